/* Puts a matrix on the GPU. */
#include "device/cuda/gpu.h"

#include <math.h>

/* A row is long if it has more entries than LONG_ROW, and than LONG_RATIO times the mean. */
enum { LONG_ROW = 64, LONG_RATIO = 4 };

static es_status put_values_f32(es_gpu *gpu, es_gpu_matrix *A, const double *values, int64_t count)
{
    float *values_f32;
    ES_CHECK(ES_NEW(&gpu->device.error, values_f32, count));
    for (int64_t i = 0; i < count; i++)
        values_f32[i] = es_single(values[i]);
    es_status status = es_gpu_put(gpu, &A->values[0], values_f32, count, sizeof *values_f32);
    free(values_f32);
    return status;
}

/* One thread multiplies a segment, and one adds up a row's segments. Neither should take long. */
static int64_t segments_in(const es_gpu_matrix *A, int64_t entries)
{
    if (entries <= A->longest)
        return 0;
    return es_min((entries + A->longest - 1) / A->longest, (int64_t)sqrt((double)entries));
}

static es_status put_segments(es_gpu *gpu, es_gpu_matrix *A, const es_matrix *matrix)
{
    es_status status = ES_OK;
    const int64_t *offsets = matrix->offsets;
    int64_t *bounds = NULL;
    int32_t *firsts = NULL;

    A->longest = es_max(LONG_ROW, LONG_RATIO * es_matrix_entries(matrix) / matrix->rows);
    ES_TRY(ES_NEW(&gpu->device.error, firsts, matrix->rows + 1));
    for (int64_t i = 0; i < matrix->rows; i++)
        firsts[i + 1] = firsts[i] + (int32_t)segments_in(A, offsets[i + 1] - offsets[i]);
    int64_t count = A->segment_count = firsts[matrix->rows];
    if (!count)
        goto done;
    ES_TRY(ES_NEW(&gpu->device.error, bounds, 2 * count));
    for (int64_t i = 0; i < matrix->rows; i++)
        for (int64_t k = 0, parts = firsts[i + 1] - firsts[i]; k < parts; k++) {
            int64_t entries = offsets[i + 1] - offsets[i];
            bounds[firsts[i] + k] = offsets[i] + entries * k / parts;
            bounds[count + firsts[i] + k] = offsets[i] + entries * (k + 1) / parts;
        }
    ES_TRY(es_gpu_put(gpu, &A->segments, firsts, matrix->rows + 1, sizeof *firsts));
    ES_TRY(es_gpu_put(gpu, &A->segment_bounds, bounds, 2 * count, sizeof *bounds));
    ES_TRY(es_gpu_reserve(gpu, &A->partial, (size_t)count * ES_GPU_PANEL_BYTES));
done:
    free(bounds);
    free(firsts);
    return status;
}

void es_gpu_unload(es_gpu *gpu, es_operand operand)
{
    es_gpu_matrix *A = &gpu->matrices[operand];
    es_gpu_buffer *buffers[] = {&A->offsets,   &A->short_offsets,  &A->columns,
                                &A->values[0], &A->values[1],      &A->workspace,
                                &A->segments,  &A->segment_bounds, &A->partial};
    es_gpu_drop_graphs(gpu);
    for (int i = 0; i < ES_COUNT(buffers); i++)
        es_gpu_free(gpu, buffers[i]);
    for (int i = 0; i < ES_COUNT(A->descriptors); i++)
        if (A->descriptors[i])
            (void)es_nvidia.cusparseDestroySpMat(A->descriptors[i]);
    *A = (es_gpu_matrix){0};
}

static es_status put_sparse(es_gpu *gpu, es_gpu_matrix *A, const es_matrix *matrix)
{
    int64_t entries = es_matrix_entries(matrix);
    ES_CHECK(es_gpu_put(gpu, &A->offsets, matrix->offsets, matrix->rows + 1, sizeof(int64_t)));
    ES_CHECK(es_gpu_put(gpu, &A->columns, matrix->columns, entries, sizeof(int32_t)));
    ES_CHECK(put_values_f32(gpu, A, matrix->values, entries * es_matrix_parts(matrix)));
    return put_segments(gpu, A, matrix);
}

static es_status put_matrix(es_gpu *gpu, es_operand operand, const es_matrix *matrix)
{
    es_gpu_matrix *A = &gpu->matrices[operand];
    int64_t numbers = es_matrix_entries(matrix) * es_matrix_parts(matrix);

    A->is_dense = matrix->storage == ES_DENSE;
    A->pending_scale = matrix->pending_scale;
    ES_CHECK(es_gpu_put(gpu, &A->values[1], matrix->values, numbers, sizeof(double)));
    ES_CHECK(A->is_dense
                 ? es_gpu_put(gpu, &A->values[0], matrix->sell.values_f32, numbers, sizeof(float))
                 : put_sparse(gpu, A, matrix));
    if (operand < ES_OPERANDS)
        es_gpu_set_traffic(&gpu->device, operand, matrix);
    return gpu->uses_cusparse && !A->is_dense && operand < ES_COUPLINGS
               ? es_gpu_prepare_cusparse(gpu, A, matrix)
               : ES_OK;
}

es_status es_gpu_load(es_device *device, es_operand operand, const es_matrix *matrix)
{
    es_gpu *gpu = (es_gpu *)device;
    size_t free_bytes, total_bytes;

    es_gpu_unload(gpu, operand);
    if (matrix)
        ES_CHECK(put_matrix(gpu, operand, matrix));
    ES_CHECK(es_gpu_wait(device));
    ES_CHECK(ES_CUDA(gpu, cudaMemGetInfo(&free_bytes, &total_bytes)));
    es_gpu_set_budget(device, (int64_t)free_bytes / gpu->sharers);
    return ES_OK;
}
