/* The filter bank. */
#ifndef ES_METHOD_FILTER_BANK_FILTER_BANK_H
#define ES_METHOD_FILTER_BANK_FILTER_BANK_H

#include "method/projection.h"

#include <pthread.h>

/* ---- recurrence.c ---- */

/* The first half of the filter bank is one Chebyshev recurrence. Its terms are added, each with a
 * taper's weight, to a basis for each slice. The slices ascend, and make up one or more tasks. */

enum { ES_BANK_SAMPLES = 48 }; /* This many terms are held between accumulations. */

/* The sketch has this many rows for each column of the largest basis. */
#define ES_SKETCH_HEIGHT 2.2

/* Return the angles that these neighbours span. */
es_range es_bank_angles(const es_slice *slices, int64_t count);

/* Return the angles in which slice `index` looks for eigenvalues. The outer two of a task look a
 * little further, since the completeness check needs a gap. */
es_range es_bank_band(const es_slice *slices, int64_t count, int64_t index);

/* Return the angles that any of their tapers pass. */
es_range es_bank_passband(const es_slice *slices, int64_t count);

typedef struct {
    const es_slice *slices;
    int64_t count;
    int64_t stride, terms;
    es_tapers *tapers; /* Each slice has its own. */
    int64_t *starts;   /* These number each slice's first taper, and end with the total. */
    int64_t height;    /* A sketch has this many rows. */
} es_recurrence;

/* Design the recurrence for these slices. Release it whatever this returns. */
es_status es_recurrence_design(es_recurrence *recurrence, es_device *device, const es_slice *slices,
                               int64_t count);
void es_recurrence_release(es_recurrence *recurrence);

/* ---- terms.c ---- */

/* The terms are every stride-th T_k(A) V, for a random block V that is filtered to an alias band.
 */
typedef struct {
    es_device *device;
    const es_task *task;        /* Only polled. */
    es_stop_reason stop_reason; /* ES_SOLVED while all is well. */
    int64_t taken;              /* This many terms have been made. */
    es_block term, before;      /* The newest, and the one a single step before it. */

    /* The fields from here on are private. */
    int64_t stride;
    es_block panels[2];
    es_step *steps;
} es_terms;

/* Close the terms whatever this returns. */
es_status es_terms_open(es_terms *terms, es_device *device, const es_task *task, int64_t stride,
                        int64_t width);
void es_terms_close(es_terms *terms);

/* Start again from a block of this random stream, filtered to the alias band that holds `passband`.
 */
es_status es_terms_start(es_terms *terms, uint64_t stream, es_range passband);

/* Report matvecs, and return whether there is still no stop reason. */
bool es_terms_poll(es_terms *terms, int64_t matvecs);

/* Make the next term. */
es_status es_terms_advance(es_terms *terms);

/* Stop if the term has grown, as it does if the spectrum reaches beyond the bounds. */
es_status es_terms_check_bounded(es_terms *terms);

/* ---- sampler.c ---- */

/* A sampler runs the recurrence, for one of so many equal blocks of its columns. Each taper gets
 * that many columns of its slice's basis. */

/* Under the sketch of a basis is the sketch of T_stride(A) times it. */
typedef struct {
    es_block vectors, sketches;
} es_basis;

typedef struct {
    const es_recurrence *recurrence;
    es_terms terms;
    es_basis *bases; /* Each slice has one, which the caller may take once it is joined. */

    /* The fields from here on are private. */
    es_basis held; /* These stack the samples that wait to be added. */
    int64_t pitch; /* Samples are this many rows apart. */
    es_snapshots snapshots;
} es_sampler;

/* Filter a random block to the alias band, and create the bases. Close the sampler whatever this
 * returns. */
es_status es_sampler_open(es_sampler *sampler, const es_recurrence *recurrence, es_device *device,
                          const es_task *task, int64_t block, int64_t blocks);
void es_sampler_close(es_sampler *sampler);

/* Go on until the first `count` slices have their bases, or there is another stop reason. */
es_status es_sampler_advance(es_sampler *sampler, int64_t count);

/* A basis is built as sums, one for each taper. Make the sketches, or the vectors, of a finished
 * one an ordinary block. */
es_status es_sampler_join(es_sampler *sampler, int64_t index, bool of_sketches);

/* ---- column_split.c ---- */

/* In a column split, several tasks share one recurrence, which is cut into blocks of columns. Any
 * device runs any block, and keeps it or leaves it here, on the host. Each task then collects its
 * own slices from all the blocks. No device waits for work that nobody has begun, so any number of
 * devices will do.
 *
 * Under MPI each rank has its own es_column_split, with the blocks that it ran. Rank 0 assigns
 * them. */

/* With a request a device says how its last block went, and gets the next. */
typedef struct {
    int64_t block; /* -1 for none. */
    bool has_failed;
    es_stop_reason stop_reason;
    int owners[ES_MAX_DEVICES]; /* These ranks hold the blocks. */
} es_block_request;

/* A column range is some columns of one block. */
typedef struct {
    int64_t block, first;
    bool of_sketches;
} es_column_range;

typedef struct es_column_split es_column_split;
typedef struct es_transport es_transport;

/* The transport is how a column split reaches other ranks. */
struct es_transport {
    int rank;
    void (*request_block)(const es_transport *self, const es_device *device,
                          es_block_request *request);
    es_status (*fetch)(const es_transport *self, const es_column_split *split, es_device *device,
                       int owner, es_column_range range, es_block X);
};

struct es_column_split {
    const es_slice *slices; /* The slices of all the tasks. */
    int64_t count;
    const es_transport *transport; /* NULL without MPI. */
    bool may_keep; /* Every device can fetch from every other, so blocks may stay where they ran. */

    /* The fields from here on are private. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct {
        enum { ES_BLOCK_FREE, ES_BLOCK_TAKEN, ES_BLOCK_DONE } state;
        int owner;
        es_basis bases; /* On the host, those of all the slices lie side by side. */
        /* A device that keeps the block has a basis for each slice. If it fails to hand one over,
         * the block is lost, and is run again for the host. */
        es_device *keeper;
        es_basis *kept;
        bool is_lost;
    } blocks[ES_MAX_DEVICES];
    es_stop_reason stop_reason;
};

/* Open a column split. The slices must outlive it. */
void es_column_split_open(es_column_split *split, const es_slice *slices, int64_t count);
void es_column_split_close(es_column_split *split);

/* Answer the request of a device of this rank. This waits until there is a block to run, or there
 * will be none. */
void es_column_split_assign(es_column_split *split, int rank, es_block_request *request);

/* Return a view of a block that is done and is held on this rank's host. */
es_block es_column_split_view(const es_column_split *split, es_column_range range, int64_t columns);

/* Copy columns of a block that is done, and is held on the host of the rank `owner`. */
es_status es_column_split_fetch(const es_column_split *split, es_device *device, int owner,
                                es_column_range range, es_block X);

/* Run the request's block, leave its result with the split, and set the request's stop reason. */
typedef es_status es_block_work(void *context, es_block_request *request);

/* Run blocks until all are done, or the last request has another stop reason. A block that fails is
 * left to another device. */
es_status es_column_split_contribute(es_column_split *split, es_device *device, es_block_work *work,
                                     void *context, es_block_request *last);

/* Leave a copy of these sketches as all that a block gives. */
es_status es_column_split_leave(es_column_split *split, int64_t block, es_device *host,
                                es_block sketches);

/* Contribute to the task's split by a sampler, which gives each slice's basis. */
es_status es_column_split_sample(const es_recurrence *recurrence, es_device *device,
                                 const es_task *task, es_block_request *last);

/* After that, create the sketches or the vectors of the basis of one of the split's slices. They
 * are of no use if the last request then has another stop reason. Destroy the block whatever this
 * returns. */
es_status es_column_split_collect(const es_recurrence *recurrence, es_device *device,
                                  const es_task *task, es_block_request *last, int64_t index,
                                  bool of_sketches, es_block *X);

/* ---- sketched_ritz.c ---- */

/* Sketched Rayleigh-Ritz tells, from a sketch alone, which combinations of a rank-deficient basis
 * are eigenvectors. */

typedef struct {
    int64_t height;  /* Of a sketch. */
    es_range wanted; /* Values of F. */
    double noise;    /* Directions of Y that are shorter than this are left out. */
} es_ritz_rule;

/* The converged pairs, whose values ascend. Their sketches have unit length, and those of a cluster
 * are orthonormal. */
typedef struct {
    es_block rows;         /* The given rows, times the combinations. */
    es_block combinations; /* Of the basis. */
    double *values;
    int64_t rank; /* Of the basis. */
} es_sketched_pairs;

/* The rows are the sketch of a basis Y, then that of F Y for a Hermitian F, and then any others.
 * The pairs are left on the scratch stack. */
es_status es_sketched_rayleigh_ritz(es_device *host, es_block rows, es_ritz_rule rule,
                                    es_sketched_pairs *pairs);

/* ---- window_check.c ---- */

/* The window check shows whether the pairs found in a slice are all. One Gaussian block goes
 * through a window for each slice, and found vectors are projected out of the results as they come.
 * What remains is small only if nothing is missing. */

enum { ES_WINDOW_SAMPLES = 16 }; /* This many terms are held between accumulations. */

/* Return the least eigenvalue of B, or 1. */
static inline double es_least_weight(const es_device *device)
{
    return device->overlap ? device->pencil->overlap_bounds.low : 1;
}

/* Return the shape of the window for one of a task's slices. Its lobe lies within the slices'
 * bands. */
es_window_shape es_bank_window(const es_device *device, const es_slice *slices, int64_t count,
                               int64_t index);

typedef struct {
    es_device *device;
    const es_task *task;
    es_block remainders; /* These are sums, one for each slice, and a cache line wide. */
    es_range *lobes;     /* The eigenvalues that each window passes. */
    double *limits;      /* A slice is complete if its remainder is shorter than this. */
} es_window_check;

/* Return the number of columns in the Gaussian block. */
static inline int64_t es_window_width(es_scalar scalar)
{
    return ES_CACHE_LINE / es_scalar_bytes(scalar);
}

/* Apply the windows of the task's slices. If a poll asks to stop, the check is of no use. Close it
 * whatever this returns. */
es_status es_window_check_open(es_window_check *check, es_device *device, const es_task *task);
void es_window_check_close(es_window_check *check);

/* Project the orthonormal vectors of one slice, whose values ascend, out of the remainders of the
 * slices from `first` on. */
es_status es_window_check_deflate(const es_window_check *check, int64_t first, int64_t index,
                                  es_block X, const double *values);

es_block es_window_check_remainder(const es_window_check *check, int64_t index);

/* Make a slice's remainder anew, from another Gaussian block. */
es_status es_window_check_renew(const es_window_check *check, int64_t index);

/* Apply the window of this shape to X, and give its least height on the band. If a poll of the task
 * asks to stop, X is of no use. */
es_status es_window_apply(es_device *device, const es_task *task, es_window_shape shape, es_block X,
                          double *height);

/* Judge a slice, once the vectors in its lobe are deflated. If it fails, `*value` is near a missing
 * eigenvalue, which may be a neighbour's. */
es_status es_window_check_judge(const es_window_check *check, int64_t index, bool *passes,
                                double *value);

/* ---- slice_pairs.c and pipeline.c ---- */

/* The pipeline takes the pairs of a task's slices in ascending order. It checks, repairs, delivers
 * and frees each as soon as its neighbours allow. */

typedef struct {
    /* From es_block_create. The pairs are its leading columns, and ascend. */
    es_block vectors;
    es_ritz_pairs pairs;
    es_stop_reason stop_reason;
    bool is_checked;
} es_slice_pairs;

/* Make room for so many pairs: es_slice_pairs_open leaves the vectors to the caller. Destroy the
 * pairs whatever these return. */
es_status es_slice_pairs_open(es_slice_pairs *found, es_device *device, int64_t count);
es_status es_slice_pairs_create(es_slice_pairs *found, es_device *device, int64_t count);
void es_slice_pairs_destroy(es_slice_pairs *found, es_device *device);
es_slice_result es_slice_pairs_result(const es_slice_pairs *found);

typedef struct {
    /* The number of matvecs that no delivered slice accounts for. It comes first, so that its
     * address is the pipeline's. */
    es_merged_task merged_task;
    es_device *device;
    es_task polled; /* This stands for the task where only polling is needed. */
    es_window_check check;
    es_slice_pairs *slices;
    int64_t added, delivered;
} es_pipeline;

/* Open the pipeline. It must not be moved. Close it whatever this returns. */
es_status es_pipeline_open(es_pipeline *pipeline, es_device *device, const es_task *task);
void es_pipeline_close(es_pipeline *pipeline);

/* This must come before the first slice is added. */
es_status es_pipeline_apply_windows(es_pipeline *pipeline);

/* Take over the pairs of the next slice, which are left zeroed. They should include those in its
 * band. */
es_status es_pipeline_add(es_pipeline *pipeline, es_slice_pairs *found);

/* Deliver what is left after the merged task has got a stop reason. */
es_status es_pipeline_abandon(es_pipeline *pipeline);

/* Project pairs of one slice out of the remainders of those that are not yet delivered, but for the
 * doubtful pairs. */
es_status es_pipeline_deflate(const es_pipeline *self, int64_t index, es_slice_result found);

/* ---- repair.c ---- */

/* Repair a slice whose pairs miss the target residual, or that `is_short` of some. It ends checked,
 * or with another stop reason. */
es_status es_pipeline_repair(es_pipeline *self, int64_t index, bool is_short);

/* ---- filter_bank.c ---- */

/* The filter bank runs one recurrence for all the slices of a task. */

/* Solve the task, none of whose slices is empty. */
es_status es_bank_solve(es_device *device, const es_task *task);

#endif
