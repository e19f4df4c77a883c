/* One run, from a matrix to its eigenpairs. */
#ifndef ES_DRIVER_DRIVER_H
#define ES_DRIVER_DRIVER_H

#include "dispatch/dispatch.h"
#include "eigenslice.h"
#include "plan/plan.h"

/* ---- warm_start.c ---- */

/* A warm start holds all that a run can take from earlier runs. */

/* It starts zeroed, and any part may stay empty. */
typedef struct {
    es_start vectors;     /* These take the place of any that the job names. */
    es_cholesky cholesky; /* The Cholesky factor of an earlier dense overlap. */

    es_known_order order; /* That of an earlier factor. */

    es_plan_spec spec; /* An earlier plan that is worth following. */
    es_range interval; /* That plan holds only for this interval. */

    double *values; /* The run that took the job's `survey` found these eigenvalues. */
    int64_t count;
    uint64_t fingerprint; /* The hash of the user's matrices, or 0 if it is still to be taken. */
} es_warm_start;

/* Return the options with the earlier plan, if they leave all of that to `auto`. The result shares
 * memory with both arguments. */
es_options es_warm_start_options(const es_warm_start *warm, const es_options *options);

void es_warm_start_release(es_warm_start *warm);

/* ---- problem.c ---- */

/* What a run solves. It is built once, in the same way for every route, and only read from then on.
 * Starting over builds it anew. */
typedef struct {
    es_pencil pencil;     /* Normalized, with its overlap analysed. */
    es_selector selector; /* Simplified, and in units of eigenvalues. */
    es_selector whole;    /* That of the whole run, of which the job may be a part. */
    uint64_t fingerprint; /* A hash of the user's matrices. */
    /* If `indices` has become `above`, the list must start at this position. Otherwise it is 0. */
    int64_t position;
} es_problem;

/* ---- run.c ---- */

/* A run goes through a survey, a plan, a dispatch and a merge. Both the C API and the command line
 * are clients of this. */

typedef struct {
    double read, plan, solve, merge, write, total;
} es_seconds;

/* How far a run will be taken. */
typedef enum {
    ES_GOAL_PAIRS,
    ES_GOAL_PLAN,    /* This process will solve nothing. */
    ES_GOAL_DENSITY, /* It makes the curve of its density of states, and no plan. */
    ES_GOAL_COUNTS,  /* It builds its problem for es_run_count_below, and makes no survey. */
} es_run_goal;

/* The options must outlive the run. */
typedef struct {
    const es_options *options;
    es_pencil *pencil;   /* The run takes it over. */
    es_warm_start *warm; /* The run takes over its vectors and its factor. It may be NULL. */
    es_monitor monitor;
    es_world world;         /* The other ranks in it are worker ranks. */
    double started;         /* When the time limit began, on the clock of es_now. */
    double earlier_seconds; /* The time that earlier processes spent on the same run. */
    /* The job of the whole run, if this one is part of a saved plan; otherwise NULL. */
    const es_options *whole;
    bool keeps_vectors; /* The caller needs them, whatever the options say. */
    es_run_goal goal;
    es_gpu_pool *gpu_pool; /* The run borrows its GPUs from this, unless it is NULL. */
} es_run_input;

/* A run rises a level whenever its last check finds the pairs wanting. */
typedef enum {
    ES_LEVEL_USUAL,
    ES_LEVEL_STRICT, /* Every slice aims as low as rounding allows. */
    ES_LEVEL_GRADED, /* The pencil is also taken as it was given, and each row counts as small. */
} es_accuracy_level;

/* How accurate the selected pairs are. */
typedef enum {
    ES_PAIRS_GOOD,
    ES_PAIRS_PASSABLE, /* They keep the promise, but are worth solving again once. */
    ES_PAIRS_BAD,
} es_grade;

/* What the closing check found of the claim that the list lacks nothing. */
typedef enum {
    ES_NOT_TESTED,
    ES_UNCOVERED,      /* The claim reaches past the interval that was solved. */
    ES_BEYOND_BOUNDS,  /* It rests on bounds of the spectrum that a new probe does not confirm. */
    ES_REFUTED,        /* Inertia counts other than the list. */
    ES_HOLDS_BY_PROBE, /* The slices' random tests cover it. */
    ES_HOLDS_BY_COUNT,
} es_finding;

/* The checks of the merged list. Each merge starts them afresh. */
typedef struct {
    bool is_merged;       /* The merge took in every checkpoint. */
    es_accuracy *results; /* One for each merged pair. */
    es_span selected;     /* The merged pairs that the selector takes. */
    double typical;       /* Their typical size, normalized. */
    es_grade grade;
    es_finding finding;
    char refutation[200]; /* What inertia counted, as a clause. */
    /* That of the first selected pair among all finite eigenvalues, from 1; or 0 if not proved. */
    int64_t position;
} es_checks;

/* How `occupied` fills the selected states. */
typedef struct {
    double *numbers; /* One for each state, or NULL if the list is not complete. */
    double fermi_level, band_energy;
} es_occupation;

/* A run holds pointers to itself, so it must not be moved. */
typedef struct {
    const es_options *options;
    es_options located;   /* They are these, if a `fraction` had to be turned into a value. */
    es_measures measures; /* Only rank 0 has them. */
    es_world world;
    es_monitor monitor; /* The caller's, with the time limit as its deadline. */
    bool was_asked_to_stop;
    es_checkpoint_observer observer; /* The caller may set it before solving. */
    double started, earlier_seconds;
    double preparing; /* Seconds to prepare the matrix and the devices, which count as solving. */
    es_run_goal goal;
    es_gpu_pool *gpu_pool;
    double save_period; /* The caller may set the seconds between snapshots, in place of 0. */

    const es_problem *problem;
    es_analysis analysis;   /* Filled in once a factorization has been weighed. */
    int64_t analysis_bytes; /* Those that have been set aside for it. */
    es_usage usage;
    es_known_order known_order;
    es_start start;
    es_device_set device_set;

    /* The strategy, which a recovery may change. */
    es_survey survey;
    es_curve curve;
    bool is_cached;      /* The survey was loaded from a file. */
    int64_t known_count; /* What an earlier run found in the interval, or -1. */
    es_planner planner;
    es_range interval; /* In the user's units. */
    es_plan plan;
    char why[160];       /* The reason for the method, as a clause. */
    bool slices_only;    /* An unsliced method has failed, so `auto` tries no other. */
    bool builds_vectors; /* Eigenvalues alone fell short, so all further slices have vectors. */
    /* After a row split has failed, the run is planned again with none. */
    enum { ES_MAY_SPLIT_ROWS, ES_ROW_SPLIT_FAILED, ES_NO_ROW_SPLITS } row_splits;
    bool certifies; /* The plan pays for two inertia counts. */
    es_accuracy_level level;
    bool is_graded;    /* Residuals are weighted by row size, since the norm would hide errors. */
    bool is_too_stiff; /* The methods that the job allows cannot resolve the wanted eigenvalues. */
    bool lacks_memory; /* The job has been refused, since its plan does not fit. */
    int recounts;      /* How often inertia has sent the solver back. */

    /* The work, from which es_run_outcome is derived. */
    es_checkpoints checkpoints;
    es_stop_reason failure; /* Why a slice was left unsolved. It explains, and decides nothing. */
    es_merger merger;       /* It is open while slices are merged as they are solved. */
    es_pairs pairs;         /* In the user's units. */
    es_checks checks;
    es_occupation occupation;
    es_measured measured;
    es_array guards; /* Further vectors that would help a later run to start. */

    int64_t matvecs;
    es_seconds seconds;
    double cpu_started;  /* es_run_cpu_seconds at its start. */
    int64_t *rank_peaks; /* Under MPI, the peak memory of each rank after the solve. */
} es_run;

/* Open the devices, survey the spectrum and plan. A job that cannot fit its memory is refused.
 * Close the run whatever this returns. */
es_status es_run_plan(es_run *run, es_run_input input, es_error *error);

/* Replace the warm start by what this planned run leaves to the next problem, beside its vectors.
 * The run can then only be closed. */
es_status es_run_hand_on(es_run *run, es_warm_start *warm, es_error *error);

void es_run_close(es_run *run);

/* Return the processor time that the run has taken in this process, with its helper processes. */
double es_run_cpu_seconds(const es_run *run);

/* ---- count.c ---- */

/* Count the finite eigenvalues under each of these values, in the job's units, by the inertia of
 * the user's matrices. One within rounding of a value is not under it. */
es_status es_run_count_below(es_run *run, const double *values, int64_t count, int64_t *counts,
                             es_error *error);

/* ---- planning.c ---- */

/* Make the planner again, when the devices, the bounds or the level have changed. */
void es_run_make_planner(es_run *run);

/* The plan's predictions. */
double es_run_estimated_count(const es_run *run);
double es_run_nominal_seconds(const es_run *run);
double es_run_predicted_seconds(const es_run *run);
int64_t es_run_predicted_bytes(const es_run *run);
int64_t es_run_predicted_disk(const es_run *run);
double es_run_count_error(const es_run *run);

/* Return a counter whose factor may take the memory that is spare. */
es_counter es_run_counter(const es_run *run);

/* ---- solve.c ---- */

/* Keep finished slices as checkpoints in this folder, and take in those that it already holds.
 * Without this call they stay in memory. */
es_status es_run_recover(es_run *run, const char *folder, es_error *error);

/* Solve what is not yet solved, and merge. The vectors go into the file, from `offset` on. */
es_status es_run_solve(es_run *run, es_file *file, int64_t offset, es_error *error);

/* Solve some slices into a folder, in which other processes solve the others. This takes the place
 * of es_run_recover and es_run_solve. The job must fix its cuts, or its method if that goes by
 * index. The run's interval becomes that of those slices. */
es_status es_run_solve_slices(es_run *run, es_span slices, const char *folder, es_error *error);

/* ---- outcome.c ---- */

/* Return ES_SOLVED if solved checkpoints cover the interval, or else why they do not. */
es_stop_reason es_run_shortfall(const es_run *run);

/* Return ES_SOLVED if the run is complete, or else why it is not. Nothing else decides that. */
es_stop_reason es_run_outcome(const es_run *run);

/* Return whether the run is complete by a count, in which chance has no part. */
bool es_run_is_certified(const es_run *run);

/* Return a shortfall or an outcome as a clause, which is empty for ES_SOLVED. */
const char *es_run_explain(const es_run *run, es_stop_reason reason);

static inline const char *es_run_reason(const es_run *run)
{
    return es_run_explain(run, es_run_outcome(run));
}

/* Return this process's peak memory, with its helper processes. */
static inline int64_t es_run_peak_bytes(const es_run *run)
{
    return es_max(run->usage.peak, es_machine_peak_bytes(0));
}

/* ---- stored_list.c ---- */

/* A stored list is the pairs of an earlier run of the same job, with normalized values. */

/* Measure the list's pairs, as if it lacked none, and how far its vectors are from orthonormal.
 * Inner products under `allowed` are only estimated. */
es_status es_run_measure_list(es_run *run, es_pairs *list, double allowed, es_accuracy *results,
                              double *orthogonality, es_error *error);

/* Make the closing check of a list whose vectors are orthonormal and accurate. A list that is not
 * shown to be complete still may be: an eigenvalue may lie on an end of the range, or a solve may
 * be cheaper than any check. */
es_status es_run_check_list(es_run *run, es_pairs *list, es_accuracy *results, es_finding *finding,
                            es_error *error);

/* ---- ranks.c ---- */

/* If a pencil's rows are spread, every rank of the first rank group has a run of its own, and they
 * go through it in lockstep. Rank 0 calls es_run_plan, es_run_recover, es_run_solve,
 * es_run_measure_list and es_run_check_list as for any run, and each of those has the followers
 * call it too. */

/* Rank 0 calls this in place of es_pencil_load, to load the job's pencil on the job's grid. A grid
 * that `is_optional` is dropped from the options if the matrix is dense. This may divide the world,
 * so call es_ranks_close whatever it returns. */
es_status es_ranks_load(es_world *world, es_options *options, bool is_optional, es_pencil *pencil,
                        const es_monitor *monitor, es_error *error);

/* Close a run, which may be zeroed, on all ranks, and unite the world again. */
void es_ranks_close(es_world *world, es_run *run);

/* Load and plan, as es_ranks_load and es_run_plan do. If the job has no grid, and one rank's memory
 * would not do, this gives it the smallest grid that does. `prepare` comes between the two, and
 * makes the run's input. It may be called several times. */
typedef es_status es_run_preparation(void *context, const es_options *options, es_pencil *pencil,
                                     es_run_input *input);
es_status es_ranks_plan(es_run *run, es_world *world, es_options *options,
                        const es_monitor *monitor, es_run_preparation *prepare, void *context,
                        es_error *error);

/* Every other rank calls this. It returns when rank 0 releases the worker ranks. */
void es_ranks_serve(es_world *world, const es_monitor *monitor);

/* ---- Results ---- */

/* This maps an internal status to what a caller or a shell is told. */

static inline es_result es_result_of(es_status status)
{
    return status == ES_OK ? ES_SUCCESS : status == ES_ERROR_INPUT ? ES_BAD_INPUT : ES_FAILURE;
}

#endif
