#include "method/ritz.h"

#include "device/metric.h"

#include <math.h>

/* G holds X^H X, and is destroyed. */
static es_status rotate_to_ritz(es_device *device, es_block X, es_dense G, double *values)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_dense H;

    if (X.columns == 0)
        return ES_OK;
    ES_TRY(es_scratch_dense(device, X.scalar, X.columns, X.columns, &H));
    ES_TRY(es_block_project(device, ES_A, X, H));
    ES_TRY(es_dense_eigh_pencil(device, H, G, values));
    ES_TRY(es_block_rotate(device, X, H));
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_rayleigh_ritz(es_device *device, es_block X, double *values)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_dense G;

    ES_TRY(es_scratch_dense(device, X.scalar, X.columns, X.columns, &G));
    ES_TRY(es_metric_gram(device, X, G));
    ES_TRY(rotate_to_ritz(device, X, G, values));
done:
    es_scratch_release(device, mark);
    return status;
}

/* What is left of a known direction has a length near 0, and of a new one near its old length. */
es_status es_rayleigh_ritz_new(es_device *device, es_block *X, double *values)
{
    const double new_direction = 0.02; /* squared; a sketch may have shortened it tenfold */
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    int64_t kept = 0;
    es_dense G, directions;

    ES_TRY(es_scratch_dense(device, X->scalar, X->columns, X->columns, &G));
    ES_TRY(es_scratch_dense(device, X->scalar, X->columns, X->columns, &directions));
    ES_TRY(es_metric_gram(device, *X, G));
    es_dense_copy(G, directions);
    ES_TRY(es_dense_eigh(device, directions, ES_DESCENDING, values));
    while (kept < X->columns && values[kept] > new_direction)
        kept++;
    if (kept == X->columns) {
        ES_TRY(rotate_to_ritz(device, *X, G, values));
    } else {
        ES_TRY(es_block_rotate(device, *X, es_dense_part(directions, 0, 0, G.rows, kept)));
        X->columns = kept;
        ES_TRY(es_rayleigh_ritz(device, *X, values));
    }
done:
    es_scratch_release(device, mark);
    return status;
}

/* For a block on the host. */
static void scale_rows(es_block X, const double *scaling, bool divides)
{
    X = es_as_real(X);
    for (int64_t i = 0; i < X.rows; i++) {
        double *row = es_block_at(X, i, 0), factor = divides ? 1 / scaling[i] : scaling[i];
        for (int64_t j = 0; j < X.columns; j++)
            row[j] *= factor;
    }
}

static es_status measure(es_device *device, es_block X, const double *values, const double *scaling,
                         double *residuals)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    int64_t width = es_min(X.columns, es_device_width(device, X.scalar));
    es_block copy, R;
    es_dense diagonal;
    double *lengths, *squares;

    if (X.columns == 0)
        return ES_OK;
    ES_TRY(es_scratch_panel(device, X.scalar, width, &copy));
    ES_TRY(es_scratch_panel(device, X.scalar, width, &R));
    es_block weighted = copy;
    if (device->overlap)
        ES_TRY(es_scratch_panel(device, X.scalar, width, &weighted));
    ES_TRY(es_scratch_dense(device, X.scalar, R.columns, R.columns, &diagonal));
    ES_TRY(ES_SCRATCH(device, lengths, R.columns));
    ES_TRY(ES_SCRATCH(device, squares, R.columns));
    for (int64_t first = 0; first < X.columns; first += R.columns) {
        es_block part = es_columns(X, first, R.columns);
        for (int64_t j = 0; j < part.columns; j++)
            es_dense_set(diagonal, j, j, values[first + j]);
        ES_TRY(es_block_copy(device, part, copy));
        ES_TRY(es_block_multiply(device, ES_A, copy, R));
        if (device->overlap)
            ES_TRY(es_block_multiply(device, ES_B, copy, weighted));
        ES_TRY(es_block_subtract(device, weighted, diagonal, R));
        if (scaling) {
            scale_rows(es_columns(copy, 0, part.columns), scaling, false);
            scale_rows(R, scaling, true);
        }
        ES_TRY(es_block_dots(device, copy, copy, lengths));
        ES_TRY(es_block_dots(device, R, R, squares));
        for (int64_t j = 0; j < part.columns; j++)
            residuals[first + j] = sqrt(squares[j] / lengths[j]);
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_residuals(es_device *device, es_block X, const double *values, double *residuals)
{
    return measure(device, X, values, NULL, residuals);
}

es_status es_residuals_unscaled(es_device *host, es_block X, const double *values,
                                double *residuals)
{
    return measure(host, X, values, host->pencil->scaling, residuals);
}
