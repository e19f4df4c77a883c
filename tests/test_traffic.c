/* The memory traffic of the compiled kernels, by the simulator's count of sectors. test_ptx.py
 * starts this, and simulator/sectors.h says what is assumed. It prints its figures as a table. */
#include "simulated.h"
#include "support.h"

#include <stdio.h>

#define MOST_MOVED 1.5

enum { SECTOR = 32, HEIGHT = 500 };

static struct {
    es_device *device;
    es_matrix matrix;
    simulator_count_function *count;
    simulator_counts before;
} fixture;

static es_block panel(es_scalar scalar, int64_t columns)
{
    es_block X;
    OK(es_scratch_panel(fixture.device, scalar, columns, &X), &fixture.device->error);
    return X;
}

static double bytes_of(es_block X)
{
    return (double)(X.rows * X.columns * es_scalar_bytes(X.scalar));
}

static void start_counting(void)
{
    OK(fixture.device->table->wait(fixture.device), &fixture.device->error);
    fixture.before = fixture.count();
}

/* A count under what must be moved would show that the counter misses some. */
static void judge_traffic(const char *kernel, es_status status, double needed)
{
    simulator_counts before = fixture.before;

    OK(status, &fixture.device->error);
    start_counting();
    simulator_counts after = fixture.before;
    double moved = SECTOR * (after.moved - before.moved) / needed;
    printf("| %s | %.2f | %.2f |\n", kernel,
           (after.requested - before.requested) / (after.least - before.least), moved);
    REQUIRE(moved > 0.99 && moved <= MOST_MOVED, "%s moves %.2f times its bytes", kernel, moved);
    es_scratch_release(fixture.device, 0);
}

static void use_matrix(es_matrix A)
{
    es_error *error = &fixture.device->error;
    es_normalization normalization;

    es_matrix_release(&fixture.matrix);
    fixture.matrix = A;
    OK(es_matrix_normalize(&fixture.matrix, true, &normalization, error), error);
    OK(es_device_load(fixture.device, &fixture.matrix), error);
}

static void judge_step(const char *name, int64_t columns)
{
    es_scalar scalar = es_device_scalar(fixture.device);
    es_block X = panel(scalar, columns), Y = panel(scalar, columns), Z = panel(scalar, columns);
    int64_t matrix =
        es_matrix_entries(&fixture.matrix) * (4 + es_scalar_bytes(scalar)) + 8 * X.rows;

    start_counting();
    judge_traffic(name, es_block_recur(fixture.device, ES_A, &(es_step){2, 1, -1, 1}, 1, &X, &Y, Z),
                  (double)matrix + 4 * bytes_of(X));
}

/* Every row is joined to the next, and to one of four hubs. */
static es_matrix graph_with_hubs(int64_t rows)
{
    es_entries entries = {.rows = rows, .is_triangle = true};
    es_matrix A;
    es_error error;

    for (int64_t row = 5; row < rows; row++) {
        OK(es_entries_add(&entries, row, row - 1, 1, 0, &error), &error);
        OK(es_entries_add(&entries, row, row % 4, 1, 0, &error), &error);
    }
    OK(es_assemble(&entries, &A, NULL, &error), &error);
    es_entries_release(&entries);
    return A;
}

TEST(the_step)
{
    use_matrix(graph_with_hubs(30000));
    judge_step("step, a graph with 4 hubs, 8 columns", 8);
    use_matrix(load("{model: torus, shape: [30, 32, 34]}"));
    judge_step("step, complex torus, 4 columns", 4);
    use_matrix(load("{model: laplacian, shape: [32, 32, 32]}"));
    judge_step("step, Laplacian, 8 columns", 8);
    judge_step("step, Laplacian, 16 columns", 16);
}

TEST(the_sketch)
{
    es_block X = panel(ES_DOUBLE, 8), Y = es_rows(panel(ES_DOUBLE, 8), 0, HEIGHT);
    start_counting();
    judge_traffic("sketch, 8 columns", es_block_sketch(fixture.device, X, Y),
                  bytes_of(X) + bytes_of(Y));
}

TEST(the_other_kernels)
{
    double sums[8];
    es_block X = panel(ES_DOUBLE, 8), Y = panel(ES_DOUBLE, 8);

    start_counting();
    judge_traffic("add", es_block_add(fixture.device, 2, X, 1, Y), 3 * bytes_of(X));
    judge_traffic("scale", es_block_scale(fixture.device, X, NULL, 1, Y), 3 * bytes_of(X));
    judge_traffic("entrywise", es_block_entrywise(fixture.device, X, ES_OVER, Y, Y),
                  3 * bytes_of(X));
    judge_traffic("dots", es_block_dots(fixture.device, X, Y, sums), 2 * bytes_of(X));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_step),
        cmocka_unit_test(the_sketch),

        cmocka_unit_test(the_other_kernels),
    };
    es_error error;

    OK(es_cuda_open(0, &(es_gpu_settings){.kernel = ES_KERNEL_FUSED}, &fixture.device, &error),
       &error);
    REQUIRE(fixture.count = find_counter(), "this needs the simulator");
    printf(
        "| kernel | sectors that a warp asks for, over the least | bytes moved, over the least |\n"
        "| --- | --- | --- |\n");
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    es_device_close(fixture.device);
    es_matrix_release(&fixture.matrix);
    return failures;
}
