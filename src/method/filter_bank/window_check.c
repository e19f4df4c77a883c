/* Method: the window check, a randomized test that a slice lacks no eigenvalue.
 *
 * Let G be a Gaussian block that had no part in finding the pairs, and w a polynomial that is at
 * least t on the slice. Project the found vectors out of w(A) G, and call the remainder R. A unit
 * eigenvector u of the slice that is orthogonal to them has
 *
 *     |u^H G| <= |u^H R| / t <= |R| / t.
 *
 * The left side is the length of a Gaussian vector. So the slice is complete if |R| / t is shorter
 * than that is with all but ES_MISS_CHANCE. In the inner product of B the left side is |u^H B G|,
 * whose scale is at least the root of B's least eigenvalue.
 *
 * The argument does not depend on the window's side lobes, or on the errors of the vectors. Those
 * can only lengthen R, and so fail a slice that is complete.
 *
 * G has a short recurrence of its own. Panels are whole cache lines, so riding in the bank's would
 * double a block of 8 for all its steps. */
#include "method/completeness.h"
#include "method/filter_bank/filter_bank.h"
#include "method/projection.h"

#include <math.h>

/* A lobe reaches beyond its slice by at most the larger of this share of the slice, and this angle
 * over the slice's degree. */
#define REACH_SHARE 0.8
#define REACH_RESOLUTION 20.0

/* A window is this many times higher than its side lobes should need. */
#define SAFETY 4.0

/* Return the length of the remainder under which a window of height 1 passes its slice. */
static double limit_for(const es_device *device)
{
    return es_unlikely_length(es_window_width(ES_DOUBLE)) * sqrt(es_least_weight(device));
}

/* The side lobes fall as 1 / (degree times angle). The squared length that they leave in the
 * remainder has a term for near eigenvalues, and one for all the others. */
es_window_shape es_bank_window(const es_device *device, const es_slice *slices, int64_t count,
                               int64_t index)
{
    es_range band = es_bank_angles(slices + index, 1);
    double width = band.high - band.low;
    double low = es_bank_band(slices, count, 0).low,
           high = es_bank_band(slices, count, count - 1).high;
    es_range lobe = es_range_widen(
        band, fmax(REACH_SHARE * width, REACH_RESOLUTION / (double)slices[index].degree));
    double square =
        25 + slices[index].count / 2 + (double)es_device_order(device) * width * width / 4;

    lobe.low = low > 0 ? fmax(lobe.low, low) : lobe.low;
    lobe.high = high < ES_PI ? fmin(lobe.high, high) : lobe.high;
    return es_window_shape_of(band, lobe, SAFETY * sqrt(square) / limit_for(device));
}

es_block es_window_check_remainder(const es_window_check *check, int64_t index)
{
    return es_sums_span(check->device, check->remainders, check->task->count, (es_span){index, 1});
}

/* Add `held` samples, which start at term `first`, to the windows that reach so far. */
static es_status accumulate(const es_window_check *self, const es_polynomial *windows,
                            es_block samples, int64_t first, es_dense weights)
{
    for (int64_t from = 0, to = 0; from < self->task->count; from = ++to) {
        for (; to < self->task->count && windows[to].degree >= first; to++)
            for (int64_t k = 0; k < weights.columns; k++)
                es_dense_set(weights, to, k,
                             first + k <= windows[to].degree ? windows[to].coefficients[first + k]
                                                             : 0);
        if (from < to)
            ES_CHECK(es_block_accumulate(
                self->device, samples, es_dense_part(weights, from, 0, to - from, weights.columns),
                es_sums_span(self->device, self->remainders, self->task->count,
                             (es_span){from, to - from})));
    }
    return ES_OK;
}

/* The terms go round the slots of `samples`, which are `pitch` rows apart. */
static es_block term_of(const es_window_check *self, es_block samples, int64_t k)
{
    int64_t pitch = samples.rows / ES_WINDOW_SAMPLES;
    return es_rows(samples, k % ES_WINDOW_SAMPLES * pitch, self->device->matrix->rows);
}

/* Compute term k from the two before it. */
static es_status advance(const es_window_check *self, es_range bounds, es_block samples, int64_t k)
{
    es_step step = es_chebyshev_step(bounds, k > 1 ? 2 : 1, 0);
    es_block last = term_of(self, samples, k - 1), next = term_of(self, samples, k);

    step.source = k > 1 ? -1 : 0;
    return es_operator_recur(self->device, &step, 1, &last, &next,
                             term_of(self, samples, es_max(k - 2, 0)));
}

/* One Chebyshev recurrence, up to this degree, serves all the windows. */
static es_status apply_windows(const es_window_check *self, const es_polynomial *windows,
                               int64_t degree)
{
    es_device *device = self->device;
    const es_task *task = self->task;
    es_scalar scalar = self->remainders.scalar;
    int64_t width = es_window_width(scalar), pitch = es_round_up(device->matrix->rows, 64) + 3;
    es_random random = es_random_stream(
        task->seed, es_hash_bytes(UINT64_MAX, &task->slices->cuts, sizeof(es_range)));
    es_block samples;
    es_dense weights;

    ES_CHECK(es_scratch_block(device, scalar, ES_WINDOW_SAMPLES * pitch, width, &samples));
    ES_CHECK(es_scratch_dense(device, ES_DOUBLE, task->count, ES_WINDOW_SAMPLES, &weights));
    ES_CHECK(es_block_randomize(device, &random, term_of(self, samples, 0)));
    for (int64_t first = 0; first <= degree; first += ES_WINDOW_SAMPLES) {
        weights.columns = es_min(ES_WINDOW_SAMPLES, degree + 1 - first);
        for (int64_t k = es_max(first, 1); k < first + weights.columns; k++)
            ES_CHECK(advance(self, windows->bounds, samples, k));
        ES_CHECK(accumulate(self, windows, es_rows(samples, 0, weights.columns * pitch), first,
                            weights));
        if (!task->poll(task, weights.columns * width))
            break;
    }
    return ES_OK;
}

static es_status design(es_window_check *self, es_polynomial *windows, int64_t *degree)
{
    const es_slice *slices = self->task->slices;
    for (int64_t i = 0; i < self->task->count; i++) {
        es_window_shape shape = es_bank_window(self->device, slices, self->task->count, i);
        ES_CHECK(es_window_design(&windows[i], slices->bounds, shape, &self->device->error));
        self->lobes[i].low =
            shape.lobe.low > 0 ? es_value_at_angle(slices->bounds, shape.lobe.low) : -INFINITY;
        self->lobes[i].high =
            shape.lobe.high < ES_PI ? es_value_at_angle(slices->bounds, shape.lobe.high) : INFINITY;
        self->limits[i] = windows[i].threshold * limit_for(self->device);
        *degree = es_max(*degree, shape.degree);
    }
    return ES_OK;
}

es_status es_window_check_open(es_window_check *check, es_device *device, const es_task *task)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_scalar scalar = es_device_scalar(device);
    es_polynomial *windows = NULL;
    int64_t degree = 0;

    *check = (es_window_check){.device = device, .task = task};
    ES_TRY(ES_NEW(&device->error, windows, task->count));
    ES_TRY(ES_NEW(&device->error, check->lobes, task->count));
    ES_TRY(ES_NEW(&device->error, check->limits, task->count));
    ES_TRY(design(check, windows, &degree));
    ES_TRY(es_sums_create(
        device, (es_block){NULL, device->matrix->rows, es_window_width(scalar), .scalar = scalar},
        task->count, &check->remainders));
    ES_TRY(es_block_zero(device, check->remainders));
    ES_TRY(apply_windows(check, windows, degree));
done:
    for (int64_t i = 0; windows && i < task->count; i++)
        es_polynomial_release(&windows[i]);
    free(windows);
    es_scratch_release(device, mark);
    return status;
}

void es_window_check_close(es_window_check *check)
{
    es_block_destroy(check->device, &check->remainders);
    free(check->lobes);
    free(check->limits);
}

/* A neighbour's vectors count only outside the slice's own range, so that a slice that passes has
 * all of that range itself. */
es_status es_window_check_deflate(const es_window_check *check, int64_t first, int64_t index,
                                  es_block X, const double *values)
{
    for (int64_t i = first; i < check->task->count; i++) {
        es_range range = check->lobes[i], own = es_slice_kept_range(&check->task->slices[i]);
        if (i < index)
            range.low = nextafter(own.high, INFINITY);
        if (i > index)
            range.high = nextafter(own.low, -INFINITY);
        ES_CHECK(es_project_out(check->device, es_columns_within(X, values, range),
                                es_window_check_remainder(check, i)));
    }
    return ES_OK;
}

es_status es_window_check_judge(const es_window_check *check, int64_t index, bool *passes,
                                double *value)
{
    es_status status = ES_OK;
    es_device *device = check->device;
    es_mark mark = es_scratch_mark(device);
    es_block R = es_window_check_remainder(check, index), product;
    double square, form;

    ES_CHECK(es_b_dot(device, R, R, &square));
    *passes = sqrt(square) < check->limits[index];
    if (*passes)
        return ES_OK;
    ES_TRY(es_scratch_panel(device, R.scalar, R.columns, &product));
    ES_TRY(es_block_apply(device, ES_A, R, product));
    ES_TRY(es_block_dot(device, R, product, &form));
    *value = form / square;
done:
    es_scratch_release(device, mark);
    return status;
}

static bool stops(void *task)
{
    return !((const es_task *)task)->poll(task, 0);
}

es_status es_window_apply(es_device *device, const es_task *task, es_window_shape shape, es_block X,
                          double *height)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_polynomial window;
    es_chebyshev chebyshev;

    ES_TRY(es_window_design(&window, task->slices->bounds, shape, &device->error));
    *height = window.threshold;
    ES_TRY(es_chebyshev_open(&chebyshev, device, &window, X.columns));
    chebyshev.monitor = (es_monitor){(void *)task, .should_stop = stops};
    ES_TRY(chebyshev.filter.apply(&chebyshev.filter, device, X, X));
    (void)task->poll(task, chebyshev.filter.matvecs);
done:
    es_polynomial_release(&window);
    es_scratch_release(device, mark);
    return status;
}

es_status es_window_check_renew(const es_window_check *check, int64_t index)
{
    const es_task *task = check->task;
    es_block R = es_window_check_remainder(check, index);
    es_random random = es_random_stream(
        task->seed, es_hash_bytes(UINT64_MAX - 1, &task->slices[index].cuts, sizeof(es_range)));

    ES_CHECK(es_block_randomize(check->device, &random, R));
    return es_window_apply(check->device, task,
                           es_bank_window(check->device, task->slices, task->count, index), R,
                           &(double){0});
}
