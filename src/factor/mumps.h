/* The library's end of the worker that holds MUMPS. */
#ifndef ES_FACTOR_MUMPS_H
#define ES_FACTOR_MUMPS_H

#include "core/process.h"
#include "factor/protocol.h"

/* Whether this build has the worker. */
bool es_can_factor(void);

/* Stop it whatever this returns. */
es_status es_mumps_start(es_process *process, es_error *error);

/* A failure in the reply is an error, but for a singular matrix, which has a null pivot. */
es_status es_mumps_await(es_process *process, es_reply *reply, es_error *error);

#endif
