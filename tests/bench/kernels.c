/* The kernels on one core, beside plain CSR times one vector and the core's own limits.
 *
 *     bench_kernels [MATRIX]     by default the `cluster` workload
 *
 * Each figure is the best of several trials. EIGENSLICE_ISA chooses the instruction set. */
#include "device/device.h"
#include "io/io.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { TRIALS = 15, STEPS = 4, BASIS = 512, TERMS = 48 };

typedef struct {
    es_device *device;
    es_block X, Y, Z;
    es_dense S;
    double *x, *y;
} operands;

static es_status plain_product(operands *in)
{
    const es_matrix *A = in->device->matrix;
    for (int64_t row = 0; row < A->rows; row++) {
        double sum = 0;
        for (int64_t at = A->offsets[row]; at < A->offsets[row + 1]; at++)
            sum += A->values[at] * in->x[A->columns[at]];
        in->y[row] = sum;
    }
    return ES_OK;
}

static es_status fused_steps(operands *in)
{
    es_step steps[STEPS];
    for (int i = 0; i < STEPS; i++)
        steps[i] = (es_step){0.5, 0.1, -0.5, 0.3};
    return es_block_recur(in->device, ES_A, steps, STEPS, &in->X, &in->Y, in->Z);
}

static es_status inner(operands *in)
{
    return es_block_inner(in->device, in->X, in->Y, in->S);
}

static es_status combine(operands *in)
{
    return es_block_combine(in->device, in->X, in->S, in->Y);
}

static es_status accumulate(operands *in)
{
    return es_block_accumulate(in->device, in->Z, es_dense_part(in->S, 0, 0, BASIS / 16, TERMS),
                               in->X);
}

/* Independent chains of multiply-adds, on the widest vectors that the processor has. */
enum { CHAINS = 12, LINKS = 200000 };

#define DEFINE_PEAK(name, bytes, attributes)                                                       \
    attributes static es_status name(operands *in)                                                 \
    {                                                                                              \
        typedef double vector __attribute__((vector_size(bytes)));                                 \
        vector sums[CHAINS], factor = (vector){0} + 0.5;                                           \
        for (int i = 0; i < CHAINS; i++)                                                           \
            sums[i] = factor + in->S.data[i];                                                      \
        for (int link = 0; link < LINKS * 64 / (bytes); link++)                                    \
            _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) sums[i] =                    \
                sums[i] * factor + factor;                                                         \
        for (int i = 0; i < CHAINS; i++)                                                           \
            memcpy(es_dense_at(in->S, i, 0), &sums[i], bytes);                                     \
        return ES_OK;                                                                              \
    }

#if defined(__x86_64__)
DEFINE_PEAK(peak_avx512, 64, __attribute__((target("avx512f"))))
DEFINE_PEAK(peak_avx2, 32, __attribute__((target("avx2,fma"))))
#endif
DEFINE_PEAK(peak_portable, 16, )

static es_status peak(operands *in)
{
#if defined(__x86_64__)
    if (es_cpu_instruction_set(0)->vector_bytes > 16)
        return es_cpu_instruction_set(0)->vector_bytes > 32 ? peak_avx512(in) : peak_avx2(in);
#endif
    return peak_portable(in);
}

/* Eight streams at once: with one, a core waits on latency. */
static es_status read_through(operands *in)
{
    enum { STREAMS = 8, LINE = 8 };
    const uint64_t *words = in->X.data;
    int64_t length = in->X.rows * in->X.stride / STREAMS;
    uint64_t sum = 0;
    for (int64_t at = 0; at < length; at += LINE)
        for (int64_t stream = 0; stream < STREAMS; stream++)
            sum += words[stream * length + at];
    in->S.data[0] = (double)sum;
    return ES_OK;
}

static es_status time_best(es_status (*kernel)(operands *), operands *in, double *seconds)
{
    *seconds = INFINITY;
    for (int trial = 0; trial < TRIALS; trial++) {
        double start = es_now();
        ES_CHECK(kernel(in));
        *seconds = fmin(*seconds, es_now() - start);
    }
    return ES_OK;
}

typedef struct {
    double bandwidth, flops; /* of reading memory, and of multiply-adds in registers */
} limits;

static void print_row(const char *name, double seconds, double flops, double bytes, limits core,
                      double gain)
{
    printf("| %-26s | %7.1f | %5.1f | %4.0f%% |", name, flops / seconds * 1e-9,
           bytes / seconds * 1e-9,
           100 * fmax(flops / core.flops, bytes / core.bandwidth) / seconds);
    printf(gain > 0 ? " %5.1fx |\n" : "        |\n", gain);
}

static es_status measure_dense(es_device *device, es_random *random, limits *core)
{
    double rows = (double)device->matrix->rows, seconds, basis_bytes = 8 * rows * BASIS;
    operands in = {.device = device};

    ES_CHECK(es_scratch_block(device, ES_DOUBLE, device->matrix->rows, BASIS, &in.X));
    ES_CHECK(es_scratch_dense(device, ES_DOUBLE, BASIS, BASIS, &in.S));
    ES_CHECK(es_block_zero(device,
                           (es_block){in.X.data, in.X.rows, in.X.stride, in.X.stride, ES_DOUBLE}));
    ES_CHECK(time_best(read_through, &in, &seconds));
    core->bandwidth = 8 * rows * (double)in.X.stride / seconds;
    ES_CHECK(time_best(peak, &in, &seconds));
    core->flops = 2.0 * 8 * CHAINS * LINKS / seconds;
    printf("One core reads %.1f GB/s, and its peak is %.1f Gflop/s.\n\n", core->bandwidth * 1e-9,
           core->flops * 1e-9);
    printf("| kernel                     | Gflop/s |  GB/s | limit | gain   |\n"
           "| --- | --- | --- | --- | --- |\n");
    for (int64_t width = 8; width <= 128; width *= width < 16 ? 2 : 8) {
        char name[32];
        ES_CHECK(es_scratch_panel(device, ES_DOUBLE, width, &in.Y));
        ES_CHECK(es_block_randomize(device, random, in.Y));
        for (int which = 0; which < 2; which++) {
            ES_CHECK(time_best(which ? combine : inner, &in, &seconds));
            snprintf(name, sizeof name, "%s, %d by %d", which ? "X S" : "X^H Y", BASIS, (int)width);
            print_row(name, seconds, 2 * rows * BASIS * (double)width, basis_bytes, *core, 0);
        }
    }
    ES_CHECK(es_scratch_block(device, ES_DOUBLE, TERMS * (in.X.rows + 3), 16, &in.Z));
    ES_CHECK(es_block_zero(device, in.Z));
    ES_CHECK(time_best(accumulate, &in, &seconds));
    print_row("accumulate, 48 terms", seconds, 2 * rows * BASIS * TERMS,
              2 * basis_bytes + 8 * rows * 16 * TERMS, *core, 0);
    es_scratch_release(device, 0);
    return ES_OK;
}

static es_status measure_sparse(es_device *device, es_random *random, limits core)
{
    double rows = (double)device->matrix->rows, entries = (double)es_matrix_entries(device->matrix);
    operands in = {.device = device};
    double plain, seconds;

    ES_CHECK(ES_SCRATCH(device, in.x, device->matrix->rows));
    ES_CHECK(ES_SCRATCH(device, in.y, device->matrix->rows));
    es_random_normal(random, in.x, device->matrix->rows);
    ES_CHECK(time_best(plain_product, &in, &plain));
    print_row("plain CSR, one vector", plain, 2 * entries, 12 * entries + 24 * rows, core, 1);
    for (int i = 0; i < 4; i++) {
        es_scalar scalar = i < 2 ? ES_DOUBLE : ES_FLOAT;
        double size = (double)es_scalar_bytes(scalar), width = (i % 2 ? 128 : 64) / size;
        es_block *panels[] = {&in.X, &in.Y, &in.Z};
        char name[32];
        for (int k = 0; k < 3; k++) {
            ES_CHECK(es_scratch_panel(device, scalar, (int64_t)width, panels[k]));
            ES_CHECK(es_block_randomize(device, random, *panels[k]));
        }
        ES_CHECK(time_best(plain_product, &in, &plain)); /* again, as the machine is now */
        ES_CHECK(time_best(fused_steps, &in, &seconds));
        snprintf(name, sizeof name, "fused step, %.0f %s", width, i < 2 ? "doubles" : "floats");
        print_row(name, seconds / STEPS, 2 * entries * width,
                  (double)es_matrix_sell_bytes(device->matrix) * (4 + size) / 12 +
                      4 * size * width * rows,
                  (limits){core.bandwidth, core.flops * 8 / size}, plain * width * STEPS / seconds);
    }
    return ES_OK;
}

int main(int count, char **words)
{
    const char *name = count > 1 ? words[1] : "{model: cluster, radius: 30, atom_radius: 14.6}";
    es_status status = ES_OK;
    es_random random = es_random_stream(1, 1);
    es_device *device = NULL;
    es_matrix matrix;
    es_normalization normalization;
    es_error error;
    limits core;

    ES_TRY(es_matrix_load(name, &matrix, NULL, &error));
    ES_TRY(matrix.is_complex ? ES_INPUT_ERROR(&error, "this benchmark takes a real matrix")
                             : ES_OK);
    ES_TRY(es_matrix_normalize(&matrix, true, &normalization, &error));
    ES_TRY(es_cpu_open_best(1, &device, &error));
    ES_TRY(es_device_load(device, &matrix));
    printf("Measured by `build/bin/bench_kernels`, on one core.\n\n`%s` has %lld rows and %lld "
           "entries.\n",
           name, (long long)matrix.rows, (long long)es_matrix_entries(&matrix));
    ES_TRY(measure_dense(device, &random, &core));
    ES_TRY(measure_sparse(device, &random, core));
done:
    if (status != ES_OK)
        fprintf(stderr, "%s\n", device ? device->error.message : error.message);
    es_device_close(device);
    es_matrix_release(&matrix);
    return status != ES_OK;
}
