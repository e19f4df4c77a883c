/* What a run does when a stage falls short: it changes its plan or its checkpoints, and makes
 * pending what is then missing. Each recovery has a limit on its uses. */
#include "driver/internal.h"

#include <math.h>
#include <string.h>

/* A GPU is wrong if the host finds a residual of more than this many tolerances. */
#define WRONG_RESIDUAL 4.0

/* ---- Pending slices ---- */

/* A checkpoint of a slice that was asked for by index
 * serves no other kind of plan, and no other checkpoint serves such a slice. */
es_status es_loop_begin_plan(es_loop *self, es_error *error)
{
    es_run *run = self->run;
    es_plan plan = self->part.count
                       ? (es_plan){run->plan.slices + self->part.first, .count = self->part.count}
                       : run->plan;

    if (run->checkpoints.count &&
        !run->checkpoints.items->header.is_by_index != !plan.slices->last_index)
        es_checkpoints_erase(&run->checkpoints);
    /* One task cannot use a CPU that the planner has divided. */
    if (self->part.count && run->device_set.count > 1 && run->device_set.devices[0]->is_host &&
        !run->options->devices.count) {
        ES_CHECK(es_device_set_divide(&run->device_set, 1, error));
        es_run_make_planner(run);
    }
    run->interval = (es_range){plan.slices[0].cuts.low, plan.slices[plan.count - 1].cuts.high};
    run->failure = run->failure == ES_STOPPED ? ES_STOPPED : ES_SOLVED;
    self->wanted = (double)run->problem->selector.last;
    self->stride = 1.25;
    self->pending.count = 0;
    return run->is_too_stiff ? ES_OK : es_pending_add_missing(&self->pending, run, &plan, error);
}

static es_status replan(es_loop *self, es_error *error)
{
    ES_CHECK(es_run_make_plan(self->run, error));
    return es_loop_begin_plan(self, error);
}

/* Plan an extension of the interval, and make it pending. Its slices are numbered after all the
 * others. */
static es_status extend(es_loop *self, es_range extension, es_error *error)
{
    const es_run *run = self->run;
    const es_method_row *method = &es_methods[run->plan.slices->method];
    es_plan_spec spec = {.method.number = run->options->method.number,
                         .degree.number = run->options->degree.number}; /* A list becomes `auto`. */
    int64_t first = run->checkpoints.count + self->pending.count;
    es_plan plan;

    if (method->factors || method->needs_host)
        spec.method.number = run->plan.slices->method;
    if (extension.low >= extension.high)
        return ES_OK;
    es_status status = es_plan_make(&run->planner, extension, spec, &plan, error);
    for (es_slice *slice = plan.slices; slice < plan.slices + plan.count; slice++) {
        slice->index += first;
        if (es_slice_is_grouped(slice))
            slice->bank.split_id += first;
    }
    if (status == ES_OK)
        status = es_pending_add_missing(&self->pending, run, &plan, error);
    es_plan_release(&plan);
    return status;
}

/* ---- The recoveries ---- */

static bool has_blown_up(const es_run *run)
{
    return run->failure == ES_OUT_OF_BOUNDS || run->checks.finding == ES_BEYOND_BOUNDS;
}

static es_status use_gershgorin(es_loop *self, es_error *error)
{
    es_checkpoints_erase(&self->run->checkpoints);
    self->run->survey.bounds = self->run->survey.gershgorin;
    return replan(self, error);
}

static bool needs_vectors(const es_run *run)
{
    return run->failure == ES_NEEDS_VECTORS;
}

static es_status build_vectors(es_loop *self, es_error *error)
{
    self->run->builds_vectors = true;
    return replan(self, error);
}

static bool has_lost_row_split(const es_run *run)
{
    return run->row_splits == ES_ROW_SPLIT_FAILED;
}

static es_status keep_rows_whole(es_loop *self, es_error *error)
{
    self->run->row_splits = ES_NO_ROW_SPLITS;
    return replan(self, error);
}

/* A GPU said that each of its pairs met the tolerance. The host has recomputed their residuals, for
 * the same normalized pencil and with no weights, or has tested those of vectors that stayed on the
 * GPU. Return the earliest checkpoint that fails. */
static const es_checkpoint_header *find_wrong_result(const es_run *run)
{
    es_plan_context context = run->planner.context;
    const es_checkpoint_header *found = NULL;

    context.is_graded = false;
    for (int64_t j = 0; j < run->pairs.count && !es_pencil_is_spread(&run->problem->pencil); j++) {
        const es_checkpoint_header *header =
            &run->checkpoints.items[run->pairs.checkpoints[j]].header;
        if (!es_checkpoint_is_from_cpu(header) &&
            (!found || header->start_seconds < found->start_seconds) &&
            !(run->pairs.residuals[j] <=
              WRONG_RESIDUAL * es_slice_between(&context, header->cuts).tolerance))
            found = header;
    }
    return found;
}

static bool has_wrong_result(const es_run *run)
{
    return find_wrong_result(run) != NULL;
}

static bool is_from(const es_checkpoint_header *header, const es_checkpoint_header *suspect)
{
    return header->rank == suspect->rank &&
           header->is_from_row_split == suspect->is_from_row_split &&
           !strcmp(header->device, suspect->device);
}

/* Return when the device began its last slice before the suspect whose pairs the host found right.
 * Its products were sound until the end of that. */
static double last_sound_start(const es_run *run, const es_checkpoint_header *suspect)
{
    double last = -INFINITY;

    for (int64_t j = 0; j < run->pairs.count; j++) {
        const es_checkpoint_header *header =
            &run->checkpoints.items[run->pairs.checkpoints[j]].header;
        if (is_from(header, suspect) && header->start_seconds < suspect->start_seconds)
            last = fmax(last, header->start_seconds);
    }
    return last;
}

/* Discard all that the device has made since then, and use it no more. */
static es_status discard_device(es_loop *self, es_error *error)
{
    es_run *run = self->run;
    es_checkpoint_header suspect = *find_wrong_result(run);
    bool has_changed;

    double sound = last_sound_start(run, &suspect);
    for (int64_t i = run->checkpoints.count - 1; i >= 0; i--) {
        const es_checkpoint_header *header = &run->checkpoints.items[i].header;
        if (is_from(header, &suspect) && !(header->start_seconds <= sound))
            es_checkpoints_drop(&run->checkpoints, i);
    }
    for (int i = 0; i < run->planner.device_count; i++) {
        es_device *device = run->planner.devices[i];
        es_checkpoint_header own;
        es_checkpoint_set_device(&own, device);
        if (is_from(&own, &suspect))
            es_device_set_mark_failed(
                &run->device_set, device,
                ES_FAIL(&device->error, ES_ERROR_DEVICE, "the host finds its results wrong"),
                suspect.index, &run->monitor);
    }
    for (int64_t i = run->checkpoints.count - 1; i >= 0 && run->failure != ES_STOPPED; i--)
        if (!run->checkpoints.items[i].header.is_solved)
            es_checkpoints_drop(&run->checkpoints, i);
    ES_CHECK(es_device_set_remove_failed(&run->device_set, &run->monitor, &has_changed, error));
    es_run_make_planner(run);
    if (!suspect.is_from_row_split)
        return es_loop_begin_plan(self, error);
    es_monitor_log(&run->monitor, ES_WARNING, "fault",
                   "the host finds wrong results from the GPUs that shared the rows with %s, so "
                   "each will now work alone",
                   suspect.device);
    return keep_rows_whole(self, error);
}

/* Slices can be split and restarted, which an unsliced method cannot. */
static bool needs_slices(const es_run *run)
{
    return es_method_is_unsliced(run->plan.slices->method) && es_is_auto(&run->options->method) &&
           (!es_run_is_whole(run) || run->checks.finding == ES_REFUTED);
}

static es_status use_slices(es_loop *self, es_error *error)
{
    es_checkpoints_erase(&self->run->checkpoints);
    self->run->slices_only = true;
    return replan(self, error);
}

static bool lacks_digits(const es_run *run)
{
    return es_run_is_whole(run) && run->checks.grade != ES_PAIRS_GOOD &&
           run->level == ES_LEVEL_USUAL;
}

static es_status tighten(es_loop *self, es_error *error)
{
    es_run_drop_wanting(self->run);
    self->run->level = ES_LEVEL_STRICT;
    return replan(self, error);
}

static bool is_uncovered(const es_run *run)
{
    return run->checks.finding == ES_UNCOVERED;
}

/* The density is only an estimate, so the interval is asked to hold more until it grows. */
static es_status widen(es_loop *self, es_error *error)
{
    enum { MAX_DOUBLINGS = 64 };
    es_run *run = self->run;
    es_range old = run->interval;
    int64_t lacking = run->problem->selector.last -
                      (run->checks.selected.count ? run->problem->selector.first - 1 : 0);

    for (int64_t j = 0; j < run->checks.selected.count; j++)
        lacking -= es_range_holds(old, run->pairs.values[run->checks.selected.first + j]);
    for (int i = 0;
         i < MAX_DOUBLINGS && run->interval.low == old.low && run->interval.high == old.high; i++) {
        self->wanted += self->stride * (double)(lacking + 4);
        self->stride *= 2;
        es_range wider = es_selection_to_solve(&run->problem->selector, &run->survey, self->wanted);
        run->interval = (es_range){fmin(old.low, wider.low), fmax(old.high, wider.high)};
    }
    ES_CHECK(extend(self, (es_range){run->interval.low, old.low}, error));
    return extend(self, (es_range){old.high, run->interval.high}, error);
}

/* With rows eliminated, the slices may be right about our pencil, and another solve would agree. */
static bool is_miscounted(const es_run *run)
{
    return run->checks.finding == ES_REFUTED && !run->problem->pencil.original.penalties.entries;
}

/* Each recount changes the seed, so that its slices start from other random vectors. */
static es_status recount(es_loop *self, es_error *error)
{
    es_run *run = self->run;

    es_monitor_log(&run->monitor, ES_WARNING, "recount", "%s", es_run_explain(run, ES_MISCOUNTED));
    ES_CHECK(es_run_drop_miscounted(run, error));
    run->recounts++;
    run->builds_vectors = true;
    return replan(self, error);
}

/* Starting over can help if it changes the pencil, if some rows are far under the norm, or if pairs
 * lack digits that were not yet solved as graded. */
static bool may_start_over(const es_run *run)
{
    const es_pencil *pencil = &run->problem->pencil;
    double radius = fmax(-run->survey.ritz.low, run->survey.ritz.high);
    es_stop_reason outcome = es_run_outcome(run);
    bool may_gain = es_grading_of(radius / pencil->sizes.least) >= ES_UNEVEN ||
                    (outcome == ES_INACCURATE && !run->is_graded);

    return outcome != ES_SOLVED && outcome != ES_NO_SPACE && !pencil->tiles &&
           (pencil->original.A.rows || (may_gain && !run->is_too_stiff));
}

static es_status start_over(es_loop *self, es_error *error)
{
    es_run *run = self->run;

    es_checkpoints_erase(&run->checkpoints);
    es_merger_close(&run->merger);
    es_start_release(&run->start);
    es_survey_release(&run->survey);
    run->survey = (es_survey){0};
    run->level = ES_LEVEL_GRADED;
    run->slices_only = false;
    ES_CHECK(es_problem_rebuild(run, error));
    ES_CHECK(es_run_survey(run, &(es_warm_start){0}, error));
    ES_CHECK(replan(self, error));
    return es_certify_decide(run, error);
}

static es_status seek_more_states(es_loop *self, es_error *error)
{
    es_run *run = self->run;

    es_problem_set_count(run, es_filling_estimate(run));
    if (run->checkpoints.items->header.is_by_index)
        es_checkpoints_erase(&run->checkpoints);
    return replan(self, error);
}

static bool is_misweighed(const es_run *run)
{
    for (int64_t i = 0; i < run->checkpoints.count && es_run_outcome(run) == ES_SOLVED; i++)
        if (es_run_misweighs(run, i))
            return true;
    return false;
}

static es_status keep_vectors(es_loop *self, es_error *error)
{
    for (int64_t i = self->run->checkpoints.count - 1; i >= 0; i--)
        if (es_run_misweighs(self->run, i))
            es_checkpoints_drop(&self->run->checkpoints, i);
    return build_vectors(self, error);
}

typedef struct {
    es_stage after;
    bool (*applies)(const es_run *run);
    es_status (*act)(es_loop *self, es_error *error);
    int limit;
    es_event event; /* It has no kind if the action tells its own. */
} recovery;

#define EVENT(level, kind, text)                                                                   \
    {                                                                                              \
        kind, NULL, -1, text, level                                                                \
    }
#define NARROW_BOUNDS                                                                              \
    EVENT(ES_WARNING, "replan",                                                                    \
          "the spectral bounds were too narrow; starting over with Gershgorin's")

/* The first that applies is taken. Each widening at least doubles what the interval is to hold. */
static const recovery recoveries[] = {
    {ES_STAGE_SOLVE, has_blown_up, use_gershgorin, 2, NARROW_BOUNDS},
    {ES_STAGE_SOLVE, has_lost_row_split, keep_rows_whole, 1, {0}},
    {ES_STAGE_SOLVE, needs_vectors, build_vectors, 1,
     EVENT(ES_QUIET, "replan", "some eigenvalues could not be had alone; building their vectors")},
    {ES_STAGE_MERGE, has_wrong_result, discard_device, ES_MAX_RUN_DEVICES, {0}},
    {ES_STAGE_CHECK_PAIRS, lacks_digits, tighten, 1,
     EVENT(ES_QUIET, "refine", "some eigenvalues lack digits; solving their slices again")},
    {ES_STAGE_CHECK_CLAIM, is_uncovered, widen, 128,
     EVENT(ES_QUIET, "widen", "the interval held too few eigenvalues")},
    {ES_STAGE_CHECK_CLAIM, has_blown_up, use_gershgorin, 1, NARROW_BOUNDS},
    {ES_STAGE_CHECK_CLAIM, needs_slices, use_slices, 2,
     EVENT(ES_QUIET, "replan", "the method fell short; starting over with slices")},
    {ES_STAGE_CHECK_CLAIM, is_miscounted, recount, 2, {0}},
    {ES_STAGE_CHECK_CLAIM, may_start_over, start_over, 1,
     EVENT(ES_QUIET, "replan",
           "the pairs fall short; starting over at the scale of the smallest row")},
    {ES_STAGE_CHECK_CLAIM, es_run_is_underfilled, seek_more_states, 256,
     EVENT(ES_QUIET, "widen", "further states hold electrons")},
    {ES_STAGE_CHECK_CLAIM, is_misweighed, keep_vectors, 4,
     EVENT(ES_QUIET, "replan", "the local density needs vectors that were dropped")},
};
_Static_assert(ES_COUNT(recoveries) <= ES_MAX_RECOVERIES, "each recovery has a count of its uses");

/* A run that has been stopped solves nothing more, but must still be rid of wrong results. */
static const recovery *find_recovery(const es_loop *self, es_stage after)
{
    for (const recovery *row = recoveries; row < recoveries + ES_COUNT(recoveries); row++)
        if (row->after == after && self->uses[row - recoveries] < row->limit &&
            (self->run->failure != ES_STOPPED || row->act == discard_device) &&
            row->applies(self->run))
            return row;
    return NULL;
}

es_status es_loop_recover(es_loop *self, es_stage after, bool *has_acted, es_error *error)
{
    const recovery *row = find_recovery(self, after);

    if (!(*has_acted = row != NULL))
        return ES_OK;
    self->uses[row - recoveries]++;
    if (row->event.kind)
        es_monitor_tell(&self->run->monitor, row->event);
    return row->act(self, error);
}
