/* Filtered block Lanczos. */
#ifndef ES_METHOD_LANCZOS_H
#define ES_METHOD_LANCZOS_H

#include "method/task.h"

/* Solve one slice of the task, and deliver its answer. */
es_status es_lanczos_solve(es_device *device, const es_task *task, const es_slice *slice);

/* Orthonormal eigenvectors that meet the tolerance, at the start of a basis. */
typedef struct {
    int64_t count;
    double *values, *residuals;
} es_known;

/* The same, given some of the pairs, and perhaps some just outside the slice. If a probe finds that
 * they are all, there is nothing more to do. The basis is from es_block_create, and may be replaced
 * by a larger one. */
es_status es_lanczos_complete(es_device *device, const es_task *task, const es_slice *slice,
                              es_block *basis, es_known known);

/* Nominal seconds for one look at the Ritz pairs of a basis of this size. */
double es_lanczos_look_seconds(es_scalar scalar, double basis);

#endif
