/* The GPU kernels' arithmetic and indexing, as functions of a thread's index. This is C and CUDA at
 * once, so the tests can run it on the host for every index. No thread depends on another. */
#ifndef ES_DEVICE_CUDA_THREADS_H
#define ES_DEVICE_CUDA_THREADS_H

#include "device/sketch.h"

enum { ES_CHUNK_BYTES = 16 }; /* The widest load that a thread has. */

/* A thread of the sketch adds up this many runs of X. */
enum { ES_SKETCH_TILE = 8 };

typedef struct {
    double product, current, previous, source;
} es_step_factors;

/* Y <- product A X + current X + previous Y + source Z, with a thread for each chunk of each row.
 * Neighbouring threads share a row, so they read A as one and the blocks' rows coalesced.
 *
 * One long row would keep the whole GPU waiting. So it is cut into segments, which an earlier
 * launch multiplies as if they were rows. Its own threads only add up those products. */
typedef struct {
    const int64_t *starts, *ends; /* Bounds on each row's entries. */
    const int32_t *columns;
    const void *values, *x, *z;
    void *y;
    int64_t rows, chunks;                 /* Each row has this many chunks. */
    int64_t x_rows;                       /* A has this many columns. */
    int64_t x_stride, y_stride, z_stride; /* In chunks. */

    /* A row with more than `longest` entries has the segments from segments[row] up to
     * segments[row + 1]. Their products are the rows of `partial`, which has no padding. */
    int64_t longest;
    const int32_t *segments;
    const void *partial;

    es_step_factors factors;
    /* Unless this is NULL, it points to factors on the GPU that take the place of those. */
    const es_step_factors *stored;
} es_step_arguments;

/* These arguments are for blocks that are taken as real. */
typedef struct {
    const void *x;
    void *y;
    int64_t rows, columns, x_stride, y_stride;
    /* `add` computes Y <- alpha X + beta Y, with a thread for each entry. */
    double alpha, beta;

    /* `dots` has a thread for each of these `slots` by `columns` sums. Slot s takes rows s, s +
     * slots, ... of X times Y entry by entry, or of X alone if Y is NULL. */
    double *sums;
    int64_t slots;

    /* `sketch` has a thread for each chunk of each of `tiles` partial sketches, which it stacks in
     * Y. Each has `rows` rows, and is of ES_SKETCH_TILE runs of X. Its columns and strides count
     * chunks. `fold` adds up such a stack, with a thread for each entry of Y. */
    int64_t tiles, x_rows;

    /* `scale` is like `add`, with a factor for each column. */
    const double *factors;
    int64_t x_is_double;

    /* `entrywise` computes Y <- X times Z, or X over Z, with a thread for each entry. */
    const double *z;
    int64_t z_stride, divides;

    /* `transpose` has a thread for each entry of X, or of Y if it `is_back`. That block is
     * row-major. The other holds its columns end to end, each of whose entries is `parts` reals.
     * Row i is multiplied by factors[i], unless those are NULL. */
    int64_t parts, is_back;
} es_block_arguments;

#define ES_JOIN_(a, b) a##b
#define ES_JOIN(a, b) ES_JOIN_(a, b)
#define NAME(name) ES_JOIN(es_##name##_, REAL)

#define REAL float
#include "device/cuda/threads.inc"
#undef REAL
#define REAL double
#include "device/cuda/threads.inc"
#undef REAL
#undef NAME

ES_PORTABLE void es_entrywise(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    if (row >= a->rows)
        return;
    const double x = ((const double *)a->x)[row * a->x_stride + column];
    const double z = a->z[row * a->z_stride + column];
    ((double *)a->y)[row * a->y_stride + column] = a->divides ? x / z : x * z;
}

ES_PORTABLE void es_transpose(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    if (row >= a->rows)
        return;
    const int64_t by_rows = row * (a->is_back ? a->y_stride : a->x_stride) + column;
    const int64_t by_columns = (column / a->parts * a->rows + row) * a->parts + column % a->parts;
    const double x = ((const double *)a->x)[a->is_back ? by_columns : by_rows];
    ((double *)a->y)[a->is_back ? by_rows : by_columns] = a->factors ? a->factors[row] * x : x;
}

/* This lists every kernel: its name, its arguments, and what thread `t` does with them as `a`. */
#define ES_KERNELS(X)                                                                              \
    X(step_float, es_step_arguments, es_step_float(a, t, 0))                                       \
    X(step_double, es_step_arguments, es_step_double(a, t, 0))                                     \
    X(step_complex_float, es_step_arguments, es_step_float(a, t, 1))                               \
    X(step_complex_double, es_step_arguments, es_step_double(a, t, 1))                             \
    X(add_float, es_block_arguments, es_add_float(a, t))                                           \
    X(add_double, es_block_arguments, es_add_double(a, t))                                         \
    X(dots_float, es_block_arguments, es_dots_float(a, t))                                         \
    X(dots_double, es_block_arguments, es_dots_double(a, t))                                       \
    X(fold_float, es_block_arguments, es_fold_float(a, t))                                         \
    X(fold_double, es_block_arguments, es_fold_double(a, t))                                       \
    X(sketch_float, es_block_arguments, es_sketch_float(a, t))                                     \
    X(sketch_double, es_block_arguments, es_sketch_double(a, t))                                   \
    X(scale_float, es_block_arguments, es_scale_float(a, t))                                       \
    X(scale_double, es_block_arguments, es_scale_double(a, t))                                     \
    X(entrywise, es_block_arguments, es_entrywise(a, t))                                           \
    X(transpose, es_block_arguments, es_transpose(a, t))

/* Each kind starts at this index of that list. Steps follow es_scalar, the last two take only
 * doubles, and the others follow es_is_double.
 */
enum {
    ES_STEP_KERNEL = 0,
    ES_ADD_KERNEL = 4,
    ES_DOTS_KERNEL = 6,
    ES_FOLD_KERNEL = 8,
    ES_SKETCH_KERNEL = 10,
    ES_SCALE_KERNEL = 12,
    ES_ENTRYWISE_KERNEL = 14,
    ES_TRANSPOSE_KERNEL = 15,
    ES_KERNEL_COUNT = 16,
};

#ifdef __cplusplus
extern "C"
#endif
    const void *
    es_cuda_kernel(int index);

#endif
