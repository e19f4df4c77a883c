/* GPUs, through the CUDA module. The program starts, and runs on the CPU, without it. */
#ifndef ES_DEVICE_GPUS_H
#define ES_DEVICE_GPUS_H

#include "core/options.h"
#include "device/cuda/module.h"

typedef struct {
    const es_cuda_interface *module;
    int count;
} es_gpus;

/* Load the module and count the GPUs. If there are none, the failure says why. */
es_status es_gpus_find(es_gpus *gpus, es_error *error);

/* Open a GPU, and hold every operation to the CPU's, by each route that `kernel` allows. */
es_status es_gpus_open(const es_gpus *gpus, int ordinal, es_gpu_kernel kernel, es_device **device,
                       es_error *error);

/* Give it the matrix. For ES_KERNEL_AUTO both routes are timed, and `*kernel` becomes the faster.
 */
es_status es_gpus_load(const es_gpus *gpus, es_device *device, const es_matrix *matrix,
                       es_gpu_kernel *kernel);

#endif
