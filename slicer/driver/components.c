/* Solves each connected component of a pencil as a run of its own, and makes checkpoints of all
 * their pairs. The work for k pairs of n rows grows as n k or faster, so c equal components cost c
 * times less apart than together, and their copies of an eigenvalue need no search. */
#include "driver/internal.h"

#include <inttypes.h>

/* A run takes so many seconds, however small it is. */
#define RUN_SECONDS 0.01

/* The parts must be predicted to take at most this share of the plan's time. Nothing is saved until
 * all are solved, so they must also take at most so many seconds. */
#define GAIN 0.7
#define LONGEST_UNSAVED 300.0

enum { LEAST_ROWS = 200 };

typedef struct {
    double value, residual, error;
    int64_t part;
    int64_t offset; /* Of its vector in the store. */
} pair;

typedef struct {
    es_run *run;
    es_components parts;
    es_slice whole; /* The run's interval as one slice. */
    pair *pairs;
    int64_t count, capacity;
    es_file store; /* In memory. */
    int64_t stored, matvecs;
    es_method method; /* That of the part with the most pairs. */
    int64_t most;
    bool is_proved, has_failed;
} decomposition;

static bool has_vectors(const decomposition *self)
{
    return !(self->whole.bare.residual > 0);
}

static bool may_split(const es_run *run)
{
    const es_pencil *pencil = &run->problem->pencil;
    const es_options *options = run->options;

    return !run->checkpoints.count && !run->world.all.count && !run->is_graded &&
           !run->is_too_stiff && es_is_auto(&options->method) && es_is_auto(&options->slices) &&
           es_is_auto(&options->degree) && !run->plan.slices->last_index &&
           run->device_set.devices[0]->is_host && run->plan.seconds > 4 * RUN_SECONDS &&
           !pencil->original.A.rows && es_pencil_is_definite(pencil) &&
           pencil->A.storage == ES_SPARSE && (!pencil->B.rows || pencil->B.storage == ES_SPARSE);
}

static bool is_worthwhile(const decomposition *self)
{
    const es_run *run = self->run;
    double share = 0, rows = (double)run->checkpoints.rows;

    for (int64_t part = 0; part < self->parts.count; part++)
        share += pow((double)es_components_size(&self->parts, part) / rows, 2);
    double seconds = share * run->plan.seconds + RUN_SECONDS * (double)self->parts.count;
    double bytes = has_vectors(self) * share * rows * self->whole.count *
                   (double)es_scalar_bytes(run->checkpoints.scalar);
    /* A quota spares the whole pencil the copies that every part would compute. */
    bool is_wanted =
        self->whole.count < 2 * es_run_estimated_count(run) + 8 * (double)self->parts.count;
    return is_wanted && seconds < GAIN * run->plan.seconds &&
           4 * bytes < (double)run->planner.spare &&
           seconds < fmin(LONGEST_UNSAVED, run->options->time_limit == ES_AUTO
                                               ? INFINITY
                                               : run->options->time_limit / 2);
}

/* ---- The parts ---- */

static es_status keep_pairs(decomposition *self, const es_run *own, int64_t part, es_error *error)
{
    const es_pairs *pairs = &own->pairs;

    self->matvecs += own->matvecs;
    self->has_failed = es_run_outcome(own) != ES_SOLVED;
    self->is_proved &= own->checks.finding == ES_HOLDS_BY_COUNT;
    if (pairs->count >= self->most && own->checkpoints.count)
        self->method = (es_method)own->checkpoints.items->header.method;
    self->most = es_max(self->most, pairs->count);
    ES_CHECK(ES_RESERVE(error, self->pairs, self->capacity, self->count + pairs->count));
    for (int64_t j = 0; j < pairs->count; j++) {
        double size = own->survey.norms[0] + own->survey.norms[1] * fabs(pairs->values[j]);
        self->pairs[self->count++] =
            (pair){pairs->values[j], pairs->residuals[j] * size, pairs->errors[j], part,
                   es_pairs_offset(pairs, es_pairs_place(pairs, j))};
    }
    self->stored = has_vectors(self) ? es_pairs_offset(pairs, pairs->stored) : 0;
    return ES_OK;
}

/* A part's matrices are blocks of the normalized ones, so its pairs are in the run's own units. */
static es_status solve_part(decomposition *self, int64_t part, es_error *error)
{
    es_status status = ES_OK;
    const es_run *run = self->run;
    es_options options = *run->options;
    es_pencil pencil = {0};
    es_run own = {0};
    double residual = has_vectors(self) ? self->whole.tolerance : self->whole.bare.residual;

    options.selector = (es_selector){
        ES_SELECT_INTERVAL,
        .interval = es_range_widen(es_bare_range(&self->whole),
                                   es_design_margin(&run->planner.context, run->interval))};
    options.units = ES_UNITS_EIGENVALUE;
    options.vectors = has_vectors(self);
    options.tolerance =
        es_clamp(residual / run->survey.size / 2, ES_LEAST_TOLERANCE, options.tolerance);
    options.memory = es_max(run->planner.spare - self->stored, 1);
    options.devices = (es_device_list){0};
    ES_TRY(es_components_extract(&self->parts, part, &run->problem->pencil.A, &pencil.A, error));
    ES_TRY(es_components_extract(&self->parts, part, &run->problem->pencil.B, &pencil.B, error));
    ES_TRY(
        es_run_plan(&own, es_inner_input(&options, &pencil, &run->monitor, run->started), error));
    ES_TRY(es_run_solve(&own, &self->store, self->stored, error));
    ES_TRY(keep_pairs(self, &own, part, error));
done:
    es_run_close(&own);
    es_pencil_release(&pencil);
    return status;
}

/* ---- The checkpoints ---- */

static es_status spread_vectors(decomposition *self, const pair *pairs, es_block X)
{
    es_device *host = self->run->device_set.host;
    int64_t parts = es_scalar_parts(X.scalar);
    double *vector;

    ES_CHECK(ES_SCRATCH(host, vector, parts * X.rows));
    ES_CHECK(es_block_zero(host, X));
    for (int64_t j = 0; j < X.columns; j++) {
        const int32_t *rows = self->parts.rows + self->parts.starts[pairs[j].part];
        int64_t count = es_components_size(&self->parts, pairs[j].part);
        ES_CHECK(es_file_read(&self->store, pairs[j].offset, vector,
                              count * es_scalar_bytes(X.scalar), &host->error));
        for (int64_t i = 0; i < count; i++)
            memcpy(es_block_at(X, rows[i], j), vector + parts * i, (size_t)parts * sizeof *vector);
    }
    return ES_OK;
}

static es_status save_between(decomposition *self, es_bare_list list, es_range cuts, double seconds)
{
    es_run *run = self->run;
    es_device *host = run->device_set.host;
    es_slice slice = es_slice_between(&run->planner.context, cuts);
    es_slice_result result = {ES_SOLVED, .matvecs = 0};

    slice.method = self->method;
    slice.bare = self->whole.bare;
    if (has_vectors(self)) {
        es_range kept = es_slice_kept_range(&slice);
        int64_t first = es_count_under(list.values, list.count, kept.low);
        ES_CHECK(es_scratch_block(host, es_device_scalar(host), host->matrix->rows,
                                  es_count_under(list.values, list.count, kept.high) - first,
                                  &result.vectors));
        ES_CHECK(spread_vectors(self, self->pairs + first, result.vectors));
        result.values = list.values + first;
        result.residuals = list.residuals + first;
    } else {
        result = es_bare_result(list, &slice);
    }
    double share = (double)(result.vectors.columns + 1) / (double)(list.count + 1);
    result.matvecs = (int64_t)(share * (double)self->matvecs);
    result.certificate.is_proved = self->is_proved;
    return result.stop_reason == ES_SOLVED
               ? es_run_keep_result(run, &slice, &result, share * seconds)
               : ES_OK;
}

static int by_value(const void *first, const void *second)
{
    const pair *a = first, *b = second;
    return a->value != b->value ? (a->value > b->value) - (a->value < b->value)
           : a->part != b->part ? (a->part > b->part) - (a->part < b->part)
                                : (a->offset > b->offset) - (a->offset < b->offset);
}

/* Vectors go in several checkpoints, which end in gaps. */
static es_status save_pairs(decomposition *self, double seconds)
{
    es_run *run = self->run;
    es_device *host = run->device_set.host;
    es_bare_list list = {ES_FROM_COMPONENTS, .count = self->count};
    int64_t most = es_run_most_host_pairs(run);
    double margin = es_design_margin(&run->planner.context, run->interval), low = run->interval.low;

    ES_CHECK(ES_SCRATCH(host, list.values, 3 * list.count));
    list.residuals = list.values + list.count;
    list.errors = list.residuals + list.count;
    if (list.count)
        qsort(self->pairs, (size_t)list.count, sizeof *self->pairs, by_value);
    for (int64_t j = 0; j < list.count; j++) {
        list.values[j] = self->pairs[j].value;
        list.residuals[j] = self->pairs[j].residual;
        list.errors[j] = self->pairs[j].error;
    }
    es_mark mark = es_scratch_mark(host);
    for (int64_t j = 1, first = 0; j < list.count && has_vectors(self); j++) {
        double cut =
            es_to_user(run->survey.normalization, (list.values[j - 1] + list.values[j]) / 2);
        if (j - first < most || list.values[j] - list.values[j - 1] < 4 * margin || cut <= low ||
            cut >= run->interval.high)
            continue;
        ES_CHECK(save_between(self, list, (es_range){low, cut}, seconds));
        es_scratch_release(host, mark);
        low = cut;
        first = j;
    }
    return save_between(self, list, (es_range){low, run->interval.high}, seconds);
}

static es_status solve_apart(void *context)
{
    decomposition *self = context;
    es_run *run = self->run;
    es_error *error = &run->device_set.host->error;
    const es_pencil *pencil = &run->problem->pencil;
    double start = es_now();

    ES_CHECK(es_components_find(&self->parts, &pencil->A, &pencil->B, LEAST_ROWS, error));
    if (es_slice_is_empty(&self->whole) || !is_worthwhile(self))
        return ES_OK;
    for (int64_t part = 0; part < self->parts.count && !self->has_failed; part++)
        ES_CHECK(solve_part(self, part, error));
    if (self->has_failed)
        return ES_OK;
    es_monitor_log(&run->monitor, ES_QUIET, "components",
                   "the matrix was solved in %" PRId64 " independent parts", self->parts.count);
    return save_pairs(self, es_now() - start);
}

/* Whatever is not done here, for any reason, is left to the plan. */
es_status es_run_solve_components(es_run *run, es_error *error)
{
    if (!may_split(run))
        return ES_OK;
    decomposition self = {run, .whole = es_slice_between(&run->planner.context, run->interval),
                          .is_proved = true, .method = run->plan.slices->method};

    self.whole.bare = run->planner.context.bare;
    es_status status = es_run_solve_on_host(run, solve_apart, &self, error);
    es_components_release(&self.parts);
    es_file_close(&self.store);
    free(self.pairs);
    run->matvecs += self.matvecs;
    return status == ES_ERROR_SYSTEM ? status : ES_OK;
}
