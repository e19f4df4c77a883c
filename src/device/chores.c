#include "device/chores.h"

#include "device/cpu/cpu.h"

#include <omp.h>

static es_status do_one(int threads, es_chore *chore, void *context, int64_t index, es_error *error)
{
    es_device *host;
    ES_CHECK(es_cpu_open_best(threads, &host, error));
    es_status status = chore(host, context, index);
    *error = host->error;
    es_device_close(host);
    return status;
}

es_status es_do_chores(es_device *device, int64_t count, es_chore *chore, void *context)
{
    es_status status = ES_OK;
    if (count == 1)
        return do_one(device->threads, chore, context, 0, &device->error);
#pragma omp parallel for num_threads(device->threads) schedule(dynamic)
    for (int64_t index = 0; index < count; index++) {
        es_error error;
        omp_set_num_threads(1); /* for BLAS; it lasts until this region ends */
        es_status own = do_one(1, chore, context, index, &error);
#pragma omp critical(es_chores)
        if (own != ES_OK) {
            status = own;
            device->error = error;
        }
    }
    return status;
}
