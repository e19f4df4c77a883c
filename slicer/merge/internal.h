/* What the files of the merge share. */
#ifndef ES_MERGE_INTERNAL_H
#define ES_MERGE_INTERNAL_H

#include "merge/merge.h"

/* ---- panel.c ---- */

/* A panel of stored vectors with its residuals, on the host or on the GPU that has them. If the
 * pencil keeps the user's own matrices, the residuals are formed with those, so that they show the
 * errors of a reduction or an elimination too. */

/* The blocks are in the coordinates in which B has a unit diagonal, and in normalized units. */
typedef struct {
    es_dense X, BX;
    es_dense R;            /* A X - B X diag(values). */
    const double *scaling; /* The user's vectors are X times this, row by row; NULL for ones. */
} es_panel;

/* Return the number of vectors that a panel should hold. */
enum { ES_SPARSE_PANEL = 16, ES_WIDEST_PANEL = 128 };
int64_t es_panel_width(const es_device *host);

/* Read `count` vectors from `first` on, onto the scratch stack. */
es_status es_panel_read_vectors(es_device *host, const es_pairs *pairs, int64_t first,
                                int64_t count, es_dense *X);

/* Do the same, and form their residuals for the pairs' values, which are normalized. */
es_status es_panel_read(es_device *host, const es_pairs *pairs, int64_t first, int64_t count,
                        es_panel *panel);

/* Compute R -= B X diag(factors), with a factor for each real column. */
es_status es_panel_subtract(es_device *device, const es_panel *panel, const double *factors);

/* ---- gpu_check.c ---- */

/* What a GPU holds while it checks the vectors of one slice. */
typedef struct {
    es_device *gpu;
    es_block table; /* Numbers for each row. */
    es_block sums;  /* For es_checkpoint_audit. */
    es_random random;
} es_gpu_check;

/* The check, and the functions below, leave blocks on the scratch stack. */
es_status es_gpu_check_open(es_gpu_check *check, es_device *gpu, es_block sums, uint64_t seed);

/* Add a panel, with its residuals for these values, to the sums. */
es_status es_gpu_check_sample(es_gpu_check *check, es_block X, es_block R, const double *values);

/* Set sums[j] to the sum over i of |X_ij|^2 scaling[i]^power, where the power is 2 or -2. */
es_status es_gpu_check_squares(const es_gpu_check *check, es_block X, int power, double *sums);

/* Fill each row of Y with the square of its scaling. */
es_status es_gpu_check_spread_scaling(const es_gpu_check *check, es_block Y);

/* Do as es_weigh_residuals does. */
es_status es_gpu_check_weigh(const es_gpu_check *check, es_block X, es_block R,
                             const double *values, double *magnitudes, double *weighted);

/* ---- accuracy.c and gpu_measures.c ---- */

/* Do as es_accuracy_measure and es_measures_take do, for vectors in a block on a GPU. The local
 * density goes to the check's sums. */
es_status es_accuracy_measure_on_gpu(es_gpu_check *check, const es_pairs *pairs, es_range searched,
                                     es_accuracy *results);
es_status es_measures_take_on_gpu(const es_measures *measures, const es_gpu_check *check,
                                  es_block X, double *rows);

/* ---- orthogonality.c ---- */

es_list_sketch es_list_sketch_open(es_device *host, const es_pairs *pairs, double allowed);
void es_list_sketch_close(es_list_sketch *sketch);

/* Add the next stored vectors. They are the columns of X, times their phases unless those are NULL.
 */
es_status es_list_sketch_add(es_list_sketch *sketch, es_block X, const double complex *phases);

/* Compare Y with the sketched vectors, the last of which should be nearest to Y's first. `*largest`
 * is their largest inner product; those far under the allowed size are only estimated.
 *
 * Unless it is NULL, `*changed` becomes a copy of the leading vectors that are not orthogonal to
 * the list, with the list projected out. It starts zeroed, and the caller destroys it. */
es_status es_list_sketch_compare(const es_list_sketch *sketch, es_block Y, es_block *changed,
                                 double *largest);

/* ---- checkpoint.c ---- */

/* Make the lists that its header calls for. */
es_status es_checkpoint_allocate(es_checkpoint *checkpoint, es_error *error);

/* Return how many of its pairs have their vectors. */
static inline int64_t es_checkpoint_stored(const es_checkpoint *checkpoint)
{
    return checkpoint->header.count - checkpoint->header.bare.count;
}

/* ---- checkpoint_file.c ---- */

/* A checkpoint file turns out to be one of these. */
typedef enum { ES_WHOLE, ES_DAMAGED, ES_OF_ANOTHER_PROBLEM, ES_OUT_OF_RANGE } es_condition;

/* Read the checkpoint of this name, if it lies in the range or that is NULL. */
es_status es_checkpoint_read(const es_checkpoints *checkpoints, const es_range *range,
                             es_checkpoint *checkpoint, es_condition *found, es_error *error);

/* Write a checkpoint again, with its own copy of the vectors that it has in this list. */
es_status es_checkpoint_detach(const es_checkpoints *checkpoints, es_file *list,
                               es_checkpoint *checkpoint, es_error *error);

/* ---- measures.c ---- */

/* Compute y = B x for one vector, with the user's B, which may have no rows. `work` can hold a
 * vector. */
es_status es_overlap_multiply(const es_matrix *B, int64_t rows, bool is_complex, const double *x,
                              double *y, double *work, es_error *error);

/* Add the measures' columns to a table, from a row of `width` numbers for each of its rows. */
es_status es_measures_tabulate(const es_measures *measures, const double *rows,
                               es_number_table *table, es_error *error);

/* ---- eigenpairs.c ---- */

/* Return the hash of the vector at this offset of a list's file. */
static inline uint64_t es_vector_hash(int64_t offset, const void *vector, int64_t bytes)
{
    return es_hash_bytes((uint64_t)offset, vector, (size_t)bytes);
}

/* Multiply `count` scalars that are `stride` apart by a phase. */
void es_vector_turn(void *data, int64_t count, int64_t stride, es_scalar scalar,
                    double complex phase);

/* Find the factors of unit size that give vectors the sign convention. The user's vectors are X
 * times `scaling`, unless that is NULL. */
es_status es_phases_find(es_device *device, es_block X, const double *scaling,
                         double complex *phases);

#endif
