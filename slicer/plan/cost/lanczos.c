/* Chooses the parameters of filtered Lanczos for one slice: the filter's type and degree, the
 * block's width, and the size of the basis. */
#include "plan/planner.h"

#include <math.h>

enum { MIN_WIDTH = 8, MAX_WIDTH = 16 };

/* No slice takes fewer applications of its filter than this, its probe included. */
enum { MIN_STEPS = 10 };

/* Leave room for the estimate's error. Short of memory, shrink to what a restarted run needs. */
void es_design_capacity(const es_plan_context *context, es_slice *slice, double found)
{
    const es_device *device = context->device;
    int64_t rows = es_device_order(device), width = slice->width;
    int64_t least = es_min((int64_t)(1.5 * found) + 8 * width, rows);

    slice->capacity = es_min(es_max(slice->basis + slice->basis / 7 + 4 * width, least), rows);
    slice->bytes = es_cost_lanczos_bytes(device, slice);
    while (slice->bytes > context->budget && slice->capacity > least) {
        slice->capacity = es_max(slice->capacity - es_max(slice->capacity / 32, 1), least);
        slice->bytes = es_cost_lanczos_bytes(device, slice);
    }
    double shortfall = (double)es_min(slice->basis + 2 * width, rows) / (double)slice->capacity;
    if (shortfall > 1)
        slice->seconds *= ES_FIT_RESTART + log2(shortfall);
}

/* Improve `best` with this type of filter and degree, if they are better at some width. */
static es_status consider(const es_plan_context *context, es_filter_type filter_type,
                          int64_t degree, es_slice *best, double *seconds, es_error *error)
{
    const es_device *device = context->device;
    es_range bounds = context->bounds;
    double rows = (double)es_device_order(device);
    double reduction = log((bounds.high - bounds.low) / fmax(best->target_residual, 1e-17));
    es_basis_model model;
    es_polynomial polynomial;

    es_status status =
        es_polynomial_design(&polynomial, bounds, best->range, filter_type, degree, error);
    if (status == ES_OK)
        es_basis_model_filtered(&model, &polynomial, &context->survey->density);
    es_polynomial_release(&polynomial);
    *seconds = INFINITY;
    for (int64_t width = MIN_WIDTH; status == ES_OK && width <= MAX_WIDTH; width *= 2) {
        es_slice trial = *best;
        double basis =
            ES_FIT_BASIS_MARGIN * es_basis_model_size(&model, width, fmax(reduction, 1) + 3);
        trial.filter_type = filter_type;
        trial.degree = degree;
        trial.width = width;
        trial.basis = es_round_up((int64_t)ceil(fmin(basis, rows)), width);
        trial.passed = model.found;
        trial.matvecs = es_cost_lanczos_matvecs(&trial);
        trial.seconds = es_cost_lanczos(device, &trial);
        *seconds = fmin(*seconds, trial.seconds);
        es_design_capacity(context, &trial, model.found);
        if (!best->degree || es_design_is_better(context, &trial, best))
            *best = trial;
    }
    return status;
}

/* Walk down from the sharpest useful degree, which is pi over the passband's half-width, until the
 * cost has clearly begun to rise. A slice narrower than the spacing of its eigenvalues needs no
 * filter narrower than that spacing. */
static es_status search_degrees(const es_plan_context *context, es_filter_type filter_type,
                                es_slice *best, es_error *error)
{
    const es_density *density = &context->survey->density;
    es_range passband = es_passband(filter_type, context->bounds, best->range);
    double half_width = (passband.high - passband.low) / (filter_type == ES_BAND_PASS ? 2 : 1);
    double degree = fmin(ES_PI / half_width, ES_MAX_DEGREE), least = INFINITY, seconds = 0;
    double step = es_cost_step(context->device, es_device_scalar(context->device), MIN_WIDTH, 4);

    while (degree > 1) {
        es_range near = es_range_widen(passband, ES_PI / degree);
        near = (es_range){es_value_at_angle(context->bounds, near.low),
                          es_value_at_angle(context->bounds, near.high)};
        if (es_density_count(density, near) > MIN_WIDTH)
            break;
        degree /= ES_FIT_DEGREE_RATIO;
    }
    for (int64_t d = (int64_t)degree; d > 1 && seconds < ES_FIT_DEGREE_GIVE_UP * least;
         d = (int64_t)((double)d / ES_FIT_DEGREE_RATIO)) {
        if ((double)(d * MIN_STEPS) * step > best->seconds && best->bytes <= context->budget)
            continue; /* A huge degree is slow even to design. */
        ES_CHECK(consider(context, filter_type, d, best, &seconds, error));
        least = fmin(least, seconds);
    }
    return ES_OK;
}

es_status es_design_lanczos(const es_plan_context *context, int64_t degree, es_slice *slice,
                            es_error *error)
{
    const es_density *density = &context->survey->density;
    es_range bounds = slice->bounds, range = slice->range;
    double seconds;

    double under = es_density_count(density, (es_range){bounds.low, range.low});
    double over = es_density_count(density, (es_range){range.high, bounds.high});
    es_filter_type one_sided = under <= over ? ES_LOW_PASS : ES_HIGH_PASS;
    bool is_interior = range.low > bounds.low && range.high < bounds.high;
    if (degree == ES_AUTO) {
        es_slice best = *slice;
        ES_CHECK(consider(context, one_sided, 1, &best, &seconds, error));
        if (is_interior)
            ES_CHECK(search_degrees(context, ES_BAND_PASS, &best, error));
        if (fmin(under, over) < 4 * slice->count + 100)
            ES_CHECK(search_degrees(context, one_sided, &best, error));
        degree = best.degree;
    }

    /* The degree alone fixes the rest, so a job that names it gets the same design. */
    ES_CHECK(consider(context, one_sided, degree, slice, &seconds, error));
    if (degree > 1 && is_interior)
        ES_CHECK(consider(context, ES_BAND_PASS, degree, slice, &seconds, error));
    return ES_OK;
}
