/* Turns a slice's result into a checkpoint. A slice that comes next in the list is merged at once,
 * so that its vectors are written only there. A GPU's result is dealt with by another thread, from
 * a copy on the host, while the GPU goes on with its next slice. */
#include "dispatch/internal.h"

/* Return the header of the checkpoint for a result. The task's time so far, less what
 * earlier slices account for, is shared equally among the slices that are left. */
static es_checkpoint_header header_of(const es_worker *self, const es_slice *slice,
                                      const es_slice_result *result)
{
    const es_dispatcher *dispatcher = self->state->dispatcher;
    es_checkpoint_header header =
        es_checkpoint_header_for(slice, result, dispatcher->normalization, self->device);

    header.seconds = (es_now() - self->file_seconds - self->accounted) /
                     (double)(self->task.count - self->delivered);
    header.start_seconds = self->accounted + self->file_seconds - dispatcher->epoch;
    return header;
}

/* ---- Merging while others solve. These are called under the lock. ---- */

/* The copies of all GPUs together may take half of the spare memory. */
static int64_t room_beside_gpu(const es_worker *self)
{
    const es_device_set *set = self->state->dispatcher->device_set;
    return (set->memory - set->reserved) / (set->count / self->state->row_blocks) / 2;
}

/* Return the host memory that the worker's present work leaves. */
static int64_t room_of(const es_worker *self, const es_device *device)
{
    return device->pencil ? device->budget - device->used : room_beside_gpu(self);
}

/* Claim the merger, if it is free and this slice comes next. */
static bool claim_merger(es_dispatch_state *state, const es_checkpoint_header *header,
                         int64_t loaded, int64_t room)
{
    const es_dispatcher *dispatcher = state->dispatcher;
    const es_merger *merger = dispatcher->merger;

    if (!merger || state->is_merging || es_is_stopping(state) || !header->is_solved ||
        header->is_by_index || es_merger_bytes(merger, loaded) > room)
        return false;
    const es_checkpoints *set = dispatcher->checkpoints;
    if (merger->taken && !set->items[merger->taken - 1].is_merged)
        return false; /* A lower slice has come in. */
    double next =
        merger->taken ? set->items[merger->taken - 1].header.cuts.high : dispatcher->lowest_cut;
    state->is_merging = header->cuts.low == next;
    return state->is_merging;
}

/* Return whether the claimed merger took a checkpoint. The lock is given up meanwhile. After a
 * failure it stays claimed: the slices are then written as they are, and the merge that follows
 * them meets the fault again if it lasts. */
static bool merge(es_dispatch_state *state, es_checkpoint *checkpoint, es_block X, double *seconds)
{
    es_merger *merger = state->dispatcher->merger;
    double before = merger->pairs.file->seconds;

    pthread_mutex_unlock(&state->lock);
    es_thread_settings threads = es_threads_enter(merger->host->threads);
    es_status status = es_merger_take(merger, state->dispatcher->checkpoints, checkpoint, X);
    es_threads_leave(threads);
    *seconds += merger->pairs.file->seconds - before;
    pthread_mutex_lock(&state->lock);
    return status == ES_OK;
}

/* Merge the checkpoints that were written before their turn, as far as it has now come. */
static void catch_up(es_dispatch_state *state, int64_t room, double *seconds)
{
    const es_merger *merger = state->dispatcher->merger;
    es_checkpoints *set = state->dispatcher->checkpoints;

    while (merger && !state->is_merging && merger->taken < set->count) {
        int64_t place = merger->taken;
        es_checkpoint next = set->items[place];
        if (!claim_merger(state, &next.header, next.header.count, room) ||
            !merge(state, &next, (es_block){0}, seconds))
            return;
        while (set->items[place].values != next.values)
            place++;
        set->items[place] = next;
        state->is_merging = false;
    }
}

/* ---- Storing ---- */

/* Check the vectors and drop most of them, or test the check that a GPU has made. That test takes
 * only a few vectors, and cannot be left out, so it has no budget. */
static es_status discard(es_worker *self, es_device *host, es_block X)
{
    es_finished_slice *finished = &self->finished;
    bool stands_in = !host->pencil;

    if (stands_in) {
        host->budget = finished->sums.columns ? INT64_MAX : room_of(self, host);
        es_cpu_borrow(host, self->state->dispatcher->device_set->host);
    }
    ES_CHECK(finished->sums.columns
                 ? es_checkpoint_audit(&finished->checkpoint, host, finished->sums)
                 : es_checkpoint_discard(&finished->checkpoint, host, &finished->slice,
                                         self->state->dispatcher->checkpoints->measures, X, NULL));
    host->budget = stands_in ? INT64_MAX : host->budget;
    return ES_OK;
}

/* Make the checkpoint of a result that lies in this process's memory. `*has_merger` says that the
 * merger is left claimed, until the checkpoint is in the set. */
static es_status save_from_host(es_worker *self, es_device *device, bool *has_merger,
                                double *seconds)
{
    es_dispatch_state *state = self->state;
    es_finished_slice *finished = &self->finished;
    es_checkpoint *checkpoint = &finished->checkpoint;
    es_block X = finished->memory ? finished->vectors : finished->result->vectors;
    int64_t room = room_of(self, device);

    if (!finished->memory)
        ES_CHECK(es_checkpoint_of(checkpoint, finished->header, finished->result, device));
    if (state->dispatcher->checkpoints->allows_bare)
        ES_CHECK(discard(self, device, X));
    pthread_mutex_lock(&state->lock);
    catch_up(state, room, seconds);
    *has_merger = X.data && claim_merger(state, &checkpoint->header, 0, room) &&
                  merge(state, checkpoint, X, seconds);
    pthread_mutex_unlock(&state->lock);
    return es_checkpoint_write(state->dispatcher->checkpoints, device, X, checkpoint, seconds);
}

/* Write the checkpoint of a result that lies on this device, and enter it in the set. */
static es_status store(es_worker *self, es_device *device, double *seconds)
{
    es_dispatch_state *state = self->state;
    es_finished_slice *finished = &self->finished;
    es_checkpoint_observer observer = state->dispatcher->observer;
    es_checkpoint_header header = finished->header;
    es_stop_reason stop_reason = finished->stop_reason;
    es_error *error = &device->error;
    es_checkpoint *checkpoint = &finished->checkpoint;
    bool has_merger = false;

    es_status status = device->rank
                           ? es_proxy_save(&state->manager, device, header, checkpoint, seconds)
                       : device->is_host && !es_device_lockstep(device)
                           ? save_from_host(self, device, &has_merger, seconds)
                           : es_lead_save(state->dispatcher->checkpoints, device, header,
                                          finished->result, checkpoint, seconds);
    pthread_mutex_lock(&state->lock);
    ES_TRY(status);
    ES_TRY(es_checkpoints_add(state->dispatcher->checkpoints, checkpoint, error));
    if (stop_reason == ES_INACCURATE || stop_reason == ES_STALLED)
        ES_TRY(es_worker_give_back(
            self,
            (es_unsolved){finished->slice, ES_KEPT_IN_PART, stop_reason, .kept_cuts = header.cuts},
            error));
    else
        es_end_with(state, stop_reason);
    state->progress.slices_done += header.is_solved;
    state->progress.pairs += header.count;
    if (observer.function)
        ES_TRY(observer.function(observer.context, &header, error));
    if (has_merger) {
        state->is_merging = false;
        catch_up(state, room_of(self, device), seconds);
    }
done:
    pthread_mutex_unlock(&state->lock);
    es_finished_slice_release(finished);
    return status;
}

/* The task may have ended by the time that this fails, so a failure ends the dispatch. */
static es_status store_copy(es_device *host, void *worker, int64_t index)
{
    es_worker *self = worker;
    es_dispatch_state *state = self->state;
    es_status status = store(self, host, &(double){0});

    (void)index;
    pthread_mutex_lock(&state->lock);
    es_fail_dispatch(state, status, &host->error);
    pthread_cond_broadcast(&state->changed);
    pthread_mutex_unlock(&state->lock);
    return ES_OK;
}

es_status es_worker_flush(es_worker *self)
{
    double start = es_now();
    es_status status = es_background_finish(&self->writer, &self->device->error);

    self->file_seconds += es_now() - start;
    es_finished_slice_release(&self->finished);
    return status;
}

/* A row split has no other way to a checkpoint. */
static bool may_unload(const es_worker *self, es_block X)
{
    const es_checkpoints *checkpoints = self->state->dispatcher->checkpoints;
    const es_device *device = self->device;

    if (self->state->row_blocks > 1)
        return true;
    if (device->is_host || device->rank || es_pencil_is_spread(device->pencil))
        return false;
    if (checkpoints->allows_bare && es_may_discard_on_gpu(device->pencil, checkpoints->measures))
        return true;
    return (checkpoints->folder || checkpoints->allows_bare) &&
           es_block_bytes(X.scalar, X.rows, X.columns) < room_beside_gpu(self);
}

es_status es_worker_keep(es_worker *self, const es_slice *slice, const es_slice_result *result)
{
    es_device *device = self->device;
    es_finished_slice *finished = &self->finished;

    ES_CHECK(es_worker_flush(self));
    *finished = (es_finished_slice){*slice, header_of(self, slice, result), result->stop_reason,
                                    .result = result};
    self->accounted += finished->header.seconds;
    if (!may_unload(self, result->vectors))
        return store(self, device, &self->file_seconds);
    ES_CHECK(es_finished_slice_unload(finished, device, self->state->dispatcher->checkpoints));

    es_device all = {.threads = device->threads * (int)self->state->row_blocks};
    es_status status = es_background_start(&self->writer, &all, 1, store_copy, self);
    if (status != ES_OK)
        device->error = all.error;
    return status;
}
