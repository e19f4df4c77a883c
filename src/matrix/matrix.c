#include "matrix/matrix.h"

#include "core/memory.h"
#include "core/random.h"

#include <float.h>
#include <math.h>

es_status es_matrix_create(es_matrix *matrix, int64_t rows, int64_t entries, bool is_complex,
                           es_error *error)
{
    *matrix = (es_matrix){.rows = rows, .is_complex = is_complex};
    ES_CHECK(ES_NEW(error, matrix->offsets, rows + 1));
    ES_CHECK(ES_NEW(error, matrix->columns, entries));
    return ES_NEW(error, matrix->values, entries * es_matrix_parts(matrix));
}

void es_matrix_release(es_matrix *matrix)
{
    free(matrix->offsets);
    free(matrix->columns);
    free(matrix->values);
    free(matrix->packed.bundles);
    free(matrix->packed.indices);
    free(matrix->packed.values);
    free(matrix->packed.singles);
    *matrix = (es_matrix){0};
}

int64_t es_matrix_packed_bytes(const es_matrix *matrix)
{
    return es_bundles_of(matrix->rows) * (int64_t)sizeof(es_bundle) +
           matrix->packed.index_count * (int64_t)sizeof(int32_t) +
           matrix->packed.value_count * (int64_t)sizeof(double);
}

int64_t es_matrix_bytes(const es_matrix *matrix)
{
    int64_t value = es_matrix_parts(matrix) * (int64_t)sizeof(double);
    return (matrix->rows + 1) * (int64_t)sizeof(int64_t) +
           es_matrix_entries(matrix) * (value + (int64_t)sizeof(int32_t)) +
           es_matrix_packed_bytes(matrix) + matrix->packed.value_count * (int64_t)sizeof(float);
}

uint64_t es_matrix_fingerprint(const es_matrix *matrix)
{
    size_t entries = (size_t)es_matrix_entries(matrix), parts = (size_t)es_matrix_parts(matrix);
    uint64_t hash = es_hash_bytes(0, matrix->offsets, (size_t)(matrix->rows + 1) * sizeof(int64_t));
    hash = es_hash_bytes(hash, matrix->columns, entries * sizeof(int32_t));
    return es_hash_bytes(hash, matrix->values, entries * parts * sizeof(double));
}

es_range es_matrix_discs(const es_matrix *matrix)
{
    es_range discs = {INFINITY, -INFINITY};
    for (int64_t row = 0; row < matrix->rows; row++) {
        double centre = 0, radius = 0;
        for (int64_t at = matrix->offsets[row]; at < matrix->offsets[row + 1]; at++) {
            const double *value = matrix->values + at * es_matrix_parts(matrix);
            if (matrix->columns[at] == row)
                centre = value[0];
            else
                radius += matrix->is_complex ? hypot(value[0], value[1]) : fabs(value[0]);
        }
        discs.low = fmin(discs.low, centre - radius);
        discs.high = fmax(discs.high, centre + radius);
    }
    return discs;
}

es_status es_matrix_normalize(es_matrix *matrix, bool may_shift, es_units *units, es_error *error)
{
    es_range discs = es_matrix_discs(matrix);
    double centre = discs.low / 2 + discs.high / 2, radius = discs.high / 2 - discs.low / 2;
    int64_t parts = es_matrix_parts(matrix), count = es_matrix_entries(matrix) * parts;
    if (!(fabs(centre) + radius < DBL_MAX / 4))
        return ES_REFUSE(error, "the matrix's row sums overflow; scale it down");

    /* Far from zero, every diagonal entry is stored and lies within a factor of two of the centre,
     * so by Sterbenz's lemma the subtraction is exact. */
    units->shift = may_shift && fabs(centre) > 2 * radius ? centre : 0;
    double size = fabs(centre - units->shift) + radius;
    int exponent;
    frexp(size > 0 ? size : centre, &exponent);
    units->scale = ldexp(1, exponent);

    for (int64_t row = 0; row < matrix->rows; row++)
        for (int64_t at = matrix->offsets[row]; at < matrix->offsets[row + 1]; at++)
            if (matrix->columns[at] == row)
                matrix->values[at * parts] -= units->shift;
    for (int64_t i = 0; i < count; i++)
        matrix->values[i] /= units->scale;
    return es_matrix_pack(matrix, error);
}
