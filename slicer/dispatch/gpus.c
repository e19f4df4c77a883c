/* Finds this rank's share of the machine's GPUs, and opens them. */
#include "dispatch/internal.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* This allows for a CUDA context and the pinned memory. It has not been measured. */
#define GPU_BYTES (256 * ES_MIB)

/* Cards of one model measure within this ratio of each other. */
#define ALIKE 1.5

/* ---- Sharing ---- */

typedef struct {
    const es_world *world;
    bool is_wanted[ES_MAX_DEVICES]; /* The job allows each rank the GPU with this number. */
    uint64_t taken[ES_MAX_RUN_DEVICES];
    int taken_count;
} shares;

/* Give a rank the first GPU that it sees and nobody has, and return its number there, or -1. */
static int take_next(shares *self, int place)
{
    const es_visible_gpus *seen = &self->world->gpus[place];
    for (int i = 0; i < seen->count && self->taken_count < ES_COUNT(self->taken); i++) {
        bool is_free = self->is_wanted[i];
        for (int k = 0; k < self->taken_count; k++)
            is_free = is_free && self->taken[k] != seen->identities[i];
        if (is_free) {
            self->taken[self->taken_count++] = seen->identities[i];
            return i;
        }
    }
    return -1;
}

static int index_in(const es_device_list *list, es_device_name name)
{
    for (int i = 0; i < list->count; i++)
        if (list->items[i].kind == name.kind && list->items[i].ordinal == name.ordinal)
            return i;
    return -1;
}

/* Keep this rank's share of the wanted GPUs. The ranks of a machine take one each in turn, and
 * those that see fewest go first. Every rank works out the same turns. A name that is not among the
 * visible GPUs is kept, so that opening it says what is wrong. */
static void keep_share(const es_world *world, const es_device_list *visible, bool is_named,
                       es_device_list *wanted)
{
    shares self = {.world = world};
    bool is_own[ES_MAX_DEVICES] = {false};
    int kept = 0;

    for (int i = 0; i < ES_MAX_DEVICES; i++)
        self.is_wanted[i] =
            !is_named || (i < visible->count && index_in(wanted, visible->items[i]) >= 0);
    for (int before = -1; before < self.taken_count;) {
        before = self.taken_count;
        for (int seen = 1; seen <= ES_MAX_DEVICES; seen++)
            for (int place = 0; place <= world->neighbours; place++) {
                int number = world->gpus[place].count == seen ? take_next(&self, place) : -1;
                if (number >= 0 && place == world->place)
                    is_own[number] = true;
            }
    }
    for (int i = 0; i < wanted->count; i++) {
        int number = index_in(visible, wanted->items[i]);
        if (number < 0 || is_own[number])
            wanted->items[kept++] = wanted->items[i];
    }
    wanted->count = kept;
}

/* ---- Opening ---- */

typedef struct {
    es_device_name name;
    es_gpu_settings settings;
    es_device *device; /* NULL if it is not usable. */
    es_error error;
} candidate;

static void try_gpu(const es_device_set *device_set, int place, candidate *gpu)
{
    const es_pencil *pencil = device_set->host->pencil;

    if (es_gpu_pool_open(device_set->pool, place, gpu->name, &gpu->settings, &gpu->device,
                         &gpu->error) != ES_OK ||
        !pencil->A.rows ||
        ((pencil->tiles ||
          es_backend_load(gpu->name.kind, gpu->device, es_matrix_own_block(&pencil->A),
                          &gpu->settings) == ES_OK) &&
         es_device_load_pencil(gpu->device, pencil) == ES_OK))
        return;
    gpu->error = gpu->device->error;
    gpu->device->has_failed = true;
    es_gpu_pool_return(device_set->pool, gpu->device);
    gpu->device = NULL;
}

static bool are_alike(es_gpu_rates a, es_gpu_rates b)
{
    return fmax(fmax(fabs(log(a.memory / b.memory)), fabs(log(a.products / b.products))),
                fabs(log(a.link / b.link))) < log(ALIKE);
}

/* The device set keeps the settings on which all its GPUs agree. */
static void add_gpu(es_device_set *device_set, const candidate *gpu)
{
    es_gpu_settings own = gpu->settings;
    char *description = gpu->device->description;
    size_t used = strlen(description);

    snprintf(description + used, sizeof gpu->device->description - used, ", %s kernel%s",
             es_gpu_kernel_names[own.kernel], gpu->device->solver ? ", cuDSS" : "");
    if (!device_set->count) {
        device_set->gpu_kernel = own.kernel;
        device_set->gpu_rates = own.rates;
    }
    if (device_set->gpu_kernel != own.kernel)
        device_set->gpu_kernel = ES_KERNEL_AUTO;
    if (device_set->gpu_rates.memory > 0 && are_alike(device_set->gpu_rates, own.rates))
        es_gpu_set_rates(gpu->device, device_set->gpu_rates);
    else
        device_set->gpu_rates = (es_gpu_rates){0};
    device_set->names.items[device_set->names.count++] = gpu->name;
    device_set->devices[device_set->count++] = gpu->device;
    device_set->reserved += GPU_BYTES;
}

static void tell(const es_monitor *monitor, es_log_level level, const char *kind, const char *name,
                 const char *what, const char *text)
{
    char line[2 * ES_MESSAGE_SIZE];
    snprintf(line, sizeof line, "%s %s%s", name, what, text);
    es_monitor_tell(monitor, (es_event){kind, name, -1, line, level});
}

/* Starting and testing a GPU takes a while, so they do it side by side. One that is not usable is
 * an error if it was named. */
static es_status open_all(es_device_set *device_set, const es_device_list *wanted, bool is_named,
                          const es_monitor *monitor, es_error *error)
{
    es_status status = ES_OK;
    es_gpu_settings asked = {device_set->gpu_kernel, .rates = device_set->gpu_rates};
    es_log_level level = asked.kernel == ES_KERNEL_AUTO ? ES_NOTE : ES_WARNING;
    candidate *candidates;

    ES_CHECK(ES_NEW(error, candidates, wanted->count));
#pragma omp parallel for num_threads(wanted->count)
    for (int i = 0; i < wanted->count; i++) {
        candidates[i] = (candidate){.name = wanted->items[i], .settings = asked};
        try_gpu(device_set, i, &candidates[i]);
    }
    for (const candidate *gpu = candidates; gpu < candidates + wanted->count; gpu++) {
        es_short_string name = es_device_name_format(gpu->name);
        for (int i = 0; i < ES_REMARKS && gpu->device; i++)
            if (*gpu->settings.remarks[i].message)
                tell(monitor, i == ES_ON_KERNEL ? level : ES_NOTE, "kernel", name.text, "",
                     gpu->settings.remarks[i].message);
        if (gpu->device)
            add_gpu(device_set, gpu);
        else if (is_named)
            status = ES_INPUT_ERROR(error, "devices: %s is not usable: %.900s", name.text,
                                    gpu->error.message);
        else
            tell(monitor, ES_WARNING, "unusable", name.text, "is not usable: ", gpu->error.message);
    }
    free(candidates);
    return status;
}

/* Every GPU is given the rate of the slowest pair. */
static void set_peer_rates(es_device_set *device_set)
{
    es_device *const *gpus = device_set->devices;
    const es_device_name *names = device_set->names.items;
    double slowest = device_set->count > 1 ? INFINITY : 0;

    for (int i = 0; i < device_set->count; i++)
        for (int j = 0; j < i; j++) {
            const es_backend *backend = &es_backends[names[i].kind];
            bool are_peers = names[i].kind == names[j].kind && backend->peer_rate;
            slowest = fmin(slowest, are_peers ? backend->peer_rate(gpus[i], gpus[j]) : 0);
        }
    for (int i = 0; i < device_set->count; i++)
        gpus[i]->speed.peer = slowest;
}

/* A login node plans for GPUs that only the compute nodes have. */
static es_status assume_all(es_device_set *device_set, const es_device_list *named,
                            const char *absence, const es_monitor *monitor, es_error *error)
{
    for (const es_device_name *name = named->items; name < named->items + named->count; name++) {
        es_error cause;
        es_status status = es_backend_assume(*name, device_set->gpu_rates, device_set->host,
                                             &device_set->devices[device_set->count], &cause);
        if (status != ES_OK)
            return ES_FAIL(error, status == ES_ERROR_DEVICE ? ES_ERROR_INPUT : status,
                           "devices: %s is not usable: %.900s", es_device_name_format(*name).text,
                           cause.message);
        device_set->names.items[device_set->names.count++] = *name;
        device_set->count++;
        device_set->reserved += GPU_BYTES;
    }
    es_monitor_log(monitor, ES_NOTE, "assume", "%.700s; planning for GPUs that are %s", absence,
                   device_set->devices[0]->description);
    set_peer_rates(device_set);
    return ES_OK;
}

es_status es_device_set_add_gpus(es_device_set *device_set, const es_device_list *named,
                                 bool only_plans, const es_monitor *monitor, es_error *error)
{
    es_device_list visible, wanted = {0};
    es_error absence = {.message = "no GPU is usable"};

    es_backends_list(&visible, &absence);
    for (int i = 0; i < named->count; i++)
        if (named->items[i].kind != ES_DEVICE_CPU)
            wanted.items[wanted.count++] = named->items[i];
    if (!named->count)
        wanted = visible;
    if (only_plans && wanted.count && !visible.count)
        return assume_all(device_set, &wanted, absence.message, monitor, error);
    int on_machine = wanted.count;
    if (device_set->world.gpus)
        keep_share(&device_set->world, &visible, named->count > 0, &wanted);
    if (wanted.count)
        ES_CHECK(open_all(device_set, &wanted, named->count > 0, monitor, error));
    set_peer_rates(device_set);
    if (on_machine && !wanted.count)
        es_monitor_log(monitor, ES_WARNING, "fallback",
                       "using the CPU: other ranks on this machine have taken every GPU");
    else if (!device_set->count)
        es_monitor_log(monitor, ES_NOTE, "fallback", "using the CPU: %s", absence.message);
    return ES_OK;
}
