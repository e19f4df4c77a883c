/* Devices that share one recurrence by columns. The first argument is `cpu` or `cuda`; a second is
 * an event that a planted fault must cause, or is empty if the fault must cause none; a third
 * picks tests by name. */
#include "simulated.h"
#include "support.h"

#include <string.h>

static const char *kind = "cpu", *fault = NULL;

/* A plan for one column split, whether or not that is the fastest on so small a matrix. */
static job *plan_split(es_matrix A, int blocks, const char *interval, bool has_vectors)
{
    es_text devices = {0};
    for (int i = 0; i < blocks; i++)
        es_text_add(&devices, strcmp(kind, "cpu") ? "cuda:%d " : "cpu ", i);
    job *planned = job_plan(
        A, "method=filter-bank; gpu_kernel=fused; interval=%s; slices=%d; devices=%s; vectors=%s",
        interval, blocks + 1, es_text_string(&devices), has_vectors ? "true" : "false");
    es_plan *plan = &planned->run.plan;
    for (int64_t i = 0; i < plan->count; i++) {
        plan->slices[i].degree = ES_AUTO;
        plan->slices[i].group = i;
    }
    es_design_groups(&planned->run.planner.context, plan->slices, plan->count,
                     (es_grouping){blocks, (A.is_complex ? 4L : 8L) * blocks, blocks});
    assert_true(plan->slices[blocks].bank.blocks == blocks &&
                plan->slices[blocks].bank.split_id == 0);
    es_text_free(&devices);
    return planned;
}

static void solve_split(int blocks, bool is_complex, bool (*should_stop)(void *))
{
    enum { ROWS = 1200 };
    static double spectrum[ROWS];
    for (int i = 0; i < ROWS; i++) /* with pairs of copies */
        spectrum[i] = (double)(i - (i % 7 == 1)) / ROWS;
    job *planned =
        plan_split(planted(spectrum, ROWS, is_complex, 2, 1), blocks, "[0.4, 0.52]", true);
    if (should_stop) {
        es_monitor client = planned->run.monitor;
        planned->run.monitor = (es_monitor){.context = &planned->run, .should_stop = should_stop};
        assert_int_equal(es_run_outcome(&job_solve(planned)->run), ES_STOPPED);
        es_checkpoints_erase(&planned->run.checkpoints);
        es_pairs_release(&planned->run.pairs);
        planned->run.monitor = client;
    }
    bool has_cards = !strcmp(kind, "cuda") && !fault && !getenv("EIGENSLICE_WORKERS_PER_GPU");
    simulator_count_function *counts = has_cards ? find_counter() : NULL;
    double exchanged = counts ? counts().exchanged : 0;
    assert_false(job_had(job_solve(planned), "help"));
    assert_true(fault && *fault ? job_had(planned, fault) : !job_had(planned, "fault"));
    assert_true(!counts || counts().exchanged > exchanged); /* The GPUs copy to each other. */
    judge_and_free(planned, spectrum);
}

TEST(splits_of_each_size_find_every_pair_with_no_help)
{
    for (int blocks = 2; blocks <= (fault || !strcmp(kind, "cpu") ? 2 : 8);
         blocks += blocks < 4 ? 1 : 4)
        solve_split(blocks, blocks > 2, NULL);
}

/* An eigenvalue with more copies than all the blocks have columns makes one task go on alone. */
TEST(a_split_finds_eigenvalues_alone)
{
    enum { ROWS = 1200, CROWD = 500, COPIES = 20 };
    static double spectrum[ROWS];
    for (int i = 0; i < ROWS; i++)
        spectrum[i] = 1 + (double)(i >= CROWD && i < CROWD + COPIES ? CROWD : i) / ROWS;
    for (int blocks = 2; blocks <= (fault ? 2 : 3); blocks++) {
        job *solved = job_solve(plan_split(planted(spectrum, ROWS, blocks > 2, 2, 1), blocks,
                                           "[1.3804, 1.4604]", false));
        assert_true(job_had(solved, "help") && !job_had(solved, "replan"));
        assert_true(job_had(solved, "fault") == (fault && *fault));
        for (int64_t i = 0; i < solved->run.checkpoints.count; i++)
            assert_int_equal(solved->run.checkpoints.items[i].header.residuals_from,
                             ES_FROM_SKETCH);
        judge_and_free(solved, spectrum);
    }
}

static bool after_a_while(void *context)
{
    static int calls;
    (void)context;
    return ++calls > 40;
}

TEST(a_split_that_is_stopped_leaves_no_device_waiting)
{
    if (strcmp(kind, "cpu") != 0)
        skip();
    solve_split(3, true, after_a_while);
}

int main(int count, char **words)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(splits_of_each_size_find_every_pair_with_no_help),
        cmocka_unit_test(a_split_finds_eigenvalues_alone),
        cmocka_unit_test(a_split_that_is_stopped_leaves_no_device_waiting),
    };
    kind = count > 1 ? words[1] : kind;
    fault = count > 2 ? words[2] : NULL;
    if (count > 3)
        cmocka_set_test_filter(words[3]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
