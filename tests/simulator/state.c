/* GPUs, their faults, and the objects that are alive. */
#include "simulator.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MISUSE_STATUS = 70, LARGE = 500 };

typedef struct object {
    struct object *next;
    const char *kind;
    int gpu;
    _Alignas(16) char body[];
} object;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static object *objects;
static _Thread_local int current;
static int gpus = 1;
static struct {
    char kind[16];
    long gpu, after;
    atomic_long launches;
} fault;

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

__attribute__((constructor)) static void start(void)
{
    const char *count = getenv("SIMULATOR_GPUS"), *text = getenv("SIMULATOR_FAULT");
    const char *colon = text ? strchr(text, ':') : NULL;
    char *rest;
    if (count)
        gpus = (int)strtol(count, NULL, 10);
    if (!colon)
        return;
    snprintf(fault.kind, sizeof fault.kind, "%.*s", (int)(colon - text), text);
    fault.gpu = strtol(colon + 1, &rest, 10);
    fault.after = *rest ? strtol(rest + 1, NULL, 10) : 0;
}

__attribute__((destructor)) static void finish(void)
{
    DEMAND(!objects, "a %s was leaked", objects->kind);
}

int current_gpu(void)
{
    return current;
}

static bool has_struck(const char *kind)
{
    return !strcmp(fault.kind, kind) && fault.launches >= fault.after;
}

bool has_fault(const char *kind)
{
    return current == fault.gpu && has_struck(kind);
}

void count_launch(int64_t rows)
{
    fault.launches += current == fault.gpu && rows > LARGE;
}

cudaError_t health(void)
{
    if (has_struck("poison"))
        return cudaErrorIllegalAddress;
    return has_fault("lost") || has_fault("busy") ? cudaErrorDevicesUnavailable : cudaSuccess;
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

static object *look_up(const void *body, const char *kind, bool remove)
{
    pthread_mutex_lock(&lock);
    object **link = &objects;
    while (*link && (*link)->body != body)
        link = &(*link)->next;
    object *found = *link;
    DEMAND(found && !strcmp(found->kind, kind), "%p is not a live %s", body, kind);
    DEMAND(found->gpu < 0 || found->gpu == current,
           "a %s of GPU %d was used while GPU %d is current", kind, found->gpu, current);
    if (remove)
        *link = found->next;
    pthread_mutex_unlock(&lock);
    return found;
}

void object_check(const void *body, const char *kind)
{
    look_up(body, kind, false);
}

void object_destroy(void *body, const char *kind)
{
    free(look_up(body, kind, true));
}

size_t size_of_type(cudaDataType type)
{
    DEMAND(type == CUDA_R_32F || type == CUDA_R_64F || type == CUDA_C_32F || type == CUDA_C_64F,
           "the data type %d is not modelled", type);
    return type == CUDA_R_32F ? 4 : type == CUDA_C_64F ? 16 : 8;
}

EXPORT cudaError_t cudaGetDeviceCount(int *count)
{
    if (has_struck("old"))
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

EXPORT cudaError_t cudaDriverGetVersion(int *driverVersion)
{
    *driverVersion = has_struck("old") ? 11040 : CUDART_VERSION;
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

/* The rates are a small GPU's, for the cost model. They have no bearing on the simulator's speed.
 */
EXPORT cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device)
{
    if (device < 0 || device >= gpus)
        return cudaErrorInvalidDevice;
    switch (attr) {
    case cudaDevAttrMemoryClockRate:
    case cudaDevAttrClockRate: *value = 1200000; break;
    case cudaDevAttrGlobalMemoryBusWidth: *value = 3072; break;
    case cudaDevAttrMultiProcessorCount: *value = 56; break;
    case cudaDevAttrSingleToDoublePrecisionPerfRatio: *value = 2; break;
    default: return cudaErrorInvalidValue;
    }
    return cudaSuccess;
}
