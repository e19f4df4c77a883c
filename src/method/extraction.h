/* Which combinations of a rank-deficient basis are eigenvectors, told from a sketch of it alone. */
#ifndef ES_METHOD_EXTRACTION_H
#define ES_METHOD_EXTRACTION_H

#include "device/operations.h"

enum { ES_WHITENINGS = 3 };

typedef struct {
    /* Three blocks of rows: the sketch of the basis Y, that of F Y for a Hermitian F, and as many
     * more as there are columns, for workspace. All are overwritten. */
    es_block sketches;
    int64_t height;  /* of each sketch */
    es_range wanted; /* eigenvalues of F */

    /* Internal: */
    es_dense turns[ES_WHITENINGS], H;
    double *values;
} es_extraction;

/* Solve the sketched eigenproblems, side by side. The results live on the scratch stack. */
es_status es_extraction_solve(es_device *device, es_extraction *extractions, int64_t count);

/* Then, on the scratch stack: combinations of Y that span the converged eigenvectors with wanted
 * values, and are near orthonormal. */
es_status es_extraction_choose(es_device *device, const es_extraction *extraction, es_dense *S);

#endif
