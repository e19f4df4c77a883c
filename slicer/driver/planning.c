/* Has the planner choose a run's plan, and gives its predictions. */
#include "driver/internal.h"

#include <inttypes.h>
#include <string.h>

/* `certify: auto` may add this share of the plan's time. */
#define CHEAP 0.1

/* A first factorization takes this many times as long as the next, since its memory is new. */
#define NEW_MEMORY 2

bool es_run_continues(const es_run *run)
{
    const es_options *options = run->options;
    return run->start.guards.columns && es_counts_from_an_end(&run->problem->selector) &&
           !run->slices_only && run->problem->selector.last <= es_start_count(&run->start) &&
           es_start_count(&run->start) <= 2 * run->problem->selector.last + 64 &&
           es_is_auto(&options->slices) &&
           (es_methods[options->method.number].takes_guards ||
            (es_is_auto(&options->method) && es_is_auto(&options->degree)));
}

static es_storing storing_of(const es_run *run)
{
    const es_measures *measures = run->checkpoints.measures;
    es_storing storing = {run->device_set.host, ES_KEPT,
                          measures ? measures->count + measures->has_local : 0};

    if (run->world.all.count) /* Ranks share these costs. */
        storing.host = NULL;
    else if (run->checkpoints.allows_bare)
        storing.fate = es_may_discard_on_gpu(&run->problem->pencil, measures) ? ES_DROPPED_ON_GPU
                                                                              : ES_DROPPED_ON_HOST;
    return storing;
}

void es_run_make_planner(es_run *run)
{
    run->planner =
        es_planner_make(&run->survey, run->device_set.devices, es_device_set_list(&run->device_set),
                        run->device_set.memory - run->device_set.reserved, run->options->tolerance);
    es_plan_context *context = &run->planner.context;
    context->storing = storing_of(run);
    run->planner.may_regroup =
        run->row_splits == ES_MAY_SPLIT_ROWS && es_device_set_is_gpus(&run->device_set);
    context->precision = (es_precision)run->options->precision;
    context->start_residual = run->start.residual;
    context->is_graded = run->is_graded;
    /* Slices may leave out copies only if each proves its own count, and none has been wrong. */
    if (!run->options->method.is_list && !run->recounts && run->problem->whole.filling.spin == 0)
        context->quota = es_selection_quota(run->problem->position ? &run->problem->selector
                                                                   : &run->problem->whole,
                                            run->survey.normalization);
    context->is_strict = run->level != ES_LEVEL_USUAL;
    if (run->checkpoints.allows_bare && !run->builds_vectors && !context->is_strict &&
        !run->is_graded && !run->options->measure)
        context->bare = es_design_bare_goal(context, run->device_set.host, run->interval,
                                            run->options->tolerance,
                                            es_digits_allowed(run->options->tolerance));
}

static bool is_one_cpu(const es_device_set *device_set)
{
    return device_set->count == 1 && device_set->devices[0]->is_host &&
           !device_set->host->matrix->layout;
}

/* A resolved job names its devices and its cuts, so its CPU is not divided. */
static es_plan_request request_of(es_run *run)
{
    const es_options *options = run->options;
    bool names_devices = options->devices.count > 0;
    return (es_plan_request){
        .planner = run->planner,
        .host = run->device_set.host,
        .analysis = &run->analysis,
        .selector = run->problem->selector,
        .interval = run->interval,
        .count = es_run_estimated_count(run),
        .spec = es_options_spec(options),
        .may_use_host = !es_pencil_is_spread(&run->problem->pencil) &&
                        (!names_devices || is_one_cpu(&run->device_set)),
        .may_divide = es_device_set_is_gpus(&run->device_set)
                          ? !names_devices
                          : run->planner.device_count == 1 && is_one_cpu(&run->device_set) &&
                                (!names_devices || !options->slices.is_list),
        .may_add_cpu = !names_devices && !run->device_set.world.all.count,
        .has_start = es_start_count(&run->start) > 0,
        .continues = es_run_continues(run),
        .slices_only = run->slices_only,
        .needs_inertia = options->certify == ES_YES,
        .assumes_graded = run->level == ES_LEVEL_GRADED,
    };
}

/* The parts of a divided CPU may differ by a thread, so the plan is made again for them. */
static es_status divide_cpu(es_run *run, int parts, es_error *error)
{
    es_plan_spec spec = {0};

    if (parts == 1 && run->options->devices.count)
        es_monitor_log(&run->monitor, ES_NOTE, "fallback",
                       "this method runs on the CPU, as one device");
    else if (es_methods[run->plan.slices->method].factors && !run->device_set.devices[0]->is_host)
        es_monitor_log(&run->monitor, ES_NOTE, "fallback",
                       "using the CPU: it solves with these factors sooner than the GPUs would");
    ES_CHECK(es_device_set_divide(&run->device_set, parts, error));
    es_run_make_planner(run);
    if (parts == 1)
        return ES_OK;
    ES_CHECK(es_plan_spec_of(&run->plan, &spec, error));
    es_plan_release(&run->plan);
    es_status status = es_plan_make(&run->planner, run->interval, spec, &run->plan, error);
    es_plan_spec_release(&spec);
    return status;
}

static es_status choose(es_run *run, es_choice *choice, es_error *error)
{
    es_plan_release(&run->plan);
    es_run_make_planner(run);
    es_status status = es_choose(request_of(run), choice, error);
    run->plan = choice->plan;
    return status;
}

/* The analysis lasts as long as the run, and only the cost of a factor allows for it. Return
 * whether the plan still fits. */
static bool reserve_analysis(es_run *run)
{
    int64_t more = es_analysis_bytes(&run->analysis) - run->analysis_bytes;

    if (more <= 0 || es_methods[run->plan.slices->method].factors)
        return true;
    run->analysis_bytes += more;
    es_device_set_reserve(&run->device_set, more / run->device_set.count);
    es_run_make_planner(run);
    return es_plan_fits(&run->planner, &run->plan);
}

es_status es_run_make_plan(es_run *run, es_error *error)
{
    es_choice choice;

    run->interval = es_selection_to_solve(&run->problem->selector, &run->survey,
                                          (double)run->problem->selector.last);
    run->measures.certain = es_local_density_range(run);
    if (run->options->certify == ES_YES && es_can_factor_pencil(&run->problem->pencil))
        ES_CHECK(es_order_quickly(&run->analysis, error));
    ES_CHECK(choose(run, &choice, error));
    if (!reserve_analysis(run))
        ES_CHECK(choose(run, &choice, error));
    run->is_graded = run->planner.context.is_graded = choice.is_graded;
    run->is_too_stiff = choice.is_too_stiff;
    memcpy(run->why, choice.why, sizeof run->why);
    if (choice.adds_cpu) {
        ES_CHECK(es_device_set_add_cpu(&run->device_set, error));
        es_run_make_planner(run);
    }
    if (choice.cpu_devices > (is_one_cpu(&run->device_set) ? 1 : 0))
        return divide_cpu(run, choice.cpu_devices, error);
    return ES_OK;
}

static const es_device *smallest_device(const es_planner *planner)
{
    const es_device *smallest = planner->devices[0];
    for (int i = 1; i < planner->device_count; i++)
        if (planner->devices[i]->budget < smallest->budget)
            smallest = planner->devices[i];
    return smallest;
}

es_status es_run_check_fit(es_run *run, es_error *error)
{
    const es_device *smallest = smallest_device(&run->planner);
    bool is_pinned = run->options->slices.is_list || run->options->slices.number != ES_AUTO;
    const char *remedy = es_method_is_unsliced(run->plan.slices->method) ? ", or another method"
                         : is_pinned                                     ? ", or more slices"
                                                                         : "";

    if (es_plan_fits(&run->planner, &run->plan) &&
        run->device_set.memory >= run->device_set.reserved)
        return ES_OK;
    run->lacks_memory = true;
    if (!smallest->is_host && run->plan.bytes > smallest->budget)
        return ES_INPUT_ERROR(error,
                              "devices: %s (%s) has %s free beside the matrix, which is not enough "
                              "for this job; it needs %" PRId64 " MiB%s",
                              smallest->name, smallest->description,
                              es_format_bytes(smallest->budget).text, run->plan.bytes / ES_MIB + 1,
                              remedy);
    int64_t needed =
        es_device_set_peak_bytes(&run->device_set, run->device_set.count, run->plan.host_bytes);
    return ES_INPUT_ERROR(
        error, "memory: %s is not enough for this job; it needs %" PRId64 " MiB%s",
        es_format_bytes(run->device_set.memory).text, needed / ES_MIB + 1, remedy);
}

es_counter es_run_counter(const es_run *run)
{
    int64_t spare = run->device_set.memory - run->device_set.reserved;
    return (es_counter){run->device_set.host, &run->analysis,
                        .limit = es_max(spare, es_cost_factor_bytes(&run->analysis, false))};
}

double es_certify_seconds(const es_run *run)
{
    return (NEW_MEMORY + 1) * es_cost_factor(&run->analysis, false, run->device_set.threads) +
           es_order_seconds(&run->problem->pencil);
}

es_status es_certify_decide(es_run *run, es_error *error)
{
    const es_analysis *analysis = &run->analysis;
    es_tristate setting = run->options->certify;

    bool is_proved = true;
    for (int64_t i = 0; i < run->plan.count; i++)
        is_proved &= es_methods[run->plan.slices[i].method].proves_count;
    if (is_proved || run->is_too_stiff)
        setting = ES_NO;
    run->certifies =
        setting == ES_YES ||
        (setting == ES_WHEN_CHEAP && es_pencil_has_entries(&run->problem->pencil) &&
         analysis->is_ordered && analysis->drop == 0 &&
         es_certify_seconds(run) < CHEAP * run->plan.seconds + 0.2 * analysis->is_settled);
    if (!run->certifies)
        return ES_OK;
    ES_CHECK(es_order_settle(&run->analysis, error));
    int64_t needed = es_cost_factor_bytes(analysis, false);
    run->certifies = needed <= run->planner.spare;
    if (run->certifies || setting != ES_YES)
        return ES_OK;
    return ES_INPUT_ERROR(error, "certify: a factor needs %s, and `memory` leaves %s",
                          es_format_bytes(needed).text,
                          es_format_bytes(es_max(run->planner.spare, 0)).text);
}

double es_run_estimated_count(const es_run *run)
{
    if (run->problem->selector.kind != ES_SELECT_INTERVAL)
        return (double)es_max(
            es_min(run->problem->selector.last, es_pencil_finite(&run->problem->pencil)) -
                run->problem->selector.first + 1,
            0);
    if (run->known_count >= 0)
        return (double)run->known_count;
    return es_density_count(&run->survey.density, es_survey_range(&run->survey, run->interval));
}

double es_run_nominal_seconds(const es_run *run)
{
    return run->plan.seconds + (run->certifies ? es_certify_seconds(run) : 0);
}

double es_run_predicted_seconds(const es_run *run)
{
    /* The CPU has timed the survey for a GPU that is only assumed, and that says nothing of the
     * GPU. */
    const es_device *device = run->planner.context.device;
    double calibration = device && !device->table && !device->rank ? 1 : run->survey.calibration;

    return run->seconds.plan + run->preparing + es_run_nominal_seconds(run) * calibration;
}

double es_run_count_error(const es_run *run)
{
    if (run->problem->selector.kind != ES_SELECT_INTERVAL || run->known_count >= 0)
        return 0;
    return es_density_error(&run->survey.density, es_survey_range(&run->survey, run->interval));
}

/* A slice that is merged out of its turn has its vectors twice. One that keeps none has a few at
 * its cuts, or the snapshots of a recurrence. */
int64_t es_run_predicted_disk(const es_run *run)
{
    enum { AT_A_CUT = 8 };
    double count = 0, snapshots = 0;

    for (const es_slice *slice = run->plan.slices; slice < run->plan.slices + run->plan.count;
         slice++) {
        bool drops =
            run->checkpoints.allows_bare && run->world.all.count <= 1 &&
            !(run->measures.has_local && run->problem->selector.kind != ES_SELECT_INTERVAL);
        count += slice->bare.residual > 0 ? 0 : drops ? fmin(slice->count, AT_A_CUT) : slice->count;
        snapshots = fmax(snapshots, slice->bare.residual > 0 ? (double)slice->bytes : 0);
    }
    bool is_in_turn = run->planner.device_count == es_max(run->plan.slices->row_blocks, 1) &&
                      run->world.all.count <= 1 &&
                      run->problem->selector.kind == ES_SELECT_INTERVAL &&
                      !run->checkpoints.allows_bare;
    return (int64_t)((is_in_turn ? 1 : 2) * count * (double)run->checkpoints.rows *
                         (double)es_scalar_bytes(run->checkpoints.scalar) +
                     snapshots);
}

/* The count's factor comes after the slices, and takes their place. */
int64_t es_run_predicted_bytes(const es_run *run)
{
    int64_t factor = run->certifies ? es_cost_factor_bytes(&run->analysis, false) : 0;
    return es_max(es_device_set_peak_bytes(&run->device_set, run->plan.count, run->plan.host_bytes),
                  es_device_set_peak_bytes(&run->device_set, 1, factor)) +
           run->plan.split_bytes;
}
