#include "plan/survey.h"

#include "filter/operator.h"
#include "plan/bounds.h"
#include "plan/cost.h"
#include "plan/ordering.h"
#include "plan/selection.h"

#include <math.h>

/* Of the norm: how far rounding may move a computed eigenvalue. */
#define VALUE_ROUNDING 1e-13

/* Pairs are computed at least this well, so that values are exact to rounding and the ends of the
 * interval are decided rightly, however loose the tolerance. */
#define LOOSEST_TOLERANCE 1e-8

/* Nominal, for each squared step of the probe: taking the density from it, round after round. */
#define DENSITY_SECONDS 2e-7

enum { FIRST_STEPS = 24, MOST_STEPS = 2000, FEW_EIGENVALUES = 12 };

/* With a B that is well conditioned, the probe is of q(B) A q(B), where q is near the inverse
 * square root. By Ostrowski's theorem its eigenvalues are the pencil's, to within twice q's
 * relative error. */
#define ROOT_ERROR 5e-3

typedef struct {
    es_filter filter;
    es_chebyshev root;
} stand_in;

static es_status apply_between_roots(es_filter *filter, es_device *device, es_block X, es_block Y)
{
    es_chebyshev *root = &((stand_in *)filter)->root;
    ES_CHECK(root->filter.apply(&root->filter, device, X, root->panels[0]));
    ES_CHECK(es_block_multiply(device, ES_A, root->panels[0], Y));
    return root->filter.apply(&root->filter, device, Y, Y);
}

/* Otherwise it is of B^-1 A itself, which gives the bounds, but a biased density. */
static es_status apply_operator(es_filter *filter, es_device *device, es_block X, es_block Y)
{
    (void)filter;
    return es_operator_recur(device, &(es_step){.product = 1}, 1, &X, &Y, X);
}

static bool factors_overlap(const es_device *device)
{
    return device->overlap && !device->pencil->inverse_degree;
}

/* `*seconds` is the nominal cost of a step. */
static es_status start_probe(es_probe *probe, stand_in *stand, es_device *device, es_random *random,
                             double *seconds)
{
    es_status status = ES_OK;
    const es_matrix *A = device->matrix;
    bool is_exact = factors_overlap(device);
    es_block nothing = {.rows = A->rows, .scalar = es_scalar_of(A->is_complex, is_exact)};
    int64_t width = es_device_width(device, nothing.scalar) / 2;
    es_peak series = {0};

    stand->filter = (es_filter){.apply = is_exact ? apply_operator : apply_between_roots};
    if (device->overlap && !is_exact) {
        ES_TRY(es_inverse_root_design(&series, device->pencil->overlap_bounds, ROOT_ERROR,
                                      &device->error));
        ES_TRY(es_chebyshev_open_on(&stand->root, device, ES_B, &series, nothing.scalar, width));
    }
    *seconds = es_cost_product_with(device, ES_A, nothing.scalar, width, 10) +
               (series.degree ? 2 * (double)series.degree *
                                    es_cost_product_with(device, ES_B, nothing.scalar, width, 4)
                              : 0);
    ES_TRY(es_probe_start(probe, device, random, device->overlap ? &stand->filter : NULL, is_exact,
                          nothing, width,
                          is_exact ? 3 * FIRST_STEPS : es_min(MOST_STEPS, A->rows + FIRST_STEPS)));
done:
    es_peak_release(&series);
    return status;
}

static void find_bounds(es_survey *survey, const es_device *device, const es_probe *probe)
{
    double radius = fmax(-survey->discs.low, survey->discs.high);
    double relative = !device->overlap || factors_overlap(device) ? 0 : 2.1 * ROOT_ERROR;
    double rounding = !device->overlap          ? ES_SINGLE_ROUNDING
                      : factors_overlap(device) ? 1e-12 * radius
                                                : 10 * ES_SINGLE_ROUNDING * radius;
    es_bounds bounds = es_bounds_of(probe, survey->discs, relative, rounding);
    survey->bounds = bounds.outer;
    survey->ritz = bounds.inner;
}

/* Like renting skis: once the probe has cost as much as some factorizations, buy those. */
static es_status weigh_census(es_survey *survey, es_device *device, double spent, bool is_last)
{
    const es_pencil *pencil = device->pencil;
    if (!pencil || !pencil->analysis || !(is_last || spent > 5 * es_order_seconds(pencil)) ||
        !es_can_factor())
        return ES_OK;
    ES_CHECK(es_order_quickly(pencil, &device->error));
    survey->wants_census =
        (is_last ? 30 * spent : spent) > 3 * es_cost_factor(pencil->analysis, false, 1) &&
        es_cost_factor_bytes(pencil->analysis, false) <= pencil->spare;
    return ES_OK;
}

static void take_norms(es_survey *survey, const es_pencil *pencil)
{
    survey->norms[0] = es_survey_norm(survey);
    survey->norms[1] = survey->strictness = 1;
    survey->size = fmax(fabs(survey->ritz.low), fabs(survey->ritz.high));
    if (!pencil || !pencil->scaling)
        return;
    double least = INFINITY;
    for (int64_t row = 0; row < pencil->A.rows; row++)
        least = fmin(least, pencil->scaling[row]);
    survey->norms[0] = pencil->norms[0];
    survey->norms[1] = pencil->norms[1];
    survey->size = pencil->B.rows ? pencil->norm : survey->size;
    survey->strictness =
        fmin(1, 100 * pencil->overlap_bounds.low) *
        fmin(1, pencil->norms[0] * least * least /
                    (survey->size * survey->units.scale + fabs(survey->units.shift)));
}

/* The density is sharp enough when the wanted range is several smears wide, or when hardly any
 * eigenvalues lie within a smear of it. */
static bool is_sharp(const es_survey *survey, const es_selector *selector)
{
    const es_density *density = &survey->density;
    es_range bounds = survey->bounds;
    es_range range = es_survey_range(
        survey, es_selection_interval(selector, density, survey->units, (double)selector->last));
    es_range angles = {es_angle_of(bounds, fmax(range.low, survey->ritz.low)),
                       es_angle_of(bounds, fmin(range.high, survey->ritz.high))};
    es_range near = es_range_widen(angles, density->resolution);
    near = (es_range){es_value_at_angle(bounds, near.low), es_value_at_angle(bounds, near.high)};
    return angles.high - angles.low > 5 * density->resolution ||
           es_density_count(density, near) < FEW_EIGENVALUES;
}

/* Scale the cost model's seconds to this machine as it is now: time sparse and dense products in
 * turn, for a moment. */
static es_status measure_pace(es_survey *survey, es_device *device, double allowed)
{
    enum { STEPS = 4, WIDTH = 16, SHARE = 8 };
    static const es_step steps[STEPS] = {
        {1, 0, -1, 0}, {1, 0, -1, 0}, {1, 0, -1, 0}, {1, 0, -1, 0}};
    es_scalar scalar = es_device_scalar(device);
    double measured[2] = {0}, rounds = 0;
    int64_t rows = device->matrix->rows;
    es_block X, Y, wide;
    es_dense S;

    ES_CHECK(es_scratch_panel(device, scalar, WIDTH, &X));
    ES_CHECK(es_scratch_panel(device, scalar, WIDTH, &Y));
    ES_CHECK(es_scratch_block(device, scalar, rows / SHARE + 1, SHARE * WIDTH, &wide));
    ES_CHECK(es_scratch_dense(device, scalar, wide.columns, wide.columns, &S));
    ES_CHECK(es_block_zero(device, wide));
    do {
        for (int is_dense = 0; is_dense < 2; is_dense++) {
            double start = es_now();
            ES_CHECK(is_dense ? es_block_rotate(device, wide, S)
                              : es_block_recur(device, ES_A, steps, STEPS, &X, &Y, X));
            ES_CHECK(device->table->wait(device));
            measured[is_dense] += es_now() - start;
        }
        rounds++;
    } while (measured[0] + measured[1] < allowed);
    double sparse = measured[0] / (STEPS * es_cost_product_with(device, ES_A, scalar, WIDTH, 3));
    double dense = measured[1] * (double)rows / (double)wide.rows /
                   es_cost_product(device, (double)wide.columns, (double)wide.columns);
    survey->pace = sqrt(sparse * dense) / rounds;
    return ES_OK;
}

es_status es_survey_take(es_survey *survey, es_device *device, es_units units,
                         const es_selector *selector, uint64_t seed, es_interrupt interrupt)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_random random = es_random_stream(seed, 0);
    es_range discs =
        device->pencil ? es_pencil_discs(device->pencil) : es_matrix_discs(device->matrix);
    stand_in stand;
    es_probe probe;
    double started = es_now(), step_seconds;

    /* The margin covers rounding in the row sums, and gives a zero matrix a width. */
    *survey = (es_survey){.units = units,
                          .discs = es_range_widen(discs, 1e-12),
                          .wants_census = factors_overlap(device)};
    ES_TRY(start_probe(&probe, &stand, device, &random, &step_seconds));
    for (int64_t steps = survey->wants_census ? probe.most_steps : FIRST_STEPS;;
         steps += steps / 3) {
        bool stopping = false;
        while (probe.steps < steps && es_probe_can_step(&probe) && !stopping) {
            ES_TRY(es_probe_step(&probe, device));
            stopping = es_is_interrupted(interrupt);
        }
        find_bounds(survey, device, &probe);
        ES_TRY(es_density_estimate(&survey->density, &probe, survey->bounds, device->matrix->rows,
                                   &device->error));
        if (stopping || survey->wants_census || is_sharp(survey, selector))
            break;
        double spent = (double)probe.steps * (step_seconds + DENSITY_SECONDS * (double)probe.steps);
        ES_TRY(weigh_census(survey, device, spent, probe.steps == MOST_STEPS));
        if (survey->wants_census || !es_probe_can_step(&probe))
            break;
    }
    take_norms(survey, device->pencil);
    survey->matvecs = probe.steps * probe.current.columns;
    es_scratch_release(device, mark);
    es_scratch_trim(device);
    ES_TRY(measure_pace(survey, device, fmin(es_now() - started, 0.1)));
done:
    es_scratch_release(device, mark);
    es_scratch_trim(device);
    return status;
}

void es_survey_release(es_survey *survey)
{
    es_density_release(&survey->density);
}

double es_survey_norm(const es_survey *survey)
{
    return fmax(fabs(es_to_user(survey->units, survey->ritz.low)),
                fabs(es_to_user(survey->units, survey->ritz.high)));
}

double es_survey_rounding(const es_survey *survey)
{
    return VALUE_ROUNDING * es_survey_norm(survey) / survey->units.scale;
}

es_range es_survey_range(const es_survey *survey, es_range range)
{
    range =
        (es_range){es_from_user(survey->units, range.low), es_from_user(survey->units, range.high)};
    return es_range_widen(range, es_survey_rounding(survey));
}

/* Half the tolerance is left for the merge, which may mix pairs near a cut. */
double es_survey_tolerance(const es_survey *survey, double tolerance)
{
    double norm = survey->units.shift ? es_survey_norm(survey) / survey->units.scale : survey->size;
    return fmin(tolerance * norm, LOOSEST_TOLERANCE * survey->size) / 2;
}

double es_survey_relative(const es_survey *survey, double value, double residual)
{
    double size = survey->norms[0] + survey->norms[1] * fabs(es_to_user(survey->units, value));
    return residual == 0 ? 0 : residual * (survey->units.scale / size);
}
