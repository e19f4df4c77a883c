/* Device memory, pinned memory and copies. */
#include "simulator.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { GUARD = 4096, ALIGNMENT = 256, PINNED = -1 };

typedef struct allocation {
    struct allocation *next;
    char *address, *memory;
    size_t bytes;
    int gpu;           /* This is PINNED for host memory. */
    atomic_int copies; /* So many copies into or out of it wait on other GPUs. */
} allocation;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static allocation *allocations;
static int refusals;

/* ---- Memory ---- */

static size_t total_bytes(void)
{
    return (size_t)setting("SIMULATOR_MIB", 1024) << 20;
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
    prop->uuid.bytes[3] = (char)(setting("SIMULATOR_FIRST", 0) + device);
    return cudaSuccess;
}

static void add_allocation(allocation *made)
{
    pthread_mutex_lock(&lock);
    made->next = allocations;
    allocations = made;
    pthread_mutex_unlock(&lock);
}

EXPORT cudaError_t cudaMalloc(void **devPtr, size_t size)
{
    size_t room, total;
    count((simulator_counts){.interruptions = 1});
    if (cudaMemGetInfo(&room, &total) != cudaSuccess)
        return health();
    if (size > room || (has_fault("oom") && refusals++ < 2))
        return cudaErrorMemoryAllocation;
    allocation *made = object_create("device allocation", current_gpu(), sizeof *made);
    *made = (allocation){.bytes = size, .gpu = current_gpu()};
    made->memory = aligned_alloc(ALIGNMENT, (size / ALIGNMENT + 1) * ALIGNMENT);
    made->address = mmap(NULL, size + GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    DEMAND(made->memory && made->address != MAP_FAILED, "the host is out of memory");
    memset(made->memory, 0xff, size);
    *devPtr = made->address;
    add_allocation(made);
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

/* Like the real one, it first waits for the GPU. */
EXPORT cudaError_t cudaFree(void *devPtr)
{
    if (!devPtr)
        return health();
    allocation *found = find(devPtr, true);
    DEMAND(found && found->address == devPtr, "%p was freed, but is no allocation", devPtr);
    object_check(found, "device allocation");
    drain_gpu(found->gpu);
    DEMAND(!found->copies || has_any_fault(), "memory was freed that another GPU has yet to copy");
    munmap(found->address, found->bytes + GUARD);
    free(found->memory);
    object_destroy(found, "device allocation");
    return health();
}

EXPORT cudaError_t cudaMallocHost(void **ptr, size_t size)
{
    if (health() != cudaSuccess)
        return health();
    allocation *made = object_create("pinned allocation", current_gpu(), sizeof *made);
    *ptr = malloc(size + GUARD);
    DEMAND(*ptr, "the host is out of memory");
    *made = (allocation){.address = *ptr, .memory = *ptr, .bytes = size, .gpu = PINNED};
    add_allocation(made);
    return cudaSuccess;
}

EXPORT cudaError_t cudaFreeHost(void *ptr)
{
    allocation *found = find(ptr, true);
    DEMAND(found && found->address == ptr, "%p was freed, but is no allocation", ptr);
    drain_gpu(current_gpu());
    free(found->memory);
    object_destroy(found, "pinned allocation");
    return health();
}

static size_t extent(region r)
{
    return r.rows ? (r.rows - 1) * r.pitch + r.width : 0;
}

static void *resolve_on(int gpu, region where, size_t alignment, const char *what)
{
    const allocation *found = find(where.start, false);
    DEMAND(found, "%s is not device memory", what);
    DEMAND(found->gpu == gpu, "%s is on GPU %d, and not on GPU %d", what, found->gpu, gpu);
    size_t offset = (size_t)((const char *)where.start - found->address);
    DEMAND(offset + extent(where) <= found->bytes, "%s runs %zu bytes past its allocation", what,
           offset + extent(where) - found->bytes);
    DEMAND(where.width <= where.pitch, "the rows of %s overlap", what);
    DEMAND(offset % alignment == 0 && where.pitch % alignment == 0,
           "%s is not aligned to %zu bytes", what, alignment);
    return found->memory + offset;
}

void *resolve(region where, size_t alignment, const char *what)
{
    return resolve_on(current_gpu(), where, alignment, what);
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
    allocation *foreign; /* The side that is on another GPU, or NULL. */
} copy;

static void run_copy(void *arguments)
{
    const copy *c = arguments;
    for (size_t i = 0; i < c->height; i++)
        memcpy(c->to + i * c->to_pitch, c->from + i * c->from_pitch, c->width);
    if (c->foreign)
        c->foreign->copies--;
}

static bool is_pinned(region host)
{
    return find(host.start, false) && resolve_on(PINNED, host, 1, "a copy's host side");
}

/* cudaMemcpyDefault is modelled only between GPUs, one of which is current. Nothing orders the copy
 * with the other's work. */
EXPORT cudaError_t cudaMemcpy2DAsync(void *dst, size_t dpitch, const void *src, size_t spitch,
                                     size_t width, size_t height, enum cudaMemcpyKind kind,
                                     cudaStream_t stream)
{
    copy c = {dst, src, dpitch, spitch, width, height, NULL};
    region to = {dst, height, width, dpitch}, from = {src, height, width, spitch};
    double bytes = (double)(width * height);
    simulator_counts work = {.transferred = bytes};

    DEMAND(width <= dpitch && width <= spitch, "a copy is wider than its pitch");
    if (kind == cudaMemcpyDeviceToHost) {
        c.from = resolve(from, 1, "a copy's source");
        work.pageable = is_pinned(to) ? 0 : bytes;
    } else if (kind == cudaMemcpyHostToDevice) {
        c.to = resolve(to, 1, "a copy's target");
        work.pageable = is_pinned(from) ? 0 : bytes;
    } else {
        allocation *source = find(src, false), *target = find(dst, false);
        DEMAND(kind == cudaMemcpyDefault && source && source->gpu != PINNED && target &&
                   target->gpu != PINNED &&
                   (source->gpu == current_gpu() || target->gpu == current_gpu()),
               "that copy is not modelled");
        c.to = resolve_on(target->gpu, to, 1, "a copy's target");
        c.from = resolve_on(source->gpu, from, 1, "a copy's source");
        c.foreign = source->gpu == target->gpu     ? NULL
                    : source->gpu == current_gpu() ? target
                                                   : source;
        work = (simulator_counts){.exchanged = c.foreign ? bytes : 0};
        if (has_fault_on(source->gpu, "lost") || has_fault_on(target->gpu, "lost") ||
            (c.foreign && has_fault_on(source->gpu, "lost-source")))
            return cudaErrorDevicesUnavailable;
        if (c.foreign)
            c.foreign->copies++;
    }
    if (health() == cudaSuccess)
        enqueue(stream, work, run_copy, &c, sizeof c);
    return health();
}

EXPORT cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count,
                                   enum cudaMemcpyKind kind, cudaStream_t stream)
{
    return cudaMemcpy2DAsync(dst, count, src, count, count, 1, kind, stream);
}
