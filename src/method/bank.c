/* The filter bank: filter diagonalization with explicit vectors.
 *
 * T_k(A) V is a signal in k, whose frequencies are the eigenvalues' angles. A slice with rho
 * eigenvalues a radian is resolved by a little over pi rho matvecs, however wide it is, and its
 * neighbours are resolved by the same ones.
 *
 *     filter a random block V to a cell of angles that holds all the slices
 *     run the recurrence; add every stride-th term, with each window's weight, to that window's
 * block for each slice find the converged combinations of its blocks on a sketch form them, drop
 * those that the last slice had, and finish with Rayleigh-Ritz on A hand the pairs to Lanczos,
 * which checks that they are all, and finds any that are not
 *
 * One block holds the slices' bases side by side. The eigenvectors take its place from the left. */
#include "method/bank.h"

#include "core/memory.h"
#include "filter/chebyshev.h"
#include "filter/windows.h"
#include "method/extraction.h"
#include "method/lanczos.h"
#include "method/orthogonalize.h"
#include "method/ritz.h"

#include <math.h>

/* How far the outer slices look beyond their ends: a share of the whole, and radians times degree.
 */
#define GUARD_SHARE 0.04
#define GUARD_RESOLUTION 6.0

typedef struct {
    es_device *device;
    const es_task *task;
    int64_t width, stride, terms;
    es_windows *windows; /* of each slice */
    int64_t *starts;     /* each slice's first window, and their total */
    es_block basis;
    es_block sketches; /* as es_extraction takes them */
    int64_t height;
    es_known known;
    int64_t matvecs;
    es_ending ending; /* ES_SOLVED while all is well */
} bank;

static es_range angles_of(const es_slice *first, const es_slice *last)
{
    return es_shape_lobe(ES_BAND_PASS, first->bounds,
                         (es_range){first->range.low, last->range.high});
}

es_range es_bank_band(const es_slice *slices, int64_t count, int64_t index)
{
    es_range all = angles_of(slices, slices + count - 1),
             band = angles_of(slices + index, slices + index);
    double guard =
        GUARD_SHARE * (all.high - all.low) + GUARD_RESOLUTION / (double)slices[index].degree;
    return (es_range){fmax(band.low - (index == 0 ? guard : 0), 0),
                      fmin(band.high + (index == count - 1 ? guard : 0), ES_PI)};
}

es_range es_bank_reach(const es_slice *slices, int64_t count)
{
    es_range reach = {ES_PI, 0};
    for (int64_t i = 0; i < count; i++) {
        es_range band = es_windows_reach(es_bank_band(slices, count, i), slices[i].degree);
        reach = (es_range){fmin(reach.low, band.low), fmax(reach.high, band.high)};
    }
    return reach;
}

/* Its filter is about as sharp as suits its width, but no dearer than a share of the bank. */
es_slice es_bank_whole(const es_slice *slices, int64_t count)
{
    enum { CHECK_WIDTH = 8, LEAST_STEPS = 24 };
    es_slice whole = slices[0];
    es_range angles = angles_of(slices, slices + count - 1);
    int64_t longest = 0;

    whole.cuts.high = slices[count - 1].cuts.high;
    whole.range.high = slices[count - 1].range.high;
    whole.seconds = whole.count = 0;
    for (int64_t i = 0; i < count; i++) {
        whole.seconds += slices[i].seconds;
        whole.count += slices[i].count;
        longest = es_max(longest, slices[i].degree * slices[i].width);
    }
    whole.shape = angles.low == 0        ? ES_LOW_PASS
                  : angles.high == ES_PI ? ES_HIGH_PASS
                                         : ES_BAND_PASS;
    double half_width = (angles.high - angles.low) / (whole.shape == ES_BAND_PASS ? 2 : 1);
    whole.degree =
        (int64_t)fmax(fmin(0.9 * ES_PI / half_width, (double)longest / (CHECK_WIDTH * LEAST_STEPS)),
                      whole.shape == ES_BAND_PASS ? 2 : 1);
    whole.width = CHECK_WIDTH;
    whole.basis = es_max(longest / whole.degree, CHECK_WIDTH);
    return whole;
}

int64_t es_bank_capacity(int64_t bases, int64_t width)
{
    return es_max(bases, 12 * width);
}

/* ---- The recurrence ---- */

static es_status design_windows(bank *self)
{
    const es_task *task = self->task;
    int64_t largest = 0;
    es_status status = ES_OK;
#pragma omp parallel for num_threads(self->device->threads) schedule(dynamic) if (task->count > 1)
    for (int64_t i = 0; i < task->count; i++) {
        es_error error;
        es_status own =
            es_windows_design(&self->windows[i], es_bank_band(task->slices, task->count, i),
                              task->slices[i].degree, self->stride, &error);
#pragma omp critical(es_windows)
        if (own != ES_OK) {
            status = own;
            self->device->error = error;
        }
    }
    for (int64_t i = 0; i < task->count; i++) {
        self->starts[i + 1] = self->starts[i] + self->windows[i].count;
        self->terms = es_max(self->terms, self->windows[i].terms);
        largest = es_max(largest, self->windows[i].count * self->width);
    }
    self->height = (int64_t)(ES_SKETCH_HEIGHT * (double)largest);
    self->sketches.rows = 2 * self->height + largest;
    return status;
}

static bool proceed(bank *self, int64_t matvecs)
{
    self->matvecs += matvecs;
    if (!self->task->proceed(self->task, matvecs) && self->ending == ES_SOLVED)
        self->ending = ES_STOPPED;
    return self->ending == ES_SOLVED;
}

static es_status start(bank *self, es_block V)
{
    es_status status = ES_OK;
    es_device *device = self->device;
    const es_task *task = self->task;
    es_mark mark = es_scratch_mark(device);
    es_random random =
        es_random_stream(task->seed, ~es_hash_bytes(0, &task->slices->cuts, sizeof(es_range)));
    es_chebyshev chebyshev;
    es_peak cell = {0};

    ES_TRY(es_block_randomize(device, &random, V));
    if (self->stride == 1)
        return ES_OK;
    ES_TRY(es_cell_design(&cell, task->slices->bounds, es_bank_reach(task->slices, task->count),
                          self->stride, &device->error));
    ES_TRY(es_chebyshev_open(&chebyshev, device, &cell, self->width));
    ES_TRY(chebyshev.filter.apply(&chebyshev.filter, device, V, V));
    (void)proceed(self, chebyshev.filter.matvecs);
done:
    es_peak_release(&cell);
    es_scratch_release(device, mark);
    return status;
}

/* Add the samples, which start at this term, to the windows that reach so far. Their sketches lie
 * under them. */
static es_status accumulate(bank *self, es_block samples, int64_t term, es_dense weights)
{
    es_device *device = self->device;
    int64_t rows = self->basis.rows, first = 0, last = self->task->count;
    while (self->windows[first].terms <= term)
        first++;
    while (self->windows[last - 1].terms <= term)
        last--;
    int64_t column = self->starts[first] * self->width;
    weights.rows = self->starts[last] - self->starts[first];
    weights.columns = samples.columns / self->width;

    for (int64_t advanced = 0; advanced < 2; advanced++) {
        for (int64_t i = first, row = 0; i < last; i++)
            for (int64_t window = 0; window < self->windows[i].count; window++, row++)
                for (int64_t k = 0; k < weights.columns; k++)
                    es_dense_set(weights, row, k,
                                 es_window_weight(&self->windows[i], window, term + k, advanced));
        es_block sketch = es_rows(self->sketches, advanced * self->height, self->height);
        ES_CHECK(es_block_accumulate(device, es_rows(samples, rows, self->height), weights,
                                     es_columns(sketch, column, weights.rows * self->width)));
        if (!advanced)
            ES_CHECK(
                es_block_accumulate(device, es_rows(samples, 0, rows), weights,
                                    es_columns(self->basis, column, weights.rows * self->width)));
    }
    return ES_OK;
}

/* No term is longer than V, unless the spectrum reaches beyond the bounds. */
static es_status check_bounded(bank *self, es_block term)
{
    double square;
    ES_CHECK(es_block_dot(self->device, term, term, &square));
    if (!(square < 100 + 4 * (double)(term.rows * es_as_real(term).columns)))
        self->ending = ES_OUT_OF_BOUNDS;
    return ES_OK;
}

static es_status run_recurrence(bank *self)
{
    es_status status = ES_OK;
    es_device *device = self->device;
    es_mark mark = es_scratch_mark(device);
    es_scalar scalar = self->basis.scalar;
    int64_t width = self->width, held = es_min(ES_BANK_SAMPLES, self->terms),
            rows = self->basis.rows;
    es_block term, before, samples;
    es_dense weights;
    es_step *steps;

    ES_TRY(es_scratch_panel(device, scalar, width, &term));
    ES_TRY(start(self, term));
    es_scratch_trim(device);
    ES_TRY(es_scratch_panel(device, scalar, width, &before));
    ES_TRY(es_scratch_block(device, scalar, rows + self->height, held * width, &samples));
    ES_TRY(es_scratch_dense(device, ES_DOUBLE, self->starts[self->task->count], held, &weights));
    ES_TRY(ES_SCRATCH(device, steps, self->stride + 1));
    for (int64_t i = 0; i <= self->stride; i++)
        steps[i] = es_chebyshev_step(self->task->slices->bounds, i ? 2 : 1, i ? -1 : 0);

    for (int64_t k = 0; k < self->terms && proceed(self, k ? self->stride * width : 0); k++) {
        es_block slot = es_columns(samples, k % held * width, width);
        if (k)
            ES_TRY(es_block_recur(device, steps + (k > 1), self->stride, &term, &before, term));
        ES_TRY(es_block_copy(device, term, slot));
        ES_TRY(es_block_sketch(device, term, es_rows(slot, rows, self->height)));
        if (k % held + 1 < held && k + 1 < self->terms)
            continue;
        ES_TRY(check_bounded(self, term));
        ES_TRY(accumulate(self, es_columns(samples, 0, (k % held + 1) * width), k - k % held,
                          weights));
    }
done:
    es_scratch_release(device, mark);
    es_scratch_trim(device);
    return status;
}

/* ---- From bases to pairs ---- */

/* Slices overlap, and their errors lie along each other's nearest vectors. */
static es_status separate(bank *self, const es_slice *slice, es_block *X)
{
    enum { NEIGHBOURS = 32 };
    const es_known *known = &self->known;
    double overlap = slice > self->task->slices ? slice[-1].range.high - slice->range.low : 0;
    int64_t first = es_max(known->count - NEIGHBOURS, 0);
    while (first > 0 && known->values[first - 1] > slice->range.low - overlap)
        first--;
    ES_CHECK(
        es_project_out(self->device, es_columns(self->basis, first, known->count - first), *X));
    return es_rayleigh_ritz_new(self->device, X, known->values + known->count);
}

static es_status take_pairs(bank *self, int64_t index, const es_extraction *extraction)
{
    es_status status = ES_OK;
    es_device *device = self->device;
    es_mark mark = es_scratch_mark(device);
    es_known *known = &self->known;
    double *values = known->values + known->count, *residuals = known->residuals + known->count;
    int64_t *good, count = 0;
    es_dense S;

    ES_TRY(es_extraction_choose(device, extraction, &S));
    ES_TRY(ES_SCRATCH(device, good, S.columns));
    es_block X = es_columns(self->basis, known->count, S.columns);
    ES_TRY(es_block_rotate_into(
        device, es_columns(self->basis, self->starts[index] * self->width, S.rows), S, X));
    ES_TRY(separate(self, &self->task->slices[index], &X));
    ES_TRY(es_residuals(device, X, values, residuals));
    for (int64_t j = 0; j < X.columns; j++)
        if (residuals[j] <= self->task->tolerance) {
            values[count] = values[j];
            residuals[count] = residuals[j];
            good[count++] = j;
        }
    ES_TRY(es_block_select(device, X, good, count));
    known->count += count;
    (void)proceed(self, 2 * X.columns);
done:
    es_scratch_release(device, mark);
    return status;
}

/* The sketches are of T_stride(A), which is monotonic on the cell. A band that reaches an end of
 * the spectrum takes what rounding puts beyond it. */
static es_extraction extraction_of(const bank *self, int64_t index)
{
    es_range band = es_bank_band(self->task->slices, self->task->count, index);
    int64_t columns = self->windows[index].count * self->width;
    double ends[] = {cos((double)self->stride * band.low), cos((double)self->stride * band.high)};
    es_block sketches = es_columns(self->sketches, self->starts[index] * self->width, columns);
    return (es_extraction){.sketches = es_rows(sketches, 0, 2 * self->height + columns),
                           .height = self->height,
                           .wanted = es_range_widen(
                               (es_range){fmin(ends[0], ends[1]), fmax(ends[0], ends[1])}, 1e-12)};
}

static es_status extract(bank *self)
{
    es_status status = ES_OK;
    es_device *device = self->device;
    es_mark mark = es_scratch_mark(device);
    int64_t count = self->task->count;
    es_extraction *extractions;

    ES_TRY(ES_SCRATCH(device, extractions, count));
    for (int64_t i = 0; i < count; i++)
        extractions[i] = extraction_of(self, i);
    ES_TRY(es_extraction_solve(device, extractions, count));
    for (int64_t i = 0; i < count; i++)
        ES_TRY(take_pairs(self, i, &extractions[i]));
done:
    es_scratch_release(device, mark);
    return status;
}

/* ---- Lanczos answers for the whole, and each slice gets its part ---- */

static bool pass_proceed(const es_task *inner, int64_t matvecs)
{
    return proceed(inner->context, matvecs);
}

static void pass_note(const es_task *inner, const es_slice *whole, const char *kind,
                      const char *text)
{
    const es_task *task = ((const bank *)inner->context)->task;
    task->note(task, whole, kind, text);
}

static es_status share_out(const es_task *inner, const es_slice *whole, const es_answer *answer)
{
    const bank *self = inner->context;
    const es_task *task = self->task;
    (void)whole;
    for (int64_t i = 0; i < task->count; i++) {
        es_answer part = es_answer_within(*answer, task->slices[i].range);
        part.matvecs = self->matvecs * (i + 1) / task->count - self->matvecs * i / task->count;
        ES_CHECK(task->deliver(task, &task->slices[i], &part));
    }
    return ES_OK;
}

static es_status finish(bank *self)
{
    es_slice whole = es_bank_whole(self->task->slices, self->task->count);
    es_task inner = {
        &whole,    1,   self->task->tolerance, self->task->seed, pass_proceed, pass_note,
        share_out, self};
    if (self->known.count || self->ending == ES_SOLVED)
        return es_lanczos_complete(self->device, &inner, &whole, &self->basis, self->known);
    return share_out(&inner, &whole,
                     &(es_answer){self->ending, es_columns(self->basis, 0, 0), .matvecs = 0});
}

static es_status solve(bank *self)
{
    es_device *device = self->device;
    es_scalar scalar = es_device_scalar(device);

    ES_CHECK(design_windows(self));
    int64_t columns = self->starts[self->task->count] * self->width;
    ES_CHECK(ES_SCRATCH(device, self->known.values, columns));
    ES_CHECK(ES_SCRATCH(device, self->known.residuals, columns));
    ES_CHECK(es_block_create(device, scalar, device->matrix->rows,
                             es_bank_capacity(columns, self->width), &self->basis));
    ES_CHECK(es_block_create(device, scalar, self->sketches.rows, columns, &self->sketches));
    ES_CHECK(es_block_zero(device, self->basis));
    ES_CHECK(es_block_zero(device, self->sketches));
    ES_CHECK(run_recurrence(self));
    if (self->ending == ES_SOLVED)
        ES_CHECK(extract(self));
    es_block_destroy(device, &self->sketches);
    return finish(self);
}

es_status es_bank_solve(es_device *device, const es_task *task)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    bank self = {.device = device,
                 .task = task,
                 .width = task->slices->width,
                 .stride = task->slices->stride};

    /* Slices that have lost their neighbours look further, which may take them out of the cell. */
    while (es_cell_degree(es_bank_reach(task->slices, task->count), self.stride) < 0)
        self.stride--;
    ES_TRY(ES_NEW(&device->error, self.windows, task->count));
    ES_TRY(ES_NEW(&device->error, self.starts, task->count + 1));
    ES_TRY(solve(&self));
done:
    for (int64_t i = 0; self.windows && i < task->count; i++)
        es_windows_release(&self.windows[i]);
    free(self.windows);
    free(self.starts);
    es_block_destroy(device, &self.basis);
    es_block_destroy(device, &self.sketches);
    es_scratch_release(device, mark);
    return status;
}
