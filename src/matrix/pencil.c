#include "matrix/pencil.h"

#include "core/memory.h"
#include "core/number.h"
#include "core/random.h"
#include "matrix/cholesky.h"
#include "matrix/implicit.h"

#include <inttypes.h>
#include <math.h>

enum { NORM_STEPS = 8 };

void es_pencil_release(es_pencil *pencil)
{
    es_matrix *all[] = {&pencil->A, &pencil->B, &pencil->root.L, pencil->given, pencil->given + 1};
    if (pencil->holder)
        pencil->holder->close(pencil->holder);
    for (int i = 0; i < ES_COUNT(all); i++)
        es_matrix_release(all[i]);
    free(pencil->scaling);
    *pencil = (es_pencil){0};
}

int64_t es_pencil_bytes(const es_pencil *pencil)
{
    const es_matrix *all[] = {&pencil->A, &pencil->B, &pencil->root.L, pencil->given,
                              pencil->given + 1};
    int64_t bytes = 0;
    for (int i = 0; i < ES_COUNT(all); i++)
        bytes += all[i]->rows ? es_matrix_bytes(all[i]) : 0;
    return bytes;
}

void es_pencil_turn(const es_pencil *pencil, bool to_user, double *block, int64_t columns,
                    int64_t stride)
{
    int64_t parts = es_matrix_parts(&pencil->A);
    if (pencil->given->rows && columns)
        es_cholesky_turn(&pencil->root.L, to_user, block, columns, stride);
    for (int64_t row = 0; row < pencil->A.rows && pencil->scaling; row++) {
        double factor = to_user ? pencil->scaling[row] : 1 / pencil->scaling[row];
        for (int64_t j = 0; j < parts * columns; j++)
            block[parts * row * stride + j] *= factor;
    }
}

uint64_t es_pencil_fingerprint(const es_pencil *pencil)
{
    if (pencil->holder)
        return pencil->holder->fingerprint;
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

static es_status find_scaling(es_pencil *pencil, es_error *error)
{
    const es_matrix *B = &pencil->B;
    ES_CHECK(ES_NEW(error, pencil->scaling, B->rows));
    for (int64_t row = 0; row < B->rows; row++) {
        double diagonal = B->storage == ES_IMPLICIT ? pencil->norms[1] : es_matrix_diagonal(B, row);
        if (!(diagonal > 0))
            return ES_REFUSE(
                error, "overlap: it is not positive definite: diagonal entry %" PRId64 " is %s",
                row + 1, es_format_real(diagonal).text);
        pencil->scaling[row] = 1 / sqrt(diagonal);
        pencil->stretch = fmax(pencil->stretch, diagonal);
    }
    return ES_OK;
}

/* An entry and its mirror image get the same factor, so the matrix stays Hermitian to the bit. */
static es_status scale(es_matrix *M, const double *scaling, es_error *error)
{
    int64_t parts = es_matrix_parts(M);
    for (int64_t row = 0; row < M->rows; row++)
        for (int64_t at = M->offsets[row]; at < M->offsets[row + 1]; at++)
            for (int64_t k = 0; k < parts; k++)
                M->values[at * parts + k] *= scaling[row] * scaling[M->columns[at]];
    M->product.scaling = scaling;
    return M->storage == ES_IMPLICIT ? es_implicit_bound(M, error) : ES_OK;
}

static es_status scale_both(es_pencil *pencil, es_error *error)
{
    es_matrix *A = &pencil->A, *B = &pencil->B;
    ES_CHECK(es_matrix_norm(B, NORM_STEPS, &pencil->norms[1], error));
    ES_CHECK(find_scaling(pencil, error));
    if (A->is_complex != B->is_complex)
        ES_CHECK(make_complex(A->is_complex ? B : A, error));
    ES_CHECK(scale(A, pencil->scaling, error));
    ES_CHECK(scale(B, pencil->scaling, error));
    if (B->storage == ES_IMPLICIT)
        return ES_OK;
    if (es_matrix_entries(B) > B->rows)
        return es_matrix_pack(B, error);
    es_matrix_release(B);
    return ES_OK;
}

/* The user's matrices are kept, dense and of one scalar type, to measure residuals with. */
static es_status keep_given(es_matrix *M, bool is_complex, es_matrix *given, es_error *error)
{
    if (M->storage == ES_DENSE && M->is_complex == is_complex) {
        *given = *M;
        *M = (es_matrix){0};
        return ES_OK;
    }
    ES_CHECK(es_matrix_expand(M, is_complex, given, error));
    es_matrix_release(M);
    return ES_OK;
}

static es_status reduce(es_pencil *pencil, es_error *error)
{
    bool is_complex = pencil->A.is_complex || pencil->B.is_complex;
    bool can_be_known = pencil->B.storage != ES_IMPLICIT;
    uint64_t fingerprint = es_matrix_fingerprint(&pencil->B);
    es_root *root = &pencil->root;

    ES_CHECK(keep_given(&pencil->A, is_complex, &pencil->given[0], error));
    ES_CHECK(keep_given(&pencil->B, is_complex, &pencil->given[1], error));
    root->was_kept = can_be_known && root->fingerprint == fingerprint &&
                     root->L.rows == pencil->given->rows && root->L.is_complex == is_complex;
    if (!root->was_kept) {
        es_matrix_release(&root->L);
        root->fingerprint = 0;
        ES_CHECK(es_cholesky_factor(&pencil->given[1], is_complex, &root->L, error));
        ES_CHECK(es_matrix_norm(&pencil->given[1], NORM_STEPS, &root->norm, error));
        root->fingerprint = fingerprint;
    }
    pencil->norms[1] = root->norm;
    pencil->stretch = 1.3 * root->norm;
    return es_cholesky_reduce(&root->L, &pencil->given[0], &pencil->A, error);
}

static es_status transform(es_pencil *pencil, es_error *error)
{
    const es_matrix *A = &pencil->A, *B = &pencil->B;
    if (A->rows != B->rows)
        return ES_REFUSE(error, "overlap: it has %" PRId64 " rows, but the matrix has %" PRId64,
                         B->rows, A->rows);
    ES_CHECK(es_matrix_norm(A, NORM_STEPS, &pencil->norms[0], error));
    return A->storage == ES_DENSE || B->storage == ES_DENSE ? reduce(pencil, error)
                                                            : scale_both(pencil, error);
}

es_status es_pencil_normalize(es_pencil *pencil, es_error *error)
{
    pencil->overlap_bounds = (es_range){1, 1};
    pencil->root.was_kept = false;
    if (pencil->holder)
        return ES_OK;
    if (pencil->B.rows)
        ES_CHECK(transform(pencil, error));
    ES_CHECK(es_matrix_normalize(&pencil->A, !pencil->B.rows, &pencil->units, error));
    return pencil->B.rows ? es_matrix_norm(&pencil->A, NORM_STEPS, &pencil->norm, error) : ES_OK;
}

es_range es_pencil_discs(const es_pencil *pencil)
{
    es_range a = es_matrix_discs(&pencil->A), b = pencil->overlap_bounds;
    return (es_range){fmin(a.low / b.low, a.low / b.high), fmax(a.high / b.low, a.high / b.high)};
}
