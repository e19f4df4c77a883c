/* What a job makes a simulated GPU do, against the cost model. test_cuda.py starts this. */
#include "simulated.h"
#include "support.h"

#include <math.h>
#include <stdio.h>

enum { LAUNCHES, BYTES, FLOPS, TRANSFERS, KINDS };

static simulator_count_function *count;

/* The model is asked about a device that is so slow at one kind of work that nothing else counts.
 */
static double modelled(const es_run *run, int kind)
{
    const double slow = 1e12;
    const es_plan *plan = &run->plan;
    int size = (int)es_max(plan->slices->row_blocks, 1);
    es_row_split_model model;
    es_device *device = &model.device;
    double seconds = 0;

    es_row_split_model_make(&model, &run->planner, size, 1);
    model.layout.most_neighbours = 0; /* The simulator counts no copy as a launch. */
    device->has_eigh = false;
    device->speed.latency = kind == LAUNCHES ? slow : 0;
    device->speed.stream = kind == BYTES ? 1 / slow : INFINITY;
    device->speed.flops = kind == FLOPS ? 1 / slow : INFINITY;
    device->speed.link = kind == TRANSFERS ? 1 / slow : INFINITY;
    device->speed.gather = INFINITY;
    for (int64_t first = 0, last = 0; first < plan->count; first = last) {
        for (; last < plan->count && plan->slices[last].group == plan->slices[first].group; last++)
            seconds += es_cost_unload(device, run->planner.context.storing, &plan->slices[last]);
        seconds += es_cost_task(device, plan->slices + first, last - first);
    }
    return size * seconds / slow;
}

/* Return the furthest that a ratio of the model's count to the simulator's is from 1. */
static double error_of(const char *matrix, const char *overlap, int row_blocks,
                       const char *settings)
{
    static const char *const names[KINDS] = {"launches", "bytes", "flops", "transfers"};
    job *planned = job_plan_pencil(load(matrix), overlap ? load(overlap) : (es_matrix){0},
                                   "devices=%s; gpu_kernel=fused; certify=false; %s",
                                   row_blocks > 1 ? "cuda:0 cuda:1" : "cuda:0", settings);
    for (int64_t i = 0; i < planned->run.plan.count; i++)
        planned->run.plan.slices[i].row_blocks = row_blocks;
    for (int i = 0; i < planned->run.device_set.count; i++)
        planned->run.device_set.devices[i]->has_eigh = false;
    simulator_counts before = count();
    assert_int_equal(es_run_outcome(&job_solve(planned)->run), ES_SOLVED);
    simulator_counts after = count();
    double counted[KINDS] = {after.launches - before.launches, after.bytes - before.bytes,
                             after.flops - before.flops, after.transferred - before.transferred};
    double worst = 0;

    for (int kind = 0; kind < KINDS; kind++) {
        double ratio = modelled(&planned->run, kind) / counted[kind];
        printf("%s %.2f, ", names[kind], ratio);
        worst = fmax(worst, isnan(ratio) ? INFINITY : fabs(ratio - 1));
    }
    printf("as the model's over the simulator's, for %s\n", settings);
    assert_true(after.pageable == before.pageable);
    job_free(planned);
    return worst;
}

#define BOX "{model: laplacian, shape: [17, 19, 22]}"
#define TORUS "{model: torus, shape: [12, 13, 15]}"
#define SHEET(model) "{model: " model ", shape: [60, 67]}"

#define WITHIN_A_FIFTH(...) assert_true(error_of(__VA_ARGS__) <= 0.2)

TEST(the_model_counts_the_filter_banks_work)
{
    double graphs = count().graphs;

    WITHIN_A_FIFTH(BOX, NULL, 1, "method=filter-bank; interval=[1.5, 2.6]");
    WITHIN_A_FIFTH(TORUS, NULL, 1, "method=filter-bank; interval=[-3.5, -2.5]; slices=2");
    WITHIN_A_FIFTH(BOX, NULL, 1, "method=filter-bank; interval=[1.5, 2.6]; vectors=false");
    WITHIN_A_FIFTH(
        BOX, NULL, 1,
        "method=filter-bank; interval=[1.5, 2.6]; vectors=false; measure={ipr: true, local: true}");
    WITHIN_A_FIFTH(BOX, NULL, 2, "method=filter-bank; interval=[1.5, 2.2]; slices=1");
    WITHIN_A_FIFTH(BOX, NULL, 2,
                   "method=filter-bank; interval=[1.5, 2.2]; slices=1; vectors=false");
    assert_true(count().graphs > graphs);
}

/* These methods iterate until they converge. In these jobs they take about the steps that the plan
 * expects. */
TEST(the_model_counts_the_other_methods_work)
{
    WITHIN_A_FIFTH(BOX, NULL, 1, "method=lanczos; interval=[1.5, 1.9]");
    WITHIN_A_FIFTH(TORUS, NULL, 1, "method=subspace; lowest=40");
    WITHIN_A_FIFTH(SHEET("laplacian"), NULL, 1, "method=shift-invert; interval=[1, 1.5]");
    WITHIN_A_FIFTH(SHEET("stiffness"), SHEET("mass"), 1, "method=shift-invert; interval=[1, 1.4]");
    WITHIN_A_FIFTH(SHEET("laplacian"), NULL, 1, "method=contour; interval=[1, 1.2]; degree=16");
}

/* In these they do not. */
TEST(the_model_is_rougher_where_the_plan_misjudges_the_steps)
{
    assert_true(error_of(BOX, NULL, 1, "method=lanczos; interval=[0, 1]") < 0.4);
    assert_true(error_of(BOX, NULL, 1, "method=subspace; lowest=60") < 0.4);
    assert_true(error_of(SHEET("laplacian"), NULL, 1, "method=contour; interval=[1, 1.2]") < 0.7);
}

/* A small one stays on the host. A pencil is reduced there first. */
TEST(a_large_projected_problem_is_solved_on_the_gpu)
{
    for (int i = 0; i < 4; i++) {
        enum { ROWS = 600 };
        double spectrum[ROWS], values[ROWS];
        int64_t order = i ? ROWS : 20;
        for (int k = 0; k < ROWS; k++)
            spectrum[k] = 0.5 + 0.5 * k / (double)(order - 1);
        job *planned = job_plan(planted(spectrum, order, i == 3, 2, 1),
                                "method=lanczos; devices=cuda:0; gpu_kernel=fused; lowest=1");
        es_device *gpu = planned->run.device_set.devices[0];
        es_random random = es_random_stream(1, 0);
        double residuals[ROWS], solved = count().eigenproblems;
        es_block X;

        OK(es_scratch_block(gpu, es_device_scalar(gpu), order, order, &X), &gpu->error);
        OK(es_block_randomize(gpu, &random, X), &gpu->error);
        if (i == 2)
            OK(es_orthonormalize(gpu, &random, es_columns(X, 0, 0), X, NULL), &gpu->error);
        OK(es_rayleigh_ritz(gpu, X, values), &gpu->error);
        OK(es_residuals(gpu, X, values, residuals), &gpu->error);
        assert_int_equal(count().eigenproblems > solved, order == ROWS);
        for (int k = 0; k < order; k++) {
            assert_true(fabs(es_to_user(planned->run.problem->pencil.normalization, values[k]) -
                             spectrum[k]) < 1e-7);
            assert_true(residuals[k] < 1e-7);
        }
        job_free(planned);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_model_counts_the_filter_banks_work),
        cmocka_unit_test(the_model_counts_the_other_methods_work),
        cmocka_unit_test(the_model_is_rougher_where_the_plan_misjudges_the_steps),
        cmocka_unit_test(a_large_projected_problem_is_solved_on_the_gpu),
    };
    REQUIRE(count = find_counter(), "this needs the simulator");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
