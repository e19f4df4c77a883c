/* Cuts the band of a task into cells. Each takes as few terms as the densest slice under its bins
 * allows, so all hold about the same number of eigenvalues. One more cell at each end gives the
 * outer windows their gap. */
#include "method/completeness.h"
#include "method/filter_bank/values.h"

#include <math.h>

enum { FEWEST_TERMS = 64 };

/* A window is this many times higher than its side lobes should need. */
#define SAFETY 8.0

static es_range needed_angles(const es_slice *slices, int64_t count)
{
    return (es_range){es_angle_of(slices->bounds, es_bare_range(slices).low),
                      es_angle_of(slices->bounds, es_bare_range(slices + count - 1).high)};
}

static es_range widen_by_bins(const es_slice *slices, int64_t count, double bins)
{
    es_range band = needed_angles(slices, count);
    return (es_range){fmax(band.low - bins * ES_PI / (double)slices->degree, 0),
                      fmin(band.high + bins * ES_PI / (double)slices[count - 1].degree, ES_PI)};
}

es_range es_cells_passband(const es_slice *slices, int64_t count)
{
    return widen_by_bins(slices, count, ES_CELL_BINS + ES_CELL_PAD + ES_BIN_SKIRT + 1);
}

static double sampled(const es_cells *self, double angle)
{
    return es_clamp((double)self->stride * (angle - self->alias_band.low), 0, ES_PI);
}

static es_range sampled_range(const es_cells *self, es_range angles)
{
    return (es_range){sampled(self, angles.low), sampled(self, angles.high)};
}

double es_cells_angle(const es_cells *cells, double value)
{
    return sampled(cells, es_angle_of(cells->slices->bounds, value));
}

double es_cells_value(const es_cells *cells, double angle)
{
    return es_value_at_angle(cells->slices->bounds,
                             cells->alias_band.low + angle / (double)cells->stride);
}

/* Each length costs a transform, so they are few: powers of two, and three times those. */
static int64_t next_length(int64_t length)
{
    return length % 3 ? length / 2 * 3 : length / 3 * 4;
}

static int64_t length_for(int64_t terms, int64_t longest)
{
    int64_t length = FEWEST_TERMS;
    while (length < terms)
        length = next_length(length);
    return es_min(length, longest);
}

/* Return the terms that the slices within these angles need. The outer two reach for ever. */
static int64_t terms_for(const es_cells *self, es_range angles)
{
    int64_t degree = 0;

    for (int64_t i = 0; i < self->slice_count; i++) {
        es_range own = sampled_range(self, es_bank_angles(self->slices + i, 1));
        if ((own.low <= angles.high || i == 0) &&
            (own.high >= angles.low || i + 1 == self->slice_count))
            degree = es_max(degree, self->slices[i].degree);
    }
    return es_max((degree + self->stride - 1) / self->stride, FEWEST_TERMS);
}

static es_bins bins_within(int64_t terms, es_range angles, int64_t pad)
{
    double scale = (double)terms / ES_PI;
    int64_t first = es_max((int64_t)floor(angles.low * scale + 1e-6) - pad, 0),
            last = es_min((int64_t)ceil(angles.high * scale - 1e-6) + pad, terms);
    return (es_bins){terms, {first, last - first}, 0};
}

/* Make the cell that starts at this angle, and ends by `end`. A short one still takes a whole
 * cell's bins, since fewer would leave it too few tapers. */
static void make_cell(const es_cells *self, double start, double end, int64_t longest,
                      es_cell *cell, es_bins *bins)
{
    for (int64_t length = FEWEST_TERMS;; length = next_length(length)) {
        int64_t terms = es_min(length, longest);
        double bin = ES_PI / (double)terms, last = floor(start / bin + 1e-6) + ES_CELL_BINS;
        *cell = (es_cell){.core = {start, (last + 1) * bin > end ? end : last * bin}};
        es_range own = {fmin(start, cell->core.high - ES_CELL_BINS * bin), cell->core.high};
        if (terms >= terms_for(self, es_range_widen(own, (ES_CELL_PAD + ES_BIN_SKIRT) * bin))) {
            *bins = bins_within(terms, own, ES_CELL_PAD);
            return;
        }
    }
}

/* The side lobes leave what es_bank_window says, and the test vectors may overstate that. */
static es_window_shape window_of(const es_cells *self, const es_device *device, int64_t index,
                                 es_range needed)
{
    const es_cell *cell = &self->cells[index];
    es_range band = {fmax(cell->core.low, needed.low), fmin(cell->core.high, needed.high)};
    double reach = ES_CELL_BINS * ES_PI / (double)self->bins[index].terms;
    es_range lobe = es_range_widen(band, reach);
    double low = self->cells[es_max(index - 1, 0)].core.low,
           high = self->cells[es_min(index + 1, self->count - 1)].core.high;
    double width = reach / (double)self->stride;
    double square =
        25 + 6 * (double)self->slices->width + (double)es_device_order(device) * width * width / 4;
    double limit = es_unlikely_length(es_window_width(ES_DOUBLE)) *
                   es_unlikely_length(ES_TEST_REALS) * es_least_weight(device);

    if (band.low > band.high)
        return (es_window_shape){band, band, 0};
    lobe.low = low > 0 ? fmax(lobe.low, low) : lobe.low;
    lobe.high = high < ES_PI ? fmin(lobe.high, high) : lobe.high;
    return es_window_shape_of(band, lobe, SAFETY * sqrt(square * ES_TEST_REALS) / limit);
}

static es_status add_windows(es_cells *self, const es_device *device, const es_task *task,
                             es_error *error)
{
    es_range needed = sampled_range(self, needed_angles(task->slices, task->count));
    int64_t longest = FEWEST_TERMS;

    ES_CHECK(ES_NEW(error, self->lobes, self->count));
    for (int64_t i = 0; i < self->count; i++) {
        self->cells[i].window = window_of(self, device, i, needed);
        longest = es_max(longest, self->cells[i].window.degree + 1);
    }
    longest = es_cosine_length(longest);
    for (int64_t i = 0; i < self->count; i++) {
        es_window_shape window = self->cells[i].window;
        if (window.degree)
            self->lobes[i] = bins_within(length_for(window.degree + 1, longest), window.lobe, 0);
    }
    return ES_OK;
}

es_status es_cells_design(es_cells *cells, const es_device *device, const es_task *task,
                          es_error *error)
{
    es_cells *self = cells;
    const es_slice *slices = task->split ? task->split->slices : task->slices;
    int64_t count = task->split ? task->split->count : task->count, capacities[2] = {0};

    *self = (es_cells){slices, count, slices->bank.stride,
                       .passband = es_cells_passband(slices, count)};
    while (es_alias_band_degree(self->passband, self->stride) < 0)
        self->stride--;
    self->alias_band = es_alias_band_of(self->passband, self->stride);

    es_range band = sampled_range(self, widen_by_bins(slices, count, ES_CELL_BINS));
    int64_t longest = es_cosine_length(terms_for(self, (es_range){0, ES_PI}));
    while (band.low < band.high) {
        ES_CHECK(ES_RESERVE(error, self->cells, capacities[0], self->count + 1));
        ES_CHECK(ES_RESERVE(error, self->bins, capacities[1], self->count + 1));
        make_cell(self, band.low, band.high, longest, &self->cells[self->count],
                  &self->bins[self->count]);
        band.low = self->cells[self->count++].core.high;
    }
    return add_windows(self, device, task, error);
}

void es_cells_release(es_cells *cells)
{
    free(cells->cells);
    free(cells->bins);
    free(cells->lobes);
    *cells = (es_cells){0};
}
