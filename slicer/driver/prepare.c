/* What rank 0 does alone before a run is planned: it reads the measures, and turns a `fraction`
 * into a value. This file and run.c call each other, since each end of the spectrum is found by a
 * run of its own. */
#include "driver/internal.h"

/* Give rank 0 a whole pencil of its own. */
static es_status copy_pencil(const es_run_input *input, es_pencil *copy, es_error *error)
{
    if (es_pencil_is_spread(input->pencil))
        return es_pencil_load(es_options_input(input->options), copy, NULL, error);
    ES_CHECK(es_matrix_copy(&input->pencil->A, &copy->A, error));
    return es_matrix_copy(&input->pencil->B, &copy->B, error);
}

static es_status load_measures(es_run *run, const es_run_input *input, es_error *error)
{
    const char *setting = input->options->measure;
    bool reloads = es_pencil_is_spread(input->pencil) && es_measures_need_pencil(setting);
    es_pencil whole = {0};

    es_status status = reloads ? copy_pencil(input, &whole, error) : ES_OK;
    if (status == ES_OK)
        status = es_measures_load(&run->measures, setting, reloads ? &whole : input->pencil,
                                  &input->monitor, error);
    es_pencil_release(&whole);
    return status;
}

/* Find the lowest or the highest eigenvalue, in a run of its own. */
static es_status find_end(es_run *run, const es_run_input *input, es_selector_kind kind,
                          double *value, es_error *error)
{
    es_status status = ES_OK;
    es_options options = *input->options;
    es_pencil pencil = {0};
    es_file vectors = {0};
    es_run own = {0};

    options.selector = (es_selector){kind, .first = 1, .last = 1};
    options.grid = (es_grid_shape){0};
    options.certify = ES_WHEN_CHEAP;
    options.vectors = true;
    es_options_pin(&options, (es_plan_spec){0});
    ES_TRY(copy_pencil(input, &pencil, error));
    ES_TRY(es_run_plan(&own, es_inner_input(&options, &pencil, &input->monitor, input->started),
                       error));
    ES_TRY(es_run_solve(&own, &vectors, 0, error));
    if (es_run_outcome(&own) != ES_SOLVED || !own.pairs.count)
        ES_TRY(ES_FAIL(error, ES_ERROR_NUMERIC, "nearest: an end of the spectrum was not found: %s",
                       own.pairs.count || *es_run_reason(&own) ? es_run_reason(&own)
                                                               : "no eigenvalue is finite"));
    *value = own.pairs.values[0];
    run->matvecs += own.matvecs;
done:
    es_run_close(&own);
    es_file_close(&vectors);
    es_pencil_release(&pencil);
    return status;
}

/* Replace the job that has a `fraction` by one with a value. */
static es_status locate(es_run *run, es_run_input *input, const es_options **job, es_error *error)
{
    es_selector *selector = &run->located.selector;
    double low, high;

    ES_CHECK(find_end(run, input, ES_SELECT_LOWEST, &low, error));
    ES_CHECK(find_end(run, input, ES_SELECT_HIGHEST, &high, error));
    run->located = **job;
    selector->target = (1 - selector->target) * low + selector->target * high;
    selector->is_fraction = false;
    *job = &run->located;
    return ES_OK;
}

es_status es_run_prepare(es_run *run, es_run_input *input, es_error *error)
{
    const es_options **job = input->whole ? &input->whole : &input->options;

    if (input->goal == ES_GOAL_COUNTS)
        return ES_OK;
    if (input->options->measure && !input->world.group.rank && input->goal != ES_GOAL_DENSITY)
        ES_CHECK(load_measures(run, input, error));
    return (*job)->selector.is_fraction ? locate(run, input, job, error) : ES_OK;
}
