/* Keeps GPUs open from one run to the next, since starting and testing one takes a while. */
#include "dispatch/internal.h"

#include <string.h>

struct es_open_gpu {
    es_device_name name;
    es_gpu_settings asked, settled;
    es_device *device; /* NULL if it is closed. A run that borrows it leaves it here too. */
    size_t description_length;
};

static bool are_the_same(const es_gpu_settings *a, const es_gpu_settings *b)
{
    return a->kernel == b->kernel && a->rates.memory == b->rates.memory &&
           a->rates.products == b->rates.products && a->rates.link == b->rates.link;
}

es_status es_gpu_pool_open(es_gpu_pool *pool, int place, es_device_name name,
                           es_gpu_settings *settings, es_device **device, es_error *error)
{
    if (!pool)
        return es_backend_open(name, settings, device, error);
    *device = NULL;
    if (!pool->gpus[place])
        ES_CHECK(ES_NEW(error, pool->gpus[place], 1));
    es_open_gpu *kept = pool->gpus[place];
    if (!kept->device || kept->name.kind != name.kind || kept->name.ordinal != name.ordinal ||
        !are_the_same(&kept->asked, settings) || kept->device->table->wait(kept->device) != ES_OK) {
        es_device_close(kept->device);
        *kept = (es_open_gpu){name, *settings, *settings, .device = NULL};
        ES_CHECK(es_backend_open(name, &kept->settled, &kept->device, error));
        kept->description_length = strlen(kept->device->description);
    }
    *settings = kept->settled;
    *device = kept->device;
    es_gpu_set_rates(*device, settings->rates);
    return ES_OK;
}

/* It gives back all its memory but the libraries' own. */
static bool empty(es_open_gpu *kept)
{
    es_device *gpu = kept->device;

    es_device_drop_cache(gpu);
    es_scratch_release(gpu, 0);
    es_scratch_trim(gpu);
    gpu->matrix = gpu->overlap = NULL;
    gpu->pencil = NULL;
    gpu->description[kept->description_length] = '\0';
    return !gpu->has_failed && gpu->table->load(gpu, ES_A, NULL) == ES_OK &&
           gpu->table->load(gpu, ES_B, NULL) == ES_OK;
}

void es_gpu_pool_return(es_gpu_pool *pool, es_device *device)
{
    for (int i = 0; pool && device && i < ES_COUNT(pool->gpus); i++)
        if (pool->gpus[i] && pool->gpus[i]->device == device) {
            if (empty(pool->gpus[i]))
                return;
            pool->gpus[i]->device = NULL;
        }
    es_device_close(device);
}

void es_gpu_pool_close(es_gpu_pool *pool)
{
    for (int i = 0; i < ES_COUNT(pool->gpus); i++) {
        if (pool->gpus[i])
            es_device_close(pool->gpus[i]->device);
        free(pool->gpus[i]);
    }
    *pool = (es_gpu_pool){0};
}
