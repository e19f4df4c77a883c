/* Eigenvalues without eigenvectors: the transform, faults on purpose, and snapshots. */
#include "support.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#define BOX "{model: laplacian, shape: [9, 10, 11]}"
#define ALONE "interval=[2.01, 5.01]; method=filter-bank; threads=1; certify=false"

TEST(the_cosine_transform_is_its_definition)
{
    static const int64_t lengths[] = {1, 2, 15, 64, 104, 480};
    es_device *host;
    es_error error;

    OK(es_cpu_open_best(1, &host, &error), &error);
    for (int i = 0; i < ES_COUNT(lengths); i++) {
        int64_t n = lengths[i];
        es_lanes *terms = must_allocate(3 * n, sizeof *terms);
        es_random random = es_random_stream(1, (uint64_t)n);
        es_cosine_plan plan;
        assert_int_equal(es_cosine_length(n), n);
        es_random_normal(&random, terms->at, n * ES_COSINE_LANES);
        OK(es_cosine_plan_make(host, n, &plan), &host->error);
        es_cosine_transform(&plan, terms, terms + n);
        for (int64_t j = 0; j < n; j++)
            for (int lane = 0; lane < ES_COSINE_LANES; lane += 5) {
                double sum = terms->at[lane];
                for (int64_t k = 1; k < n; k++)
                    sum += 2 * terms[k].at[lane] *
                           cos(ES_PI * (double)k * ((double)j + 0.5) / (double)n);
                assert_true(fabs(es_cosine_result(&plan, terms + n, j)->at[lane] -
                                 sum / (double)n) < 1e-13);
            }
        free(terms);
    }
    es_scratch_release(host, 0);
    es_device_close(host);
}

static void expect_box(job *solved)
{
    double *spectrum = laplacian_spectrum(9, 10, 11);
    judge_and_free(solved, spectrum);
    free(spectrum);
}

TEST(a_whole_spectrum_needs_no_vector)
{
    job *solved =
        job_solve(job_plan(load(BOX), "interval=[-inf, inf]; method=filter-bank; vectors=false"));

    assert_int_equal(solved->run.pairs.stored, 0);
    assert_true(job_is_from(solved, ES_FROM_SKETCH));
    expect_box(solved);
}

TEST(copies_beyond_the_block_take_more_blocks)
{
    double *spectrum = laplacian_spectrum(11, 11, 11);
    job *solved = job_solve(job_plan(load("{model: laplacian, shape: [11, 11, 11]}"),
                                     "interval=[5.5, 6.5]; method=filter-bank; vectors=false"));

    assert_true(job_had(solved, "help"));
    assert_int_equal(solved->run.pairs.stored, 0);
    judge_and_free(solved, spectrum);
    free(spectrum);
}

TEST(a_band_goes_to_lapack)
{
    double *spectrum = laplacian_spectrum(3, 400, 1);
    job *solved = job_solve(
        job_plan(load("{model: laplacian, shape: [3, 400]}"), "lowest=900; vectors=false"));

    assert_true(job_is_from(solved, ES_FROM_REDUCTION));
    assert_true(es_run_is_certified(&solved->run));
    judge_and_free(solved, spectrum);
    free(spectrum);
}

TEST(other_methods_keep_only_the_vectors_near_their_cuts)
{
    job *solved = job_solve(job_plan(
        load(BOX), "interval=[2.01, 5.01]; slices=[3, 4]; method=shift-invert; vectors=false"));

    assert_true(solved->run.pairs.stored < 10);
    expect_box(solved);
}

/* ---- Faults ---- */

static es_device_table honest, faulty;
static int64_t calls, fault_at;
static double fault_size;

static job *with_faults(job *planned)
{
    es_device *device = planned->run.device_set.devices[0];

    faulty = honest = *device->table;
    device->table = &faulty;
    calls = 0;
    return planned;
}

static es_status corrupt_a_step(es_device *device, es_block X, es_block Y)
{
    if (++calls == fault_at)
        *(double *)es_block_at(X, 17, 3) += fault_size;
    return honest.sketch(device, X, Y);
}

TEST(a_corrupted_step_changes_no_answer)
{
    int noticed = 0;

    for (int trial = 0; trial < 8; trial++) {
        job *planned = with_faults(job_plan(load(BOX), ALONE "; vectors=false"));
        fault_at = 20 + 45 * trial;
        fault_size = pow(10, -trial);
        faulty.sketch = corrupt_a_step;
        job_solve(planned);
        assert_true(calls > fault_at);
        noticed += job_had(planned, "replan") || job_had(planned, "help");
        expect_box(planned);
    }
    assert_true(noticed >= 4);
}

static es_status multiply_wrongly(es_device *device, es_operand operand, const es_step *steps,
                                  int64_t count, es_block X, es_block Y, es_block Z)
{
    es_step *wrong = must_allocate(count, sizeof *wrong);

    for (int64_t k = 0; k < count; k++) {
        wrong[k] = steps[k];
        wrong[k].product *= steps[k].previous == 0 && steps[k].current == 0 ? 1 : 1 - 1e-7;
    }
    es_status status = honest.recur(device, operand, wrong, count, X, Y, Z);
    free(wrong);
    return status;
}

/* Its recurrence is that of another matrix, whose eigenvalues the sketch would confirm. */
TEST(a_device_that_is_consistently_wrong_gives_no_value)
{
    job *planned = with_faults(job_plan(load(BOX), ALONE "; vectors=false"));

    faulty.recur = multiply_wrongly;
    job_solve(planned);
    assert_false(job_is_from(planned, ES_FROM_SKETCH));
    job_free(planned);
}

/* The test vectors and the check's block are uploaded first. Each later block loses one eigenvector
 * of a diagonal matrix. */
static es_status hold_back(es_device *device, es_block host, es_block X)
{
    ES_CHECK(honest.upload(device, host, X));
    if (X.rows == device->matrix->rows && ++calls > 2 && calls <= fault_at)
        memset(es_block_at(X, 300, 0), 0, (size_t)X.columns * sizeof(double));
    return ES_OK;
}

TEST(a_pair_that_is_held_back_is_missed_by_no_list)
{
    enum { ROWS = 600 };
    double values[ROWS];

    for (int i = 0; i < ROWS; i++)
        values[i] = 1 + i + 0.3 * sin(i);
    for (fault_at = 3; fault_at < 7; fault_at += 3) {
        job *planned = with_faults(job_plan(planted(values, ROWS, false, 0, 1),
                                            "interval=[100.5, 500.5]; method=filter-bank; "
                                            "vectors=false; certify=false; threads=1"));
        faulty.upload = hold_back;
        job_solve(planned);
        assert_true(job_had(planned, "help"));
        judge_and_free(planned, values);
    }
}

/* ---- Snapshots ---- */

static bool stops_late(void *context)
{
    (void)context;
    return ++calls > fault_at;
}

static job *solve_in(const char *folder, bool has_vectors, int64_t polls)
{
    job *planned =
        job_plan(load(BOX), ALONE "; slices=1; vectors=%s", has_vectors ? "true" : "false");

    calls = 0;
    fault_at = polls;
    planned->run.monitor.should_stop = stops_late;
    planned->run.save_period = has_vectors ? 1e-9 : 0;
    OK(es_run_recover(&planned->run, folder, &planned->error), &planned->error);
    return job_solve(planned);
}

TEST(a_stopped_recurrence_goes_on_from_its_snapshot)
{
    for (int has_vectors = 0; has_vectors < 2; has_vectors++) {
        char folder[] = "/tmp/eigenslice-XXXXXX";
        assert_non_null(mkdtemp(folder));
        job *whole = solve_in(folder, has_vectors, INT64_MAX);
        int64_t polls = calls;
        es_folder_remove_suffix(folder, ES_CHECKPOINT_SUFFIX);

        job *stopped = solve_in(folder, has_vectors, polls * 2 / 3);
        assert_int_equal(es_run_outcome(&stopped->run), ES_STOPPED);
        job *resumed = solve_in(folder, has_vectors, INT64_MAX);
        assert_true(job_had(resumed, "snapshot"));
        assert_true(resumed->run.matvecs - stopped->run.survey.matvecs <
                    whole->run.matvecs * 3 / 4);
        assert_memory_equal(resumed->run.pairs.values, whole->run.pairs.values,
                            (size_t)whole->run.pairs.count * sizeof(double));
        expect_box(resumed);
        job_free(whole);
        job_free(stopped);
        es_folder_remove_suffix(folder, ES_CHECKPOINT_SUFFIX);
        assert_int_equal(rmdir(folder), 0);
    }
}

int main(int count, char **words)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_cosine_transform_is_its_definition),
        cmocka_unit_test(a_whole_spectrum_needs_no_vector),
        cmocka_unit_test(copies_beyond_the_block_take_more_blocks),
        cmocka_unit_test(a_band_goes_to_lapack),
        cmocka_unit_test(other_methods_keep_only_the_vectors_near_their_cuts),
        cmocka_unit_test(a_corrupted_step_changes_no_answer),
        cmocka_unit_test(a_device_that_is_consistently_wrong_gives_no_value),
        cmocka_unit_test(a_pair_that_is_held_back_is_missed_by_no_list),
        cmocka_unit_test(a_stopped_recurrence_goes_on_from_its_snapshot),
    };
    if (count > 1)
        cmocka_set_test_filter(words[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
