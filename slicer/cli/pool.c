/* Solves the points of a sweep side by side. Each worker is a thread with its share of the cores
 * and the memory, or with one GPU. It takes a few consecutive points at a time, so that each can
 * start from the one before. */
#include "cli/execution.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum {
    LONGEST_CHUNK = 16,
    CHUNKS_A_WORKER = 4,
    /* A point is taken to need this many times the memory that reading it takes, and a little more.
     */
    GROWTH = 32,
    LEAST_MIB = 128,
    CACHE_SHARE = 10, /* The files of a sum may stay in this fraction of the memory. */
    /* A point under this size waits for the disk about as long as it computes, so several workers
       share a core. */
    TINY_KIB = 512,
    WORKERS_A_CORE = 3,
};

typedef struct {
    es_pool *pool;
    es_device_list gpus; /* Worker k has the k-th of these, if there are any. */
    int64_t workers, threads, memory, chunk;
    _Atomic int64_t next;
    bool *needs_more; /* Such a point failed within a worker's share, and is tried again alone. */
    pthread_mutex_t lock;
    es_matrix_cache cache;
} pool_state;

typedef struct {
    pool_state *state;
    int index;
    pthread_t thread;
    es_warm_start warm;
    const es_record *neighbour;
} worker;

static void take_share(const worker *self, es_options *options)
{
    const pool_state *all = self->state;
    if (all->workers == 1)
        return;
    options->threads = options->threads ? es_min(options->threads, all->threads) : all->threads;
    options->memory = options->memory ? es_min(options->memory, all->memory) : all->memory;
    options->devices = (es_device_list){
        {all->gpus.count ? all->gpus.items[self->index] : (es_device_name){ES_DEVICE_CPU, 0}}, 1};
}

static es_status check_inputs(pool_state *all, const es_options *options, es_error *error)
{
    pthread_mutex_lock(&all->lock);
    es_status status = es_inputs_check(&all->pool->sweep->inputs, options, error);
    pthread_mutex_unlock(&all->lock);
    return status;
}

/* The files are checked again once they have been read, in case they changed meanwhile. */
static es_status execute(worker *self, es_execution *execution, es_batch *batch)
{
    const es_pool *pool = self->state->pool;
    es_record *record = &execution->record;

    ES_CHECK(es_folder_hold(&execution->folder, record->folder, &execution->error));
    ES_CHECK(es_record_refresh(record, &execution->error));
    if (es_label_is(record->status, "complete")) /* Another process has just finished it. */
        return ES_OK;
    execution->earlier = record->seconds;
    ES_CHECK(es_execution_read_job(execution, pool->flags, pool->keeps_time_limit, batch));
    take_share(self, &batch->jobs->options);
    batch->jobs->options.format_options.cache = &self->state->cache;
    ES_CHECK(check_inputs(self->state, &batch->jobs->options, &execution->error));
    ES_CHECK(es_execution_plan(execution, &batch->jobs->options));
    ES_CHECK(check_inputs(self->state, &batch->jobs->options, &execution->error));
    ES_CHECK(es_execution_finish(execution));
    return es_run_hand_on(&execution->run, &self->warm, &execution->error);
}

static void solve_point(worker *self, int64_t at)
{
    pool_state *all = self->state;
    es_pool *pool = all->pool;
    es_record *point = &pool->sweep->points[pool->points[at]];
    es_execution execution = {pool->world,         .record = *point, .started = es_now(),
                              .warm = &self->warm, .is_quiet = true, .neighbour = self->neighbour};
    es_batch batch = {0};

    es_status status = execute(self, &execution, &batch);
    if (status != ES_OK)
        es_execution_record_failure(&execution);
    bool is_complete = es_label_is(execution.record.status, "complete");
    bool lacks_memory = execution.run.lacks_memory || execution.run.analysis.lacks_memory ||
                        execution.run.failure == ES_NO_SPACE;
    all->needs_more[at] =
        all->workers > 1 && !is_complete &&
        (lacks_memory || (status != ES_OK && (status != ES_ERROR_INPUT || all->gpus.count)));
    if (is_complete)
        es_folder_tidy(&execution.folder);
    *point = execution.record;
    execution.record = (es_record){0};
    es_execution_release(&execution);
    es_batch_release(&batch);
    self->neighbour = is_complete ? point : NULL;
    if (all->needs_more[at] || !pool->on_point)
        return;
    pthread_mutex_lock(&all->lock);
    pool->on_point(pool, pool->points[at], status);
    pthread_mutex_unlock(&all->lock);
}

static void *work(void *context)
{
    worker *self = context;
    pool_state *all = self->state;

    for (int64_t first; (first = atomic_fetch_add(&all->next, all->chunk)) < all->pool->count;) {
        if (all->workers > 1) /* Its neighbour must not depend on which worker came first. */
            self->neighbour = NULL;
        for (int64_t at = first;
             at < es_min(first + all->chunk, all->pool->count) && !es_console_is_interrupted(NULL);
             at++)
            solve_point(self, at);
    }
    es_warm_start_release(&self->warm);
    return NULL;
}

/* The first point and the last are looked at, since sizes usually rise or fall along a sweep. */
static es_status read_end(const es_pool *pool, bool is_last, es_batch *batch, es_error *error)
{
    const es_record *point = &pool->sweep->points[pool->points[is_last ? pool->count - 1 : 0]];
    es_text text = {point->job, (int64_t)strlen(point->job), 0, false};
    return es_batch_parse(batch, point->folder, &text, pool->flags, error);
}

int64_t es_pool_room(const es_pool *pool)
{
    double room = INT32_MAX;

    for (int end = 0; end < 2 && pool->count; end++) {
        es_batch batch;
        if (read_end(pool, end, &batch, &(es_error){0}) == ES_OK) {
            const es_options *options = &batch.jobs->options;
            double needed =
                GROWTH * es_pencil_guess_bytes(es_options_input(options)) + LEAST_MIB * ES_MIB;
            room = es_grid_ranks(options->grid) > 1
                       ? 0
                       : fmin(room, (double)es_device_set_memory(&pool->world,
                                                                 es_options_devices(options)) /
                                        needed);
        }
        es_batch_release(&batch);
    }
    return (int64_t)room;
}

/* A rank chooses among its GPUs as it does for any run, so it is one worker. A sweep over threads
 * or devices is made to compare their times, so its points take turns. */
static void form(pool_state *all, const es_options *options)
{
    const es_pool *pool = all->pool;
    uint64_t identities[ES_MAX_DEVICES];
    int threads = es_threads_granted(options->threads),
        visible = options->devices.count ? 0 : es_backends_identify(identities);

    for (int i = 0; i < options->devices.count; i++)
        if (options->devices.items[i].kind != ES_DEVICE_CPU)
            all->gpus.items[all->gpus.count++] = options->devices.items[i];
    for (int i = 0; i < visible; i++)
        all->gpus.items[all->gpus.count++] = (es_device_name){ES_DEVICE_CPU + 1, i};
    all->workers = !all->gpus.count ? threads : pool->world.gpus ? 1 : all->gpus.count;
    if (!all->gpus.count && !options->threads && pool->count > LONGEST_CHUNK * (int64_t)threads &&
        es_pencil_guess_bytes(es_options_input(options)) < TINY_KIB * 1024.0)
        all->workers *= WORKERS_A_CORE;
    if (pool->world.all.count || strstr(pool->sweep->points->point, "\"threads\"") ||
        strstr(pool->sweep->points->point, "\"devices\""))
        all->workers = 1;
    all->workers = es_max(es_min(es_min(all->workers, pool->count), es_pool_room(pool)), 1);
    all->threads = es_max(threads / all->workers, 1);
    all->memory = es_device_set_memory(&pool->world, es_options_devices(options)) / all->workers;
    all->cache.room = all->memory * all->workers / CACHE_SHARE;
    all->chunk = es_min(pool->count / (CHUNKS_A_WORKER * all->workers) + 1, LONGEST_CHUNK);
}

es_status es_pool_solve(es_pool *pool, es_error *error)
{
    es_status status = ES_OK;
    pool_state all = {pool, .lock = PTHREAD_MUTEX_INITIALIZER,
                      .cache.lock = PTHREAD_MUTEX_INITIALIZER};
    worker *workers = NULL;
    es_batch first = {0};
    int started = 1;

    if (!pool->count)
        return ES_OK;
    ES_TRY(read_end(pool, false, &first, error));
    form(&all, &first.jobs->options);
    ES_TRY(ES_NEW(error, all.needs_more, pool->count));
    ES_TRY(ES_NEW(error, workers, all.workers));
    for (int i = 0; i < all.workers; i++)
        workers[i] = (worker){&all, i, .neighbour = NULL};
    /* If a thread cannot be started, the others take its points. */
    while (started < all.workers &&
           es_thread_start(&workers[started].thread, work, &workers[started], error) == ES_OK)
        started++;
    work(workers);
    while (--started)
        pthread_join(workers[started].thread, NULL);
    all.workers = 1;
    workers->neighbour = NULL;
    for (int64_t at = 0; at < pool->count && !es_console_is_interrupted(NULL); at++)
        if (all.needs_more[at])
            solve_point(workers, at);
    es_warm_start_release(&workers->warm);
done:
    es_batch_release(&first);
    es_matrix_cache_release(&all.cache);
    free(all.needs_more);
    free(workers);
    return status;
}
