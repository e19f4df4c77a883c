/* What the driver's files share. */
#ifndef ES_DRIVER_INTERNAL_H
#define ES_DRIVER_INTERNAL_H

#include "driver/driver.h"

#include <math.h>

/* Return the input of a run that serves another. It stops with that one and logs nothing. The keys
 * that name the other's files are cleared in `options`. */
static inline es_run_input es_inner_input(es_options *options, es_pencil *pencil,
                                          const es_monitor *outer, double started)
{
    options->start = options->survey = options->measure = NULL;
    return (es_run_input){options, pencil,
                          .monitor = {.context = outer->context, .should_stop = outer->should_stop},
                          .started = started};
}

static inline bool es_run_has_density(const es_run *run)
{
    return run->survey.density.below && !run->survey.is_bounds_only;
}

/* ---- lead.c ---- */

typedef enum {
    ES_STEP_CLOSE,
    ES_STEP_PLAN,
    ES_STEP_CURVE,
    ES_STEP_RECOVER,
    ES_STEP_SOLVE,
    ES_STEP_MEASURE_LIST,
    ES_STEP_CHECK_LIST
} es_run_step_kind;

/* A step of a run, as rank 0 announces it to the followers of its group. */
typedef struct {
    es_run_step_kind kind;
    int64_t offset, count; /* Of the vectors' file, and of the two lists. */
    double allowed;
    /* Any of these may be NULL. A follower frees them. */
    char *folder;
    double *values;
    es_accuracy *results;
} es_run_step;

es_status es_run_step_broadcast(es_comm group, es_run_step *step, es_error *error);
void es_lead_close(const es_world *world);

/* Rank 0 calls one of these at the start of each step that its followers take too. On any other
 * rank, and for a pencil that is not spread, they do nothing. */
es_status es_lead_plan(const es_run_input *input, es_error *error);
es_status es_lead_recover(const es_run *run, const char *folder, es_error *error);
es_status es_lead_solve(const es_run *run, int64_t offset, es_error *error);
es_status es_lead_list(const es_run *run, es_pairs *list, double allowed, es_accuracy *measured,
                       es_error *error);

/* Each of those steps ends with this. */
static inline es_status es_run_settle(const es_run *run, es_status status, es_error *error)
{
    return es_lockstep_settle(es_pencil_lockstep(&run->problem->pencil), status, error);
}

/* Return the run's monitor, for work that all the ranks of its group must stop together. */
static inline es_monitor es_run_shared_monitor(const es_run *run)
{
    es_monitor monitor = run->monitor;
    monitor.lockstep = es_pencil_lockstep(&run->problem->pencil);
    return monitor;
}

/* ---- planning.c ---- */

es_status es_run_make_plan(es_run *run, es_error *error);

/* Refuse a plan that does not fit. */
es_status es_run_check_fit(es_run *run, es_error *error);

/* Return whether the job goes on with the subspace method from its own guards, and needs no other
 * plan. */
bool es_run_continues(const es_run *run);

/* Decide whether the plan pays for counts. A job that demands them in vain is refused. */
es_status es_certify_decide(es_run *run, es_error *error);

/* Return the nominal seconds of two counts, and of their ordering. */
double es_certify_seconds(const es_run *run);

/* ---- setup.c ---- */

/* Load the survey that the job names, if it is of this problem. */
es_status es_run_load_survey(es_run *run, es_error *error);

/* Measure the start, and take a survey unless the loaded one will do. */
es_status es_run_survey(es_run *run, const es_warm_start *warm, es_error *error);

es_status es_run_make_curve(es_run *run, es_error *error);

/* ---- prepare.c ---- */

/* The run is zeroed but for its clock. The input's options may be replaced by the run's own. */
es_status es_run_prepare(es_run *run, es_run_input *input, es_error *error);

/* ---- position.c ---- */

/* Turn a selector of `indices` into `above` a point that inertia finds, if that saves work.
 * `*position` is then that of its first eigenvalue. */
es_status es_position_find(es_run *run, es_selector *selector, int64_t *position, es_error *error);

/* ---- filling.c ---- */

static inline bool es_run_fills(const es_run *run)
{
    return run->options->selector.kind == ES_SELECT_OCCUPIED;
}

/* Return how many of the lowest states `occupied` may need, by the survey or by the list. */
int64_t es_filling_estimate(const es_run *run);

/* Return how far from the Fermi level a state is full or empty, to within the tolerance. */
double es_filling_reach(const es_run *run);

/* Return the number of states that the electrons would fill at a temperature of 0. */
double es_filling_states(const es_run *run);

/* Give a complete list its occupations, if the job is `occupied`. */
es_status es_run_fill(es_run *run, es_error *error);

/* Return whether the states after the list may still hold electrons. */
bool es_run_is_underfilled(const es_run *run);

/* ---- local_density.c ---- */

/* Return the normalized range of the states that are likely to be selected, and wholly filled. */
es_range es_local_density_range(const es_run *run);

/* Return whether a checkpoint has summed the local density of a pair that turns out not to have its
 * whole weight. */
bool es_run_misweighs(const es_run *run, int64_t checkpoint);

/* ---- host_results.c ---- */

/* Do work that leaves its errors with the host, and count its time as solving. */
es_status es_run_solve_on_host(es_run *run, es_status (*work)(void *context), void *context,
                               es_error *error);

/* Make a checkpoint of a result that lies on the host. */
es_status es_run_keep_result(es_run *run, const es_slice *slice, const es_slice_result *result,
                             double seconds);

/* Return about how many vectors such a result should have. */
int64_t es_run_most_host_pairs(const es_run *run);

/* ---- components.c ---- */

/* Make checkpoints for the run's interval by solving its connected components apart, if that pays.
 */
es_status es_run_solve_components(es_run *run, es_error *error);

/* ---- adopt.c ---- */

/* Make checkpoints of the start's pairs, where they are accurate and inertia shows that they lack
 * none. They must be orthonormal to within `orthogonality`. */
es_status es_run_adopt_start(es_run *run, double orthogonality, es_error *error);

/* ---- problem.c ---- */

/* Take over the input's pencil and factor. The problem is not ready until es_problem_build. */
es_status es_problem_create(es_run *run, const es_run_input *input, es_warm_start *warm,
                            es_error *error);

/* Normalize the pencil, open the devices for it, and analyse its overlap. */
es_status es_problem_build(es_run *run, es_error *error);

/* Build the problem again from the user's matrices, with every row counted as small. */
es_status es_problem_rebuild(es_run *run, es_error *error);

/* Have `occupied` seek this many of the lowest states. */
void es_problem_set_count(es_run *run, int64_t count);

/* Take the Cholesky factor of a dense overlap away, for the next problem of a sequence. */
es_cholesky es_problem_take_cholesky(es_run *run);

void es_problem_destroy(es_run *run);

/* Return whether a merged value is one that an eliminated row was left with. */
static inline bool es_run_is_replacement(const es_run *run, double value)
{
    const es_penalties *penalties = &run->problem->pencil.original.penalties;
    return penalties->entries && fabs(value) > 0.999 * penalties->replacement;
}

/* ---- check.c ---- */

/* Return the normalized range in which the checkpoints have sought every eigenvalue: the interval,
 * and their margin beyond its ends. */
es_range es_run_searched(const es_run *run);

/* The last check, which is blind to the method. It gives each merged pair its Rayleigh quotient and
 * its error in the user's units, selects those that were asked for, and grades them. */
es_status es_run_check_pairs(es_run *run, es_error *error);

/* Drop each checkpoint that has a pair that is not good. */
void es_run_drop_wanting(es_run *run);

/* Keep the pairs that the last check selected, and warn of what limits them. This is in finish.c.
 */
es_status es_run_finish(es_run *run, es_error *error);

/* ---- count.c ---- */

/* The pencil that is factored. Its eigenvalue x is `units` of our normalized one. */
typedef struct {
    es_pencil given;
    es_analysis analysis;
    es_counter counter;
    es_normalization units;
} es_given_counter;

/* Close the counter whatever this returns. It must not be moved. */
es_status es_given_counter_open(es_run *run, es_given_counter *self, es_error *error);
void es_given_counter_close(es_given_counter *self);

/* ---- closing.c ---- */

/* The closing check tests the claim that the user relies on: that the list lacks no eigenvalue that
 * the selector takes. */

typedef struct {
    es_selector selector;
    es_accuracy *results; /* The known pairs, whose quotients ascend. */
    int64_t count;
    es_span listed;
    es_range known; /* They should be all the eigenvalues of this normalized range. */
} es_listing;

/* Return the normalized range in which the listing claims every eigenvalue. */
es_range es_claimed_range(const es_run *run, const es_listing *listing);

/* Return whether a known pair is left out, though neither its rounding nor the promised digits put
 * it near an end of the claim. Its own error is no excuse. */
bool es_listing_skips_a_pair(const es_run *run, const es_listing *listing);

/* Test the claim by inertia, on the user's matrices. The finding is ES_NOT_TESTED if no clear count
 * reaches an end. If a count falls just short of a listed value, that value's error grows to match.
 */
es_status es_closing_count(es_run *run, const es_listing *listing, es_finding *finding,
                           es_error *error);

/* Test by a new probe on the host that the spectrum has nothing in the parts of the claim that lie
 * beyond the survey's bounds. */
es_status es_closing_bounds(es_run *run, es_range claimed, bool *hold, es_error *error);

/* ---- evidence.c ---- */

/* Make the closing check of the selected pairs, and set the run's finding. */
es_status es_run_check_claim(es_run *run, es_error *error);

/* Drop the checkpoints in which inertia counts other than was found, or all if none stands out. */
es_status es_run_drop_miscounted(es_run *run, es_error *error);

/* ---- pending.c ---- */

/* The slices that are still to be solved, and how failed ones are planned again. */

/* The pending list starts zeroed. Its slices ascend. */
typedef struct {
    es_slice *slices;
    int64_t count, capacity;
    int64_t alone; /* This many have been given a group of their own. */
} es_pending;

/* Add the parts of a plan's slices that no checkpoint covers. */
es_status es_pending_add_missing(es_pending *pending, const es_run *run, const es_plan *plan,
                                 es_error *error);

/* Dispatch the pending slices, and drop the devices that failed. Slices that deserve another try
 * are left pending, with new parameters. Any other failure becomes the run's `failure`. */
es_status es_pending_solve(es_pending *pending, es_run *run, es_error *error);

/* ---- recovery.c ---- */

typedef enum {
    ES_STAGE_SOLVE,
    ES_STAGE_MERGE,
    ES_STAGE_CHECK_PAIRS,
    ES_STAGE_CHECK_CLAIM,
    ES_STAGES
} es_stage;

enum { ES_MAX_RECOVERIES = 16 };

/* The state of the loop in solve.c. All but `run` and `part` start zeroed. */
typedef struct {
    es_run *run;
    es_pending pending;
    es_span part;  /* The slices of the plan that are this process's, or none for all. */
    double wanted; /* How many eigenvalues the interval is meant to hold. */
    double stride; /* The next widening adds this many for each that the list lacks. */
    int uses[ES_MAX_RECOVERIES];
} es_loop;

/* Return whether solved slices cover the interval, and all are merged. */
static inline bool es_run_is_whole(const es_run *run)
{
    return es_run_shortfall(run) == ES_SOLVED && run->checks.is_merged;
}

/* Make pending what the checkpoint set lacks of the plan. */
es_status es_loop_begin_plan(es_loop *self, es_error *error);

/* Take the first recovery that applies after this stage, if there is one. */
es_status es_loop_recover(es_loop *self, es_stage after, bool *has_acted, es_error *error);

#endif
