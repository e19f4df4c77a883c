/* Takes a run as far as its plan: checks the job, builds the problem, and has the planner choose.
 * solve.c goes on from there. */
#include "driver/internal.h"

#include <inttypes.h>

static es_status check_start(const es_run *run, es_error *error)
{
    const es_array *parts[] = {&run->start.vectors, &run->start.guards};
    for (int i = 0; i < ES_COUNT(parts); i++)
        if (parts[i]->columns && parts[i]->rows != run->checkpoints.rows)
            return ES_INPUT_ERROR(
                error, "start: its vectors have %" PRId64 " rows, but the matrix has %" PRId64,
                parts[i]->rows, run->checkpoints.rows);
    return ES_OK;
}

static es_status check_matrix_free(const es_options *options, es_error *error)
{
    const es_per_slice *methods = &options->method;
    for (int64_t i = 0; i < (methods->is_list ? methods->count : 1); i++) {
        es_method method = (es_method)es_per_slice_at(methods, i);
        if (es_methods[method].needs_entries)
            return ES_INPUT_ERROR(error, "method: %s needs entries, and not only products",
                                  es_method_name(method));
    }
    if (options->certify == ES_YES)
        return ES_INPUT_ERROR(error, "certify: it needs entries, and not only products");
    if (options->devices.count > 1 || options->devices.items->kind != ES_DEVICE_CPU)
        return ES_INPUT_ERROR(error, "devices: a caller's product runs on one CPU device");
    return ES_OK;
}

static es_status check_grid(const es_options *options, const es_pencil *pencil, es_error *error)
{
    const es_per_slice *methods = &options->method;
    if (!es_pencil_is_spread(pencil))
        return ES_INPUT_ERROR(error,
                              "grid: only run, plan, resume and verify take it, under mpirun");
    for (int64_t i = 0; i < (methods->is_list ? methods->count : 1); i++) {
        const es_method_row *method = &es_methods[es_per_slice_at(methods, i)];
        if (method->needs_host)
            return ES_INPUT_ERROR(error, "method: %s needs the whole matrix on one rank",
                                  method->name);
        if (pencil->tiles && method->factors)
            return ES_INPUT_ERROR(error, "method: a dense grid cannot factor, as %s must",
                                  method->name);
    }
    return pencil->tiles && options->certify == ES_YES
               ? ES_INPUT_ERROR(error, "certify: a dense grid cannot factor")
               : ES_OK;
}

static void warn_of_idle_ranks(const es_run *run)
{
    if (run->device_set.proxy_count && es_method_is_unsliced(run->plan.slices->method))
        es_monitor_log(&run->monitor, ES_NOTE, "fallback",
                       "this method runs on one device; `grid` spreads a matrix over more ranks");
}

static es_status check_job(es_run *run, es_error *error)
{
    const es_options *options = run->options;

    if (run->world.is_unjoined)
        es_monitor_log(
            &run->monitor, ES_WARNING, "launch",
            "srun started several tasks without MPI, so each makes a separate run; to share "
            "one run among them, use srun --mpi=pmix, and to keep them apart without this warning, "
            "set EIGENSLICE_MPI=no");
    if (!run->problem->pencil.B.rows)
        ES_CHECK(es_selection_check(&options->selector, run->checkpoints.rows, error));
    if (options->start && !es_start_count(&run->start)) {
        es_start_release(&run->start);
        ES_CHECK(
            es_start_files_read(options->start, &run->start.vectors, &run->start.guards, error));
    }
    if (es_pencil_is_matrix_free(&run->problem->pencil))
        ES_CHECK(check_matrix_free(options, error));
    if (es_grid_ranks(options->grid) > 1)
        ES_CHECK(check_grid(options, &run->problem->pencil, error));
    return check_start(run, error);
}

static es_status plan(es_run *run, const es_run_input *input, const es_warm_start *warm,
                      es_error *error)
{
    ES_CHECK(check_job(run, error));
    run->seconds.read = es_now() - run->started;
    ES_CHECK(es_problem_build(run, error));
    if (input->goal == ES_GOAL_COUNTS)
        return ES_OK;
    ES_CHECK(es_run_survey(run, warm, error));
    if (input->goal == ES_GOAL_DENSITY)
        return es_run_make_curve(run, error);
    if (es_run_fills(run))
        es_problem_set_count(run, es_filling_estimate(run));
    ES_CHECK(es_run_make_plan(run, error));
    ES_CHECK(es_certify_decide(run, error));
    warn_of_idle_ranks(run);
    run->seconds.plan = es_now() - run->started - run->seconds.read - run->preparing;
    return es_run_check_fit(run, error);
}

static double cpu_clock(const es_options *options)
{
    return es_machine_cpu_seconds(options->threads == 1);
}

es_status es_run_plan(es_run *run, es_run_input input, es_error *error)
{
    *run = (es_run){.cpu_started = cpu_clock(input.options)};
    ES_CHECK(es_run_prepare(run, &input, error));

    const es_options *options = input.options;
    es_warm_start cold = {0}, *warm = input.warm ? input.warm : &cold;
    es_lockstep *lockstep = es_pencil_lockstep(input.pencil);

    ES_CHECK(es_lead_plan(&input, error));
    run->options = options;
    run->world = input.world;
    run->monitor = input.monitor;
    run->started = input.started;
    run->earlier_seconds = input.earlier_seconds;
    run->goal = input.goal;
    run->gpu_pool = input.gpu_pool;
    run->start = warm->vectors;
    run->known_count = -1;
    warm->vectors = (es_start){0};
    run->monitor.was_asked = &run->was_asked_to_stop;
    if (options->time_limit != ES_AUTO)
        run->monitor.deadline = input.started + options->time_limit;

    es_thread_settings threads = es_threads_enter(options->threads);
    es_status status = es_problem_create(run, &input, warm, error);
    run->checkpoints.allows_bare = !options->vectors && !input.keeps_vectors;
    ES_SHARE(lockstep, run->checkpoints.allows_bare);
    run->checkpoints.measures = run->measures.hash ? &run->measures : NULL;
    if (status == ES_OK)
        status = plan(run, &input, warm, error);
    es_threads_leave(threads);
    return es_lockstep_settle(lockstep, status, error);
}

double es_run_cpu_seconds(const es_run *run)
{
    return cpu_clock(run->options) - run->cpu_started;
}

void es_run_close(es_run *run)
{
    es_measures_release(&run->measures);
    es_measured_release(&run->measured);
    free(run->occupation.numbers);
    free(run->known_order.places);
    free(run->rank_peaks);
    free(run->curve.points);
    free(run->checks.results);
    es_pairs_release(&run->pairs);
    es_array_release(&run->guards);
    es_start_release(&run->start);
    es_checkpoints_release(&run->checkpoints);
    es_plan_release(&run->plan);
    es_survey_release(&run->survey);
    es_problem_destroy(run);
}
