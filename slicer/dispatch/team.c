#include "dispatch/team.h"

#include "core/machine.h"
#include "device/cpu/cpu.h"
#include "device/operations.h"
#include "plan/cost.h"

#include <stdio.h>

/* Code, stacks and the buffers of BLAS and SQLite. */
#define PROGRAM_BYTES (16 * ES_MIB)
#define THREAD_BYTES (3 * ES_MIB)

/* Of the available memory, what `memory: auto` takes. */
#define AUTO_SHARE 0.9

static int count_on_host(const es_team *team)
{
    int count = 0;
    for (int i = 0; i < team->count; i++)
        count += team->devices[i]->is_host;
    return count;
}

static es_status open_cpu(int threads, const es_matrix *matrix, es_device **device, es_error *error)
{
    const es_instruction_set *set;
    ES_CHECK(es_cpu_choose_instruction_set(&set, error));
    ES_CHECK(es_cpu_open(threads, set, device, error));
    es_status status = es_device_load(*device, matrix);
    if (status != ES_OK)
        *error = (*device)->error;
    return status;
}

/* Each gets at least one thread, even if that makes more than were asked for. */
static es_status add_cpus(es_team *team, int count, int threads, const es_matrix *matrix,
                          es_error *error)
{
    for (int i = 0; i < count; i++) {
        team->names.items[team->names.count++] = (es_device_name){ES_DEVICE_CPU, i};
        es_device **device = &team->devices[team->count++];
        ES_CHECK(
            open_cpu((int)es_max((threads + count - 1 - i) / count, 1), matrix, device, error));
        if (count > 1)
            snprintf((*device)->name, sizeof(*device)->name, "cpu:%d", i);
        (*device)->budget = es_max(team->memory - team->reserved, 0) / count;
    }
    return ES_OK;
}

es_status es_team_open(es_team *team, const es_options *options, const es_matrix *matrix,
                       const es_listener *listener, es_error *error)
{
    (void)listener;
    *team = (es_team){.threads = (int)options->threads, .memory = options->memory};
    if (team->threads == ES_AUTO)
        team->threads = es_machine_threads();
    if (team->memory == ES_AUTO)
        team->memory = (int64_t)(AUTO_SHARE * (double)es_machine_memory() / ES_MIB) * ES_MIB;
    team->reserved = PROGRAM_BYTES + THREAD_BYTES * team->threads + es_matrix_bytes(matrix);
    ES_CHECK(open_cpu(team->threads, matrix, &team->host, error));
    return add_cpus(team, (int)es_max(options->devices.count, 1), team->threads, matrix, error);
}

void es_team_close(es_team *team)
{
    while (team->count)
        es_device_close(team->devices[--team->count]);
    es_device_close(team->host);
    team->host = NULL;
}

es_device *es_team_fastest(const es_team *team)
{
    es_device *fastest = team->host;
    for (int i = 0; i < team->count; i++)
        if (es_cost_slowness(team->devices[i]) < es_cost_slowness(fastest))
            fastest = team->devices[i];
    return fastest;
}

int64_t es_team_peak_bytes(const es_team *team, int64_t slices, int64_t slice_bytes)
{
    return team->reserved + es_min(count_on_host(team), slices) * slice_bytes;
}
