/* The order in which threads take the rows of several steps of a recurrence, so that a row's next
 * step comes while it and its neighbours are still in the cache. No order changes a result. */
#ifndef ES_DEVICE_CPU_TILING_H
#define ES_DEVICE_CPU_TILING_H

#include "matrix/matrix.h"

/* One step, counted from 0, of the rows from `first` to `last` - 1. */
typedef struct {
    int32_t first, last, step;
} es_tile;

typedef struct {
    const es_tile *items;
    int64_t count;
} es_tiles;

/* A pass takes up to `depth` steps, in as many stages. In stage 0 each share of the rows does all
 * that needs no other share; in stage k it does what is left of step k. */
typedef struct {
    int shares, depth;
    es_tile *tiles;
    int64_t *starts; /* of the tiles of each share's stages */
    double fetches;  /* how often a step brings each row of a panel into the cache, as modelled */
} es_tiling;

/* The best of a few orders for a cache of so many bytes a share, and panels with rows of
 * `row_bytes`. It replaces what the tiling held. Release it whatever this returns. */
es_status es_tiling_make(es_tiling *tiling, const es_matrix *A, int shares, int64_t cache,
                         int64_t row_bytes, es_error *error);
void es_tiling_release(es_tiling *tiling);

static inline es_tiles es_tiling_stage(const es_tiling *tiling, int share, int stage)
{
    const int64_t *start = tiling->starts + (int64_t)share * tiling->depth + stage;
    return (es_tiles){tiling->tiles + start[0], start[1] - start[0]};
}

#endif
