/* The completeness check, on its own. */
#include "filter/chebyshev.h"
#include "method/probe.h"
#include "support.h"

#include <math.h>

/* Probe the slice [2, 2.6], deflated by every eigenvector in [1.8, 2.8] but the one at `left_out`.
 */
static es_verdict probe_without(job *solved, int64_t left_out, uint64_t seed)
{
    es_run *run = &solved->run;
    es_device *device = run->team.host;
    es_error *error = &device->error;
    es_random random = es_random_stream(seed, 5);
    int64_t *indices = must_allocate(run->pairs.count, sizeof *indices), count = 0;
    es_verdict verdict = ES_UNDECIDED;
    es_chebyshev chebyshev;
    es_probe probe;
    es_block known;
    es_peak peak;

    for (int64_t j = 0; j < run->pairs.count; j++)
        if (j != left_out)
            indices[count++] = j;
    OK(es_scratch_block(device, run->pairs.scalar, run->pairs.rows, count, &known), error);
    OK(es_pairs_read(&run->pairs, device, indices, known), error);
    OK(es_peak_design(&peak, run->survey.bounds, es_survey_range(&run->survey, (es_range){2, 2.6}),
                      ES_BAND_PASS, 20, error),
       error);
    OK(es_chebyshev_open(&chebyshev, device, &peak, 8), error);
    OK(es_probe_start(&probe, device, &random, &chebyshev.filter, known, 8, 200), error);
    while (verdict == ES_UNDECIDED && es_probe_can_step(&probe)) {
        OK(es_probe_step(&probe, device), error);
        verdict = es_probe_verdict(&probe, chebyshev.filter.level, 1);
    }
    es_peak_release(&peak);
    es_scratch_release(device, 0);
    free(indices);
    return verdict;
}

TEST(a_removed_pair_is_found_with_every_seed)
{
    job *solved =
        job_solve(job_plan(load("{model: laplacian, shape: [10, 10, 10]}"), "interval=[1.8, 2.8]"));
    const es_pairs *pairs = &solved->run.pairs;
    int64_t first = 0, last = pairs->count;
    while (pairs->values[first] < 2)
        first++;
    while (pairs->values[last - 1] > 2.6)
        last--;
    assert_true(last - first > 20);
    for (int64_t seed = 0; seed < 200; seed++) {
        assert_int_equal(probe_without(solved, first + seed % (last - first), (uint64_t)seed),
                         ES_OCCUPIED);
        if (seed % 10 == 0)
            assert_int_equal(probe_without(solved, -1, (uint64_t)seed), ES_CLEAR);
    }
    job_free(solved);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_removed_pair_is_found_with_every_seed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
