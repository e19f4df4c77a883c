/* A strict stand-in for the CUDA driver and runtime, cuBLAS, cuSPARSE, cuSOLVER and cuDSS, for
 * tests alone.
 *
 * It allows only what the libraries promise. Device pointers are addresses that the host cannot
 * touch, and the memory behind them starts as NaN. Work waits in its stream until that is
 * synchronized, and reads host memory only then. A misuse or a leak ends the process.
 *
 *     SIMULATOR_GPUS      how many; 1 by default
 *     SIMULATOR_FIRST     which of the machine's cards is GPU 0, as its UUID shows; 0 by default
 *     SIMULATOR_PEERS     so many GPUs in a row are linked by NVLink; 4 by default
 *     SIMULATOR_MIB       the memory of each; 1024 by default
 *     SIMULATOR_RATES     GB/s of memory, Gflop/s and GB/s of the link, as events show them
 *     SIMULATOR_CUSPARSE  cuSPARSE's minor version; 7 by default, which is CUDA 13.1's. Under 7,
 *                         handles must not be created at once. With 6, products vary in
 *                         the last bit
 *     SIMULATOR_PTX       a library from tests/ptx/translate.py, to run in place of the source
 *     SIMULATOR_FAULT     KIND:GPU:N, from the N-th launch on a matrix of over 500 rows; or two
 *                         such, with a comma between
 *         oom             the next two allocations fail
 *         lost            that GPU fails every call
 *         lost-source     that GPU fails as a source of copies to other GPUs
 *         poison          every GPU fails every call, with a sticky error
 *         wrong           that GPU's sparse products are slightly wrong, and it says nothing
 *         nan             that GPU's sparse products are NaN, and it says nothing
 *         spmm-wrong      only cuSPARSE's are
 *         spmm-greedy     cuSPARSE wants more workspace than there is memory
 *         spmm-absent     cuSPARSE cannot start
 *         cudss-wrong     cuDSS's solutions are slightly wrong, and it says nothing
 *         cudss-full      cuDSS finds no memory
 *         busy, nocode    that GPU cannot be opened
 *         old             the driver is too old */
#ifndef SIMULATOR_H
#define SIMULATOR_H

#include "counts.h"
#include "device/cuda/threads.h"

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

/* Return an integer from the environment. */
long setting(const char *name, long otherwise);

/* Return the GPU whose context is current in this thread. There must be one. */
int current_gpu(void);

/* What a call on the current GPU returns if a fault has struck it. */
cudaError_t health(void);
cudaError_t health_of(int gpu);
bool has_any_fault(void);
bool has_fault(const char *kind);
bool has_fault_on(int gpu, const char *kind);
void count_launch(int64_t rows);

/* Streams, handles and descriptors. Those that belong to no GPU have -1. */
void *object_create(const char *kind, int gpu, size_t size);
void object_check(const void *body, const char *kind);
void object_check_on_any_gpu(const void *body, const char *kind);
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

/* Queue a call on a copy of its arguments. Its work is counted, and moves the stream's clock. */
void enqueue(cudaStream_t stream, simulator_counts work, void (*run)(void *arguments),
             const void *arguments, size_t size);
void count(simulator_counts work);

/* Run all that waits in a GPU's streams. */
void drain_gpu(int gpu);

/* A launch holds a kernel's arguments, with the host's memory in place of device addresses, and the
 * operands that the kernel may touch. */
enum { MOST_OPERANDS = 10 };

typedef struct {
    region where;
    bool is_written;
} operand;

typedef struct {
    int kernel;
    const char *name;
    uint32_t blocks, block_threads;
    operand operands[MOST_OPERANDS];
    int operand_count;
    union {
        es_step_arguments es_step_arguments;
        es_block_arguments es_block_arguments;
    };
} launch;

/* Take a launch as the runtime is given it. Return false if its grid is not allowed. */
bool launch_describe(launch *call, const struct cudaKernelNodeParams *given);
void launch_submit(launch call, cudaStream_t stream);

/* Run the kernel's PTX, with every access checked. Return false if SIMULATOR_PTX is not set. */
bool run_compiled(const launch *call);

#endif
