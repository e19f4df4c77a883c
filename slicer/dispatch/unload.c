/* Brings a slice's result from a GPU, or from a row split, to the host. If the run keeps no vectors
 * they are checked and measured where they are, and only those near the cuts come. */
#include "dispatch/internal.h"

typedef struct {
    const es_checkpoints *checkpoints;
    es_finished_slice *finished;
} unloading;

static es_status allocate(es_finished_slice *finished, es_device *device, bool is_checked)
{
    const es_checkpoint_header *header = &finished->checkpoint.header;
    es_scalar scalar = es_device_scalar(device);
    int64_t rows = es_device_order(device), kept = header->count - header->bare.count;
    int64_t sums = is_checked ? ES_CHECK_SUMS : 0;

    ES_CHECK(ES_ALLOCATE(&device->error, finished->memory,
                         rows * (kept + sums) * es_scalar_parts(scalar)));
    finished->vectors = (es_block){finished->memory, rows, kept, kept, scalar};
    finished->sums = (es_block){es_block_at(finished->vectors, rows, 0), rows, sums, sums, scalar};
    return ES_OK;
}

/* `sums` is empty unless the GPU has checked the pairs. */
static es_status gather(const es_finished_slice *finished, es_device *device, es_block X,
                        es_block sums)
{
    es_span bare = finished->checkpoint.header.bare;

    ES_CHECK(es_block_gather(device, es_columns(X, 0, bare.first), finished->vectors));
    ES_CHECK(es_block_gather(device, es_columns(X, bare.first + bare.count, X.columns),
                             es_columns(finished->vectors, bare.first, X.columns)));
    return es_block_gather(device, sums, finished->sums);
}

static es_status check(const unloading *self, es_device *device, const es_slice_result *result,
                       es_checkpoint *checkpoint, es_block *sums)
{
    const es_checkpoints *set = self->checkpoints;
    es_block X = result->vectors;

    ES_CHECK(es_checkpoint_of(checkpoint, self->finished->header, result, device));
    if (!set->allows_bare || !X.rows || !es_may_discard_on_gpu(device->pencil, set->measures))
        return ES_OK;
    return es_checkpoint_discard(checkpoint, device, &self->finished->slice, set->measures, X,
                                 sums);
}

/* Every rank makes the checkpoint, and the leader's is kept. They all agree at the end, so that
 * none still writes to the leader's memory when it returns. */
static es_status unload_part(es_device *device, const es_slice_result *result, void *context)
{
    es_status status = ES_OK;
    const unloading *self = context;
    bool leads = !es_device_own_rank(device);
    es_checkpoint copy = {0};
    es_block sums = {0};

    ES_TRY(check(self, device, result, leads ? &self->finished->checkpoint : &copy, &sums));
    ES_TRY(es_device_agree(device, leads ? allocate(self->finished, device, sums.data) : ES_OK));
    status = es_device_agree(device, gather(self->finished, device, result->vectors, sums));
done:
    es_block_destroy(device, &sums);
    es_checkpoint_release(&copy);
    return status;
}

es_status es_finished_slice_unload(es_finished_slice *finished, es_device *device,
                                   const es_checkpoints *checkpoints)
{
    return es_lead_call(device, finished->result, unload_part, &(unloading){checkpoints, finished});
}

void es_finished_slice_release(es_finished_slice *finished)
{
    es_checkpoint_release(&finished->checkpoint);
    free(finished->memory);
    finished->memory = NULL;
}
