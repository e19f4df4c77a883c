/* From finished slices to one checked list of eigenpairs. If a device's rows are spread, every
 * function here that takes it is collective, and each rank reads and writes its part of the files.
 */
#ifndef ES_MERGE_MERGE_H
#define ES_MERGE_MERGE_H

#include "method/method.h"

/* The accuracy of one pair, in normalized units. The value's error is under `rounding` plus
 * `truncation`. Checkpoints store it as it stands here. */
typedef struct {
    double quotient;  /* The vector's Rayleigh quotient. */
    double magnitude; /* es_weigh_residuals defines this. */
    double rounding;  /* How far rounding the matrices' entries may move the quotient. */
    /* How far the quotient may be off because the vector has not converged. */
    double truncation;
    double weighted;      /* The weighted residual says the same, to first order. */
    double residual;      /* |A x - quotient B x| / |x|, for the user's x. */
    int64_t is_duplicate; /* Its vector is far from orthogonal to that of a neighbour. */
} es_accuracy;

/* ---- measure_inputs.c ---- */

/* Measures are the numbers that a job asks of each vector. They know only the user's own vectors,
 * each whole and in one piece. */

/* A pair has at most so many real numbers as measures. */
enum { ES_MAX_MEASURE_WIDTH = 1 << 14 };

typedef struct {
    enum { ES_IPR, ES_EXPECTATION, ES_PROJECTION, ES_ENTRY } kind;
    char *name;
    bool is_complex;  /* It then takes two real numbers. */
    es_matrix matrix; /* An expectation has this, or else its diagonal as the vector. */
    double *vector;   /* For a projection on r this is B r. */
    int64_t row;
    double mass; /* For a rigid translation r this is r^H B r, and otherwise 0. */
} es_measure;

/* They start zeroed, which stands for none. */
typedef struct {
    int64_t rows;
    bool is_complex; /* The eigenvectors are. */
    es_measure *items;
    int64_t count, capacity;
    int64_t width; /* A pair has so many real numbers. */
    bool has_local;
    es_matrix overlap; /* The local density needs the user's B. */
    uint64_t hash;
    /* The local density may be summed over pairs in this normalized range before they are selected.
     */
    es_range certain;
} es_measures;

/* Check the setting `measure` without reading a file. */
es_status es_measures_check(const char *setting, es_error *error);

/* Return whether the setting needs the overlap or the labels of the rows. */
bool es_measures_need_pencil(const char *setting);

/* Read the setting's files, for a pencil that is not normalized. Unless the setting needs it, only
 * its order and its scalar type are read. Release the measures whatever this returns. */
es_status es_measures_load(es_measures *measures, const char *setting, const es_pencil *pencil,
                           const es_monitor *monitor, es_error *error);
void es_measures_release(es_measures *measures);

/* ---- checkpoint.c and checkpoint_file.c ---- */

/* A checkpoint is a finished slice, in memory or as a file in a folder. */

#define ES_CHECKPOINT_SUFFIX ".slice"

/* The folder has the file of the merged vectors under this name too, once a checkpoint needs it. */
#define ES_LIST_FILE "list.vectors"

/* A slice's count may be proved, either outright or for the pairs that the selector wants. */
enum { ES_UNPROVED, ES_PROVED, ES_PROVED_FOR_QUOTA };

/* Where a checkpoint's vectors are. */
enum {
    ES_IN_ROWS,    /* In its own file, row by row, as its method left them. */
    ES_IN_LIST,    /* In the file of the merged vectors. */
    ES_IN_COLUMNS, /* In its own file, as they lay there. */
};

/* The header says what is known of a slice once work on it has ended. It is written to the file as
 * it stands here, so a change to it is a new version of the format. */
typedef struct {
    es_range cuts;
    int64_t index, method, filter_type, degree, width; /* As planned. */
    double estimated_count, predicted_seconds;
    int64_t is_solved;                   /* If this is 0, it holds only what had converged. */
    int64_t proof, is_by_index, skipped; /* These come from es_certificate. */
    int64_t count, matvecs;
    double seconds, start_seconds; /* It took this long, and started this far into the run. */
    char device[24];
    int64_t rank;

    /* The rest is new in version 5, and zero for an older file. */
    int64_t storage;
    int64_t list_offset; /* Vectors that are not in rows lie, or lay, here among the merged ones. */
    uint64_t column_sum; /* The sum of their hashes. */
    /* These pairs have no vectors, but their accuracy and their measures. They are all the
     * eigenvalues of the normalized range `reach`, whose ends lie in gaps of the spectrum. */
    es_span bare;
    es_range reach;
    int64_t residuals_from; /* An es_residual_source. */
    uint64_t measure_hash;
    int64_t measure_width, has_local;
    int64_t is_from_row_split; /* `device` led other GPUs. */
} es_checkpoint_header;

typedef struct {
    es_checkpoint_header header;
    double *values, *residuals; /* They are normalized. */
    es_accuracy *accuracy;      /* One for each bare pair. */
    double *measures;           /* A row for each bare pair. */
    double *local;              /* Their local density. Only the file keeps it. */
    char name[40];              /* Of its file. */
    es_file file;               /* Its bytes, if it is in memory. */
    bool is_merged;
    es_span merged; /* The merge took these of its pairs. */
} es_checkpoint;

typedef struct {
    const char *folder; /* With NULL, checkpoints stay in memory. */
    uint64_t identity;  /* A hash of the problem. A checkpoint of another is ignored. */
    int64_t rows;       /* A whole vector has this many. */
    es_scalar scalar;
    es_checkpoint *items; /* They ascend. */
    int64_t count, capacity;
    bool is_copy;                /* Rank 0 has the same set, and removes the files. */
    es_file *list;               /* The merged vectors, if checkpoints may leave theirs there. */
    bool allows_bare;            /* The run needs no vectors. */
    const es_measures *measures; /* Bare pairs must have these, unless this is NULL. */
} es_checkpoints;

/* A checkpoint's lists, for sending. Each is the address of a pointer, and its bytes. */
enum { ES_CHECKPOINT_LISTS = 4 };
typedef struct {
    void *addresses[ES_CHECKPOINT_LISTS];
    int64_t bytes[ES_CHECKPOINT_LISTS];
} es_checkpoint_lists;
es_checkpoint_lists es_checkpoint_lists_of(es_checkpoint *checkpoint);

static inline void *es_checkpoint_list(const es_checkpoint_lists *lists, int index)
{
    return *(void **)lists->addresses[index];
}

/* Return whether a checkpoint is the only source of the eigenvalues in its `reach`. */
static inline bool es_checkpoint_has_reach(const es_checkpoint_header *header)
{
    return header->bare.count || header->residuals_from != ES_FROM_VECTORS;
}

/* An observer is told of each new checkpoint once it is durable. A failure ends the run. */
typedef struct {
    es_status (*function)(void *context, const es_checkpoint_header *header, es_error *error);
    void *context;
} es_checkpoint_observer;

/* Return the part of a header that the plan alone gives. */
es_checkpoint_header es_checkpoint_header_of(const es_slice *slice);

/* Return the header of a slice's result, but for its times. */
es_checkpoint_header es_checkpoint_header_for(const es_slice *slice, const es_slice_result *result,
                                              es_normalization normalization,
                                              const es_device *device);

/* Record the device that made it. A proxy's name ends with its rank, which is kept apart. */
void es_checkpoint_set_device(es_checkpoint_header *header, const es_device *device);

bool es_checkpoint_is_from_cpu(const es_checkpoint_header *header);

/* Name a checkpoint, and make room for its lists. Release it whatever this returns. */
es_status es_checkpoint_start(es_checkpoint *checkpoint, es_checkpoint_header header,
                              es_error *error);

/* Start a checkpoint with a result's lists. Release it whatever this returns. */
es_status es_checkpoint_of(es_checkpoint *checkpoint, es_checkpoint_header header,
                           const es_slice_result *result, es_device *device);

/* Write a checkpoint, durably if the set has a folder. X has a column for each pair, or only for
 * those that are not bare. This does not change the set, so several threads may call it. `*seconds`
 * grows by the time spent on the file. */
es_status es_checkpoint_write(const es_checkpoints *checkpoints, es_device *device, es_block X,
                              es_checkpoint *checkpoint, double *seconds);

/* Do both. */
es_status es_checkpoint_save(const es_checkpoints *checkpoints, es_device *device,
                             es_checkpoint_header header, const es_slice_result *result,
                             es_checkpoint *checkpoint, double *seconds);
void es_checkpoint_release(es_checkpoint *checkpoint);

/* Read the vectors of the pairs that are not bare. They must not be in the list. */
es_status es_checkpoint_load(const es_checkpoints *checkpoints, const es_checkpoint *checkpoint,
                             es_device *host, es_block X, double *seconds);

/* Read the local density of its bare pairs, which has a number for each row. */
es_status es_checkpoint_load_local(const es_checkpoints *checkpoints,
                                   const es_checkpoint *checkpoint, double *local, es_error *error);

/* ---- checkpoint_set.c ---- */

/* The checkpoint set takes over the checkpoint, which is left zeroed. */
es_status es_checkpoints_add(es_checkpoints *checkpoints, es_checkpoint *checkpoint,
                             es_error *error);

/* Take in the folder's checkpoints of solved slices. Those that are unsolved, too bare
 * or damaged are removed, and `*damaged` counts the last kind. Those of another problem are left
 * alone. Given a range, this leaves all outside it to other processes. */
es_status es_checkpoints_recover(es_checkpoints *checkpoints, const es_range *range,
                                 int64_t *damaged, es_error *error);

/* Let checkpoints leave their vectors in this file, if it will last as long as they do. */
void es_checkpoints_share_list(es_checkpoints *checkpoints, es_file *list);

/* Give their own copy to the checkpoints whose vectors reach past this offset of the list. */
es_status es_checkpoints_detach(es_checkpoints *checkpoints, int64_t offset, es_error *error);

/* Find the first part of `range` that no checkpoint covers. Return false if there is none. */
bool es_checkpoints_find_gap(const es_checkpoints *checkpoints, es_range range, es_range *gap);

/* Forget one checkpoint, and remove its file. */
void es_checkpoints_drop(es_checkpoints *checkpoints, int64_t place);

/* Drop them all. */
void es_checkpoints_erase(es_checkpoints *checkpoints);

/* Release the memory. The files stay. */
void es_checkpoints_release(es_checkpoints *checkpoints);

/* ---- eigenpairs.c ---- */

/* The result of a run is its eigenpairs in ascending order. The vectors lie one after another in a
 * file. Each `host` here and below is a CPU device. */

typedef struct {
    int64_t rows; /* A whole vector has this many. */
    es_scalar scalar;
    es_file *file;
    int64_t offset; /* The first vector starts here in the file. */
    int64_t count;
    double *values, *residuals;
    double *errors;       /* Estimates of the values' errors from above. */
    int64_t *checkpoints; /* Each pair came from the checkpoint at this place in the set. */
    /* The place of each pair's vector in the file, or -1 - i for bare pair i of its checkpoint.
     * With NULL, each pair's place is its index. */
    int64_t *places;
    int64_t stored,
        capacity;   /* The file has so many vectors, and the lists room for so many pairs. */
    es_block block; /* Unless it is empty, this has the vectors in place of a file, as ours. */
} es_pairs;

static inline int64_t es_pairs_place(const es_pairs *pairs, int64_t index)
{
    return pairs->places ? pairs->places[index] : index;
}

/* Return the offset in the file of the vector at this place. */
static inline int64_t es_pairs_offset(const es_pairs *pairs, int64_t place)
{
    return pairs->offset + place * pairs->rows * es_scalar_bytes(pairs->scalar);
}

/* Return the first run of pairs with vectors from this index on. It is empty if there is none. */
es_span es_pairs_next_run(const es_pairs *pairs, int64_t first);

/* Make room in the lists for this many pairs. */
es_status es_pairs_reserve(es_pairs *pairs, int64_t capacity, es_error *error);

/* Replace the lists of `to` by those of `from`. */
es_status es_pairs_copy(const es_pairs *from, es_pairs *to, es_error *error);

/* Release the lists. The file is the caller's. */
void es_pairs_release(es_pairs *pairs);

/* Write the columns of X at the places from `first` on, with the sign convention. `phases`
 * gets the factor by which that multiplied each. Unless it is NULL, `*sum` grows by the vectors'
 * hashes; their rows must then not be spread. */
es_status es_pairs_write(es_pairs *pairs, es_device *host, int64_t first, es_block X,
                         double complex *phases, uint64_t *sum);

/* Read the vectors at these places, or the first ones for NULL, into the columns of X. */
es_status es_pairs_read(const es_pairs *pairs, es_device *host, const int64_t *places, es_block X);

/* Read or write the vectors of consecutive pairs, none of which is bare, as they lie in the file:
 * in the user's coordinates. */
es_status es_pairs_read_raw(const es_pairs *pairs, es_device *host, int64_t first, es_block X);
es_status es_pairs_write_raw(es_pairs *pairs, es_device *host, int64_t first, es_block X);

/* These two keep only a span of the pairs. The first moves their vectors to the start of the file,
 * if those are wanted, and the second then does the rest. */
es_status es_pairs_move_vectors(es_pairs *pairs, es_device *host, es_span kept);
es_status es_pairs_keep(es_pairs *pairs, es_span kept, bool is_moved, es_error *error);

/* ---- orthogonality.c ---- */

/* A list sketch is a few random sums of the first `count` stored vectors. It starts zeroed. */
typedef struct {
    es_device *host;
    es_pairs list;  /* Only its file is read. */
    double allowed; /* Vectors with an inner product up to this count as orthogonal. */
    es_block sums;
    es_dense weights; /* Each vector has a row of Gaussian weights. */
    int64_t count, capacity;
    es_random random;
} es_list_sketch;

/* Find the largest entry of X^H B X - I, on a CPU device. Entries that a random test shows to be
 * under `allowed` are only estimated. */
es_status es_orthogonality_measure(es_device *host, const es_pairs *pairs, double allowed,
                                   double *largest);

/* ---- merge.c ---- */

/* A merger holds the list that the lowest checkpoints make, and takes the others in ascending
 * order. It is zeroed or open. */
typedef struct {
    es_device *host;
    es_pairs pairs; /* Normalized. */
    es_list_sketch accepted;
    int64_t taken;   /* It has taken so many checkpoints. */
    bool is_spoiled; /* It failed to take one, and has to start again. */
} es_merger;

/* Open a merger into the file of these pairs. Vectors end orthogonal to within `orthogonality`. */
es_merger es_merger_open(es_device *host, const es_pairs *pairs, double orthogonality);
void es_merger_close(es_merger *merger);

/* Start again with an empty list, unless what was taken is still the start of the set, and of each
 * checkpoint the part that is `wanted`. */
es_status es_merger_review(es_merger *merger, es_checkpoints *checkpoints, es_range wanted);

/* Take all of the next checkpoint, which has no bare pairs. Its vectors are in X if it has not been
 * written yet, and its header then says whether the list has them for it. Otherwise X is empty. */
es_status es_merger_take(es_merger *merger, const es_checkpoints *checkpoints,
                         es_checkpoint *checkpoint, es_block X);

/* Return the most memory that this takes, with so many vectors to load. */
int64_t es_merger_bytes(const es_merger *merger, int64_t vectors);

typedef struct {
    es_range wanted;      /* Only values in this normalized range are taken. */
    double orthogonality; /* Vectors end orthogonal to within this. */
    /* Once this asks for a stop, the merge has ES_MERGE_GRACE seconds left. It may be NULL. */
    const es_monitor *monitor;
    es_merger *begun; /* The merge goes on with this, unless it is NULL. */
} es_merge_rule;

#define ES_MERGE_GRACE 3.0

/* Merge the checkpoint set's pairs. The residuals are for the normalized pencil, and those of
 * checkpoints from a GPU are computed anew on `host`. One checkpoint is in memory at a time.
 * `*left_out` counts the pairs of those that a stop left no time for. */
es_status es_merge(es_device *host, es_checkpoints *checkpoints, es_merge_rule rule,
                   es_pairs *pairs, int64_t *left_out);

/* ---- measures.c ---- */

/* Where vectors come from: the function puts number `index` in `x`, or leaves it NULL to skip one.
 * Several threads may call it. `room` can hold a vector. */
typedef struct {
    es_status (*function)(const void *context, int64_t index, double *room, const double **x,
                          es_error *error);
    const void *context;
    int64_t count;
    const double *weights; /* In the local density, or NULL for ones. */
} es_vector_source;

/* Fill in a row of `width` numbers for each vector, and add to the local density if that is wanted.
 */
es_status es_measures_take(const es_measures *measures, es_vector_source source, int threads,
                           double *rows, double *local, es_error *error);

/* Return whether a column with this name is a measure, and not one that any list may have. */
bool es_is_measure_name(const char *name);

/* What is measured of a list. It starts zeroed. */
typedef struct {
    es_number_table table;
    double *local; /* NULL unless it was asked for, and every pair's share of it is known. */
} es_measured;

/* Measure a list of pairs. Bare ones have their measures in the checkpoints, and must each have all
 * of the weight `full` in the local density. Release the result whatever this returns. */
es_status es_pairs_measure(const es_pairs *pairs, const es_checkpoints *checkpoints,
                           const es_measures *measures, const double *weights, double full,
                           int threads, es_measured *measured, es_error *error);
void es_measured_release(es_measured *measured);

/* ---- discard.c ---- */

/* Check the pairs of a new checkpoint, whose vectors are X, and make bare those that the merge will
 * not need to compare with a neighbour's. If the device's budget is too small, all stay as they
 * are.
 *
 * A GPU that makes any bare creates `*sums`, which the host must get for es_checkpoint_audit. The
 * caller destroys that block. It is NULL for a CPU. */
es_status es_checkpoint_discard(es_checkpoint *checkpoint, es_device *device, const es_slice *slice,
                                const es_measures *measures, es_block X, es_block *sums);

/* ---- gpu_check.c ---- */

/* The columns of those sums, each over the vectors of a slice. */
enum {
    ES_SUM_OF_VECTORS,
    ES_SUM_TIMES_VALUES,
    ES_SUM_OF_RESIDUALS,
    ES_SUM_OF_DENSITIES,
    ES_CHECK_SUMS
};

/* Return whether a GPU can check and measure such pairs. The measures may be NULL. */
bool es_may_discard_on_gpu(const es_pencil *pencil, const es_measures *measures);

/* Test the GPU's check with the host's matrices, and take the local density from the sums. If the
 * test fails, the bare pairs get the largest residual there is. */
es_status es_checkpoint_audit(es_checkpoint *checkpoint, es_device *host, es_block sums);

/* ---- panel.c ---- */

/* The vectors of a pencil whose penalty rows were eliminated are zero in those rows. Give them the
 * tiny entries that satisfy the rows. This does nothing for another pencil. */
es_status es_restore_penalty_rows(es_device *host, es_pairs *pairs);

/* ---- accuracy.c ---- */

/* The error of each eigenvalue, estimated from its stored vector alone. */

/* Measure each of the pairs but the bare ones. Their values are normalized and ascend. They should
 * hold every eigenvalue in the range `searched`; an empty range says that nothing is known of the
 * others. Panels are measured side by side, as far as `budget` bytes allow. */
es_status es_accuracy_measure(es_device *host, const es_pairs *pairs, es_range searched,
                              int64_t budget, es_accuracy *results);

/* Return the distance within which another eigenvalue's vector is needed to measure this pair. */
double es_accuracy_neighbourhood(const es_accuracy *result);

/* Return the size that an eigenvalue is judged against when it is itself smaller: the median size
 * of those among `count` that can be told from zero, or 0. `zero` is 0 in normalized units. */
es_status es_typical_size(const es_accuracy *results, int64_t count, double zero, double *size,
                          es_error *error);

/* Return the relative error that an eigenvalue may have at this `tolerance` setting. */
double es_digits_allowed(double tolerance);

#endif
