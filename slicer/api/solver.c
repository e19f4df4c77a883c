/* The public API: a solver, and what its caller sets. */
#include "api/solver.h"

#include <inttypes.h>
#include <string.h>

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

void es_solver_destroy(es_solver *solver)
{
    if (!solver)
        return;
    es_solver_forget_results(solver);
    es_array_release(&solver->start);
    es_text_free(&solver->warnings);
    es_warm_start_release(&solver->warm);
    es_gpu_pool_close(&solver->gpu_pool);
    es_options_release(&solver->options);
    free(solver->checkpoints);
    free(solver);
}

static es_status set(es_solver *solver, const char *key, const char *value)
{
    const es_option *option;
    if (!key || !value)
        return ES_INPUT_ERROR(&solver->error, "a key or its value is NULL");
    ES_CHECK(es_options_set(&solver->options, key, value, &solver->error));
    ES_CHECK(es_option_find(key, NULL, &option, &solver->error));
    for (int role = 0; role < ES_COUNT(solver->user_matrix); role++)
        if (!strcmp(option->key, es_role_key(role)))
            solver->user_matrix[role] = (es_user_matrix){0};
    return ES_OK;
}

es_result es_solver_set(es_solver *solver, const char *key, const char *value)
{
    solver->error = (es_error){0};
    return es_result_of(set(solver, key, value));
}

static es_result set_matrix(es_solver *solver, es_role role, es_user_matrix user_matrix,
                            bool is_whole)
{
    es_error *error = &solver->error;
    *error = (es_error){0};
    if (role != ES_MATRIX && role != ES_OVERLAP)
        return es_result_of(ES_INPUT_ERROR(error, "the role is neither ES_MATRIX nor ES_OVERLAP"));
    if (user_matrix.rows < 1 || user_matrix.rows > ES_MAX_ROWS)
        return es_result_of(ES_INPUT_ERROR(error,
                                           "%s: %" PRId64 " rows is outside the limits of 1 and %d",
                                           es_role_key(role), user_matrix.rows, ES_MAX_ROWS));
    if (!is_whole)
        return es_result_of(ES_INPUT_ERROR(error, "%s: a pointer is NULL", es_role_key(role)));
    solver->user_matrix[role] = user_matrix;
    return ES_SUCCESS;
}

es_result es_solver_set_dense(es_solver *solver, es_role role, int64_t rows, int is_complex,
                              const double *values)
{
    return set_matrix(solver, role, (es_user_matrix){rows, is_complex, ES_DENSE, .values = values},
                      values);
}

es_result es_solver_set_sparse(es_solver *solver, es_role role, int64_t rows, int is_complex,
                               const int64_t *offsets, const int32_t *columns, const double *values)
{
    return set_matrix(
        solver, role,
        (es_user_matrix){rows, is_complex, ES_SPARSE, offsets, columns, .values = values},
        offsets && columns && values);
}

es_result es_solver_set_product(es_solver *solver, es_role role, int64_t rows, int is_complex,
                                es_product_function *product, void *context)
{
    return set_matrix(solver, role,
                      (es_user_matrix){rows, is_complex, ES_MATRIX_FREE,
                                       .product = {product, .context = context}},
                      product);
}

static es_status set_start(es_solver *solver, es_array start, const double *vectors)
{
    es_array_release(&solver->start);
    if (start.rows < 1 || start.rows > ES_MAX_ROWS || start.columns < 1 ||
        start.columns > ES_MAX_ROWS || !vectors)
        return ES_INPUT_ERROR(&solver->error,
                              "start: it has no rows or no vectors, or more than %d", ES_MAX_ROWS);
    if (!(start.data =
              es_allocate(&solver->error, es_array_count(&start), (size_t)start.element.bytes)))
        return ES_ERROR_MEMORY;
    memcpy(start.data, vectors, (size_t)(es_array_count(&start) * start.element.bytes));
    solver->start = start;
    return ES_OK;
}

es_result es_solver_set_start(es_solver *solver, int64_t rows, int64_t count, int is_complex,
                              const double *vectors)
{
    solver->error = (es_error){0};
    return es_result_of(set_start(
        solver, (es_array){es_element_of_doubles(is_complex), rows, count, true, .data = NULL},
        vectors));
}

es_result es_solver_set_checkpoints(es_solver *solver, const char *folder)
{
    solver->error = (es_error){0};
    return es_result_of(
        folder && !*folder
            ? ES_INPUT_ERROR(&solver->error, "checkpoints: the folder's name is empty")
            : es_string_set(&solver->error, &solver->checkpoints, folder));
}

/* ---- Callbacks ---- */

void es_solver_on_progress(es_solver *solver, es_progress_function *progress, void *context)
{
    solver->progress = progress;
    solver->progress_context = context;
}

void es_solver_on_cancel(es_solver *solver, es_cancel_function *cancel, void *context)
{
    solver->cancel = cancel;
    solver->cancel_context = context;
}

void es_solver_on_pairs(es_solver *solver, es_pairs_function *each, void *context)
{
    solver->each = each;
    solver->each_context = context;
}
