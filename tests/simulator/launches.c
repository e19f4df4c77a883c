/* Kernel launches. The module registers its kernels by name as it loads, and each launch runs the
 * same source on the host, once for every thread index. */
#include "device/cuda/threads.h"
#include "simulator.h"

#include <string.h>

typedef struct {
    int kernel;
    int64_t threads;
    union {
        es_step_arguments es_step_arguments;
        es_block_arguments es_block_arguments;
    };
} launch;

/* Threads run last first, since a GPU promises no order. */
#define DEFINE(name, arguments, work)                                                              \
    static void run_##name(void *queued)                                                           \
    {                                                                                              \
        const arguments copy = ((launch *)queued)->arguments, *a = &copy;                          \
        for (int64_t t = ((launch *)queued)->threads - 1; t >= 0; t--)                             \
            (work);                                                                                \
    }
ES_KERNELS(DEFINE)

#define ENTRY(name, arguments, work) {"es_kernel_" #name, run_##name, NULL},
static struct {
    const char *name;
    void (*run)(void *queued);
    const void *address;
} kernels[ES_KERNEL_COUNT] = {ES_KERNELS(ENTRY)};

static int kernel_at(const void *address)
{
    for (int i = 0; i < ES_KERNEL_COUNT; i++)
        if (kernels[i].address == address)
            return i;
    misuse("%p is not a registered kernel", address);
}

static region area(const void *start, int64_t rows, int64_t columns, int64_t stride, size_t size)
{
    return (region){start, (size_t)rows, (size_t)columns * size, (size_t)stride * size};
}

static void translate_step(es_step_arguments *a, int scalar)
{
    size_t size = (size_t)(scalar % 2 ? 8 : 4) * (scalar / 2 ? 2 : 1);
    region x = area(a->x, a->rows, a->chunks, a->x_stride, ES_CHUNK_BYTES);
    region y = area(a->y, a->rows, a->chunks, a->y_stride, ES_CHUNK_BYTES);
    region z = area(a->z, a->rows, a->chunks, a->z_stride, ES_CHUNK_BYTES);
    DEMAND(!overlap(x, y) && (a->source == 0 || !overlap(z, y)),
           "a step's output overlaps an input");
    a->offsets = resolve_array(a->offsets, (size_t)a->rows + 1, sizeof *a->offsets, "A's offsets");
    DEMAND(a->offsets[a->rows] >= 0, "the upload of A was not waited for");
    a->columns =
        resolve_array(a->columns, (size_t)a->offsets[a->rows], sizeof *a->columns, "A's columns");
    a->values = resolve_array(a->values, (size_t)a->offsets[a->rows], size, "A's values");
    a->x = resolve(x, ES_CHUNK_BYTES, "a step's X");
    a->y = resolve(y, ES_CHUNK_BYTES, "a step's Y");
    a->z = a->source == 0 ? NULL : resolve(z, ES_CHUNK_BYTES, "a step's Z");
    if (has_fault("wrong"))
        a->current += 1e-6;
    count_launch(a->rows);
}

static void translate_scale(es_block_arguments *a, size_t size)
{
    size_t x_size = a->x_is_double ? sizeof(double) : sizeof(float);
    region x = area(a->x, a->rows, a->columns, a->x_stride, x_size);
    region y = area(a->y, a->rows, a->columns, a->y_stride, size);
    DEMAND((a->x == a->y && size == x_size) || !overlap(x, y),
           "a kernel's output overlaps its input");
    a->weights = resolve_array(a->weights, (size_t)a->columns, sizeof(double), "the factors");
    a->x = resolve(x, x_size, "a kernel's X");
    a->y = resolve(y, size, "a kernel's Y");
}

static void translate_block(es_block_arguments *a, int kind, size_t size)
{
    region x = kind == ES_ACCUMULATE_KERNEL
                   ? area(a->x, a->terms * a->x_rows, a->width, a->x_stride, size)
                   : area(a->x, kind == ES_SKETCH_KERNEL ? a->x_rows : a->rows, a->columns,
                          a->x_stride, size);
    region y = area(a->y, a->rows, a->columns, a->y_stride, size);
    if (kind == ES_DOTS_KERNEL) {
        region sums = area(a->sums, a->slots, a->columns, a->columns, sizeof(double));
        DEMAND(!overlap(x, sums), "sums overlap their input");
        a->sums = resolve(sums, sizeof(double), "a kernel's sums");
    } else {
        DEMAND((kind == ES_ADD_KERNEL && a->alpha == 0) || !overlap(x, y),
               "a kernel's output overlaps its input");
    }
    if (kind == ES_ACCUMULATE_KERNEL)
        a->weights = resolve_array(a->weights, (size_t)(a->columns / a->width * a->terms), size,
                                   "the weights");
    a->x = resolve(x, size, "a kernel's X");
    a->y = a->y ? resolve(y, size, "a kernel's Y") : NULL;
}

EXPORT cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                                    size_t sharedMem, cudaStream_t stream)
{
    launch queued = {.kernel = kernel_at(func), .threads = (int64_t)gridDim.x * blockDim.x};
    DEMAND(gridDim.y * gridDim.z * blockDim.y * blockDim.z == 1 && !sharedMem,
           "that launch is not modelled");
    if (!gridDim.x || gridDim.x > INT32_MAX || !blockDim.x || blockDim.x > 1024)
        return cudaErrorInvalidConfiguration;
    if (health() != cudaSuccess)
        return health();
    if (queued.kernel < ES_ADD_KERNEL) {
        queued.es_step_arguments = *(const es_step_arguments *)args[0];
        translate_step(&queued.es_step_arguments, queued.kernel);
    } else {
        queued.es_block_arguments = *(const es_block_arguments *)args[0];
        size_t size = queued.kernel % 2 ? sizeof(double) : sizeof(float);
        if (queued.kernel >= ES_SCALE_KERNEL)
            translate_scale(&queued.es_block_arguments, size);
        else
            translate_block(&queued.es_block_arguments, queued.kernel & ~1, size);
    }
    enqueue(stream, kernels[queued.kernel].run, &queued, sizeof queued);
    return cudaSuccess;
}

EXPORT cudaError_t cudaFuncGetAttributes(struct cudaFuncAttributes *attr, const void *func)
{
    (void)kernel_at(func);
    *attr = (struct cudaFuncAttributes){.maxThreadsPerBlock = 1024};
    return has_fault("nocode") ? cudaErrorNoKernelImageForDevice : health();
}

/* What nvcc's generated code calls. Only the registration is ever reached. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define ENTRY_POINT(type, name, ...)                                                               \
    EXPORT type name(__VA_ARGS__);                                                                 \
    type name(__VA_ARGS__)

ENTRY_POINT(void **, __cudaRegisterFatBinary, void *image)
{
    static void *handle;
    handle = image;
    return &handle;
}

ENTRY_POINT(void, __cudaRegisterFunction, void **image, const char *address, const char *name)
{
    DEMAND(image, "a kernel was registered without its image");
    for (int i = 0; i < ES_KERNEL_COUNT; i++)
        if (!strcmp(kernels[i].name, name))
            kernels[i].address = address;
}

#define IGNORED(name)                                                                              \
    ENTRY_POINT(void, name, void)                                                                  \
    {                                                                                              \
    }
#define UNREACHED(name)                                                                            \
    ENTRY_POINT(void, name, void)                                                                  \
    {                                                                                              \
        misuse(#name " is not modelled");                                                          \
    }

IGNORED(__cudaRegisterFatBinaryEnd)
IGNORED(__cudaUnregisterFatBinary)
UNREACHED(__cudaInitModule)
UNREACHED(__cudaPopCallConfiguration)
UNREACHED(__cudaGetKernel)
UNREACHED(__cudaLaunchKernel)
/* NOLINTEND(bugprone-reserved-identifier) */
