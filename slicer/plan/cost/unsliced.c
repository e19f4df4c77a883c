/* Chooses the parameters of `subspace`, `dense` and `partition`, and predicts their cost. */
#include "plan/planner.h"

#include <math.h>

enum { LINE = 16, MIN_GUARDS = 12, MAX_FOR_PARTITION = 64 };

static double rows_of(const es_plan_context *context)
{
    return (double)es_device_order(context->device);
}

static int64_t bytes_of(const es_plan_context *context, double rows, double columns)
{
    return es_min(
        es_block_bytes(es_device_scalar(context->device), (int64_t)rows, (int64_t)columns),
        INT64_MAX / 64);
}

/* ---- subspace ---- */

/* Return the estimated eigenvalue so many from the slice's end of the spectrum, times the side. */
static double value_at_index(const es_plan_context *context, const es_slice *slice, double index)
{
    const es_density *density = &context->survey->density;
    return es_slice_side(slice) > 0 ? es_density_quantile(density, index)
                                    : -es_density_quantile(density, rows_of(context) - index);
}

static double wanted_by(const es_plan_context *context, const es_slice *slice)
{
    const es_density *density = &context->survey->density;
    es_range range = slice->range;
    if (slice->last_index)
        return (double)slice->last_index;
    if (es_slice_side(slice) > 0)
        range.low = -INFINITY;
    else
        range.high = INFINITY;
    return es_density_count(density, range) + es_density_error(density, range) / 2;
}

static es_scalar filter_scalar(const es_device *device, const es_slice *slice)
{
    return es_scalar_of(device->matrix->is_complex, !slice->subspace.is_mixed);
}

static int64_t panel_of(const es_device *device, const es_slice *slice)
{
    return es_min(es_device_panel_width(device, filter_scalar(device, slice)), slice->width);
}

/* Return the steps of the completeness check. */
static double checks_of(const es_slice *slice)
{
    return (double)slice->subspace.depth / 3 + 8;
}

double es_cost_subspace(const es_device *device, const es_slice *slice)
{
    es_scalar scalar = es_device_scalar(device), inner = filter_scalar(device, slice);
    int64_t panel = panel_of(device, slice);
    double width = (double)slice->width;
    double resolving =
        device->is_host ? es_cost_step(device, scalar, slice->width, 12) +
                              3.2 * es_cost_product(device, width, width)
                        : es_cost_gpu_ritz(device, width) + es_cost_product(device, width, width) +
                              es_cost_passes(device, 8 * ceil(width / (double)panel), 8 * width);
    double checking = es_cost_step(device, inner, LINE, device->is_host ? 10 : 3) +
                      es_cost_product(device, width, LINE);

    return slice->subspace.filtering / (double)panel *
               es_cost_step(device, inner, panel, slice->subspace.is_mixed ? 9 : 3) +
           (slice->subspace.rounds + 1) *
               (resolving + 2 * es_projected_seconds_with(device, scalar, width)) +
           (device->is_host ? es_cost_transfer(device, 4 * width)
                            : es_cost_random(device, width + LINE)) +
           checks_of(slice) * checking;
}

static void size_subspace(const es_plan_context *context, es_slice *slice)
{
    const es_device *device = context->device;
    int64_t panel = panel_of(device, slice);
    double width = (double)slice->width, rows = (double)es_matrix_most_rows(device->matrix);

    slice->matvecs =
        slice->subspace.filtering + slice->subspace.rounds * width + 8 * checks_of(slice);
    slice->seconds =
        es_cost_subspace(device, slice) + es_cost_unload(device, context->storing, slice);
    slice->bytes = bytes_of(context, rows, 3 * width + 2 * (double)panel + 128) +
                   8 * bytes_of(context, width, width) + es_cost_overlap_bytes(device, panel) +
                   2 * es_min(device->strip_bytes, bytes_of(context, rows, width));
}

es_status es_design_subspace(const es_plan_context *context, int64_t degree, es_slice *slice,
                             es_error *error)
{
    enum { SAMPLES = 8 };
    const es_device *device = context->device;
    double wanted = wanted_by(context, slice), rows = rows_of(context),
           spread = slice->bounds.high - slice->bounds.low;
    double width = fmin(
        (double)es_round_up((int64_t)(wanted + fmax(ES_FIT_GUARDS * wanted, MIN_GUARDS)), LINE),
        rows);
    es_range damped = {value_at_index(context, slice, width),
                       es_slice_side(slice) > 0 ? slice->bounds.high : -slice->bounds.low};
    double cold = ES_FIT_COLD + log(fmax(spread / slice->target_residual, 1)), filtering = 0,
           rate = 1;
    double shrinkage =
        context->start_residual > 0
            ? es_clamp(log(2 * context->start_residual / slice->target_residual), 0, cold)
            : cold;

    (void)error;
    damped.low = fmin(damped.low, damped.high - 1e-3 * spread);
    for (int i = 1; i <= SAMPLES; i++) {
        rate =
            fmax(es_acceleration_rate(damped, value_at_index(context, slice, wanted * i / SAMPLES)),
                 1e-5);
        filtering +=
            (wanted / SAMPLES + (i == SAMPLES ? width - wanted : 0)) * (shrinkage + 1) / rate;
    }
    slice->width = (int64_t)width;
    slice->subspace.edge = es_slice_side(slice) * damped.low;
    slice->subspace.depth = (int64_t)fmin(cold / rate + 1, ES_MAX_DEGREE);
    slice->has_fixed_degree = degree != ES_AUTO;
    slice->degree = degree != ES_AUTO ? degree : slice->subspace.depth;
    slice->subspace.is_mixed =
        !device->overlap &&
        (context->precision == ES_PRECISION_MIXED ||
         (context->precision == ES_PRECISION_AUTO && device->matrix->storage == ES_DENSE));
    slice->subspace.filtering = width < rows ? filtering : 0;
    slice->subspace.rounds = width < rows ? ceil(shrinkage / ES_FIT_ROUND) : 0;
    size_subspace(context, slice);
    return ES_OK;
}

/* ---- dense and partition ---- */

/* Return the seconds to find all eigenvalues from the matrix's band, or infinity if that would not
 * do. */
static double band_seconds(const es_plan_context *context)
{
    const es_device *device = context->device;
    double n = rows_of(context), parts = (double)es_matrix_parts(device->matrix);

    if (context->bare.residual == 0 || device->overlap || device->matrix->storage != ES_SPARSE ||
        device->matrix->layout ||
        es_band_error(device->pencil) > fmin(context->bare.residual, context->bare.error))
        return INFINITY;
    double width = (double)es_bandwidth(device->matrix);
    return ES_RATE_DENSE_FIXED + n * n *
                                     (ES_RATE_BAND_VALUES + (width > 1) * ES_RATE_BAND_REDUCTION *
                                                                parts * parts * (width + 4));
}

/* Half of the reduction to tridiagonal form reads the matrix for each column. */
es_status es_design_dense(const es_plan_context *context, int64_t degree, es_slice *slice,
                          es_error *error)
{
    const es_device *device = context->device;
    double n = rows_of(context), cube = n * n * n, parts = (double)es_matrix_parts(device->matrix);
    bool takes_all =
        slice->is_graded || es_dense_method_takes_all(device->matrix->rows, slice->count);
    double flops = cube * (4.0 / 3 + (takes_all ? 3 : 0) + (slice->is_graded ? 16 : 0) +
                           (device->overlap ? 2 : 0)) +
                   6 * n * n * slice->count;

    (void)degree;
    (void)error;
    slice->matvecs = slice->count;
    slice->seconds = parts * parts * flops / device->speed.flops +
                     parts * cube / device->speed.stream +
                     n * (n + 8 * slice->count) * ES_RATE_TRIDIAGONAL + ES_RATE_DENSE_FIXED;
    slice->bytes =
        bytes_of(context, n,
                 (3.2 + (device->overlap ? 1 : 0) + (slice->is_graded ? 3 : 0)) * n + 512) +
        2 * bytes_of(context, n,
                     (double)es_min(es_device_panel_width(device, es_device_scalar(device)),
                                    (int64_t)n));
    if (!slice->last_index && band_seconds(context) < slice->seconds) {
        slice->bare = context->bare;
        slice->matvecs = 0;
        slice->seconds = band_seconds(context);
        slice->bytes = bytes_of(context, n, (double)es_bandwidth(device->matrix) + 8);
    }
    return ES_OK;
}

es_status es_design_partition(const es_plan_context *context, int64_t degree, es_slice *slice,
                              es_error *error)
{
    enum { ROUNDS = 7, PRODUCTS = 5 };
    const es_device *device = context->device;
    es_scalar scalar = es_device_scalar(device);
    int64_t states = slice->last_index - slice->first_index + 1;
    double capacity = (double)es_partition_capacity(states),
           order = 3 * ((double)slice->last_index + 16) + capacity;

    (void)degree;
    if (!slice->last_index)
        return ES_INPUT_ERROR(error,
                              "method: partition needs lowest, highest or indices, and one slice");
    if (context->device->overlap)
        return ES_INPUT_ERROR(
            error, "method: partition cannot take a sparse overlap that is not diagonal");
    slice->width = states;
    slice->matvecs = (double)(states * ROUNDS * PRODUCTS);
    slice->seconds = ROUNDS * (PRODUCTS * es_cost_step(device, scalar, es_round_up(states, 8), 24) +
                               8 * es_cost_product(device, capacity / 2, (double)states) +
                               es_projected_seconds(scalar, order - capacity / 2)) +
                     ES_RATE_PARTITION_ENTRY * (double)es_matrix_entries(device->matrix) *
                         (1 + order * order / rows_of(context) / 8);
    slice->bytes = bytes_of(context, rows_of(context), 4 * capacity + 64) +
                   8 * bytes_of(context, order, order);
    return ES_OK;
}

es_status es_suits_subspace(const es_plan_request *request, bool *suits, es_error *error)
{
    (void)error;
    *suits = request->has_start || request->analysis->pencil->A.storage == ES_DENSE;
    return ES_OK;
}

/* A dense factor of a B that is ill conditioned or badly scaled may cost the tolerance. */
es_status es_suits_dense(const es_plan_request *request, bool *suits, es_error *error)
{
    const es_pencil *pencil = request->analysis->pencil;
    (void)error;
    *suits = request->may_use_host &&
             (!pencil->B.rows ||
              (pencil->inverse_degree && request->planner.context.survey->tolerance_scale > 1e-3));
    return ES_OK;
}

/* Gershgorin's discs must show that the method will work, and work quickly. */
es_status es_suits_partition(const es_plan_request *request, bool *suits, es_error *error)
{
    const es_pencil *pencil = request->analysis->pencil;
    const es_selector *selector = &request->selector;
    es_leading_block leading;
    *suits = false;
    if (!request->may_use_host || pencil->B.rows || !es_pencil_has_entries(pencil) ||
        !es_counts_from_an_end(selector) || selector->last > MAX_FOR_PARTITION)
        return ES_OK;
    es_status status = es_leading_open(
        &leading, &pencil->A, selector->kind == ES_SELECT_LOWEST ? 1 : -1, selector->last, error);
    if (status == ES_OK && leading.size + es_partition_capacity(selector->last) <= pencil->A.rows) {
        double ceiling = es_leading_gershgorin(&leading, 0, selector->last).high;
        double room = leading.order[leading.size].diagonal - ceiling;
        *suits = room > 1e-6 && es_leading_gershgorin(&leading, leading.size, pencil->A.rows).low >
                                    ceiling + room / 10;
    }
    es_leading_release(&leading);
    return status;
}

/* ---- The plan ---- */

/* Cut the merged slice into slices, each with its design and a share of its cost. */
static void cut_up(const es_plan_context *context, const es_slice *merged_slice,
                   const es_per_slice *cuts, int64_t count, es_plan *plan)
{
    for (int64_t i = 1; i <= count; i++) {
        es_range ends = {plan->count ? plan->slices[plan->count - 1].cuts.high
                                     : merged_slice->cuts.low,
                         merged_slice->cuts.high};
        if (i < count)
            ends.high = cuts->is_list ? cuts->items[i - 1]
                                      : es_design_cut(context->survey, merged_slice->cuts,
                                                      (double)i / (double)count);
        if (i < count && (ends.high <= ends.low || ends.high >= merged_slice->cuts.high))
            continue;
        es_slice bare = es_slice_between(context, ends), *slice = &plan->slices[plan->count];
        *slice = *merged_slice;
        slice->index = plan->count++;
        slice->cuts = ends;
        slice->range = bare.range;
        slice->tolerance = bare.tolerance;
        slice->target_residual = bare.target_residual;
        slice->count = count > 1 ? bare.count : merged_slice->count;
        slice->seconds /= (double)count;
        slice->matvecs /= (double)count;
    }
}

es_status es_plan_unsliced(const es_plan_context *context, const es_selector *selector,
                           es_range interval, es_plan_spec spec, es_plan *plan, es_error *error)
{
    int64_t count = spec.slices.is_list ? spec.slices.count + 1 : es_max(spec.slices.number, 1);
    es_slice merged_slice = es_slice_between(context, interval);

    merged_slice.method = (es_method)spec.method.number;
    *plan = (es_plan){0};
    /* Eigenvalues from a band come all at once, so their indices would save nothing. */
    if (es_methods[merged_slice.method].finds_values)
        ES_CHECK(es_design_unsliced(context, ES_AUTO, &merged_slice, error));
    if (selector && es_counts_from_an_end(selector) && count == 1 &&
        merged_slice.bare.residual == 0) {
        merged_slice.filter_type = selector->kind == ES_SELECT_LOWEST ? ES_LOW_PASS : ES_HIGH_PASS;
        merged_slice.first_index = selector->first;
        merged_slice.last_index = selector->last;
        merged_slice.count = (double)(selector->last - selector->first + 1);
    }
    ES_CHECK(es_design_unsliced(context, es_per_slice_at(&spec.degree, 0), &merged_slice, error));
    *plan = (es_plan){.seconds = merged_slice.seconds,
                      .bytes = merged_slice.bytes,
                      .host_bytes = es_cost_host_bytes(context->device, &merged_slice)};
    ES_CHECK(ES_NEW(error, plan->slices, count));
    cut_up(context, &merged_slice, &spec.slices, count, plan);
    return ES_OK;
}
