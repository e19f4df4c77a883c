/* A coarse graph of a sparse matrix. Its nodes are segments: short runs of consecutive bundles. */
#ifndef ES_DEVICE_CPU_SEGMENTS_H
#define ES_DEVICE_CPU_SEGMENTS_H

#include "matrix/matrix.h"

typedef struct {
    int32_t first, last; /* rows, without the last */
    int32_t level;       /* edges from the first segment of its component */
    int64_t edges;       /* where its neighbours start; it is one of them */
    int64_t bytes;       /* of the packed matrix that no earlier row shares */
} es_segment;

typedef struct {
    es_segment *items; /* and one more, which ends the lists */
    int32_t count;
    int32_t *neighbours;
} es_segments;

/* Release them whatever this returns. */
es_status es_segments_make(es_segments *segments, const es_matrix *A, es_error *error);
void es_segments_release(es_segments *segments);

#endif
