/* Only the leader of a rank group hears from the dispatcher. It passes each task on to its
 * followers, and then whatever the dispatcher answers to the method, so that all stay in lockstep.
 */
#include "dispatch/mpi/internal.h"

typedef enum {
    FINISH,
    SOLVE, /* Solve `count` slices, which follow, within `budget`. */
    SAVE,  /* Save the result that is being delivered, with this header. */
    CALL,  /* Call this function on that result. */
    REPLY, /* The delivery has ended with this status. */
} order_type;

typedef struct {
    order_type type;
    es_status status;
    int64_t count, budget;
    es_checkpoint_header header;
    es_on_each_rank *function;
    void *context;
} order;

/* The context of a task that a rank group solves. */
typedef struct {
    es_device *device;
    es_lockstep *lockstep;
    const es_task *given; /* Only the leader has this, and the next. */
    atomic_bool *is_asked_to_stop;
    const es_checkpoints *checkpoints; /* Only a follower has this, and the next. */
    const es_monitor *monitor;
} member;

static es_status share_order(es_device *device, order *shared)
{
    ES_SHARE(es_device_lockstep(device), *shared);
    return es_lockstep_check(es_device_lockstep(device), &device->error);
}

static bool poll_task(const es_task *task, int64_t matvecs)
{
    enum { GO_ON, TOLD, SIGNALLED };
    const member *self = task->context;
    int own = self->given ? (self->given->poll(self->given, matvecs) ? GO_ON : TOLD)
                          : (es_monitor_stops(self->monitor) ? SIGNALLED : GO_ON);
    int gravest = (int)es_lockstep_most(self->lockstep, own);

    if (gravest == SIGNALLED && self->given)
        *self->is_asked_to_stop = true;
    return gravest == GO_ON && !self->lockstep->is_broken;
}

static void log_event(const es_task *task, const es_slice *slice, const char *kind,
                      const char *text)
{
    const es_task *given = ((const member *)task->context)->given;
    if (given)
        given->log(given, slice, kind, text);
}

static es_status follow_delivery(const member *self, const es_slice_result *result)
{
    for (order heard = {0};;) {
        es_checkpoint checkpoint;
        ES_CHECK(share_order(self->device, &heard));
        if (heard.type == REPLY)
            return heard.status;
        if (heard.type == CALL) {
            ES_CHECK(heard.function(self->device, result, heard.context));
            continue;
        }
        es_status status = es_checkpoint_save(self->checkpoints, self->device, heard.header, result,
                                              &checkpoint, &(double){0});
        es_checkpoint_release(&checkpoint);
        ES_CHECK(status);
    }
}

static es_status deliver(const es_task *task, const es_slice *slice, const es_slice_result *result)
{
    const member *self = task->context;

    ES_CHECK(es_lockstep_meet(self->lockstep, "deliver", &self->device->error));
    if (!self->given)
        return follow_delivery(self, result);
    order reply = {REPLY, .status = self->given->on_result(self->given, slice, result)};
    ES_SHARE(self->lockstep, reply);
    return reply.status;
}

static es_status solve(member *self, es_task task)
{
    es_device *device = self->device;

    es_lockstep_share(self->lockstep, 0, (es_slice *)task.slices,
                      task.count * (int64_t)sizeof *task.slices);
    task.poll = poll_task;
    task.log = log_event;
    task.on_result = deliver;
    task.context = self;
    es_status status = es_lockstep_check(self->lockstep, &device->error);
    if (status == ES_OK)
        status = es_task_solve(device, &task);
    return es_lockstep_settle(self->lockstep, status, &device->error);
}

es_status es_lead_task(es_device *device, const es_task *task, atomic_bool *is_asked_to_stop)
{
    member self = {device, es_device_lockstep(device), task, .is_asked_to_stop = is_asked_to_stop};

    if (!self.lockstep)
        return es_task_solve(device, task);
    ES_CHECK(share_order(device, &(order){SOLVE, .count = task->count, .budget = device->budget}));
    return solve(&self, *task);
}

es_status es_lead_save(const es_checkpoints *checkpoints, es_device *device,
                       es_checkpoint_header header, const es_slice_result *result,
                       es_checkpoint *checkpoint, double *seconds)
{
    *checkpoint = (es_checkpoint){0};
    ES_CHECK(share_order(device, &(order){SAVE, .header = header}));
    return es_checkpoint_save(checkpoints, device, header, result, checkpoint, seconds);
}

es_status es_lead_call(es_device *device, const es_slice_result *result, es_on_each_rank *function,
                       void *context)
{
    ES_CHECK(share_order(device, &(order){CALL, .function = function, .context = context}));
    return function(device, result, context);
}

void es_lead_finish(es_device *device)
{
    if (!device->rank)
        (void)share_order(device, &(order){.type = FINISH});
    es_device_drop_cache(device);
}

/* A failure that leaves the lockstep whole is the dispatcher's to deal with. */
es_status es_follow_tasks_in(es_slice *room, es_device *device, const es_checkpoints *checkpoints,
                             const es_task *all, const es_monitor *monitor)
{
    es_status status = ES_OK;
    member self = {device, es_device_lockstep(device), .checkpoints = checkpoints,
                   .monitor = monitor};
    es_thread_settings threads = es_threads_enter(device->threads);
    order heard = {0};

    while (self.lockstep && !self.lockstep->is_broken &&
           (status = share_order(device, &heard)) == ES_OK && heard.type == SOLVE) {
        device->budget = heard.budget;
        status = solve(&self, (es_task){room, heard.count, all->seed, .start = all->start,
                                        .saving = all->saving});
    }
    es_device_drop_cache(device);
    es_threads_leave(threads);
    return status;
}

es_status es_follow_tasks(es_device *device, const es_checkpoints *checkpoints, const es_task *all,
                          const es_monitor *monitor)
{
    const es_lockstep *lockstep = es_device_lockstep(device);
    es_slice *room;

    if (!lockstep)
        return ES_FAIL(&device->error, ES_ERROR_SYSTEM,
                       "a rank outside any grid was told to follow");
    if (ES_NEW(&device->error, room, all->count) != ES_OK)
        lockstep->ranks.mpi->abort(device->error.message);
    es_status status = es_follow_tasks_in(room, device, checkpoints, all, monitor);
    free(room);
    return status;
}
