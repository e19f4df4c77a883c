/* The device conformance suite on every GPU, simulated or real. test_cuda.py starts it. */
#include "eigenslice.h"
#include "simulated.h"
#include "support.h"

#include <limits.h>

static es_device *open_gpu(int ordinal)
{
    es_device *device;
    es_error error;
    OK(es_cuda_open(ordinal, &(es_gpu_settings){0}, &device, &error), &error);
    return device;
}

/* The GPUs are open together and used in turn, so one that is not made current is noticed. */
TEST(every_operation_gives_the_portable_result)
{
    es_device *devices[ES_MAX_DEVICES] = {0}, *reference;
    const es_cuda_interface *module;
    int count;
    es_error error;

    OK(es_cpu_open(1, &es_kernels_portable, &reference, &error), &error);
    OK(es_cuda_find_module(&module, &error), &error);
    OK(es_cuda_count(&count, &error), &error);
    for (int i = 0; i < count; i++)
        devices[i] = open_gpu(i);
    for (int i = 0; i < 2 * count; i++) {
        es_device *device = devices[i % count];
        OK(module->use_cusparse(device, i / count), &device->error);
        OK(es_device_compare(device, reference, (uint64_t)i + 2), &device->error);
    }
    while (count)
        es_device_close(devices[--count]);
    es_device_close(reference);
}

TEST(a_filter_neither_allocates_nor_waits)
{
    simulator_count_function *counts = find_counter();
    if (!counts) {
        skip(); /* Only the simulator can tell. */
        return;
    }
    es_device *device = open_gpu(0);
    es_error *error = &device->error;
    es_matrix A = load("{model: torus, shape: [9, 10]}");
    es_normalization normalization;
    es_polynomial polynomial;
    OK(es_matrix_normalize(&A, true, &normalization, error), error);
    OK(es_polynomial_design(&polynomial, (es_range){-1, 1}, (es_range){0, 0.1}, ES_BAND_PASS, 30,
                            error),
       error);
    for (es_gpu_kernel kernel = ES_KERNEL_FUSED; kernel <= ES_KERNEL_CUSPARSE; kernel++) {
        es_chebyshev chebyshev;
        es_block X, Y;
        OK(es_cuda_load(device, &A, &(es_gpu_settings){.kernel = kernel}), error);
        OK(es_chebyshev_open(&chebyshev, device, &polynomial, 8), error);
        OK(es_scratch_panel(device, ES_COMPLEX_DOUBLE, 20, &X), error);
        OK(es_scratch_panel(device, ES_COMPLEX_DOUBLE, 20, &Y), error);
        double before = counts().interruptions;
        OK(chebyshev.filter.apply(&chebyshev.filter, device, X, Y), error);
        assert_true(counts().interruptions == before);
        OK(device->table->wait(device), error);
        assert_true(counts().interruptions == before + 1);
    }
    es_polynomial_release(&polynomial);
    es_device_close(device);
    es_matrix_release(&A);
}

/* The host program works on the last GPU, and the library on the first. */
TEST(the_callers_current_gpu_stays_current)
{
    int (*set_device)(int), (*get_device)(int *), count, current;
    char module[PATH_MAX];
    es_error error;

    OK(es_cuda_count(&count, &error), &error);
    if (count < 2 || !es_helper_path("cuda.so", module) ||
        !find_function(module, "cudaSetDevice", &set_device) ||
        !find_function(module, "cudaGetDevice", &get_device)) {
        skip();
        return;
    }
    assert_int_equal(set_device(count - 1), 0);
    es_device *device = open_gpu(0);
    assert_int_equal(get_device(&current), 0);
    assert_int_equal(current, count - 1);
    es_device_close(device);
    assert_int_equal(get_device(&current), 0);
    assert_int_equal(current, count - 1);
}

static double handles_for_a_run(es_solver *solver, simulator_count_function *counts,
                                const char *key, const char *value)
{
    double before = counts().handles;

    assert_int_equal(es_solver_set(solver, key, value), ES_SUCCESS);
    assert_int_equal(es_solver_run(solver), ES_SUCCESS);
    assert_int_equal(es_solver_count(solver), 5);
    return counts().handles - before;
}

TEST(a_solver_keeps_its_gpu_open_until_the_settings_change)
{
    simulator_count_function *counts = find_counter();
    if (!counts) {
        skip();
        return;
    }
    es_solver *solver = es_solver_create();
    assert_int_equal(es_solver_set(solver, "devices", "cuda:0"), ES_SUCCESS);
    assert_int_equal(es_solver_set(solver, "lowest", "5"), ES_SUCCESS);
    assert_int_equal(es_solver_set(solver, "method", "lanczos"), ES_SUCCESS);
    assert_true(
        handles_for_a_run(solver, counts, "matrix", "{model: stiffness, shape: [11, 13]}") == 1);
    assert_true(handles_for_a_run(solver, counts, "overlap", "{model: mass, shape: [11, 13]}") ==
                0);
    assert_true(handles_for_a_run(solver, counts, "method", "shift-invert") == 0);
    assert_true(handles_for_a_run(solver, counts, "gpu_kernel", "fused") == 1);
    es_solver_destroy(solver);
}

/* The certifying counts must not come from it. */
TEST(a_sparse_solver_on_the_gpu_takes_the_solves_and_no_count)
{
    simulator_count_function *counts = find_counter();
    job *planned = job_plan_pencil(load("{model: stiffness, shape: [21, 23]}"),
                                   load("{model: mass, shape: [21, 23]}"),
                                   "devices=cuda:0; method=shift-invert; interval=[1, 1.5]");
    es_device *gpu = planned->run.device_set.devices[0];
    const es_factor_log *log = planned->run.analysis.log;
    double solves = counts ? counts().sparse_solves : 0;
    int64_t logged = log->count;
    es_inertia inertia;
    es_factor *factor;

    if (gpu->solver) {
        OK(es_factor_open_on(&factor, gpu), &gpu->error);
        OK(es_factor_compute(factor, 1, -0.0123, &inertia, &gpu->error), &gpu->error);
        assert_true(inertia.is_clear && log->count == logged);
        OK(es_factor_count(factor, 0.0123, &inertia, &gpu->error), &gpu->error);
        assert_true(inertia.negative > 0 && log->count == logged + 1);
        es_factor_close(&factor);
    }
    assert_int_equal(es_run_outcome(&job_solve(planned)->run), ES_SOLVED);
    assert_false(job_had(planned, "solver"));
    assert_true(!counts || counts().sparse_solves > solves + 5);
    job_free(planned);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_operation_gives_the_portable_result),
        cmocka_unit_test(a_filter_neither_allocates_nor_waits),
        cmocka_unit_test(the_callers_current_gpu_stays_current),
        cmocka_unit_test(a_solver_keeps_its_gpu_open_until_the_settings_change),
        cmocka_unit_test(a_sparse_solver_on_the_gpu_takes_the_solves_and_no_count),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
