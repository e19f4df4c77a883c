/* The public API: the results of the last run. */
#include "api/solver.h"

#include <inttypes.h>

void es_solver_forget_results(es_solver *solver)
{
    es_pairs_release(&solver->pairs);
    es_file_close(&solver->vectors);
    es_array_release(&solver->guards);
    es_number_table_release(&solver->columns);
    es_measured_release(&solver->measured);
    es_pencil_release(&solver->read);
    es_record_release(&solver->record);
    es_text_free(&solver->summary);
    free(solver->curve.points);
    solver->curve = (es_curve){0};
}

const double *es_solver_density(const es_solver *solver, int64_t *points)
{
    *points = solver->curve.count;
    return (const double *)solver->curve.points;
}

static es_status record(es_solver *solver, const char *ledger)
{
    const void *table;

    if (!ledger || !*ledger || !solver->record.name)
        return ES_INPUT_ERROR(&solver->error,
                              "there is no path for the ledger, or no run to record");
    if (solver->record.run)
        return ES_INPUT_ERROR(&solver->error, "the run is already recorded, as run %" PRId64,
                              solver->record.run);
    ES_CHECK(es_module_load("ledger.so", ES_LEDGER_SYMBOL, &table, &solver->error));
    if (!table)
        return ES_FAIL(&solver->error, ES_ERROR_SYSTEM,
                       "the module ledger.so is not installed beside the library");
    ES_CHECK(((const es_ledger_module_table *)table)->add(ledger, &solver->record, &solver->error));
    es_text_free(&solver->summary);
    es_summary_format(&solver->record, &solver->summary);
    return es_text_check(&solver->summary, &solver->error);
}

es_result es_solver_record(es_solver *solver, const char *ledger)
{
    return es_result_of(record(solver, ledger));
}

const char *es_solver_summary(const es_solver *solver)
{
    return es_text_string(&solver->summary);
}

const char *es_solver_message(const es_solver *solver)
{
    return solver->error.message;
}

const char *es_solver_warnings(const es_solver *solver)
{
    return es_text_string(&solver->warnings);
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

int64_t es_solver_matvecs(const es_solver *solver)
{
    return solver->record.matvecs;
}

const double *es_solver_eigenvalues(const es_solver *solver)
{
    return solver->pairs.values;
}

const double *es_solver_residuals(const es_solver *solver)
{
    return solver->pairs.residuals;
}

const double *es_solver_errors(const es_solver *solver)
{
    return solver->pairs.errors;
}

const double *es_solver_column(const es_solver *solver, int64_t index, const char **name)
{
    const es_number_table *table =
        index < solver->columns.count ? &solver->columns : &solver->measured.table;

    index -= table == &solver->columns ? 0 : solver->columns.count;
    bool exists = index >= 0 && index < table->count;
    if (name)
        *name = exists ? table->items[index].name : NULL;
    return exists ? table->items[index].cells : NULL;
}

const double *es_solver_local(const es_solver *solver)
{
    return solver->measured.local;
}

const double *es_solver_eigenvectors(const es_solver *solver)
{
    return solver->pairs.count ? (const void *)solver->vectors.memory : NULL;
}
