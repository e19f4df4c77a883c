/* The public API: the calls that read, plan, count or solve. */
#include "api/solver.h"
#include "api/store.h"

static bool should_stop(void *context)
{
    const es_solver *solver = context;
    return solver->cancel && solver->cancel(solver->cancel_context);
}

static void on_progress(void *context, es_progress progress)
{
    const es_solver *solver = context;
    if (solver->progress)
        solver->progress(solver->progress_context, progress.fraction, progress.pairs);
}

static void on_event(void *context, es_event event)
{
    if (event.level == ES_WARNING)
        es_text_add(&((es_solver *)context)->warnings, "%s\n", event.text);
}

static es_status load(es_solver *solver, const es_options *options, es_pencil *pencil)
{
    es_monitor monitor = {solver, .event = on_event};
    es_matrix *matrices[] = {&pencil->A, &pencil->B};
    ES_CHECK(es_options_check(options, solver->user_matrix[ES_MATRIX].rows, &solver->error));
    for (int role = 0; role < ES_COUNT(matrices); role++) {
        es_status status = solver->user_matrix[role].rows
                               ? es_user_matrix_copy(&solver->user_matrix[role], matrices[role],
                                                     &monitor, &solver->error)
                               : ES_OK;
        if (status != ES_OK) {
            es_error_prefix(&solver->error, "%s: ", es_role_key(role));
            return status;
        }
    }
    return es_pencil_load(es_options_input(&solver->options), pencil, &monitor, &solver->error);
}

/* The caller's start comes first. Otherwise the last results serve, if there are any that fit. */
static void take_start(es_solver *solver, int64_t rows, es_start *start)
{
    const es_pairs *pairs = &solver->pairs;
    if (solver->start.data) {
        start->vectors = solver->start;
        solver->start = (es_array){0};
        return;
    }
    if (!solver->vectors.memory || pairs->rows != rows)
        return;
    start->vectors = (es_array){es_element_of_doubles(es_is_complex(pairs->scalar)), rows,
                                pairs->count, true, .data = solver->vectors.memory};
    start->guards = solver->guards;
    solver->vectors.memory = NULL;
    solver->guards = (es_array){0};
}

/* A matrix that the caller holds has no name. */
static es_status start_record(es_solver *solver)
{
    es_options asked = solver->options;

    asked.name = asked.name ? asked.name : (char[]){"library"};
    asked.matrix = solver->user_matrix[ES_MATRIX].rows ? NULL : asked.matrix;
    asked.overlap = solver->user_matrix[ES_OVERLAP].rows ? NULL : asked.overlap;
    return es_record_start(&solver->record, &asked, &solver->error);
}

static es_status make_record(es_solver *solver, const es_run *run)
{
    es_record *record = &solver->record;
    es_error *error = &solver->error;

    ES_CHECK(start_record(solver));
    ES_CHECK(es_record_finish(record, run, error));
    ES_CHECK(es_text_check(&solver->warnings, error));
    ES_CHECK(es_string_set(error, &record->warnings, solver->warnings.data));
    record->seconds = run->seconds;
    record->seconds.total = es_now() - run->started;
    es_summary_format(record, &solver->summary);
    return es_text_check(&solver->summary, error);
}

static es_status hand_over_pairs(es_solver *solver, const es_pairs *pairs)
{
    enum { PANEL = 64 };
    es_status status = ES_OK;
    int64_t length = pairs->rows * es_scalar_parts(pairs->scalar);
    double *vectors;

    solver->pairs = (es_pairs){pairs->rows, pairs->scalar, .count = 0};
    ES_CHECK(ES_ALLOCATE(&solver->error, vectors, length * es_min(PANEL, pairs->count)));
    for (int64_t first = 0; first < pairs->count; first += PANEL) {
        int64_t count = es_min(PANEL, pairs->count - first);
        ES_TRY(es_file_read(pairs->file, es_pairs_offset(pairs, first), vectors,
                            count * length * (int64_t)sizeof *vectors, &solver->error));
        int result = solver->each(solver->each_context, count, pairs->values + first, vectors);
        if (result != 0)
            ES_TRY(ES_FAIL(&solver->error, ES_ERROR_SYSTEM,
                           "the caller's function of pairs returned %d", result));
    }
done:
    free(vectors);
    return status;
}

static es_status make_columns(es_solver *solver, const es_run *run)
{
    es_number_table *table = &solver->columns;
    double *positions = NULL, *occupations = NULL;

    table->rows = run->pairs.count;
    if (run->checks.position)
        ES_CHECK(es_number_table_add(table, "position", "", &positions, &solver->error));
    if (run->occupation.numbers)
        ES_CHECK(es_number_table_add(table, "occupation", "", &occupations, &solver->error));
    for (int64_t j = 0; j < table->rows && positions; j++)
        positions[j] = (double)(run->checks.position + j);
    for (int64_t j = 0; j < table->rows && occupations; j++)
        occupations[j] = run->occupation.numbers[j];
    return ES_OK;
}

static void keep_results(es_solver *solver, es_run *run)
{
    solver->measured = run->measured;
    run->measured = (es_measured){0};
    es_error_write(&solver->error, "%s", es_run_reason(run));
    solver->pairs = run->pairs;
    solver->guards = run->guards;
    run->pairs = (es_pairs){0};
    run->guards = (es_array){0};
}

es_result es_solver_run_next(es_solver *solver)
{
    es_status status = ES_OK;
    es_error *error = &solver->error;
    es_options options = es_warm_start_options(&solver->warm, &solver->options);
    es_pencil pencil = {0};
    es_store store = {0};
    es_run run = {0};
    es_monitor monitor = {solver, should_stop, on_progress, on_event, .deadline = 0};
    double started = es_now();
    es_thread_settings threads = es_threads_enter(options.threads);

    es_text_free(&solver->warnings);
    ES_TRY(load(solver, &options, &pencil));
    take_start(solver, pencil.A.rows, &solver->warm.vectors);
    es_solver_forget_results(solver);
    ES_TRY(es_run_plan(&run,
                       (es_run_input){&options, &pencil, &solver->warm, monitor, .started = started,
                                      .keeps_vectors = solver->each != NULL,
                                      .gpu_pool = &solver->gpu_pool},
                       error));
    if (solver->checkpoints)
        ES_TRY(es_store_open(&store, solver->checkpoints, &run, error));
    if (solver->checkpoints && solver->each && !options.vectors)
        ES_TRY(es_file_create(&solver->vectors, run.checkpoints.folder, ES_VECTORS_FILE, error));
    ES_TRY(es_run_solve(&run, &solver->vectors, 0, error));
    if (solver->each && es_run_outcome(&run) == ES_SOLVED)
        ES_TRY(hand_over_pairs(solver, &run.pairs));
    ES_TRY(make_columns(solver, &run));
    ES_TRY(make_record(solver, &run));
    ES_TRY(es_run_hand_on(&run, &solver->warm, error));
    keep_results(solver, &run);
done:
    if (status != ES_OK)
        es_solver_forget_results(solver);
    if (!solver->options.vectors)
        es_file_close(&solver->vectors);
    es_result result =
        status == ES_OK && es_run_outcome(&run) != ES_SOLVED ? ES_INCOMPLETE : es_result_of(status);
    es_run_close(&run);
    es_store_close(&store, result == ES_SUCCESS);
    es_pencil_release(&pencil);
    es_threads_leave(threads);
    return result;
}

es_result es_solver_run(es_solver *solver)
{
    es_solver_forget_results(solver);
    es_warm_start_release(&solver->warm);
    return es_solver_run_next(solver);
}

/* Take a run as far as the input says, and solve nothing. Close the run whatever this returns. */
static es_status prepare(es_solver *solver, es_run_input input, es_run *run)
{
    es_pencil pencil = {0};
    es_thread_settings threads = es_threads_enter(input.options->threads);

    input.gpu_pool = &solver->gpu_pool;
    es_solver_forget_results(solver);
    es_text_free(&solver->warnings);
    solver->error = (es_error){0};
    input.pencil = &pencil;
    input.monitor = (es_monitor){solver, should_stop, .event = on_event};
    input.started = es_now();
    es_status status = load(solver, input.options, &pencil);
    if (status == ES_OK)
        status = es_run_plan(run, input, &solver->error);
    es_pencil_release(&pencil);
    es_threads_leave(threads);
    return status;
}

es_result es_solver_run_plan(es_solver *solver)
{
    es_status status = ES_OK;
    es_run run = {0};

    ES_TRY(prepare(solver, (es_run_input){&solver->options, .goal = ES_GOAL_PLAN}, &run));
    ES_TRY(start_record(solver));
    ES_TRY(es_record_plan(&solver->record, &run, &solver->error));
    es_plan_format(&run, &solver->record, NULL, &solver->summary);
    ES_TRY(es_text_check(&solver->summary, &solver->error));
done:
    es_record_release(&solver->record);
    es_run_close(&run);
    return es_result_of(status);
}

es_result es_solver_run_count(es_solver *solver, int64_t count, const double *values,
                              int64_t *counts)
{
    es_options options = solver->options;
    es_run run = {0};

    for (int64_t i = 0; i < count; i++)
        if (!values || !counts || isnan(values[i]))
            return es_result_of(
                ES_INPUT_ERROR(&solver->error, "a pointer is NULL, or a value is NaN"));
    es_options_select_everything(&options);
    es_status status = prepare(solver, (es_run_input){&options, .goal = ES_GOAL_COUNTS}, &run);
    if (status == ES_OK)
        status = es_run_count_below(&run, values, count, counts, &solver->error);
    es_run_close(&run);
    return es_result_of(status);
}

static es_status read_matrix(es_solver *solver, es_sparse_rows *matrix)
{
    es_pencil_input input = es_options_input(&solver->options);
    es_matrix *A = &solver->read.A;

    if (!input.matrix || !matrix)
        return ES_INPUT_ERROR(&solver->error,
                              "matrix: it is missing; give a file or a built-in model");
    input.overlap = NULL;
    ES_CHECK(es_pencil_load(input, &solver->read, &(es_monitor){solver, .event = on_event},
                            &solver->error));
    if (A->storage == ES_DENSE) {
        A = &solver->read.B;
        ES_CHECK(es_matrix_compress(&solver->read.A, A, &solver->error));
    }
    *matrix =
        (es_sparse_rows){A->rows,    A->is_complex, A->offsets,
                         A->columns, A->values,     (const int32_t *)solver->read.labels.rows};
    return ES_OK;
}

es_result es_solver_read(es_solver *solver, es_sparse_rows *matrix)
{
    es_solver_forget_results(solver);
    es_text_free(&solver->warnings);
    solver->error = (es_error){0};
    return es_result_of(read_matrix(solver, matrix));
}

es_result es_solver_run_density(es_solver *solver)
{
    es_options options = solver->options;
    es_run run = {0};

    if (options.selector.kind == ES_SELECT_NONE)
        options.selector =
            (es_selector){.kind = ES_SELECT_INTERVAL, .interval = {-INFINITY, INFINITY}};
    es_status status = prepare(solver, (es_run_input){&options, .goal = ES_GOAL_DENSITY}, &run);
    if (status == ES_OK) {
        es_error_write(&solver->error, "%s",
                       es_run_explain(&run, run.curve.count ? ES_SOLVED : ES_STOPPED));
        solver->curve = run.curve;
        run.curve.points = NULL;
    }
    es_run_close(&run);
    return status == ES_OK && !solver->curve.count ? ES_INCOMPLETE : es_result_of(status);
}
