/* Has a device's sparse solver solve a small system, and tests the solution. */
#include "device/backends.h"
#include "device/operations.h"

#include <math.h>

enum { ROWS = 211 };

/* M has 1 beside a diagonal of both signs, and S holds powers of two. */
static double diagonal_at(int64_t row)
{
    return row % 3 ? 4 : -5;
}

static es_status solve_tridiagonal(es_device *device, const double *scaling, es_block X,
                                   void **factor)
{
    int32_t offsets[ROWS + 1] = {0}, columns[2 * ROWS], count = 0;
    double values[2 * ROWS];

    for (int32_t row = 0; row < ROWS; offsets[++row] = count)
        for (int32_t column = (int32_t)es_max(row - 1, 0); column <= row; column++) {
            columns[count] = column;
            values[count++] = column < row ? 1 : diagonal_at(row);
        }
    ES_CHECK(device->solver->open(device, (es_lower_triangle){ROWS, offsets, columns}, factor));
    ES_CHECK(device->solver->factor(device, *factor, values, scaling, ROWS));
    return device->solver->solve(device, *factor, X, true);
}

es_status es_device_selftest_solver(es_device *device)
{
    enum { WIDTH = 3 };
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_random random = es_random_stream(1, 2);
    double scaling[ROWS], b[ROWS][WIDTH], x[ROWS + 2][WIDTH] = {{0}}, worst = 0;
    es_block X;
    void *factor = NULL;

    for (int row = 0; row < ROWS; row++)
        scaling[row] = 1 << row % 2;
    ES_TRY(es_scratch_block(device, ES_DOUBLE, ROWS, WIDTH + 2, &X));
    ES_TRY(es_block_randomize(device, &random, X));
    X = es_columns(X, 1, WIDTH);
    ES_TRY(es_block_download(device, X, (es_block){b, ROWS, WIDTH, WIDTH, ES_DOUBLE}));
    ES_TRY(solve_tridiagonal(device, scaling, X, &factor));
    ES_TRY(es_block_download(device, X, (es_block){x + 1, ROWS, WIDTH, WIDTH, ES_DOUBLE}));
    for (int row = 0; row < ROWS; row++)
        for (int j = 0; j < WIDTH; j++) {
            double gap = (x[row][j] + x[row + 2][j]) * scaling[row] / 2 +
                         diagonal_at(row) * x[row + 1][j] / scaling[row] - scaling[row] * b[row][j];
            worst = fmax(worst, isnan(gap) ? INFINITY : fabs(gap));
        }
    if (worst > 1e-11)
        status = ES_FAIL(&device->error, ES_ERROR_DEVICE, "its solution is off by %.1e", worst);
done:
    if (factor)
        device->solver->close(device, factor);
    es_scratch_release(device, mark);
    es_scratch_trim(device);
    return status;
}
