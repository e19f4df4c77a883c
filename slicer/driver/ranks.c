/* Spreads a job's pencil over ranks, and has the followers take a run's steps with rank 0. */
#include "driver/internal.h"

#include <inttypes.h>

/* ---- A follower ---- */

typedef struct {
    es_world world;
    es_monitor monitor;
    es_options options;
    es_pencil pencil;
    es_run run;
    char *folder;
    es_file vectors; /* Open only during a step. */
    es_error error;  /* Rank 0 has each message too. */
} follower;

static es_status follow_plan(follower *self, es_warm_start warm, es_run_goal goal)
{
    es_options_release(&self->options);
    ES_CHECK(es_options_init(&self->options, &self->error));
    ES_CHECK(es_broadcast_options(self->world.group, &self->options, &self->error));
    return es_run_plan(&self->run,
                       (es_run_input){&self->options, &self->pencil, &warm, self->monitor,
                                      self->world, .started = es_now(), .goal = goal},
                       &self->error);
}

static es_status follow_step(follower *self, es_run_step *next)
{
    es_run *run = &self->run;
    es_error *error = &self->error;
    es_pairs list = {run->checkpoints.rows, run->checkpoints.scalar, &self->vectors, next->offset,
                     next->count,           .values = next->values};

    switch (next->kind) {
    case ES_STEP_PLAN:
    case ES_STEP_CURVE:
        return follow_plan(self, (es_warm_start){.values = list.values, .count = list.count},
                           next->kind == ES_STEP_CURVE ? ES_GOAL_DENSITY : ES_GOAL_PAIRS);
    case ES_STEP_RECOVER:
        free(self->folder);
        self->folder = next->folder;
        next->folder = NULL;
        return es_run_recover(run, self->folder, error);
    case ES_STEP_SOLVE: return es_run_solve(run, &self->vectors, next->offset, error);
    case ES_STEP_MEASURE_LIST:
        if (ES_NEW(error, next->results, list.count) != ES_OK)
            return es_run_settle(run, ES_ERROR_MEMORY, error);
        return es_run_measure_list(run, &list, next->allowed, next->results, &(double){0}, error);
    default: return es_run_check_list(run, &list, next->results, &(es_finding){0}, error);
    }
}

static void follow(follower *self)
{
    for (bool is_closed = false; !is_closed;) {
        es_run_step next = {0};
        es_status status = es_run_step_broadcast(self->world.group, &next, &self->error);
        is_closed = next.kind == ES_STEP_CLOSE;
        if (status == ES_OK && !is_closed)
            (void)follow_step(self, &next);
        es_file_close(&self->vectors);
        free(next.folder);
        free(next.values);
        free(next.results);
    }
    es_run_close(&self->run);
    es_worker_ranks_release(&self->world);
}

/* ---- Loading ---- */

/* Every rank calls this. The first rank group reads the pencil, in tiles if rank 0 says that it is
 * dense. If it turns out to be so, or cannot be read, the world stays whole. */
static es_status spread(es_world *world, es_options *options, es_pencil *pencil, bool *is_dense,
                        const es_monitor *monitor, es_error *error)
{
    es_status status = ES_OK;

    ES_CHECK(es_broadcast_options(world->all, options, error));
    ES_BROADCAST(world->all, *is_dense);
    es_world_divide(world, (int)es_grid_ranks(options->grid));
    if (*is_dense)
        status = es_pencil_load_tiles(
            pencil, world->group, es_options_input(options), options->grid,
            es_device_set_memory(world, es_options_devices(options)), monitor, error);
    else if (!world->replicas.rank)
        status = es_pencil_spread(pencil, world->group, es_options_input(options), is_dense,
                                  monitor, error);
    status = es_comm_agree(world->all, status, error);
    ES_BROADCAST(world->all, *is_dense);
    if (status != ES_OK || (*is_dense && !pencil->tiles)) {
        es_pencil_release(pencil);
        es_world_unite(world);
    }
    return status;
}

void es_ranks_serve(es_world *world, const es_monitor *monitor)
{
    while (es_worker_rank_serve(world, monitor)) {
        follower self = {*world, .monitor = *monitor};
        bool is_dense = false;
        (void)spread(&self.world, &self.options, &self.pencil, &is_dense, NULL, &self.error);
        if (self.world.group.count && self.world.replicas.rank)
            (void)es_worker_rank_serve(&self.world, monitor);
        else if (self.world.group.count)
            follow(&self);
        es_pencil_release(&self.pencil);
        es_options_release(&self.options);
        es_world_unite(&self.world);
        free(self.folder);
    }
}

es_status es_ranks_load(es_world *world, es_options *options, bool is_optional, es_pencil *pencil,
                        const es_monitor *monitor, es_error *error)
{
    int rows = options->grid.rows, ranks = es_world_size(world);
    bool is_dense = options->grid.columns > 1;

    if (rows > 1 && !is_dense) {
        if (ranks % rows)
            return ES_INPUT_ERROR(
                error,
                "grid: [%d, 1] needs %d ranks or a multiple of that, not %d; start it "
                "with mpirun -n %d",
                rows, rows, ranks, rows);
        es_worker_ranks_call_to_spread(world);
        ES_CHECK(spread(world, options, pencil, &is_dense, monitor, error));
        if (!is_dense)
            return ES_OK;
    }
    if (is_dense && !is_optional) {
        int64_t needed = es_grid_ranks(options->grid);
        if (needed != ranks)
            return ES_INPUT_ERROR(error,
                                  "grid: [%d, %d] needs %" PRId64
                                  " ranks, not %d; start it with mpirun -n %" PRId64,
                                  rows, options->grid.columns, needed, ranks, needed);
        es_worker_ranks_call_to_spread(world);
        return spread(world, options, pencil, &is_dense, monitor, error);
    }
    if (is_optional)
        options->grid = (es_grid_shape){0};
    return es_pencil_load(es_options_input(options), pencil, monitor, error);
}

void es_ranks_close(es_world *world, es_run *run)
{
    es_lead_close(world);
    es_run_close(run);
    *run = (es_run){0};
    if (world->group.count)
        es_worker_ranks_release(world);
    es_world_unite(world);
}

/* ---- The choice of a grid ---- */

/* Return the next number of ranks, after `tried`, into which the world divides; or 0. */
static int next_divisor(const es_world *world, int tried)
{
    while (++tried <= es_world_size(world))
        if (es_world_size(world) % tried == 0)
            return tried;
    return 0;
}

static es_status load_and_plan(es_run *run, es_world *world, es_options *options, bool is_optional,
                               const es_monitor *monitor, es_run_preparation *prepare,
                               void *context, es_error *error)
{
    es_status status = ES_OK;
    es_pencil pencil = {0};
    es_run_input input;

    ES_TRY(es_ranks_load(world, options, is_optional, &pencil, monitor, error));
    ES_TRY(prepare(context, options, &pencil, &input));
    ES_TRY(es_run_plan(run, input, error));
done:
    es_pencil_release(&pencil);
    return status;
}

/* A rough size of the matrices rules out the grids on which they could not even be read. */
es_status es_ranks_plan(es_run *run, es_world *world, es_options *options,
                        const es_monitor *monitor, es_run_preparation *prepare, void *context,
                        es_error *error)
{
    if (options->grid.rows || es_world_size(world) == 1)
        return load_and_plan(run, world, options, false, monitor, prepare, context, error);
    double needed = es_pencil_guess_bytes(es_options_input(options)) /
                    (double)es_device_set_memory(world, es_options_devices(options));

    for (int rows = 1, next;; rows = next) {
        next = next_divisor(world, rows);
        if (next && needed > rows)
            continue;
        options->grid = rows > 1 ? (es_grid_shape){rows, 1} : (es_grid_shape){0};
        es_status status =
            load_and_plan(run, world, options, true, monitor, prepare, context, error);
        if (status == ES_OK && options->grid.rows)
            es_monitor_log(monitor, ES_NOTE, "grid",
                           "one rank's memory would not do, so the rows are spread over %d ranks",
                           rows);
        bool lacks_memory =
            status == ES_ERROR_MEMORY || run->lacks_memory || run->analysis.lacks_memory;
        if (status == ES_OK || !lacks_memory || !next || (rows > 1 && !options->grid.rows) ||
            !es_pencil_can_be_read_again(es_options_input(options)))
            return status;
        es_ranks_close(world, run);
    }
}
