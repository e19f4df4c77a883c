/* Runs one task on a device, and stores or hands back each of its slices. */
#include "dispatch/internal.h"

#include <math.h>

/* A slice is split at most this many times. Halving cannot help a multiple eigenvalue, so it must
 * end somewhere. */
enum { MAX_RETRIES = 6 };

static void report_progress(es_dispatch_state *state)
{
    const es_monitor *monitor = state->dispatcher->monitor;
    double done = state->cost_done, total = state->cost_done;
    for (int i = 0; i < state->count; i++) {
        done += state->workers[i].cost * state->workers[i].share;
        total += state->workers[i].cost;
    }
    for (int64_t i = 0; i < state->queue.count; i++)
        total += state->queue.costs[i];
    state->progress.fraction = total > 0 ? done / total : 1;
    if (monitor->progress)
        monitor->progress(monitor->context, state->progress);
}

static void tell(const es_worker *self, const es_slice *slice, const char *kind, const char *text)
{
    es_monitor_tell(self->state->dispatcher->monitor,
                    (es_event){kind, self->device->name, slice->index, text, ES_QUIET});
}

/* ---- What a method calls ---- */

static bool poll_task(const es_task *task, int64_t matvecs)
{
    es_worker *self = task->context;
    double predicted = 1;
    for (int64_t i = 0; i < task->count; i++)
        predicted += task->slices[i].matvecs;
    pthread_mutex_lock(&self->state->lock);
    self->matvecs += matvecs;
    self->state->dispatcher->matvecs += matvecs;
    /* The last tenth stands for the extraction of the pairs. */
    self->share = 0.9 * fmin((double)self->matvecs / predicted, 1);
    report_progress(self->state);
    bool stopping = es_is_stopping(self->state);
    pthread_mutex_unlock(&self->state->lock);
    return !stopping;
}

static void log_event(const es_task *task, const es_slice *slice, const char *kind,
                      const char *text)
{
    es_worker *self = task->context;
    pthread_mutex_lock(&self->state->lock);
    tell(self, slice, kind, text);
    pthread_mutex_unlock(&self->state->lock);
}

/* Halves are no smaller for a method that works from an end, or on the whole matrix. */
static bool can_split(const es_slice *slice)
{
    return slice->retries < MAX_RETRIES && !es_method_is_unsliced(slice->method);
}

static es_status deliver(const es_task *task, const es_slice *slice, const es_slice_result *result)
{
    es_worker *self = task->context;
    es_status status;

    /* A GPU that computes NaN looks like bounds that are too narrow. The host can tell which. */
    if (result->stop_reason == ES_OUT_OF_BOUNDS && !self->device->is_host && !self->device->rank &&
        !es_pencil_is_spread(self->state->dispatcher->device_set->host->pencil))
        return ES_FAIL(&self->device->error, ES_ERROR_NUMERIC, "a filter blew up");
    if (result->certificate.residuals_from != ES_FROM_VECTORS && result->stop_reason != ES_SOLVED) {
        pthread_mutex_lock(&self->state->lock);
        es_end_with(self->state, result->stop_reason);
        pthread_mutex_unlock(&self->state->lock);
        status = ES_OK;
    } else if ((result->stop_reason == ES_NO_SPACE || result->stop_reason == ES_STALLED) &&
               can_split(slice)) {
        pthread_mutex_lock(&self->state->lock);
        status = es_worker_give_back(
            self, (es_unsolved){*slice, ES_MAY_SPLIT, .stop_reason = result->stop_reason},
            &self->device->error);
        pthread_mutex_unlock(&self->state->lock);
    } else {
        status = es_worker_keep(self, slice, result);
    }
    self->delivered += status == ES_OK;
    self->solved += status == ES_OK && result->stop_reason == ES_SOLVED;
    return status;
}

/* ---- A task ---- */

/* Solve what the task has not delivered, on the worker's device, with the lock given up. */
static es_status attempt(es_worker *self)
{
    es_dispatch_state *state = self->state;
    const es_slice *left = self->task.slices + self->delivered;

    es_task task = {.slices = left,
                    .count = self->task.count - self->delivered,
                    .seed = state->round.seed,
                    .split = es_column_splits_find(&state->splits, left),
                    .start = state->round.start,
                    .guards = state->row_blocks > 1 ? NULL : state->round.guards,
                    .saving = self->device->rank ? (es_saving){0} : state->round.saving,
                    .poll = poll_task,
                    .log = log_event,
                    .on_result = deliver,
                    .context = self};

    state->busy++;
    pthread_mutex_unlock(&state->lock);
    es_status status = self->device->rank
                           ? es_proxy_solve(&state->manager, self->device, &task)
                           : es_lead_task(self->device, &task, &state->manager.is_asked_to_stop);
    pthread_mutex_lock(&state->lock);
    state->busy--;
    return status;
}

/* A split recurrence serves only the whole task, on devices of one kind. */
static void leave_column_split(es_worker *self)
{
    for (int64_t i = self->delivered; i < self->task.count; i++)
        if (es_slice_is_grouped(&self->task.slices[i]))
            self->task.slices[i].bank.blocks = 1;
}

/* A numerical failure on a GPU may be the slice's own. So the host tries the rest of the task, and
 * the GPU is blamed only if it solves all of that. */
static es_status retry_on_host(es_worker *self)
{
    const es_device_set *set = self->state->dispatcher->device_set;
    es_device *gpu = self->device, *host;
    int64_t unsolved = self->delivered - self->solved;

    ES_CHECK(es_cpu_open_pencil(gpu->threads, set->host->pencil, &host, &gpu->error));
    host->budget = es_max(set->memory - set->reserved, 0) / set->count;
    tell(self, self->task.slices + self->delivered, "retry", gpu->error.message);
    leave_column_split(self);
    self->device = host;
    es_status status = attempt(self);
    self->device = gpu;
    if (status != ES_OK)
        gpu->error = host->error;
    es_device_close(host);
    return status == ES_OK && self->delivered - self->solved == unsolved ? ES_ERROR_DEVICE : status;
}

/* Hand back what the task did not deliver, to be split. A breakdown that no split can help is the
 * end of those slices. */
static es_status give_up(es_worker *self, es_status fault)
{
    es_error *error = &self->device->error;
    const es_slice *left = self->task.slices + self->delivered;
    bool is_last = !can_split(self->task.slices);

    if (fault == ES_ERROR_NUMERIC)
        es_monitor_tell(self->state->dispatcher->monitor,
                        (es_event){"breakdown", self->device->name, self->task.slices->index,
                                   error->message, is_last ? ES_WARNING : ES_QUIET});
    if (is_last)
        es_end_with(self->state, ES_BROKE_DOWN);
    for (; left < self->task.slices + self->task.count && !is_last; left++)
        ES_CHECK(es_worker_give_back(
            self,
            fault == ES_ERROR_MEMORY
                ? (es_unsolved){*left, .cause = ES_RAN_OUT}
                : (es_unsolved){*left, ES_MAY_SPLIT, .stop_reason = ES_BROKE_DOWN},
            error));
    return ES_OK;
}

/* After a fault, queue again or hand back what the task did not deliver, if that can help. */
static es_status recover(es_worker *self, es_status fault)
{
    es_dispatch_state *state = self->state;

    if (state->row_blocks > 1) { /* Only GPUs that work alone can show which is at fault. */
        es_drop_row_split(self, &self->device->error);
        return ES_OK;
    }
    if (fault == ES_ERROR_NUMERIC && !self->device->is_host && self->delivered < self->task.count &&
        !es_pencil_is_spread(state->dispatcher->device_set->host->pencil))
        fault = retry_on_host(self);
    if (self->delivered)
        leave_column_split(self);
    if (fault == ES_ERROR_NUMERIC || (fault == ES_ERROR_MEMORY && can_split(self->task.slices)))
        return give_up(self, fault);
    if (!es_device_set_mark_failed(state->dispatcher->device_set, self->device, fault,
                                   self->task.slices->index, state->dispatcher->monitor))
        return fault;
    for (int i = 0; i < state->count; i++)
        if (state->workers[i].device->has_failed)
            state->schedules[i].relative_cost = INFINITY;
    for (int64_t i = self->delivered; i < self->task.count; i++)
        tell(self, &self->task.slices[i], "retry", "the slice went back to the queue");
    return es_queue_add(&state->queue, self->task.slices + self->delivered,
                        self->task.count - self->delivered, &self->device->error);
}

void es_worker_run(es_worker *self, es_device_schedule *schedule)
{
    es_dispatch_state *state = self->state;
    double started = es_now();

    self->accounted = started - self->file_seconds;
    self->matvecs = self->delivered = self->solved = 0;
    schedule->free_at = started + self->cost * schedule->relative_cost;
    es_status status = attempt(self);
    if (status != ES_OK)
        status = recover(self, status);
    es_fail_dispatch(state, status, &self->device->error);
    state->cost_done += self->cost;
    self->cost = self->share = schedule->free_at = 0;
    free(self->task.slices);
    report_progress(state);
}
