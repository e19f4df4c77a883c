/* One round of dispatch: from the plan to the pending slices, and from their failures to the next
 * ones. */
#include "driver/internal.h"

#include <stdio.h>

/* A slice is solved without its filter if that takes at most this many times as long, plus this
 * many seconds. */
#define AFFORDABLE_FACTOR 20
#define AFFORDABLE_SECONDS 60

/* A kill may lose this share of a run's time, or so many seconds if that is more. Snapshots come a
 * little more often. */
#define UNSAVED_SHARE 0.08
#define UNSAVED_SECONDS 240.0

/* Add a slice in its place. One that `is_alone` gets a group that no other slice has. */
static es_status add(es_pending *self, es_slice slice, bool is_alone, es_error *error)
{
    ES_CHECK(ES_RESERVE(error, self->slices, self->capacity, self->count + 1));
    int64_t at = self->count++;
    for (; at > 0 && self->slices[at - 1].cuts.low > slice.cuts.low; at--)
        self->slices[at] = self->slices[at - 1];
    slice.group = is_alone ? -++self->alone : slice.group;
    self->slices[at] = slice;
    return ES_OK;
}

es_status es_pending_add_missing(es_pending *pending, const es_run *run, const es_plan *plan,
                                 es_error *error)
{
    const es_plan_context *context = &run->planner.context;

    if (plan->slices->last_index && run->checkpoints.count)
        return ES_OK;
    for (const es_slice *slice = plan->slices; slice < plan->slices + plan->count; slice++) {
        es_range rest = slice->cuts, gap;
        while (es_checkpoints_find_gap(&run->checkpoints, rest, &gap)) {
            es_slice part = *slice;
            if (!es_method_is_unsliced(slice->method))
                gap.high = es_design_graded_end(context, gap);
            bool is_part = gap.low != slice->cuts.low || gap.high != slice->cuts.high;
            if (is_part)
                ES_CHECK(es_design_part(context, slice, gap, ES_AUTO, &part, error));
            ES_CHECK(add(pending, part, is_part, error));
            if (gap.high == rest.high)
                break;
            rest.low = gap.high;
        }
    }
    return ES_OK;
}

static void tell(const es_run *run, const es_unsolved *failed, const char *kind, const char *text)
{
    es_monitor_tell(&run->monitor,
                    (es_event){kind, failed->device, failed->slice.index, text, ES_QUIET});
}

/* Add the slice's two halves. If it ran out of memory, each must fit in three quarters of its
 * bytes. */
static es_status split(es_pending *self, const es_run *run, const es_unsolved *failed,
                       es_error *error)
{
    const es_slice *slice = &failed->slice;
    es_plan_context context = run->planner.context;
    double cut = es_design_cut(context.survey, slice->cuts, 0.5);
    bool can_cut = cut > slice->cuts.low && cut < slice->cuts.high;
    char text[ES_MESSAGE_SIZE];

    snprintf(text, sizeof text, "%s; split at %s",
             failed->cause == ES_RAN_OUT            ? "its device ran out of memory"
             : failed->stop_reason == ES_NO_SPACE   ? "it holds more pairs than fit"
             : failed->stop_reason == ES_BROKE_DOWN ? "it broke down"
                                                    : "it stalled",
             es_format_real(cut).text);
    tell(run, failed, "split", text);
    if (failed->cause == ES_RAN_OUT)
        context.budget = es_min(context.budget, slice->bytes / 4 * 3);
    for (int i = 0; i <= can_cut; i++) {
        es_range cuts = {i ? cut : slice->cuts.low, i || !can_cut ? slice->cuts.high : cut};
        es_slice half;
        ES_CHECK(es_design_part(&context, slice, cuts, ES_AUTO, &half, error));
        half.retries = slice->retries + 1;
        ES_CHECK(add(self, half, true, error));
    }
    return ES_OK;
}

/* A filter that is nearly flat across a slice, as far outliers make it, magnifies rounding. A
 * itself does not. So add the slice with no filter, if that is affordable. If it is not, the
 * failure stands. */
static es_status retry_unfiltered(es_pending *self, es_run *run, const es_unsolved *failed,
                                  es_error *error)
{
    const es_plan_context *context = &run->planner.context;
    const es_slice *slice = &failed->slice;
    es_slice plain;

    ES_CHECK(es_design_part(context, slice, slice->cuts, 1, &plain, error));
    if (slice->degree <= 1 || slice->filter_type == ES_RATIONAL || plain.bytes > context->budget ||
        !(plain.seconds < AFFORDABLE_FACTOR * slice->seconds + AFFORDABLE_SECONDS)) {
        run->failure = failed->stop_reason;
        return ES_OK;
    }
    tell(run, failed, "unfilter", "the filter limits the accuracy; solving again without it");
    for (int64_t i = run->checkpoints.count - 1; i >= 0; i--) {
        es_range cuts = run->checkpoints.items[i].header.cuts;
        if (cuts.low == failed->kept_cuts.low && cuts.high == failed->kept_cuts.high)
            es_checkpoints_drop(&run->checkpoints, i);
    }
    plain.retries = slice->retries + 1;
    return add(self, plain, true, error);
}

static es_status plan_again(es_pending *self, es_run *run, const es_unsolved *failed,
                            es_error *error)
{
    if (failed->cause == ES_NOT_REACHED)
        return add(self, failed->slice, false, error);
    return failed->cause == ES_KEPT_IN_PART ? retry_unfiltered(self, run, failed, error)
                                            : split(self, run, failed, error);
}

static es_status dispatch(const es_pending *self, es_run *run, es_dispatcher *dispatcher,
                          es_error *error)
{
    const es_planner *planner = &run->planner;
    double start = es_now(), *relative_cost;

    ES_CHECK(ES_NEW(error, relative_cost, planner->device_count));
    for (int i = 0; i < planner->device_count; i++)
        relative_cost[i] = es_cost_typical_slice(planner->devices[i]) /
                           es_cost_typical_slice(planner->context.device);
    *dispatcher = (es_dispatcher){
        .device_set = &run->device_set,
        .device_count = planner->device_count,
        .relative_cost = relative_cost,
        .checkpoints = &run->checkpoints,
        .merger = run->merger.host ? &run->merger : NULL,
        .lowest_cut = run->interval.low,
        .observer = run->observer,
        .monitor = &run->monitor,
        .normalization = run->survey.normalization,
        .seed = (uint64_t)run->options->seed + ((uint64_t)run->recounts << 62),
        .save_period = run->save_period > 0
                           ? run->save_period
                           : fmax(UNSAVED_SHARE * es_run_predicted_seconds(run), UNSAVED_SECONDS),
        .epoch = run->started - run->earlier_seconds,
        .start = es_start_count(&run->start) ? &run->start : NULL,
    };
    if (!run->checkpoints.count && !self->slices->retries &&
        !es_pencil_is_spread(&run->problem->pencil)) {
        es_array_release(&run->guards);
        dispatcher->guards = &run->guards;
    }
    es_status status = es_dispatch(dispatcher, self->slices, self->count, error);
    run->matvecs += dispatcher->matvecs;
    run->seconds.write += dispatcher->file_seconds;
    run->seconds.solve += es_now() - start - dispatcher->file_seconds;
    free(relative_cost);
    return status;
}

es_status es_pending_solve(es_pending *pending, es_run *run, es_error *error)
{
    es_status status = ES_OK;
    es_dispatcher dispatcher = {0};
    bool has_changed;

    if (!pending->count)
        return ES_OK;
    ES_TRY(dispatch(pending, run, &dispatcher, error));
    pending->count = 0;
    ES_TRY(es_device_set_remove_failed(&run->device_set, &run->monitor, &has_changed, error));
    if (dispatcher.has_lost_row_split)
        run->row_splits = ES_ROW_SPLIT_FAILED;
    es_run_make_planner(run);
    if (dispatcher.stop_reason != ES_SOLVED)
        run->failure = dispatcher.stop_reason;
    for (int64_t i = 0; i < dispatcher.unsolved_count && run->failure != ES_STOPPED &&
                        run->failure != ES_OUT_OF_BOUNDS;
         i++)
        ES_TRY(plan_again(pending, run, &dispatcher.unsolved[i], error));
done:
    free(dispatcher.unsolved);
    return status;
}
