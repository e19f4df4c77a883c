/* Builds the problem that a run solves. No other file writes to it. */
#include "driver/internal.h"

#include <inttypes.h>

static es_problem *writable(const es_run *run)
{
    return (es_problem *)run->problem;
}

es_status es_problem_create(es_run *run, const es_run_input *input, es_warm_start *warm,
                            es_error *error)
{
    es_problem *problem;
    int64_t rows = es_matrix_order(&input->pencil->A);

    ES_CHECK(ES_NEW(error, problem, 1));
    es_pencil *pencil = &problem->pencil;
    *problem = (es_problem){
        *input->pencil, es_selection_simplify(es_options_selector(input->options), rows),
        es_options_selector(input->whole ? input->whole : input->options),
        warm->fingerprint ? warm->fingerprint : es_pencil_fingerprint(input->pencil),
        .position = 0};
    pencil->cholesky = warm->cholesky;
    pencil->analysis = &run->analysis;
    *input->pencil = (es_pencil){0};
    warm->cholesky = (es_cholesky){0};
    run->problem = problem;
    run->analysis = (es_analysis){pencil, .usage = &run->usage, .known = &run->known_order};
    run->known_order = warm->order;
    warm->order = (es_known_order){0};
    run->checkpoints = (es_checkpoints){
        .rows = rows, .scalar = es_scalar_of(pencil->A.is_complex || pencil->B.is_complex, true)};
    return ES_OK;
}

/* ---- The devices ---- */

static es_status open_device_set(es_run *run, es_error *error)
{
    const es_world *world = &run->world;
    es_device_request request = es_options_devices(run->options);

    request.pool = run->gpu_pool;
    request.only_plans = run->goal == ES_GOAL_PLAN && !world->all.count;
    ES_CHECK(es_device_set_open(&run->device_set, world, request, &run->problem->pencil,
                                &run->monitor, error));
    return world->replicas.count
               ? es_proxies_open(&run->device_set, run->options, &run->monitor, error)
               : ES_OK;
}

/* A caller's product has no entries to hash, so its product with a fixed random vector stands in.
 */
static es_status hash_product(const es_matrix *M, uint64_t *hash, es_error *error)
{
    es_random random = es_random_stream(0, 6);
    int64_t length = M->rows * es_matrix_parts(M);
    double *x;

    if (M->storage != ES_MATRIX_FREE)
        return ES_OK;
    ES_CHECK(ES_NEW(error, x, 2 * length));
    es_random_normal(&random, x, length);
    es_status status = es_matrix_multiply(M, x, x + length, error);
    *hash = es_hash_bytes(*hash, x + length, (size_t)length * sizeof *x);
    free(x);
    return status;
}

/* Checkpoints serve only a run with the same pencil, tolerance and units. */
static es_status open_devices(es_run *run, es_error *error)
{
    double terms[] = {run->options->tolerance, run->problem->pencil.normalization.shift,
                      run->problem->pencil.normalization.scale};

    run->checkpoints.identity = es_hash_bytes(run->problem->fingerprint, terms, sizeof terms);
    ES_CHECK(hash_product(&run->problem->pencil.A, &run->checkpoints.identity, error));
    ES_CHECK(hash_product(&run->problem->pencil.B, &run->checkpoints.identity, error));
    ES_CHECK(open_device_set(run, error));
    run->analysis.budget = run->device_set.memory - run->device_set.reserved;
    return ES_OK;
}

static void close_devices(es_run *run)
{
    es_proxies_close(&run->device_set);
    es_device_set_close(&run->device_set);
    es_analysis_release(&run->analysis);
}

/* ---- The overlap ---- */

static void tell_definiteness(const es_run *run)
{
    const es_definiteness *form = &run->problem->pencil.definiteness;
    es_monitor_log(&run->monitor, ES_NOTE, "overlap",
                   "the overlap is %s; %" PRId64 " of the %" PRId64
                   " eigenvalues are finite, or under %.1e in size",
                   form->kind == ES_INDEFINITE ? "indefinite" : "singular", form->finite,
                   run->checkpoints.rows,
                   es_to_user(run->problem->pencil.normalization, form->bounds.high));
}

static es_status analyse_overlap(es_run *run, es_error *error)
{
    es_pencil *pencil = &writable(run)->pencil;
    es_device *host = run->device_set.host;

    if (run->survey.overlap_bounds.low > 0) {
        es_overlap_accept(pencil, run->survey.overlap_bounds, run->options->tolerance);
        return ES_OK;
    }
    es_thread_settings threads = es_threads_enter(host->threads);
    es_status status = es_overlap_analyse(pencil, &run->analysis, host, run->options->tolerance,
                                          (uint64_t)run->options->seed);
    es_threads_leave(threads);
    if (status != ES_OK)
        *error = host->error;
    else if (!es_pencil_is_definite(pencil))
        tell_definiteness(run);
    else if (!pencil->inverse_degree)
        es_device_set_reserve(&run->device_set, es_cost_factor_bytes(&run->analysis, false));
    return status;
}

/* The number of eigenvalues is known only once the overlap has been analysed. */
static es_status complete(es_run *run, es_error *error)
{
    es_problem *problem = writable(run);

    if (problem->pencil.B.rows)
        ES_CHECK(analyse_overlap(run, error));
    int64_t rows = es_pencil_is_definite(&problem->pencil) ? run->checkpoints.rows : 0;
    if (rows || es_run_fills(run))
        ES_CHECK(
            es_selection_check(&run->options->selector, es_pencil_finite(&problem->pencil), error));
    problem->selector = es_selection_simplify(es_options_selector(run->options), rows);
    problem->whole = es_selection_simplify(problem->whole, rows);
    return es_position_find(run, &problem->selector, &problem->position, error);
}

/* The whole run's selector decides on penalties, so that every task of an array has one pencil. */
es_status es_problem_build(es_run *run, es_error *error)
{
    es_pencil *pencil = &writable(run)->pencil;
    es_selector whole = es_selection_simplify(run->problem->whole, run->checkpoints.rows);

    ES_CHECK(es_pencil_normalize(pencil, &whole, error));
    if (pencil->empty_rows)
        es_monitor_log(
            &run->monitor, ES_NOTE, "input",
            "%" PRId64
            " rows are empty in both matrices; they are left out, and are 0 in the vectors",
            pencil->empty_rows);
    if (pencil->cholesky.was_kept)
        es_monitor_log(&run->monitor, ES_QUIET, "keep", "the overlap's factor was kept");
    ES_CHECK(open_devices(run, error));
    run->seconds.solve = run->preparing = es_now() - run->started - run->seconds.read;
    ES_CHECK(es_run_load_survey(run, error));
    return complete(run, error);
}

/* A pencil that was only scaled keeps its devices, and what is known of its overlap. */
es_status es_problem_rebuild(es_run *run, es_error *error)
{
    es_pencil *pencil = &writable(run)->pencil;
    bool reverts = pencil->original.A.rows > 0;

    if (reverts) {
        close_devices(run);
        ES_CHECK(es_pencil_revert(pencil, error));
        ES_CHECK(open_devices(run, error));
    }
    pencil->sizes.small_row = pencil->sizes.least;
    return reverts ? complete(run, error) : ES_OK;
}

void es_problem_set_count(es_run *run, int64_t count)
{
    writable(run)->selector.last = count;
}

es_cholesky es_problem_take_cholesky(es_run *run)
{
    es_cholesky cholesky = run->problem->pencil.cholesky;
    writable(run)->pencil.cholesky = (es_cholesky){0};
    return cholesky;
}

void es_problem_destroy(es_run *run)
{
    close_devices(run);
    if (run->problem)
        es_pencil_release(&writable(run)->pencil);
    free(writable(run));
    run->problem = NULL;
}
