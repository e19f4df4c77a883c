#include "device/gpus.h"

#include "core/machine.h"
#include "device/compare.h"
#include "device/cpu/cpu.h"
#include "device/operations.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* The driver is looked for first, since the module brings in gigabytes of libraries. Neither is
 * ever unloaded: CUDA does not survive that. */
es_status es_gpus_find(es_gpus *gpus, es_error *error)
{
    char path[PATH_MAX];
    *gpus = (es_gpus){0};
    if (!es_machine_companion("cuda.so", path))
        return ES_FAIL(error, ES_ERROR_DEVICE, "this build has no CUDA module");
    if (!dlopen("libcuda.so.1", RTLD_LAZY))
        return ES_FAIL(error, ES_ERROR_DEVICE, "no NVIDIA driver is installed");
    void *library = dlopen(path, RTLD_NOW);
    const es_cuda_interface *module = library ? dlsym(library, ES_CUDA_SYMBOL) : NULL;
    if (!module)
        return ES_FAIL(error, ES_ERROR_DEVICE, "the CUDA module cannot be loaded: %s", dlerror());
    if (strcmp(module->version, ES_VERSION) != 0)
        return ES_FAIL(error, ES_ERROR_DEVICE, "%s is of another version, %s", path,
                       module->version);
    gpus->module = module;
    return module->count(&gpus->count, error);
}

static es_status test_route(const es_gpus *gpus, es_device *device, es_device *reference,
                            bool by_cusparse)
{
    gpus->module->use_cusparse(device, by_cusparse);
    es_status status = es_device_compare(device, reference, 1);
    if (status != ES_OK)
        es_error_prefix(&device->error, "it failed its self-test%s: ",
                        by_cusparse ? " with gpu_kernel: cusparse" : "");
    return status;
}

es_status es_gpus_open(const es_gpus *gpus, int ordinal, es_gpu_kernel kernel, es_device **device,
                       es_error *error)
{
    es_status status = ES_OK;
    es_device *reference = NULL;

    *device = NULL;
    if (ordinal >= gpus->count)
        return ES_FAIL(error, ES_ERROR_DEVICE, "there %s only %d GPU%s, counted from 0",
                       gpus->count == 1 ? "is" : "are", gpus->count, gpus->count == 1 ? "" : "s");
    ES_TRY(es_cpu_open(1, &es_kernels_portable, &reference, error));
    ES_TRY(gpus->module->open(ordinal, device, error));
    if (kernel != ES_KERNEL_CUSPARSE)
        ES_TRY(test_route(gpus, *device, reference, false));
    if (kernel != ES_KERNEL_FUSED)
        ES_TRY(test_route(gpus, *device, reference, true));
done:
    if (status != ES_OK && *device) {
        *error = (*device)->error;
        es_device_close(*device);
        *device = NULL;
    }
    es_device_close(reference);
    return status;
}

es_status es_gpus_load(const es_gpus *gpus, es_device *device, const es_matrix *matrix,
                       es_gpu_kernel *kernel)
{
    enum { WIDTH = 16 };
    double seconds[2];

    gpus->module->use_cusparse(device, *kernel != ES_KERNEL_FUSED);
    ES_CHECK(es_device_load(device, matrix));
    if (*kernel == ES_KERNEL_AUTO && matrix->storage == ES_DENSE) /* it takes neither route */
        *kernel = ES_KERNEL_FUSED;
    if (*kernel != ES_KERNEL_AUTO)
        return ES_OK;
    for (int by_cusparse = 0; by_cusparse < 2; by_cusparse++) {
        gpus->module->use_cusparse(device, by_cusparse);
        ES_CHECK(
            es_device_time_step(device, es_device_scalar(device), WIDTH, &seconds[by_cusparse]));
    }
    *kernel = seconds[1] < seconds[0] ? ES_KERNEL_CUSPARSE : ES_KERNEL_FUSED;
    gpus->module->use_cusparse(device, *kernel == ES_KERNEL_CUSPARSE);
    return ES_OK;
}
