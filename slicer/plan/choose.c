/* The choice of the method, and of how many devices the CPU should be. */
#include "plan/planner.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

/* No time to speak of. */
#define NEGLIGIBLE_SECONDS 0.05

/* Polynomials cannot resolve a problem that is stiffer than STIFFEST. The limit is higher if the
 * problem is so small that Lanczos can span the whole space. */
#define STIFFEST_SMALL 1e12
#define STIFFEST 1e8
enum { SMALL_ROWS = 2000 };

/* A stiff problem that cannot be factored is solved as a dense one, if that takes no longer. */
#define LONGEST_DENSE 600.0

typedef struct {
    es_plan_request request;
    const es_pencil *pencil;
    const es_survey *survey;
    es_choice *choice;
} chooser;

static es_plan_spec spec_with(const chooser *self, es_method method)
{
    es_plan_spec spec = self->request.spec;
    if (method != ES_METHOD_AUTO)
        spec.method = (es_per_slice){.number = method};
    return spec;
}

/* Make this plan the choice, and leave it empty. */
static void adopt(const chooser *self, es_plan *plan, int parts)
{
    es_choice *choice = self->choice;
    es_plan_release(&choice->plan);
    choice->plan = *plan;
    choice->cpu_devices = parts ? parts : es_methods[plan->slices->method].needs_host;
    *plan = (es_plan){0};
}

/* A factor gains less from threads than slices do, so slices may go faster side by side on parts of
 * the CPU. */
static es_status plan_on_parts(const chooser *self, es_plan_spec spec, int parts, es_plan *plan,
                               bool *fits, es_error *error)
{
    es_status status = ES_OK;
    es_device *devices[ES_MAX_DEVICES] = {0};

    ES_TRY(
        es_cpu_open_pencil(self->request.host->threads / parts, self->pencil, &devices[0], error));
    devices[0]->budget = es_max(self->request.planner.spare, 0) / parts;
    for (int i = 1; i < parts; i++)
        devices[i] = devices[0];
    es_planner planner = es_planner_on(&self->request.planner, devices, parts);
    ES_TRY(es_plan_make(&planner, self->request.interval, spec, plan, error));
    *fits = es_plan_fits(&planner, plan);
done:
    es_device_close(devices[0]);
    return status;
}

/* Find the best plan, and as how many devices it would use the CPU: 0 if it keeps the devices as
 * they are. */
static es_status plan_factored(const chooser *self, es_plan_spec spec, es_plan *best,
                               int *best_parts, es_error *error)
{
    int fewest = self->request.planner.context.device->is_host ? 2 : 1;

    *best_parts = 0;
    ES_CHECK(es_order_settle(self->request.analysis, error));
    ES_CHECK(es_plan_make(&self->request.planner, self->request.interval, spec, best, error));
    int parts =
        self->request.may_divide ? (int)es_min(self->request.host->threads, ES_MAX_DEVICES) : 0;
    for (; parts >= fewest; parts /= 2) {
        es_plan trial = {0};
        bool fits = false;
        es_status status = plan_on_parts(self, spec, parts, &trial, &fits, error);
        if (fits && trial.seconds < best->seconds) {
            es_plan worse = *best;
            *best = trial;
            trial = worse;
            *best_parts = parts;
        }
        es_plan_release(&trial);
        ES_CHECK(status);
    }
    return ES_OK;
}

/* COCG needs a real pencil on one rank, and B's own factor has to be exact. */
static bool may_thin(const chooser *self, es_plan_spec spec)
{
    const es_pencil *pencil = self->pencil;
    return !spec.method.is_list && spec.method.number == ES_METHOD_CONTOUR &&
           !pencil->A.is_complex && (!pencil->B.rows || pencil->inverse_degree) &&
           !self->request.needs_inertia && !pencil->layout;
}

/* If a full factor does not fit, drop more and more small entries from it. */
static es_status plan_named_factorization(const chooser *self, es_plan_spec spec, es_error *error)
{
    static const double drops[] = {1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1};
    es_status status = ES_OK;
    es_plan plan = {0};
    int parts;

    ES_TRY(plan_factored(self, spec, &plan, &parts, error));
    for (int i = 0; i < ES_COUNT(drops) && may_thin(self, spec) &&
                    !es_plan_fits(&self->request.planner, &plan);
         i++) {
        es_plan_release(&plan);
        ES_TRY(es_analysis_start(self->request.analysis, drops[i], error));
        ES_TRY(plan_factored(self, spec, &plan, &parts, error));
        snprintf(self->choice->why, sizeof self->choice->why,
                 "a full factor does not fit, so solves are by COCG, with entries under %g dropped "
                 "from the factor",
                 drops[i]);
    }
    adopt(self, &plan, parts);
done:
    es_plan_release(&plan);
    return status;
}

static es_status plan_unsliced(const chooser *self, es_plan_spec spec, es_plan *plan, bool *fits,
                               es_error *error)
{
    es_planner planner = self->request.planner;
    if (es_methods[spec.method.number].needs_host) {
        planner.context.device = self->request.host;
        planner.context.budget = planner.spare;
    }
    ES_CHECK(es_plan_unsliced(&planner.context, &self->request.selector, self->request.interval,
                              spec, plan, error));
    *fits = es_plan_fits(&planner, plan);
    return ES_OK;
}

/* ---- The candidates ---- */

/* `auto` has a candidate for each method that it weighs. That of ES_METHOD_AUTO stands for all the
 * polynomial methods. */
typedef struct {
    /* A lower bound on its seconds. It is infinite once it is planned, or if it is ruled out. */
    double least;
    es_plan plan;
    double seconds; /* The plan's, or infinite unless there is one that fits. */
    int parts;      /* As plan_factored gives them. */
} candidate;

/* No polynomial tells eigenvalues apart in fewer matvecs than pi times their density in angle. */
static double least_polynomial_seconds(const chooser *self)
{
    enum { WIDTH = 16, FEWEST = 60 };
    const es_device *device = self->request.planner.context.device;
    es_range range = es_survey_range(self->survey, self->request.interval);
    es_range angles = es_passband(ES_BAND_PASS, self->survey->bounds, range);
    double count = es_density_count(&self->survey->density, range);
    double matvecs =
        count < 1 ? 0 : ES_PI * fmax(count, FEWEST) / fmax(angles.high - angles.low, 1e-7);
    return fmin(matvecs, 2 * (double)es_device_order(device)) / WIDTH *
           es_cost_step(device, es_device_scalar(device), WIDTH, 3) /
           self->request.planner.fast_devices;
}

/* The solves take at least so long, and the dense work as long again. Until the matrix is ordered,
 * this is instead the time of which the ordering would be an acceptable share. */
static double least_factored_seconds(const chooser *self)
{
    enum { WIDTH = 8, STEPS = 12, SOLVES_A_PAIR = 3 };
    const es_analysis *analysis = self->request.analysis;
    double ordering = es_order_seconds(self->pencil);
    int threads = self->request.host->threads;

    if (!analysis->is_ordered) /* A dissection may follow, which takes at least as long again. */
        return 2 * ordering /
               (2 * ordering < NEGLIGIBLE_SECONDS ? ES_FIT_QUICK_ANALYSIS_BUDGET
                                                  : ES_FIT_ANALYSIS_BUDGET);
    double steps = STEPS + SOLVES_A_PAIR * self->request.count / WIDTH / threads;
    double factors = 2 * es_cost_factor(analysis, false, threads);
    return 2 * (steps * es_cost_solve(analysis, false, WIDTH, 1) / sqrt(ES_BETTER_ORDER) +
                (analysis->is_settled ? factors : factors / ES_BETTER_ORDER + 2 * ordering));
}

/* Only shift-and-invert and the dense method can work to the scale of a graded problem's small
 * eigenvalues. Where inertia counts were taken, a polynomial did poorly, and the counts hide the
 * clusters that would slow one; so it is then the last resort. */
static es_status bound(const chooser *self, es_method method, double *least, es_error *error)
{
    const es_plan_request *request = &self->request;
    bool is_graded = self->choice->is_graded, is_counted = self->survey->density.knots != NULL;
    bool suits = es_is_auto(&request->spec.slices) && !request->slices_only;

    *least = INFINITY;
    if (method == ES_METHOD_AUTO && !is_graded) {
        *least = is_counted ? DBL_MAX : least_polynomial_seconds(self);
    } else if (method == ES_METHOD_SHIFT_INVERT && es_can_factor_pencil(self->pencil)) {
        *least = !is_graded ? least_factored_seconds(self) : is_counted ? 0 : INFINITY;
    } else if (es_method_plans[method].suits && suits) {
        suits = es_methods[method].takes_graded && !es_pencil_is_spread(self->pencil);
        if (!is_graded)
            ES_CHECK(es_method_plans[method].suits(request, &suits, error));
        *least = suits ? 0 : INFINITY;
    }
    return ES_OK;
}

/* Return the seconds over which an unsliced plan is refused. If polynomials may yet serve a graded
 * problem, it must take no time to speak of. */
static double longest_unsliced(const chooser *self)
{
    if (!self->choice->is_graded)
        return INFINITY;
    return self->survey->density.knots || self->choice->is_too_stiff || self->request.assumes_graded
               ? LONGEST_DENSE
               : NEGLIGIBLE_SECONDS;
}

/* Plan a candidate, or first order the matrix to sharpen its bound. */
static es_status advance(const chooser *self, es_method method, candidate *own, es_error *error)
{
    const es_plan_request *request = &self->request;
    es_plan_spec spec = spec_with(self, method);
    bool fits = false;

    if (es_methods[method].factors && !request->analysis->is_ordered) {
        ES_CHECK(es_order_quickly(request->analysis, error));
        return bound(self, method, &own->least, error);
    }
    if (es_method_is_unsliced(method)) {
        ES_CHECK(plan_unsliced(self, spec, &own->plan, &fits, error));
        fits &= own->plan.seconds < longest_unsliced(self);
    } else {
        ES_CHECK(es_methods[method].factors
                     ? plan_factored(self, spec, &own->plan, &own->parts, error)
                     : es_plan_make(&request->planner, request->interval, spec, &own->plan, error));
        fits = es_plan_fits(&request->planner, &own->plan);
    }
    own->least = INFINITY;
    own->seconds = fits ? own->plan.seconds : INFINITY;
    return ES_OK;
}

/* Return the candidate with the lowest bound, if it may still win or share a mixed plan; or -1. No
 * slices are weighed against an unsliced plan that takes no time to speak of. */
static int next_to_advance(const chooser *self, const candidate *all)
{
    double slack = es_may_mix(&self->request) ? ES_FIT_MIXED_RATIO : 1;
    int next = ES_METHODS - 1;

    for (int method = next; method >= 0; method--)
        next = all[method].least < all[next].least ? method : next;
    double bar = INFINITY;
    for (int method = 0; method < ES_METHODS && !es_method_is_unsliced(next); method++) {
        double seconds = all[method].seconds;
        bar = fmin(bar, !es_method_is_unsliced(method) ? slack * seconds
                        : seconds < NEGLIGIBLE_SECONDS ? 0
                                                       : seconds);
    }
    return all[next].least < bar ? next : -1;
}

/* Write the reason for the winner, as it compares with its nearest rival. */
static void explain(const chooser *self, const candidate *all, es_method winner)
{
    const candidate *factored = &all[ES_METHOD_SHIFT_INVERT], *polynomial = &all[ES_METHOD_AUTO];
    double calibration = self->survey->calibration;
    double polynomials = fmin(polynomial->least, polynomial->seconds);
    const char *name = es_method_name(winner),
               *nearness = polynomial->plan.slices ? "about" : "over";
    char *why = self->choice->why;
    size_t size = sizeof self->choice->why;

    if (self->choice->is_graded)
        snprintf(why, size, "the spectrum is many decades wider than the wanted part");
    else if (es_method_is_unsliced(winner) && all[winner].seconds < NEGLIGIBLE_SECONDS)
        snprintf(why, size, "%s is so quick that no slices were weighed", name);
    else if (es_method_is_unsliced(winner))
        snprintf(why, size, "%s takes about %s, which is less than slices", name,
                 es_format_seconds(all[winner].seconds * calibration).text);
    else if (!factored->plan.slices)
        snprintf(why, size, "%s",
                 !es_can_factor_pencil(self->pencil) ? "nothing can be factored"
                 : self->request.analysis->is_ordered
                     ? "the factor would be too large to gain"
                     : "polynomials are quick enough that no factorization was weighed");
    else if (isinf(factored->seconds))
        snprintf(why, size, "shift-invert would need %s",
                 es_format_bytes(factored->plan.bytes).text);
    else if (polynomials >= DBL_MAX)
        snprintf(why, size, "%s",
                 polynomial->plan.slices
                     ? "polynomials would not fit"
                     : "factorizations are cheap beside the polynomials that this "
                       "spectrum needs");
    else
        snprintf(why, size, "shift-invert takes about %s, and polynomials %s %s",
                 es_format_seconds(factored->seconds * calibration).text, nearness,
                 es_format_seconds(polynomials * calibration).text);
}

/* Make a mixed plan the choice, if it beats the best of either kind. */
static es_status try_mixing(const chooser *self, double polynomial, double factored,
                            es_error *error)
{
    es_plan mixed = {0};
    double best = fmin(polynomial, factored), calibration = self->survey->calibration;

    if (!(fmax(polynomial, factored) < ES_FIT_MIXED_RATIO * best))
        return ES_OK;
    es_status status = es_plan_mixed(&self->request, spec_with(self, ES_METHOD_SHIFT_INVERT),
                                     polynomial / (polynomial + factored), &mixed, error);
    if (status == ES_OK && mixed.slices &&
        mixed.seconds < ES_FIT_MIXED_GAIN * self->choice->plan.seconds) {
        snprintf(self->choice->why, sizeof self->choice->why,
                 "factors and polynomials side by side take about %s, and either "
                 "alone %s or more",
                 es_format_seconds(mixed.seconds * calibration).text,
                 es_format_seconds(best * calibration).text);
        adopt(self, &mixed, 0);
        self->choice->adds_cpu = !self->request.planner.cpu;
    }
    es_plan_release(&mixed);
    return status;
}

/* Plan the candidates in the order of their bounds, and take the fastest that fits. Polynomials of
 * a huge degree are slow even to plan. If nothing fits, the polynomial plan is taken, to be
 * refused; a graded problem is left with none. */
static es_status compare(const chooser *self, es_error *error)
{
    es_status status = ES_OK;
    candidate all[ES_METHODS];
    es_method winner = ES_METHOD_AUTO;

    for (int method = 0; method < ES_METHODS; method++)
        all[method] = (candidate){.seconds = INFINITY};
    for (int method = 0; method < ES_METHODS; method++)
        ES_TRY(bound(self, method, &all[method].least, error));
    for (int next; (next = next_to_advance(self, all)) >= 0;)
        ES_TRY(advance(self, next, &all[next], error));
    for (int method = 0; method < ES_METHODS; method++)
        winner = all[method].seconds < all[winner].seconds ? (es_method)method : winner;
    if (!all[winner].plan.slices)
        goto done;
    explain(self, all, winner);
    adopt(self, &all[winner].plan, all[winner].parts);
    if (es_may_mix(&self->request))
        ES_TRY(try_mixing(self, all[ES_METHOD_AUTO].seconds, all[ES_METHOD_SHIFT_INVERT].seconds,
                          error));
done:
    for (int method = 0; method < ES_METHODS; method++)
        es_plan_release(&all[method].plan);
    return status;
}

/* ---- The choice ---- */

static bool names_only_graded_methods(const es_per_slice *method)
{
    for (int64_t i = 0; i < (method->is_list ? method->count : 1); i++)
        if (!es_methods[es_per_slice_at(method, i)].takes_graded)
            return false;
    return true;
}

/* The plan of a run that will end at once has one slice, with no design. */
static es_status plan_nothing(const chooser *self, es_error *error)
{
    ES_CHECK(ES_NEW(error, self->choice->plan.slices, 1));
    self->choice->plan.count = 1;
    *self->choice->plan.slices =
        es_slice_between(&self->request.planner.context, self->request.interval);
    self->choice->plan.slices->method = ES_METHOD_LANCZOS;
    self->choice->plan.slices->degree = self->choice->plan.slices->width = 1;
    snprintf(self->choice->why, sizeof self->choice->why,
             "no polynomial can resolve the wanted part of the spectrum");
    return ES_OK;
}

/* Plan with the method that the job names, or choose one for a problem that is not graded. */
static es_status follow_spec(const chooser *self, bool is_free, es_error *error)
{
    const es_plan_request *request = &self->request;
    es_choice *choice = self->choice;
    bool continues = is_free && request->continues, fits;
    es_plan_spec spec = spec_with(self, continues ? ES_METHOD_SUBSPACE : ES_METHOD_AUTO);

    snprintf(choice->why, sizeof choice->why,
             continues ? "the run that it starts from used it" : "the job asks for it");
    if (!spec.method.is_list && es_method_is_unsliced((es_method)spec.method.number)) {
        choice->cpu_devices = es_methods[spec.method.number].needs_host;
        return plan_unsliced(self, spec, &choice->plan, &fits, error);
    }
    if (es_spec_factors(&spec))
        return plan_named_factorization(self, spec, error);
    return is_free ? compare(self, error)
                   : es_plan_make(&request->planner, request->interval, spec, &choice->plan, error);
}

/* Only shift-and-invert does without a definite B. Each row is then judged by its own size. */
static es_status choose_not_definite(chooser *self, es_error *error)
{
    const es_per_slice *methods = &self->request.spec.method;

    for (int64_t i = 0; i < (methods->is_list ? methods->count : 1); i++) {
        es_method method = (es_method)es_per_slice_at(methods, i);
        if (method != ES_METHOD_AUTO && method != ES_METHOD_SHIFT_INVERT)
            return ES_INPUT_ERROR(
                error, "method: %s needs a positive definite overlap; use auto or shift-invert",
                es_method_name(method));
    }
    *self->choice = (es_choice){.is_graded = true, .why = "the overlap is not positive definite"};
    self->request.planner.context.is_graded = true;
    return plan_named_factorization(self, spec_with(self, ES_METHOD_SHIFT_INVERT), error);
}

es_status es_choose(es_plan_request request, es_choice *choice, es_error *error)
{
    const es_survey *survey = request.planner.context.survey;
    const es_per_slice *method = &request.spec.method;
    chooser self = {request, request.analysis->pencil, survey, choice};
    bool is_free = es_is_auto(method) && es_is_auto(&request.spec.degree);
    bool may_span = es_matrix_order(&self.pencil->A) <= SMALL_ROWS &&
                    (is_free || method->number == ES_METHOD_LANCZOS);
    bool is_graded = (!request.continues && es_survey_is_graded(survey, &request.selector)) ||
                     (request.assumes_graded && survey->normalization.shift == 0);
    double stiffness = request.continues ? 1 : es_survey_stiffness(survey, &request.selector);

    *choice = (es_choice){.is_graded = is_graded && (is_free || names_only_graded_methods(method)),
                          .is_too_stiff = stiffness > (may_span ? STIFFEST_SMALL : STIFFEST)};
    if (!es_pencil_is_definite(self.pencil))
        return choose_not_definite(&self, error);
    self.request.planner.context.is_graded = choice->is_graded;
    if (is_graded)
        self.request.planner.context.bare = (es_bare_goal){0};
    if (is_free && choice->is_graded) {
        ES_CHECK(compare(&self, error));
        self.request.planner.context.is_graded = choice->is_graded = choice->plan.slices != NULL;
    }
    choice->is_too_stiff &= !choice->is_graded;
    if (choice->plan.slices)
        return ES_OK;
    if (choice->is_too_stiff && !es_spec_factors(&request.spec))
        return plan_nothing(&self, error);
    return follow_spec(&self, is_free, error);
}
