/* The devices of a run, and the dispatcher that gives them tasks. */
#ifndef ES_DISPATCH_DISPATCH_H
#define ES_DISPATCH_DISPATCH_H

#include "merge/merge.h"
#include "options/options.h"

/* ---- gpu_pool.c ---- */

/* A pool holds open GPUs between runs, and serves one run at a time. It starts zeroed. */
typedef struct es_open_gpu es_open_gpu;
typedef struct es_gpu_pool {
    es_open_gpu *gpus[ES_MAX_DEVICES];
} es_gpu_pool;

void es_gpu_pool_close(es_gpu_pool *pool);

/* ---- devices.c ---- */

/* A device set is the devices of a run, with the threads and the memory shared out among them. */

typedef struct {
    es_device *devices[ES_MAX_RUN_DEVICES]; /* This process's devices. es_device_set_list
                                               appends the proxies. */
    int count;
    es_device *host; /* All the threads, for the work before and after the slices. */

    es_gpu_pool *pool; /* It may be NULL. */

    es_world world;
    bool has_worker_ranks; /* The other ranks have opened device sets of their own. */
    es_device *proxies;    /* Each of these stands for a device of another rank. */
    int proxy_count;

    /* The settings, with `auto` resolved. */
    es_device_list names;
    es_gpu_kernel gpu_kernel; /* Still ES_KERNEL_AUTO if the GPUs chose differently. */
    es_gpu_rates gpu_rates;   /* Zero if there is no GPU, or the GPUs differ. */
    int threads;
    int64_t memory;

    int64_t reserved; /* The program and the matrix take this much of the memory. */
} es_device_set;

/* Open this rank's share of the devices that the options name, and give each the normalized pencil,
 * unless that is empty. `auto` is every usable GPU, or else the CPU. If the pencil's rows are
 * spread, this is collective, and the set has one device, which is the grid. Close the device set
 * whatever this returns. */
es_status es_device_set_open(es_device_set *device_set, const es_world *world,
                             es_device_request request, const es_pencil *pencil,
                             const es_monitor *monitor, es_error *error);
void es_device_set_close(es_device_set *device_set);

/* Return the host memory that one rank may take. */
int64_t es_device_set_memory(const es_world *world, es_device_request request);

/* Append the proxies that have not failed to this process's devices, and return the count of all.
 */
int es_device_set_list(es_device_set *device_set);

/* Return whether the devices are all GPUs, in a process that is alone. */
bool es_device_set_is_gpus(const es_device_set *device_set);

/* If this fault means that a GPU cannot be trusted any more, mark it as failed, tell the monitor
 * and return true. A fault that poisons the process marks all its GPUs. A numerical fault may be
 * the problem's own, and marks none. */
bool es_device_set_mark_failed(es_device_set *device_set, es_device *device, es_status fault,
                               int64_t slice, const es_monitor *monitor);

/* Close the failed devices, and say whether there were any. If no other is left, the CPU takes
 * over. */
es_status es_device_set_remove_failed(es_device_set *device_set, const es_monitor *monitor,
                                      bool *changed, es_error *error);

/* Set aside this much of each device's budget, on the host. */
void es_device_set_reserve(es_device_set *device_set, int64_t bytes);

/* Add a CPU device beside the GPUs, with the threads that they leave. */
es_status es_device_set_add_cpu(es_device_set *device_set, es_error *error);

/* Replace the devices by so many parts of the CPU. */
es_status es_device_set_divide(es_device_set *device_set, int parts, es_error *error);

/* Return the host memory in use at the peak, if the largest of `slices` slices takes `slice_bytes`.
 */
int64_t es_device_set_peak_bytes(const es_device_set *device_set, int64_t slices,
                                 int64_t slice_bytes);

/* ---- dispatch.c ---- */

/* The dispatcher runs one OpenMP host thread for each device, and each thread pulls tasks from one
 * queue. Under MPI the devices of other ranks pull from it too, through their proxies. It plans
 * nothing: what it cannot solve goes back to its caller. */

/* Why a slice came back unsolved. */
typedef enum {
    ES_NOT_REACHED,  /* The run was stopped, or no device was left. */
    ES_RAN_OUT,      /* Its device ran out of memory. */
    ES_MAY_SPLIT,    /* It had no space, stalled or broke down, and its halves may do better. */
    ES_KEPT_IN_PART, /* It stalled or was inaccurate, and the checkpoint set has its converged
                        pairs. */
} es_unsolved_cause;

typedef struct {
    es_slice slice;
    es_unsolved_cause cause;
    es_stop_reason stop_reason; /* Its method gave this reason, if it gave a result. */
    es_range kept_cuts;         /* These identify its checkpoint, if it has one. */
    char device[24];            /* This device worked on it. */
} es_unsolved;

typedef struct {
    es_device_set *device_set;
    /* The device set has listed this many devices, with those of other ranks. */
    int device_count;
    const double *relative_cost; /* Each takes this long for one predicted second. */
    es_checkpoints *checkpoints;
    /* Unless it is NULL, this takes the slices that follow those that it has as soon as they are
     * solved. The first of all starts at `lowest_cut`. */
    es_merger *merger;
    double lowest_cut;
    es_checkpoint_observer observer;
    const es_monitor *monitor;
    es_normalization normalization;
    uint64_t seed;
    double save_period;    /* A long solve saves its state this often, in seconds. */
    double epoch;          /* The run began then, on the clock of es_now. */
    const es_start *start; /* It may be NULL. */
    es_array *guards;      /* It may be NULL, and must be unless there is only one task. */

    /* es_dispatch sets these, which start zeroed. The caller frees `unsolved`. */
    es_stop_reason
        stop_reason;         /* ES_SOLVED, or the gravest failure that is not among `unsolved`. */
    bool has_lost_row_split; /* What that split had not delivered is not among `unsolved`. */
    es_unsolved *unsolved;
    int64_t unsolved_count, unsolved_capacity;
    int64_t matvecs;     /* These include work that was given up. */
    double file_seconds; /* A device spent this long on checkpoints, on average. */
} es_dispatcher;

/* Solve the ascending slices into the checkpoint set. The slices of a device that fails go to
 * another. All the ranks of the first grid call this, and get the same outcome. */
es_status es_dispatch(es_dispatcher *dispatcher, const es_slice *slices, int64_t count,
                      es_error *error);

/* ---- mpi/merge_steps.c ---- */

/* A merge step is work on the whole merged list. The device set's host does it, or all the ranks
 * do.
 */

typedef enum {
    ES_MERGE_STEP_MERGE,   /* Merge the checkpoints into the pairs, by the rule. */
    ES_MERGE_STEP_MEASURE, /* Restore any penalty rows, and measure the pairs. */
    ES_MERGE_STEP_VERIFY,  /* Change nothing, and measure the pairs and their orthogonality. */
    ES_MERGE_STEP_MOVE,    /* Move the kept vectors to the start of the file. */
} es_merge_step_kind;

/* The fields are the arguments of the functions in merge/merge.h. */
typedef struct {
    es_merge_step_kind kind;
    es_pairs *pairs;
    es_checkpoints *checkpoints;
    es_merge_rule rule;
    es_range searched;
    int64_t budget;
    es_span kept;

    es_accuracy *results;
    int64_t left_out;
    double orthogonality;
} es_merge_step;

es_status es_device_set_take_merge_step(const es_device_set *device_set, es_merge_step *work,
                                        es_error *error);

/* ---- mpi/broadcast.c ---- */

/* Every rank calls these. On the others the argument starts zeroed, and must be released whatever
 * they return. All ranks get the same status. */
es_status es_broadcast_options(es_comm ranks, es_options *options, es_error *error);
es_status es_broadcast_string(es_comm ranks, char **string, es_error *error);

/* Give the followers of a grid the leader's checkpoint set, which has the same folder as theirs. */
es_status es_share_checkpoints(es_lockstep *lockstep, es_checkpoints *checkpoints, es_error *error);

/* ---- mpi/worker_rank.c ---- */

/* A worker rank is any rank but 0. */

/* Carry out rank 0's commands until it releases the worker ranks, or calls them to spread a pencil.
 * Return true in the second case. Every failure is reported to rank 0. */
bool es_worker_rank_serve(const es_world *world, const es_monitor *monitor);

void es_worker_ranks_call_to_spread(const es_world *world);

/* Rank 0 calls this to let the worker ranks leave es_worker_rank_serve. */
void es_worker_ranks_release(const es_world *world);

/* Have the other ranks open their devices for this set's pencil, and add a proxy for each of those.
 * Close the proxies whatever this returns. */
es_status es_proxies_open(es_device_set *device_set, const es_options *options,
                          const es_monitor *monitor, es_error *error);
void es_proxies_close(es_device_set *device_set);

/* Under MPI, list the peak memory of each rank, given this one's. The caller frees the list. */
es_status es_device_set_gather_peaks(const es_device_set *device_set, int64_t own, int64_t **peaks,
                                     es_error *error);

#endif
