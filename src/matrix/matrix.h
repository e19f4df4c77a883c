/* A Hermitian matrix in compressed sparse rows: both triangles, columns ascending, no repeats. */
#ifndef ES_MATRIX_MATRIX_H
#define ES_MATRIX_MATRIX_H

#include "matrix/packed.h"

/* Column indices have 32 bits, which keeps products fast. Counts of entries have 64. */
#define ES_MOST_ROWS INT32_MAX

typedef struct es_matrix {
    int64_t rows;
    bool is_complex;
    int64_t *offsets; /* rows + 1 */
    int32_t *columns;
    double *values;   /* a complex one is its real part, then its imaginary part */
    es_packed packed; /* only a normalized matrix has this */
} es_matrix;

/* How a normalized matrix N stands to the user's: A = shift I + scale N. */
typedef struct {
    double shift, scale;
} es_units;

/* Receives remarks for the user. A NULL function discards them. */
typedef struct {
    void (*function)(void *context, const char *remark);
    void *context;
} es_remarks;

static inline int64_t es_matrix_entries(const es_matrix *matrix)
{
    return matrix->offsets[matrix->rows];
}

/* Real numbers in one value. */
static inline int64_t es_matrix_parts(const es_matrix *matrix)
{
    return matrix->is_complex ? 2 : 1;
}

static inline double es_to_user(es_units units, double x)
{
    return units.shift + units.scale * x;
}

static inline double es_from_user(es_units units, double x)
{
    return (x - units.shift) / units.scale;
}

/* Allocate zeroed arrays. Release the matrix whatever this returns. */
es_status es_matrix_create(es_matrix *matrix, int64_t rows, int64_t entries, bool is_complex,
                           es_error *error);
void es_matrix_release(es_matrix *matrix);

int64_t es_matrix_bytes(const es_matrix *matrix);

/* What a product reads of the packed matrix, in double precision. */
int64_t es_matrix_packed_bytes(const es_matrix *matrix);

/* The same for equal matrices, however they were stored. */
uint64_t es_matrix_fingerprint(const es_matrix *matrix);

/* Gershgorin's bounds on the spectrum. */
es_range es_matrix_discs(const es_matrix *matrix);

/* Rewrite the matrix so that its spectrum lies in [-1, 1] and is not a speck there. Then no
 * product overflows or cancels, in either precision. The scale is a power of two, and the shift is
 * used only where subtracting it is exact, so the matrix loses nothing. */
es_status es_matrix_normalize(es_matrix *matrix, bool may_shift, es_units *units, es_error *error);

#endif
