/* A task: what a method is given, and how it returns its results. */
#ifndef ES_METHOD_TASK_H
#define ES_METHOD_TASK_H

#include "filter/filter.h"

/* ---- warm_start.c ---- */

/* A start is approximate eigenvectors. They are the user's, and may be of any quality. */

/* It is zeroed before use. */
typedef struct {
    es_array vectors, guards; /* Its columns are the vectors, and then the guards. */
    double *values;           /* es_start_rayleigh_quotients sets each column's quotient here. */
    double residual;          /* It also sets this, the geometric mean of their residuals. */
} es_start;

static inline int64_t es_start_count(const es_start *start)
{
    return start->vectors.columns + start->guards.columns;
}

es_status es_start_rayleigh_quotients(es_start *start, es_device *device);
void es_start_release(es_start *start);

/* Fill X with these columns, in the coordinates of the device's pencil. */
es_status es_start_read(const es_start *start, es_device *device, const int64_t *indices,
                        es_block X);

/* Fill the first `*initial` columns of X with random sums of the vectors whose values are in range.
 */
es_status es_start_mix(const es_start *start, es_device *device, es_random *random, es_range range,
                       es_block X, int64_t *initial);

/* Append the columns of X, as the user's vectors, to an array that starts zeroed. */
es_status es_array_append(es_array *array, es_device *device, es_block X);

/* ---- task.c ---- */

/* Eigenvalues in a task are those of the normalized matrix. */

/* These index the table of methods. Checkpoints store them, so a new one goes at the end. */
typedef enum {
    ES_METHOD_AUTO = ES_AUTO,
    ES_METHOD_LANCZOS,
    ES_METHOD_FILTER_BANK,
    ES_METHOD_SHIFT_INVERT,
    ES_METHOD_CONTOUR,
    ES_METHOD_SUBSPACE,
    ES_METHOD_DENSE,
    ES_METHOD_PARTITION,
    ES_METHODS
} es_method;

/* The parameters of a slice of the filter bank. */
typedef struct {
    int64_t
        stride; /* Every stride-th Chebyshev term is sampled. With 0, Lanczos solves the slice. */
    int64_t blocks;      /* The recurrence is split by columns among this many groups. */
    int64_t split_id;    /* The groups that share a recurrence have the same number here. */
    int64_t split_bytes; /* The split recurrence holds this much host memory for the slice. */
    int64_t host_bytes;  /* A recurrence that keeps only sketches takes this much of the host's. */
    double recurrence_seconds; /* The slice's share of the time before its task has any result. */
} es_bank_parameters;

/* What a slice must reach if it builds no vectors. All are 0 if it has to build them. */
typedef struct {
    double residual, error;
    double user_factor; /* A residual for the user's vector is at most this many times ours. */
} es_bare_goal;

/* A quota says that only the `count` eigenvalues nearest to `origin` are wanted on each side of it.
 * It lets a slice leave out the other copies of a multiple eigenvalue. There is none if the count
 * is 0. */
typedef struct {
    int64_t count;
    double origin;        /* It may be infinite. */
    bool excludes_origin; /* An eigenvalue at the origin is not wanted. */
} es_quota;

/* The parameters of the methods that factor A - z B. */
typedef struct {
    int64_t factors;      /* `contour` holds this many factors at once. */
    int64_t factor_limit; /* Each factor may take this many bytes. */
    /* `shift-invert` must find every eigenvalue in this range, which is the slice's without its
     * margin. */
    es_range required;
    es_quota quota;
    double room;     /* The share of its usual reach past the slice that the filter may take. */
    double row_size; /* The rows in which its eigenvectors lie are at least about this large. */
} es_rational_parameters;

/* The parameters of subspace iteration. */
typedef struct {
    double edge;   /* The search space ends at about this eigenvalue. */
    int64_t depth; /* The slowest vector should need this degree in all, from a random start. */
    bool is_mixed; /* The filter works in single precision. */
    double filtering,
        rounds; /* It should take so many matvecs in the filter, and so many rounds. */
} es_subspace_parameters;

/* A slice is one part of the wanted interval, with the plan for solving it. */
typedef struct {
    int64_t index;
    int64_t group;   /* Neighbours with the same group are one task. */
    bool is_for_cpu; /* It is designed for the CPU device beside the GPUs, and is left to that. */
    int64_t row_blocks; /* If over 1, it is designed for a row split among so many GPUs. */
    int retries; /* This counts how often its range has been planned again after a failure. */

    /* The eigenvalues that it seeks. */
    es_range cuts; /* Its ends, in the user's units. */
    es_range
        range; /* The cuts are normalized, widened by the margin and clipped. It may be empty. */
    es_range bounds; /* Of the whole spectrum. */

    /* An unsliced method may be asked for eigenvalues by index, counted from the end of the
     * spectrum that the filter passes. The range is then only a guess. Otherwise these are 0. */
    int64_t first_index, last_index;
    double margin; /* Such a slice looks this far beyond its last eigenvalue. */

    /* The accuracy that it seeks. */
    double tolerance, target_residual; /* |A x - value B x| / |x| must meet the first, and should
                                          meet the second. */
    bool is_graded;                    /* If this is set, those two apply to weighted residuals. */
    double scale; /* Rounding errors are relative to this width of the spectrum. */
    es_bare_goal bare;

    /* The method and its parameters. */
    es_method method;
    es_filter_type filter_type;
    int64_t degree, width;   /* They are those of the filter and of the block. */
    bool has_fixed_degree;   /* The job gave the degree, so an unsliced method must not adapt it. */
    int64_t basis, capacity; /* So many vectors should be enough, and so many are allocated. */
    union {
        es_bank_parameters bank;
        es_rational_parameters rational;
        es_subspace_parameters subspace;
    };

    /* Predictions. The bytes are on its device. */
    double count, matvecs, seconds;
    double passed; /* Lanczos has so many pairs above its filter's threshold. */
    int64_t bytes;
} es_slice;

/* The stop reason says why work on a slice ended. None of these is an error. */
typedef enum {
    ES_SOLVED,        /* All its pairs converged, and a probe finds no more. */
    ES_STOPPED,       /* The caller asked for a stop. */
    ES_NO_SPACE,      /* Its pairs do not fit in memory. */
    ES_STALLED,       /* It makes no progress. */
    ES_OUT_OF_BOUNDS, /* The spectrum reaches beyond the bounds. */
    ES_MISCOUNTED,    /* Inertia counts other than what was found. */
    ES_INACCURATE,    /* Rounding keeps some pairs from the tolerance. */
    ES_TOO_STIFF,     /* No polynomial can resolve the wanted part of the spectrum. */
    ES_BROKE_DOWN,    /* Its method failed with ES_ERROR_NUMERIC. */
    ES_NEEDS_VECTORS, /* It could not reach its goal without them. */
} es_stop_reason;

/* What a result's residuals come from. Checkpoints store these, so a new one goes at the end. */
typedef enum {
    ES_FROM_VECTORS,
    ES_FROM_SKETCH,
    ES_FROM_REDUCTION,
    ES_FROM_COMPONENTS
} es_residual_source;

/* A certificate is what a method knows beyond its pairs. */
typedef struct {
    bool is_proved;   /* No pair is missing, and that does not rest on chance. */
    bool meets_quota; /* That holds only for the pairs that its quota wants. */

    /* For a slice that is asked for by index. */
    es_range reach; /* Its true ends. */
                    /* This many eigenvalues lie between the end of the spectrum and those given. */
    int64_t skipped;

    /* A result with no vectors has all the eigenvalues of `bare_reach`, whose ends lie in gaps. */
    es_residual_source residuals_from;
    es_range bare_reach;
    double user_factor;
} es_certificate;

/* A result holds the converged pairs in a slice's range, ascending and orthonormal. */
typedef struct {
    es_stop_reason stop_reason;
    es_block vectors;
    const double *values, *residuals;
    int64_t matvecs;
    es_certificate certificate;
    /* A bare result's block has columns but no rows, and these bound its values' errors. */
    const double *errors;
} es_slice_result;

/* Where a long solve may save its state, so that a later process can go on from it. */
typedef struct {
    const char *folder; /* NULL if it may not. */
    uint64_t identity;  /* Of the problem. */
    double period;      /* At most so many seconds of work should be unsaved. */
} es_saving;

typedef struct es_task es_task;

struct es_task {
    const es_slice *slices;
    int64_t count;
    uint64_t seed;
    struct es_column_split *split; /* It shares this with other tasks, unless it is NULL. */
    const es_start *start;         /* It may be NULL. */
    /* Unless this is NULL, it gets the vectors that would help a later start. */
    es_array *guards;
    es_saving saving;

    /* The method calls this often, with the matvecs since the last call. False asks it to stop. */
    bool (*poll)(const es_task *task, int64_t matvecs);

    /* The method records an event with this. `kind` is one word. */
    void (*log)(const es_task *task, const es_slice *slice, const char *kind, const char *text);

    /* The method calls this once for each slice. The result is valid only during the call. */
    es_status (*on_result)(const es_task *task, const es_slice *slice,
                           const es_slice_result *result);
    void *context;
};

static inline bool es_slice_is_empty(const es_slice *slice)
{
    return slice->range.low > slice->range.high;
}

static inline bool es_are_one_task(const es_slice *slice, const es_slice *next)
{
    return slice->group == next->group && slice->cuts.high == next->cuts.low;
}

/* Return the values that a slice keeps: its range, with no end where that reaches a spectral bound.
 * The bounds are estimates, and must not cut off a pair that was found. */
es_range es_slice_kept_range(const es_slice *slice);

/* Return the columns of X whose values, which ascend, lie in the range. */
es_block es_columns_within(es_block X, const double *values, es_range range);

/* Return the part of a result whose values lie in a range, or that a slice keeps. */
es_slice_result es_slice_result_in(es_slice_result result, es_range range);
es_slice_result es_slice_result_within(es_slice_result result, const es_slice *slice);

/* Return the middle of the widest gap that two ascending lists leave in a range, and its width. */
double es_widest_gap(es_range range, const double *first, int64_t first_count, const double *second,
                     int64_t second_count, double *width);

/* Return 1 for a slice that works from the bottom of the spectrum, and -1 from the top. */
static inline int es_slice_side(const es_slice *slice)
{
    return slice->filter_type == ES_HIGH_PASS ? -1 : 1;
}

/* Poll the task with the filter's matvecs that are not yet reported. */
bool es_task_report(const es_task *task, es_filter *filter);

/* Log an event with formatted text. */
void es_task_log(const es_task *task, const es_slice *slice, const char *kind, const char *format,
                 ...) ES_PRINTF(4);

/* ---- bare.c ---- */

/* Eigenvalues that were found without vectors. They ascend. */
typedef struct {
    es_residual_source source;
    double *values, *residuals, *errors;
    int64_t count;
} es_bare_list;

/* Return the range in which a list must lack nothing, to serve this slice. */
es_range es_bare_range(const es_slice *slice);

/* Return the slice's part of such a list. It is solved if it meets the slice's goal. */
es_slice_result es_bare_result(es_bare_list list, const es_slice *slice);

/* ---- snapshot.c ---- */

/* A snapshot is some blocks and a counter, in a file. It belongs to a family, which is a hash of
 * all that decides the computation, and has a key within it. */

#define ES_SNAPSHOT_SUFFIX ".state"

typedef struct {
    const es_task *task;
    const es_device
        *device; /* Its ranks each have their own files, and use them only if all can. */
    uint64_t family;
    double period, saved_at;
} es_snapshots;

es_snapshots es_snapshots_of(const es_device *device, const es_task *task, const void *design,
                             size_t size, double period);

/* Return whether snapshots may be saved, and the period has passed since the last. */
bool es_snapshots_are_due(const es_snapshots *snapshots);

es_status es_snapshot_save(es_snapshots *snapshots, es_device *device, uint64_t key,
                           int64_t counter, const es_block *blocks, int64_t count);

/* Return the counter that a snapshot claims, or 0 if there is none. */
int64_t es_snapshot_counter(const es_snapshots *snapshots, uint64_t key);

/* Fill the blocks. They are of no use unless the snapshot `is_whole`. */
es_status es_snapshot_load(const es_snapshots *snapshots, es_device *device, uint64_t key,
                           const es_block *blocks, int64_t count, bool *is_whole);

void es_snapshots_remove(const es_snapshots *snapshots);

/* ---- merged_task.c ---- */

/* A merged task serves a method that solves a task's slices as one, and then gives each its part.
 */

/* It starts zeroed but for the task. */
typedef struct {
    const es_task *task;
    int64_t matvecs;
    es_stop_reason stop_reason; /* ES_SOLVED while all is well. */
    es_certificate certificate;
} es_merged_task;

/* Return one slice that covers them all, with the first one's parameters. */
es_slice es_slices_union(const es_slice *slices, int64_t count);

/* Report more matvecs. Return false if the work should end. */
bool es_merged_poll(es_merged_task *self, int64_t matvecs);

es_status es_merged_deliver(const es_merged_task *self, es_slice_result result);

/* Return a task of one slice for a fallback method. Its matvecs and its result come to the merged
 * task. */
es_task es_merged_as_task(es_merged_task *self, const es_slice *merged_slice);

#endif
