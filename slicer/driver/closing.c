/* The closing check. It sees the user's A and B, the selector and the measured list, and nothing of
 * the slices or of how the pencil was classified.
 *
 * Our pencil serves for the user's if it is only that one scaled, since a congruence keeps every
 * inertia. If rows were eliminated or the pencil was reduced, the user's own matrices are factored.
 * Where B is not definite, what counts as infinite is worked out afresh from the entries, and the
 * point at which A - t B is said to be definite is counted again. */
#include "driver/internal.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

/* ---- The claim ---- */

typedef enum {
    CLOSED,   /* An end of an interval, or an infinite one. */
    TARGET,   /* What `above` or `below` counts from. */
    COMPUTED, /* A listed value, or its mirror image in the target of `nearest`. */
} end_kind;

/* An end is normalized. */
typedef struct {
    end_kind kind;
    double at;
    const es_accuracy *pair; /* The listed pair that sets it or is nearest to it, or NULL. */
} list_end;

static double mirror(const es_run *run, const es_selector *selector, double x)
{
    es_normalization units = run->survey.normalization;
    return es_from_user(units, es_selection_mirror(selector, es_to_user(units, x)));
}

/* A list that is shorter than was asked claims that no more exist. */
static list_end end_of(const es_run *run, const es_listing *listing, int side)
{
    const es_selector *selector = &listing->selector;
    es_span listed = listing->listed;
    const es_accuracy *ends[] = {listing->results + listed.first,
                                 listing->results + listed.first + es_max(listed.count - 1, 0)};
    const es_accuracy *own = listed.count ? ends[side > 0] : NULL, *other = ends[side < 0];
    es_normalization units = run->survey.normalization;

    if (selector->kind == ES_SELECT_INTERVAL)
        return (list_end){
            CLOSED,
            es_from_user(units, side < 0 ? selector->interval.low : selector->interval.high), own};
    if (selector->kind == (side < 0 ? ES_SELECT_ABOVE : ES_SELECT_BELOW))
        return (list_end){TARGET, es_from_user(units, selector->target), own};
    bool is_origin = selector->kind == (side < 0 ? ES_SELECT_LOWEST : ES_SELECT_HIGHEST);
    if (!own ||
        (is_origin ? selector->first == 1 : listed.count <= selector->last - selector->first))
        return (list_end){CLOSED, copysign(INFINITY, side), own};
    double image = selector->kind == ES_SELECT_NEAREST ? mirror(run, selector, other->quotient)
                                                       : own->quotient;
    return side * (image - own->quotient) > 0 ? (list_end){COMPUTED, image, other}
                                              : (list_end){COMPUTED, own->quotient, own};
}

es_range es_claimed_range(const es_run *run, const es_listing *listing)
{
    return (es_range){end_of(run, listing, -1).at, end_of(run, listing, 1).at};
}

/* Return the error that the promised digits allow at an end. */
static double digits_at(const es_run *run, list_end end)
{
    double zero = es_from_user(run->survey.normalization, 0);
    return es_digits_allowed(run->options->tolerance) *
           fabs((end.kind == COMPUTED ? end.pair->quotient : end.at) - zero);
}

bool es_listing_skips_a_pair(const es_run *run, const es_listing *listing)
{
    list_end ends[] = {end_of(run, listing, -1), end_of(run, listing, 1)};

    for (int64_t j = 0; j < listing->count; j++) {
        const es_accuracy *pair = &listing->results[j];
        double rounding = (ES_ROUNDINGS_ALLOWED + 1) * pair->rounding;
        if (!es_span_holds(listing->listed, j) &&
            !es_run_is_replacement(run, es_to_user(run->survey.normalization, pair->quotient)) &&
            pair->quotient - ends[0].at > fmax(rounding, digits_at(run, ends[0])) &&
            ends[1].at - pair->quotient > fmax(rounding, digits_at(run, ends[1])))
            return true;
    }
    return false;
}

/* An eigenvalue that is missing just inside a computed end would change no value by more than the
 * promise allows, which is its digits or its rounding. The run's own errors have no say in that. */
static es_claim_end claim_at(const es_run *run, const es_listing *listing, list_end end, int side)
{
    double known = side < 0 ? fmin(listing->known.low, end.at) : fmax(listing->known.high, end.at);
    double size = fabs(end.at) + run->problem->pencil.sizes.least;
    es_claim_end claim = {end.at, isinf(known) && !isinf(end.at) ? end.at + side * size : known,
                          ES_ROUNDING * fmax(size, DBL_MIN), .is_open = end.kind != CLOSED};

    if (end.kind == COMPUTED) {
        claim.step = fmax(claim.step, 2 * end.pair->rounding);
        claim.slack = fmax(digits_at(run, end), ES_ROUNDINGS_ALLOWED * end.pair->rounding);
    }
    return claim;
}

/* Return whether a count that was taken so far inside an end still stands for it. */
static bool reaches(const es_run *run, list_end end, double depth)
{
    double magnitude = end.pair ? end.pair->magnitude : run->problem->pencil.sizes.small_row;
    return !(depth >
             (end.kind == CLOSED ? 0 : fmax(digits_at(run, end), ES_COUNT_REACH * magnitude)));
}

/* An eigenvalue beyond a point may have been missed, in favour of any listed one out there. */
static void widen_errors(const es_run *run, const es_listing *listing, list_end end, int side,
                         double point)
{
    for (int64_t j = 0; j < listing->listed.count && end.kind == COMPUTED; j++) {
        es_accuracy *result = &listing->results[listing->listed.first + j];
        double depth = side * (result->quotient - point);
        if (listing->selector.kind == ES_SELECT_NEAREST)
            depth = fmax(depth, side * (mirror(run, &listing->selector, result->quotient) - point));
        result->truncation = fmax(result->truncation, depth);
    }
}

/* ---- The matrices ---- */

/* Bring an end that lies among the infinite eigenvalues in to where those are finite. */
static es_status make_finite(const es_run *run, const es_listing *listing, es_claim *claim,
                             es_error *error)
{
    const es_pencil *pencil = &run->problem->pencil;
    es_ratios ratios;

    ES_CHECK(es_ratios_measure(&pencil->A, &pencil->B, &ratios, error));
    double far = es_finite_limit(ratios, fmax(pencil->definiteness.noise, ES_LEAST_NOISE));
    for (int64_t j = 0; j < listing->listed.count; j++)
        far = fmax(far, 2 * fabs(listing->results[listing->listed.first + j].quotient));
    far = far > 0 ? far : 1;
    for (es_claim_end *end = claim->ends; end < claim->ends + 2; end++)
        if (fabs(end->at) > far)
            *end = (es_claim_end){copysign(far, end->at), copysign(far, end->at), .step = far / 8,
                                  .is_open = true};
    claim->origin = copysign(far, claim->origin);
    return ES_OK;
}

/* The counts of an indefinite pencil run outwards from a point at which it is definite. */
static es_status confirm_definite_point(const es_run *run, es_counter *counter, bool *is_confirmed)
{
    const es_definiteness *form = &run->problem->pencil.definiteness;
    int64_t under;
    bool is_clear;

    ES_CHECK(es_counter_count(counter, -form->b / form->a, &under, &is_clear));
    *is_confirmed = !is_clear || under == form->offset;
    return ES_OK;
}

/* ---- The count ---- */

static es_status prove(es_run *run, const es_listing *listing, es_given_counter *on, es_claim claim,
                       es_proof *proof, es_error *error)
{
    es_normalization units = on->units;
    bool is_confirmed = true;
    double *values;

    ES_CHECK(ES_NEW(error, values, 2 * listing->count));
    double *errors = values + listing->count;
    for (int64_t j = 0; j < listing->count; j++) {
        values[j] = es_to_user(units, listing->results[j].quotient);
        errors[j] =
            es_run_is_replacement(run, values[j])
                ? 0
                : units.scale * (listing->results[j].rounding + listing->results[j].truncation);
    }
    for (es_claim_end *end = claim.ends; end < claim.ends + 2; end++)
        *end = (es_claim_end){es_to_user(units, end->at), es_to_user(units, end->known),
                              units.scale * end->step, end->is_open, units.scale * end->slack};
    claim.values = values;
    claim.errors = errors;
    es_status status = es_count_prove(&on->counter, &claim, proof);
    if (status == ES_OK && run->problem->pencil.definiteness.kind == ES_INDEFINITE)
        status = confirm_definite_point(run, &on->counter, &is_confirmed);
    if (status != ES_OK)
        *error = on->counter.host->error;
    proof->is_counted &= is_confirmed;
    proof->points =
        (es_range){es_from_user(units, proof->points.low), es_from_user(units, proof->points.high)};
    free(values);
    return status;
}

static es_finding refute(es_run *run, const es_proof *proof)
{
    es_normalization units = run->survey.normalization;

    snprintf(run->checks.refutation, sizeof run->checks.refutation,
             "inertia counts other than the eigenvalues found: %" PRId64
             " %s between %.10g and %.10g",
             proof->surplus < 0 ? -proof->surplus : proof->surplus,
             proof->surplus < 0 ? "fewer" : "more", es_to_user(units, proof->points.low),
             es_to_user(units, proof->points.high));
    return ES_REFUTED;
}

/* Return whether a count was driven out of the known range by the rounding of a known pair. The
 * eigenvalues that it passed on the way are then no fault of the list. */
static bool is_driven_out(const es_listing *listing, list_end end, double point)
{
    for (int64_t j = 0;
         j < listing->count && end.kind == CLOSED && !es_range_holds(listing->known, point); j++)
        if (fabs(listing->results[j].quotient - end.at) <=
            ES_ROUNDINGS_ALLOWED * listing->results[j].rounding)
            return true;
    return false;
}

/* A count may stop short of an end that was brought in from infinity, but not at zero. */
static es_finding judge(es_run *run, const es_listing *listing, const es_claim *claim,
                        const es_proof *proof)
{
    list_end ends[] = {end_of(run, listing, -1), end_of(run, listing, 1)};
    double points[] = {proof->points.low, proof->points.high};

    if (!proof->is_counted || (proof->surplus > 0 && (is_driven_out(listing, ends[0], points[0]) ||
                                                      is_driven_out(listing, ends[1], points[1]))))
        return ES_NOT_TESTED;
    if (proof->surplus)
        return refute(run, proof);
    for (int i = 0; i < 2; i++)
        if (claim->ends[i].at == ends[i].at
                ? !reaches(run, ends[i], (2 * i - 1) * (ends[i].at - points[i]))
                : !(points[i] / claim->ends[i].at > 0))
            return ES_NOT_TESTED;
    for (int i = 0; i < 2; i++)
        widen_errors(run, listing, ends[i], 2 * i - 1, points[i]);
    return ES_HOLDS_BY_COUNT;
}

es_status es_closing_count(es_run *run, const es_listing *listing, es_finding *finding,
                           es_error *error)
{
    es_status status = ES_OK;
    const es_selector *selector = &listing->selector;
    es_claim claim = {{claim_at(run, listing, end_of(run, listing, -1), -1),
                       claim_at(run, listing, end_of(run, listing, 1), 1)},
                      .count = listing->count,
                      .listed = listing->listed,
                      .skipped = es_counts_from_an_end(selector) ? selector->first - 1 : 0,
                      .origin = selector->kind == ES_SELECT_LOWEST ? -INFINITY : INFINITY,
                      .reuses_counts = true};
    es_thread_settings threads = es_threads_enter(run->device_set.host->threads);
    es_proof proof = {0};
    es_given_counter on;

    ES_TRY(es_given_counter_open(run, &on, error));
    if (!es_pencil_is_definite(&run->problem->pencil))
        ES_TRY(make_finite(run, listing, &claim, error));
    ES_TRY(prove(run, listing, &on, claim, &proof, error));
    *finding = judge(run, listing, &claim, &proof);
    run->checks.position = *finding == ES_HOLDS_BY_COUNT ? proof.offset + 1 : 0;
done:
    es_given_counter_close(&on);
    es_threads_leave(threads);
    return status;
}

/* ---- The bounds ---- */

static es_status probe_bounds(es_run *run, es_range certain, es_range needed, bool *hold)
{
    enum { FIRST_STEPS = 12, MOST_STEPS = 4000, STREAM = 5 };
    es_device *host = run->device_set.host;
    es_random random = es_random_stream((uint64_t)run->options->seed, STREAM);
    es_estimator estimator;
    es_bounds bounds;

    ES_CHECK(es_estimator_start(&estimator, host, &random, certain, MOST_STEPS));
    for (int64_t steps = FIRST_STEPS;; steps += steps / 3) {
        ES_CHECK(es_probe_advance(&estimator.probe, host, steps, NULL));
        bounds = es_bounds_of(&estimator.probe, certain, estimator.relative, estimator.rounding);
        *hold = needed.low <= bounds.outer.low && bounds.outer.high <= needed.high;
        if (*hold || !es_probe_can_step(&estimator.probe) || bounds.inner.low < needed.low ||
            bounds.inner.high > needed.high)
            return ES_OK;
    }
}

es_status es_closing_bounds(es_run *run, es_range claimed, bool *hold, es_error *error)
{
    es_device *host = run->device_set.host;
    es_range bounds = run->survey.bounds, certain = run->survey.gershgorin;
    es_range needed = {claimed.low < bounds.low ? fmin(claimed.high, bounds.low) : -INFINITY,
                       claimed.high > bounds.high ? fmax(claimed.low, bounds.high) : INFINITY};

    /* Without entries those bounds are an estimate too, so the probe must reach past them. */
    if (es_pencil_is_matrix_free(&run->problem->pencil)) {
        certain.low = fmin(certain.low, isfinite(needed.low) ? 2 * needed.low - certain.high : 0);
        certain.high =
            fmax(certain.high, isfinite(needed.high) ? 2 * needed.high - certain.low : 0);
    }
    *hold = needed.low <= certain.low && certain.high <= needed.high;
    if (*hold)
        return ES_OK;
    es_mark mark = es_scratch_mark(host);
    es_thread_settings threads = es_threads_enter(host->threads);
    es_status status = probe_bounds(run, certain, needed, hold);
    es_threads_leave(threads);
    es_scratch_release(host, mark);
    if (status != ES_OK)
        *error = host->error;
    return status;
}
