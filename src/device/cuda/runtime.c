/* Memory, copies and launches. */
#include "device/cuda/gpu.h"
#include "device/cuda/threads.h"

enum { BLOCK_THREADS = 256 };

es_status es_gpu_enter(es_gpu *gpu)
{
    return ES_CUDA(gpu, cudaSetDevice(gpu->ordinal));
}

es_status es_gpu_wait(es_device *device)
{
    es_gpu *gpu = (es_gpu *)device;
    ES_CHECK(es_gpu_enter(gpu));
    return ES_CUDA(gpu, cudaStreamSynchronize(gpu->stream));
}

es_status es_gpu_allocate(es_device *device, int64_t bytes, void **memory)
{
    es_gpu *gpu = (es_gpu *)device;
    ES_CHECK(es_gpu_enter(gpu));
    return ES_CUDA(gpu, cudaMalloc(memory, (size_t)es_max(bytes, 1)));
}

/* cudaFree waits for work that uses the memory. On a lost GPU it fails, and nothing can be done. */
void es_gpu_release(es_device *device, void *memory)
{
    (void)cudaSetDevice(((es_gpu *)device)->ordinal);
    if (cudaFree(memory) != cudaSuccess)
        (void)cudaGetLastError();
}

void es_gpu_free(es_gpu *gpu, es_gpu_buffer *buffer)
{
    if (buffer->memory)
        es_gpu_release(&gpu->device, buffer->memory);
    *buffer = (es_gpu_buffer){0};
}

es_status es_gpu_reserve(es_gpu *gpu, es_gpu_buffer *buffer, size_t bytes)
{
    void *memory;
    if (buffer->memory && bytes <= buffer->bytes)
        return ES_OK;
    bytes = bytes > 2 * buffer->bytes ? bytes : 2 * buffer->bytes;
    es_gpu_free(gpu, buffer);
    ES_CHECK(es_gpu_allocate(&gpu->device, (int64_t)bytes, &memory));
    *buffer = (es_gpu_buffer){memory, bytes};
    return ES_OK;
}

/* The host's memory is pageable, so the copy may or may not be done when the call returns. */
static es_status copy(es_gpu *gpu, es_block from, es_block to, enum cudaMemcpyKind kind)
{
    size_t size = (size_t)es_scalar_bytes(to.scalar);
    ES_CHECK(es_gpu_enter(gpu));
    ES_CHECK(ES_CUDA(gpu, cudaMemcpy2DAsync(to.data, size * (size_t)to.stride, from.data,
                                            size * (size_t)from.stride, size * (size_t)to.columns,
                                            (size_t)to.rows, kind, gpu->stream)));
    return es_gpu_wait(&gpu->device);
}

es_status es_gpu_upload(es_device *device, es_block host, es_block X)
{
    return copy((es_gpu *)device, host, X, cudaMemcpyHostToDevice);
}

es_status es_gpu_download(es_device *device, es_block X, es_block host)
{
    return copy((es_gpu *)device, X, host, cudaMemcpyDeviceToHost);
}

es_status es_gpu_launch(es_gpu *gpu, int kernel, int64_t threads, void *arguments)
{
    dim3 grid = {(unsigned)((threads + BLOCK_THREADS - 1) / BLOCK_THREADS), 1, 1};
    dim3 block = {BLOCK_THREADS, 1, 1};
    return ES_CUDA(
        gpu, cudaLaunchKernel(es_cuda_kernel(kernel), grid, block, &arguments, 0, gpu->stream));
}
