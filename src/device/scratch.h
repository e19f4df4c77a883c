/* A device's memory. Scratch is a stack: take a mark, allocate, and release to the mark. Released
 * blocks are kept for the next request of their size, so a loop allocates only once. */
#ifndef ES_DEVICE_SCRATCH_H
#define ES_DEVICE_SCRATCH_H

#include "device/dense.h"

typedef int64_t es_mark;

/* A block outside the stack, for a basis that may have to grow. Past the device's budget this
 * fails with ES_ERROR_MEMORY. Destroying a zeroed block does nothing. */
es_status es_block_create(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                          es_block *X);
void es_block_destroy(es_device *device, es_block *X);

/* What such a block takes. */
int64_t es_block_bytes(es_scalar scalar, int64_t rows, int64_t columns);

es_mark es_scratch_mark(const es_device *device);
void es_scratch_release(es_device *device, es_mark mark);

/* Give back what was released and kept. */
void es_scratch_trim(es_device *device);

/* Its contents are undefined. */
es_status es_scratch_block(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                           es_block *X);

/* A panel has as many rows as A, and `columns` rounded up to whole cache lines. It is zeroed. */
es_status es_scratch_panel(es_device *device, es_scalar scalar, int64_t columns, es_block *X);

/* Host memory. The matrix is zeroed; the array is not. */
es_status es_scratch_dense(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                           es_dense *M);
void *es_scratch_array(es_device *device, int64_t count, size_t size);

#define ES_SCRATCH(device, pointer, count)                                                         \
    (((pointer) = es_scratch_array(device, count, sizeof *(pointer))) ? ES_OK : ES_ERROR_MEMORY)

#endif
