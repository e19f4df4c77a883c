/* Opens the devices of a run, shares out threads and memory, and drops devices that fail. */
#include "dispatch/internal.h"

#include <stdio.h>
#include <string.h>

/* These bytes are set aside for code, stacks, and the buffers of BLAS, SQLite and MPI. */
#define PROGRAM_BYTES (16 * ES_MIB)
#define THREAD_BYTES (3 * ES_MIB)
#define MPI_BYTES (24 * ES_MIB)

/* `memory: auto` takes this share of the available memory. */
#define AUTO_SHARE 0.9

static int count_on_host(const es_device_set *device_set)
{
    int count = 0;
    for (int i = 0; i < device_set->count; i++)
        count += device_set->devices[i]->is_host;
    return count;
}

static int64_t spare_memory(const es_device_set *device_set)
{
    return es_max(device_set->memory - device_set->reserved, 0);
}

/* Add so many CPU devices. Each gets at least one thread, even if that makes more than were asked
 * for. */
static es_status add_cpus(es_device_set *device_set, int count, es_error *error)
{
    int threads = device_set->threads - device_set->count; /* Each GPU keeps one thread. */
    for (int i = 0; i < count; i++) {
        es_device **device = &device_set->devices[device_set->count++];
        *device = NULL;
        ES_CHECK(es_cpu_open_pencil((int)es_max((threads + count - 1 - i) / count, 1),
                                    device_set->host->pencil, device, error));
        if (count > 1)
            snprintf((*device)->name, sizeof(*device)->name, "cpu:%d", i);
        (*device)->budget = spare_memory(device_set) / count;
    }
    return ES_OK;
}

static void tell(const es_monitor *monitor, es_event event, const char *what, const char *cause)
{
    char text[2 * ES_MESSAGE_SIZE];
    snprintf(text, sizeof text, "%s%s%s: %s", event.device ? event.device : "",
             event.device ? " " : "", what, cause);
    event.text = text;
    es_monitor_tell(monitor, event);
}

static es_status add_devices(es_device_set *device_set, const es_device_list *named,
                             bool only_plans, const es_monitor *monitor, es_error *error)
{
    int cpus = 0;

    for (int i = 0; i < named->count; i++)
        cpus += named->items[i].kind == ES_DEVICE_CPU;
    if (!cpus || cpus < named->count)
        ES_CHECK(es_device_set_add_gpus(device_set, named, only_plans, monitor, error));
    if (!device_set->count && !cpus)
        cpus = 1;

    for (int i = 0; i < device_set->count; i++)
        device_set->devices[i]->threads =
            cpus ? 1 : (int)es_max(device_set->threads / device_set->count, 1);
    for (int i = 0; i < cpus; i++)
        device_set->names.items[device_set->names.count++] = (es_device_name){ES_DEVICE_CPU, i};
    return add_cpus(device_set, cpus, error);
}

/* A rank group takes one device from each rank. Its steps wait for the slowest, so it uses GPUs
 * only if every rank has one. */
static es_status form_group(es_device_set *device_set, const es_monitor *monitor, es_error *error)
{
    es_lockstep *lockstep = es_pencil_lockstep(device_set->host->pencil);
    bool is_on_host = device_set->devices[0]->is_host;
    int64_t on_hosts = es_lockstep_total(lockstep, is_on_host);

    if (on_hosts % es_lockstep_size(lockstep))
        es_monitor_log(monitor, ES_WARNING, "mixed",
                       "%d of a grid's %d ranks have no usable GPU, so all use their CPUs",
                       (int)on_hosts, es_lockstep_size(lockstep));
    if (on_hosts)
        ES_CHECK(es_device_set_divide(device_set, 1, error));
    while (device_set->count > 1)
        es_gpu_pool_return(device_set->pool, device_set->devices[--device_set->count]);
    device_set->names.count = 1;
    device_set->devices[0]->threads = device_set->threads;
    device_set->reserved = (int64_t)es_lockstep_most(lockstep, (double)device_set->reserved);
    ES_CHECK(es_spread_open(&device_set->host, error));
    return es_spread_open(&device_set->devices[0], error);
}

int64_t es_device_set_memory(const es_world *world, es_device_request request)
{
    double available = AUTO_SHARE * (double)es_machine_memory() / (world->neighbours + 1);
    return request.memory == ES_AUTO ? (int64_t)(available / ES_MIB) * ES_MIB : request.memory;
}

es_status es_device_set_open(es_device_set *device_set, const es_world *world,
                             es_device_request request, const es_pencil *pencil,
                             const es_monitor *monitor, es_error *error)
{
    es_lockstep *lockstep = es_pencil_lockstep(pencil);

    *device_set = (es_device_set){.pool = request.pool,
                                  .world = *world,
                                  .gpu_kernel = request.gpu_kernel,
                                  .gpu_rates = request.gpu_rates};
    device_set->threads = (int)es_lockstep_least(lockstep, es_threads_granted(request.threads));
    device_set->memory =
        (int64_t)es_lockstep_least(lockstep, (double)es_device_set_memory(world, request));
    device_set->reserved = PROGRAM_BYTES + THREAD_BYTES * device_set->threads +
                           es_pencil_bytes(pencil) + (world->all.count ? MPI_BYTES : 0);
    ES_CHECK(es_cpu_open_pencil(device_set->threads, pencil, &device_set->host, error));
    ES_CHECK(add_devices(device_set,
                         es_pencil_is_matrix_free(pencil) ? &(es_device_list){.count = 1}
                                                          : request.names,
                         request.only_plans, monitor, error));
    return lockstep ? form_group(device_set, monitor, error) : ES_OK;
}

int es_device_set_list(es_device_set *device_set)
{
    int count = device_set->count;
    for (int i = 0; i < device_set->proxy_count; i++)
        if (!device_set->proxies[i].has_failed)
            device_set->devices[count++] = &device_set->proxies[i];
    return count;
}

bool es_device_set_is_gpus(const es_device_set *device_set)
{
    return !count_on_host(device_set) && !device_set->world.all.count;
}

bool es_device_set_mark_failed(es_device_set *device_set, es_device *device, es_status fault,
                               int64_t slice, const es_monitor *monitor)
{
    if (device->is_host || es_pencil_is_spread(device->pencil) || fault == ES_OK ||
        fault == ES_ERROR_INPUT || fault == ES_ERROR_SYSTEM || fault == ES_ERROR_NUMERIC)
        return false;
    for (int i = 0; i < device_set->count + device_set->proxy_count; i++) {
        es_device *other = i < device_set->count ? device_set->devices[i]
                                                 : &device_set->proxies[i - device_set->count];
        other->has_failed |= other == device || (fault == ES_ERROR_POISONED && !other->is_host &&
                                                 other->rank == device->rank);
    }
    tell(monitor, (es_event){"fault", device->name, slice, NULL, ES_WARNING},
         fault == ES_ERROR_POISONED ? "failed, which ends the use of every GPU"
                                    : "failed, and its work goes to the other devices",
         device->error.message);
    return true;
}

es_status es_device_set_remove_failed(es_device_set *device_set, const es_monitor *monitor,
                                      bool *changed, es_error *error)
{
    int kept = 0;
    for (int i = 0; i < device_set->count; i++)
        if (device_set->devices[i]->has_failed)
            es_gpu_pool_return(device_set->pool, device_set->devices[i]);
        else
            device_set->devices[kept++] = device_set->devices[i];
    *changed = kept < device_set->count;
    device_set->count = kept;
    if (kept)
        return ES_OK;
    tell(monitor, (es_event){"fallback", NULL, -1, NULL, ES_WARNING}, "using the CPU",
         "no GPU is left");
    return add_cpus(device_set, 1, error);
}

void es_device_set_reserve(es_device_set *device_set, int64_t bytes)
{
    for (int i = 0; i < device_set->count; i++) {
        device_set->reserved += bytes;
        device_set->devices[i]->budget -= device_set->devices[i]->is_host ? bytes : 0;
    }
    for (int i = 0; i < device_set->proxy_count; i++)
        device_set->proxies[i].budget -= device_set->proxies[i].is_host ? bytes : 0;
}

es_status es_device_set_add_cpu(es_device_set *device_set, es_error *error)
{
    for (int i = 0; i < device_set->count; i++)
        device_set->devices[i]->threads = 1;
    device_set->names.items[device_set->names.count++] = (es_device_name){ES_DEVICE_CPU, 0};
    return add_cpus(device_set, 1, error);
}

es_status es_device_set_divide(es_device_set *device_set, int parts, es_error *error)
{
    while (device_set->count)
        es_gpu_pool_return(device_set->pool, device_set->devices[--device_set->count]);
    for (device_set->names.count = 0; device_set->names.count < parts; device_set->names.count++)
        device_set->names.items[device_set->names.count] =
            (es_device_name){ES_DEVICE_CPU, device_set->names.count};
    return add_cpus(device_set, parts, error);
}

void es_device_set_close(es_device_set *device_set)
{
    while (device_set->count)
        es_gpu_pool_return(device_set->pool, device_set->devices[--device_set->count]);
    es_device_close(device_set->host);
    device_set->host = NULL;
    free(device_set->proxies);
    device_set->proxies = NULL;
}

int64_t es_device_set_peak_bytes(const es_device_set *device_set, int64_t slices,
                                 int64_t slice_bytes)
{
    return device_set->reserved +
           es_max(es_min(count_on_host(device_set), slices), 1) * slice_bytes;
}
