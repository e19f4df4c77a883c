/* What methods do with a device. */
#ifndef ES_DEVICE_OPERATIONS_H
#define ES_DEVICE_OPERATIONS_H

#include "device/dense.h"

/* ---- scratch.c ---- */

/* Scratch memory is a stack: take a mark, allocate, and release to the mark. Released blocks are
 * kept for the next request of their size, so a loop allocates only once. */

typedef int64_t es_mark;

/* Create a block outside the stack, for a basis that may have to grow. Past the device's budget
 * this fails with ES_ERROR_MEMORY. Destroying a zeroed block does nothing. */
es_status es_block_create(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                          es_block *X);
void es_block_destroy(es_device *device, es_block *X);

/* Return the bytes that such a block takes. */
int64_t es_block_bytes(es_scalar scalar, int64_t rows, int64_t columns);

es_mark es_scratch_mark(const es_device *device);
void es_scratch_release(es_device *device, es_mark mark);

/* Give back what was released and kept. */
void es_scratch_trim(es_device *device);

/* Allocate a block, whose contents are undefined. */
es_status es_scratch_block(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                           es_block *X);

/* A panel has as many rows as A, and `columns` rounded up to whole cache lines. It is zeroed. */
es_status es_scratch_panel(es_device *device, es_scalar scalar, int64_t columns, es_block *X);

/* These allocate host memory. The matrix is zeroed, and the array is not. */
es_status es_scratch_dense(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                           es_dense *M);
void *es_scratch_array(es_device *device, int64_t count, size_t size);

#define ES_SCRATCH(device, pointer, count)                                                         \
    (((pointer) = es_scratch_array(device, count, sizeof *(pointer))) ? ES_OK : ES_ERROR_MEMORY)

/* ---- operations.c ---- */

/* These operations accept empty blocks. Projected matrices are in double precision, whatever the
 * blocks' precision is. */

/* Of a matrix whose rows are spread, a device takes only the rank's own block. */
es_status es_device_load(es_device *device, const es_matrix *matrix);

/* After es_device_load, give the device the rest of the pencil that the matrix is from. */
es_status es_device_load_pencil(es_device *device, const es_pencil *pencil);

/* Return how many of the device's threads a parallel loop on the host should use now. Results must
 * not depend on it. */
int es_device_threads(es_device *device);

/* Return that number for a loop that is worth sharing, and otherwise 1. This stands in for OpenMP's
 * `if` clause: beside a false one, LLVM 14 hands `num_threads` on to the next region, where
 * OpenBLAS then hangs. */
static inline int es_device_threads_if(es_device *device, bool is_worth_sharing)
{
    return is_worth_sharing ? es_device_threads(device) : 1;
}

/* Set the threads for a call to LAPACK on a matrix of this order. es_threads_leave undoes it. */
es_thread_settings es_device_enter_lapack(es_device *device, int64_t order);

/* Close a device. This accepts NULL. */
void es_device_close(es_device *device);

/* Free what a higher layer keeps on the device. Closing does that too. */
void es_device_drop_cache(es_device *device);

/* If the rows are spread, a method runs on each rank, and its blocks have that rank's rows. The
 * operations here then give all ranks the same projected matrices. */
static inline es_lockstep *es_device_lockstep(const es_device *device)
{
    return device->matrix ? es_matrix_lockstep(device->matrix) : NULL;
}

/* What a method or the planner needs of those ranks. On one process these do nothing. */
static inline int es_device_ranks(const es_device *device)
{
    return es_lockstep_size(es_device_lockstep(device));
}

/* Return whether the ranks are the threads of a row split. */
static inline bool es_device_is_row_split(const es_device *device)
{
    return es_device_lockstep(device) && es_device_lockstep(device)->ranks.are_threads;
}

static inline int es_device_own_rank(const es_device *device)
{
    return es_lockstep_rank(es_device_lockstep(device));
}

static inline void es_device_reduce(const es_device *device, es_reduction reduction, void *data,
                                    int64_t count)
{
    es_lockstep_reduce(es_device_lockstep(device), reduction, data, count);
}

static inline void es_device_share(const es_device *device, int root, void *data, int64_t size)
{
    es_lockstep_share(es_device_lockstep(device), root, data, size);
}

/* Give every rank the failure of the first that has one. */
static inline es_status es_device_agree(es_device *device, es_status status)
{
    return es_lockstep_agree(es_device_lockstep(device), status, &device->error);
}

/* Return the length of a whole vector. */
static inline int64_t es_device_order(const es_device *device)
{
    return es_matrix_order(device->matrix);
}

/* Return how many threads share a sum over the rows of a block on the host. They add their parts in
 * order. Only ranks in lockstep use more than one, since they cannot work on blocks side by side.
 */
static inline int es_row_shares(const es_device *device)
{
    return es_device_lockstep(device) ? device->threads : 1;
}

/* Return how many small problems the host's threads solve side by side, on all the ranks. */
static inline int64_t es_device_all_threads(const es_device *device)
{
    return (int64_t)device->threads * es_device_ranks(device);
}

/* Return the scalar type in which A's eigenvectors are held. */
es_scalar es_device_scalar(const es_device *device);

/* Return the number of columns in the panel that suits the device best. */
int64_t es_device_width(const es_device *device, es_scalar scalar);

/* es_device_panel_width returns the best width where any will do. A dense matrix takes many more
 * columns.
 */
enum { ES_DENSE_PANEL_WIDTH = 512 };
int64_t es_device_panel_width(const es_device *device, es_scalar scalar);

/* Return the number of rows of X to stage at a time. */
int64_t es_strip_rows(const es_device *device, es_block X);

/* Allocate a host block with no padding on the scratch stack. es_scratch_strip makes one for
 * es_strip_rows of X. */
es_status es_scratch_host(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                          es_block *host);
es_status es_scratch_strip(es_device *device, es_block X, es_block *strip);

es_status es_block_upload(es_device *device, es_block host, es_block X);
es_status es_block_download(es_device *device, es_block X, es_block host);

/* Download X into a block with the rows of whole vectors. Ranks each fill in their own rows. */
es_status es_block_gather(es_device *device, es_block X, es_block whole);

/* Copy between a block of doubles on the host and its columns laid end to end. The columns hold the
 * rows times `scaling`, unless that is NULL. */
void es_host_transpose(int threads, es_block X, double *columns, bool to_columns,
                       const double *scaling);

/* Fill X with independent standard normal entries, which are the same on every device. */
es_status es_block_randomize(es_device *device, es_random *random, es_block X);

/* Compute Y <- alpha X + beta Y, in as many columns as both have. */
es_status es_block_add(es_device *device, double alpha, es_block X, double beta, es_block Y);
es_status es_block_copy(es_device *device, es_block X, es_block Y);
es_status es_block_zero(es_device *device, es_block X);

/* Compute Y <- X diag(factors) + beta Y, in as many columns as both have. They may differ in
 * precision, and X may be Y. NULL factors are ones. */
es_status es_block_scale(es_device *device, es_block X, const double *factors, double beta,
                         es_block Y);

/* Compute Y <- X times Z, or X over Z, for each real number. They are doubles, and Z may be Y. */
es_status es_block_entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                             es_block Y);

/* Compute sums(k, j) <- the sum over i of weights(i, k) |X(i, j)|^2. The weights are real. */
es_status es_block_weigh_squares(es_device *device, es_block weights, es_block X, es_dense sums);

/* Take steps of the recurrence on panels. On return *X is the newest term and *Y the one before. */
es_status es_block_recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                         es_block *X, es_block *Y, es_block Z);

/* Measure the seconds that one full step takes on panels of this width, as the best of a few
 * trials. */
es_status es_device_time_step(es_device *device, es_scalar scalar, int64_t width, double *seconds);

/* Compute Y <- A X or B X, on panels. */
es_status es_block_multiply(es_device *device, es_operand operand, es_block X, es_block Y);

/* Compute H <- X^H Y. */
es_status es_block_inner(es_device *device, es_block X, es_block Y, es_dense H);

/* Compute the upper triangle of H <- X^H Y, and of G <- X^H X. */
es_status es_block_inner_upper(es_device *device, es_block X, es_block Y, es_dense H);
es_status es_block_gram(es_device *device, es_block X, es_dense G);

/* Compute Y <- X S, and Y <- Y - X S. */
es_status es_block_combine(es_device *device, es_block X, es_dense S, es_block Y);
es_status es_block_subtract(es_device *device, es_block X, es_dense S, es_block Y);

/* Compute Y <- X S, where Y may be other columns of the same rows; or X's own leading ones. */
es_status es_block_rotate_into(es_device *device, es_block X, es_dense S, es_block Y);
es_status es_block_rotate(es_device *device, es_block X, es_dense S);

/* Sums are so many blocks of one shape, laid out as the device's `accumulate` wants them. They are
 * created as any block is, and are not zeroed. */
es_status es_sums_create(es_device *device, es_block shape, int64_t count, es_block *sums);

/* Return a span of `count` sums. One alone is an ordinary block. */
es_block es_sums_span(const es_device *device, es_block sums, int64_t count, es_span span);

/* Replace the sums by a block that has them side by side. Their rows fall into so many equal parts,
 * each of which was accumulated apart. */
es_status es_sums_join(es_device *device, es_block *sums, int64_t count, int64_t parts);

/* The table's operations of the same names. */
es_status es_block_accumulate(es_device *device, es_block X, es_dense weights, es_block Y);
es_status es_block_sketch(es_device *device, es_block X, es_block Y);

/* Replace column j of X by column indices[j], for j below `count`. */
es_status es_block_select(es_device *device, es_block X, const int64_t *indices, int64_t count);

/* Compute sums[j] <- the real part of x_j^H y_j. */
es_status es_block_dots(es_device *device, es_block X, es_block Y, double *sums);

/* Compute the sum of those, which is the Frobenius inner product. */
es_status es_block_dot(es_device *device, es_block X, es_block Y, double *sum);

/* ---- inner_product.c ---- */

/* The eigenvectors are orthonormal in the inner product x^H B y. With no B it is the plain one. If
 * B is indefinite, the pencil's definite combination of A and B takes its place there. */

/* Compute Y <- A X or B X, for any blocks; Y may be X. With no B, that is a copy. */
es_status es_block_apply(es_device *device, es_operand operand, es_block X, es_block Y);

es_status es_block_apply_scaled(es_device *device, es_operand operand, double factor, es_block X,
                                es_block Y);

/* Compute Y <- the matrix of the inner product times X, in the same way. */
es_status es_b_weigh(es_device *device, es_block X, es_block Y);

/* Like es_block_inner, es_block_gram and es_block_dot, in that inner product. B is
 * applied to Y, so that should be the narrower. */
es_status es_b_inner(es_device *device, es_block X, es_block Y, es_dense H);
es_status es_b_gram(es_device *device, es_block X, es_dense G);
es_status es_b_dot(es_device *device, es_block X, es_block Y, double *sum);

/* Compute R += (B X) diag(factors). */
es_status es_b_add(es_device *device, es_block X, const double *factors, es_block R);

/* Compute the upper triangle of H <- X^H A X, or of X^H B X. */
es_status es_block_project(es_device *device, es_operand operand, es_block X, es_dense H);

/* ---- cpu/parallel_for.c ---- */

/* Threads solve small problems on the host faster side by side than together. */

/* A loop body gets a CPU device of its own as `host`. That has the pencil only if the loop is
 * run on a CPU device that has it. */
typedef es_status es_loop_body(es_device *host, void *context, int64_t index);

/* Run `count` iterations on the device's threads, within what is left of its budget. */
es_status es_parallel_for(es_device *device, int64_t count, es_loop_body *body, void *context);

/* A background loop runs while its device's own thread goes on with other work. It starts zeroed,
 * and must not be moved while it runs. */
typedef struct {
    es_device *host; /* NULL unless it runs. */
    int64_t count;
    es_loop_body *body;
    void *context;
    pthread_t thread;
    es_status status;
} es_background;

/* Start such a loop. A CPU has nothing else to work with, so there the loop ends before this
 * returns. */
es_status es_background_start(es_background *loop, es_device *device, int64_t count,
                              es_loop_body *body, void *context);

/* Wait for the loop, if it runs. The message of a failure goes to `error`. */
es_status es_background_finish(es_background *loop, es_error *error);

#endif
