/* Decides whether eigenvalues can be had without vectors, and designs the filter bank for that. */
#include "plan/cost/cost.h"

#include <math.h>

enum { FEWEST_TERMS = 256 };

/* The windows take about this share of the terms. */
#define WINDOW_SHARE 0.12

/* The median size in the range is where the counts within that distance of zero reach a half. */
static double typical_size(const es_survey *survey, es_range range)
{
    enum { HALVINGS = 50 };
    double zero = es_from_user(survey->normalization, 0), low = 0;
    double high = fmax(zero - range.low, range.high - zero);
    double half = es_density_count(&survey->density, range) / 2;

    for (int i = 0; i < HALVINGS; i++) {
        double size = (low + high) / 2;
        es_range near = {fmax(range.low, zero - size), fmin(range.high, zero + size)};
        *(near.low < near.high && es_density_count(&survey->density, near) >= half ? &high : &low) =
            size;
    }
    return low;
}

/* The user's vector is D x and its residual D^-1 r, for the scaling D. */
static double user_factor(const es_device *host)
{
    const es_pencil *pencil = host->pencil;
    double most = pencil->scaling ? 0 : 1;

    for (int64_t i = 0; i < pencil->A.rows && pencil->scaling; i++)
        most = fmax(most, 1 / pencil->scaling[i]);
    es_device_reduce(host, ES_LARGEST_DOUBLES, &most, 1);
    return most * most;
}

/* A bare value's error is of first order in its residual, which is relative to the norm. The halves
 * leave room for the rounding, and for a typical size that is only an estimate. */
es_bare_goal es_design_bare_goal(const es_plan_context *context, const es_device *host,
                                 es_range interval, double tolerance, double digits)
{
    const es_survey *survey = context->survey;
    const es_pencil *pencil = host->pencil;
    es_range range = es_survey_range(survey, interval), bounds = survey->bounds;

    if (survey->is_bounds_only || !survey->density.below || pencil->original.A.rows ||
        !es_pencil_is_definite(pencil) || es_pencil_is_graded(pencil))
        return (es_bare_goal){0};
    range = (es_range){es_clamp(range.low, bounds.low, bounds.high),
                       es_clamp(range.high, bounds.low, bounds.high)};
    es_bare_goal goal = {.error = digits * typical_size(survey, range) / 2,
                         .user_factor = user_factor(host)};
    goal.residual = fmin(context->tolerance, tolerance * survey->norms[0] / 2 /
                                                 (survey->normalization.scale * goal.user_factor));
    double least_weight = pencil->B.rows ? pencil->overlap_bounds.low : 1;
    return fmin(goal.residual, goal.error * least_weight) >= ES_FIT_BARE_RESIDUAL * survey->size
               ? goal
               : (es_bare_goal){0};
}

/* The cells at a slice's ends reach beyond it, where the spectrum may be denser. */
double es_design_bare_degree(const es_plan_context *context, const es_slice *slice, int64_t width)
{
    double factor = ES_FIT_BARE_OVERSAMPLING * ES_PI / (double)width;
    double degree = factor * es_peak_density(context, slice->range);
    es_range band = es_range_widen(es_bank_angles(slice, 1),
                                   (ES_CELL_BINS + ES_CELL_PAD) * ES_PI / fmax(degree, 1));
    es_range range = {es_value_at_angle(slice->bounds, fmax(band.low, 0)),
                      es_value_at_angle(slice->bounds, fmin(band.high, ES_PI))};
    return fmax(degree, factor * es_peak_density(context, range));
}

typedef struct {
    int64_t stride;
    double seconds, matvecs;
    int64_t device_bytes, host_bytes;
    int64_t split_bytes; /* Those of all the blocks of a column split. */
} estimate;

static double bytes_of(const es_device *device, double rows, double columns)
{
    return rows * columns * (double)es_scalar_bytes(es_device_scalar(device));
}

/* Return the seconds to take the image of one term, and to transform it. */
static double image_seconds(const es_device *device, int64_t width, double image_bytes)
{
    double columns = (double)width,
           tests = 2.0 * ES_TEST_REALS / (double)es_matrix_parts(device->matrix);
    double sketch = device->is_host ? 4 * es_cost_product(device, 0, columns)
                                    : es_cost_passes(device, 2, 1.25 * columns) +
                                          image_bytes / device->speed.link;

    return sketch + es_cost_product(device, tests, columns) +
           es_cost_sum_sketches(device, image_bytes) + es_cost_sum_over_ranks(device, 0) +
           ES_RATE_COSINE * image_bytes / device->threads;
}

/* A cell's transform has about a fifth more terms than it needs. */
static double cells_of(const es_slice *slices, int64_t count)
{
    double cells = 2;
    for (const es_slice *slice = slices; slice < slices + count; slice++) {
        es_range band = es_bank_angles(slice, 1);
        cells += 1.2 * (band.high - band.low) * (double)slice->degree / (ES_PI * ES_CELL_BINS);
    }
    return cells;
}

/* Estimate one task. In a column split it runs one block, and has its share of the cells. */
static estimate estimate_group(const es_device *device, const es_slice *slice, double degree,
                               double cells, int64_t stride, double alias_degree)
{
    es_scalar scalar = es_device_scalar(device);
    int64_t blocks = slice->bank.blocks, width = slice->width / blocks;
    double columns = (double)width, pitch = (double)es_series_pitch(scalar, slice->width);
    double terms = (double)es_cosine_length((int64_t)(degree / (double)stride) + 1);
    double image = bytes_of(device, pitch, columns),
           steps = (1 + WINDOW_SHARE) * terms * (double)stride;
    double basis = (ES_CELL_BINS + ES_CELL_PAD) * (double)slice->width,
           found = ES_CELL_BINS * (double)slice->width / 2;
    double threads = (double)device->threads, rows = (double)es_matrix_most_rows(device->matrix);
    double working =
        fmax(bytes_of(device, 9 * pitch + 6 * basis, basis), 3 * terms * sizeof(es_lanes));
    double own = (cells - 2) / (double)blocks + 2;
    double fetched = blocks > 1 ? (double)blocks * own * (ES_CELL_BINS + 2 * ES_CELL_PAD) : 0;

    return (estimate){
        stride,
        2 * alias_degree * es_cost_step(device, scalar, width, 4) +
            steps * es_cost_step(device, scalar, width, 3) +
            (1 + WINDOW_SHARE) * terms * image_seconds(device, width, image) +
            ES_RATE_COSINE * fetched * image +
            (device->is_host ? 0
                             : es_cost_random(device, 2 * columns + ES_TEST_REALS) +
                                   es_cost_transfer(device, ES_TEST_REALS)) +
            ES_RATE_CELL * es_projected_seconds(scalar, basis) *
                ceil(own / (double)es_device_all_threads(device)),
        columns * (steps + 2 * alias_degree),
        (int64_t)(bytes_of(device, rows, (2 + ES_CHEBYSHEV_PANELS) * columns) +
                  4 * rows * ES_TEST_REALS * sizeof(double)) +
            es_cost_overlap_bytes(device, width),
        (int64_t)fmin(image * (fmax(terms, cells * ES_CELL_BINS) + ES_CELL_BINS * 8 + fetched) +
                          own * bytes_of(device, pitch, found + columns) + threads * working,
                      1e17),
        blocks > 1 ? (int64_t)fmin((double)blocks * image * cells * 2 * ES_CELL_BINS, 1e17) : 0};
}

double es_cost_bare_group(const es_device *device, const es_slice *slices, int64_t count)
{
    int64_t stride = slices->bank.stride, degree = 0;

    for (int64_t i = 0; i < count; i++)
        degree = es_max(degree, slices[i].degree);
    return estimate_group(device, slices, (double)degree, cells_of(slices, count), stride,
                          (double)es_alias_band_degree(es_cells_passband(slices, count), stride))
        .seconds;
}

static bool is_better(const es_plan_context *context, estimate a, estimate b)
{
    int64_t room =
        context->device->is_host ? context->budget - a.device_bytes : context->host_budget;
    return a.host_bytes > room || b.host_bytes > room ? a.host_bytes < b.host_bytes
                                                      : a.seconds < b.seconds;
}

/* A longer stride makes the images fewer, and the filter to its alias band costlier. */
void es_design_bare_group(const es_plan_context *context, es_slice *slices, int64_t count)
{
    const es_device *device = context->device;
    double degree = 0, cells = cells_of(slices, count), width = (double)slices->width;
    double share = (double)slices->bank.blocks / (double)count;

    for (int64_t i = 0; i < count; i++) {
        slices[i].bare = context->bare;
        degree = fmax(degree, (double)slices[i].degree);
    }
    es_range passband = es_cells_passband(slices, count);
    estimate best = estimate_group(device, slices, degree, cells, 1, 0);
    for (int64_t stride = 2; stride <= es_min(ES_MAX_STRIDE, (int64_t)degree / FEWEST_TERMS);
         stride++) {
        double alias_degree = (double)es_alias_band_degree(passband, stride);
        if (alias_degree < 0 || alias_degree > degree)
            continue;
        estimate trial = estimate_group(device, slices, degree, cells, stride, alias_degree);
        best = is_better(context, trial, best) ? trial : best;
    }
    for (es_slice *slice = slices; slice < slices + count; slice++) {
        slice->bank.stride = best.stride;
        slice->bank.split_id = slices->group;
        slice->bank.host_bytes = best.host_bytes;
        slice->seconds = best.seconds * (1 + ES_FIT_REPAIR_COPIES / (width * width)) * share +
                         ES_RATE_BANK_SLICE;
        slice->bank.split_bytes = best.split_bytes / count;
        slice->matvecs = best.matvecs * share;
        slice->bytes = best.device_bytes + (device->is_host ? best.host_bytes : 0);
    }
}
