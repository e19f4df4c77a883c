/* An incomplete Cholesky factor L D L^H of the trailing block, less a shift. It has no fill, and
 * leaves out the block's small entries. */
#ifndef ES_FACTOR_INCOMPLETE_H
#define ES_FACTOR_INCOMPLETE_H

#include "factor/leading.h"

typedef struct {
    int64_t column;
    double complex value;
} es_multiplier;

/* Starts zeroed. */
typedef struct {
    double shift;
    int64_t rows, *offsets;
    es_multiplier *entries; /* under the diagonal, by rows */
    double *pivots;         /* 0 in a leading row */
} es_incomplete;

/* It replaces any earlier one. The shift is under the block's diagonal. Release the factor whatever
 * this returns. */
es_status es_incomplete_factor(es_incomplete *self, const es_leading *leading, double shift,
                               es_error *error);
void es_incomplete_release(es_incomplete *self);

/* Solve in place, on the host. The leading rows become zero. */
void es_incomplete_solve(const es_incomplete *self, es_block X);

#endif
