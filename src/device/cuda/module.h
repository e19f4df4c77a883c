/* All that the library knows of the CUDA module, which it loads at run time. */
#ifndef ES_DEVICE_CUDA_MODULE_H
#define ES_DEVICE_CUDA_MODULE_H

#include "device/table.h"

#define ES_CUDA_SYMBOL "es_cuda_module"

/* The workspaces of a sparse product are sized for panels whose rows have up to this many bytes. */
enum { ES_GPU_PANEL_BYTES = 256 };

/* Record what a step of the recurrence on this matrix moves through a GPU's memory. */
static inline void es_gpu_set_traffic(es_device *device, es_operand operand,
                                      const es_matrix *matrix)
{
    int64_t entries = es_matrix_entries(matrix), numbers = entries * es_matrix_parts(matrix);
    device->speed.passes[operand] = 3;
    device->speed.matrix_bytes[operand] =
        4 * (double)entries + 8 * (double)(numbers + matrix->rows);
}

/* What is free becomes the budget, less a share for the libraries and for other users. */
static inline void es_gpu_set_budget(es_device *device, int64_t free_bytes)
{
    device->budget = device->used + (int64_t)(0.85 * (double)free_bytes);
    device->strip_bytes = es_min(64 * ES_MIB, device->budget / 32);
}

/* A GPU's rates are measured when it is opened. */
typedef struct {
    double memory;   /* Its memory moves this many GB a second. */
    double products; /* It multiplies dense matrices of doubles at this many Gflop a second. */
    double link;     /* This many GB a second pass to the host. */
} es_gpu_rates;

/* The ways from one GPU to another, from the slowest. */
typedef enum {
    ES_THROUGH_THE_HOST,
    ES_OVER_PCIE,
    ES_OVER_NVLINK,
    ES_WITHIN_THE_CARD
} es_gpu_connection;

typedef struct {
    /* The module must be of the same version of Eigenslice as the library. */
    const char *version;

    /* Count the GPUs. Zero is a failure, with the reason. */
    es_status (*count)(int *count, es_error *error);

    /* Give a number that is the same in every process that sees this card. */
    es_status (*identify)(int ordinal, uint64_t *identity, es_error *error);

    /* Close the device with es_device_close. Its speed is left to the caller. */
    es_status (*open)(int ordinal, es_device **device, es_error *error);

    es_status (*measure)(es_device *device, es_gpu_rates *rates);

    /* Choose how `recur` multiplies: by the fused kernel, as at first, or by cuSPARSE. That must
     * have been the choice when the matrix was loaded. */
    es_status (*use_cusparse)(es_device *device, bool use);

    /* Return whether this version of cuSPARSE gives the same bits every time. */
    bool (*cusparse_repeats)(void);

    /* Start cuSOLVER, and set the device's `has_eigh` if that succeeds. */
    es_status (*use_cusolver)(es_device *device);

    es_gpu_connection (*connection_to)(const es_device *device, const es_device *peer);
} es_cuda_interface;

#endif
