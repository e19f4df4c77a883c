/* Counts eigenvalues by the inertia of the matrices as the user gave them. */
#include "driver/internal.h"

#include <math.h>

es_status es_given_counter_open(es_run *run, es_given_counter *self, es_error *error)
{
    const es_original *original = &run->problem->pencil.original;
    es_pencil *given = &self->given;

    *self = (es_given_counter){.counter = es_run_counter(run), .units = {.scale = 1}};
    if (!original->A.rows)
        return es_order_settle(&run->analysis, error);
    *given = (es_pencil){original->A, original->B, .layout = run->problem->pencil.layout};
    self->analysis = (es_analysis){given, &run->usage, .budget = run->analysis.budget};
    self->counter.analysis = &self->analysis;
    self->units = run->problem->pencil.normalization;
    ES_CHECK(es_row_sizes_measure(&given->sizes, &given->A, NULL, error));
    if (given->B.rows)
        ES_CHECK(es_row_sizes_measure(&given->overlap_sizes, &given->B, NULL, error));
    return es_order_settle(&self->analysis, error);
}

void es_given_counter_close(es_given_counter *self)
{
    es_counter_close(&self->counter);
    es_analysis_release(&self->analysis);
    es_row_sizes_release(&self->given.sizes);
    es_row_sizes_release(&self->given.overlap_sizes);
}

/* A count that is not clear is taken again a little lower. */
static es_status count_below(const es_run *run, es_given_counter *on, double value, int64_t *count)
{
    enum { MOST_STEPS = 8, STRIDE = 8 };
    const es_pencil *pencil = &run->problem->pencil;
    double x = es_from_user(pencil->normalization, value);
    double step = ES_ROUNDING * fmax(fabs(x) + pencil->sizes.least, DBL_MIN);
    es_range bounds =
        es_pencil_is_definite(pencil) ? (es_range){-DBL_MAX, DBL_MAX} : pencil->definiteness.bounds;
    bool is_clear = false;

    for (int i = 0; i <= MOST_STEPS && !is_clear; i++) {
        double at = x - (i ? step * pow(STRIDE, i) : 0);
        ES_CHECK(es_counter_count(&on->counter,
                                  es_range_holds(bounds, at) ? es_to_user(on->units, at)
                                  : at < bounds.low          ? -INFINITY
                                                             : INFINITY,
                                  count, &is_clear));
    }
    return is_clear ? ES_OK
                    : ES_FAIL(&on->counter.host->error, ES_ERROR_NUMERIC,
                              "no factor near %s is accurate enough for a count",
                              es_format_real(value).text);
}

es_status es_run_count_below(es_run *run, const double *values, int64_t count, int64_t *counts,
                             es_error *error)
{
    es_status status = ES_OK;
    es_given_counter on;

    if (!es_can_factor_pencil(&run->problem->pencil))
        return ES_INPUT_ERROR(error, "a count needs entries, and not only products");
    es_thread_settings threads = es_threads_enter(run->device_set.host->threads);
    ES_TRY(es_given_counter_open(run, &on, error));
    for (int64_t i = 0; i < count && status == ES_OK; i++)
        status = count_below(
            run, &on, run->options->units == ES_UNITS_HERTZ ? es_from_hertz(values[i]) : values[i],
            &counts[i]);
    if (status != ES_OK)
        *error = on.counter.host->error;
done:
    es_given_counter_close(&on);
    es_threads_leave(threads);
    return status;
}
