/* Sparse symmetric factors on the GPU, by cuDSS. It orders the matrix itself, on the host. */
#include "device/cuda/gpu.h"

#include <stdlib.h>

typedef struct {
    void *handle, *config, *data, *matrix;
    int64_t size, entries;
    bool is_analysed;
    es_gpu_buffer offsets, columns, values, scaling;
    /* cuDSS takes its blocks by columns. These are the right-hand sides and the solutions. */
    es_gpu_buffer sides[2];
} factor;

static es_status start(es_gpu *gpu, factor *self, es_lower_triangle pattern)
{
    const int matching = ES_CUDSS_MATCHING_ALG_NONE; /* It has not been tested. */

    self->size = pattern.size;
    self->entries = pattern.offsets[pattern.size];
    ES_CHECK(es_gpu_put(gpu, &self->offsets, pattern.offsets, self->size + 1, sizeof(int32_t)));
    ES_CHECK(es_gpu_put(gpu, &self->columns, pattern.columns, self->entries, sizeof(int32_t)));
    ES_CHECK(es_gpu_reserve(gpu, &self->values, (size_t)self->entries * sizeof(double)));
    ES_CHECK(ES_CUDSS(gpu, es_nvidia.cudssCreate(&self->handle)));
    ES_CHECK(ES_CUDSS(gpu, es_nvidia.cudssSetStream(self->handle, gpu->stream)));
    ES_CHECK(ES_CUDSS(gpu, es_nvidia.cudssConfigCreate(&self->config)));
    ES_CHECK(ES_CUDSS(gpu, es_nvidia.cudssConfigSet(self->config, ES_CUDSS_CONFIG_MATCHING_ALG,
                                                    &matching, sizeof matching)));
    ES_CHECK(ES_CUDSS(gpu, es_nvidia.cudssDataCreate(self->handle, &self->data)));
    return ES_CUDSS(gpu, es_nvidia.cudssMatrixCreateCsr(
                             &self->matrix, self->size, self->size, self->entries,
                             self->offsets.memory, NULL, self->columns.memory, self->values.memory,
                             CUDA_R_32I, CUDA_R_32I, CUDA_R_64F, ES_CUDSS_MTYPE_SYMMETRIC,
                             ES_CUDSS_MVIEW_LOWER, ES_CUDSS_BASE_ZERO));
}

es_status es_gpu_open_factor(es_device *device, es_lower_triangle pattern, void **state)
{
    factor *self;

    ES_CHECK(ES_NEW(&device->error, self, 1));
    *state = self;
    return start((es_gpu *)device, self, pattern);
}

static es_status reserve_sides(es_gpu *gpu, factor *self, int64_t columns)
{
    for (int i = 0; i < ES_COUNT(self->sides); i++)
        ES_CHECK(
            es_gpu_reserve(gpu, &self->sides[i], (size_t)(self->size * columns) * sizeof(double)));
    return ES_OK;
}

/* Every phase is given the two blocks. */
static es_status execute(es_gpu *gpu, const factor *self, int phase, int64_t columns)
{
    es_status status = ES_OK;
    void *blocks[2] = {NULL, NULL};

    for (int i = 0; i < ES_COUNT(blocks); i++)
        ES_TRY(ES_CUDSS(gpu, es_nvidia.cudssMatrixCreateDn(&blocks[i], self->size, columns,
                                                           self->size, self->sides[i].memory,
                                                           CUDA_R_64F, ES_CUDSS_LAYOUT_COL_MAJOR)));
    ES_TRY(ES_CUDSS(gpu, es_nvidia.cudssExecute(self->handle, phase, self->config, self->data,
                                                self->matrix, blocks[1], blocks[0])));
done:
    for (int i = 0; i < ES_COUNT(blocks) && blocks[i]; i++)
        (void)es_nvidia.cudssMatrixDestroy(blocks[i]);
    return status;
}

es_status es_gpu_factor(es_device *device, void *state, const double *values, const double *scaling,
                        int64_t rows)
{
    es_gpu *gpu = (es_gpu *)device;
    factor *self = state;

    ES_CHECK(es_gpu_put(gpu, &self->values, values, self->entries, sizeof *values));
    if (scaling)
        ES_CHECK(es_gpu_put(gpu, &self->scaling, scaling, rows, sizeof *scaling));
    ES_CHECK(reserve_sides(gpu, self, 1));
    if (!self->is_analysed) {
        ES_CHECK(es_gpu_wait(device)); /* The host reads the pattern. */
        ES_CHECK(execute(gpu, self, ES_CUDSS_PHASE_ANALYSIS, 1));
    }
    self->is_analysed = true;
    return execute(gpu, self, ES_CUDSS_PHASE_FACTORIZATION, 1);
}

es_status es_gpu_solve(es_device *device, void *state, es_block X, bool is_scaled)
{
    es_gpu *gpu = (es_gpu *)device;
    factor *self = state;
    es_block real = es_as_real(X);

    ES_CHECK(reserve_sides(gpu, self, X.columns));
    es_block_arguments there = {real.data,
                                self->sides[0].memory,
                                real.rows,
                                real.columns,
                                real.stride,
                                real.stride,
                                .factors = is_scaled ? self->scaling.memory : NULL,
                                .parts = es_scalar_parts(X.scalar)},
                       back = there;
    back.x = self->sides[1].memory;
    back.y = real.data;
    back.is_back = true;
    ES_CHECK(es_gpu_launch(gpu, ES_TRANSPOSE_KERNEL, real.rows * real.columns, &there));
    ES_CHECK(execute(gpu, self, ES_CUDSS_PHASE_SOLVE, X.columns));
    return es_gpu_launch(gpu, ES_TRANSPOSE_KERNEL, real.rows * real.columns, &back);
}

void es_gpu_close_factor(es_device *device, void *state)
{
    factor *self = state;
    es_gpu_buffer *buffers[] = {&self->offsets, &self->columns,  &self->values,
                                &self->scaling, &self->sides[0], &self->sides[1]};

    (void)cudaStreamSynchronize(((es_gpu *)device)->stream);
    if (self->matrix)
        (void)es_nvidia.cudssMatrixDestroy(self->matrix);
    if (self->data)
        (void)es_nvidia.cudssDataDestroy(self->handle, self->data);
    if (self->config)
        (void)es_nvidia.cudssConfigDestroy(self->config);
    if (self->handle)
        (void)es_nvidia.cudssDestroy(self->handle);
    for (int i = 0; i < ES_COUNT(buffers); i++)
        es_gpu_free((es_gpu *)device, buffers[i]);
    free(self);
}
