/* The table of back ends, and the steps that are the same for all of them. */
#include "device/backends.h"
#include "device/cpu/cpu.h"
#include "device/operations.h"
#include "device/rates.h"
#include "device/spread/spread.h"

#include <stdio.h>

const es_backend es_backends[] = {
    {.name = "cpu"},
    {"cuda", es_cuda_count, es_cuda_identify, es_cuda_open, es_cuda_load, es_cuda_assume,
     es_cuda_peer_rate},
    {0},
};

const char *const es_gpu_kernel_names[] = {"auto", "fused", "cusparse", NULL};

const char *es_backend_name(int kind)
{
    return es_backends[kind].name;
}

es_short_string es_device_name_format(es_device_name name)
{
    es_short_string word;
    snprintf(word.text, sizeof word.text, "%s:%d", es_backend_name(name.kind), name.ordinal);
    return word;
}

es_status es_backend_open(es_device_name name, es_gpu_settings *settings, es_device **device,
                          es_error *error)
{
    const es_backend *backend = &es_backends[name.kind];
    int count;

    *device = NULL;
    ES_CHECK(backend->count(&count, error));
    if (name.ordinal >= count)
        return ES_FAIL(error, ES_ERROR_DEVICE, "there %s only %d GPU%s, counted from 0",
                       count == 1 ? "is" : "are", count, count == 1 ? "" : "s");
    es_status status = backend->open(name.ordinal, settings, device, error);
    if (status != ES_OK && *device) {
        *error = (*device)->error;
        es_device_close(*device);
        *device = NULL;
    }
    return status;
}

es_status es_backend_assume(es_device_name name, es_gpu_rates rates, const es_device *host,
                            es_device **device, es_error *error)
{
    es_device model = {
        .threads = 1, .matrix = host->matrix, .overlap = host->overlap, .pencil = host->pencil};

    snprintf(model.name, sizeof model.name, "%.23s", es_device_name_format(name).text);
    ES_CHECK(es_backends[name.kind].assume(rates, &model, error));
    ES_CHECK(ES_NEW(error, *device, 1));
    **device = model;
    return ES_OK;
}

es_status es_backend_load(int kind, es_device *device, const es_matrix *matrix,
                          es_gpu_settings *settings)
{
    return es_backends[kind].load ? es_backends[kind].load(device, matrix, settings)
                                  : es_device_load(device, matrix);
}

void es_backends_list(es_device_list *gpus, es_error *absence)
{
    gpus->count = 0;
    for (int kind = ES_DEVICE_CPU + 1, count; es_backends[kind].name; kind++)
        if (es_backends[kind].count(&count, absence) == ES_OK)
            for (int i = 0; i < count && gpus->count < ES_MAX_DEVICES; i++)
                gpus->items[gpus->count++] = (es_device_name){kind, i};
}

/* A GPU that cannot be identified will not open either, and that failure is the one to report. */
int es_backends_identify(uint64_t identities[ES_MAX_DEVICES])
{
    es_device_list gpus;
    es_error ignored;

    es_backends_list(&gpus, &ignored);
    for (int i = 0; i < gpus.count; i++)
        if (es_backends[gpus.items[i].kind].identify(gpus.items[i].ordinal, &identities[i],
                                                     &ignored) != ES_OK)
            identities[i] = (uint64_t)i;
    return gpus.count;
}

es_status es_device_open_host(es_device *device, bool has_pencil, es_device **host)
{
    es_error *error = &device->error;

    ES_CHECK(es_device_agree(
        device, has_pencil ? es_cpu_open_pencil(device->threads, device->pencil, host, error)
                           : es_cpu_open_best(device->threads, host, error)));
    return has_pencil && es_device_lockstep(device) ? es_spread_open(host, error) : ES_OK;
}
