/* MUMPS as a back end, by the helper process that holds it and METIS. It can delay a pivot to a
 * later supernode, and takes complex shifts. */
#include "factor/internal.h"

#include <limits.h>
#include <stdlib.h>

#define HELPER "factor"

/* An idle helper process takes HELPER_BYTES, and a solve takes SOLVE_BYTES more for each real row.
 */
enum { HELPER_BYTES = 9000000, SOLVE_BYTES = 512 };

/* A factor with fewer operations than this gains nothing from a second thread. */
#define THREADED_FLOPS 2e9

/* The process starts at the first factorization. */
typedef struct {
    es_process process;
    es_usage *usage; /* The process counts its memory here, unless it is NULL. */
    double *buffer;  /* Right-hand sides pass through it. */
    int64_t capacity;
    int64_t peak; /* The largest resident size that the process has had. */
} helper;

static bool accepts(const es_system *system)
{
    char path[PATH_MAX];
    return !system->analysis->pencil->layout && es_helper_path(HELPER, path);
}

static es_status start(es_process *process, es_error *error)
{
    char path[PATH_MAX];
    if (!es_helper_path(HELPER, path))
        return ES_INPUT_ERROR(error, "this build has no MUMPS");
    return es_process_start(process, path, "a factorization", error);
}

es_status es_mumps_check(es_reply *reply, es_error *error)
{
    if (reply->error == ES_HELPER_SINGULAR)
        reply->null = 1;
    else if (reply->error == ES_HELPER_OVER_LIMIT)
        return ES_FAIL(error, ES_ERROR_MEMORY,
                       "memory: pivoting makes a factor larger than this setting allows");
    else if (reply->error == ES_HELPER_MEMORY || reply->error == ES_HELPER_REAL_MEMORY ||
             reply->error == ES_HELPER_INTEGER_MEMORY)
        return ES_FAIL(error, ES_ERROR_MEMORY, "out of memory in a factorization");
    else if (reply->error)
        return ES_FAIL(error, ES_ERROR_NUMERIC, "MUMPS failed with error %d (%d)",
                       (int)reply->error, (int)reply->detail);
    return ES_OK;
}

static es_status await(es_process *process, es_reply *reply, es_error *error)
{
    ES_CHECK(es_process_receive(process, reply, sizeof *reply, error));
    return es_mumps_check(reply, error);
}

/* Start the process on a pattern, and on this order of elimination unless it is NULL. */
static es_status analyse(es_process *process, const es_pattern *pattern, es_request request,
                         const int32_t *places, es_error *error)
{
    int64_t index = sizeof(int32_t);
    es_reply reply;

    request.command = ES_ANALYSE;
    request.count = pattern->count;
    request.rows = pattern->size;
    request.ordering = places ? ES_ORDER_GIVEN : ES_ORDER_DISSECTION;
    request.threads = 1;
    ES_CHECK(start(process, error));
    ES_CHECK(es_process_send(process, &request, sizeof request, error));
    ES_CHECK(es_process_send(process, pattern->rows, pattern->count * index, error));
    ES_CHECK(es_process_send(process, pattern->columns, pattern->count * index, error));
    if (places)
        ES_CHECK(es_process_send(process, places, pattern->size * index, error));
    return await(process, &reply, error);
}

es_status es_mumps_dissect(const es_pattern *pattern, int32_t *places, es_error *error)
{
    es_process process = {0};
    es_status status = analyse(&process, pattern, (es_request){.is_symmetric = true}, NULL, error);

    if (status == ES_OK)
        status =
            es_process_receive(&process, places, pattern->size * (int64_t)sizeof *places, error);
    es_process_stop(&process);
    return status;
}

static void measure(helper *self)
{
    int64_t peak =
        self->process.id ? es_max(es_machine_peak_bytes(self->process.id), self->peak) : self->peak;
    if (self->usage)
        es_usage_add(self->usage, peak - self->peak);
    self->peak = peak;
}

static es_status ask(helper *self, const es_system *system, es_request request,
                     const double *numbers, int64_t count, es_reply *reply, es_error *error)
{
    request.threads = system->analysis->flops < THREADED_FLOPS ? 1 : system->threads;
    ES_CHECK(es_process_send(&self->process, &request, sizeof request, error));
    ES_CHECK(es_process_send(&self->process, numbers, count * (int64_t)sizeof *numbers, error));
    return await(&self->process, reply, error);
}

static es_status factor(void *state, const es_system *system, double least_pivot, int64_t limit,
                        es_inertia *inertia, es_error *error)
{
    helper *self = state;
    const es_analysis *analysis = system->analysis;
    const es_pattern *pattern = system->pattern;
    bool is_symmetric = system->form != ES_FORM_GENERAL;
    int64_t parts = 1 + system->is_complex;
    int64_t others = HELPER_BYTES + parts * pattern->size * SOLVE_BYTES +
                     (pattern->count * (1 + parts) + self->capacity) * (int64_t)sizeof(double);
    es_request request = {ES_FACTOR,
                          .megabytes = es_min(es_max((limit - others) / 1000000, 1), INT32_MAX)};
    es_reply reply;

    (void)least_pivot; /* MUMPS has a threshold of its own. */
    self->usage = analysis->usage;
    if (!self->process.id)
        ES_CHECK(
            analyse(&self->process, pattern,
                    (es_request){.is_complex = system->is_complex, .is_symmetric = is_symmetric},
                    is_symmetric ? analysis->symbolic.places : analysis->order, error));
    ES_CHECK(ask(self, system, request, system->values, parts * pattern->count, &reply, error));
    measure(self);
    *inertia = (es_inertia){reply.negative, .is_singular = reply.null};
    return ES_OK;
}

static es_status solve(void *state, const es_system *system, es_block X, const double *scaling,
                       es_error *error)
{
    helper *self = state;
    int64_t count = X.rows * es_as_real(X).columns;
    es_reply reply;

    ES_CHECK(ES_RESERVE(error, self->buffer, self->capacity, count));
    es_host_transpose(1, X, self->buffer, true, scaling);
    ES_CHECK(ask(self, system, (es_request){ES_SOLVE, .count = X.columns}, self->buffer, count,
                 &reply, error));
    if (reply.error)
        return ES_FAIL(error, ES_ERROR_NUMERIC, "a solve was tried with a singular factor");
    ES_CHECK(
        es_process_receive(&self->process, self->buffer, count * (int64_t)sizeof(double), error));
    es_host_transpose(1, X, self->buffer, false, scaling ? scaling + X.rows : NULL);
    return ES_OK;
}

static int64_t bytes(const void *state)
{
    const helper *self = state;
    return self->peak + self->capacity * (int64_t)sizeof(double);
}

static void release(void *state)
{
    helper *self = state;

    measure(self);
    if (self->usage)
        es_usage_add(self->usage, -self->peak);
    es_process_stop(&self->process);
    free(self->buffer);
    *self = (helper){0};
}

const es_factor_backend es_mumps_backend = {"MUMPS", sizeof(helper), accepts,           factor,
                                            solve,   bytes,          .release = release};
