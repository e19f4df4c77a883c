/* Reads stored vectors a panel at a time, and forms their residuals. */
#include "merge/internal.h"

es_status es_panel_subtract(es_device *device, const es_panel *panel, const double *factors)
{
    int64_t parts = panel->R.is_complex ? 2 : 1;
    double negated[2 * ES_WIDEST_PANEL];

    for (int64_t k = 0; k < parts * panel->R.columns; k++)
        negated[k] = -factors[k];
    return es_block_scale(device, es_as_real(es_dense_block(panel->BX)), negated, 1,
                          es_as_real(es_dense_block(panel->R)));
}

static es_status make_block(es_device *host, const es_pairs *pairs, int64_t count, es_dense *M)
{
    es_block block;
    ES_CHECK(es_scratch_block(host, pairs->scalar, host->matrix->rows, count, &block));
    *M = (es_dense){block.data, block.rows, block.columns, block.stride,
                    es_is_complex(block.scalar)};
    return ES_OK;
}

/* Multiply row i by factor times scaling[i], or by factor over it if `divides`. */
static void scale_rows(es_dense M, const double *scaling, bool divides, double factor)
{
    int64_t reals = M.columns * (M.is_complex ? 2 : 1);
    for (int64_t i = 0; i < M.rows && scaling; i++) {
        double *row = es_dense_at(M, i, 0),
               each = divides ? factor / scaling[i] : factor * scaling[i];
        for (int64_t k = 0; k < reals; k++)
            row[k] *= each;
    }
}

static const double *scaling_of(const es_pencil *pencil)
{
    return pencil->original.A.rows ? pencil->original.scaling : pencil->scaling;
}

/* Compute Y = M X for one of the user's matrices. An overlap with no rows is the identity. */
static es_status apply_original(es_device *host, const es_matrix *M, es_dense X, es_dense Y)
{
    es_block x = es_dense_block(X), y = es_dense_block(Y);
    int64_t length = X.rows * es_scalar_parts(x.scalar);
    double *in, *out;

    if (!M->rows)
        return es_block_copy(host, x, y);
    if (M->storage == ES_DENSE)
        return es_block_combine(host, (es_block){M->values, M->rows, M->rows, M->rows, x.scalar}, X,
                                y);
    ES_CHECK(ES_SCRATCH(host, in, X.columns * length));
    ES_CHECK(ES_SCRATCH(host, out, X.columns * length));
    es_host_transpose(1, x, in, true, NULL);
    if (M->storage == ES_MATRIX_FREE)
        ES_CHECK(es_matrix_free_multiply(M, X.columns, in, out, &host->error));
    for (int64_t j = 0; j < X.columns && M->storage == ES_SPARSE; j++)
        ES_CHECK(es_matrix_multiply(M, in + j * length, out + j * length, &host->error));
    es_host_transpose(1, y, out, false, NULL);
    return ES_OK;
}

es_status es_panel_read_vectors(es_device *host, const es_pairs *pairs, int64_t first,
                                int64_t count, es_dense *X)
{
    ES_CHECK(make_block(host, pairs, count, X));
    if (pairs->block.data)
        return es_block_copy(host, es_columns(pairs->block, first, count), es_dense_block(*X));
    ES_CHECK(es_pairs_read_raw(pairs, host, first, es_dense_block(*X)));
    scale_rows(*X, scaling_of(host->pencil), true, 1);
    return ES_OK;
}

/* Read X, and leave A X in R. */
static es_status multiply(es_device *host, const es_pairs *pairs, int64_t first, int64_t count,
                          es_panel *panel)
{
    const es_original *original = &host->pencil->original;
    if (!original->A.rows) {
        ES_CHECK(es_panel_read_vectors(host, pairs, first, count, &panel->X));
        ES_CHECK(es_block_apply(host, ES_A, es_dense_block(panel->X), es_dense_block(panel->R)));
        if (!host->overlap) {
            panel->BX = panel->X;
            return ES_OK;
        }
        ES_CHECK(make_block(host, pairs, count, &panel->BX));
        return es_block_apply(host, ES_B, es_dense_block(panel->X), es_dense_block(panel->BX));
    }
    ES_CHECK(make_block(host, pairs, count, &panel->X));
    ES_CHECK(make_block(host, pairs, count, &panel->BX));
    ES_CHECK(es_pairs_read_raw(pairs, host, first, es_dense_block(panel->X)));
    ES_CHECK(apply_original(host, &original->A, panel->X, panel->R));
    ES_CHECK(apply_original(host, &original->B, panel->X, panel->BX));
    scale_rows(panel->X, original->scaling, true, 1);
    scale_rows(panel->BX, original->scaling, false, 1);
    scale_rows(panel->R, original->scaling, false, 1 / host->pencil->normalization.scale);
    return ES_OK;
}

es_status es_panel_read(es_device *host, const es_pairs *pairs, int64_t first, int64_t count,
                        es_panel *panel)
{
    const es_pencil *pencil = host->pencil;
    int64_t parts = es_scalar_parts(pairs->scalar);
    double offset = pencil->original.A.rows
                        ? pencil->normalization.shift / pencil->normalization.scale
                        : 0,
           *values;

    panel->scaling = scaling_of(pencil);
    ES_CHECK(make_block(host, pairs, count, &panel->R));
    ES_CHECK(multiply(host, pairs, first, count, panel));
    ES_CHECK(ES_SCRATCH(host, values, parts * count));
    for (int64_t k = 0; k < parts * count; k++)
        values[k] = pairs->values[first + k / parts] + offset;
    return es_panel_subtract(host, panel, values);
}

/* One step of Jacobi's iteration is enough, since the diagonal entry dwarfs the rest of its row. */
static es_status restore_panel(es_device *host, es_pairs *pairs, int64_t first, int64_t count)
{
    const es_original *original = &host->pencil->original;
    es_panel panel;

    ES_CHECK(es_panel_read(host, pairs, first, count, &panel));
    for (int64_t i = 0; i < host->matrix->rows; i++) {
        double penalty = original->penalties.entries[i] * original->scaling[i] *
                         original->scaling[i] / host->pencil->normalization.scale;
        for (int64_t j = 0; j < count && penalty != 0; j++)
            es_dense_set(panel.X, i, j,
                         es_dense_get(panel.X, i, j) - es_dense_get(panel.R, i, j) / penalty);
    }
    scale_rows(panel.X, original->scaling, false, 1);
    return es_pairs_write_raw(pairs, host, first, es_dense_block(panel.X));
}

/* Clear the penalty rows first. What the method left there is noise, which the penalty would
 * magnify. */
static es_status clear_panel(es_device *host, es_pairs *pairs, int64_t first, int64_t count)
{
    es_dense X;
    ES_CHECK(make_block(host, pairs, count, &X));
    ES_CHECK(es_pairs_read_raw(pairs, host, first, es_dense_block(X)));
    for (int64_t i = 0; i < host->matrix->rows; i++)
        if (host->pencil->original.penalties.entries[i] != 0)
            es_dense_zero(es_dense_part(X, i, 0, 1, count));
    return es_pairs_write_raw(pairs, host, first, es_dense_block(X));
}

es_status es_restore_penalty_rows(es_device *host, es_pairs *pairs)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);

    for (int64_t first = 0; first < pairs->count && host->pencil->original.penalties.entries;
         first += ES_SPARSE_PANEL) {
        int64_t count = es_min(ES_SPARSE_PANEL, pairs->count - first);
        ES_TRY(clear_panel(host, pairs, first, count));
        ES_TRY(restore_panel(host, pairs, first, count));
        es_scratch_release(host, mark);
    }
done:
    es_scratch_release(host, mark);
    return status;
}
