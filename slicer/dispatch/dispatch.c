/* The dispatcher's threads, each of which takes tasks from the queue for one device. */
#include "dispatch/internal.h"

#include <omp.h>
#include <pthread.h>

/* Return the place in the queue of the task that a worker should take now, or -1. */
static int64_t pick(const es_dispatch_state *state, int index)
{
    int64_t shared = state->has_cpu ? es_queue_shared(&state->queue) : state->queue.count;
    int64_t lowest = 0;

    /* A single device gains nothing by any other order than the merge's. */
    for (int64_t i = 1; i < state->queue.count && state->count == 1; i++)
        if (state->queue.tasks[i].slices->cuts.low < state->queue.tasks[lowest].slices->cuts.low)
            lowest = i;
    if (lowest)
        return lowest;
    if (state->workers[index].device->is_host && shared < state->queue.count)
        return shared;
    return es_schedule_pick(state->queue.costs, shared, state->schedules, state->count, index,
                            es_now());
}

static int local_workers(const es_dispatch_state *state)
{
    return state->dispatcher->device_set->count / (int)state->row_blocks;
}

static void finish_writing(es_worker *self)
{
    es_dispatch_state *state = self->state;
    es_status status = es_worker_flush(self);

    pthread_mutex_lock(&state->lock);
    es_fail_dispatch(state, status, &self->device->error);
    pthread_mutex_unlock(&state->lock);
}

/* A device that has nothing to take waits while others work, since they may return a slice. It
 * does not wait for a faster one that OpenMP has given no thread. */
static void take_tasks(es_worker *self)
{
    es_dispatch_state *state = self->state;
    int index = (int)(self - state->workers);
    bool all_have_threads = self->device->rank || omp_get_num_threads() >= local_workers(state);

    pthread_mutex_lock(&state->lock);
    while (!es_is_stopping(state) && !self->device->has_failed && !self->has_quit &&
           (state->queue.count || state->busy)) {
        int64_t place = pick(state, index);
        if (place < 0 && (state->busy || all_have_threads)) {
            pthread_cond_wait(&state->changed, &state->lock);
            continue;
        }
        place = es_max(place, 0);
        self->cost = state->queue.costs[place];
        self->task = es_queue_take(&state->queue, place);
        pthread_cond_broadcast(&state->changed);
        es_worker_run(self, &state->schedules[index]);
        pthread_cond_broadcast(&state->changed);
    }
    pthread_cond_broadcast(&state->changed);
    pthread_mutex_unlock(&state->lock);
    finish_writing(self);
    es_lead_finish(self->device);
}

static void lead_row_split(es_worker *self)
{
    es_dispatch_state *state = self->state;
    es_device *const *gpus =
        state->dispatcher->device_set->devices + (self - state->workers) * state->row_blocks;
    es_row_split split;
    es_error error;
    es_status status =
        es_row_split_open(&split, gpus, (int)state->row_blocks, state->round, &error);

    pthread_mutex_lock(&state->lock);
    if (status == ES_OK) {
        self->device = split.devices[0];
        es_monitor_log(state->dispatcher->monitor, ES_QUIET, "rows",
                       "%s to %s share the rows, under the name of the first", gpus[0]->name,
                       gpus[state->row_blocks - 1]->name);
    } else {
        es_drop_row_split(self, &error);
    }
    pthread_cond_broadcast(&state->changed);
    pthread_mutex_unlock(&state->lock);
    if (status == ES_OK)
        take_tasks(self);
    es_row_split_close(&split);
}

static void *work(void *worker)
{
    es_worker *self = worker;
    es_thread_settings threads = es_threads_enter(self->device->threads);

    (self->state->row_blocks > 1 ? lead_row_split : take_tasks)(self);
    es_threads_leave(threads);
    return NULL;
}

/* A single device works in the caller's thread, since OpenMP keeps a thread pool only for outermost
 * parallel regions. */
static void work_together(es_dispatch_state *state, int count)
{
    if (count == 1) {
        work(state->workers);
        return;
    }
    es_thread_settings threads = es_threads_enter(count);
    int levels = omp_get_max_active_levels();
    omp_set_max_active_levels((int)es_max(levels, omp_get_active_level() + 2));
#pragma omp parallel for num_threads(count) schedule(static, 1)
    for (int index = 0; index < count; index++)
        work(&state->workers[index]);
    omp_set_max_active_levels(levels);
    es_threads_leave(threads);
}

/* Start a thread for each proxy. They wait for the lock until all have started, and stop at once if
 * one cannot. */
static int start_proxies(es_dispatch_state *state, int first)
{
    int last = first;
    pthread_mutex_lock(&state->lock);
    for (; last < state->count && state->status == ES_OK; last += state->status == ES_OK)
        state->status = es_thread_start(&state->workers[last].thread, work, &state->workers[last],
                                        state->error);
    pthread_mutex_unlock(&state->lock);
    return last;
}

static bool can_all_fetch(const es_dispatch_state *state)
{
    const es_device_table *table = state->workers->device->table;
    for (int i = 0; i < state->count; i++)
        if (state->workers[i].device->table != table)
            return false;
    return table->fetch != NULL;
}

/* Return how many devices take part. An unsliced method stays in this process. */
static int count_devices(const es_dispatcher *dispatcher, const es_slice *slices, int64_t count)
{
    return !count || es_method_is_unsliced(slices->method) ? dispatcher->device_set->count
                                                           : dispatcher->device_count;
}

/* Give the host's threads to as many GPUs as can be at work at once. */
static void share_threads(es_device_set *device_set, int64_t working)
{
    for (int i = 0; i < device_set->count && es_device_set_is_gpus(device_set); i++)
        device_set->devices[i]->threads = (int)es_max(device_set->threads / es_max(working, 1), 1);
}

static es_status prepare(es_dispatch_state *state, const es_slice *slices, int64_t count)
{
    const es_dispatcher *dispatcher = state->dispatcher;
    state->round = (es_task){slices, count, dispatcher->seed, .start = dispatcher->start,
                             .guards = dispatcher->guards};
    if (!es_pencil_is_spread(dispatcher->device_set->host->pencil))
        state->round.saving =
            (es_saving){dispatcher->checkpoints->folder, dispatcher->checkpoints->identity,
                        dispatcher->save_period};
    state->row_blocks = es_row_split_size(dispatcher->device_set, slices, count);
    state->count = count_devices(dispatcher, slices, count) / (int)state->row_blocks;
    ES_CHECK(ES_NEW(state->error, state->workers, state->count));
    ES_CHECK(ES_NEW(state->error, state->schedules, state->count));
    for (int i = 0; i < state->count; i++) {
        state->workers[i] = (es_worker){
            .state = state, .device = dispatcher->device_set->devices[i * state->row_blocks]};
        state->schedules[i].relative_cost = dispatcher->relative_cost[i * state->row_blocks];
        state->has_cpu |= state->workers[i].device->is_host && !state->workers[i].device->rank;
    }
    ES_CHECK(es_queue_add(&state->queue, slices, count, state->error));
    share_threads(dispatcher->device_set,
                  es_min(state->queue.count, state->count) * state->row_blocks);
    ES_CHECK(es_column_splits_open(&state->splits, slices, count, state->error));
    for (int64_t i = 0; i < state->splits.count; i++)
        state->splits.items[i].may_keep = can_all_fetch(state);
    return state->count > dispatcher->device_set->count
               ? es_manager_open(&state->manager, dispatcher->device_set, dispatcher->checkpoints,
                                 &state->round, &state->splits, state->error)
               : ES_OK;
}

static es_status solve(es_dispatch_state *state)
{
    int local = local_workers(state), last = start_proxies(state, local);

    work_together(state, local);
    for (int i = local; i < last; i++)
        pthread_join(state->workers[i].thread, NULL);
    if (state->queue.count && es_is_stopping(state))
        es_end_with(state, ES_STOPPED);
    for (int i = 0; i < state->count; i++)
        state->dispatcher->file_seconds += state->workers[i].file_seconds / state->count;
    ES_CHECK(state->status);
    for (const es_queued *task = state->queue.tasks; task < state->queue.tasks + state->queue.count;
         task++)
        for (int64_t i = 0; i < task->count; i++)
            ES_CHECK(es_give_back(state, (es_unsolved){task->slices[i], .cause = ES_NOT_REACHED},
                                  state->error));
    return ES_OK;
}

static es_status lead(es_dispatcher *dispatcher, const es_slice *slices, int64_t count,
                      es_error *error)
{
    es_dispatch_state state = {dispatcher, .progress.slices = count, .error = error};

    dispatcher->stop_reason = ES_SOLVED;
    pthread_mutex_init(&state.lock, NULL);
    pthread_cond_init(&state.changed, NULL);
    es_status status = prepare(&state, slices, count);
    if (status == ES_OK)
        status = solve(&state);
    share_threads(dispatcher->device_set, dispatcher->device_set->count);
    es_manager_close(&state.manager);
    es_queue_release(&state.queue);
    es_column_splits_close(&state.splits);
    pthread_cond_destroy(&state.changed);
    pthread_mutex_destroy(&state.lock);
    free(state.workers);
    free(state.schedules);
    return status;
}

static es_status follow(const es_dispatcher *dispatcher, const es_slice *slices, int64_t count,
                        es_error *error)
{
    es_device *device = dispatcher->device_set->devices[0];
    es_task round = {slices, count, dispatcher->seed, .start = dispatcher->start};

    if (count_devices(dispatcher, slices, count) > 1)
        ES_CHECK(es_manager_open(&(es_manager){0}, dispatcher->device_set, dispatcher->checkpoints,
                                 &round, &(es_column_splits){0}, error));
    es_status status =
        es_follow_tasks(device, dispatcher->checkpoints, &round, dispatcher->monitor);
    if (status != ES_OK)
        *error = device->error;
    return status;
}

static es_status share_outcome(es_dispatcher *self, es_lockstep *lockstep, es_error *error)
{
    ES_SHARE(lockstep, self->stop_reason);
    ES_SHARE(lockstep, self->unsolved_count);
    ES_CHECK(ES_RESERVE(error, self->unsolved, self->unsolved_capacity, self->unsolved_count));
    es_lockstep_share(lockstep, 0, self->unsolved,
                      self->unsolved_count * (int64_t)sizeof *self->unsolved);
    return es_share_checkpoints(lockstep, self->checkpoints, error);
}

es_status es_dispatch(es_dispatcher *dispatcher, const es_slice *slices, int64_t count,
                      es_error *error)
{
    es_lockstep *lockstep = es_device_lockstep(dispatcher->device_set->host);
    es_status status = es_lockstep_rank(lockstep) ? follow(dispatcher, slices, count, error)
                                                  : lead(dispatcher, slices, count, error);

    ES_CHECK(es_lockstep_agree(lockstep, status, error));
    return share_outcome(dispatcher, lockstep, error);
}
