/* How rank 0 and the worker ranks work together. */
#ifndef ES_DISPATCH_MPI_INTERNAL_H
#define ES_DISPATCH_MPI_INTERNAL_H

#include "dispatch/column_splits.h"
#include "dispatch/dispatch.h"

#include <pthread.h>
#include <stdatomic.h>

/* ---- Messages ---- */

/* What rank 0 and the other ranks say to each other.
 *
 * Rank 0 plans, keeps the queue and decides. Each other rank is a worker rank, which waits for
 * orders. For each of its devices rank 0 has a proxy: a thread that takes tasks from the queue as a
 * local device would, and passes on what the method asks of its task. Vectors go from a device
 * straight to the run's folder, so only eigenvalues and residuals come back.
 *
 * If the rows are spread, each rank group is one device, and the first rank group takes the part of
 * rank 0. Each of its ranks commands its own replicas. Only the leaders of the rank groups have
 * proxies between them, and each passes its tasks on to its followers. */

/* Rank 0 broadcasts these commands. */
typedef enum {
    ES_COMMAND_LEAVE,
    ES_COMMAND_SPREAD, /* Divide into rank groups, and read a pencil. */
    ES_COMMAND_OPEN,   /* Take the pencil, and open the devices. */
                       /* Take the parameters, and solve tasks until each device is stopped. */
    ES_COMMAND_DISPATCH,
    ES_COMMAND_MERGE_STEP, /* Take a share of the rows of the merged list. */
    ES_COMMAND_PEAKS,      /* Report the peak of memory. */
    ES_COMMAND_CLOSE,
} es_rank_command;

static inline es_rank_command es_broadcast_command(es_comm ranks, es_rank_command order)
{
    ES_BROADCAST(ranks, order);
    return order;
}

/* The first rank group gives a command only if all its ranks are about to. */
static inline es_status es_command_replicas(const es_device_set *device_set, es_rank_command order,
                                            es_error *error)
{
    ES_CHECK(es_lockstep_meet(es_device_lockstep(device_set->host), "command", error));
    es_broadcast_command(device_set->world.replicas, order);
    return ES_OK;
}

/* A device adds its place in its device set to the last two tags. */
enum {
    ES_TAG_DEVICE_REPORT = 1,
    ES_TAG_SERVER,
    ES_TAG_DEVICE,
    ES_TAG_COLUMNS = ES_TAG_DEVICE + ES_MAX_DEVICES
};

/* A worker rank answers ES_COMMAND_OPEN with this report, and then sends its devices. */
typedef struct {
    int count;
    es_error warning, note; /* The rank's first of each, or are empty. */
} es_device_report;

typedef enum {
    /* A proxy sends these. */
    ES_MESSAGE_STOP,
    ES_MESSAGE_SOLVE, /* Solve `count` slices, which follow, within `budget`. */
    ES_MESSAGE_SAVE,  /* Save the result that is being delivered, with this header. */
    ES_MESSAGE_REPLY,

    /* A device sends these. */
    ES_MESSAGE_POLL, /* The reply says whether to stop. */
    ES_MESSAGE_LOG,
    ES_MESSAGE_BLOCK_REQUEST, /* The request follows, and is sent back with the next block. */
    ES_MESSAGE_RESULT,        /* A result has `count` pairs. The reply is a status. */
    ES_MESSAGE_SAVED,         /* The values and the residuals follow, if the status is good. */
    ES_MESSAGE_DONE,
} es_message_type;

typedef struct {
    es_message_type type;
    es_status status;
    es_error text; /* The text of a failure or of an event. */
    char kind[24]; /* Of an event. */
    int64_t slice, count, budget;
    int64_t unreported; /* These matvecs have not been reported yet. */
    bool stops;
    es_stop_reason stop_reason;
    es_certificate certificate;
    es_checkpoint_header header;
} es_message;

/* A channel joins a proxy and its device. */
typedef struct {
    es_comm ranks;
    int peer, tag;
} es_channel;

static inline void es_message_send(es_channel channel, es_message message)
{
    ES_SEND(channel.ranks, channel.peer, channel.tag, message);
}

static inline es_message es_message_receive(es_channel channel)
{
    es_message message;
    ES_RECEIVE(channel.ranks, channel.peer, channel.tag, message);
    return message;
}

static inline void es_channel_send(es_channel channel, const void *items, int64_t count,
                                   size_t size)
{
    channel.ranks.mpi->send(channel.ranks, channel.peer, channel.tag, items, count * (int64_t)size);
}

static inline void es_channel_receive(es_channel channel, void *items, int64_t count, size_t size)
{
    channel.ranks.mpi->receive(channel.ranks, channel.peer, channel.tag, items,
                               count * (int64_t)size);
}

/* ---- broadcast.c ---- */

/* Every rank calls these functions. On rank 0 the argument is a shallow copy. On the others it
 * starts zeroed, and must be released whatever they return. All ranks get the same status. */

/* Broadcast a normalized pencil. It arrives ready for products, and a dense one arrives in standard
 * form. One whose rows are spread arrives with no layout, and must be spread again: `*ids` then
 * gets the ids of its columns, and `*order` its order. */
es_status es_broadcast_pencil(es_comm ranks, es_pencil *pencil, int32_t **ids, int64_t *order,
                              es_error *error);

/* Broadcast a checkpoint set with its folder, but not its vectors. `*folder` gets the others' copy
 * of the folder's name. */
es_status es_broadcast_checkpoints(es_comm ranks, es_checkpoints *checkpoints, char **folder,
                                   es_error *error);

/* A worker rank needs these parameters for one dispatch. */
typedef struct {
    uint64_t seed, identity;
    es_definiteness definiteness;
    es_range overlap_bounds;
    int64_t inverse_degree;
    bool factors; /* The tasks need the analysis. */
    double drop;  /* The factor's drop tolerance; 0 keeps every entry. */
    int64_t count, start_count;

    char *folder;
    es_slice *slices;
    int32_t *order;       /* NULL unless the tasks factor on one rank. */
    double *start_values; /* NULL unless they have a start. */
} es_dispatch_parameters;

es_status es_broadcast_parameters(es_comm ranks, es_dispatch_parameters *parameters, int64_t rows,
                                  es_error *error);
void es_dispatch_parameters_release(es_dispatch_parameters *parameters);

/* ---- data_server.c ---- */

/* A column split may span ranks. On each rank a thread, the data server, sends out the column
 * blocks that the rank holds while its devices go on working. */

/* A data server starts zeroed, and must not be moved. */
typedef struct {
    es_transport transport;
    es_comm ranks;
    const es_column_splits *splits;
    char *buffer; /* NULL unless it runs. */
    pthread_t thread;
} es_data_server;

/* Give the column splits their transport. Every rank has the same column splits. */
es_status es_data_server_start(es_data_server *server, es_comm ranks, es_column_splits *splits,
                               es_error *error);

/* Stop the server, once every task has ended. */
void es_data_server_stop(es_data_server *server);

/* ---- worker_thread.c ---- */

/* A worker thread solves the tasks that a proxy sends to one device of a worker rank. */

typedef struct {
    es_device *device;
    es_channel channel;
    const es_checkpoints *checkpoints;
    const es_column_splits *splits;
    const es_monitor *monitor; /* This may ask it to stop. */
    es_task task;              /* The seed and the start. */
    es_slice *slices;          /* Room for the longest task. */

    /* The thread sets these itself. */
    double reported;    /* It last reported at this time. */
    int64_t unreported; /* These matvecs have not been reported yet. */
    bool stops;
    atomic_bool is_asked_to_stop; /* A signal has reached one of its followers. */
} es_worker_thread;

/* Solve tasks until the proxy sends ES_MESSAGE_STOP, and then return NULL. */
void *es_worker_thread_run(void *worker_thread);

/* ---- followers.c ---- */

/* The leader of a rank group calls the first three functions in place of es_task_solve,
 * es_checkpoint_save and es_device_drop_cache, while its followers are in es_follow_tasks. For any
 * other device, they are just those functions. */

/* `*is_asked_to_stop` is set if a follower's monitor asks for that. */
es_status es_lead_task(es_device *device, const es_task *task, atomic_bool *is_asked_to_stop);
es_status es_lead_save(const es_checkpoints *checkpoints, es_device *device,
                       es_checkpoint_header header, const es_slice_result *result,
                       es_checkpoint *checkpoint, double *seconds);
void es_lead_finish(es_device *device);

/* While a result is being delivered, have every rank call a function with its own part of it. The
 * ranks must be threads. */
typedef es_status es_on_each_rank(es_device *device, const es_slice_result *result, void *context);
es_status es_lead_call(es_device *device, const es_slice_result *result, es_on_each_rank *function,
                       void *context);

/* `all` has the seed, the start, the saving, and the number of slices in the dispatch. */
es_status es_follow_tasks(es_device *device, const es_checkpoints *checkpoints, const es_task *all,
                          const es_monitor *monitor);

/* The same with room for those slices, for a rank that has no way to abort. */
es_status es_follow_tasks_in(es_slice *room, es_device *device, const es_checkpoints *checkpoints,
                             const es_task *all, const es_monitor *monitor);

/* ---- merge_steps.c ---- */

/* A worker rank carries out ES_COMMAND_MERGE_STEP with this. */
void es_merge_step_serve(const es_device_set *device_set, const es_monitor *monitor);

/* ---- manager.c, for both sides ---- */

/* Every rank gives its own peak. `*peaks` gets those of all, and the caller frees it. */
es_status es_gather_peaks(es_comm ranks, int64_t own, int64_t **peaks, es_error *error);

/* ---- manager.c ---- */

/* The manager is rank 0's state for one dispatch. */

/* A manager starts zeroed, and must not be moved. */
typedef struct {
    const es_device_set *device_set; /* NULL unless the worker ranks are at work. */
    es_data_server server;
    atomic_bool is_asked_to_stop; /* A signal has reached some other rank. */
} es_manager;

/* Start a dispatch on the worker ranks. The task has all its slices, its seed and its start. Close
 * the manager whatever this returns. */
es_status es_manager_open(es_manager *manager, const es_device_set *device_set,
                          const es_checkpoints *checkpoints, const es_task *all,
                          es_column_splits *splits, es_error *error);
void es_manager_close(es_manager *manager);

/* This takes the place of es_task_solve for a proxy. Its results have a count, but no vectors and
 * no lists. */
es_status es_proxy_solve(es_manager *manager, es_device *proxy, const es_task *task);

/* This takes the place of es_checkpoint_save while such a result is delivered. */
es_status es_proxy_save(const es_manager *manager, es_device *proxy, es_checkpoint_header header,
                        es_checkpoint *checkpoint, double *seconds);

#endif
