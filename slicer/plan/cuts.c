/* The search for the fastest plan that fits. */
#include "plan/planner.h"

#include <math.h>

/* With this many slices for each device, the queue evens them out well enough. */
enum { MANY_A_DEVICE = 16 };
enum { MIN_IN_A_SLICE = 8, MANY_DEVICES = 16, NARROW_BANK = 8, WIDE_BANK = 16 };

es_planner es_planner_make(const es_survey *survey, es_device *const *devices, int device_count,
                           int64_t spare, double tolerance)
{
    es_planner model = {.context = {.survey = survey,
                                    .tolerance = es_survey_tolerance(survey, tolerance),
                                    .bounds = survey->bounds},
                        .spare = spare};
    return es_planner_on(&model, devices, device_count);
}

es_planner es_planner_on(const es_planner *planner, es_device *const *devices, int device_count)
{
    es_plan_context context = planner->context;
    int64_t spare = planner->spare;
    int fast_devices = 0, local_count = 0;

    context.device = devices[0];
    context.budget = INT64_MAX;
    for (int i = 0; i < device_count; i++) {
        if (es_cost_typical_slice(devices[i]) < es_cost_typical_slice(context.device))
            context.device = devices[i];
        context.budget = es_min(context.budget, devices[i]->budget);
        local_count += !devices[i]->rank;
    }
    for (int i = 0; i < device_count; i++)
        fast_devices += es_cost_typical_slice(devices[i]) <=
                        ES_CLEARLY_FASTER * es_cost_typical_slice(context.device);
    context.host_budget = spare / es_max(local_count, 1);
    const es_device *last = devices[device_count - 1];
    bool has_cpu = last->is_host && !context.device->is_host && local_count == device_count;
    return (es_planner){context,      devices, device_count,          local_count,
                        fast_devices, spare,   has_cpu ? last : NULL, .may_regroup = false};
}

/* The three lists share the methods' array. */
es_status es_plan_spec_of(const es_plan *plan, es_plan_spec *spec, es_error *error)
{
    int64_t count = plan->count;
    double *items;

    ES_CHECK(ES_NEW(error, items, 3 * count));
    *spec = (es_plan_spec){{plan->slices->method, false, items, count},
                           {ES_AUTO, true, items + count, count - 1},
                           {ES_AUTO, true, items + 2 * count, count}};
    for (int64_t i = 0; i < count; i++) {
        spec->method.is_list |= plan->slices[i].method != plan->slices->method;
        spec->method.items[i] = plan->slices[i].method;
        spec->slices.items[i] = plan->slices[i].cuts.high;
        spec->degree.items[i] = (double)plan->slices[i].degree;
    }
    if (es_method_is_unsliced(plan->slices->method))
        spec->degree = (es_per_slice){
            .number = plan->slices->has_fixed_degree ? plan->slices->degree : ES_AUTO};
    return ES_OK;
}

bool es_spec_factors(const es_plan_spec *spec)
{
    for (int64_t i = 0; i < (spec->method.is_list ? spec->method.count : 1); i++)
        if (es_methods[es_per_slice_at(&spec->method, i)].factors)
            return true;
    return false;
}

void es_plan_spec_release(es_plan_spec *spec)
{
    free(spec->method.items);
    *spec = (es_plan_spec){0};
}

static double eigenvalues_in(const es_constraints *constraints)
{
    const es_survey *survey = constraints->planner->context.survey;
    return es_density_count(&survey->density, es_survey_range(survey, constraints->interval));
}

/* Return how many slices the specification asks for, or ES_AUTO. */
static int64_t count_given(const es_constraints *constraints)
{
    const es_per_slice *slices = &constraints->spec.slices;
    return slices->is_list ? slices->count + 1 : slices->number;
}

/* Counts grow by about a sixth, and from the number of devices on are multiples of it. */
static int64_t next_count(int64_t count, int64_t devices)
{
    int64_t next = count + 1 + count / 6;
    return next < devices ? next : es_round_up(next, devices);
}

/* ---- Slices that each go alone ---- */

/* Return the plan's seconds if its slices were perfectly balanced. */
static double load_of(const es_constraints *constraints, const es_plan *plan)
{
    return plan->work / (double)es_min(plan->count, constraints->planner->device_count);
}

/* Narrow slices are slow to design, so with many devices, giving up saves most of the search. */
static bool is_hopeless(const es_constraints *constraints, const es_plan *plan)
{
    return constraints->incumbent &&
           load_of(constraints, plan) > ES_FIT_HOPELESS * constraints->incumbent->seconds;
}

/* Try more and more slices, until they fit and more no longer help. */
static es_status choose_count(const es_constraints *constraints, es_plan *best)
{
    int64_t most =
        es_min(1 + (int64_t)(eigenvalues_in(constraints) / MIN_IN_A_SLICE), ES_MAX_SLICES);
    int64_t devices = constraints->planner->device_count;
    double load = INFINITY;
    for (int64_t count = 1; count <= most; count = next_count(count, devices)) {
        es_plan trial;
        ES_CHECK(es_candidate_try(constraints, count, best, &trial));
        if (is_hopeless(constraints, &trial) &&
            load_of(constraints, &trial) > ES_FIT_STILL_FALLING * load)
            break;
        load = load_of(constraints, &trial);
        if (count >= devices && es_plan_fits(constraints->planner, best) &&
            trial.seconds > ES_FIT_SLICES_GIVE_UP * best->seconds)
            break;
    }
    return ES_OK;
}

static es_status plan_singly(const es_constraints *constraints, es_plan *plan)
{
    if (count_given(constraints) == ES_AUTO)
        ES_CHECK(choose_count(constraints, plan));
    else
        ES_CHECK(es_candidate_try(constraints, count_given(constraints), plan, NULL));
    if (constraints->spec.slices.is_list || is_hopeless(constraints, plan) ||
        (plan->count > MANY_A_DEVICE * (int64_t)constraints->planner->device_count &&
         es_plan_fits(constraints->planner, plan)))
        return ES_OK;
    return es_candidate_balance(constraints, plan);
}

/* ---- The filter bank ---- */

/* A group that goes alone runs the whole recurrence, but its accumulation grows as the square of
 * its size. So try more groups until they fit in memory, occupy the devices, and no longer help. */
static es_status choose_groups(es_constraints constraints, int64_t count, int64_t width,
                               es_plan *best)
{
    int64_t devices = constraints.planner->device_count;
    double least = INFINITY;
    for (int64_t groups = 1;; groups = es_min(next_count(groups, devices), count)) {
        es_plan trial;
        constraints.grouping = (es_grouping){groups, width, 1};
        ES_CHECK(es_candidate_try(&constraints, count, best, &trial));
        if (es_plan_fits(constraints.planner, &trial) && groups >= devices)
            least = fmin(least, trial.seconds);
        if (groups == count || trial.seconds > ES_FIT_GROUPS_GIVE_UP * least)
            break;
    }
    return ES_OK;
}

/* A recurrence that keeps no vectors is up to four cache lines wide. */
static int64_t widest_bank(const es_plan_context *context)
{
    return context->bare.residual > 0 ? 4 * es_window_width(es_device_scalar(context->device))
                                      : INT64_MAX;
}

/* Try column splits of each size. Devices whose rows are spread do not exchange columns. */
static es_status choose_splits(es_constraints constraints, int64_t count, int64_t groups,
                               int64_t width, es_plan *best)
{
    if (es_device_ranks(constraints.planner->context.device) > 1)
        return ES_OK;
    for (int64_t blocks = 2; blocks <= es_min(groups, ES_MAX_DEVICES); blocks++) {
        constraints.grouping = (es_grouping){groups, width * blocks, blocks};
        if (groups % blocks == 0 && width * blocks <= widest_bank(&constraints.planner->context))
            ES_CHECK(es_candidate_try(&constraints, count, best, NULL));
    }
    return ES_OK;
}

static es_status balance_groups(es_constraints constraints, es_plan *plan)
{
    constraints.grouping = (es_grouping){0};
    for (const es_slice *slice = plan->slices; slice < plan->slices + plan->count; slice++)
        if (es_slice_is_grouped(slice) &&
            (slice == plan->slices || !es_are_one_task(slice - 1, slice)))
            constraints.grouping =
                (es_grouping){constraints.grouping.groups + 1, slice->width, slice->bank.blocks};
    return constraints.grouping.groups > 1 ? es_candidate_balance(&constraints, plan) : ES_OK;
}

static int64_t slices_for(const es_constraints *constraints, double size, int64_t devices)
{
    int64_t count = 1 + (int64_t)(eigenvalues_in(constraints) / size);
    if (count_given(constraints) != ES_AUTO)
        return count_given(constraints);
    return es_min(count > devices / 2 ? es_round_up(count, devices) : count, ES_MAX_SLICES);
}

/* A narrower group needs longer windows at its ends, so among very many devices it can pay to
 * leave some idle. */
static es_status try_size(const es_constraints *constraints, double size, int64_t width,
                          es_plan *best)
{
    int64_t fast_devices = constraints->planner->fast_devices,
            count = slices_for(constraints, size, fast_devices);
    ES_CHECK(choose_groups(*constraints, count, width, best));
    ES_CHECK(choose_splits(*constraints, count, es_min(fast_devices, count), width, best));
    for (int64_t used = MANY_DEVICES; used < es_min(fast_devices, count); used *= 2)
        ES_CHECK(
            choose_splits(*constraints, slices_for(constraints, size, used), used, width, best));
    return ES_OK;
}

/* Without vectors, a slice only follows the density and is a part that a group can take. */
static es_status plan_bare_bank(const es_constraints *constraints, es_plan *best)
{
    enum { FEWEST = 200, MOST_SLICES = 64, FINER = 4 };
    const es_planner *planner = constraints->planner;
    int64_t line = es_window_width(es_device_scalar(planner->context.device));
    double size = fmax(FEWEST, eigenvalues_in(constraints) / MOST_SLICES);

    for (int tries = 0; tries < 2 && !(best->slices && es_plan_fits(planner, best)); tries++)
        for (int64_t width = line; width <= widest_bank(&planner->context); width *= 2)
            ES_CHECK(try_size(constraints, tries ? size / FINER : size, width, best));
    return ES_OK;
}

/* Narrow slices make the dense work on each cheap, and pay for more padding. */
static es_status plan_bank(const es_constraints *constraints, es_plan *best)
{
    static const double sizes[] = {40, 80, 120, 170, 240, 340, 480};

    if (constraints->planner->context.bare.residual > 0)
        return plan_bare_bank(constraints, best);
    for (int64_t width = NARROW_BANK; width <= WIDE_BANK; width *= 2)
        for (int i = 0; i < (count_given(constraints) == ES_AUTO ? ES_COUNT(sizes) : 1); i++)
            ES_CHECK(try_size(constraints, sizes[i], width, best));
    if (constraints->spec.slices.is_list || constraints->planner->device_count == 1)
        return ES_OK;
    return balance_groups(*constraints, best);
}

/* ---- The choice of methods ---- */

static es_status follow(const es_constraints *constraints, es_plan *plan)
{
    const es_per_slice *method = &constraints->spec.method;
    *plan = (es_plan){0};
    for (int64_t i = 0; i < (method->is_list ? method->count : 1); i++)
        if (es_per_slice_at(method, i) == ES_METHOD_FILTER_BANK)
            return plan_bank(constraints, plan);
    return plan_singly(constraints, plan);
}

/* Give Lanczos the `count` slices at one end of a plan: as one slice, if the cuts are ours to
 * choose. */
static es_status give_to_lanczos(es_constraints constraints, const es_plan *plan, bool at_top,
                                 int64_t count, es_plan *trial)
{
    int64_t first = at_top ? plan->count - count : 0;
    int64_t dropped = count_given(&constraints) == ES_AUTO ? count - 1 : 0;
    es_plan_spec *spec = &constraints.spec;

    ES_CHECK(es_plan_spec_of(plan, spec, constraints.error));
    for (int64_t i = first; i < first + count; i++)
        spec->method.items[i] = ES_METHOD_LANCZOS;
    for (int64_t i = first; i + dropped < plan->count; i++) {
        spec->method.items[i] = spec->method.items[i + dropped];
        spec->slices.items[i] = spec->slices.items[i + dropped];
    }
    spec->method.is_list = true;
    spec->method.count -= dropped;
    spec->slices.count -= dropped;
    spec->degree = (es_per_slice){0};
    es_status status = follow(&constraints, trial);
    es_plan_spec_release(spec);
    return status;
}

/* The bank's slices share their cost, so only those at its ends can be cheaper by Lanczos: near an
 * end of the spectrum, or where the density soars and the whole recurrence would have to follow. */
static es_status trim_bank(const es_constraints *constraints, bool at_top, es_plan *plan)
{
    es_status status = ES_OK;
    es_plan best = {0}, trial = {0};
    for (int64_t count = 1; count < plan->count; count = next_count(count, 1)) {
        ES_TRY(give_to_lanczos(*constraints, plan, at_top, count, &trial));
        if (!es_plan_keep_better(constraints->planner, &best, &trial) ||
            best.seconds > ES_FIT_GROUPS_GIVE_UP * plan->seconds)
            break;
    }
    if (best.slices)
        es_plan_keep_better(constraints->planner, plan, &best);
done:
    es_plan_release(&best);
    es_plan_release(&trial);
    return status;
}

/* A degree means something else to each method, so one that is given is taken as Lanczos's. */
static es_status choose_methods(es_constraints constraints, es_plan *plan)
{
    es_status status = ES_OK;
    es_plan banked = {0};

    if (!constraints.spec.degree.is_list && constraints.spec.degree.number == ES_AUTO) {
        constraints.spec.method.number = ES_METHOD_FILTER_BANK;
        ES_TRY(follow(&constraints, &banked));
        ES_TRY(trim_bank(&constraints, false, &banked));
        ES_TRY(trim_bank(&constraints, true, &banked));
        if (es_plan_fits(constraints.planner, &banked) && banked.degree_deficit == 0)
            constraints.incumbent = &banked;
    }
    constraints.spec.method.number = ES_METHOD_LANCZOS;
    ES_TRY(follow(&constraints, plan));
    if (banked.slices)
        es_plan_keep_better(constraints.planner, plan, &banked);
done:
    es_plan_release(&banked);
    return status;
}

es_status es_plan_search(const es_constraints *constraints, es_plan *plan)
{
    const es_per_slice *method = &constraints->spec.method;

    *plan = (es_plan){0};
    return !method->is_list && method->number == ES_METHOD_AUTO ? choose_methods(*constraints, plan)
                                                                : follow(constraints, plan);
}
