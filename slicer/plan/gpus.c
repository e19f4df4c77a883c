/* The choice of how many GPUs a plan uses, and of which share their rows. */
#include "plan/planner.h"

#include <math.h>

/* Plan for `used` of the GPUs, in row splits of this size, and keep the plan if it is the best.
 * `*least` falls to its time. */
static es_status try_grouping(es_constraints constraints, int used, int size, es_plan *best,
                              double *least)
{
    const es_planner *given = constraints.planner;
    es_device *devices[ES_MAX_DEVICES];
    es_row_split_model model;
    es_plan trial;

    es_row_split_model_make(&model, given, size,
                            (int)es_max(given->context.storing.host->threads / used, 1));
    for (int i = 0; i < used / size; i++)
        devices[i] = &model.device;
    es_planner planner = es_planner_on(given, devices, used / size);
    planner.context.host_budget /= size;
    constraints.planner = &planner;
    es_status status = es_plan_search(&constraints, &trial);
    if (status == ES_OK && es_plan_fits(&planner, &trial)) {
        *least = fmin(*least, trial.seconds + trial.storing);
        es_plan_keep_better(given, best, &trial);
    }
    es_plan_release(&trial);
    return status;
}

static bool has_one_method(const es_plan *plan)
{
    for (int64_t i = 1; i < plan->count; i++)
        if (plan->slices[i].method != plan->slices->method)
            return false;
    return true;
}

/* The first plan is for the GPUs as they are. If it has one method the others keep that, since
 * Lanczos is slow to design. Fewer GPUs are tried until that is clearly slower. */
static es_status plan_any_grouping(const es_constraints *constraints, es_plan *plan)
{
    const es_planner *planner = constraints->planner;
    int count = planner->device_count, largest = es_may_split_rows(planner) ? count : 1;

    ES_CHECK(es_plan_search(constraints, plan));
    if (!planner->may_regroup || planner->fast_devices < count ||
        es_spec_factors(&constraints->spec))
        return ES_OK;
    es_constraints later = *constraints;
    if (has_one_method(plan) && es_plan_fits(planner, plan))
        later.spec.method = (es_per_slice){.number = plan->slices->method};
    for (int used = count; used > 0; used--) {
        double least = used == count ? plan->seconds + plan->storing : INFINITY;
        for (int size = used == count ? 2 : 1; size <= es_min(used, largest); size++)
            if (used % size == 0)
                ES_CHECK(try_grouping(later, used, size, plan, &least));
        if (least > ES_FIT_FEWER_GPUS_GIVE_UP * (plan->seconds + plan->storing))
            break;
    }
    return ES_OK;
}

/* The plan is made once more from its own specification, so that the specification is sure to
 * repeat it. */
es_status es_plan_make(const es_planner *planner, es_range interval, es_plan_spec spec,
                       es_plan *plan, es_error *error)
{
    es_constraints constraints = {planner, interval, spec, .error = error};

    *plan = (es_plan){0};
    if (!spec.method.is_list && es_method_is_unsliced((es_method)spec.method.number))
        return es_plan_unsliced(&planner->context, NULL, interval, spec, plan, error);
    ES_CHECK(plan_any_grouping(&constraints, plan));
    ES_CHECK(es_plan_spec_of(plan, &constraints.spec, error));
    es_plan_release(plan);
    es_status status = plan_any_grouping(&constraints, plan);
    es_plan_spec_release(&constraints.spec);
    return status;
}
