/* What the cost model says of whole jobs on 1 to 8 H100s, with their files, on a host of 16 cores.
 * Nothing is solved, and only the planner is timed. `--json` prints a line for each job and count
 * of cards. */
#include "modelled_gpu.h"

#include <math.h>
#include <string.h>

enum { MOST = 8, CORES = 16 };

#define LARGE "{model: laplacian, shape: [100, 103, 107]}"

typedef struct {
    const char *name, *matrix;
    es_range interval;
    es_storing storing;
    bool is_bare;
} job;

/* The measures are `ipr` and `local`. */
static const job jobs[] = {
    {"values", LARGE, {0.6, 0.9}, {.fate = ES_DROPPED_ON_GPU}, true},
    {"measures", LARGE, {0.6, 0.9}, {.fate = ES_DROPPED_ON_GPU, .measures = 2}, false},
    {"vectors", LARGE, {0.6, 0.9}, {.fate = ES_KEPT}, false},
    {"cube",
     "{model: laplacian, shape: [60, 60, 60]}",
     {0.6, 1.2},
     {.fate = ES_DROPPED_ON_GPU},
     true},
};

static double task_seconds(const es_planner *planner, const es_device *device,
                           const es_slice *slices, int64_t count)
{
    double seconds = es_cost_task(device, slices, count);

    for (int64_t i = 0; i < count; i++)
        seconds += es_cost_unload(device, planner->context.storing, &slices[i]);
    return seconds;
}

/* Return the seconds for which the cards run kernels, or launch them, all together. On a card that
 * is a great deal slower, and whose links are not, nothing else counts. Repairs are taken to keep a
 * card as busy as the rest of their task. */
static double busy_seconds(const es_planner *planner, const es_plan *plan, int tasks)
{
    const double slowness = 1e6;
    int size = (int)es_max(plan->slices->row_blocks, 1);
    es_row_split_model model, slow;
    double busy = 0;

    es_row_split_model_make(&model, planner, size,
                            CORES / (int)es_min((int64_t)tasks * size, planner->device_count));
    es_row_split_model_make(&slow, planner, size, model.device.threads);
    slow.layout.most_neighbours = 0;
    slow.device.has_eigh = false;
    slow.device.speed.stream /= slowness;
    slow.device.speed.gather /= slowness;
    slow.device.speed.flops /= slowness;
    slow.device.speed.latency *= slowness;
    for (int64_t first = 0, last = 0; first < plan->count; first = last) {
        const es_slice *slices = plan->slices + first;
        double planned = 0;
        for (; last < plan->count && plan->slices[last].group == slices->group; last++)
            planned += plan->slices[last].seconds;
        busy += planned * task_seconds(planner, &slow.device, slices, last - first) / slowness /
                task_seconds(planner, &model.device, slices, last - first);
    }
    return size * busy;
}

static void print(const job *each, const es_planner *planner, const es_plan *plan, double alone,
                  double planning, bool as_json)
{
    const es_slice *middle = &plan->slices[plan->count / 2];
    double seconds = plan->seconds + plan->storing;

    int tasks = 1, rows = (int)es_max(middle->row_blocks, 1),
        columns = (int)es_slice_column_blocks(middle);

    for (int64_t i = 1; i < plan->count; i++)
        tasks += plan->slices[i].group != plan->slices[i - 1].group;
    double idle = 1 - busy_seconds(planner, plan, tasks) / planner->device_count / seconds;
    if (as_json)
        printf("{\"job\": \"%s\", \"cards\": %d, \"seconds\": %.4f, \"idle\": %.4f}\n", each->name,
               planner->device_count, seconds, idle);
    else
        printf("| %s | %d | %d | %d | %d | %.2f | %.1f | %.1f | %.0f%% | %.2f |\n", each->name,
               planner->device_count, tasks, columns, rows, seconds, plan->storing, alone / seconds,
               100 * idle, planning);
    fflush(stdout);
}

static es_status report(const job *each, const surveyed_matrix *matrix, bool as_json,
                        es_error *error)
{
    es_device gpu = modelled_gpu(matrix->core, H100), *devices[MOST];
    double alone = 0;

    for (int count = 1; count <= MOST; count++) {
        es_plan plan;
        gpu.threads = CORES / count;
        devices[count - 1] = &gpu;
        es_planner planner = es_planner_make(&matrix->survey, devices, count, INT64_MAX / 2, 1e-10);
        planner.may_regroup = true;
        planner.context.storing = each->storing;
        planner.context.storing.host = matrix->core;
        if (each->is_bare)
            planner.context.bare =
                es_design_bare_goal(&planner.context, matrix->core, each->interval, 1e-10, 1e-8);
        double start = es_now();
        es_status status = es_plan_make(&planner, each->interval, (es_plan_spec){0}, &plan, error);
        alone = count == 1 ? plan.seconds + plan.storing : alone;
        if (status == ES_OK)
            print(each, &planner, &plan, alone, es_now() - start, as_json);
        es_plan_release(&plan);
        ES_CHECK(status);
    }
    return ES_OK;
}

int main(int count, char **words)
{
    bool as_json = count == 2 && !strcmp(words[1], "--json");
    int failures = 0;

    if (count > 1 && !as_json) {
        fputs("usage: bench_devices [--json]\n", stderr);
        return 2;
    }
    if (!as_json)
        printf("Modelled by `build/bin/bench_devices`. Only the planner's own time is measured.\n\n"
               "| job | cards | tasks | cards of a column split | cards of a row split | modelled "
               "seconds | of which after the last slice | "
               "modelled speed-up | idle | seconds to plan |\n"
               "| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |\n");
    for (const job *first = jobs, *each = jobs; first < jobs + ES_COUNT(jobs); first = each) {
        surveyed_matrix matrix = {0};
        es_error error;
        es_status status =
            survey_matrix(&matrix, first->matrix, CORES,
                          &(es_selector){ES_SELECT_INTERVAL, .interval = first->interval}, &error);
        for (; each < jobs + ES_COUNT(jobs) && !strcmp(each->matrix, first->matrix); each++)
            status = status == ES_OK ? report(each, &matrix, as_json, &error) : status;
        failures += finish_with(&matrix, status, &error);
    }
    return failures > 0;
}
