/* Kernel launches. The module registers its kernels by name as it loads, and each launch runs the
 * same source on the host, once for every thread index. */
#include "simulator.h"

#include <math.h>
#include <string.h>

/* Threads run last first, since a GPU promises no order. */
#define DEFINE(name, arguments, work)                                                              \
    static void run_##name(const launch *call)                                                     \
    {                                                                                              \
        const arguments copy = call->arguments, *a = &copy;                                        \
        for (int64_t t = (int64_t)call->blocks * call->block_threads - 1; t >= 0; t--)             \
            (work);                                                                                \
    }
ES_KERNELS(DEFINE)

#define ENTRY(name, arguments, work) {"es_kernel_" #name, run_##name, NULL},
static struct {
    const char *name;
    void (*run)(const launch *call);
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

/* Declare an operand, and return the memory behind it. */
static void *take(launch *call, region where, size_t alignment, bool is_written, const char *what)
{
    void *memory = resolve(where, alignment, what);
    where.start = memory;
    call->operands[call->operand_count++] = (operand){where, is_written};
    return memory;
}

static const void *take_array(launch *call, const void *start, int64_t count, size_t size,
                              const char *what)
{
    return take(call, area(start, 1, count, count, size), size, false, what);
}

static double bytes_in(region where)
{
    return (double)(where.rows * where.width);
}

/* The factors in a graph are not known yet, and all count as nonzero. */
static double translate_step(launch *call, es_step_arguments *a)
{
    size_t size = (size_t)(call->kernel % 2 ? 8 : 4) * (call->kernel / 2 ? 2 : 1);
    region x = area(a->x, a->x_rows, a->chunks, a->x_stride, ES_CHUNK_BYTES);
    region y = area(a->y, a->rows, a->chunks, a->y_stride, ES_CHUNK_BYTES);
    region z = area(a->z, a->rows, a->chunks, a->z_stride, ES_CHUNK_BYTES);
    bool reads_z = a->factors.source != 0 || (a->stored && a->z != a->x && a->z != a->y);

    DEMAND(!overlap(x, y) && (!reads_z || !overlap(z, y)), "a step's output overlaps an input");
    DEMAND(a->factors.current == 0 || a->x_rows == a->rows, "a step reads X past its rows");
    a->starts = take_array(call, a->starts, a->rows, sizeof *a->starts, "A's starts");
    a->ends = take_array(call, a->ends, a->rows, sizeof *a->ends, "A's ends");
    int64_t entries = a->ends[a->rows - 1];
    DEMAND(entries >= 0, "the upload of A was not waited for");
    a->columns = take_array(call, a->columns, entries, sizeof *a->columns, "A's columns");
    a->values = take_array(call, a->values, entries, size, "A's values");
    if (a->segments) {
        a->segments = take_array(call, a->segments, a->rows + 1, 4, "A's segments");
        a->partial = take_array(call, a->partial, a->segments[a->rows] * a->chunks, ES_CHUNK_BYTES,
                                "the segments' products");
    }
    if (a->stored)
        a->stored = take_array(call, a->stored, 4, sizeof(double), "a step's factors");
    a->x = take(call, x, ES_CHUNK_BYTES, false, "a step's X");
    a->y = take(call, y, ES_CHUNK_BYTES, true, "a step's Y");
    a->z = reads_z || a->stored ? take(call, z, ES_CHUNK_BYTES, false, "a step's Z") : NULL;
    count_launch(a->rows);
    return (a->stored || a->factors.product != 0 ? (double)entries * (double)(4 + size) : 0) +
           8 * (double)a->rows +
           bytes_in(y) * (2 + (a->stored || a->factors.previous != 0) + reads_z);
}

static double translate_entrywise(launch *call, es_block_arguments *a)
{
    region x = area(a->x, a->rows, a->columns, a->x_stride, sizeof(double));
    region y = area(a->y, a->rows, a->columns, a->y_stride, sizeof(double));
    region z = area(a->z, a->rows, a->columns, a->z_stride, sizeof(double));
    double blocks = 2 + (a->x != a->z);

    DEMAND(!overlap(x, y) && (!overlap(z, y) || (a->z == a->y && a->z_stride == a->y_stride)),
           "a kernel's output overlaps its input");
    a->x = take(call, x, sizeof(double), false, "a kernel's X");
    a->z = take(call, z, sizeof(double), false, "a kernel's Z");
    a->y = take(call, y, sizeof(double), true, "a kernel's Y");
    return blocks * bytes_in(y);
}

static double translate_transpose(launch *call, es_block_arguments *a)
{
    int64_t count = a->rows * a->columns;
    region x = a->is_back ? area(a->x, 1, count, count, sizeof(double))
                          : area(a->x, a->rows, a->columns, a->x_stride, sizeof(double));
    region y = a->is_back ? area(a->y, a->rows, a->columns, a->y_stride, sizeof(double))
                          : area(a->y, 1, count, count, sizeof(double));

    DEMAND(!overlap(x, y), "a kernel's output overlaps its input");
    if (a->factors)
        a->factors = take_array(call, a->factors, a->rows, sizeof(double), "the factors");
    a->x = take(call, x, sizeof(double), false, "a kernel's X");
    a->y = take(call, y, sizeof(double), true, "a kernel's Y");
    return 2 * bytes_in(y);
}

static double translate_block(launch *call, es_block_arguments *a)
{
    if (call->kernel >= ES_ENTRYWISE_KERNEL)
        return (call->kernel == ES_ENTRYWISE_KERNEL ? translate_entrywise
                                                    : translate_transpose)(call, a);
    int kind = call->kernel & ~1;
    size_t size = kind == ES_SKETCH_KERNEL ? ES_CHUNK_BYTES : call->kernel % 2 ? 8 : 4;
    size_t x_size = kind != ES_SCALE_KERNEL ? size : a->x_is_double ? 8 : 4;
    int64_t stacked = a->tiles * a->rows;
    int64_t x_rows = kind == ES_SKETCH_KERNEL ? a->x_rows
                     : kind == ES_FOLD_KERNEL ? stacked
                                              : a->rows;
    region x = area(a->x, x_rows, a->columns, a->x_stride, x_size);
    region y =
        area(a->y, kind == ES_SKETCH_KERNEL ? stacked : a->rows, a->columns, a->y_stride, size);
    bool reads_x = kind != ES_ADD_KERNEL || a->alpha != 0, is_dots = kind == ES_DOTS_KERNEL;
    double bytes = reads_x * bytes_in(x) + (a->y && !(is_dots && a->y == a->x)) * bytes_in(y) +
                   (a->beta != 0) * bytes_in(y);

    if (is_dots) {
        region sums = area(a->sums, a->slots, a->columns, a->columns, sizeof(double));
        DEMAND(!overlap(x, sums), "sums overlap their input");
        a->sums = take(call, sums, sizeof(double), true, "a kernel's sums");
    } else {
        DEMAND(!reads_x || !overlap(x, y) ||
                   (kind == ES_SCALE_KERNEL && a->x == a->y && size == x_size),
               "a kernel's output overlaps its input");
    }
    if (kind == ES_SCALE_KERNEL)
        a->factors = take_array(call, a->factors, a->columns, sizeof(double), "the factors");
    a->x = reads_x ? take(call, x, x_size, false, "a kernel's X") : NULL;
    a->y = a->y ? take(call, y, size, !is_dots, "a kernel's Y") : NULL;
    return bytes;
}

bool launch_describe(launch *call, const struct cudaKernelNodeParams *given)
{
    dim3 grid = given->gridDim, block = given->blockDim;
    int kernel = kernel_at(given->func);

    *call = (launch){kernel, kernels[kernel].name, grid.x, .block_threads = block.x};
    DEMAND(grid.y * grid.z * block.y * block.z == 1 && !given->sharedMemBytes,
           "that launch is not modelled");
    memcpy(&call->es_step_arguments, given->kernelParams[0],
           kernel < ES_ADD_KERNEL ? sizeof(es_step_arguments) : sizeof(es_block_arguments));
    return grid.x && grid.x <= INT32_MAX && block.x && block.x <= 1024;
}

typedef struct {
    launch call;
    double error; /* A fault adds this multiple of the operand to a step. */
} queued_launch;

static void run_launch(void *queued)
{
    queued_launch *self = queued;
    es_step_arguments *step = &self->call.es_step_arguments;

    if (self->error != 0) {
        step->factors = step->stored ? *step->stored : step->factors;
        step->factors.current +=
            step->longest == INT64_MAX || step->x_rows != step->rows ? 0 : self->error;
        step->stored = NULL;
    }
    if (!run_compiled(&self->call))
        kernels[self->call.kernel].run(&self->call);
}

void launch_submit(launch call, cudaStream_t stream)
{
    bool is_step = call.kernel < ES_ADD_KERNEL;
    double bytes = is_step ? translate_step(&call, &call.es_step_arguments)
                           : translate_block(&call, &call.es_block_arguments);
    queued_launch queued = {call, !is_step             ? 0
                                  : has_fault("wrong") ? 1e-6
                                  : has_fault("nan")   ? NAN
                                                       : 0};
    enqueue(stream, (simulator_counts){.launches = 1, .bytes = bytes}, run_launch, &queued,
            sizeof queued);
}

EXPORT cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                                    size_t sharedMem, cudaStream_t stream)
{
    struct cudaKernelNodeParams given = {(void *)func,        gridDim, blockDim,
                                         (unsigned)sharedMem, args,    NULL};
    launch call;

    if (!launch_describe(&call, &given))
        return cudaErrorInvalidConfiguration;
    if (health() != cudaSuccess)
        return health();
    launch_submit(call, stream);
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
