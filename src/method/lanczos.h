/* Filtered block Lanczos. */
#ifndef ES_METHOD_LANCZOS_H
#define ES_METHOD_LANCZOS_H

#include "method/task.h"

/* Solve one slice of the task, and deliver its answer. */
es_status es_lanczos_solve(es_device *device, const es_task *task, const es_slice *slice);

/* Nominal seconds for one look at the Ritz pairs of a basis of this size. */
double es_lanczos_look_seconds(es_scalar scalar, double basis);

#endif
