/* The CUDA back end. It reaches GPUs through a module that is loaded at run time, so the program
 * starts, and runs on the CPU, without CUDA. */
#include "device/backends.h"
#include "device/operations.h"
#include "device/rates.h"

#include <dlfcn.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

void es_gpu_set_rates(es_device *device, es_gpu_rates rates)
{
    device->speed.stream = 1e9 * rates.memory;
    device->speed.gather = ES_RATE_GPU_CACHE * device->speed.stream;
    device->speed.flops = 1e9 * rates.products;
    device->speed.link = 1e9 * rates.link;
    device->speed.latency = ES_RATE_GPU_LAUNCH;
}

/* The driver is looked for first, since the module brings in gigabytes of libraries. Neither is
 * ever unloaded: CUDA does not survive that. */
es_status es_cuda_find_module(const es_cuda_interface **module, es_error *error)
{
    char path[PATH_MAX];

    if (!es_helper_path("cuda.so", path))
        return ES_FAIL(error, ES_ERROR_DEVICE, "this build has no CUDA module");
    if (!dlopen("libcuda.so.1", RTLD_LAZY))
        return ES_FAIL(error, ES_ERROR_DEVICE, "no NVIDIA driver is installed");
    void *library = dlopen(path, RTLD_NOW);
    *module = library ? dlsym(library, ES_CUDA_SYMBOL) : NULL;
    if (!*module)
        return ES_FAIL(error, ES_ERROR_DEVICE, "the CUDA module cannot be loaded: %s", dlerror());
    if (strcmp((*module)->version, ES_VERSION) != 0)
        return ES_FAIL(error, ES_ERROR_DEVICE, "%s is of another version, %s", path,
                       (*module)->version);
    return ES_OK;
}

es_status es_cuda_count(int *count, es_error *error)
{
    const es_cuda_interface *module;
    *count = 0;
    ES_CHECK(es_cuda_find_module(&module, error));
    return module->count(count, error);
}

es_status es_cuda_identify(int ordinal, uint64_t *identity, es_error *error)
{
    const es_cuda_interface *module;
    ES_CHECK(es_cuda_find_module(&module, error));
    return module->identify(ordinal, identity, error);
}

/* Return the nearest power of the root of 2, as a whole number if it is large. A card then has the
 * same rates, and a job the same plan, from run to run. */
static double coarsen(double rate)
{
    double power = exp2(round(2 * log2(rate)) / 2);
    return power > 10 ? round(power) : fmax(round(100 * power) / 100, 0.01);
}

static es_status set_speed(const es_cuda_interface *module, es_device *device, es_gpu_rates *rates)
{
    if (rates->memory == 0) {
        ES_CHECK(module->measure(device, rates));
        *rates =
            (es_gpu_rates){coarsen(rates->memory), coarsen(rates->products), coarsen(rates->link)};
    }
    es_gpu_set_rates(device, *rates);
    return ES_OK;
}

static es_status test_kernel(const es_cuda_interface *module, es_device *device, bool by_cusparse)
{
    ES_CHECK(module->use_cusparse(device, by_cusparse));
    es_status status = es_device_selftest(device);
    if (status != ES_OK)
        es_error_prefix(&device->error, "it failed its self-test%s: ",
                        by_cusparse ? " with gpu_kernel: cusparse" : "");
    return status;
}

/* After cuSPARSE has failed under `auto`, go on with the fused kernel if the GPU still answers. */
static es_status drop_cusparse(const es_cuda_interface *module, es_device *device, es_status fault,
                               es_gpu_settings *settings)
{
    if (fault == ES_OK || fault == ES_ERROR_POISONED || settings->kernel != ES_KERNEL_AUTO)
        return fault;
    es_error_write(&settings->remarks[ES_ON_KERNEL],
                   "uses the fused kernel, since cuSPARSE failed: %.900s", device->error.message);
    settings->kernel = ES_KERNEL_FUSED;
    ES_CHECK(device->table->wait(device));
    return module->use_cusparse(device, false);
}

static void avoid_unrepeatable(es_gpu_settings *settings)
{
    if (settings->kernel == ES_KERNEL_CUSPARSE)
        es_error_write(&settings->remarks[ES_ON_KERNEL],
                       "uses the cuSPARSE of CUDA 13.0, so the last bits of its "
                       "results may differ from run to run");
    if (settings->kernel != ES_KERNEL_AUTO)
        return;
    es_error_write(&settings->remarks[ES_ON_KERNEL],
                   "uses the fused kernel, since the cuSPARSE of CUDA 13.0 does "
                   "not give the same bits every time");
    settings->kernel = ES_KERNEL_FUSED;
}

static es_status try_cusolver(const es_cuda_interface *module, es_device *device,
                              es_gpu_settings *settings)
{
    es_status status = module->use_cusolver(device);
    if (status == ES_OK || status == ES_ERROR_POISONED)
        return status;
    es_error_write(&settings->remarks[ES_ON_EIGENSOLVER],
                   "leaves projected eigenproblems to the host, since cuSOLVER failed: %.900s",
                   device->error.message);
    return device->table->wait(device);
}

static es_status try_cudss(es_device *device, es_gpu_settings *settings)
{
    es_status status = device->solver ? es_device_selftest_solver(device) : ES_OK;
    if (status == ES_OK || status == ES_ERROR_POISONED)
        return status;
    es_error_write(&settings->remarks[ES_ON_SPARSE_SOLVER],
                   "leaves factors to the host, since cuDSS failed: %.900s", device->error.message);
    device->solver = NULL;
    return device->table->wait(device);
}

/* Each kernel that the settings allow is tested. */
es_status es_cuda_open(int ordinal, es_gpu_settings *settings, es_device **device, es_error *error)
{
    const es_cuda_interface *module;

    ES_CHECK(es_cuda_find_module(&module, error));
    ES_CHECK(module->open(ordinal, device, error));
    ES_CHECK(set_speed(module, *device, &settings->rates));
    ES_CHECK(try_cusolver(module, *device, settings));

    if (settings->kernel != ES_KERNEL_FUSED && !module->cusparse_repeats())
        avoid_unrepeatable(settings);
    if (settings->kernel != ES_KERNEL_CUSPARSE)
        ES_CHECK(test_kernel(module, *device, false));
    if (settings->kernel != ES_KERNEL_FUSED)
        ES_CHECK(drop_cusparse(module, *device, test_kernel(module, *device, true), settings));
    return try_cudss(*device, settings);
}

/* The memory is that of the smallest card in common use, so that the slices fit any. */
es_status es_cuda_assume(es_gpu_rates rates, es_device *device, es_error *error)
{
    const es_matrix *matrices[ES_OPERANDS] = {device->matrix, device->overlap};
    char path[PATH_MAX];

    if (!es_helper_path("cuda.so", path))
        return ES_FAIL(error, ES_ERROR_DEVICE, "this build has no CUDA module");
    rates = rates.memory > 0 ? rates : (es_gpu_rates){ES_RATES_ASSUMED_GPU};
    es_gpu_set_rates(device, rates);
    device->has_eigh = true;
    device->panel_bytes = ES_GPU_PANEL_BYTES;
    device->budget = ES_ASSUMED_GPU_BYTES;
    for (es_operand operand = ES_A; operand < ES_OPERANDS && matrices[operand]; operand++) {
        es_gpu_set_traffic(device, operand, matrices[operand]);
        /* The values are there in both precisions. */
        device->budget -= (int64_t)(1.5 * device->speed.matrix_bytes[operand]);
    }
    es_gpu_set_budget(device, es_max(device->budget, 0));
    snprintf(device->description, sizeof device->description,
             "assumed to have %s and gpu_rates: [%g, %g, %g]",
             es_format_bytes(ES_ASSUMED_GPU_BYTES).text, rates.memory, rates.products, rates.link);
    return ES_OK;
}

/* GPUs that are only assumed have no table, and are taken to share a PCIe bus. */
double es_cuda_peer_rate(const es_device *device, const es_device *peer)
{
    const es_cuda_interface *module;
    es_speed speed = device->speed;
    double rates[] = {[ES_THROUGH_THE_HOST] = speed.link / 2,
                      [ES_OVER_PCIE] = speed.link,
                      [ES_OVER_NVLINK] = ES_RATE_NVLINK * speed.stream,
                      [ES_WITHIN_THE_CARD] = speed.stream / 2};

    return rates[device->table && es_cuda_find_module(&module, &(es_error){0}) == ES_OK
                     ? module->connection_to(device, peer)
                     : ES_OVER_PCIE];
}

static es_status choose_faster(const es_cuda_interface *module, es_device *device,
                               es_gpu_settings *settings)
{
    enum { WIDTH = 16 };
    double seconds[2];

    for (int by_cusparse = 0; by_cusparse < 2; by_cusparse++) {
        ES_CHECK(module->use_cusparse(device, by_cusparse));
        ES_CHECK(
            es_device_time_step(device, es_device_scalar(device), WIDTH, &seconds[by_cusparse]));
    }
    settings->kernel = seconds[1] < seconds[0] ? ES_KERNEL_CUSPARSE : ES_KERNEL_FUSED;
    return module->use_cusparse(device, settings->kernel == ES_KERNEL_CUSPARSE);
}

es_status es_cuda_load(es_device *device, const es_matrix *matrix, es_gpu_settings *settings)
{
    const es_cuda_interface *module;

    ES_CHECK(es_cuda_find_module(&module, &device->error));
    if (settings->kernel == ES_KERNEL_AUTO && matrix->storage == ES_DENSE)
        settings->kernel = ES_KERNEL_FUSED; /* It takes neither route. */
    ES_CHECK(module->use_cusparse(device, settings->kernel != ES_KERNEL_FUSED));
    es_status status = es_device_load(device, matrix);
    if (status == ES_OK && settings->kernel == ES_KERNEL_AUTO)
        status = choose_faster(module, device, settings);
    if (status == ES_OK)
        return ES_OK;
    ES_CHECK(drop_cusparse(module, device, status, settings));
    return es_device_load(device, matrix);
}
