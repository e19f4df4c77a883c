/* What the cost model says of up to 1,000 GPUs, each with a rank and 8 cores: on 100,000 pairs of a
 * matrix that each can hold, and on a matrix of a billion entries. Nothing is solved, and only the
 * planner is timed. The large matrix is never built: it is a description that has a layout and no
 * entries. */
#include "merge/internal.h"
#include "modelled_gpu.h"

#include <math.h>

enum { MOST = 1000, SIDE = 524, CORES = 8 };

/* Each rank moves this many bytes a second to or from the file system, and all together no more
 * than the second. */
#define RANK_BANDWIDTH 2e9
#define FILE_SYSTEM_BANDWIDTH 2e11

/* A vector is read from its checkpoint, written to the list, and read again. */
enum { FILE_PASSES = 3 };

/* Each panel of vectors takes so many sums over the ranks. */
enum { MERGE_SUMS = 24 };

typedef struct {
    es_matrix matrix;
    es_layout layout;
    es_device core, gpu;
} modelled_rank;

/* Describe one of so many ranks that share the rows of a cubic Laplacian, in cubic parts. */
static void describe(modelled_rank *self, const es_device *core, int64_t order, int ranks)
{
    const es_matrix *sample = core->matrix;
    int64_t rows = order / ranks, neighbours = es_min(ranks - 1, 6);
    int64_t faces = (int64_t)((double)neighbours * pow((double)rows, 2.0 / 3));
    double growth = (double)rows / (double)sample->rows;

    self->layout = (es_layout){{.ranks.count = ranks}, order,
                               .most_rows = rows,      .most_boundary = faces,
                               .most_ghosts = faces,   .most_neighbours = neighbours};
    self->matrix =
        (es_matrix){rows, .layout = &self->layout,
                    .most_entries = (int64_t)(growth * (double)es_matrix_entries(sample))};
    self->core = *core;
    self->core.matrix = ranks > 1 || order != sample->rows ? &self->matrix : sample;
    self->core.speed.matrix_bytes[ES_A] *= growth;
    self->gpu = modelled_gpu(&self->core, A100);
}

static double merge_seconds(const es_device *core, double pairs)
{
    return es_cost_merge(core, pairs) + es_cost_last_check(core, pairs) +
           pairs / (double)es_panel_width(core) * MERGE_SUMS * es_cost_sum_over_ranks(core, 0);
}

typedef struct {
    const es_device *core;
    const es_survey *survey;
    int64_t order;
    es_range interval;
} study;

static es_status report(study job, int gpus, int grid_ranks, es_error *error)
{
    modelled_rank solver, merger;
    es_device *devices[MOST];
    es_plan plan;

    describe(&solver, job.core, job.order, grid_ranks);
    describe(&merger, job.core, job.order, gpus);
    for (int i = 0; i < gpus / grid_ranks; i++)
        devices[i] = &solver.gpu;
    es_planner planner =
        es_planner_make(job.survey, devices, gpus / grid_ranks, INT64_MAX / 2, 1e-10);
    double pairs =
        es_density_count(&job.survey->density, es_survey_range(job.survey, job.interval));
    double start = es_now();
    es_status status = es_plan_make(&planner, job.interval, (es_plan_spec){0}, &plan, error);
    if (status == ES_OK) {
        double merge = merge_seconds(&merger.core, pairs);
        double files = FILE_PASSES * pairs * (double)job.order * sizeof(double) /
                       fmin(RANK_BANDWIDTH * gpus, FILE_SYSTEM_BANDWIDTH);
        printf("| %s | %s | %d | %d | %d | %s%s | %.0f | %.1f | %.1f | %.2f | %.0f |\n",
               es_format_count(job.order).text, es_format_count((int64_t)pairs).text, gpus,
               grid_ranks, (int)plan.count, es_method_name(plan.slices[plan.count / 2].method),
               es_plan_fits(&planner, &plan) ? "" : ", too large", plan.seconds, merge, files,
               merge / (plan.seconds + merge), es_now() - start);
        fflush(stdout);
    }
    es_plan_release(&plan);
    return status;
}

/* Near the bottom of its spectrum a Laplacian has n x^1.5 / (6 pi^2) eigenvalues under x, by Weyl's
 * law. The rest of the spectrum does not matter here. */
static void apply_weyls_law(es_survey *survey, int64_t order)
{
    es_density *density = &survey->density;
    for (int64_t point = 0; point <= density->points; point++) {
        double angle = ES_PI * (double)point / (double)density->points;
        double x = es_to_user(survey->normalization, es_value_at_angle(density->bounds, angle));
        density->below[point] = (double)order * pow(fmax(x, 0), 1.5) / (6 * ES_PI * ES_PI);
    }
}

static es_status report_all(const es_device *core, es_survey *survey, es_range interval,
                            es_error *error)
{
    static const int small[][2] = {{1, 1}, {10, 1}, {100, 1}, {MOST, 1}, {MOST, 4}};
    static const int large[][2] = {{100, 100}, {MOST, 250}, {MOST, MOST}};
    study job = {core, survey, core->matrix->rows, interval};

    printf("Modelled by `build/bin/bench_cluster`. Only the planner's own time is measured.\n\n"
           "| rows | pairs | GPUs | ranks of a grid | slices | method | solve, s | merge, s | "
           "files, s | "
           "merge's share of solve and merge | seconds to plan |\n"
           "| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |\n");
    for (int i = 0; i < ES_COUNT(small); i++)
        ES_CHECK(report(job, small[i][0], small[i][1], error));
    job.order = (int64_t)SIDE * SIDE * SIDE;
    job.interval.high = 0.01;
    apply_weyls_law(survey, job.order);
    for (int i = 0; i < ES_COUNT(large); i++)
        ES_CHECK(report(job, large[i][0], large[i][1], error));
    return ES_OK;
}

int main(void)
{
    es_status status = ES_OK;
    es_selector wanted = {ES_SELECT_INTERVAL, .interval = {0, 2.8}};
    surveyed_matrix sample = {0};
    es_error error;

    ES_TRY(survey_matrix(&sample, "{model: laplacian, shape: [97, 100, 103]}", CORES, &wanted,
                         &error));
    ES_TRY(report_all(sample.core, &sample.survey, wanted.interval, &error));
done:
    return finish_with(&sample, status, &error);
}
