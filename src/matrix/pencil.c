#include "matrix/pencil.h"

#include "core/memory.h"
#include "core/number.h"
#include "core/random.h"

#include <inttypes.h>
#include <math.h>

void es_pencil_release(es_pencil *pencil)
{
    es_matrix_release(&pencil->A);
    es_matrix_release(&pencil->B);
    free(pencil->scaling);
    *pencil = (es_pencil){0};
}

int64_t es_pencil_bytes(const es_pencil *pencil)
{
    return es_matrix_bytes(&pencil->A) + (pencil->B.rows ? es_matrix_bytes(&pencil->B) : 0);
}

uint64_t es_pencil_fingerprint(const es_pencil *pencil)
{
    uint64_t hash = es_matrix_fingerprint(&pencil->A);
    return pencil->B.rows ? es_hash_word(hash, es_matrix_fingerprint(&pencil->B)) : hash;
}

static es_status make_complex(es_matrix *M, es_error *error)
{
    double *values;
    if (M->is_complex)
        return ES_OK;
    ES_CHECK(ES_NEW(error, values, 2 * es_matrix_entries(M)));
    for (int64_t at = 0; at < es_matrix_entries(M); at++)
        values[2 * at] = M->values[at];
    free(M->values);
    M->values = values;
    M->is_complex = true;
    return ES_OK;
}

/* y <- factor M x. Returns the length of y. */
static double multiply(const es_matrix *M, double factor, const double *x, double *y)
{
    int64_t parts = es_matrix_parts(M);
    double square = 0;
    for (int64_t row = 0; row < M->rows; row++) {
        double sum[2] = {0};
        for (int64_t at = M->offsets[row]; at < M->offsets[row + 1]; at++) {
            const double *m = M->values + at * parts, *from = x + M->columns[at] * parts;
            sum[0] += m[0] * from[0] - (M->is_complex ? m[1] * from[1] : 0);
            sum[1] += M->is_complex ? m[0] * from[1] + m[1] * from[0] : 0;
        }
        for (int64_t k = 0; k < parts; k++) {
            y[row * parts + k] = factor * sum[k];
            square += factor * sum[k] * (factor * sum[k]);
        }
    }
    return sqrt(square);
}

/* By the power method, which never overshoots. */
static es_status estimate_norm(const es_matrix *M, double *norm, es_error *error)
{
    enum { STEPS = 8 };
    es_range discs = es_matrix_discs(M);
    es_random random = es_random_stream(0, 0);
    int64_t length = M->rows * es_matrix_parts(M);
    double size = fmax(-discs.low, discs.high), before = 0, *work;

    *norm = 0;
    ES_CHECK(ES_NEW(error, work, 2 * length));
    es_random_normal(&random, work, length);
    for (int step = 0; step < STEPS && size > 0; step++) {
        double after =
            multiply(M, 1 / size, work + step % 2 * length, work + (1 - step % 2) * length);
        *norm = before > 0 ? size * after / before : *norm;
        before = after;
    }
    free(work);
    return ES_OK;
}

static es_status find_scaling(es_pencil *pencil, es_error *error)
{
    const es_matrix *B = &pencil->B;
    ES_CHECK(ES_NEW(error, pencil->scaling, B->rows));
    for (int64_t row = 0; row < B->rows; row++) {
        double diagonal = 0;
        for (int64_t at = B->offsets[row]; at < B->offsets[row + 1]; at++)
            if (B->columns[at] == row)
                diagonal = B->values[at * es_matrix_parts(B)];
        if (!(diagonal > 0))
            return ES_REFUSE(
                error, "overlap: it is not positive definite: diagonal entry %" PRId64 " is %s",
                row + 1, es_format_real(diagonal).text);
        pencil->scaling[row] = 1 / sqrt(diagonal);
    }
    return ES_OK;
}

/* An entry and its mirror image get the same factor, so the matrix stays Hermitian to the bit. */
static void scale(es_matrix *M, const double *scaling)
{
    int64_t parts = es_matrix_parts(M);
    for (int64_t row = 0; row < M->rows; row++)
        for (int64_t at = M->offsets[row]; at < M->offsets[row + 1]; at++)
            for (int64_t k = 0; k < parts; k++)
                M->values[at * parts + k] *= scaling[row] * scaling[M->columns[at]];
}

static es_status scale_both(es_pencil *pencil, es_error *error)
{
    es_matrix *A = &pencil->A, *B = &pencil->B;
    if (A->rows != B->rows)
        return ES_REFUSE(error, "overlap: it has %" PRId64 " rows, but the matrix has %" PRId64,
                         B->rows, A->rows);
    ES_CHECK(find_scaling(pencil, error));
    ES_CHECK(estimate_norm(A, &pencil->norms[0], error));
    ES_CHECK(estimate_norm(B, &pencil->norms[1], error));
    if (A->is_complex != B->is_complex)
        ES_CHECK(make_complex(A->is_complex ? B : A, error));
    scale(A, pencil->scaling);
    scale(B, pencil->scaling);
    if (es_matrix_entries(B) > B->rows)
        return es_matrix_pack(B, error);
    es_matrix_release(B);
    return ES_OK;
}

es_status es_pencil_normalize(es_pencil *pencil, es_error *error)
{
    pencil->overlap_bounds = (es_range){1, 1};
    if (pencil->B.rows)
        ES_CHECK(scale_both(pencil, error));
    ES_CHECK(es_matrix_normalize(&pencil->A, !pencil->B.rows, &pencil->units, error));
    return pencil->scaling ? estimate_norm(&pencil->A, &pencil->norm, error) : ES_OK;
}

es_range es_pencil_discs(const es_pencil *pencil)
{
    es_range a = es_matrix_discs(&pencil->A), b = pencil->overlap_bounds;
    return (es_range){fmin(a.low / b.low, a.low / b.high), fmax(a.high / b.low, a.high / b.high)};
}
