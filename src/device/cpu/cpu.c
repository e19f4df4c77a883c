/* The CPU device's table of operations, each of which divides the rows among threads. */
#include "device/cpu/internal.h"
#include "device/operations.h"

#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const es_instruction_set *es_cpu_instruction_set(int index)
{
#if defined(__x86_64__)
    bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && index-- == 0)
        return &es_kernels_avx512;
    if (has_avx2 && index-- == 0)
        return &es_kernels_avx2;
#endif
    return index == 0 ? &es_kernels_portable : NULL;
}

es_status es_cpu_choose_instruction_set(const es_instruction_set **set, es_error *error)
{
    const char *name = getenv("EIGENSLICE_ISA");
    for (int i = 0; (*set = es_cpu_instruction_set(i)); i++)
        if (!name || !*name || !strcmp(name, (*set)->name))
            return ES_OK;
    return ES_INPUT_ERROR(error,
                          "EIGENSLICE_ISA is '%.40s', which this processor lacks; its best is %s",
                          name, es_cpu_instruction_set(0)->name);
}

static es_status allocate(es_device *device, int64_t bytes, void **memory)
{
    *memory = es_allocate(&device->error, bytes, 1);
    return *memory ? ES_OK : ES_ERROR_MEMORY;
}

static void release(es_device *device, void *memory)
{
    (void)device;
    free(memory);
}

static es_status load(es_device *device, es_operand operand, const es_matrix *A)
{
    es_cache_blocking *blocking = &((es_cpu *)device)->blockings[operand];
    double panel = (double)(A->rows * device->panel_bytes);
    if (A->storage != ES_SPARSE)
        return ES_OK;
    ES_CHECK(es_cache_blocking_make(blocking, A, device->threads,
                                    es_machine_cache(device->threads) / 4 * 3, device->panel_bytes,
                                    &device->error));
    device->speed.matrix_bytes[operand] = (double)es_matrix_sell_bytes(A) / blocking->depth;
    device->speed.passes[operand] =
        fmax(blocking->fetches - device->speed.matrix_bytes[operand] / panel, 0);
    return ES_OK;
}

static es_status add(es_device *device, double alpha, es_block X, double beta, es_block Y)
{
    int shares = es_cpu_shares(device, (double)Y.rows * (double)Y.columns);
#pragma omp parallel for num_threads(es_device_threads_if(device, shares > 1))
    for (int share = 0; share < shares; share++)
        es_cpu_kernels(device, Y.scalar)
            ->add(alpha, es_as_real(es_cpu_share(X, share, shares)), beta,
                  es_as_real(es_cpu_share(Y, share, shares)));
    return ES_OK;
}

static es_status scale(es_device *device, es_block X, const double *factors, double beta,
                       es_block Y)
{
    int shares = es_cpu_shares(device, (double)Y.rows * (double)Y.columns);
#pragma omp parallel for num_threads(es_device_threads_if(device, shares > 1))
    for (int share = 0; share < shares; share++)
        es_cpu_kernels(device, Y.scalar)
            ->scale(es_as_real(es_cpu_share(X, share, shares)), factors, beta,
                    es_as_real(es_cpu_share(Y, share, shares)));
    return ES_OK;
}

static es_status entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                           es_block Y)
{
    (void)device;
    for (int64_t i = 0; i < Y.rows; i++) {
        const double *x = es_block_at(X, i, 0), *z = es_block_at(Z, i, 0);
        double *y = es_block_at(Y, i, 0);
        for (int64_t k = 0; k < Y.columns; k++)
            y[k] = operation == ES_TIMES ? x[k] * z[k] : x[k] / z[k];
    }
    return ES_OK;
}

static es_status transfer(es_device *device, es_block from, es_block to)
{
    return add(device, 1, from, 0, to);
}

static bool is_large(const es_device *device, const es_matrix *A, es_block X)
{
    return es_cpu_shares(device, (double)(es_matrix_entries(A) + A->rows) * (double)X.columns) > 1;
}

static es_status recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                       es_block X, es_block Y, es_block Z)
{
    const es_matrix *A = operand == ES_A ? device->matrix : device->overlap;
    const es_cache_blocking *blocking = &((es_cpu *)device)->blockings[operand];
    const es_kernels *kernels = es_cpu_kernels(device, X.scalar);

    if (A->storage != ES_SPARSE)
        return es_recur_unfused(
            device, A->storage == ES_DENSE ? es_cpu_dense_product : es_cpu_matrix_free_product,
            operand, steps, count, X, Y, Z);
    int64_t passes = (count + blocking->depth - 1) / blocking->depth;
#pragma omp parallel num_threads(es_device_threads_if(device, is_large(device, A, X)))
    for (int64_t pass = 0; pass < passes; pass++) {
        int64_t k = count * pass / passes, depth = count * (pass + 1) / passes - k;
        for (int stage = 0; stage < depth; stage++) {
#pragma omp for schedule(static)
            for (int share = 0; share < blocking->shares; share++)
                kernels->recur(A, steps + k, depth, k % 2 ? Y : X, k % 2 ? X : Y, Z,
                               es_cache_blocking_stage(blocking, share, stage));
        }
    }
    return ES_OK;
}

static es_status accumulate(es_device *device, es_block X, es_block host, es_block Y)
{
    int shares = es_cpu_shares(device, (double)Y.rows * (double)(Y.columns * host.columns));
#pragma omp parallel for num_threads(es_device_threads_if(device, shares > 1))
    for (int share = 0; share < shares; share++)
        es_cpu_kernels(device, X.scalar)
            ->accumulate(es_as_real(es_cpu_share(es_rows(X, 0, Y.rows), share, shares)),
                         X.rows / host.columns, host, es_as_real(es_cpu_share(Y, share, shares)));
    return ES_OK;
}

static es_status sketch(es_device *device, es_block X, es_block Y)
{
    const es_kernels *kernels = es_cpu_kernels(device, X.scalar);
    es_mark mark = es_scratch_mark(device);
    int64_t runs = (X.rows + Y.rows - 1) / Y.rows;
    int shares = (int)es_min(es_cpu_shares(device, (double)X.rows * (double)X.columns), runs);
    es_block partial;

    X = es_as_real(X);
    Y = es_as_real(Y);
    ES_CHECK(es_scratch_block(device, Y.scalar, shares * Y.rows, Y.columns, &partial));
#pragma omp parallel for num_threads(es_device_threads_if(device, shares > 1))
    for (int share = 0; share < shares; share++) {
        es_block own = es_cpu_share(partial, share, shares);
        kernels->add(0, own, 0, own);
        kernels->sketch(X, own, runs * share / shares, runs * (share + 1) / shares);
    }
    for (int share = 0; share < shares; share++)
        kernels->add(1, es_cpu_share(partial, share, shares), share > 0, Y);
    es_scratch_release(device, mark);
    return ES_OK;
}

static es_status dots(es_device *device, es_block X, es_block Y, double *sums)
{
    es_mark mark = es_scratch_mark(device);
    int shares = es_cpu_shares(device, (double)X.rows * (double)X.columns);
    int64_t parts = es_scalar_parts(X.scalar);
    es_dense partial;

    ES_CHECK(
        es_scratch_dense(device, ES_DOUBLE, shares, es_round_up(parts * X.columns, 8), &partial));
#pragma omp parallel for num_threads(es_device_threads_if(device, shares > 1))
    for (int share = 0; share < shares; share++)
        es_cpu_kernels(device, X.scalar)
            ->dots(es_as_real(es_cpu_share(X, share, shares)),
                   es_as_real(es_cpu_share(Y, share, shares)), es_dense_at(partial, share, 0));
    memset(sums, 0, (size_t)X.columns * sizeof *sums);
    for (int share = 0; share < shares; share++)
        for (int64_t j = 0; j < parts * X.columns; j++)
            sums[j / parts] += *es_dense_at(partial, share, j);
    es_scratch_release(device, mark);
    return ES_OK;
}

static es_status finish(es_device *device)
{
    (void)device;
    return ES_OK;
}

static void close_cpu(es_device *device)
{
    for (int operand = 0; operand < ES_OPERANDS && !((es_cpu *)device)->borrows; operand++)
        es_cache_blocking_release(&((es_cpu *)device)->blockings[operand]);
    free(device);
}

static const es_device_table table = {
    .allocate = allocate,
    .release = release,
    .load = load,
    .upload = transfer,
    .download = transfer,
    .add = add,
    .scale = scale,
    .entrywise = entrywise,
    .recur = recur,
    .inner = es_cpu_inner,
    .combine = es_cpu_combine,
    .accumulate = accumulate,
    .sketch = sketch,
    .dots = dots,
    .wait = finish,
    .close = close_cpu,
};

/* These speeds are typical of a server core. Memory bandwidth stops growing at about a dozen cores.
 */
static es_speed nominal_speed(int threads, int vector_bytes)
{
    return (es_speed){.stream = 12e9 * threads / (1 + threads / 16.0),
                      .gather = threads * (20e9 + 0.8e9 * vector_bytes),
                      .flops = threads * (4e9 + 0.27e9 * vector_bytes),
                      .latency = threads > 1 ? 1e-6 : 1e-7,
                      .link = 5e9 * threads / (1 + threads / 16.0)};
}

es_status es_cpu_open(int threads, const es_instruction_set *set, es_device **device,
                      es_error *error)
{
    es_cpu *cpu;
    char processor[96];
    ES_CHECK(ES_NEW(error, cpu, 1));
    cpu->set = set;
    cpu->device = (es_device){.table = &table,
                              .name = "cpu",
                              .is_host = true,
                              .threads = threads,
                              .speed = nominal_speed(threads, set->vector_bytes),
                              .panel_bytes = 2L * ES_CACHE_LINE,
                              .strip_bytes = es_min(threads, 16) * 2 * ES_MIB,
                              .budget = INT64_MAX};
    es_machine_processor(processor, sizeof processor);
    snprintf(cpu->device.description, sizeof cpu->device.description, "%s, %d thread%s, %s",
             processor, threads, threads == 1 ? "" : "s", set->name);
    *device = &cpu->device;
    return ES_OK;
}

es_status es_cpu_open_best(int threads, es_device **device, es_error *error)
{
    const es_instruction_set *set;
    ES_CHECK(es_cpu_choose_instruction_set(&set, error));
    return es_cpu_open(threads, set, device, error);
}

void es_cpu_borrow(es_device *device, const es_device *owner)
{
    es_cpu *cpu = (es_cpu *)device;
    device->matrix = owner->matrix;
    device->overlap = owner->overlap;
    device->pencil = owner->pencil;
    memcpy(cpu->blockings, ((const es_cpu *)owner)->blockings, sizeof cpu->blockings);
    cpu->borrows = true;
}

void es_cpu_describe_blas(char *text, size_t size)
{
    const char *(*configuration)(void);
    void *symbol = dlsym(RTLD_DEFAULT, "openblas_get_config");
    memcpy(&configuration, &symbol, sizeof symbol);
    snprintf(text, size, "%s", symbol ? configuration() : "a BLAS other than OpenBLAS");
}

es_status es_cpu_open_pencil(int threads, const es_pencil *pencil, es_device **device,
                             es_error *error)
{
    ES_CHECK(es_cpu_open_best(threads, device, error));
    (*device)->pencil = pencil;
    if (!pencil->A.rows)
        return ES_OK;
    es_status status = es_device_load(*device, &pencil->A);
    if (status == ES_OK)
        status = es_device_load_pencil(*device, pencil);
    if (status != ES_OK)
        *error = (*device)->error;
    return status;
}
