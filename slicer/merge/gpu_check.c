/* The sums over rows that the last check needs, for vectors that stay on a GPU.
 *
 * The host does not take the GPU's residuals R = A X - B X L on trust. For random weights w it gets
 * X w, X L w and R w, and tests that equation on them with its own matrices. An error in any column
 * shows there (R. Freivalds, Probabilistic machines can use less running time, IFIP Congress,
 * 839-842, 1977). */
#include "merge/internal.h"

#include <float.h>
#include <math.h>

/* The columns of the row table. The last two are the scaling squared, and its reciprocal. */
enum { ONES, SIZES, TO_USER, FROM_USER, LISTS };

bool es_may_discard_on_gpu(const es_pencil *pencil, const es_measures *measures)
{
    for (int64_t i = 0; measures && i < measures->count; i++)
        if (measures->items[i].matrix.rows)
            return false;
    return es_pencil_is_definite(pencil) && !es_pencil_is_graded(pencil) &&
           !pencil->overlap_sizes.rows;
}

es_status es_gpu_check_open(es_gpu_check *check, es_device *gpu, es_block sums, uint64_t seed)
{
    const es_pencil *pencil = gpu->pencil;
    es_block host;

    *check = (es_gpu_check){gpu, .sums = sums, .random = es_random_stream(seed, 7)};
    ES_CHECK(es_scratch_block(gpu, ES_DOUBLE, sums.rows, LISTS, &check->table));
    es_mark mark = es_scratch_mark(gpu);
    ES_CHECK(es_scratch_host(gpu, ES_DOUBLE, sums.rows, LISTS, &host));
    for (int64_t i = 0; i < sums.rows; i++) {
        double *row = es_block_at(host, i, 0);
        row[ONES] = 1;
        row[SIZES] = pencil->sizes.rows[i];
        row[TO_USER] = pencil->scaling ? pencil->scaling[i] * pencil->scaling[i] : 1;
        row[FROM_USER] = 1 / row[TO_USER];
    }
    ES_CHECK(es_block_upload(gpu, host, check->table));
    es_scratch_release(gpu, mark);
    return es_block_zero(gpu, sums);
}

/* No weight is small, so no column can hide. */
es_status es_gpu_check_sample(es_gpu_check *check, es_block X, es_block R, const double *values)
{
    es_device *gpu = check->gpu;
    es_dense weights;

    ES_CHECK(es_scratch_dense(gpu, X.scalar, X.columns, 2, &weights));
    for (int64_t j = 0; j < X.columns; j++) {
        double draw = 2 * es_random_uniform(&check->random) - 1, weight = draw + copysign(1, draw);
        es_dense_set(weights, j, ES_SUM_OF_VECTORS, weight);
        es_dense_set(weights, j, ES_SUM_TIMES_VALUES, weight * values[j]);
    }
    ES_CHECK(es_block_subtract(gpu, X, weights, es_columns(check->sums, 0, 2)));
    return es_block_subtract(gpu, R, weights, es_columns(check->sums, ES_SUM_OF_RESIDUALS, 1));
}

es_status es_gpu_check_squares(const es_gpu_check *check, es_block X, int power, double *sums)
{
    return es_block_weigh_squares(check->gpu,
                                  es_columns(check->table, power > 0 ? TO_USER : FROM_USER, 1), X,
                                  (es_dense){sums, 1, X.columns, X.columns, false});
}

es_status es_gpu_check_spread_scaling(const es_gpu_check *check, es_block Y)
{
    es_dense ones;

    Y = es_as_real(Y);
    ES_CHECK(es_scratch_dense(check->gpu, ES_DOUBLE, 1, Y.columns, &ones));
    for (int64_t k = 0; k < Y.columns; k++)
        ones.data[k] = 1;
    return es_block_combine(check->gpu, es_columns(check->table, TO_USER, 1), ones, Y);
}

es_status es_gpu_check_weigh(const es_gpu_check *check, es_block X, es_block R,
                             const double *values, double *magnitudes, double *weighted)
{
    es_device *gpu = check->gpu;
    es_block lists = es_columns(check->table, ONES, 2), sizes;
    int64_t parts = es_scalar_parts(X.scalar);
    es_dense sums, factors;

    ES_CHECK(es_scratch_dense(gpu, ES_DOUBLE, 2, X.columns, &sums));
    ES_CHECK(es_scratch_dense(gpu, ES_DOUBLE, 2, parts * X.columns, &factors));
    ES_CHECK(es_block_weigh_squares(gpu, lists, X, sums));
    for (int64_t k = 0; k < factors.columns; k++) {
        int64_t j = k / parts;
        double shift = fabs(values[j]) * gpu->pencil->overlap_bounds.high;
        double square = *es_dense_at(sums, ONES, j);
        magnitudes[j] = *es_dense_at(sums, SIZES, j) + shift * square;
        es_dense_set(factors, ONES, k, shift + magnitudes[j] / square + DBL_MIN);
        es_dense_set(factors, SIZES, k, 1);
    }
    ES_CHECK(es_scratch_block(gpu, R.scalar, R.rows, R.columns, &sizes));
    ES_CHECK(es_block_combine(gpu, lists, factors, es_as_real(sizes)));
    ES_CHECK(es_block_entrywise(gpu, R, ES_OVER, sizes, sizes));
    ES_CHECK(es_block_dots(gpu, R, sizes, weighted));
    for (int64_t j = 0; j < X.columns; j++)
        weighted[j] = sqrt(2 * magnitudes[j]) * sqrt(weighted[j]);
    return ES_OK;
}

/* Measure how far the sums are from their equation, and how far rounding may put them. */
static es_status measure_defect(es_device *host, const es_checkpoint *checkpoint, es_block sums,
                                double *defect, double *rounding)
{
    const es_pencil *pencil = host->pencil;
    es_block vectors = es_columns(sums, ES_SUM_OF_VECTORS, 1), R;
    double value = fmax(-checkpoint->values[0], checkpoint->values[checkpoint->header.count - 1]);

    ES_CHECK(es_scratch_block(host, sums.scalar, sums.rows, 1, &R));
    ES_CHECK(es_block_apply(host, ES_A, vectors, R));
    ES_CHECK(es_b_add(host, es_columns(sums, ES_SUM_TIMES_VALUES, 1), &(double){-1}, R));
    ES_CHECK(es_block_add(host, -1, es_columns(sums, ES_SUM_OF_RESIDUALS, 1), 1, R));
    ES_CHECK(es_block_dot(host, R, R, defect));
    ES_CHECK(es_block_dot(host, vectors, vectors, rounding));
    *defect = sqrt(*defect);
    *rounding = sqrt(*rounding) * ES_RESIDUAL_FLOOR *
                (pencil->sizes.most + value * pencil->overlap_bounds.high);
    return ES_OK;
}

es_status es_checkpoint_audit(es_checkpoint *checkpoint, es_device *host, es_block sums)
{
    es_mark mark = es_scratch_mark(host);
    es_span bare = checkpoint->header.bare;
    double defect, rounding;

    es_status status = measure_defect(host, checkpoint, sums, &defect, &rounding);
    es_scratch_release(host, mark);
    ES_CHECK(status);
    for (int64_t j = 0; j < bare.count && !(defect <= rounding && isfinite(rounding)); j++)
        checkpoint->residuals[bare.first + j] = checkpoint->accuracy[j].truncation = DBL_MAX;
    if (!checkpoint->header.has_local)
        return ES_OK;
    ES_CHECK(ES_ALLOCATE(&host->error, checkpoint->local, sums.rows));
    for (int64_t i = 0; i < sums.rows; i++)
        checkpoint->local[i] = *(const double *)es_block_at(sums, i, ES_SUM_OF_DENSITIES);
    return ES_OK;
}
