/* Rank 0 announces each step of a run to the followers of its group, which take it too. */
#include "driver/internal.h"

es_status es_run_step_broadcast(es_comm group, es_run_step *step, es_error *error)
{
    es_run_step numbers = {step->kind, step->offset, step->count, .allowed = step->allowed};

    ES_BROADCAST(group, numbers);
    *step = group.rank ? numbers : *step;
    if (step->kind == ES_STEP_CLOSE)
        return ES_OK;
    ES_CHECK(es_broadcast_string(group, &step->folder, error));
    ES_CHECK(es_comm_broadcast_array(group, &step->values, step->count * (int64_t)sizeof(double),
                                     error));
    return es_comm_broadcast_array(group, &step->results,
                                   step->count * (int64_t)sizeof(es_accuracy), error);
}

static bool leads(const es_world *world)
{
    return world->group.count && !world->group.rank;
}

static es_status lead(const es_world *world, es_run_step step, es_error *error)
{
    return leads(world) ? es_run_step_broadcast(world->group, &step, error) : ES_OK;
}

es_status es_lead_plan(const es_run_input *input, es_error *error)
{
    es_warm_start warm = input->warm ? *input->warm : (es_warm_start){0};
    es_options options = *input->options;

    ES_CHECK(lead(&input->world,
                  (es_run_step){input->goal == ES_GOAL_DENSITY ? ES_STEP_CURVE : ES_STEP_PLAN,
                                .count = warm.count, .values = warm.values},
                  error));
    return leads(&input->world) ? es_broadcast_options(input->world.group, &options, error) : ES_OK;
}

es_status es_lead_recover(const es_run *run, const char *folder, es_error *error)
{
    return lead(&run->world, (es_run_step){ES_STEP_RECOVER, .folder = (char *)folder}, error);
}

es_status es_lead_solve(const es_run *run, int64_t offset, es_error *error)
{
    return lead(&run->world, (es_run_step){ES_STEP_SOLVE, .offset = offset}, error);
}

es_status es_lead_list(const es_run *run, es_pairs *list, double allowed, es_accuracy *measured,
                       es_error *error)
{
    return lead(&run->world,
                (es_run_step){measured ? ES_STEP_CHECK_LIST : ES_STEP_MEASURE_LIST, list->offset,
                              list->count, allowed, NULL, list->values, measured},
                error);
}

void es_lead_close(const es_world *world)
{
    (void)lead(world, (es_run_step){.kind = ES_STEP_CLOSE}, &(es_error){0});
}
