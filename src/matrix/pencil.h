/* The problem A x = value B x. With no overlap, B has no rows and stands for the identity. */
#ifndef ES_MATRIX_PENCIL_H
#define ES_MATRIX_PENCIL_H

#include "matrix/matrix.h"

typedef struct {
    es_matrix A, B;

    /* Once it is normalized: */
    es_units units;
    double *scaling; /* the user's x is this times ours, row by row; NULL if there was no overlap */
    double norms[2]; /* from below, of the user's A and B; if there was an overlap */
    double norm;     /* likewise, of our A */

    /* Once the planner has studied it: */
    es_range overlap_bounds;      /* of our B's spectrum */
    int64_t inverse_degree;       /* of a polynomial that serves as B's inverse; 0 if none does */
    struct es_analysis *analysis; /* NULL, or the caller's */
    int64_t spare;                /* bytes that a factor may take while planning */
} es_pencil;

void es_pencil_release(es_pencil *pencil);
int64_t es_pencil_bytes(const es_pencil *pencil);
uint64_t es_pencil_fingerprint(const es_pencil *pencil);

/* Scale both sides so that B's diagonal is 1, which leaves no B if it was diagonal, and normalize
 * A. Sizes that differ are refused, and so is a diagonal that is not positive. */
es_status es_pencil_normalize(es_pencil *pencil, es_error *error);

/* Bounds on the spectrum that are as certain as those on B's. */
es_range es_pencil_discs(const es_pencil *pencil);

#endif
