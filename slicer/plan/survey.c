#include "plan/survey.h"

#include "plan/cost.h"
#include "plan/selection.h"

#include <math.h>

/* The probe runs in single precision, on a matrix whose Gershgorin norm is under 1. */
#define SINGLE_ROUNDING 2e-6

/* Of the norm: how far rounding may move a computed eigenvalue. */
#define VALUE_ROUNDING 1e-13

/* Pairs are computed at least this well, so that values are exact to rounding and the ends of the
 * interval are decided rightly, however loose the tolerance. */
#define LOOSEST_TOLERANCE 1e-8

enum { FIRST_STEPS = 24, MOST_STEPS = 2000, FEW_EIGENVALUES = 12 };

static bool is_clear(es_verdict verdict)
{
    return verdict == ES_CLEAR;
}

static bool is_unoccupied(es_verdict verdict)
{
    return verdict != ES_OCCUPIED;
}

/* Bisect between a point within the spectrum and one outside for where the verdict changes. */
static double find_edge(const es_probe *probe, double inside, double outside, int side,
                        bool (*is_outside)(es_verdict))
{
    enum { HALVINGS = 40 };
    for (int i = 0; i < HALVINGS; i++) {
        double middle = (inside + outside) / 2;
        if (is_outside(es_probe_verdict(probe, middle, side)))
            outside = middle;
        else
            inside = middle;
    }
    return outside;
}

static void find_bounds(es_survey *survey, const es_probe *probe)
{
    es_range discs = survey->discs, *ritz = &survey->ritz;
    double mean = es_clamp(probe->alpha[0], discs.low, discs.high);
    es_range clear = {find_edge(probe, mean, discs.low, -1, is_clear),
                      find_edge(probe, mean, discs.high, 1, is_clear)};
    survey->bounds = (es_range){fmax(clear.low - SINGLE_ROUNDING, discs.low),
                                fmin(clear.high + SINGLE_ROUNDING, discs.high)};
    *ritz = (es_range){find_edge(probe, mean, clear.low, -1, is_unoccupied),
                       find_edge(probe, mean, clear.high, 1, is_unoccupied)};
    *ritz = es_range_widen(*ritz, -fmin(SINGLE_ROUNDING, (ritz->high - ritz->low) / 2));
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
                              : es_block_recur(device, steps, STEPS, &X, &Y, X));
            ES_CHECK(device->table->wait(device));
            measured[is_dense] += es_now() - start;
        }
        rounds++;
    } while (measured[0] + measured[1] < allowed);
    double sparse = measured[0] / (STEPS * es_cost_step(device, scalar, WIDTH, 3));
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
    const es_matrix *A = device->matrix;
    es_block nothing = {.rows = A->rows, .scalar = es_scalar_of(A->is_complex, false)};
    es_random random = es_random_stream(seed, 0);
    es_probe probe;
    bool stopping = false;
    double started = es_now();

    /* The margin covers rounding in the row sums, and gives a zero matrix a width. */
    *survey = (es_survey){.units = units, .discs = es_range_widen(es_matrix_discs(A), 1e-12)};
    ES_TRY(es_probe_start(&probe, device, &random, NULL, nothing,
                          es_device_width(device, nothing.scalar) / 2,
                          es_min(MOST_STEPS, A->rows + FIRST_STEPS)));
    int64_t steps = FIRST_STEPS;
    do {
        while (probe.steps < steps && es_probe_can_step(&probe) && !stopping) {
            ES_TRY(es_probe_step(&probe, device));
            stopping = interrupt.function && interrupt.function(interrupt.context);
        }
        steps += steps / 3;
        find_bounds(survey, &probe);
        ES_TRY(
            es_density_estimate(&survey->density, &probe, survey->bounds, A->rows, &device->error));
    } while (es_probe_can_step(&probe) && !stopping && !is_sharp(survey, selector));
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
    double normalized = fmax(fabs(survey->ritz.low), fabs(survey->ritz.high));
    return fmin(tolerance * es_survey_norm(survey) / survey->units.scale,
                LOOSEST_TOLERANCE * normalized) /
           2;
}

double es_survey_relative(const es_survey *survey, double value, double residual)
{
    double size = es_survey_norm(survey) + fabs(es_to_user(survey->units, value));
    return residual == 0 ? 0 : residual * (survey->units.scale / size);
}
