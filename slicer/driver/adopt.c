/* Keeps the pairs of a start that are already accurate. A run of them between two gaps becomes a
 * checkpoint, if inertia counts just as many eigenvalues there. */
#include "driver/internal.h"

#include <inttypes.h>

/* A checkpoint ends in the widest of so many gaps. */
enum { GAPS = 4 };

/* The counts may take this share of the time that a plan without factors would need. */
#define WORTH 0.25

typedef struct {
    double value;
    int64_t column;
} candidate;

typedef struct {
    es_run *run;
    es_device *host;
    es_counter counter;
    double orthogonality;
    double *values; /* They ascend. */
    int64_t *columns, count, adopted;
} adoption;

/* A point in a gap, with the number of eigenvalues under it, or -1. */
typedef struct {
    int64_t index; /* Of the value above it. */
    double x, width;
    int64_t under;
} boundary;

static es_status find_boundary(adoption *self, int64_t from, boundary *found)
{
    bool is_clear;

    *found = (boundary){0};
    from = es_max(es_min(from, self->count - GAPS), 1);
    for (int64_t j = from; j < es_min(from + GAPS, self->count); j++)
        if (self->values[j] - self->values[j - 1] >= found->width)
            *found = (boundary){j, (self->values[j] + self->values[j - 1]) / 2,
                                self->values[j] - self->values[j - 1], 0};
    ES_CHECK(es_counter_count(&self->counter, found->x, &found->under, &is_clear));
    found->under = is_clear ? found->under : -1;
    return ES_OK;
}

/* Read these pairs' vectors, give them unit length, and judge them. */
static es_status read_pairs(adoption *self, es_span span, double tolerance, es_slice_result *result,
                            bool *are_good)
{
    es_device *host = self->host;
    es_block *X = &result->vectors;
    double *numbers;
    es_dense G;

    ES_CHECK(es_scratch_block(host, es_device_scalar(host), host->matrix->rows, span.count, X));
    ES_CHECK(es_scratch_dense(host, X->scalar, span.count, span.count, &G));
    ES_CHECK(ES_SCRATCH(host, numbers, span.count));
    ES_CHECK(es_start_read(&self->run->start, host, self->columns + span.first, *X));
    ES_CHECK(es_b_gram(host, *X, G));
    *are_good = true;
    for (int64_t j = 0; j < span.count; j++) {
        numbers[j] = 1 / sqrt(creal(es_dense_get(G, j, j)));
        for (int64_t i = 0; i < j; i++)
            *are_good &=
                cabs(es_dense_get(G, i, j)) * numbers[i] * numbers[j] <= self->orthogonality;
    }
    ES_CHECK(es_block_scale(host, *X, numbers, 0, *X));
    ES_CHECK(es_residuals(host, *X, self->values + span.first, numbers));
    for (int64_t j = 0; j < span.count; j++)
        *are_good &= numbers[j] <= tolerance;
    result->values = self->values + span.first;
    result->residuals = numbers;
    self->run->matvecs += span.count;
    return ES_OK;
}

/* At an end of the interval a checkpoint must hold all of the margin beyond it. */
static es_status adopt_between(adoption *self, boundary low, boundary high)
{
    es_run *run = self->run;
    es_normalization units = run->survey.normalization;
    es_range cuts = {fmax(es_to_user(units, low.x), run->interval.low),
                     fmin(es_to_user(units, high.x), run->interval.high)},
             ends = es_survey_range(&run->survey, run->interval);
    es_span span = {low.index, high.index - low.index};

    if (low.under < 0 || high.under - low.under != span.count || !(cuts.low < cuts.high))
        return ES_OK;
    es_slice slice = es_slice_between(&run->planner.context, cuts);
    double margin = es_design_margin(&run->planner.context, cuts);
    es_slice_result result = {ES_SOLVED, .matvecs = 0};
    bool are_good;
    if (fmin(fmin(low.width, high.width) / 4,
             fmin(fabs(low.x - ends.low), fabs(high.x - ends.high))) <= margin)
        return ES_OK;
    ES_CHECK(read_pairs(self, span, slice.tolerance, &result, &are_good));
    if (!are_good)
        return ES_OK;

    slice.method = run->plan.slices->method;
    result =
        es_slice_result_in(result, es_range_widen(es_survey_range(&run->survey, cuts), margin));
    result.certificate.is_proved = true;
    result.matvecs = span.count;
    self->adopted += result.vectors.columns;
    return es_run_keep_result(run, &slice, &result, 0);
}

static int by_value(const void *first, const void *second)
{
    const candidate *a = first, *b = second;
    return a->value != b->value ? (a->value > b->value) - (a->value < b->value)
                                : (a->column > b->column) - (a->column < b->column);
}

static es_status sort_start(adoption *self)
{
    const es_start *start = &self->run->start;
    candidate *all;

    ES_CHECK(ES_SCRATCH(self->host, all, start->vectors.columns));
    for (int64_t j = 0; j < start->vectors.columns; j++)
        if (isfinite(start->values[j]))
            all[self->count++] = (candidate){start->values[j], j};
    qsort(all, (size_t)self->count, sizeof *all, by_value);
    ES_CHECK(ES_SCRATCH(self->host, self->values, self->count));
    ES_CHECK(ES_SCRATCH(self->host, self->columns, self->count));
    for (int64_t j = 0; j < self->count; j++) {
        self->values[j] = all[j].value;
        self->columns[j] = all[j].column;
    }
    return ES_OK;
}

static es_status adopt(void *context)
{
    adoption *self = context;
    es_run *run = self->run;
    es_range range = es_survey_range(&run->survey, run->interval);
    int64_t most = es_run_most_host_pairs(run);
    boundary low, high;

    ES_CHECK(sort_start(self));
    int64_t first = es_count_under(self->values, self->count, range.low),
            last = es_count_under(self->values, self->count, range.high);
    if (es_min(last - first, most) <= 4L * GAPS)
        return ES_OK;
    es_mark mark = es_scratch_mark(self->host);
    ES_CHECK(find_boundary(self, first + 1 - GAPS, &low));
    for (; low.index < es_min(last, self->count - GAPS); low = high) {
        ES_CHECK(find_boundary(self, es_min(low.index + most - GAPS, last), &high));
        ES_CHECK(adopt_between(self, low, high));
        es_scratch_release(self->host, mark);
    }
    return ES_OK;
}

static bool may_adopt(const es_run *run)
{
    const es_pencil *pencil = &run->problem->pencil;
    es_method method = run->plan.slices->method;

    return run->start.values && run->start.residual <= run->planner.context.tolerance &&
           !run->checkpoints.count && run->world.all.count <= 1 && !es_method_is_unsliced(method) &&
           !run->is_graded && !pencil->original.A.rows && es_can_factor_pencil(pencil) &&
           run->analysis.is_ordered && run->analysis.drop == 0 &&
           (es_methods[method].factors || es_certify_seconds(run) < WORTH * run->plan.seconds);
}

/* What does not fit is left to the solver. */
es_status es_run_adopt_start(es_run *run, double orthogonality, es_error *error)
{
    if (!may_adopt(run))
        return ES_OK;
    ES_CHECK(es_order_settle(&run->analysis, error));
    adoption self = {run, run->device_set.host, es_run_counter(run), orthogonality, .count = 0};
    es_status status = es_run_solve_on_host(run, adopt, &self, error);
    es_counter_close(&self.counter);
    if (self.adopted) {
        es_start_release(&run->start);
        es_monitor_log(&run->monitor, ES_QUIET, "keep", "%" PRId64 " pairs of the start were kept",
                       self.adopted);
    }
    return status == ES_ERROR_MEMORY ? ES_OK : status;
}
