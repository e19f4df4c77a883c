/* A strict stand-in for the CUDA runtime, cuBLAS and cuSPARSE, for tests alone.
 *
 * It allows only what the libraries promise. Device pointers are addresses that the host cannot
 * touch, and the memory behind them starts as NaN. Work waits in its stream until that is
 * synchronized, and reads host memory only then. A misuse or a leak ends the process.
 *
 *     SIMULATOR_GPUS      how many; 1 by default
 *     SIMULATOR_MIB       the memory of each; 1024 by default
 *     SIMULATOR_FAULT     KIND:GPU:N, from the N-th launch on a matrix of over 500 rows
 *         oom             the next two allocations fail
 *         lost            that GPU fails every call
 *         poison          every GPU fails every call, with a sticky error
 *         wrong           that GPU's sparse products are slightly wrong, and it says nothing
 *         busy, nocode    that GPU cannot be opened
 *         old             the driver is too old */
#ifndef SIMULATOR_H
#define SIMULATOR_H

#include <cuda_runtime_api.h>
#include <library_types.h>
#include <stdbool.h>
#include <stdint.h>

#define EXPORT __attribute__((visibility("default")))

_Noreturn void misuse(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define DEMAND(condition, ...)                                                                     \
    do {                                                                                           \
        if (!(condition))                                                                          \
            misuse(__VA_ARGS__);                                                                   \
    } while (0)

int current_gpu(void);

/* What a call on the current GPU returns if a fault has struck it. */
cudaError_t health(void);
bool has_fault(const char *kind);
void count_launch(int64_t rows);

/* Streams, handles and descriptors. Those that belong to no GPU have -1. */
void *object_create(const char *kind, int gpu, size_t size);
void object_check(const void *body, const char *kind);
void object_destroy(void *body, const char *kind);

/* A pitched range of bytes. */
typedef struct {
    const void *start;
    size_t rows, width, pitch;
} region;

/* The memory behind a region, which must lie in one allocation of the current GPU. */
void *resolve(region where, size_t alignment, const char *what);
void *resolve_array(const void *start, size_t count, size_t size, const char *what);
bool overlap(region a, region b);

size_t size_of_type(cudaDataType type);

/* Queue a call on a copy of its arguments. */
void enqueue(cudaStream_t stream, void (*run)(void *arguments), const void *arguments, size_t size);

/* How often this thread has allocated, freed or waited. */
EXPORT long simulator_interruptions(void);

#endif
