/* A GPU's own sparse solver, as a back end. It serves only for solves: its pivots are not counted.
 */
#include "factor/internal.h"

#include <stdlib.h>

typedef struct {
    es_device *device;
    void *factor;
    int32_t *places; /* Each entry of the pattern has this place in compressed rows. */
    int64_t bytes;
    bool has_failed; /* It is not tried again. */
} state;

static bool accepts(const es_system *system)
{
    return system->device && system->device->solver && !system->is_complex &&
           system->analysis->drop == 0 && system->pattern->count <= INT32_MAX;
}

/* Sort the entries in `from`, or all for NULL, by a key, and keep the order of those that tie.
 * `ends` then has the end of each key's run. */
static void sort_by(const es_pattern *pattern, const int32_t *keys, const int32_t *from,
                    int32_t *to, int32_t *ends)
{
    for (int64_t i = 0; i <= pattern->size; i++)
        ends[i] = 0;
    for (int64_t at = 0; at < pattern->count; at++)
        ends[keys[at] + 1]++;
    for (int64_t i = 0; i < pattern->size; i++)
        ends[i + 1] += ends[i];
    for (int32_t k = 0; k < pattern->count; k++)
        to[ends[keys[from ? from[k] : k]]++] = from ? from[k] : k;
}

static es_status open_factor(state *self, const es_pattern *pattern)
{
    es_status status = ES_OK;
    es_error *error = &self->device->error;
    int32_t *offsets = NULL, *order = NULL;

    ES_TRY(ES_NEW(error, offsets, pattern->size + 2L));
    ES_TRY(ES_NEW(error, order, pattern->count));
    ES_TRY(ES_NEW(error, self->places, pattern->count));
    self->bytes = pattern->count * (int64_t)sizeof *self->places;
    sort_by(pattern, pattern->columns, NULL, self->places, offsets + 1);
    sort_by(pattern, pattern->rows, self->places, order, offsets + 1);
    for (int32_t k = 0; k < pattern->count; k++) {
        self->places[order[k]] = k;
        order[k] = pattern->columns[order[k]];
    }
    ES_TRY(self->device->solver->open(
        self->device, (es_lower_triangle){pattern->size, offsets, order}, &self->factor));
done:
    free(offsets);
    free(order);
    return status;
}

static es_status try_factor(state *self, const es_system *system)
{
    es_device *device = self->device = system->device;
    double *values;

    if (!self->factor)
        ES_CHECK(open_factor(self, system->pattern));
    ES_CHECK(ES_ALLOCATE(&device->error, values, system->pattern->count));
    for (int64_t at = 0; at < system->pattern->count; at++)
        values[self->places[at]] = system->values[at];
    es_status status =
        device->solver->factor(device, self->factor, values, system->scaling, device->matrix->rows);
    free(values);
    return status;
}

/* A failure of the solver alone, on a GPU that still answers, leaves the work to the host. */
static es_status excuse(state *self, const es_system *system, es_status status, es_error *error)
{
    es_device *device = self->device;

    if (status == ES_OK)
        return ES_OK;
    *error = device->error;
    if (status == ES_ERROR_POISONED || device->table->wait(device) != ES_OK)
        return status;
    es_analysis_remark(system->analysis, ES_HANDED_OVER,
                       "cuDSS failed, so the host factors: %.150s", error->message);
    self->has_failed = true;
    return ES_OK;
}

static es_status factor(void *own, const es_system *system, double least_pivot, int64_t limit,
                        es_inertia *inertia, es_error *error)
{
    state *self = own;

    (void)least_pivot, (void)limit;
    if (!self->has_failed)
        ES_CHECK(excuse(self, system, try_factor(self, system), error));
    *inertia = (es_inertia){.is_singular = self->has_failed};
    return ES_OK;
}

/* If the solver fails, X is left with no solution, which the test of its backward error finds. */
static es_status solve_on_device(void *own, const es_system *system, es_block X, bool is_scaled)
{
    state *self = own;
    es_device *device = self->device;

    return excuse(self, system, device->solver->solve(device, self->factor, X, is_scaled),
                  &device->error);
}

static es_status solve(void *own, const es_system *system, es_block X, const double *scaling,
                       es_error *error)
{
    es_status status = ES_OK;
    es_device *device = system->device;
    es_mark mark = es_scratch_mark(device);
    es_block copy;

    ES_TRY(es_scratch_block(device, X.scalar, X.rows, X.columns, &copy));
    ES_TRY(es_block_upload(device, X, copy));
    ES_TRY(solve_on_device(own, system, copy, scaling));
    ES_TRY(es_block_download(device, copy, X));
done:
    if (status != ES_OK)
        *error = device->error;
    es_scratch_release(device, mark);
    return status;
}

static int64_t bytes(const void *own)
{
    return ((const state *)own)->bytes;
}

static void release(void *own)
{
    state *self = own;

    if (self->factor)
        self->device->solver->close(self->device, self->factor);
    free(self->places);
    *self = (state){.has_failed = self->has_failed};
}

const es_factor_backend es_gpu_backend = {"cuDSS", sizeof(state), accepts, factor,
                                          solve,   bytes,         release, solve_on_device};
