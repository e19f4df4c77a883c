/* What the dispatcher's files share. */
#ifndef ES_DISPATCH_INTERNAL_H
#define ES_DISPATCH_INTERNAL_H

#include "dispatch/mpi/internal.h"

#include <pthread.h>

/* ---- gpu_pool.c ---- */

/* These stand for es_backend_open and es_device_close, and are just those if the pool is NULL.
 * Threads may open different places at once. Any device may be returned. */
es_status es_gpu_pool_open(es_gpu_pool *pool, int place, es_device_name name,
                           es_gpu_settings *settings, es_device **device, es_error *error);
void es_gpu_pool_return(es_gpu_pool *pool, es_device *device);

/* ---- gpus.c ---- */

/* Open this rank's share of the GPUs that are named, or of all for an empty list. If that leaves it
 * none, tell the monitor why. With `only_plans`, a machine without GPUs assumes those named. */
es_status es_device_set_add_gpus(es_device_set *device_set, const es_device_list *named,
                                 bool only_plans, const es_monitor *monitor, es_error *error);

/* ---- queue.c ---- */

/* The queue holds the tasks that wait for a device, longest first. Those that only the CPU should
 * take come after the others. The caller does the locking. */

typedef struct {
    es_slice *slices; /* The task owns these slices, which are neighbours. */
    int64_t count;
} es_queued;

/* A queue starts zeroed. */
typedef struct {
    es_queued *tasks;
    double *costs; /* The tasks' predicted seconds. */
    int64_t count, task_capacity, cost_capacity;
} es_queue;

/* Add a copy of each run of neighbours with one group, as a task. */
es_status es_queue_add(es_queue *queue, const es_slice *slices, int64_t count, es_error *error);

/* Return the number of tasks that any device may take. */
int64_t es_queue_shared(const es_queue *queue);

/* Remove a task from the queue. The caller frees its slices. */
es_queued es_queue_take(es_queue *queue, int64_t place);

void es_queue_release(es_queue *queue);

/* ---- row_splits.c ---- */

typedef struct {
    es_device *const *gpus;
    es_task round; /* For es_follow_tasks. */
    es_team *team;
    es_comm ranks;
    es_pencil *parts;
    es_slice *rooms;                    /* Each follower has room for all the slices. */
    es_device *devices[ES_MAX_DEVICES]; /* The leader works on the first. */
} es_row_split;

/* Return how many GPUs should share the rows of these slices. That is 1 unless they can. */
int es_row_split_size(const es_device_set *device_set, const es_slice *slices, int64_t count);

/* The split must not be moved. Close it whatever this returns, after es_lead_finish if it opened.
 */
es_status es_row_split_open(es_row_split *split, es_device *const *gpus, int count, es_task round,
                            es_error *error);
void es_row_split_close(es_row_split *split);

/* ---- unload.c ---- */

typedef struct {
    es_slice slice;
    es_checkpoint_header header;
    es_stop_reason stop_reason;
    const es_slice_result *result; /* It lasts only until the method goes on. */
    es_checkpoint checkpoint;

    /* Unloading puts these in `memory`: the vectors that are not bare, and the sums of a GPU's
     * check, which may have no columns. */
    es_block vectors, sums;
    double *memory;
} es_finished_slice;

/* Make the checkpoint of a result on a GPU, and copy to the host what it needs. Release the slice
 * whatever this returns. */
es_status es_finished_slice_unload(es_finished_slice *finished, es_device *device,
                                   const es_checkpoints *checkpoints);
void es_finished_slice_release(es_finished_slice *finished);

/* ---- state.c and task.c ---- */

/* A worker is the thread of one device. dispatch.c gives it tasks, and task.c deals with their
 * results. */

typedef struct es_dispatch_state es_dispatch_state;

typedef struct {
    es_dispatch_state *state;
    es_device *device;
    bool has_quit; /* Its row split has failed. */
    es_queued task;
    int64_t delivered; /* This many of the task's slices have had their result. */
    int64_t solved;    /* The slices among those whose result was whole. */
    /* Slices account for the time until then, on a clock that leaves out `file_seconds`. */
    double accounted;
    double cost, share; /* The task has this predicted cost, and this share of it is done. */
    int64_t matvecs;    /* The task has taken this many so far. */
    double file_seconds;
    pthread_t thread; /* Only a proxy has a thread outside OpenMP. */

    /* The writer stores this slice in the background. */
    es_finished_slice finished;
    es_background writer;
} es_worker;

/* The lock guards this state, and also the checkpoint set and the monitor. */
struct es_dispatch_state {
    es_dispatcher *dispatcher;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    es_queue queue;
    es_column_splits splits;
    es_manager manager;
    es_worker *workers; /* This process's devices come first, and then the proxies. */
    es_device_schedule *schedules;
    int count, busy;
    int64_t
        row_blocks; /* Each worker has this many devices. If that is over 1, they form a row split.
                     */
    es_task round;  /* All the slices, with what their tasks have in common. */
    bool has_cpu;   /* One of this process's devices is a CPU. */
    bool is_asked_to_stop;
    bool is_merging; /* A thread is using the merger. */
    double cost_done;
    es_progress progress;
    es_status status;
    es_error *error;
};

/* All of these are called under the lock. */

bool es_is_stopping(es_dispatch_state *state);
void es_end_with(es_dispatch_state *state, es_stop_reason stop_reason);

/* End the dispatch with this status, if it is the first failure. */
void es_fail_dispatch(es_dispatch_state *state, es_status status, const es_error *error);

/* Tell of a fault in a worker's row split, and give the worker no more tasks. */
void es_drop_row_split(es_worker *self, const es_error *fault);

es_status es_give_back(es_dispatch_state *state, es_unsolved unsolved, es_error *error);
es_status es_worker_give_back(es_worker *self, es_unsolved unsolved, es_error *error);

/* Solve the worker's task, with the lock given up meanwhile. What a fault leaves is queued again if
 * that can help; otherwise the fault ends the dispatch. */
void es_worker_run(es_worker *self, es_device_schedule *schedule);

/* ---- store.c ---- */

/* These are called without the lock. */

/* Store a slice's result, or start to. */
es_status es_worker_keep(es_worker *self, const es_slice *slice, const es_slice_result *result);

/* Wait until the last result is stored. */
es_status es_worker_flush(es_worker *self);

#endif
