/* One process's work on a run, and plans that are saved for other processes. */
#ifndef ES_CLI_EXECUTION_H
#define ES_CLI_EXECUTION_H

#include "cli/cli.h"

/* ---- execution.c ---- */

/* An execution is one process's work on a run. The ledger never says more than the disk holds: a
 * slice is recorded once its checkpoint is durable, a run once its files are, and the checkpoints
 * are removed only after that. */

/* An execution starts zeroed, but for `started` and `world`. */
typedef struct {
    es_world world;
    es_database ledger;
    es_record record;
    es_events events; /* These are not yet in the ledger. */
    es_text warnings; /* Each warning of this execution is one line here. */
    es_ledger_writer writer;
    es_folder folder;
    es_history history;
    es_run run;
    es_file vectors;
    es_progress_bar progress_bar;
    es_seconds earlier; /* Earlier executions of the run took this long. */
    double started;
    bool is_planned, keeps_vectors;
    es_run_goal goal;
    es_warm_start *warm; /* The last problem of a sequence left this. It may be NULL. */
    /* A point of a sweep has no ledger and prints nothing but warnings. It may take what it can
     * from the point that was solved before it. */
    bool is_quiet;
    const es_record *neighbour;
    es_error error;
} es_execution;

/* Number a new run, and claim its folder. */
es_status es_execution_begin(es_execution *self, const es_options *options);

/* Read the record's job as it was asked for, to go on with it. This drops a start that has gone,
 * uses the run's own survey, and fits any grid to the present ranks. */
es_status es_execution_read_job(es_execution *self, es_flags flags, bool keeps_time_limit,
                                es_batch *batch);

/* Read the matrices and plan. If the ledger is open, past runs inform the plan. */
es_status es_execution_make_plan(es_execution *self, const es_options *options);

/* Plan as es_execution_make_plan does, and then take in the folder's checkpoints. */
es_status es_execution_plan(es_execution *self, const es_options *options);

/* Put the plan in the folder and the ledger. */
es_status es_execution_record_plan(es_execution *self, const char *status);

/* Record the plan, solve what is left, merge, and write the results. */
es_status es_execution_finish(es_execution *self);

/* Record a failure as far as possible, since the ledger itself may be what failed. */
void es_execution_record_failure(es_execution *self);

/* Keep an event for the ledger. The context is the execution. */
void es_execution_event(void *context, es_event event);

/* Say how the execution ended, and release it. */
es_result es_execution_conclude(es_execution *self, es_status status, bool json);
void es_execution_release(es_execution *self);

/* ---- sweep.c ---- */

/* Open the jobs' ledger, and make a sweep of them. None may be bad. Release it whatever this
 * returns. */
es_status es_sweep_begin(es_named_run *made, const es_job *jobs, int64_t count, es_error *error);

/* Solve the points that are not complete, with these flags over their jobs, and say how all ended.
 * A sweep that is not new drops its time limit. */
es_result es_sweep_finish(es_named_run *found, es_flags flags, bool is_new,
                          const es_arguments *arguments);

/* Do the same for some of the points, as one task of an array does. It opens no ledger. */
es_result es_sweep_work(const char *folder, es_span points, const es_arguments *arguments);

/* Put what the points' folders hold in the ledger, and say how they ended. */
es_result es_sweep_merge(es_named_run *found, const es_arguments *arguments);

/* ---- pool.c ---- */

/* A pool solves points of a sweep side by side, each on one thread or one GPU of this process. */

typedef struct es_pool {
    es_sweep *sweep;
    const int64_t *points; /* These are to be solved. */
    int64_t count;
    es_flags flags;
    bool keeps_time_limit;
    es_world world; /* If it has ranks, they work together on one point after another. */
    /* This is called after each point, for one point at a time. It may be NULL. */
    void (*on_point)(struct es_pool *pool, int64_t point, es_status status);
} es_pool;

/* Return how many such points fit side by side in one process's memory. */
int64_t es_pool_room(const es_pool *pool);

/* Each point's record is replaced by its outcome. An interrupt leaves the rest as they are. */
es_status es_pool_solve(es_pool *pool, es_error *error);

/* ---- saved_plan.c ---- */

/* A saved plan lets separate processes solve one slice each. It is a job file among the
 * checkpoints, in which the cuts, methods and degrees are fixed and the machine is left open. */

/* Begin a run, plan it, and save the plan. A failure is recorded. */
es_status es_saved_plan_save(es_execution *execution, const es_options *options);

/* Begin a run for so many ranks, which will plan it when they resume it. A failure is recorded. */
es_status es_saved_plan_defer(es_execution *execution, const es_options *options, int64_t ranks);

/* Read a folder's saved plan. Release the batch whatever this returns. */
es_status es_saved_plan_read(es_batch *saved_plan, const char *folder, es_flags flags,
                             es_error *error);

void es_saved_plan_withdraw(const es_folder *folder);

int64_t es_saved_plan_count(const es_options *saved_plan);

/* Return the job with as much of the saved plan as its selector can take. The result shares memory
 * with both arguments. */
es_options es_saved_plan_pin(const es_options *saved_plan, const es_options *job);

/* Say which slices the execution's checkpoints lack, if they lack any. */
bool es_saved_plan_name_missing(const es_options *saved_plan, const es_execution *execution,
                                bool json);

/* ---- slurm.c ---- */

/* Slurm's batch scripts for a run, and their submission. */

/* An array has the first two scripts, and an MPI job has the third. */
typedef enum { ES_WORK_SCRIPT, ES_MERGE_SCRIPT, ES_RUN_SCRIPT, ES_SCRIPTS } es_script;
extern const char *const es_script_names[ES_SCRIPTS];

es_status es_slurm_format(const es_execution *execution, const es_options *options,
                          es_script script, es_text *text, es_error *error);

/* Write a script for a sweep, whose points have the resources of this job. `ranks` is for an MPI
 * job. */
es_status es_slurm_format_sweep(const es_sweep *sweep, const es_options *options, es_script script,
                                int64_t ranks, es_text *text, es_error *error);

/* ---- slurm_commands.c ---- */

/* Return how many tasks an array may have. If Slurm cannot be asked, this is its default. */
int64_t es_slurm_array_limit(void);

/* Submit a script in a folder, to start when the job `after` has ended, unless that is 0. */
es_status es_slurm_submit(const char *folder, es_script script, int64_t after, int64_t *job,
                          es_error *error);

#endif
