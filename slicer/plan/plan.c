#include "plan/plan.h"

#include "core/memory.h"
#include "plan/cost.h"
#include "plan/grouping.h"
#include "plan/schedule.h"

#include <math.h>

enum { FEWEST_IN_A_SLICE = 8, BALANCING_ROUNDS = 12, NARROW_BANK = 8, WIDE_BANK = 16 };

/* What is being planned. */
typedef struct {
    const es_planner *planner;
    es_range interval;
    const es_series *degree;
    es_error *error;
    int64_t groups, width; /* for the filter bank; 0 for Lanczos */
} request;

es_planner es_planner_make(const es_survey *survey, es_device *const *devices, int device_count,
                           const es_options *options)
{
    es_designer designer = {survey,
                            devices[0],
                            INT64_MAX,
                            es_survey_tolerance(survey, options->tolerance),
                            (es_method)options->method,
                            survey->bounds};
    for (int i = 0; i < device_count; i++) {
        if (es_cost_slowness(devices[i]) < es_cost_slowness(designer.device))
            designer.device = devices[i];
        designer.budget = es_min(designer.budget, devices[i]->budget);
    }
    return (es_planner){designer, devices, device_count};
}

void es_plan_release(es_plan *plan)
{
    free(plan->slices);
    *plan = (es_plan){0};
}

static es_status total_up(const request *job, es_plan *plan)
{
    const es_planner *planner = job->planner;
    es_worker_state workers[ES_MOST_DEVICES];
    double *costs;

    ES_CHECK(ES_NEW(job->error, costs, plan->count));
    int64_t tasks = 0;
    for (int64_t i = 0; i < plan->count; i++) {
        tasks += i == 0 || plan->slices[i].group != plan->slices[i - 1].group;
        costs[tasks - 1] += plan->slices[i].seconds;
        plan->bytes = es_max(plan->bytes, plan->slices[i].bytes);
    }
    for (int i = 0; i < planner->device_count; i++)
        workers[i].slowness =
            es_cost_slowness(planner->devices[i]) / es_cost_slowness(planner->designer.device);
    plan->seconds = es_schedule_replay(costs, tasks, workers, planner->device_count);
    free(costs);
    return ES_OK;
}

/* Design the `count` slices between these interior cuts. */
static es_status design(const request *job, const double *cuts, int64_t count, es_plan *plan)
{
    const es_designer *designer = &job->planner->designer;
    *plan = (es_plan){.count = count};
    ES_CHECK(ES_NEW(job->error, plan->slices, count));
    for (int64_t i = 0; i < count; i++) {
        es_range ends = {i ? cuts[i - 1] : job->interval.low,
                         i + 1 < count ? cuts[i] : job->interval.high};
        int64_t degree =
            job->degree->is_list ? (int64_t)job->degree->items[i] : job->degree->number;
        es_slice *slice = &plan->slices[i];
        if (job->groups) {
            *slice = es_design_outline(designer, ends);
            slice->degree = degree;
        } else {
            ES_CHECK(es_design_slice(designer, ends, degree, slice, job->error));
        }
        slice->index = slice->group = i;
    }
    bool is_short =
        job->groups && !es_design_groups(designer, plan->slices, count, job->groups, job->width);
    ES_CHECK(total_up(job, plan));
    if (is_short && job->width < WIDE_BANK) /* so the degrees of a resolved job fix its width */
        plan->seconds = INFINITY;
    return ES_OK;
}

/* Design slices that hold these relative shares of the eigenvalues, or equal ones for NULL. Cuts
 * that rounding would make coincide are left out. */
static es_status design_shares(const request *job, const double *shares, int64_t count,
                               es_plan *plan)
{
    double *cuts, total = 0, sum = 0;
    int64_t made = 0;

    *plan = (es_plan){0};
    ES_CHECK(ES_NEW(job->error, cuts, count));
    for (int64_t i = 0; i < count; i++)
        total += shares ? shares[i] : 1;
    for (int64_t i = 0; i + 1 < count; i++) {
        sum += shares ? shares[i] : 1;
        cuts[made] = es_design_cut(job->planner->designer.survey, job->interval, sum / total);
        made += cuts[made] > (made ? cuts[made - 1] : job->interval.low) &&
                cuts[made] < job->interval.high;
    }
    es_status status = design(job, cuts, made + 1, plan);
    free(cuts);
    return status;
}

/* Keep the better of two plans in `best`, and release the other. */
static void keep_better(const request *job, es_plan *best, es_plan *trial)
{
    int64_t budget = job->planner->designer.budget;
    bool both_fit = best->bytes <= budget && trial->bytes <= budget;
    if (!best->slices || (both_fit ? trial->seconds < best->seconds : trial->bytes < best->bytes)) {
        es_plan_release(best);
        *best = *trial;
        *trial = (es_plan){0};
    }
    es_plan_release(trial);
}

/* Of the whole task that a slice is in. */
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

/* Move the cuts until the tasks cost the same. Cost may grow much faster or slower than count, so
 * corrections start bold and end cautious. */
static es_status balance(const request *job, es_plan *best)
{
    es_status status = ES_OK;
    int64_t count = best->count;
    es_plan trial = {0};
    double *shares = NULL;

    ES_TRY(ES_NEW(job->error, shares, count));
    for (int64_t i = 0; i < count; i++)
        shares[i] = 1;
    for (int round = 0; round < BALANCING_ROUNDS && count > 1; round++) {
        double mean = 0, boldness = 4.0 / (2 + round);
        ES_TRY(design_shares(job, shares, count, &trial));
        if (trial.count < count)
            break;
        for (int64_t i = 0; i < count; i++)
            mean += task_seconds(&trial, i) / (double)count;
        for (int64_t i = 0; i < count; i++)
            shares[i] *=
                es_clamp(pow(mean / fmax(task_seconds(&trial, i), 1e-12), boldness), 0.7, 1.4);
        keep_better(job, best, &trial);
        if (mean == 0)
            break;
    }
done:
    es_plan_release(&trial);
    free(shares);
    return status;
}

/* Counts grow by about a sixth, and from the number of devices on are multiples of it. */
static int64_t next_count(int64_t count, int64_t devices)
{
    int64_t next = count + 1 + count / 6;
    return next < devices ? next : es_round_up(next, devices);
}

/* Try more and more slices, until they fit and more no longer help. */
static es_status choose_count(const request *job, es_plan *best)
{
    const es_planner *planner = job->planner;
    const es_survey *survey = planner->designer.survey;
    double eigenvalues = es_density_count(&survey->density, es_survey_range(survey, job->interval));
    int64_t most = es_min(1 + (int64_t)(eigenvalues / FEWEST_IN_A_SLICE), ES_MOST_SLICES);
    int64_t devices = planner->device_count;

    for (int64_t count = 1; count <= most; count = next_count(count, devices)) {
        es_plan trial;
        es_status status = design_shares(job, NULL, count, &trial);
        bool is_worse = best->slices && best->bytes <= planner->designer.budget &&
                        trial.seconds > 1.15 * best->seconds;
        if (status == ES_OK)
            keep_better(job, best, &trial);
        es_plan_release(&trial);
        if (status != ES_OK || (is_worse && count >= devices))
            return status;
    }
    return ES_OK;
}

static es_status plan_lanczos(const request *job, const es_series *slices, es_plan *plan)
{
    if (slices->is_list)
        return design(job, slices->items, slices->count + 1, plan);
    if (slices->number == ES_AUTO)
        ES_CHECK(choose_count(job, plan));
    else
        ES_CHECK(design_shares(job, NULL, slices->number, plan));
    return balance(job, plan);
}

/* Each group runs the whole recurrence, so try as few as fit in memory and as the devices need. */
static es_status choose_groups(request job, const es_series *slices, int64_t count, es_plan *best)
{
    int64_t devices = job.planner->device_count;
    for (job.groups = 1;; job.groups = es_min(next_count(job.groups, devices), count)) {
        es_plan trial;
        es_status status = slices->is_list ? design(&job, slices->items, count, &trial)
                                           : design_shares(&job, NULL, count, &trial);
        bool fits = trial.bytes <= job.planner->designer.budget;
        if (status == ES_OK)
            keep_better(&job, best, &trial);
        es_plan_release(&trial);
        if (status != ES_OK || job.groups == count || (fits && job.groups >= devices))
            return status;
    }
}

/* Narrow slices make the dense work on each cheap, and pay for more padding. */
static es_status plan_bank(request job, const es_series *slices, es_plan *best)
{
    static const double sizes[] = {40, 80, 120, 170, 240};
    const es_survey *survey = job.planner->designer.survey;
    double eigenvalues = es_density_count(&survey->density, es_survey_range(survey, job.interval));
    int64_t fixed = slices->is_list ? slices->count + 1 : slices->number;

    for (job.width = NARROW_BANK; job.width <= WIDE_BANK; job.width *= 2)
        for (int i = 0; i < (fixed ? 1 : ES_COUNT(sizes)); i++) {
            int64_t count = es_min(1 + (int64_t)(eigenvalues / sizes[i]), ES_MOST_SLICES);
            ES_CHECK(choose_groups(job, slices, fixed ? fixed : count, best));
        }
    if (slices->is_list || job.planner->device_count == 1)
        return ES_OK;
    job.width = best->slices[0].width;
    job.groups = 0;
    for (int64_t i = 0; i < best->count; i++)
        job.groups += i == 0 || best->slices[i].group != best->slices[i - 1].group;
    return balance(&job, best);
}

/* A degree means different things to the two methods, so `auto` takes one as Lanczos's. */
es_status es_plan_make(const es_planner *planner, es_range interval, const es_series *slices,
                       const es_series *degree, es_plan *plan, es_error *error)
{
    request job = {planner, interval, degree, error, 0, 0};
    es_method method = planner->designer.method;
    bool has_degree = degree->is_list || degree->number != ES_AUTO;
    es_status status = ES_OK;
    es_plan banked = {0};

    *plan = (es_plan){0};
    if (method != ES_METHOD_FILTER_BANK)
        ES_TRY(plan_lanczos(&job, slices, plan));
    if (method == ES_METHOD_FILTER_BANK || (method == ES_METHOD_AUTO && !has_degree)) {
        ES_TRY(plan_bank(job, slices, &banked));
        keep_better(&job, plan, &banked);
    }
done:
    es_plan_release(&banked);
    return status;
}
