/* The shift-and-invert filter, and the choice of its shift. */
#include "filter/filter.h"

#include <math.h>

/* An eigenvalue that the filter lifts higher than this would drown the others in its rounding. */
#define TALLEST 2e4

/* Each move is this many times the last, to the other side. The moves go on past the slice's ends,
 * since the slice may be narrower than the rounding of an eigenvalue in it. */
#define MOVE_RATIO (-3.3)

enum { MAX_MOVES = 640, TRIAL_WIDTH = 8 };

/* Compute R <- R - (A - shift B) Y. */
static es_status subtract_product(const es_shift *self, es_device *device, es_block Y, es_block R,
                                  es_block T)
{
    ES_CHECK(es_block_apply(device, ES_A, Y, T));
    ES_CHECK(es_block_add(device, -1, T, 1, R));
    ES_CHECK(es_block_apply(device, ES_B, Y, T));
    return es_block_add(device, self->shift, T, 1, R);
}

/* With `refines_solves`, each solve is corrected once by its residual. */
static es_status apply(es_filter *filter, es_device *device, es_block X, es_block Y)
{
    es_status status = ES_OK;
    const es_shift *self = (const es_shift *)filter;
    es_mark mark = es_scratch_mark(device);
    es_block R, T;

    ES_TRY(es_block_apply_scaled(device, ES_B, self->reach, X, Y));
    if (filter->refines_solves) {
        ES_TRY(es_scratch_block(device, X.scalar, X.rows, X.columns, &R));
        ES_TRY(es_scratch_block(device, X.scalar, X.rows, X.columns, &T));
        ES_TRY(es_block_copy(device, Y, R));
    }
    ES_TRY(es_factor_solve_on(self->factor, device, Y));
    if (filter->refines_solves) {
        ES_TRY(subtract_product(self, device, Y, R, T));
        ES_TRY(es_factor_solve_on(self->factor, device, R));
        ES_TRY(es_block_add(device, 1, R, 1, Y));
    }
    filter->matvecs += (1 + filter->refines_solves) * X.columns;
done:
    es_scratch_release(device, mark);
    return status;
}

/* Two steps of the power method show the filter's height, and the solves' backward error. */
static es_status try_out(es_shift *self, es_device *device, es_random *random, double *height,
                         double *error)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block blocks[4];
    double before, after, length, residual;

    for (int i = 0; i < ES_COUNT(blocks); i++)
        ES_TRY(es_scratch_block(device, es_device_scalar(device), device->matrix->rows, TRIAL_WIDTH,
                                &blocks[i]));
    es_block X = blocks[0], Y = blocks[1], R = blocks[2];
    ES_TRY(es_block_randomize(device, random, Y));
    ES_TRY(apply(&self->filter, device, Y, X));
    ES_TRY(apply(&self->filter, device, X, Y));
    ES_TRY(es_b_dot(device, X, X, &before));
    ES_TRY(es_b_dot(device, Y, Y, &after));
    ES_TRY(es_block_apply_scaled(device, ES_B, self->reach, X, R));
    ES_TRY(subtract_product(self, device, Y, R, blocks[3]));
    ES_TRY(es_block_dot(device, Y, Y, &length));
    ES_TRY(es_block_dot(device, R, R, &residual));
    *height = sqrt(after / before);
    *error = sqrt(residual / length);
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_shift_open(es_shift *shift, es_device *device, es_range range, double room,
                        double target_residual, int64_t limit, es_random *random)
{
    es_error *error = &device->error;
    double middle = (range.low + range.high) / 2, half = (range.high - range.low) / 2;
    es_solver_cache *cache;

    ES_CHECK(es_solver_cache_of(device, &cache));
    if (!cache->shifted)
        ES_CHECK(es_factor_open_on(&cache->shifted, device));
    *shift =
        (es_shift){.filter = {apply, .threshold = 1, .upper_bound = INFINITY, .is_two_sided = true},
                   .factor = cache->shifted,
                   .limit = limit};
    es_factor_set_limit(shift->factor, limit);
    es_factor_set_tolerance(shift->factor, ES_FACTOR_TOLERANCE);
    es_factor_set_threads(shift->factor, es_device_threads(device));
    for (double offset = ES_SHIFT_OFFSET * room * half;
         shift->moves <= MAX_MOVES &&
         !(fabs(offset) > fmax(fabs(middle) + half, device->pencil->sizes.most));
         shift->moves++, offset *= MOVE_RATIO) {
        double height, backward;
        es_inertia inertia;
        shift->shift = middle + offset;
        shift->reach = (half + fabs(offset)) * (1 + ES_SHIFT_OVERREACH * room);
        ES_CHECK(es_factor_compute(shift->factor, 1, -shift->shift, &inertia, error));
        if (!inertia.is_clear)
            continue;
        ES_CHECK(try_out(shift, device, random, &height, &backward));
        if (height < TALLEST) {
            shift->filter.refines_solves = backward > target_residual / 4;
            return ES_OK;
        }
    }
    return ES_FAIL(error, ES_ERROR_NUMERIC,
                   "no shift near the slice's middle gives a usable factor");
}

es_status es_shift_restore(const es_shift *shift, es_device *device)
{
    es_inertia inertia;
    es_factor_set_tolerance(shift->factor, ES_FACTOR_TOLERANCE);
    return es_factor_compute(shift->factor, 1, -shift->shift, &inertia, &device->error);
}
