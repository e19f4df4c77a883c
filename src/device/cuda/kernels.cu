/* The kernels of threads.h. The rest of the module is C, and launches them by address. */
#include "device/cuda/threads.h"

#define DEFINE(name, arguments, work)                                                              \
    extern "C" __global__ void es_kernel_##name(const arguments all)                               \
    {                                                                                              \
        const arguments *a = &all;                                                                 \
        const int64_t t = (int64_t)blockIdx.x * blockDim.x + threadIdx.x;                          \
        work;                                                                                      \
    }
ES_KERNELS(DEFINE)

const void *es_cuda_kernel(int index)
{
#define ADDRESS(name, arguments, work) (const void *)es_kernel_##name,
    const void *const kernels[ES_KERNEL_COUNT] = {ES_KERNELS(ADDRESS)};
    return kernels[index];
}
