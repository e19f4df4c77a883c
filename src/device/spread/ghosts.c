/* Gives a GPU what it needs to multiply by its ghosts: the couplings, and room for the ghosts.
 *
 * GPUs of one process copy to each other. Each sends a neighbour all its boundary rows from the
 * first that the neighbour needs to the last, so nothing has to be packed. A ghost's slot is its
 * row among those that arrive. Under MPI the host packs, and ghost i has slot i. */
#include "device/spread/internal.h"

/* Return the span of a rank's boundary rows that passes to or from one neighbour. */
static es_span span_of(const es_scatter *halo, es_side side, int neighbour)
{
    const int32_t *places = halo->places[side] + halo->route.offsets[side][neighbour];
    int count = halo->route.counts[side][neighbour];

    return count ? (es_span){places[0], places[count - 1] + 1 - places[0]} : (es_span){0};
}

/* Set each ghost's slot, and the first slot of each rank. Return the number of slots. */
static int64_t place_ghosts(const es_layout *layout, int32_t *slots, int *firsts)
{
    const es_scatter *halo = &layout->halo;
    const es_route *route = &halo->route;
    int64_t count = 0;

    for (int i = 0; i < route->neighbours; i++) {
        es_span span = span_of(halo, ES_SENT, i);
        firsts[route->graph.neighbours[i]] = (int)count;
        for (int k = route->offsets[ES_SENT][i], end = k + route->counts[ES_SENT][i]; k < end; k++)
            slots[route->sources[k]] = (int32_t)(count + halo->places[ES_SENT][k] - span.first);
        count += span.count;
    }
    return count;
}

/* NULL slots leave the columns as they are. */
static es_status load_coupling(es_device *gpu, es_operand operand, const es_matrix *coupling,
                               const int32_t *slots)
{
    es_matrix copy = *coupling;
    int64_t entries = es_matrix_entries(coupling);

    if (!entries)
        return ES_OK;
    ES_CHECK(ES_ALLOCATE(&gpu->error, copy.columns, entries));
    for (int64_t at = 0; at < entries; at++)
        copy.columns[at] = slots ? slots[coupling->columns[at]] : coupling->columns[at];
    es_status status = gpu->table->load(gpu, ES_COUPLINGS + operand, &copy);
    free(copy.columns);
    return status;
}

static es_status make_room(es_spread *self, int64_t count, const int32_t *slots)
{
    const es_matrix *matrices[ES_OPERANDS] = {self->device.matrix, self->device.overlap};
    es_device *gpu = self->local;

    for (es_operand operand = ES_A; operand < ES_OPERANDS && matrices[operand]; operand++)
        ES_CHECK(load_coupling(gpu, operand, matrices[operand]->coupling, slots));
    for (int turn = 0; turn < ES_TURNS; turn++)
        ES_CHECK(es_block_create(gpu, ES_DOUBLE, es_max(count, 1), ES_GHOST_BYTES / sizeof(double),
                                 &self->ghosts.rooms[turn]));
    return ES_OK;
}

static es_status link_neighbours(es_spread *self, es_layout *layout, const int *firsts)
{
    const es_route *route = &layout->halo.route;
    es_lockstep *lockstep = &layout->lockstep;
    const es_spread *all[ES_MAX_DEVICES];
    int theirs[ES_MAX_DEVICES];

    for (int rank = 0; rank < lockstep->ranks.count; rank++) {
        all[rank] = self;
        es_lockstep_share(lockstep, rank, &all[rank], sizeof(void *));
    }
    ES_CHECK(es_lockstep_meet(lockstep, "link", &self->local->error));
    lockstep->ranks.mpi->all_to_all(lockstep->ranks, firsts, theirs);
    for (int i = 0; i < route->neighbours; i++) {
        int rank = route->graph.neighbours[i];
        self->ghosts.links[self->ghosts.link_count++] =
            (es_link){all[rank]->local,
                      {all[rank]->ghosts.rooms[0].data, all[rank]->ghosts.rooms[1].data},
                      span_of(&layout->halo, ES_RECEIVED, i),
                      theirs[rank]};
    }
    return ES_OK;
}

es_status es_ghosts_open(es_spread *self)
{
    es_status status = ES_OK;
    es_layout *layout = self->device.pencil->layout;
    int firsts[ES_MAX_DEVICES] = {0};
    int32_t *slots;

    if (!layout->lockstep.ranks.are_threads)
        return make_room(self, layout->ghosts, NULL);
    ES_CHECK(ES_ALLOCATE(&self->local->error, slots, layout->ghosts));
    ES_TRY(make_room(self, place_ghosts(layout, slots, firsts), slots));
    ES_TRY(link_neighbours(self, layout, firsts));
done:
    free(slots);
    return status;
}

void es_ghosts_close(es_spread *self)
{
    for (int turn = 0; turn < ES_TURNS; turn++)
        es_block_destroy(self->local, &self->ghosts.rooms[turn]);
}
