#include "dispatch/worker.h"

#include "core/memory.h"
#include "core/number.h"
#include "device/operations.h"
#include "factor/factor.h"

#include <math.h>
#include <stdio.h>

/* Splits behind a slice. Halving cannot help a multiple eigenvalue, so it must end somewhere. */
enum { MOST_RETRIES = 6 };

#define AFFORDABLE_FACTOR 20
#define AFFORDABLE_SECONDS 60

void es_end_with(es_shared *all, es_ending ending)
{
    es_ending *gravest = &all->dispatcher->ending;
    if (ending != ES_SOLVED && *gravest != ES_OUT_OF_BOUNDS &&
        (*gravest != ES_STOPPED || ending == ES_OUT_OF_BOUNDS))
        *gravest = ending;
}

bool es_is_stopping(es_shared *all)
{
    all->is_asked_to_stop = all->is_asked_to_stop || all->liaison.is_asked_to_stop ||
                            es_listener_stops(all->dispatcher->listener);
    return all->is_asked_to_stop || all->status != ES_OK ||
           all->dispatcher->ending == ES_OUT_OF_BOUNDS;
}

static void report_progress(es_shared *all)
{
    const es_listener *listener = all->dispatcher->listener;
    double done = all->cost_done, total = all->cost_done;
    for (int i = 0; i < all->count; i++) {
        done += all->workers[i].cost * all->workers[i].share;
        total += all->workers[i].cost;
    }
    for (int64_t i = 0; i < all->queue.count; i++)
        total += all->queue.costs[i];
    all->progress.fraction = total > 0 ? done / total : 1;
    if (listener->progress)
        listener->progress(listener->context, all->progress);
}

static void tell(const es_worker *self, const es_slice *slice, const char *kind, const char *text)
{
    es_listener_tell(self->all->dispatcher->listener,
                     (es_event){kind, self->device->name, slice->index, text, ES_QUIET});
}

/* ---- What a method calls ---- */

static bool proceed(const es_task *task, int64_t matvecs)
{
    es_worker *self = task->context;
    double predicted = 1;
    for (int64_t i = 0; i < task->count; i++)
        predicted += task->slices[i].matvecs;
    pthread_mutex_lock(&self->all->lock);
    self->matvecs += matvecs;
    self->all->dispatcher->matvecs += matvecs;
    self->share = 0.9 * fmin((double)self->matvecs / predicted, 1); /* the rest is extraction */
    report_progress(self->all);
    bool stopping = es_is_stopping(self->all);
    pthread_mutex_unlock(&self->all->lock);
    return !stopping;
}

static void note(const es_task *task, const es_slice *slice, const char *kind, const char *text)
{
    es_worker *self = task->context;
    pthread_mutex_lock(&self->all->lock);
    tell(self, slice, kind, text);
    pthread_mutex_unlock(&self->all->lock);
}

/* Halves are no smaller for a method that works from an end, or on the whole matrix. */
static bool can_split(const es_worker *self, const es_slice *slice)
{
    return self->task.retries < MOST_RETRIES && !es_method_is_whole(slice->method);
}

/* Queue the slice's two halves in its place, each designed for this budget. */
static es_status split(es_worker *self, const es_slice *slice, int64_t budget, const char *cause)
{
    es_shared *all = self->all;
    es_error *error = &self->device->error;
    es_designer designer = all->dispatcher->planner->designer;
    double cut = es_design_cut(designer.survey, slice->cuts, 0.5);
    bool can_cut = cut > slice->cuts.low && cut < slice->cuts.high;
    es_slice halves[2];
    char text[ES_MESSAGE_SIZE];

    snprintf(text, sizeof text, "%.900s; split at %s", cause, es_format_real(cut).text);
    tell(self, slice, "split", text);
    designer.budget = es_min(designer.budget, budget);
    for (int i = 0; i <= can_cut; i++) {
        es_range cuts = {i ? cut : slice->cuts.low, i || !can_cut ? slice->cuts.high : cut};
        ES_CHECK(es_design_part(&designer, slice, cuts, ES_AUTO, &halves[i], error));
        halves[i].group = i;
    }
    all->progress.slices += can_cut;
    return es_queue_add(&all->queue, halves, 1 + can_cut, self->task.retries + 1, error);
}

/* A filter that is nearly flat across a slice, as far outliers make it, magnifies rounding. A
 * itself does not. Queue the slice with no filter, if that is affordable. */
static es_status unfilter(es_worker *self, const es_slice *slice, bool *queued)
{
    const es_designer *designer = &self->all->dispatcher->planner->designer;
    es_error *error = &self->device->error;
    es_slice plain;

    ES_CHECK(es_design_part(designer, slice, slice->cuts, 1, &plain, error));
    *queued = slice->degree > 1 && slice->shape != ES_RATIONAL && plain.bytes <= designer->budget &&
              plain.seconds < AFFORDABLE_FACTOR * slice->seconds + AFFORDABLE_SECONDS;
    if (!*queued)
        return ES_OK;
    tell(self, slice, "unfilter", "the filter limits the accuracy; solving again without it");
    return es_queue_add(&self->all->queue, &plain, 1, self->task.retries + 1, error);
}

static es_status keep(es_worker *self, const es_slice *slice, const es_answer *answer)
{
    es_shared *all = self->all;
    const es_listener *listener = all->dispatcher->listener;
    es_error *error = &self->device->error;
    es_piece piece;
    es_piece_facts facts = es_piece_planned(slice);

    facts.is_solved = answer->ending == ES_SOLVED;
    facts.is_proved = answer->proof.is_proved;
    facts.is_ranked = slice->last_rank > 0;
    facts.skipped = answer->proof.skipped;
    if (facts.is_ranked) {
        es_units units = all->dispatcher->planner->designer.survey->units;
        facts.cuts = (es_range){es_to_user(units, answer->proof.reach.low),
                                es_to_user(units, answer->proof.reach.high)};
    }
    facts.count = answer->vectors.columns;
    facts.matvecs = answer->matvecs;
    facts.seconds = self->solving / (double)self->task.count;
    facts.start_seconds = self->started - all->dispatcher->epoch +
                          (double)(slice - self->task.slices) * facts.seconds;
    es_piece_sign(&facts, self->device);
    es_status status =
        self->device->rank
            ? es_deputy_save(&all->liaison, self->device, facts, &piece, &self->file_seconds)
            : es_piece_save(all->dispatcher->store, self->device, facts, answer, &piece,
                            &self->file_seconds);
    pthread_mutex_lock(&all->lock);
    ES_TRY(status);
    ES_TRY(es_store_add(all->dispatcher->store, &piece, error));
    es_end_with(all, answer->ending);
    all->progress.slices_done += facts.is_solved;
    all->progress.pairs += facts.count;
    if (listener->piece)
        ES_TRY(listener->piece(listener->context, &facts, error));
done:
    pthread_mutex_unlock(&all->lock);
    es_piece_release(&piece);
    return status;
}

static es_status deliver(const es_task *task, const es_slice *slice, const es_answer *answer)
{
    es_worker *self = task->context;
    es_ending ending = answer->ending;
    es_status status = ES_OK;
    bool queued = (ending == ES_CROWDED || ending == ES_STALLED) && can_split(self, slice);

    if (slice == task->slices)
        self->solving = es_now() - self->started;
    pthread_mutex_lock(&self->all->lock);
    if (queued)
        status = split(self, slice, INT64_MAX,
                       ending == ES_CROWDED ? "it holds more pairs than fit" : "it stalled");
    else if (ending == ES_INACCURATE || ending == ES_STALLED)
        status = unfilter(self, slice, &queued);
    pthread_mutex_unlock(&self->all->lock);
    if (status == ES_OK && !queued)
        status = keep(self, slice, answer);
    if (status == ES_OK)
        self->task.slices[slice - task->slices].group = -1;
    return status;
}

/* ---- A task ---- */

/* After a fault, queue again what the task did not deliver, if that can help. */
static es_status recover(es_worker *self, es_status fault)
{
    es_shared *all = self->all;
    es_error cause = self->device->error;
    bool shrinks = fault == ES_ERROR_MEMORY && can_split(self, self->task.slices);
    if (!shrinks && !es_team_lose(all->dispatcher->team, self->device, fault,
                                  self->task.slices->index, all->dispatcher->listener))
        return fault;
    for (int i = 0; i < all->count; i++)
        if (all->workers[i].device->is_lost)
            all->states[i].slowness = INFINITY;

    es_slice *slices = self->task.slices, *end = slices + self->task.count, *left = slices;
    while (left < end && left->group < 0)
        left++;
    for (es_slice *slice = left; slice < end; slice++) {
        if (left > slices) /* the crew's windows are for the whole task */
            slice->parts = 1;
        if (shrinks)
            ES_CHECK(split(self, slice, slice->bytes / 4 * 3, cause.message));
        else
            tell(self, slice, "retry", "the slice went back to the queue");
    }
    return shrinks ? ES_OK : es_queue_add(&all->queue, left, end - left, 0, &self->device->error);
}

void es_worker_run(es_worker *self, es_worker_state *state)
{
    es_shared *all = self->all;
    const es_dispatcher *dispatcher = all->dispatcher;
    es_task task = {.slices = self->task.slices,
                    .count = self->task.count,
                    .seed = dispatcher->seed,
                    .exchange = es_crews_find(&all->crews, self->task.slices),
                    .start = dispatcher->start,
                    .guards = self->task.retries ? NULL : dispatcher->guards,
                    .proceed = proceed,
                    .note = note,
                    .deliver = deliver,
                    .context = self};

    self->started = es_now();
    self->matvecs = 0;
    state->free_at = self->started + self->cost * state->slowness;
    all->busy++;
    pthread_mutex_unlock(&all->lock);
    es_status status = self->device->rank ? es_deputy_solve(&all->liaison, self->device, &task)
                                          : es_task_solve(self->device, &task);
    es_scratch_trim(self->device);
    pthread_mutex_lock(&all->lock);
    all->busy--;

    if (status != ES_OK) {
        es_factors_release(self->device);
        status = recover(self, status);
    }
    if (status != ES_OK && all->status == ES_OK) {
        all->status = status;
        *all->error = self->device->error;
    }
    all->cost_done += self->cost;
    self->cost = self->share = state->free_at = 0;
    free(self->task.slices);
    report_progress(all);
}
