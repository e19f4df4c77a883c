/* The filter bank's path for eigenvalues alone, which builds no long vector. */
#ifndef ES_METHOD_FILTER_BANK_VALUES_H
#define ES_METHOD_FILTER_BANK_VALUES_H

#include "method/filter_bank/filter_bank.h"

/* The sampled terms are T_k(F) V, for F = T_stride(A). Angles here are those of F: they run from 0
 * to pi across the alias band. */

/* ---- cells.c ---- */

/* A cell is a run of bins whose eigenvalues are found together. It has up to ES_CELL_BINS of its
 * own, and borrows ES_CELL_PAD on each side. */
enum { ES_CELL_BINS = 32, ES_CELL_PAD = 11 };

/* The sketch has this many rows for each column of the recurrence. */
enum { ES_CELL_HEIGHT = 64 };

/* The test vectors are Gaussian vectors with this many real numbers in a row. */
enum { ES_TEST_REALS = 8 };

typedef struct {
    es_range core;
    /* Its window checks the part of the core that the slices need. If there is none, the degree is
     * 0. */
    es_window_shape window;
} es_cell;

typedef struct {
    const es_slice *slices;
    int64_t slice_count, stride;
    es_range passband, alias_band; /* These two are in the angles of A. */
    es_cell *cells;
    es_bins *bins, *lobes; /* Each cell has the bins of its basis, and those of its window. */
    int64_t count;
} es_cells;

/* Return the angles of A that the cells of these slices pass. */
es_range es_cells_passband(const es_slice *slices, int64_t count);

/* Lay out the cells of a task's slices, or of its whole column split. Only the task's own slices
 * get windows. Release the cells whatever this returns. */
es_status es_cells_design(es_cells *cells, const es_device *device, const es_task *task,
                          es_error *error);
void es_cells_release(es_cells *cells);

/* These convert between an eigenvalue and its angle. */
double es_cells_angle(const es_cells *cells, double value);
double es_cells_value(const es_cells *cells, double angle);

/* ---- series.c ---- */

/* The image of a block X is all that the host sees of it: the sketch S X, then G^H B X and G^H A X
 * for the test vectors G. A series is the images of a block's terms. */
typedef struct {
    es_terms terms;
    es_device *host; /* A CPU device with no matrix, which holds the images. */
    const es_cells *cells;
    int64_t height, tests; /* The rows of the sketch, and the number of test vectors. */
    int64_t pitch;         /* Images are this many rows apart. */
    es_block images;

    /* The fields from here on are private. */
    es_block products; /* B G and A G, on the device. */
    es_block sketch;
    es_snapshots snapshots;
} es_series;

/* Return the rows from one image to the next, for a recurrence of this width. */
int64_t es_series_pitch(es_scalar scalar, int64_t width);

/* Close the series whatever this returns. Its snapshots outlast it, unless it `is_finished`. */
es_status es_series_open(es_series *series, es_device *device, const es_task *task,
                         const es_cells *cells);
void es_series_close(es_series *series, bool is_finished);

/* Run the recurrence on random block number `block`, and replace the images by those of the bins
 * that are asked for. This sets their places. They are of no use if the terms have a stop reason.
 */
es_status es_series_take(es_series *series, int64_t block, es_bins *bins, int64_t count);

/* Give the device the message of a failure on the host, and every rank the failure. */
es_status es_series_agree(const es_series *self, es_status status);

/* Return the stack of the images of some bins that were taken. */
es_block es_series_bins(const es_series *series, es_bins bins);

/* ---- binning.c ---- */

/* Set the places of these bins, and return how many images the transform needs room for. Neighbours
 * in the list share the bins that they have in common. */
int64_t es_bins_place(es_bins *bins, int64_t count);

/* Replace the images of terms by those of bins, as `pitch` rows each. If it `alternates`, the odd
 * terms change sign. */
es_status es_bins_transform(es_device *host, es_block images, int64_t pitch, bool alternates,
                            const es_bins *bins, int64_t count);

/* ---- cell_pairs.c ---- */

/* What is known of a cell's eigenvalues. */
typedef struct {
    /* Its pairs ascend, and reach a little beyond its core. */
    int64_t count, rank;
    double *angles, *values, *residuals;
    es_dense images; /* Of their vectors, without the products with A. */

    es_block remainder; /* The image of its window times the check's block. */
    es_range heights;   /* Of the window. */
    double missing; /* The check passes if this is 0, and finds about so many missing otherwise. */
} es_cell_pairs;

/* Find a cell's pairs, given the images of its bins for each of so many blocks. */
es_status es_cell_solve(es_device *host, const es_series *series, int64_t index,
                        const es_block *blocks, int64_t count, es_cell_pairs *found);

/* Make room for so many pairs, in place of any that it has. */
es_status es_cell_pairs_reserve(es_cell_pairs *found, const es_series *series, int64_t count,
                                es_error *error);
void es_cell_pairs_release(es_cell_pairs *found);

/* Return the pairs that belong to a cell, and to neither neighbour. `all` has every cell's. */
es_span es_cell_own(const es_cells *cells, const es_cell_pairs *all, int64_t index);

/* Make the window check of a cell, with its own pairs and its neighbours'. */
es_status es_cell_check(es_device *host, const es_series *series, es_cell_pairs *all,
                        int64_t index);

/* ---- values.c ---- */

/* Solve the task, whose slices have a bare goal. One that cannot reach it gets a bare result with
 * another stop reason, and no pairs. */
es_status es_bank_solve_values(es_device *device, const es_task *task);

#endif
