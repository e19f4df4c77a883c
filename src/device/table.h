/* Blocks of vectors, and the table of operations that each device provides. */
#ifndef ES_DEVICE_TABLE_H
#define ES_DEVICE_TABLE_H

#include "matrix/matrix.h"

/* ---- Blocks ---- */

/* A block of vectors is a row-major view of memory that only its device may read. */

typedef enum { ES_FLOAT, ES_DOUBLE, ES_COMPLEX_FLOAT, ES_COMPLEX_DOUBLE, ES_SCALARS } es_scalar;

typedef struct {
    void *data;
    int64_t rows, columns;
    int64_t stride; /* Rows are this many scalars apart. */
    es_scalar scalar;
} es_block;

static inline es_scalar es_scalar_of(bool is_complex, bool is_double)
{
    return (es_scalar)(2 * is_complex + is_double);
}

static inline bool es_is_complex(es_scalar scalar)
{
    return scalar >= ES_COMPLEX_FLOAT;
}

static inline bool es_is_double(es_scalar scalar)
{
    return scalar == ES_DOUBLE || scalar == ES_COMPLEX_DOUBLE;
}

/* Return the number of real numbers in one scalar. */
static inline int64_t es_scalar_parts(es_scalar scalar)
{
    return es_is_complex(scalar) ? 2 : 1;
}

static inline int64_t es_scalar_bytes(es_scalar scalar)
{
    return es_scalar_parts(scalar) * (es_is_double(scalar) ? 8 : 4);
}

static inline void *es_block_at(es_block X, int64_t row, int64_t column)
{
    return (char *)X.data + (row * X.stride + column) * es_scalar_bytes(X.scalar);
}

/* Return up to `count` columns, starting at `first`. */
static inline es_block es_columns(es_block X, int64_t first, int64_t count)
{
    return (es_block){es_block_at(X, 0, first), X.rows, es_min(count, X.columns - first), X.stride,
                      X.scalar};
}

/* Return up to `count` rows, starting at `first`. */
static inline es_block es_rows(es_block X, int64_t first, int64_t count)
{
    return (es_block){es_block_at(X, first, 0), es_min(count, X.rows - first), X.columns, X.stride,
                      X.scalar};
}

/* Return the rows of a block on the host, for a scatter. */
static inline es_items es_block_items(es_block X)
{
    return (es_items){X.data, X.stride * es_scalar_bytes(X.scalar)};
}

/* Return the same memory as real numbers, each complex column being two. */
static inline es_block es_as_real(es_block X)
{
    int64_t parts = es_scalar_parts(X.scalar);
    return (es_block){X.data, X.rows, parts * X.columns, parts * X.stride,
                      es_scalar_of(false, es_is_double(X.scalar))};
}

/* ---- The table ---- */

/* A device is a table of linear-algebra operations on blocks, with the state that all devices
 * share. Methods call the table through device/operations.h. One thread uses a device at a time. */

typedef struct es_device es_device;

/* An operand says which matrix a product is with. */
typedef enum {
    ES_A,
    ES_B,
    ES_OPERANDS,
    /* A GPU that has some of the rows also takes the two blocks of each (matrix/storage.h). These
     * are added to ES_A or ES_B. */
    ES_OWN_BLOCKS = ES_OPERANDS,
    ES_COUPLINGS = 2 * ES_OPERANDS,
    ES_GPU_OPERANDS = 3 * ES_OPERANDS,
} es_operand;

/* A copy of `from` into `to`, which is in the memory of a peer: another device with the same table.
 */
typedef struct {
    const es_device *peer;
    es_block from, to;
} es_transfer;

/* Transfers go in rounds, which take so many turns in rotation. */
enum { ES_TURNS = 2 };

/* One step of a three-term recurrence is Y <- product A X + current X + previous Y + source Z. An
 * operand whose factor is zero is not read. */
typedef struct {
    double product, current, previous, source;
} es_step;

typedef enum { ES_TIMES, ES_OVER } es_arithmetic;

/* Blocks in one call have one scalar type, are not empty, and do not overlap an output. Work is
 * done in order, but may be deferred. An operation is finished with its host operands when it
 * returns. */
typedef struct {
    es_status (*allocate)(es_device *device, int64_t bytes, void **memory);
    void (*release)(es_device *device, void *memory);

    /* Take a matrix in place of any earlier one. It is normalized. The CPU needs it to outlive its
     * use. A GPU makes a copy, and frees that when it is given NULL. */
    es_status (*load)(es_device *device, es_operand operand, const es_matrix *matrix);

    es_status (*upload)(es_device *device, es_block host, es_block X);
    es_status (*download)(es_device *device, es_block X, es_block host);

    /* Compute Y <- alpha X + beta Y. An operand whose factor is zero is not read, and X may then be
     * Y. */
    es_status (*add)(es_device *device, double alpha, es_block X, double beta, es_block Y);

    /* Compute Y <- X diag(factors) + beta Y, with a factor for each real column. Here alone the
     * blocks may differ in precision, and X may be Y. */
    es_status (*scale)(es_device *device, es_block X, const double *factors, double beta,
                       es_block Y);

    /* Compute Y <- X times Z, or X over Z, entry by entry. They are real doubles, and Z may be Y.
     */
    es_status (*entrywise)(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                           es_block Y);

    /* Take `count` steps, with X and Y trading places after each. The blocks are panels from
     * es_scratch_panel, or whole cache lines of one. On a GPU this neither allocates nor waits.
     * With a coupling, X has the ghosts, and there is one step with no `current` term. */
    es_status (*recur)(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                       es_block X, es_block Y, es_block Z);

    /* Compute host <- X^H Y. */
    es_status (*inner)(es_device *device, es_block X, es_block Y, es_block host);

    /* Compute Y <- alpha X host + beta Y, where beta is 0 or 1. On the host, Y may be any columns
     * of the rows of X. */
    es_status (*combine)(es_device *device, double alpha, es_block X, es_block host, double beta,
                         es_block Y);

    /* X is a stack of equal terms, and Y a row of sub-blocks as wide, which is whole cache lines.
     * On a device that `stacks_sums`, Y is a stack of them instead, and both have all the columns
     * of their blocks. Sub-block i grows by the sum over k of host(i, k), which is real, times the
     * top of term k. */
    es_status (*accumulate)(es_device *device, es_block X, es_block host, es_block Y);

    /* Compute Y <- the sketch of the panel X, as sketch.h defines it. */
    es_status (*sketch)(es_device *device, es_block X, es_block Y);

    /* Compute sums[j] <- the real part of (column j of X)^H (column j of Y). */
    es_status (*dots)(es_device *device, es_block X, es_block Y, double *sums);

    /* A device may leave the next four NULL. */

    /* Compute Y <- X, where X belongs to another device with this table, which has waited since it
     * wrote X. That device's thread may be at work meanwhile. */
    es_status (*fetch)(es_device *device, const es_device *owner, es_block X, es_block Y);

    /* Start a round of transfers, which follow the work so far and run beside later work. */
    es_status (*send)(es_device *device, int turn, const es_transfer *transfers, int count);

    /* Make later work follow this device's last round of this turn, and those of the transfers'
     * peers. Each peer must have returned from sending it. */
    es_status (*receive)(es_device *device, int turn, const es_transfer *transfers, int count);

    /* Do as LAPACK's dsyevd or zheevd does with the lower triangle of `host`, read by columns. */
    es_status (*eigh)(es_device *device, es_block host, double *values);

    es_status (*wait)(es_device *device);
    void (*close)(es_device *device);
} es_device_table;

/* The positions of a lower triangle, in compressed rows whose columns ascend. */
typedef struct {
    int64_t size;
    const int32_t *offsets, *columns;
} es_lower_triangle;

/* A GPU may have a direct solver for real symmetric matrices M. */
typedef struct {
    /* Close the factor whatever this returns, if it has been set. */
    es_status (*open)(es_device *device, es_lower_triangle pattern, void **factor);

    /* Factor M with these values. `scaling` holds a diagonal matrix S with so many rows, or is
     * NULL. */
    es_status (*factor)(es_device *device, void *factor, const double *values,
                        const double *scaling, int64_t rows);

    /* Compute X <- S M^-1 S X, or M^-1 X. A complex column counts as a real one that is twice as
     * long. */
    es_status (*solve)(es_device *device, void *factor, es_block X, bool is_scaled);

    void (*close)(es_device *device, void *factor);
} es_sparse_solver;

/* These nominal rates are for the cost model. A job should get the same plan every time, so a CPU's
 * are never timed, and a GPU's are rounded coarsely. */
typedef struct {
    double stream;  /* Memory moves this many bytes a second. */
    double gather;  /* A sparse product fetches this many bytes of rows a second. */
    double flops;   /* Dense products in double precision run at this rate. */
    double latency; /* Any operation takes this many seconds. */
    double link;    /* This many bytes a second pass to or from the host. */
    double peer;    /* This many pass to any other GPU of the process. It is 0 if there is none. */

    /* These describe one step on each loaded matrix. */
    double matrix_bytes[ES_OPERANDS]; /* The step streams this many bytes of the matrix. */
    /* It passes this often over a panel, if it has no source term. */
    double passes[ES_OPERANDS];
} es_speed;

typedef struct es_scratch_slot es_scratch_slot;

struct es_device {
    const es_device_table *table;
    const es_sparse_solver *solver; /* It may be NULL. */
    char name[24];
    char description[256];
    bool is_host;             /* Its memory is the host's. */
    bool has_eigh;            /* Its table has `eigh`, or that of the device for which it stands. */
    bool stacks_sums;         /* Its `accumulate` is one tall product, which needs that layout. */
    int threads;              /* It has this many threads for work on the host. */
    es_contention contention; /* This tracks the competition for their cores. */
    bool has_failed;          /* It has failed, and takes no more work. */
    int eigh_ranks;           /* Unless it is 0, all of so many ranks must call `eigh` together. */
    /* If this is not 0, the device is a proxy for one of that rank, and has no table. */
    int rank;
    int place; /* Its index among the devices of its rank. */
    es_speed speed;
    double bandwidth;    /* Its memory has this many bytes a second, if it reports a figure. */
    int64_t panel_bytes; /* The row length at which `recur` is most efficient. */
    int64_t strip_bytes; /* This many bytes of a block are staged at a time. */

    const es_matrix *matrix, *overlap; /* A and B. B may be NULL. */
    const es_pencil *pencil; /* They are from this pencil, which is NULL for a bare matrix. */
    /* What a higher layer keeps here between tasks, or NULL, and how it is freed. */
    void *cache;
    void (*release_cache)(es_device *device);
    bool eigh_has_failed; /* The host has solved a projected problem in its place. */
    int64_t budget, used; /* Its blocks may take so many bytes, and now take so many. */
    es_scratch_slot *slots;
    int64_t slots_used, slots_held, slot_capacity;
    es_error error;
};

/* ---- A recurrence from a product ---- */

/* This runs the recurrence for a matrix that has only a product, such as a dense one. */

/* Compute Y += factor A X. */
typedef es_status es_add_product(es_device *device, es_operand operand, double factor, es_block X,
                                 es_block Y);

static inline es_status es_recur_unfused(es_device *device, es_add_product *add_product,
                                         es_operand operand, const es_step *steps, int64_t count,
                                         es_block X, es_block Y, es_block Z)
{
    for (int64_t k = 0; k < count; k++) {
        es_block from = k % 2 ? Y : X, to = k % 2 ? X : Y;
        ES_CHECK(device->table->add(device, steps[k].current, from, steps[k].previous, to));
        if (steps[k].source != 0)
            ES_CHECK(device->table->add(device, steps[k].source, Z, 1, to));
        ES_CHECK(add_product(device, operand, steps[k].product, from, to));
    }
    return ES_OK;
}

#endif
