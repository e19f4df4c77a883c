/* How a dispatch ends, and what it hands back. The caller holds the lock. */
#include "dispatch/internal.h"

#include <string.h>

void es_end_with(es_dispatch_state *state, es_stop_reason stop_reason)
{
    es_stop_reason *gravest = &state->dispatcher->stop_reason;
    if (stop_reason != ES_SOLVED && *gravest != ES_OUT_OF_BOUNDS &&
        (*gravest != ES_STOPPED || stop_reason == ES_OUT_OF_BOUNDS))
        *gravest = stop_reason;
}

void es_fail_dispatch(es_dispatch_state *state, es_status status, const es_error *error)
{
    if (status != ES_OK && state->status == ES_OK) {
        state->status = status;
        *state->error = *error;
    }
}

es_status es_give_back(es_dispatch_state *state, es_unsolved unsolved, es_error *error)
{
    es_dispatcher *self = state->dispatcher;
    ES_CHECK(ES_RESERVE(error, self->unsolved, self->unsolved_capacity, self->unsolved_count + 1));
    self->unsolved[self->unsolved_count++] = unsolved;
    return ES_OK;
}

es_status es_worker_give_back(es_worker *self, es_unsolved unsolved, es_error *error)
{
    memcpy(unsolved.device, self->device->name, sizeof unsolved.device);
    return es_give_back(self->state, unsolved, error);
}

bool es_is_stopping(es_dispatch_state *state)
{
    state->is_asked_to_stop = state->is_asked_to_stop || state->manager.is_asked_to_stop ||
                              es_monitor_stops(state->dispatcher->monitor);
    return state->is_asked_to_stop || state->status != ES_OK ||
           state->dispatcher->stop_reason == ES_OUT_OF_BOUNDS;
}

void es_drop_row_split(es_worker *self, const es_error *fault)
{
    es_dispatch_state *state = self->state;

    self->has_quit = state->dispatcher->has_lost_row_split = true;
    state->schedules[self - state->workers].relative_cost = INFINITY;
    es_monitor_log(state->dispatcher->monitor, ES_WARNING, "fault",
                   "GPUs that shared the rows failed, so each will now work alone: %.900s",
                   fault->message);
}
