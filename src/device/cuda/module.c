/* Finding, opening and closing GPUs. */
#include "device/cuda/gpu.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CUDA_MAJOR(version) ((version) / 1000)
#define CUDA_MINOR(version) ((version) % 1000 / 10)

/* EIGENSLICE_WORKERS_PER_GPU shows each card as several devices. That tries the code for several
 * cards on a machine with one. */
static int workers_per_card(void)
{
    enum { MOST = 8 };
    const char *setting = getenv("EIGENSLICE_WORKERS_PER_GPU");
    return setting ? (int)es_max(es_min(strtol(setting, NULL, 10), MOST), 1) : 1;
}

static es_status count_gpus(int *count, es_error *error)
{
    int driver = 0;
    *count = 0; /* It is left unwritten on failure. */
    cudaError_t code = cudaGetDeviceCount(count);
    (void)cudaDriverGetVersion(&driver);
    if (code == cudaErrorInsufficientDriver && driver > 0)
        return ES_FAIL(error, ES_ERROR_DEVICE,
                       "the driver is for CUDA %d.%d, but this build needs %d", CUDA_MAJOR(driver),
                       CUDA_MINOR(driver), CUDA_MAJOR(CUDART_VERSION));
    if (code == cudaErrorInsufficientDriver || code == cudaErrorStubLibrary)
        return ES_FAIL(error, ES_ERROR_DEVICE, "no NVIDIA driver is loaded");
    if (code == cudaErrorNoDevice || (code == cudaSuccess && *count == 0))
        return ES_FAIL(error, ES_ERROR_DEVICE, "the driver shows no GPU%s",
                       getenv("CUDA_VISIBLE_DEVICES") ? "; CUDA_VISIBLE_DEVICES is set" : "");
    *count *= workers_per_card();
    return es_cuda_check(error, code, "cudaGetDeviceCount");
}

static es_status identify(int ordinal, uint64_t *identity, es_error *error)
{
    struct cudaDeviceProp about;
    uint64_t halves[2];

    ES_CHECK(es_cuda_check(error, cudaGetDeviceProperties(&about, ordinal / workers_per_card()),
                           "cudaGetDeviceProperties"));
    memcpy(halves, about.uuid.bytes, sizeof halves);
    *identity = (halves[0] ^ halves[1]) + (uint64_t)(ordinal % workers_per_card());
    return ES_OK;
}

static void destroy_all(es_gpu *gpu)
{
    for (es_operand operand = ES_A; operand < ES_GPU_OPERANDS; operand++)
        es_gpu_unload(gpu, operand);
    es_gpu_free(gpu, &gpu->staging);
    es_gpu_free(gpu, &gpu->factors);
    es_gpu_close_ring(gpu);
    es_gpu_close_sender(gpu);
    if (gpu->solver_settings)
        (void)es_nvidia.cusolverDnDestroyParams(gpu->solver_settings);
    if (gpu->solver)
        (void)es_nvidia.cusolverDnDestroy(gpu->solver);
    if (gpu->sparse)
        (void)es_nvidia.cusparseDestroy(gpu->sparse);
    if (gpu->blas)
        (void)cublasDestroy(gpu->blas);
    if (gpu->stream)
        (void)cudaStreamDestroy(gpu->stream);
    (void)cudaGetLastError();
}

void es_gpu_close(es_device *device)
{
    es_gpu *gpu = (es_gpu *)device;
    if (gpu->context && es_gpu_enter(gpu) == ES_OK) {
        destroy_all(gpu);
        es_gpu_leave();
    }
    es_gpu_release_context(gpu);
    free(gpu);
}

/* Return the bytes a second that the memory's clock and width allow, or 0 if the card does not
 * report them. The clock is in kHz, and moves data on both its edges. */
static double peak_bandwidth(const es_gpu *gpu)
{
    int clock = 0, bits = 0;
    if (cudaDeviceGetAttribute(&clock, cudaDevAttrMemoryClockRate, gpu->ordinal) != cudaSuccess ||
        cudaDeviceGetAttribute(&bits, cudaDevAttrGlobalMemoryBusWidth, gpu->ordinal) != cudaSuccess)
        (void)cudaGetLastError();
    return 2e3 * clock * bits / 8;
}

/* Ordinals change with CUDA_VISIBLE_DEVICES, so the record has the start of the UUID too. */
static es_status describe(es_gpu *gpu)
{
    struct cudaDeviceProp about;
    struct cudaFuncAttributes kernel;
    int driver = 0, runtime = 0;

    ES_CHECK(ES_CUDA(gpu, cudaGetDeviceProperties(&about, gpu->ordinal)));
    ES_CHECK(ES_CUDA(gpu, cudaDriverGetVersion(&driver)));
    ES_CHECK(ES_CUDA(gpu, cudaRuntimeGetVersion(&runtime)));
    const unsigned char *id = (const unsigned char *)about.uuid.bytes;
    snprintf(gpu->device.description, sizeof gpu->device.description,
             "%.60s, sm_%d%d, %.1f GiB, GPU-%02x%02x%02x%02x, CUDA %d.%d on a driver for %d.%d",
             about.name, about.major, about.minor, (double)about.totalGlobalMem / (1 << 30), id[0],
             id[1], id[2], id[3], CUDA_MAJOR(runtime), CUDA_MINOR(runtime), CUDA_MAJOR(driver),
             CUDA_MINOR(driver));
    gpu->device.bandwidth = peak_bandwidth(gpu);
    es_status status = ES_CUDA(gpu, cudaFuncGetAttributes(&kernel, es_cuda_kernel(0)));
    if (status != ES_OK)
        es_error_prefix(&gpu->device.error,
                        "this build has no kernels that run on sm_%d%d: ", about.major,
                        about.minor);
    return status;
}

/* These change cuBLAS's arithmetic without a word, so the record names those that are set. */
static void describe_overrides(es_device *device)
{
    static const char *const names[] = {"NVIDIA_TF32_OVERRIDE", "CUBLAS_EMULATE_SINGLE_PRECISION",
                                        "CUBLAS_EMULATE_DOUBLE_PRECISION"};
    for (int i = 0; i < ES_COUNT(names); i++) {
        size_t used = strlen(device->description);
        const char *value = getenv(names[i]);
        if (value)
            snprintf(device->description + used, sizeof device->description - used, ", %s=%.4s",
                     names[i], value);
    }
}

static es_status create_all(es_gpu *gpu)
{
    ES_CHECK(describe(gpu));
    describe_overrides(&gpu->device);
    ES_CHECK(ES_CUDA(gpu, cudaStreamCreateWithFlags(&gpu->stream, cudaStreamNonBlocking)));
    ES_CHECK(es_gpu_open_ring(gpu));
    ES_CHECK(es_gpu_open_sender(gpu));
    ES_CHECK(es_gpu_reserve(gpu, &gpu->factors, ES_GRAPH_STEPS * sizeof(es_step_factors)));
    ES_CHECK(ES_CUBLAS(gpu, cublasCreate(&gpu->blas)));
    return ES_CUBLAS(gpu, cublasSetStream(gpu->blas, gpu->stream));
}

static es_status start(es_gpu *gpu)
{
    ES_CHECK(es_gpu_retain_context(gpu));
    ES_CHECK(es_gpu_enter(gpu));
    es_status status = create_all(gpu);
    es_gpu_leave();
    return status;
}

static es_status open_gpu(int ordinal, es_device **device, es_error *error)
{
    es_gpu *gpu;
    ES_CHECK(ES_NEW(error, gpu, 1));
    gpu->sharers = workers_per_card();
    gpu->ordinal = ordinal / gpu->sharers;
    gpu->device = (es_device){.table = &es_gpu_table,
                              .threads = 1,
                              .stacks_sums = true,
                              .panel_bytes = ES_GPU_PANEL_BYTES};
    gpu->device.solver = es_load_cudss(&(es_error){0}) == ES_OK ? &es_gpu_solver : NULL;
    snprintf(gpu->device.name, sizeof gpu->device.name, "cuda:%d", ordinal);
    es_status status = start(gpu);
    if (status == ES_OK) {
        *device = &gpu->device;
    } else {
        *error = gpu->device.error;
        es_gpu_close(&gpu->device);
    }
    return status;
}

static es_status measure(es_device *device, es_gpu_rates *rates)
{
    ES_CHECK(es_gpu_enter((es_gpu *)device));
    es_status status = es_gpu_measure((es_gpu *)device, rates);
    es_gpu_leave();
    return status;
}

static es_status use_cusparse(es_device *device, bool use)
{
    es_gpu *gpu = (es_gpu *)device;
    ES_CHECK(es_gpu_enter(gpu));
    es_status status = use ? es_gpu_start_cusparse(gpu) : ES_OK;
    es_gpu_leave();
    gpu->uses_cusparse = use && status == ES_OK;
    return status;
}

static es_status use_cusolver(es_device *device)
{
    ES_CHECK(es_gpu_enter((es_gpu *)device));
    es_status status = es_gpu_start_cusolver((es_gpu *)device);
    es_gpu_leave();
    device->has_eigh = status == ES_OK;
    return status;
}

/* NVIDIA's release notes say that algorithm 3 is not deterministic in CUDA 13.0, whose cuSPARSE is
 * 12.6, and that 13.1 fixes it. The library that is loaded counts, and not the header. */
static bool cusparse_repeats(void)
{
    int major = 0, minor = 0;
    if (es_load_cusparse(&(es_error){0}) != ES_OK)
        return true; /* use_cusparse reports it. */
    (void)es_nvidia.cusparseGetProperty(MAJOR_VERSION, &major);
    (void)es_nvidia.cusparseGetProperty(MINOR_VERSION, &minor);
    return major != 12 || minor != 6;
}

__attribute__((visibility("default"))) const es_cuda_interface es_cuda_module = {
    ES_VERSION,   count_gpus,          identify, open_gpu, measure, use_cusparse, cusparse_repeats,
    use_cusolver, es_gpu_connection_to};
