/* Makes one candidate plan from its cuts, and balances the cuts. */
#include "plan/planner.h"

#include <math.h>

enum { BALANCING_ROUNDS = 12 };

static es_status total_up(const es_constraints *constraints, es_plan *plan)
{
    const es_planner *planner = constraints->planner;
    es_status status = ES_OK;
    es_device_schedule *workers = NULL;
    double *costs = NULL;

    ES_TRY(ES_NEW(constraints->error, workers, planner->device_count));
    ES_TRY(ES_NEW(constraints->error, costs, plan->count));
    int64_t tasks = 0;
    double on_cpu = 0;
    for (int64_t i = 0; i < plan->count; i++) {
        if (plan->slices[i].is_for_cpu) {
            on_cpu += plan->slices[i].seconds;
        } else {
            tasks += i == 0 || plan->slices[i].group != plan->slices[i - 1].group;
            costs[tasks - 1] += plan->slices[i].seconds;
        }
        plan->work += plan->slices[i].seconds;
        if (es_slice_is_grouped(&plan->slices[i]))
            plan->split_bytes += plan->slices[i].bank.split_bytes;
        plan->bytes = es_max(plan->bytes, plan->slices[i].bytes);
        plan->host_bytes = es_max(
            plan->host_bytes,
            es_cost_host_bytes(plan->slices[i].is_for_cpu ? planner->cpu : planner->context.device,
                               &plan->slices[i]));
    }
    for (int i = 0; i < planner->device_count; i++)
        workers[i].relative_cost = es_cost_typical_slice(planner->devices[i]) /
                                   es_cost_typical_slice(planner->context.device);
    plan->seconds = fmax(
        es_schedule_replay(costs, tasks, workers, planner->device_count - (on_cpu > 0)), on_cpu);
    if (!planner->context.device->is_host && planner->context.storing.host)
        plan->storing =
            es_cost_storing(planner->context.storing, plan->slices, plan->count,
                            es_max(es_min(tasks, planner->device_count), 1), plan->seconds);
    es_row_split_add_costs(planner->context.device, plan);
done:
    free(workers);
    free(costs);
    return status;
}

/* Each run of the filter bank's slices gets its share of the groups. */
static void group_runs(const es_constraints *constraints, es_plan *plan)
{
    es_slice *slices = plan->slices;
    int64_t banked = 0;
    for (int64_t i = 0; i < plan->count; i++)
        banked += es_method_plans[slices[i].method].design_groups != NULL;
    for (int64_t first = 0, last = 0; first < plan->count && banked; first = last) {
        while (last < plan->count && slices[last].method == slices[first].method)
            last++;
        es_grouping grouping = constraints->grouping;
        grouping.groups = (grouping.groups * (last - first) + banked - 1) / banked;
        if (es_method_plans[slices[first].method].design_groups)
            plan->degree_deficit =
                fmax(plan->degree_deficit,
                     es_method_plans[slices[first].method].design_groups(
                         &constraints->planner->context, slices + first, last - first, grouping));
    }
}

static bool mixes_methods(const es_per_slice *methods)
{
    int64_t factoring = 0;
    for (int64_t i = 0; methods->is_list && i < methods->count; i++)
        factoring += es_methods[es_per_slice_at(methods, i)].factors;
    return factoring > 0 && factoring < methods->count;
}

/* Design the `count` slices between these interior cuts. */
static es_status design(const es_constraints *constraints, const double *cuts, int64_t count,
                        es_plan *plan)
{
    const es_plan_context *context = &constraints->planner->context;
    es_plan_context on_cpu = *context;
    bool is_mixed = constraints->planner->cpu && mixes_methods(&constraints->spec.method);

    on_cpu.device = constraints->planner->cpu;
    *plan = (es_plan){.count = count};
    ES_CHECK(ES_NEW(constraints->error, plan->slices, count));
    for (int64_t i = 0; i < count; i++) {
        es_range ends = {i ? cuts[i - 1] : constraints->interval.low,
                         i + 1 < count ? cuts[i] : constraints->interval.high};
        int64_t degree = es_per_slice_at(&constraints->spec.degree, i);
        es_slice *slice = &plan->slices[i];
        es_method method = (es_method)es_per_slice_at(&constraints->spec.method, i);
        if (es_method_plans[method].design_groups) {
            *slice = es_slice_between(context, ends);
            slice->method = method;
            slice->degree = degree;
        } else {
            bool is_for_cpu = is_mixed && es_methods[method].factors;
            ES_CHECK(es_design_slice(is_for_cpu ? &on_cpu : context, ends, method, degree, slice,
                                     constraints->error));
            slice->is_for_cpu = is_for_cpu;
        }
        slice->index = slice->group = i;
    }
    group_runs(constraints, plan);
    for (es_slice *slice = plan->slices; slice < plan->slices + count; slice++)
        slice->seconds +=
            slice->is_for_cpu ? 0 : es_cost_unload(context->device, context->storing, slice);
    return total_up(constraints, plan);
}

/* Design slices that hold these relative shares of the eigenvalues, or equal ones for NULL. Cuts
 * that rounding would make coincide are left out. */
static es_status design_shares(const es_constraints *constraints, const double *shares,
                               int64_t count, es_plan *plan)
{
    double *cuts, total = 0, sum = 0;
    int64_t made = 0;

    *plan = (es_plan){0};
    ES_CHECK(ES_NEW(constraints->error, cuts, count));
    for (int64_t i = 0; i < count; i++)
        total += shares ? shares[i] : 1;
    for (int64_t i = 0; i + 1 < count; i++) {
        sum += shares ? shares[i] : 1;
        cuts[made] =
            es_design_cut(constraints->planner->context.survey, constraints->interval, sum / total);
        made += cuts[made] > (made ? cuts[made - 1] : constraints->interval.low) &&
                cuts[made] < constraints->interval.high;
    }
    es_status status = design(constraints, cuts, made + 1, plan);
    free(cuts);
    return status;
}

/* Return the largest share that the plan takes of any memory. */
static double fullness(const es_planner *planner, const es_plan *plan)
{
    int64_t on_host = planner->context.device->is_host ? planner->local_count : 1;
    double on_device = (double)plan->bytes / (double)es_max(planner->context.budget, 1);

    if (planner->context.device->is_host && !plan->split_bytes)
        return on_device;
    return fmax(on_device,
                ((double)plan->split_bytes + (double)on_host * (double)plan->host_bytes) /
                    (double)es_max(planner->spare, 1));
}

bool es_plan_fits(const es_planner *planner, const es_plan *plan)
{
    return fullness(planner, plan) <= 1;
}

static bool is_better(const es_planner *planner, const es_plan *a, const es_plan *b)
{
    if (!es_plan_fits(planner, a) || !es_plan_fits(planner, b))
        return es_plan_fits(planner, a) || (!es_plan_fits(planner, b) && !a->split_bytes &&
                                            fullness(planner, a) < fullness(planner, b));
    return a->degree_deficit == b->degree_deficit
               ? a->seconds + a->storing < b->seconds + b->storing
               : a->degree_deficit < b->degree_deficit;
}

bool es_plan_keep_better(const es_planner *planner, es_plan *best, es_plan *trial)
{
    bool wins = !best->slices || is_better(planner, trial, best);
    if (wins) {
        es_plan_release(best);
        *best = *trial;
        *trial = (es_plan){0};
    }
    es_plan_release(trial);
    return wins;
}

es_status es_candidate_try(const es_constraints *constraints, int64_t count, es_plan *best,
                           es_plan *trial)
{
    const es_per_slice *cuts = &constraints->spec.slices;
    es_plan candidate;
    es_status status = cuts->is_list ? design(constraints, cuts->items, cuts->count + 1, &candidate)
                                     : design_shares(constraints, NULL, count, &candidate);
    if (trial) {
        *trial = candidate;
        trial->slices = NULL;
    }
    if (status == ES_OK)
        es_plan_keep_better(constraints->planner, best, &candidate);
    es_plan_release(&candidate);
    return status;
}

/* Return the seconds of the whole task that a slice is in. */
static double task_seconds(const es_plan *plan, int64_t index)
{
    const es_slice *slices = plan->slices;
    int64_t first = index, last = index;
    while (first > 0 && slices[first - 1].group == slices[index].group)
        first--;
    while (last < plan->count && slices[last].group == slices[index].group)
        last++;
    return slices[index].seconds * (double)(last - first);
}

/* Cost may grow much faster or slower than count, so the corrections start large and end small. */
es_status es_candidate_balance(const es_constraints *constraints, es_plan *best)
{
    es_status status = ES_OK;
    int64_t count = best->count;
    es_plan trial = {0};
    double *shares = NULL;

    ES_TRY(ES_NEW(constraints->error, shares, count));
    for (int64_t i = 0; i < count; i++)
        shares[i] = 1;
    for (int round = 0; round < BALANCING_ROUNDS && count > 1; round++) {
        double mean = 0, exponent = 4.0 / (2 + round);
        ES_TRY(design_shares(constraints, shares, count, &trial));
        if (trial.count < count)
            break;
        for (int64_t i = 0; i < count; i++)
            mean += task_seconds(&trial, i) / (double)count;
        for (int64_t i = 0; i < count; i++)
            shares[i] *=
                es_clamp(pow(mean / fmax(task_seconds(&trial, i), 1e-12), exponent), 0.7, 1.4);
        es_plan_keep_better(constraints->planner, best, &trial);
        if (mean == 0)
            break;
    }
done:
    es_plan_release(&trial);
    free(shares);
    return status;
}

void es_plan_release(es_plan *plan)
{
    free(plan->slices);
    *plan = (es_plan){0};
}
