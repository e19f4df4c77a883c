/* Shares one recurrence among several devices, by blocks of its columns. */
#include "method/filter_bank/filter_bank.h"

void es_column_split_open(es_column_split *split, const es_slice *slices, int64_t count)
{
    *split = (es_column_split){slices, count, .stop_reason = ES_SOLVED};
    pthread_mutex_init(&split->lock, NULL);
    pthread_cond_init(&split->changed, NULL);
}

static void release_copy(es_basis *copy)
{
    free(copy->vectors.data);
    free(copy->sketches.data);
    *copy = (es_basis){0};
}

void es_column_split_close(es_column_split *split)
{
    for (int64_t block = 0; block < split->slices->bank.blocks; block++) {
        es_basis *kept = split->blocks[block].kept;
        for (int64_t i = 0; kept && i < split->count; i++) {
            es_block_destroy(split->blocks[block].keeper, &kept[i].vectors);
            es_block_destroy(split->blocks[block].keeper, &kept[i].sketches);
        }
        free(kept);
        release_copy(&split->blocks[block].bases);
    }
    pthread_cond_destroy(&split->changed);
    pthread_mutex_destroy(&split->lock);
}

/* Make a host block with these rows and so many columns. */
static es_status allocate_like(es_device *device, es_block X, int64_t columns, es_block *host)
{
    *host = (es_block){NULL, X.rows, columns, columns, X.scalar};
    host->data = es_allocate(&device->error, X.rows * columns, (size_t)es_scalar_bytes(X.scalar));
    return host->data ? ES_OK : ES_ERROR_MEMORY;
}

static es_status copy_to_host(const es_sampler *sampler, int64_t width, es_basis *copy)
{
    const es_recurrence *recurrence = sampler->recurrence;
    es_device *device = sampler->terms.device;
    int64_t columns = recurrence->starts[recurrence->count] * width;

    ES_CHECK(allocate_like(device, sampler->bases->vectors, columns, &copy->vectors));
    ES_CHECK(allocate_like(device, sampler->bases->sketches, columns, &copy->sketches));
    for (int64_t i = 0; i < recurrence->count; i++) {
        es_basis basis = sampler->bases[i];
        int64_t first = recurrence->starts[i] * width, count = basis.vectors.columns;
        ES_CHECK(es_block_download(device, basis.vectors, es_columns(copy->vectors, first, count)));
        ES_CHECK(
            es_block_download(device, basis.sketches, es_columns(copy->sketches, first, count)));
    }
    return ES_OK;
}

/* A device keeps a block only while that leaves it most of its memory. */
static es_status publish(es_column_split *split, int64_t block, es_sampler *sampler)
{
    es_device *device = sampler->terms.device;

    for (int64_t i = 0; i < 2 * sampler->recurrence->count; i++)
        ES_CHECK(es_sampler_join(sampler, i / 2, i % 2));
    if (!split->may_keep || split->blocks[block].kept || device->used > device->budget / 3)
        return copy_to_host(sampler, split->slices->width / split->slices->bank.blocks,
                            &split->blocks[block].bases);
    ES_CHECK(device->table->wait(device));
    split->blocks[block].keeper = device;
    split->blocks[block].kept = sampler->bases;
    sampler->bases = NULL;
    return ES_OK;
}

typedef struct {
    const es_recurrence *recurrence;
    es_device *device;
    const es_task *task;
} sampling;

static es_status sample_block(void *context, es_block_request *request)
{
    es_status status = ES_OK;
    const sampling *self = context;
    es_column_split *split = self->task->split;
    es_sampler sampler;

    ES_TRY(es_sampler_open(&sampler, self->recurrence, self->device, self->task, request->block,
                           split->slices->bank.blocks));
    ES_TRY(es_sampler_advance(&sampler, self->recurrence->count));
    request->stop_reason = sampler.terms.stop_reason;
    if (sampler.terms.stop_reason == ES_SOLVED)
        ES_TRY(publish(split, request->block, &sampler));
done:
    es_sampler_close(&sampler);
    return status;
}

/* Return a column block to run, or -1 once there will be none. The caller holds the lock. */
static int64_t take_block(es_column_split *self)
{
    for (;;) {
        bool is_pending = false;
        for (int64_t block = 0; block < self->slices->bank.blocks && self->stop_reason == ES_SOLVED;
             block++) {
            if (self->blocks[block].state == ES_BLOCK_FREE) {
                self->blocks[block].state = ES_BLOCK_TAKEN;
                return block;
            }
            is_pending = is_pending || self->blocks[block].state == ES_BLOCK_TAKEN;
        }
        if (!is_pending)
            return -1;
        pthread_cond_wait(&self->changed, &self->lock);
    }
}

void es_column_split_assign(es_column_split *split, int rank, es_block_request *request)
{
    pthread_mutex_lock(&split->lock);
    if (request->block >= 0) {
        split->blocks[request->block].state = request->has_failed ? ES_BLOCK_FREE : ES_BLOCK_DONE;
        split->blocks[request->block].owner = rank;
        if (!request->has_failed && request->stop_reason != ES_SOLVED)
            split->stop_reason = request->stop_reason;
        pthread_cond_broadcast(&split->changed);
    }
    request->block = request->has_failed ? -1 : take_block(split);
    request->stop_reason = split->stop_reason;
    for (int64_t block = 0; block < split->slices->bank.blocks; block++)
        request->owners[block] = split->blocks[block].owner;
    pthread_mutex_unlock(&split->lock);
}

static int rank_of(const es_column_split *self)
{
    return self->transport ? self->transport->rank : 0;
}

es_status es_column_split_contribute(es_column_split *split, es_device *device, es_block_work *work,
                                     void *context, es_block_request *last)
{
    *last = (es_block_request){.block = -1};
    for (es_status status = ES_OK;; last->has_failed = status != ES_OK) {
        if (rank_of(split))
            split->transport->request_block(split->transport, device, last);
        else
            es_column_split_assign(split, 0, last);
        if (last->block < 0)
            return status;
        release_copy(&split->blocks[last->block].bases);
        status = work(context, last);
    }
}

es_status es_column_split_sample(const es_recurrence *recurrence, es_device *device,
                                 const es_task *task, es_block_request *last)
{
    return es_column_split_contribute(task->split, device, sample_block,
                                      &(sampling){recurrence, device, task}, last);
}

es_status es_column_split_leave(es_column_split *split, int64_t block, es_device *host,
                                es_block sketches)
{
    es_block *copy = &split->blocks[block].bases.sketches;

    ES_CHECK(allocate_like(host, sketches, sketches.columns, copy));
    return es_block_copy(host, sketches, *copy);
}

es_block es_column_split_view(const es_column_split *split, es_column_range range, int64_t columns)
{
    const es_basis *copy = &split->blocks[range.block].bases;
    return es_columns(range.of_sketches ? copy->sketches : copy->vectors, range.first, columns);
}

es_status es_column_split_fetch(const es_column_split *split, es_device *device, int owner,
                                es_column_range range, es_block X)
{
    return owner == rank_of(split)
               ? es_block_upload(device, es_column_split_view(split, range, X.columns), X)
               : split->transport->fetch(split->transport, split, device, owner, range, X);
}

/* Copy a basis from the device that keeps its block. A failure is the keeper's if this device still
 * answers. */
static es_status fetch_kept(es_column_split *self, es_device *device, int64_t block, es_block from,
                            es_block X, bool *is_lost)
{
    pthread_mutex_lock(&self->lock);
    *is_lost = self->blocks[block].is_lost;
    pthread_mutex_unlock(&self->lock);
    if (*is_lost || device->table->fetch(device, self->blocks[block].keeper, from, X) == ES_OK)
        return ES_OK;
    ES_CHECK(device->table->wait(device));
    pthread_mutex_lock(&self->lock);
    if (!self->blocks[block].is_lost)
        self->blocks[block].state = ES_BLOCK_FREE;
    *is_lost = self->blocks[block].is_lost = true;
    pthread_mutex_unlock(&self->lock);
    return ES_OK;
}

es_status es_column_split_collect(const es_recurrence *recurrence, es_device *device,
                                  const es_task *task, es_block_request *last, int64_t index,
                                  bool of_sketches, es_block *X)
{
    es_column_split *split = task->split;
    int64_t blocks = split->slices->bank.blocks, width = split->slices->width / blocks;
    int64_t from = recurrence->starts[index] * width,
            columns = recurrence->tapers[index].count * width;
    int64_t rows = of_sketches ? 2 * recurrence->height : device->matrix->rows;

    *X = (es_block){0};
    ES_CHECK(es_block_create(device, es_device_scalar(device), rows, blocks * columns, X));
    for (int64_t block = 0; block < blocks && last->stop_reason == ES_SOLVED; block++) {
        const es_basis *kept = split->blocks[block].kept;
        es_block part = es_columns(*X, block * columns, columns);
        bool is_lost = false;

        if (kept)
            ES_CHECK(fetch_kept(split, device, block,
                                of_sketches ? kept[index].sketches : kept[index].vectors, part,
                                &is_lost));
        if (is_lost)
            ES_CHECK(es_column_split_sample(recurrence, device, task, last));
        if ((!kept || is_lost) && last->stop_reason == ES_SOLVED)
            ES_CHECK(es_column_split_fetch(split, device, last->owners[block],
                                           (es_column_range){block, from, of_sketches}, part));
    }
    return ES_OK;
}
