/* Chooses the parameters of `shift-invert` and `contour`, and predicts their cost. */
#include "plan/planner.h"

#include <math.h>

enum { MIN_WIDTH = 8, MAX_WIDTH = 16, NODES = 24 };

/* Each method's filter is at least this share of the norm wide. */
#define NARROWEST_SHIFTED 2e-11
#define NARROWEST_CONTOUR 2e-10

/* Pivoting may enlarge the factors past their estimate, into whatever the slice leaves free. */
static void limit_factors(const es_plan_context *context, es_slice *slice)
{
    int64_t factors = es_max(slice->rational.factors, 1);
    int64_t estimate =
        es_cost_factor_bytes(context->device->pencil->analysis, slice->rational.factors > 0);
    int64_t room = context->device->is_host ? estimate + (context->budget - slice->bytes) / factors
                                            : context->host_budget / factors;
    slice->rational.factor_limit = es_max(room, estimate);
}

/* A solve's relative error is rounding over the distance to the nearest eigenvalue. So a very
 * narrow slice is widened, as far as that takes in only a few more, and to a width of at least
 * `narrowest` times the norm. */
static void widen_if_narrow(const es_plan_context *context, es_slice *slice, double narrowest)
{
    const double comfortable = 1e-5, few = 4;
    double norm = slice->is_graded ? fmax(slice->scale, context->survey->small_row) : 1;
    double width = slice->range.high - slice->range.low, pad = comfortable * norm - width;
    while (pad > 1e-14 * norm &&
           es_density_count(&context->survey->density, es_range_widen(slice->range, pad)) >
               slice->count + few)
        pad /= 4;
    slice->range = es_range_widen(slice->range, fmax(fmax(pad, (narrowest * norm - width) / 2), 0));
    slice->scale = fmax(slice->scale, slice->is_graded ? slice->range.high - slice->range.low : 0);
}

/* Eigenvalues that span decades may have a crowd just beyond them, which the filter must not reach.
 */
static double room_beside(const es_plan_context *context, const es_slice *slice)
{
    const double least = 1e-4;
    double usual =
               (ES_SHIFT_OFFSET + ES_SHIFT_OVERREACH / 2) * (slice->range.high - slice->range.low),
           room = 1;

    while (room > least &&
           es_density_count(&context->survey->density, es_range_widen(slice->range, room * usual)) >
               1.1 * slice->count + MAX_WIDTH)
        room /= 4;
    return room;
}

/* Return how many pairs Lanczos has to find. It stops at a multiple eigenvalue beside the required
 * range, and at one that meets the quota. */
static double pairs_sought(const es_plan_context *context, const es_slice *slice)
{
    const es_rational_parameters *wants = &slice->rational;
    double required = es_density_count(&context->survey->density, wants->required);
    double count = fmin(slice->count, 1.1 * required + MAX_WIDTH);
    return wants->quota.count ? fmin(count, 1.5 * (double)wants->quota.count + 2 * MAX_WIDTH)
                              : count;
}

/* cuDSS orders the matrix again, and the host lists its values. */
static double factor_seconds(const es_device *device)
{
    const es_analysis *analysis = device->pencil->analysis;
    double size = device->matrix->is_complex ? 4 : 1, entries = size * (double)analysis->most_count;

    if (!device->solver)
        return es_cost_factor(analysis, false, device->threads);
    return ES_BETTER_ORDER * es_order_seconds(device->pencil) + 5 * ES_RATE_CUDSS_DELAY +
           entries * (ES_RATE_FACTOR_ENTRY + 12 / device->speed.link) +
           pow(size, 1.5) * analysis->flops / (ES_RATE_CUDSS_FACTOR * device->speed.flops);
}

/* Three more solves try the shift. Every other step projects out the whole basis. */
static double shift_invert_on_gpu(const es_device *gpu, const es_slice *slice)
{
    double basis = (double)slice->basis, width = (double)slice->width;
    double step =
        (gpu->overlap ? 3 * es_cost_product_with(gpu, ES_B, es_device_scalar(gpu), slice->width, 2)
                      : 0) +
        2 * es_cost_product(gpu, 2 * width, width) + 4 * es_cost_product(gpu, width, width) +
        es_cost_product(gpu, basis / 2, width) + es_cost_passes(gpu, 2, 4 * width) +
        ES_RATE_LANCZOS_STEP;

    return 3 * es_cost_solve_on(gpu, slice->width, gpu->threads) + basis / width * step +
           es_cost_random(gpu, 2 * width) + es_cost_product(gpu, basis, slice->count) +
           (slice->is_graded ? es_cost_gpu_ritz : es_cost_gpu_residuals)(gpu, slice->count);
}

static double shift_invert_on_cpu(const es_device *cpu, const es_slice *slice)
{
    double basis = (double)slice->basis, width = (double)slice->width, found = slice->count;
    double product = es_cost_product_with(cpu, ES_A, es_device_scalar(cpu), slice->width, 4);
    double step = (cpu->overlap ? 4 : 0) * product +
                  ES_FIT_STEP_PRODUCTS * es_cost_product(cpu, 2 * width, width) +
                  2 * es_cost_product(cpu, basis / 2, width) + ES_RATE_LANCZOS_STEP;

    return basis / width * step + es_cost_product(cpu, basis, found) +
           (slice->is_graded ? ES_FIT_RITZ_PRODUCTS : 0) * es_cost_product(cpu, found, found) +
           6 * found / width * product + es_cost_transfer(cpu, found + basis);
}

double es_cost_shift_invert(const es_device *device, const es_slice *slice)
{
    es_range required = slice->rational.required;
    double counts = (required.low > slice->bounds.low) + (required.high < slice->bounds.high);

    return factor_seconds(device) +
           counts * es_cost_factor(device->pencil->analysis, false, device->threads) +
           slice->matvecs / (double)slice->width *
               es_cost_solve_on(device, slice->width, device->threads) +
           3 * es_projected_seconds_with(device, es_device_scalar(device), (double)slice->basis) +
           (device->is_host ? shift_invert_on_cpu : shift_invert_on_gpu)(device, slice);
}

es_status es_design_shift_invert(const es_plan_context *context, int64_t degree, es_slice *slice,
                                 es_error *error)
{
    const es_device *device = context->device;

    (void)degree;
    (void)error;
    widen_if_narrow(context, slice, NARROWEST_SHIFTED);
    slice->rational = (es_rational_parameters){
        .required = es_survey_range(context->survey, slice->cuts),
        .quota = context->quota,
        .room = room_beside(context, slice),
        .row_size = slice->is_graded ? context->survey->small_row : context->survey->size};
    slice->filter_type = ES_RATIONAL;
    slice->degree = 1;
    slice->width = MIN_WIDTH;
    slice->count = pairs_sought(context, slice);
    double reduction = -log(es_shift_invert_accuracy(slice)), width = (double)slice->width;
    double basis =
        ES_FIT_BASIS_A_PAIR * slice->count + sqrt(slice->count * width * reduction) + 4 * width;
    slice->basis = es_round_up((int64_t)fmin(basis, (double)es_device_order(device)), slice->width);
    slice->matvecs = (double)slice->basis + (slice->is_graded ? slice->count : 0);
    slice->seconds = es_cost_shift_invert(device, slice);
    es_design_capacity(context, slice, slice->count);
    limit_factors(context, slice);
    return ES_OK;
}

/* A pass sends the block to the host, gets its moments, and finds their numerical range. */
static double contour_pass_on_gpu(const es_device *gpu, double width, double basis)
{
    return es_cost_transfer(gpu, width + basis) + 3 * es_cost_product(gpu, basis, basis) +
           es_cost_passes(gpu, 10, 8 * basis) + es_cost_gpu_ritz(gpu, basis);
}

double es_cost_contour(const es_device *device, const es_slice *slice)
{
    const es_analysis *analysis = device->pencil->analysis;
    es_scalar scalar = es_device_scalar(device);
    int64_t solves = es_contour_filter_solves(slice->degree, es_is_complex(scalar));
    int64_t width = slice->basis / es_contour_moments(slice->degree),
            together = es_min(slice->rational.factors, es_factors_at_once(device));
    double basis = (double)slice->basis, iterations = analysis->drop > 0 ? 30 : 1;
    double factorizations =
        slice->rational.factors < solves ? ES_FIT_CONTOUR_PASSES + ES_FIT_CONTOUR_PROBE_STEPS : 1;
    double node =
        factorizations * es_cost_factor(analysis, true, 1) +
        iterations * (ES_FIT_CONTOUR_PASSES * es_cost_solve(analysis, true, width, 1) +
                      ES_FIT_CONTOUR_PROBE_STEPS * es_cost_solve(analysis, true, MIN_WIDTH, 1));

    return node * (double)solves / (double)together +
           ES_RATE_HELPER_START * (double)slice->rational.factors +
           (device->is_host ? 0
                            : es_cost_random(device, (double)width + MIN_WIDTH) +
                                  ES_FIT_CONTOUR_PROBE_STEPS *
                                      (es_cost_transfer(device, 2 * MIN_WIDTH) +
                                       2 * es_cost_product(device, slice->count, MIN_WIDTH) +
                                       es_cost_passes(device, 6, 10 * MIN_WIDTH))) +
           ES_FIT_CONTOUR_PASSES *
               ((device->is_host ? 6 * es_cost_product(device, basis, basis)
                                 : contour_pass_on_gpu(device, (double)width, basis)) +
                3 * es_projected_seconds_with(device, scalar, basis));
}

static void size_contour(const es_device *device, es_slice *slice)
{
    const es_analysis *analysis = device->pencil->analysis;
    es_scalar scalar = es_device_scalar(device);
    int64_t rows = es_matrix_most_rows(device->matrix),
            solves = es_contour_filter_solves(slice->degree, es_is_complex(scalar));
    int64_t width = slice->basis / es_contour_moments(slice->degree),
            together = es_min(slice->rational.factors, es_factors_at_once(device));

    slice->matvecs = (double)(solves * (ES_FIT_CONTOUR_PASSES * width +
                                        (int64_t)ES_FIT_CONTOUR_PROBE_STEPS * MIN_WIDTH));
    slice->seconds = es_cost_contour(device, slice);
    slice->capacity = es_max(slice->basis, ES_MIN_CAPACITY);
    slice->bytes = es_cost_lanczos_bytes(device, slice) +
                   es_block_bytes(scalar, rows, slice->basis + 2 * width) +
                   together * es_block_bytes(ES_COMPLEX_DOUBLE, rows,
                                             3 * width + (analysis->drop > 0 ? 64 : 0));
}

es_status es_design_contour(const es_plan_context *context, int64_t nodes, es_slice *slice,
                            es_error *error)
{
    const es_device *device = context->device;
    widen_if_narrow(context, slice, NARROWEST_CONTOUR);
    es_range range = slice->range, near = es_range_widen(range, (ES_FIT_CONTOUR_REACH - 1) *
                                                                    (range.high - range.low) / 2);
    double basis = fmax(es_density_count(&context->survey->density, near), 1.4 * slice->count) + 24;

    if (nodes > ES_MAX_NODES)
        return ES_INPUT_ERROR(error,
                              "degree: for contour it is the number of nodes, which is at most %d",
                              ES_MAX_NODES);
    slice->filter_type = ES_RATIONAL;
    slice->degree = nodes == ES_AUTO ? NODES : es_round_up(nodes, 2);
    slice->width = MIN_WIDTH;
    slice->basis = es_round_up((int64_t)fmin(basis, (double)es_device_order(device)),
                               es_contour_moments(slice->degree));

    int64_t solves = es_contour_filter_solves(slice->degree, device->matrix->is_complex);
    int64_t choices[] = {1, es_min(es_factors_at_once(device), solves), solves};
    es_slice best = *slice;
    for (int i = 0; i < ES_COUNT(choices); i++) {
        slice->rational.factors = choices[i];
        size_contour(device, slice);
        if (i == 0 || es_design_is_better(context, slice, &best))
            best = *slice;
    }
    *slice = best;
    limit_factors(context, slice);
    return ES_OK;
}
