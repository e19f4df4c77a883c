/* The library's end of a worker. */
#ifndef ES_FACTOR_PROCESS_H
#define ES_FACTOR_PROCESS_H

#include "core/status.h"
#include "factor/protocol.h"

#include <stdbool.h>
#include <sys/types.h>

/* Starts zeroed. */
typedef struct {
    pid_t id;
    int socket;
} es_process;

/* Whether this build has the worker. */
bool es_can_factor(void);

/* Stop it whatever this returns. */
es_status es_process_start(es_process *process, es_error *error);
void es_process_stop(es_process *process);

es_status es_process_send(es_process *process, const void *data, int64_t size, es_error *error);
es_status es_process_receive(es_process *process, void *data, int64_t size, es_error *error);

/* A failure in the reply is an error, but for a singular matrix, which has a null pivot. */
es_status es_process_await(es_process *process, es_reply *reply, es_error *error);

#endif
