/* Runs every operation on a device and on a reference, and compares the results. */
#include "device/backends.h"
#include "device/cpu/cpu.h"
#include "device/operations.h"

#include <math.h>

enum { ROWS = 211, WIDE = 45, LONG_ROW = 40 };

/* Each trial leaves its result in a block. `width` varies from one call to the next. */
typedef struct {
    es_device *device;
    es_random random;
    es_scalar scalar;
    int64_t width;
} trial;

/* Make a view that starts off a cache line, in a larger block that is random all over. */
static es_status random_view(trial *t, int64_t rows, int64_t columns, es_block *whole,
                             es_block *view)
{
    ES_CHECK(es_scratch_block(t->device, t->scalar, rows + 2, columns + 5, whole));
    *view = es_rows(es_columns(*whole, 3, columns), 1, rows);
    return es_block_randomize(t->device, &t->random, *whole);
}

/* Send a projected matrix to the device, so that every result is compared in one way. */
static es_status as_block(trial *t, es_dense M, es_block *result)
{
    es_block host = es_dense_block(M);
    ES_CHECK(es_scratch_block(t->device, host.scalar, M.rows, M.columns, result));
    return es_block_upload(t->device, host, *result);
}

static es_status try_transfer(trial *t, es_block *result)
{
    es_block whole;
    return random_view(t, ROWS, t->width, &whole, result);
}

static es_status try_add(trial *t, es_block *result)
{
    es_block whole, X, Y;
    ES_CHECK(random_view(t, ROWS, t->width + 2, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width + 2, result, &Y));
    ES_CHECK(es_block_add(t->device, 0.7, X, -1.3, Y));
    ES_CHECK(es_block_zero(t->device, es_columns(Y, 0, 1)));
    return es_block_copy(t->device, X, es_columns(Y, 1, 1));
}

/* Scale to the other precision and back, and then in place. The result is compared in single
 * precision. */
static es_status try_scale(trial *t, es_block *result)
{
    es_block whole, X, Y, other;
    double factors[WIDE];
    es_random_normal(&t->random, factors, WIDE);
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &Y));
    ES_CHECK(es_scratch_block(t->device, (es_scalar)(t->scalar ^ 1), ROWS, t->width, &other));
    ES_CHECK(es_block_scale(t->device, X, factors, 0, other));
    ES_CHECK(es_block_scale(t->device, other, NULL, -0.5, Y));
    ES_CHECK(es_block_scale(t->device, Y, factors, 0, Y));
    *result = es_is_double(t->scalar) ? other : whole;
    return es_block_scale(t->device, Y, NULL, 1, other);
}

/* The divisor is the square of a random block, plus 1. */
static es_status try_entrywise(trial *t, es_block *result)
{
    es_block whole, X, Y, Z;
    t->scalar = es_scalar_of(es_is_complex(t->scalar), true);
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &Z));
    ES_CHECK(random_view(t, ROWS, t->width, result, &Y));
    ES_CHECK(es_block_entrywise(t->device, X, ES_OVER, X, Y));
    ES_CHECK(es_block_entrywise(t->device, X, ES_TIMES, X, Z));
    ES_CHECK(es_block_add(t->device, 1, Z, 1, Y));
    return es_block_entrywise(t->device, X, ES_OVER, Y, Y);
}

/* The second panel starts unwritten: a factor of zero must not read it. A device may treat a run of
 * steps and a single step differently. */
static es_status try_recur(trial *t, es_block *result)
{
    static const es_step steps[] = {
        {1.1, 0.3, 0, 0}, {-0.9, 0.2, -1, 0.6}, {0.8, 0, 0.5, 0}, {1, -0.4, 0, 1.5}, {2, 1, -1, 1}};
    es_block Y, Z;
    ES_CHECK(es_scratch_panel(t->device, t->scalar, t->width, result));
    ES_CHECK(es_scratch_block(t->device, t->scalar, ROWS, result->columns, &Y));
    ES_CHECK(es_scratch_panel(t->device, t->scalar, t->width, &Z));
    ES_CHECK(es_block_randomize(t->device, &t->random, *result));
    ES_CHECK(es_block_randomize(t->device, &t->random, Z));
    ES_CHECK(es_block_recur(t->device, ES_A, steps, ES_COUNT(steps), result, &Y, Z));
    return es_block_recur(t->device, ES_A, steps + 1, 1, result, &Y, Z);
}

static es_status try_inner(trial *t, es_block *result)
{
    es_block whole, X, Y;
    es_dense H;
    ES_CHECK(random_view(t, ROWS, WIDE, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &Y));
    ES_CHECK(es_scratch_dense(t->device, t->scalar, WIDE + 1, t->width + 2, &H));
    ES_CHECK(es_block_inner(t->device, X, Y, es_dense_part(H, 1, 1, WIDE, t->width)));
    return as_block(t, H, result);
}

static es_status try_combine(trial *t, es_block *result)
{
    es_block whole, X, Y;
    es_dense S;
    ES_CHECK(random_view(t, ROWS, WIDE, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width, result, &Y));
    ES_CHECK(es_scratch_dense(t->device, t->scalar, WIDE + 1, t->width + 1, &S));
    es_random_normal(&t->random, S.data, S.rows * S.columns * es_scalar_parts(t->scalar));
    ES_CHECK(es_block_combine(t->device, X, S, Y));
    return es_block_subtract(t->device, X, es_dense_part(S, 1, 1, WIDE, t->width), Y);
}

/* The terms have more rows than the sums, of which the first is left out. */
static es_status try_accumulate(trial *t, es_block *result)
{
    enum { TERMS = 5, SUMS = 12 };
    es_status status = ES_OK;
    es_block shape = {NULL, WIDE, t->width > 16 ? 32 : 16, .scalar = t->scalar}, X, sums;
    es_dense weights;

    ES_CHECK(es_scratch_block(t->device, t->scalar, TERMS * (WIDE + 2L), shape.columns, &X));
    ES_CHECK(es_block_randomize(t->device, &t->random, X));
    ES_CHECK(es_scratch_block(t->device, t->scalar, WIDE, SUMS * shape.columns, result));
    ES_CHECK(es_scratch_dense(t->device, ES_DOUBLE, SUMS - 1, TERMS + 1, &weights));
    es_random_normal(&t->random, weights.data, weights.rows * weights.columns);
    ES_CHECK(es_sums_create(t->device, shape, SUMS, &sums));
    for (int i = 0; i < SUMS; i++)
        ES_TRY(es_block_randomize(t->device, &t->random,
                                  es_sums_span(t->device, sums, SUMS, (es_span){i, 1})));
    ES_TRY(es_block_accumulate(t->device, X, es_dense_part(weights, 0, 1, SUMS - 1, TERMS),
                               es_sums_span(t->device, sums, SUMS, (es_span){1, SUMS - 1})));
    ES_TRY(es_sums_join(t->device, &sums, SUMS, 1));
    ES_TRY(es_block_copy(t->device, sums, *result));
done:
    es_block_destroy(t->device, &sums);
    return status;
}

static es_status try_sketch(trial *t, es_block *result)
{
    es_block X, Y;
    ES_CHECK(es_scratch_panel(t->device, t->scalar, t->width, &X));
    ES_CHECK(es_block_randomize(t->device, &t->random, X));
    ES_CHECK(random_view(t, 7 * t->width, X.columns, result, &Y));
    return es_block_sketch(t->device, X, Y);
}

static es_status try_dots(trial *t, es_block *result)
{
    es_block whole, X, Y;
    es_dense sums;
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &X));
    ES_CHECK(random_view(t, ROWS, t->width, &whole, &Y));
    ES_CHECK(es_scratch_dense(t->device, ES_DOUBLE, 1, t->width, &sums));
    ES_CHECK(es_block_dots(t->device, X, Y, sums.data));
    return as_block(t, sums, result);
}

/* A GPU of a row split sends rows, here to itself, and multiplies those that arrive by a coupling.
 */
static es_status try_halo(trial *t, es_block *result)
{
    es_device *device = t->device;
    const es_device_table *table = device->table;
    es_block X, ghosts;

    ES_CHECK(es_scratch_panel(device, t->scalar, t->width, &X));
    ES_CHECK(es_scratch_panel(device, t->scalar, t->width, &ghosts));
    ES_CHECK(es_scratch_panel(device, t->scalar, t->width, result));
    if (table->send)
        ES_CHECK(table->load(device, ES_COUPLINGS, device->matrix));
    for (int turn = 0; turn < ES_TURNS; turn++) {
        es_transfer transfer = {device, X, ghosts};
        ES_CHECK(es_block_randomize(device, &t->random, X));
        ES_CHECK(table->send ? table->send(device, turn, &transfer, 1)
                             : es_block_copy(device, X, ghosts));
        if (table->send)
            ES_CHECK(table->receive(device, turn, &transfer, 1));
        ES_CHECK(table->recur(device, table->send ? ES_COUPLINGS : ES_A,
                              &(es_step){.product = 0.7, .previous = 1}, 1, ghosts, *result,
                              ghosts));
    }
    return table->send ? table->load(device, ES_COUPLINGS, NULL) : ES_OK;
}

/* Eigenvectors have no fixed signs, so the result is the values, and then |H| made from them. */
static es_status try_eigh(trial *t, es_block *result)
{
    es_dense H, made;
    double values[WIDE];

    ES_CHECK(es_scratch_dense(t->device, t->scalar, WIDE, WIDE + 1, &H));
    ES_CHECK(es_scratch_dense(t->device, t->scalar, WIDE + 1, WIDE, &made));
    es_random_normal(&t->random, H.data, H.rows * H.columns * es_scalar_parts(t->scalar));
    H.columns = WIDE;
    for (int64_t i = 0; i < WIDE; i++)
        es_dense_set(H, i, i, creal(es_dense_get(H, i, i)));
    bool is_adjoint = t->device->has_eigh;
    ES_CHECK(is_adjoint ? t->device->table->eigh(t->device, es_dense_block(H), values)
                        : es_dense_eigh(t->device, H, ES_ASCENDING, values));
    for (int64_t i = 0; i < WIDE; i++) {
        es_dense_set(made, 0, i, values[i]);
        for (int64_t j = 0; j < WIDE; j++) {
            double complex sum = 0;
            for (int64_t k = 0; k < WIDE; k++)
                sum += fabs(values[k]) *
                       (is_adjoint ? conj(es_dense_get(H, k, i)) * es_dense_get(H, k, j)
                                   : es_dense_get(H, i, k) * conj(es_dense_get(H, j, k)));
            es_dense_set(made, i + 1, j, sum);
        }
    }
    return as_block(t, made, result);
}

typedef struct {
    const char *name;
    es_status (*run)(trial *t, es_block *result);
} operation;

static const operation operations[] = {
    {"upload or download", try_transfer},
    {"add", try_add},
    {"scale", try_scale},
    {"entrywise", try_entrywise},
    {"recur", try_recur},
    {"inner", try_inner},
    {"combine", try_combine},
    {"dots", try_dots},
    {"accumulate", try_accumulate},
    {"sketch", try_sketch},
};

static es_status fetch(trial t, const operation *op, es_block *host)
{
    es_block result;
    ES_CHECK(op->run(&t, &result));
    ES_CHECK(es_scratch_host(t.device, result.scalar, result.rows, result.columns, host));
    return es_block_download(t.device, result, *host);
}

/* Return the largest difference, or infinity for a NaN. */
static double difference(es_block found, es_block expected)
{
    double worst = 0;
    for (int64_t i = 0; i < es_as_real(found).rows * es_as_real(found).columns; i++) {
        double gap = es_is_double(found.scalar)
                         ? ((double *)found.data)[i] - ((double *)expected.data)[i]
                         : ((float *)found.data)[i] - ((float *)expected.data)[i];
        worst = fmax(worst, isnan(gap) ? INFINITY : fabs(gap));
    }
    return worst;
}

/* Entries of the results are of order 1 to 50. The limits are far above rounding, and under what
 * arithmetic of reduced precision would give. */
static es_status compare(es_device *device, es_device *reference, trial t, const operation *op)
{
    static const char *const scalars[] = {"float", "double", "complex float", "complex double"};
    es_status status = ES_OK;
    es_mark marks[] = {es_scratch_mark(device), es_scratch_mark(reference)};
    es_block found, expected;

    t.device = reference;
    if ((status = fetch(t, op, &expected)) != ES_OK) {
        device->error = reference->error;
        goto done;
    }
    t.device = device;
    ES_TRY(fetch(t, op, &found));
    if (difference(found, expected) > (es_is_double(t.scalar) ? 1e-11 : 1e-3))
        status = ES_FAIL(&device->error, ES_ERROR_DEVICE,
                         "its %s on %d columns of %s differs from the CPU's by %.1e", op->name,
                         (int)t.width, scalars[t.scalar], difference(found, expected));
done:
    es_scratch_release(device, marks[0]);
    es_scratch_release(reference, marks[1]);
    return status;
}

/* Make a matrix with rows of many lengths, the first few of them empty and the last nearly
 * full. */
static es_status make_matrix(bool is_complex, es_random *random, es_matrix *matrix,
                             es_matrix *dense, es_error *error)
{
    es_status status = ES_OK;
    es_entries entries = {.rows = ROWS, .is_complex = is_complex, .is_triangle = true};
    es_normalization normalization;

    for (int64_t row = 3; row < ROWS; row++)
        for (int64_t k = row % 7 ? row % 5 : row == ROWS - 1 ? ROWS : LONG_ROW; k > 0; k--) {
            int64_t column = 3 + (int64_t)(es_random_word(random) % (uint64_t)(row - 2));
            double parts[2];
            es_random_normal(random, parts, 2);
            ES_TRY(es_entries_add(&entries, row, column, parts[0], row == column ? 0 : parts[1],
                                  error));
        }
    ES_TRY(es_assemble(&entries, matrix, NULL, error));
    ES_TRY(es_matrix_expand(matrix, is_complex, dense, error));
    ES_TRY(es_matrix_normalize(dense, true, &normalization, error));
    ES_TRY(es_matrix_normalize(matrix, true, &normalization, error));
done:
    es_entries_release(&entries);
    return status;
}

static es_status compare_all(es_device *device, es_device *reference, bool is_complex,
                             uint64_t seed)
{
    static const int64_t widths[] = {1, 8, 13, 16, 32, 40};
    es_status status = ES_OK;
    trial t = {.random = es_random_stream(seed, is_complex)};
    es_matrix matrix = {0}, dense = {0};

    ES_TRY(make_matrix(is_complex, &t.random, &matrix, &dense, &device->error));
    ES_TRY(es_device_load(device, &matrix));
    if ((status = es_device_load(reference, &matrix)) != ES_OK)
        device->error = reference->error;
    for (int i = 0; status == ES_OK && i < 2 * ES_COUNT(widths) * ES_COUNT(operations); i++) {
        t.scalar = es_scalar_of(is_complex, i % 2);
        t.width = widths[i / 2 % ES_COUNT(widths)];
        (void)es_random_word(&t.random);
        status = compare(device, reference, t, &operations[i / 2 / ES_COUNT(widths)]);
    }
    t.scalar = es_scalar_of(is_complex, true);
    if (status == ES_OK && device->has_eigh)
        status = compare(device, reference, t, &(operation){"eigh", try_eigh});
    t.width = 8;
    if (status == ES_OK)
        status = compare(device, reference, t, &(operation){"halo", try_halo});
    if (status == ES_OK) /* The reference keeps the sparse one. */
        status = es_device_load(device, &dense);
    for (int i = 0; status == ES_OK && i < 4; i++) {
        t.scalar = es_scalar_of(is_complex, i % 2);
        t.width = i / 2 ? 8 : 80;
        status = compare(device, reference, t, &(operation){"dense recur", try_recur});
    }
done:
    device->matrix = reference->matrix = NULL;
    es_matrix_release(&dense);
    es_matrix_release(&matrix);
    return status;
}

es_status es_device_compare(es_device *device, es_device *reference, uint64_t seed)
{
    es_status status = compare_all(device, reference, false, seed);
    if (status == ES_OK)
        status = compare_all(device, reference, true, seed);
    es_scratch_trim(device);
    es_scratch_trim(reference);
    return status;
}

es_status es_device_selftest(es_device *device)
{
    es_device *reference;
    ES_CHECK(es_cpu_open(1, &es_kernels_portable, &reference, &device->error));
    es_status status = es_device_compare(device, reference, 1);
    es_device_close(reference);
    return status;
}
