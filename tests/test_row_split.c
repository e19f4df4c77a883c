/* GPUs that share the rows of every vector. test_cuda.py starts this with the number of GPUs. A
 * second argument is an event that a planted fault must cause, or is empty, and a third picks tests
 * by name. */
#include "simulated.h"
#include "support.h"

#include <stdlib.h>
#include <unistd.h>

static int gpus;
static const char *fault;

/* A plan for row splits of this size, whether or not that is the fastest on so small a matrix. */
static job *plan_split(job *planned, int size)
{
    for (es_slice *slice = planned->run.plan.slices;
         slice < planned->run.plan.slices + planned->run.plan.count; slice++) {
        slice->row_blocks = size;
        if (es_slice_is_grouped(slice))
            slice->bank.blocks = 1;
    }
    return planned;
}

static int64_t count_from_splits(const es_run *run)
{
    int64_t count = 0;
    for (int64_t i = 0; i < run->checkpoints.count; i++)
        count += run->checkpoints.items[i].header.is_from_row_split;
    return count;
}

enum { ROWS = 1560 };

static double *spectrum_with_copies(void)
{
    static double spectrum[ROWS];
    for (int i = 0; i < ROWS; i++)
        spectrum[i] = 1 + (double)(i - (i % 7 == 1)) / ROWS;
    return spectrum;
}

TEST(each_method_finds_every_pair_on_all_the_gpus_and_on_halves)
{
    static const char *const settings[] = {"method=filter-bank", "method=lanczos",
                                           "method=filter-bank; vectors=false",
                                           "method=lanczos; vectors=false"};
    simulator_count_function *counts = getenv("EIGENSLICE_WORKERS_PER_GPU") ? NULL : find_counter();
    double *spectrum = spectrum_with_copies();

    for (int i = 0; i < ES_COUNT(settings); i++) {
        int size = gpus >= 4 && i % 2 ? gpus / 2 : gpus;
        job *planned =
            job_plan(planted(spectrum, ROWS, i % 3 == 1, 2, 1),
                     "%s; interval=[1.4004, 1.4404]; slices=2; devices=auto; gpu_kernel=%s",
                     settings[i], i == 1 ? "auto" : "fused");
        double exchanged = counts ? counts().exchanged : 0;
        const es_run *run = &job_solve(plan_split(planned, size))->run;
        assert_false(job_had(planned, "fault") || job_had(planned, "replan"));
        assert_int_equal(count_from_splits(run), gpus > 1 ? run->checkpoints.count : 0);
        assert_true(!counts || gpus == 1 || counts().exchanged > exchanged);
        judge_and_free(planned, spectrum);
    }
}

static int64_t polls, last_poll;

static bool stops_late(void *context)
{
    (void)context;
    return ++polls > last_poll;
}

static job *solve_in(const char *folder, bool has_vectors, int64_t until)
{
    job *planned = job_plan(planted(spectrum_with_copies(), ROWS, false, 2, 1),
                            "method=filter-bank; interval=[1.4004, 1.4404]; slices=1; "
                            "devices=auto; gpu_kernel=fused; vectors=%s",
                            has_vectors ? "true" : "false");
    polls = 0;
    last_poll = until;
    planned->run.monitor.should_stop = stops_late;
    planned->run.save_period = has_vectors ? 1e-9 : 0;
    OK(es_run_recover(&planned->run, folder, &planned->error), &planned->error);
    return job_solve(plan_split(planned, gpus));
}

TEST(a_split_that_is_stopped_goes_on_from_its_snapshots)
{
    for (int has_vectors = 0; has_vectors < 2; has_vectors++) {
        char folder[] = "/tmp/eigenslice-XXXXXX";
        assert_non_null(mkdtemp(folder));
        job_free(solve_in(folder, has_vectors, INT64_MAX));
        es_folder_remove_suffix(folder, ES_CHECKPOINT_SUFFIX);

        job *stopped = solve_in(folder, has_vectors, polls * 2 / 3);
        assert_int_equal(es_run_outcome(&stopped->run), ES_STOPPED);
        job_free(stopped);
        job *resumed = solve_in(folder, has_vectors, INT64_MAX);
        assert_true(job_had(resumed, "snapshot") && !job_had(resumed, "fault"));
        judge_and_free(resumed, spectrum_with_copies());
        es_folder_remove_suffix(folder, ES_CHECKPOINT_SUFFIX);
        assert_int_equal(rmdir(folder), 0);
    }
}

/* The fault must strike after the first slice, and before the last. */
static void survive(bool has_vectors)
{
    double *spectrum = spectrum_with_copies();

    if (!fault)
        skip();
    job *planned = job_plan(planted(spectrum, ROWS, false, 2, 1),
                            "method=lanczos; degree=60; interval=[1.4004, 1.4404]; slices=4; "
                            "devices=auto; gpu_kernel=fused; vectors=%s",
                            has_vectors ? "true" : "false");
    const es_run *run = &job_solve(plan_split(planned, gpus))->run;
    assert_true(job_had(planned, fault));
    assert_in_range(count_from_splits(run), 1, 3);
    judge_and_free(planned, spectrum);
}

TEST(a_fault_costs_no_finished_slice)
{
    survive(true);
}

TEST(a_fault_costs_none_that_was_checked_on_the_gpus)
{
    survive(false);
}

int main(int count, char **words)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_method_finds_every_pair_on_all_the_gpus_and_on_halves),
        cmocka_unit_test(a_split_that_is_stopped_goes_on_from_its_snapshots),
        cmocka_unit_test(a_fault_costs_no_finished_slice),
        cmocka_unit_test(a_fault_costs_none_that_was_checked_on_the_gpus),
    };
    REQUIRE(count > 1, "this needs the number of GPUs");
    gpus = (int)strtol(words[1], NULL, 10);
    fault = count > 2 && *words[2] ? words[2] : NULL;
    if (count > 3)
        cmocka_set_test_filter(words[3]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
