/* What the files of the spread device share. */
#ifndef ES_DEVICE_SPREAD_INTERNAL_H
#define ES_DEVICE_SPREAD_INTERNAL_H

#include "device/operations.h"

/* The rows of ghosts on a GPU have up to this many bytes. */
enum { ES_GHOST_BYTES = 256 };

/* A link leads to a neighbour in the same process. */
typedef struct {
    const es_device *peer;
    void *rooms[ES_TURNS]; /* The peer's. */
    es_span rows;          /* It is sent these boundary rows. */
    int64_t first_slot;    /* They start here in its room. */
} es_link;

/* A GPU's ghosts. Steps take turns with the rooms, so that one is filled while the other is read.
 */
typedef struct {
    es_block rooms[ES_TURNS];
    int turn;
    es_link links[ES_MAX_DEVICES];
    int link_count;
} es_ghosts;

typedef struct {
    es_device device;
    es_device *local;
    bool
        is_borrowed; /* The local device has the whole matrices, and our blocks as ES_OWN_BLOCKS. */
    es_ghosts ghosts;
    es_block
        tiles[2]; /* A dense pencil's tile on the local device, in single and double precision. */
} es_spread;

/* The functions here leave the message of a failure in the local device. */

/* The table's `recur`, for a sparse pencil (halo.c) and for a dense one (tiles.c). */
es_status es_halo_recur(es_spread *self, es_operand operand, const es_step *steps, int64_t count,
                        es_block X, es_block Y, es_block Z);
es_status es_tiles_recur(const es_spread *self, const es_step *steps, int64_t count, es_block X,
                         es_block Y, es_block Z);

/* The table's `eigh` for a dense pencil, by ScaLAPACK. */
es_status es_tiles_eigh(const es_spread *self, es_block host, double *values);

/* For a sparse pencil on a GPU. Opening is collective. Close the ghosts whatever that returns. */
es_status es_ghosts_open(es_spread *self);
void es_ghosts_close(es_spread *self);

/* Give the local device its tile. A GPU gets a copy. */
es_status es_tiles_place(es_spread *self, const es_matrix_tile *tile);

#endif
