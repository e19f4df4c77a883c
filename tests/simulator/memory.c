/* Device memory, streams and copies. */
#include "simulator.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { GUARD = 4096 };

typedef struct allocation {
    struct allocation *next;
    char *address, *memory;
    size_t bytes;
    int gpu;
} allocation;

typedef struct work {
    struct work *next;
    void (*run)(void *arguments);
    _Alignas(16) char arguments[];
} work;

struct CUstream_st {
    struct CUstream_st *next;
    int gpu;
    work *first, *last;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static allocation *allocations;
static cudaStream_t streams;
static int refusals;
static _Thread_local long interruptions;

long simulator_interruptions(void)
{
    return interruptions;
}

/* ---- Streams ---- */

void enqueue(cudaStream_t stream, void (*run)(void *arguments), const void *arguments, size_t size)
{
    DEMAND(stream, "work was put on the default stream, which no other is ordered with");
    object_check(stream, "stream");
    work *item = malloc(sizeof *item + size);
    DEMAND(item, "the host is out of memory");
    *item = (work){NULL, run};
    memcpy(item->arguments, arguments, size);
    *(stream->first ? &stream->last->next : &stream->first) = item;
    stream->last = item;
}

static cudaError_t drain(cudaStream_t stream)
{
    interruptions++;
    while (stream->first) {
        work *item = stream->first;
        stream->first = item->next;
        if (health() == cudaSuccess)
            item->run(item->arguments);
        free(item);
    }
    return health();
}

EXPORT cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int flags)
{
    DEMAND(flags == cudaStreamNonBlocking, "only non-blocking streams are modelled");
    if (health() != cudaSuccess)
        return health();
    *pStream = object_create("stream", current_gpu(), sizeof **pStream);
    pthread_mutex_lock(&lock);
    **pStream = (struct CUstream_st){.next = streams, .gpu = current_gpu()};
    streams = *pStream;
    pthread_mutex_unlock(&lock);
    return cudaSuccess;
}

EXPORT cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
    object_check(stream, "stream");
    return drain(stream);
}

EXPORT cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
    cudaError_t code = cudaStreamSynchronize(stream);
    pthread_mutex_lock(&lock);
    for (cudaStream_t *link = &streams; *link; link = &(*link)->next)
        if (*link == stream) {
            *link = stream->next;
            break;
        }
    pthread_mutex_unlock(&lock);
    object_destroy(stream, "stream");
    return code;
}

/* ---- Memory ---- */

static size_t total_bytes(void)
{
    const char *mebibytes = getenv("SIMULATOR_MIB");
    return (mebibytes ? strtoul(mebibytes, NULL, 10) : 1024) << 20;
}

EXPORT cudaError_t cudaMemGetInfo(size_t *free, size_t *total)
{
    *free = *total = total_bytes();
    pthread_mutex_lock(&lock);
    for (const allocation *a = allocations; a; a = a->next)
        *free -= a->gpu == current_gpu() ? a->bytes : 0;
    pthread_mutex_unlock(&lock);
    return health();
}

EXPORT cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *prop, int device)
{
    *prop = (struct cudaDeviceProp){.major = 8, .totalGlobalMem = total_bytes()};
    snprintf(prop->name, sizeof prop->name, "Simulated GPU");
    prop->uuid.bytes[3] = (char)device;
    return cudaSuccess;
}

EXPORT cudaError_t cudaMalloc(void **devPtr, size_t size)
{
    size_t room, total;
    interruptions++;
    if (cudaMemGetInfo(&room, &total) != cudaSuccess)
        return health();
    if (size > room || (has_fault("oom") && refusals++ < 2))
        return cudaErrorMemoryAllocation;
    allocation *made = object_create("device allocation", current_gpu(), sizeof *made);
    *made = (allocation){.bytes = size, .gpu = current_gpu(), .memory = malloc(size)};
    made->address = mmap(NULL, size + GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    DEMAND(made->memory && made->address != MAP_FAILED, "the host is out of memory");
    memset(made->memory, 0xff, size);
    *devPtr = made->address;
    pthread_mutex_lock(&lock);
    made->next = allocations;
    allocations = made;
    pthread_mutex_unlock(&lock);
    return cudaSuccess;
}

static allocation *find(const char *address, bool remove)
{
    pthread_mutex_lock(&lock);
    allocation **link = &allocations;
    while (*link && (uintptr_t)address - (uintptr_t)(*link)->address >= (*link)->bytes + GUARD)
        link = &(*link)->next;
    allocation *found = *link;
    if (found && remove)
        *link = found->next;
    pthread_mutex_unlock(&lock);
    return found;
}

/* Like the real one, it first waits for the GPU, which has one stream in these tests. */
EXPORT cudaError_t cudaFree(void *devPtr)
{
    if (!devPtr)
        return health();
    allocation *found = find(devPtr, true);
    DEMAND(found && found->address == devPtr, "%p was freed, but is no allocation", devPtr);
    object_check(found, "device allocation");
    pthread_mutex_lock(&lock);
    cudaStream_t stream = streams;
    while (stream && stream->gpu != found->gpu)
        stream = stream->next;
    pthread_mutex_unlock(&lock);
    if (stream)
        drain(stream);
    munmap(found->address, found->bytes + GUARD);
    free(found->memory);
    object_destroy(found, "device allocation");
    return health();
}

static size_t extent(region r)
{
    return r.rows ? (r.rows - 1) * r.pitch + r.width : 0;
}

void *resolve(region where, size_t alignment, const char *what)
{
    const allocation *found = find(where.start, false);
    DEMAND(found, "%s is not device memory", what);
    DEMAND(found->gpu == current_gpu(), "%s is on GPU %d, but GPU %d is current", what, found->gpu,
           current_gpu());
    size_t offset = (size_t)((const char *)where.start - found->address);
    DEMAND(offset + extent(where) <= found->bytes, "%s runs %zu bytes past its allocation", what,
           offset + extent(where) - found->bytes);
    DEMAND(where.width <= where.pitch, "the rows of %s overlap", what);
    DEMAND(offset % alignment == 0 && where.pitch % alignment == 0,
           "%s is not aligned to %zu bytes", what, alignment);
    return found->memory + offset;
}

void *resolve_array(const void *start, size_t count, size_t size, const char *what)
{
    return resolve((region){start, 1, count * size, count * size}, size, what);
}

/* Two sets of columns of one block interleave, and do not overlap. */
bool overlap(region a, region b)
{
    if ((uintptr_t)b.start < (uintptr_t)a.start)
        return overlap(b, a);
    size_t distance = (uintptr_t)b.start - (uintptr_t)a.start;
    if (distance >= extent(a))
        return false;
    size_t column = distance % a.pitch;
    return a.pitch != b.pitch || column < a.width || column + b.width > a.pitch;
}

/* ---- Copies ---- */

typedef struct {
    char *to;
    const char *from;
    size_t to_pitch, from_pitch, width, height;
} copy;

static void run_copy(void *arguments)
{
    const copy *c = arguments;
    for (size_t i = 0; i < c->height; i++)
        memcpy(c->to + i * c->to_pitch, c->from + i * c->from_pitch, c->width);
}

EXPORT cudaError_t cudaMemcpy2DAsync(void *dst, size_t dpitch, const void *src, size_t spitch,
                                     size_t width, size_t height, enum cudaMemcpyKind kind,
                                     cudaStream_t stream)
{
    copy c = {dst, src, dpitch, spitch, width, height};
    DEMAND(kind == cudaMemcpyHostToDevice || kind == cudaMemcpyDeviceToHost,
           "that copy is not modelled");
    DEMAND(width <= dpitch && width <= spitch, "a copy is wider than its pitch");
    DEMAND(!find(kind == cudaMemcpyHostToDevice ? src : dst, false),
           "a copy's host side is on a GPU");
    if (kind == cudaMemcpyHostToDevice)
        c.to = resolve((region){dst, height, width, dpitch}, 1, "a copy's target");
    else
        c.from = resolve((region){src, height, width, spitch}, 1, "a copy's source");
    if (health() == cudaSuccess)
        enqueue(stream, run_copy, &c, sizeof c);
    return health();
}

EXPORT cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count,
                                   enum cudaMemcpyKind kind, cudaStream_t stream)
{
    return cudaMemcpy2DAsync(dst, count, src, count, count, 1, kind, stream);
}
