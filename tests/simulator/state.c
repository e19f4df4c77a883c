/* GPUs, their faults, and the objects that are alive. */
#include "simulator.h"

#include <cuda.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MISUSE_STATUS = 70,
    LARGE = 500,
    NO_GPU = -1,
    ANY_GPU = -2,
    MOST_GPUS = 64,
    DEEPEST = 8,
    MOST_FAULTS = 2
};

typedef struct object {
    struct object *next;
    const char *kind;
    int gpu;
    _Alignas(16) char body[];
} object;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static object *objects;
static _Thread_local int current = NO_GPU;
static int gpus;
static atomic_int retained[MOST_GPUS]; /* The address of each is its GPU's context. */
static struct {
    char kind[16];
    long gpu, after;
    atomic_long launches;
} faults[MOST_FAULTS];

void misuse(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("simulator: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
    _exit(MISUSE_STATUS);
}

long setting(const char *name, long otherwise)
{
    const char *text = getenv(name);
    return text && *text ? strtol(text, NULL, 10) : otherwise;
}

__attribute__((constructor)) static void start(void)
{
    const char *text = getenv("SIMULATOR_FAULT"), *colon;
    char *rest;
    gpus = (int)setting("SIMULATOR_GPUS", 1);
    for (int i = 0; i < MOST_FAULTS && text && (colon = strchr(text, ':')); i++) {
        snprintf(faults[i].kind, sizeof faults[i].kind, "%.*s", (int)(colon - text), text);
        faults[i].gpu = strtol(colon + 1, &rest, 10);
        faults[i].after = *rest == ':' ? strtol(rest + 1, &rest, 10) : 0;
        text = rest + (*rest == ',');
    }
}

__attribute__((destructor)) static void finish(void)
{
    DEMAND(!objects, "a %s was leaked", objects->kind);
    for (int gpu = 0; gpu < MOST_GPUS; gpu++)
        DEMAND(!retained[gpu], "the context of GPU %d was not released", gpu);
}

int current_gpu(void)
{
    DEMAND(current != NO_GPU, "no GPU is current, so the runtime would take GPU 0");
    return current;
}

/* NO_GPU stands for any. */
static bool has_struck(int gpu, const char *kind)
{
    for (int i = 0; i < MOST_FAULTS; i++)
        if (!strcmp(faults[i].kind, kind) && faults[i].launches >= faults[i].after &&
            (gpu == NO_GPU || gpu == faults[i].gpu))
            return true;
    return false;
}

bool has_fault_on(int gpu, const char *kind)
{
    return gpu != NO_GPU && has_struck(gpu, kind);
}

bool has_any_fault(void)
{
    return *faults->kind;
}

bool has_fault(const char *kind)
{
    return has_fault_on(current, kind);
}

void count_launch(int64_t rows)
{
    for (int i = 0; i < MOST_FAULTS; i++)
        faults[i].launches += current == faults[i].gpu && rows > LARGE;
}

cudaError_t health_of(int gpu)
{
    if (has_struck(NO_GPU, "poison"))
        return cudaErrorIllegalAddress;
    return has_fault_on(gpu, "lost") || has_fault_on(gpu, "busy") ? cudaErrorDevicesUnavailable
                                                                  : cudaSuccess;
}

cudaError_t health(void)
{
    return health_of(current);
}

void *object_create(const char *kind, int gpu, size_t size)
{
    object *made = calloc(1, sizeof *made + size);
    DEMAND(made, "the host is out of memory");
    pthread_mutex_lock(&lock);
    *made = (object){objects, kind, gpu};
    objects = made;
    pthread_mutex_unlock(&lock);
    return made->body;
}

static object *look_up(const void *body, const char *kind, int gpu, bool remove)
{
    pthread_mutex_lock(&lock);
    object **link = &objects;
    while (*link && (*link)->body != body)
        link = &(*link)->next;
    object *found = *link;
    DEMAND(found && !strcmp(found->kind, kind), "%p is not a live %s", body, kind);
    DEMAND(found->gpu < 0 || gpu == ANY_GPU || found->gpu == gpu,
           "a %s of GPU %d was used while GPU %d is current", kind, found->gpu, current);
    if (remove)
        *link = found->next;
    pthread_mutex_unlock(&lock);
    return found;
}

void object_check(const void *body, const char *kind)
{
    look_up(body, kind, current, false);
}

void object_check_on_any_gpu(const void *body, const char *kind)
{
    look_up(body, kind, ANY_GPU, false);
}

void object_destroy(void *body, const char *kind)
{
    free(look_up(body, kind, current, true));
}

size_t size_of_type(cudaDataType type)
{
    DEMAND(type == CUDA_R_32F || type == CUDA_R_64F || type == CUDA_C_32F || type == CUDA_C_64F,
           "the data type %d is not modelled", type);
    return type == CUDA_R_32F ? 4 : type == CUDA_C_64F ? 16 : 8;
}

EXPORT cudaError_t cudaGetDeviceCount(int *count)
{
    if (has_struck(NO_GPU, "old"))
        return cudaErrorInsufficientDriver;
    if (gpus == 0)
        return cudaErrorNoDevice;
    *count = gpus;
    return cudaSuccess;
}

EXPORT cudaError_t cudaSetDevice(int device)
{
    if (device < 0 || device >= gpus)
        return cudaErrorInvalidDevice;
    current = device;
    return has_fault("busy") ? cudaErrorDevicesUnavailable : cudaSuccess;
}

EXPORT cudaError_t cudaGetDevice(int *device)
{
    *device = current == NO_GPU ? 0 : current;
    return cudaSuccess;
}

EXPORT CUresult cuDeviceGet(CUdevice *device, int ordinal)
{
    *device = ordinal;
    return ordinal >= 0 && ordinal < gpus ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

EXPORT CUresult cuDevicePrimaryCtxRetain(CUcontext *pctx, CUdevice dev)
{
    if (has_fault_on(dev, "busy"))
        return CUDA_ERROR_DEVICE_UNAVAILABLE;
    retained[dev]++;
    *pctx = (CUcontext)&retained[dev];
    return CUDA_SUCCESS;
}

EXPORT CUresult cuDevicePrimaryCtxRelease(CUdevice dev)
{
    DEMAND(retained[dev]-- > 0, "the context of GPU %d was released too often", dev);
    return CUDA_SUCCESS;
}

static _Thread_local int pushed[DEEPEST], depth;

EXPORT CUresult cuCtxPushCurrent(CUcontext ctx)
{
    DEMAND(ctx && *(atomic_int *)ctx > 0, "a context was used that is not retained");
    DEMAND(depth < DEEPEST, "contexts are pushed and not popped");
    pushed[depth++] = current;
    current = (int)((atomic_int *)ctx - retained);
    return CUDA_SUCCESS;
}

EXPORT CUresult cuCtxPopCurrent(CUcontext *pctx)
{
    DEMAND(depth > 0, "a context was popped that was not pushed");
    *pctx = (CUcontext)&retained[current];
    current = pushed[--depth];
    return CUDA_SUCCESS;
}

static bool are_peers(int gpu, int other)
{
    long linked = setting("SIMULATOR_PEERS", 4);
    return gpu != other && gpu / linked == other / linked;
}

EXPORT cudaError_t cudaDeviceCanAccessPeer(int *canAccessPeer, int device, int peerDevice)
{
    if (device < 0 || device >= gpus || peerDevice < 0 || peerDevice >= gpus)
        return cudaErrorInvalidDevice;
    *canAccessPeer = are_peers(device, peerDevice);
    return cudaSuccess;
}

EXPORT cudaError_t cudaDeviceGetP2PAttribute(int *value, enum cudaDeviceP2PAttr attr, int srcDevice,
                                             int dstDevice)
{
    DEMAND(attr == cudaDevP2PAttrNativeAtomicSupported, "that attribute is not modelled");
    return srcDevice == dstDevice ? cudaErrorInvalidDevice
                                  : cudaDeviceCanAccessPeer(value, srcDevice, dstDevice);
}

EXPORT cudaError_t cudaDeviceEnablePeerAccess(int peerDevice, unsigned int flags)
{
    static atomic_bool is_enabled[MOST_GPUS][MOST_GPUS];

    DEMAND(!flags && are_peers(current_gpu(), peerDevice), "GPU %d cannot reach GPU %d", current,
           peerDevice);
    return atomic_exchange(&is_enabled[current][peerDevice], true)
               ? cudaErrorPeerAccessAlreadyEnabled
               : health();
}

EXPORT cudaError_t cudaDriverGetVersion(int *driverVersion)
{
    *driverVersion = has_struck(NO_GPU, "old") ? 11040 : CUDART_VERSION;
    return cudaSuccess;
}

EXPORT cudaError_t cudaRuntimeGetVersion(int *runtimeVersion)
{
    *runtimeVersion = CUDART_VERSION;
    return cudaSuccess;
}

EXPORT cudaError_t cudaGetLastError(void)
{
    return health();
}

EXPORT const char *cudaGetErrorString(cudaError_t error)
{
    switch (error) {
    case cudaErrorMemoryAllocation: return "out of memory";
    case cudaErrorIllegalAddress: return "an illegal memory access was encountered";
    case cudaErrorDevicesUnavailable: return "the device is busy or unavailable";
    case cudaErrorNoKernelImageForDevice: return "no kernel image is available";
    default: return "another error";
    }
}

/* The cache is tiny, so that measuring the card takes the simulator no time. */
EXPORT cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device)
{
    if (device < 0 || device >= gpus)
        return cudaErrorInvalidDevice;
    switch (attr) {
    case cudaDevAttrMemoryClockRate:
    case cudaDevAttrClockRate: *value = 1200000; break;
    case cudaDevAttrGlobalMemoryBusWidth: *value = 3072; break;
    case cudaDevAttrL2CacheSize: *value = 1 << 16; break;
    case cudaDevAttrMultiProcessorCount: *value = 56; break;
    case cudaDevAttrSingleToDoublePrecisionPerfRatio: *value = 2; break;
    default: return cudaErrorInvalidValue;
    }
    return cudaSuccess;
}
