#include "method/exchange.h"

#include "core/memory.h"
#include "device/operations.h"

void es_exchange_open(es_exchange *exchange, const es_slice *slices, int64_t count)
{
    *exchange = (es_exchange){slices, count, .ending = ES_SOLVED};
    pthread_mutex_init(&exchange->lock, NULL);
    pthread_cond_init(&exchange->changed, NULL);
}

static void release_copy(es_bases *copy)
{
    free(copy->vectors.data);
    free(copy->sketches.data);
    *copy = (es_bases){0};
}

void es_exchange_close(es_exchange *exchange)
{
    for (int64_t part = 0; part < exchange->slices->parts; part++)
        release_copy(&exchange->parts[part].bases);
    pthread_cond_destroy(&exchange->changed);
    pthread_mutex_destroy(&exchange->lock);
}

static es_status copy_to_host(es_device *device, es_block X, es_block *host)
{
    *host = X;
    host->data = es_allocate(&device->error, X.rows * X.stride, (size_t)es_scalar_bytes(X.scalar));
    return host->data ? es_block_download(device, X, *host) : ES_ERROR_MEMORY;
}

static es_status run_part(const es_recurrence *recurrence, es_device *device, const es_task *task,
                          int64_t part, es_bases *copy, es_ending *ending)
{
    es_status status = ES_OK;
    int64_t parts = recurrence->slices->parts, width = recurrence->slices->width / parts;
    es_bases own;

    release_copy(copy);
    ES_TRY(
        es_bases_create(&own, recurrence, device, recurrence->starts[recurrence->count] * width));
    ES_TRY(es_recurrence_run(recurrence, device, task, part, parts, own, ending));
    if (*ending != ES_SOLVED)
        goto done;
    ES_TRY(copy_to_host(device, own.vectors, &copy->vectors));
    ES_TRY(copy_to_host(device, own.sketches, &copy->sketches));
done:
    es_bases_destroy(&own, device);
    return status;
}

/* Under the lock: a part to run, or -1 once there will be none. */
static int64_t take_part(es_exchange *self)
{
    for (;;) {
        bool is_pending = false;
        for (int64_t part = 0; part < self->slices->parts && self->ending == ES_SOLVED; part++) {
            if (self->parts[part].state == ES_PART_FREE) {
                self->parts[part].state = ES_PART_TAKEN;
                return part;
            }
            is_pending = is_pending || self->parts[part].state == ES_PART_TAKEN;
        }
        if (!is_pending)
            return -1;
        pthread_cond_wait(&self->changed, &self->lock);
    }
}

es_status es_exchange_contribute(es_exchange *exchange, const es_recurrence *recurrence,
                                 es_device *device, const es_task *task, es_ending *ending)
{
    es_status status = ES_OK;
    pthread_mutex_lock(&exchange->lock);
    for (int64_t part; status == ES_OK && (part = take_part(exchange)) >= 0;) {
        pthread_mutex_unlock(&exchange->lock);
        status = run_part(recurrence, device, task, part, &exchange->parts[part].bases, ending);
        pthread_mutex_lock(&exchange->lock);
        exchange->parts[part].state = status == ES_OK ? ES_PART_DONE : ES_PART_FREE;
        if (status == ES_OK && *ending != ES_SOLVED)
            exchange->ending = *ending;
        pthread_cond_broadcast(&exchange->changed);
    }
    *ending = exchange->ending;
    pthread_mutex_unlock(&exchange->lock);
    return status;
}

es_status es_exchange_collect(const es_exchange *exchange, const es_recurrence *recurrence,
                              es_device *device, int64_t first, int64_t count, es_bases bases)
{
    int64_t parts = exchange->slices->parts, width = exchange->slices->width / parts, to = 0;
    for (int64_t i = first; i < first + count; i++) {
        int64_t from = recurrence->starts[i] * width,
                columns = recurrence->windows[i].count * width;
        for (int64_t part = 0; part < parts; part++, to += columns) {
            es_bases copy = exchange->parts[part].bases;
            ES_CHECK(es_block_upload(device, es_columns(copy.vectors, from, columns),
                                     es_columns(bases.vectors, to, columns)));
            ES_CHECK(es_block_upload(device, es_columns(copy.sketches, from, columns),
                                     es_columns(bases.sketches, to, columns)));
        }
    }
    return ES_OK;
}
