/* How the rows of a sparse pencil, and of its vectors, are spread over ranks. */
#ifndef ES_MATRIX_LAYOUT_H
#define ES_MATRIX_LAYOUT_H

#include "core/core.h"

/* ---- layout.c ---- */

/* Each rank has some of the rows, and at least one. A row's id is its index in the file. A ghost is
 * another rank's row to which one of this rank's is coupled. Rows that are coupled to a ghost are
 * boundary rows, and the others are interior rows. A rank numbers its interior rows first, then its
 * boundary rows, and then its ghosts. The halo takes the values of boundary rows to the ranks that
 * have them as ghosts.
 *
 * To read or write a file, the ranks use the file layout instead, in which each has one span of
 * consecutive ids. */

typedef struct es_layout {
    es_lockstep lockstep;
    int64_t order; /* All ranks together have this many rows. */
    int64_t rows, interior, ghosts;
    int32_t *ids;    /* The ids of the rows, and then of the ghosts. */
    es_scatter halo; /* This pairs each ghost with a place among its owner's boundary rows. */
    es_scatter file; /* This pairs each row with its place in the file layout. */

    /* The same on all ranks, so that the planner may use them. */
    int64_t most_rows, most_boundary, most_ghosts, most_neighbours;
    uint64_t fingerprint; /* The hash of the user's matrices. */
} es_layout;

/* The functions here accept NULL, which stands for a whole matrix, unless they say otherwise. */

static inline es_lockstep *es_layout_lockstep(es_layout *layout)
{
    return layout ? &layout->lockstep : NULL;
}

static inline int64_t es_layout_id(const es_layout *layout, int64_t row)
{
    return layout ? layout->ids[row] : row;
}

/* Return the row that has this id, or -1 if another rank has it. */
int64_t es_layout_row(const es_layout *layout, int64_t id);

/* Return a layout with no rows, from which a planner can model so many threads as ranks. */
static inline es_layout es_layout_model(int64_t order, int threads)
{
    return (es_layout){{.ranks = {.count = threads, .are_threads = true}},
                       order,
                       .most_rows = (order + threads - 1) / threads};
}

/* Make a layout that has ranks, but no rows yet. */
es_status es_layout_create(es_layout **layout, es_comm ranks, es_error *error);
void es_layout_destroy(es_layout **layout);

/* Return the rank that has this id in the file layout. This needs a layout. */
static inline int32_t es_layout_file_owner(const es_layout *layout, int64_t id)
{
    return (int32_t)(((id + 1) * layout->lockstep.ranks.count - 1) / layout->order);
}

/* Open a scatter that pairs rows of these ids with their places in the file layout. This needs a
 * layout. Close the scatter whatever this returns. */
es_status es_layout_locate(es_layout *layout, const int32_t *ids, int64_t count,
                           es_scatter *scatter, es_error *error);

/* In a list with so many doubles for each row and each ghost, fill in those of the ghosts. */
es_status es_layout_fill(es_layout *layout, double *list, int64_t doubles, es_error *error);

/* Lists in a file, each with an element of `size` bytes for every id. */
typedef struct {
    es_file *file;
    const int64_t *offsets;
    int64_t count, size;
} es_stored_lists;

/* Read or write this rank's rows, each of which has one element of every list. These need a layout.
 */
es_status es_layout_read(es_layout *layout, es_stored_lists lists, es_items rows, es_error *error);
es_status es_layout_write(es_layout *layout, es_stored_lists lists, es_items rows, es_error *error);

#endif
