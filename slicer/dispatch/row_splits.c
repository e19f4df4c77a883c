/* A row split is a rank group whose ranks are threads, each with one of this process's GPUs. It
 * lasts for one dispatch. A worker is its leader, and the GPUs keep the whole matrix meanwhile. */
#include "dispatch/internal.h"

int es_row_split_size(const es_device_set *device_set, const es_slice *slices, int64_t count)
{
    int64_t size = 1;

    for (const es_slice *slice = slices; slice < slices + count; slice++) {
        if (es_methods[slice->method].factors || es_slice_column_blocks(slice) > 1)
            return 1;
        size = es_max(size, slice->row_blocks);
    }
    return size <= device_set->count && es_device_set_is_gpus(device_set) ? (int)size : 1;
}

/* Give a rank its rows and its device. All ranks get the same status. */
static es_status open_member(es_row_split *self, es_comm ranks, es_error *error)
{
    es_device *gpu = self->gpus[ranks.rank];
    es_pencil *part = &self->parts[ranks.rank];
    int64_t order = gpu->matrix->rows;

    ES_CHECK(es_pencil_spread_again(part, ranks, (es_pencil_source){gpu->pencil, NULL, order},
                                    es_span_of(order, ranks.rank, ranks.count), error));
    return es_lockstep_settle(es_pencil_lockstep(part),
                              es_spread_borrow(gpu, part, &self->devices[ranks.rank], error),
                              error);
}

/* A GPU's memory may be freed only once no other copies into it. */
static void close_member(es_row_split *self, es_comm ranks)
{
    es_device *gpu = self->gpus[ranks.rank];

    (void)gpu->table->wait(gpu);
    ranks.mpi->reduce(ranks, ES_SUM_WORDS, &(int64_t){0}, 1);
    es_device_close(self->devices[ranks.rank]);
    es_pencil_release(&self->parts[ranks.rank]);
}

static void follow(es_comm ranks, void *split)
{
    es_row_split *self = split;
    es_thread_settings threads = es_threads_enter(self->gpus[ranks.rank]->threads);

    if (open_member(self, ranks, &(es_error){0}) == ES_OK)
        (void)es_follow_tasks_in(self->rooms + (ranks.rank - 1) * self->round.count,
                                 self->devices[ranks.rank], NULL, &self->round, &(es_monitor){0});
    close_member(self, ranks);
    es_threads_leave(threads);
}

es_status es_row_split_open(es_row_split *split, es_device *const *gpus, int count, es_task round,
                            es_error *error)
{
    *split = (es_row_split){gpus, round, .team = NULL};
    ES_CHECK(ES_NEW(error, split->parts, count));
    ES_CHECK(ES_NEW(error, split->rooms, (count - 1) * round.count));
    ES_CHECK(es_team_start(&split->team, count, follow, split, &split->ranks, error));
    return open_member(split, split->ranks, error);
}

void es_row_split_close(es_row_split *split)
{
    if (split->team)
        close_member(split, split->ranks);
    es_team_join(split->team);
    free(split->parts);
    free(split->rooms);
}
