/* Products with a matrix of any storage on the host, and what is found from them. */
#include "matrix/assemble.h"

#include <cblas.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { PARALLEL_ENTRIES = 1 << 18 }; /* Fewer are not worth a second thread. */

static void scale(const es_matrix *M, double factor, int64_t vectors, double *x)
{
    int64_t parts = es_matrix_parts(M);
    for (int64_t j = 0; j < vectors && (factor != 1 || M->product.scaling); j++)
        for (int64_t row = 0; row < M->rows; row++)
            for (int64_t k = 0; k < parts; k++)
                *x++ *= M->product.scaling ? factor * M->product.scaling[row] : factor;
}

/* Convert between complex vectors and twice as many real ones. */
static void split(int64_t rows, int64_t vectors, bool joins, const double *from, double *to)
{
    for (int64_t j = 0; j < 2 * vectors; j++)
        for (int64_t row = 0; row < rows; row++) {
            int64_t apart = j * rows + row, together = j / 2 * 2 * rows + 2 * row + j % 2;
            to[joins ? together : apart] = from[joins ? apart : together];
        }
}

es_status es_matrix_free_multiply(const es_matrix *matrix, int64_t vectors, double *x, double *y,
                                  es_error *error)
{
    const es_product *product = &matrix->product;
    bool is_split = matrix->is_complex && product->is_real;

    scale(matrix, 1, vectors, x);
    if (is_split)
        split(matrix->rows, vectors, false, x, y);
    int result = is_split ? product->function(product->context, 2 * vectors, y, x)
                          : product->function(product->context, vectors, x, y);
    if (result != 0)
        return ES_FAIL(error, ES_ERROR_SYSTEM, "the caller's product returned %d", result);
    if (is_split)
        split(matrix->rows, vectors, true, x, y);
    for (int64_t at = 0; at < vectors * matrix->rows * es_matrix_parts(matrix); at++)
        if (!isfinite(y[at]))
            return ES_INPUT_ERROR(error, "the caller's product is not finite in row %" PRId64,
                                  at / es_matrix_parts(matrix) % matrix->rows + 1);
    scale(matrix, matrix->pending_scale, vectors, y);
    return ES_OK;
}

double complex es_matrix_row_times(const es_matrix *M, int64_t i, const double *x, bool is_complex)
{
    double complex sum = 0;
    double real = 0;

    if (M->is_complex || is_complex || M->storage == ES_DENSE) {
        for (int64_t at = M->offsets[i]; at < M->offsets[i + 1]; at++)
            sum += es_get_number(M->values, M->is_complex, at) *
                   es_get_number(x, is_complex, es_matrix_column(M, i, at));
    } else {
        for (int64_t at = M->offsets[i]; at < M->offsets[i + 1]; at++)
            real += M->values[at] * x[M->columns[at]];
    }
    return M->pending_scale * (sum + real);
}

static void multiply_sparse(const es_matrix *M, const double *x, double *y)
{
    for (int64_t row = 0; row < M->rows; row++)
        es_put_number(y, M->is_complex, row, es_matrix_row_times(M, row, x, M->is_complex));
}

static es_status multiply_with_ghosts(const es_matrix *M, const double *x, double *y,
                                      es_error *error)
{
    int64_t parts = es_matrix_parts(M);
    double *whole;

    ES_CHECK(ES_ALLOCATE(error, whole, parts * es_matrix_width(M)));
    memcpy(whole, x, (size_t)(parts * M->rows) * sizeof *x);
    es_status status = es_layout_fill(M->layout, whole, parts, error);
    if (status == ES_OK)
        multiply_sparse(M, whole, y);
    free(whole);
    return status;
}

es_status es_matrix_multiply(const es_matrix *M, double *x, double *y, es_error *error)
{
    int n = (int)M->rows;
    if (M->storage == ES_MATRIX_FREE)
        return es_matrix_free_multiply(M, 1, x, y, error);
    if (M->layout)
        return multiply_with_ghosts(M, x, y, error);
    if (M->storage == ES_DENSE && M->is_complex)
        cblas_zgemv(CblasRowMajor, CblasNoTrans, n, n, (double[]){M->pending_scale, 0}, M->values,
                    n, x, 1, (double[]){0, 0}, y, 1);
    else if (M->storage == ES_DENSE)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, n, n, M->pending_scale, M->values, n, x, 1, 0, y,
                    1);
    else
        multiply_sparse(M, x, y);
    return ES_OK;
}

es_status es_matrix_norm(const es_matrix *matrix, int steps, double *norm, es_error *error)
{
    es_status status = ES_OK;
    es_lockstep *lockstep = es_matrix_lockstep(matrix);
    es_random random = es_random_stream((uint64_t)es_lockstep_rank(lockstep), 0);
    int64_t rows = matrix->rows, length = rows * es_matrix_parts(matrix);
    double *x, *y;

    ES_CHECK(ES_NEW(error, x, 2 * length));
    es_random_normal(&random, y = x + length, length);
    for (int step = 0;; step++) {
        *norm = es_lockstep_length(lockstep, matrix->is_complex ? cblas_dznrm2((int)rows, y, 1)
                                                                : cblas_dnrm2((int)rows, y, 1));
        if (step == steps || !isnormal(*norm))
            break;
        for (int64_t i = 0; i < length; i++)
            x[i] = y[i] / *norm;
        ES_TRY(es_matrix_multiply(matrix, x, y, error));
    }
done:
    free(x);
    return status;
}

/* Its columns become rows, so they are conjugated. */
static es_status expand_by_products(const es_matrix *matrix, es_matrix *dense, es_error *error)
{
    enum { PANEL = 32 };
    es_status status = ES_OK;
    es_matrix typed = *matrix;
    int64_t n = matrix->rows, length = n * es_matrix_parts(dense);
    double *identity;

    typed.is_complex = dense->is_complex;
    ES_CHECK(ES_ALLOCATE(error, identity, PANEL * length));
    for (int64_t first = 0; first < n; first += PANEL) {
        int64_t count = es_min(PANEL, n - first);
        memset(identity, 0, (size_t)(count * length) * sizeof *identity);
        for (int64_t j = 0; j < count; j++)
            es_put_number(identity, dense->is_complex, j * n + first + j, 1);
        ES_TRY(es_matrix_free_multiply(&typed, count, identity, dense->values + first * length,
                                       error));
    }
    for (int64_t at = 0; at < n * n && dense->is_complex; at++)
        dense->values[2 * at + 1] *= -1;
    es_matrix_mirror(dense);
done:
    free(identity);
    return status;
}

es_status es_matrix_expand(const es_matrix *matrix, bool is_complex, es_matrix *dense,
                           es_error *error)
{
    ES_CHECK(es_matrix_create_dense(dense, matrix->rows, is_complex, false, error));
    if (matrix->storage == ES_MATRIX_FREE)
        return expand_by_products(matrix, dense, error);
#pragma omp parallel for if (es_matrix_entries(matrix) > PARALLEL_ENTRIES)
    for (int64_t row = 0; row < matrix->rows; row++)
        for (int64_t at = matrix->offsets[row]; at < matrix->offsets[row + 1]; at++) {
            int64_t place = dense->offsets[row] + es_matrix_column(matrix, row, at);
            es_put_number(dense->values, is_complex, place, es_matrix_value(matrix, at));
        }
    return ES_OK;
}

es_status es_matrix_copy(const es_matrix *matrix, es_matrix *copy, es_error *error)
{
    *copy = (es_matrix){0};
    if (!matrix->rows || matrix->storage == ES_DENSE)
        return matrix->rows ? es_matrix_expand(matrix, matrix->is_complex, copy, error) : ES_OK;
    int64_t entries = es_matrix_entries(matrix);
    ES_CHECK(es_matrix_create(copy, matrix->rows, entries, matrix->is_complex, error));
    memcpy(copy->offsets, matrix->offsets, (size_t)(matrix->rows + 1) * sizeof *copy->offsets);
    for (int64_t at = 0; at < entries; at++) {
        copy->columns[at] = matrix->columns[at];
        es_put_number(copy->values, copy->is_complex, at, es_matrix_value(matrix, at));
    }
    copy->storage = matrix->storage;
    copy->product = matrix->product;
    return ES_OK;
}
