/* The public API. */
#include "eigenslice.h"

#include "core/memory.h"
#include "driver/result.h"
#include "driver/run.h"
#include "matrix/load.h"

struct es_solver {
    es_options options;
    es_pairs pairs;
    es_tape vectors;
    es_error error;
};

const char *es_version(void)
{
    return ES_VERSION;
}

es_solver *es_solver_create(void)
{
    es_solver *solver;
    es_error error;
    if (ES_NEW(&error, solver, 1) != ES_OK)
        return NULL;
    if (es_options_init(&solver->options, &error) == ES_OK)
        return solver;
    es_solver_destroy(solver);
    return NULL;
}

static void forget_results(es_solver *solver)
{
    es_pairs_release(&solver->pairs);
    es_tape_close(&solver->vectors);
}

void es_solver_destroy(es_solver *solver)
{
    if (!solver)
        return;
    forget_results(solver);
    es_options_release(&solver->options);
    free(solver);
}

es_result es_solver_set(es_solver *solver, const char *key, const char *value)
{
    solver->error = (es_error){0};
    if (!key || !value)
        return es_result_of(ES_REFUSE(&solver->error, "a key or its value is NULL"));
    return es_result_of(es_options_set(&solver->options, key, value, &solver->error));
}

es_result es_solver_run(es_solver *solver)
{
    es_status status = ES_OK;
    es_error *error = &solver->error;
    es_pencil pencil = {0};
    es_run run = {0};
    double started = es_now();

    forget_results(solver);
    ES_TRY(es_options_check(&solver->options, error));
    ES_TRY(es_pencil_load(&solver->options, &pencil, (es_remarks){0}, error));
    ES_TRY(es_run_plan(&run, &solver->options, &pencil, (es_listener){0}, started, error));
    ES_TRY(es_run_solve(&run, &solver->vectors, 0, error));
    es_error_write(error, "%s", es_run_reason(&run));
    solver->pairs = run.pairs;
    run.pairs = (es_pairs){0};
done:
    if (status != ES_OK || !solver->options.vectors)
        es_tape_close(&solver->vectors);
    es_result result =
        status == ES_OK && run.ending != ES_SOLVED ? ES_INCOMPLETE : es_result_of(status);
    es_run_close(&run);
    es_pencil_release(&pencil);
    return result;
}

const char *es_solver_message(const es_solver *solver)
{
    return solver->error.message;
}

int64_t es_solver_rows(const es_solver *solver)
{
    return solver->pairs.rows;
}

int es_solver_is_complex(const es_solver *solver)
{
    return es_is_complex(solver->pairs.scalar);
}

int64_t es_solver_count(const es_solver *solver)
{
    return solver->pairs.count;
}

const double *es_solver_eigenvalues(const es_solver *solver)
{
    return solver->pairs.values;
}

const double *es_solver_residuals(const es_solver *solver)
{
    return solver->pairs.residuals;
}

const double *es_solver_eigenvectors(const es_solver *solver)
{
    return solver->pairs.count ? (const void *)solver->vectors.memory : NULL;
}
