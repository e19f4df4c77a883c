/* What the module's files share. A GPU's work is ordered on one stream. A second carries only what
 * it sends to other GPUs. */
#ifndef ES_DEVICE_CUDA_GPU_H
#define ES_DEVICE_CUDA_GPU_H

#include "device/cuda/cudss.h"
#include "device/cuda/module.h"
#include "device/cuda/threads.h"

#include <cublas_v2.h>
#include <cuda.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>
#include <cusparse.h>

typedef struct {
    void *memory;
    size_t bytes;
} es_gpu_buffer;

/* A matrix on the GPU. */
typedef struct {
    /* The values are in single and in double precision. */
    es_gpu_buffer offsets, short_offsets, columns, values[2];
    /* NULL if cuSPARSE cannot take the matrix. */
    cusparseSpMatDescr_t descriptors[2];
    es_gpu_buffer workspace;
    /* For long rows, as es_step_arguments describes. The bounds are the starts of all
     * segments, and then their ends. */
    es_gpu_buffer segments, segment_bounds, partial;
    int64_t segment_count, longest;
    bool is_dense;        /* A dense matrix has only values. */
    double pending_scale; /* Its doubles are still to be multiplied by this. */
} es_gpu_matrix;

enum { ES_PINNED_PAGES = 4 };

/* Data passes to and from the host through a ring of pinned pages. */
typedef struct {
    char *memory;
    int page;                             /* This one is being filled. */
    size_t used;                          /* So many of its bytes are taken. */
    cudaEvent_t drained[ES_PINNED_PAGES]; /* The GPU has finished with each page. */
    cudaEvent_t arrived[2];               /* A piece of a download is on the host. */
} es_pinned_ring;

typedef struct {
    cudaStream_t stream;
    cudaEvent_t ready,
        sent[ES_TURNS];             /* A round may start, and the round of each turn has ended. */
    bool has_tried[ES_MAX_DEVICES]; /* Access to the card of this ordinal was asked for. */
} es_gpu_sender;

enum { ES_GRAPH_STEPS = 32, ES_GRAPHS = 16 };

/* A graph takes so many steps on these panels. Their factors are read from the GPU, so it serves
 * any polynomial. */
typedef struct {
    es_operand operand;
    int64_t count;
    es_block X, Y, Z;
    cudaGraphExec_t graph;
} es_step_graph;

typedef struct {
    es_device device;
    int ordinal; /* CUDA's number for the card. */
    int sharers; /* The devices that work on the card, this one included. */
    CUdevice card;
    CUcontext context;
    cudaStream_t stream;
    cublasHandle_t blas;
    cusparseHandle_t sparse;   /* NULL until cuSPARSE is first chosen. */
    cusolverDnHandle_t solver; /* NULL until cuSOLVER is started. */
    cusolverDnParams_t solver_settings;
    es_gpu_matrix matrices[ES_GPU_OPERANDS];
    bool uses_cusparse;

    es_gpu_sender sender;
    es_pinned_ring ring;
    es_gpu_buffer staging; /* Projected matrices and partial sums. */

    es_step_graph graphs[ES_GRAPHS];
    int64_t graphs_made;
    es_gpu_buffer factors; /* The factors of the graph that was launched last. */
    /* While this is not NULL, a launch only adds a node to it, after the last one. */
    cudaGraph_t recording;
    cudaGraphNode_t last_node;
} es_gpu;

/* ---- libraries.c ---- */

// clang-format off
#define ES_CUSPARSE_FUNCTIONS(X) \
    X(cusparseCreate) X(cusparseDestroy) X(cusparseSetStream) X(cusparseGetProperty) \
    X(cusparseGetErrorString) X(cusparseCreateCsr) X(cusparseDestroySpMat) \
    X(cusparseCreateDnMat) X(cusparseDestroyDnMat) X(cusparseSpMM) X(cusparseSpMM_bufferSize)
#define ES_CUSOLVER_FUNCTIONS(X) \
    X(cusolverDnCreate) X(cusolverDnDestroy) X(cusolverDnSetStream) X(cusolverDnCreateParams) \
    X(cusolverDnDestroyParams) X(cusolverDnXsyevd) X(cusolverDnXsyevd_bufferSize)
// clang-format on
#define ES_POINTER_TO(name) __typeof__(name) *(name);
#define ES_POINTER_WITH(name, parameters)                                                          \
    int(*(name)) parameters; /* NOLINT(bugprone-macro-parentheses) */

typedef struct {
    ES_CUSPARSE_FUNCTIONS(ES_POINTER_TO)
    ES_CUSOLVER_FUNCTIONS(ES_POINTER_TO)
    ES_CUDSS_FUNCTIONS(ES_POINTER_WITH)
} es_nvidia_functions;

/* A library's functions may be called once it has been loaded. */
extern es_nvidia_functions es_nvidia;

es_status es_load_cusparse(es_error *error);
es_status es_load_cusolver(es_error *error);
es_status es_load_cudss(es_error *error);

/* ---- faults.c: a library's status as ours, with the message ---- */

es_status es_cuda_check(es_error *error, cudaError_t code, const char *doing);
es_status es_cublas_check(es_gpu *gpu, cublasStatus_t code, const char *doing);
es_status es_cusparse_check(es_gpu *gpu, cusparseStatus_t code, const char *doing);
es_status es_cusolver_check(es_gpu *gpu, cusolverStatus_t code, const char *doing);
es_status es_cudss_check(es_gpu *gpu, int code, const char *doing);

#define ES_CUDA(gpu, call) es_cuda_check(&(gpu)->device.error, call, #call)
#define ES_CUBLAS(gpu, call) es_cublas_check(gpu, call, #call)
#define ES_CUSPARSE(gpu, call) es_cusparse_check(gpu, call, #call)
#define ES_CUSOLVER(gpu, call) es_cusolver_check(gpu, call, #call)
#define ES_CUDSS(gpu, call) es_cudss_check(gpu, call, #call)

/* ---- context.c ---- */

es_status es_gpu_retain_context(es_gpu *gpu);
void es_gpu_release_context(es_gpu *gpu);

/* Make the GPU current in this thread, and then restore what was current before. All the functions
 * below must be called between the two. */
es_status es_gpu_enter(es_gpu *gpu);
void es_gpu_leave(void);

/* ---- entries.c ---- */

/* Each operation of these tables enters and leaves the GPU. */
extern const es_device_table es_gpu_table;
extern const es_sparse_solver es_gpu_solver;

/* ---- runtime.c ---- */

es_status es_gpu_allocate(es_device *device, int64_t bytes, void **memory);
void es_gpu_release(es_device *device, void *memory);

/* Make the buffer at least this large. Its contents are lost if it grows. */
es_status es_gpu_reserve(es_gpu *gpu, es_gpu_buffer *buffer, size_t bytes);
void es_gpu_free(es_gpu *gpu, es_gpu_buffer *buffer);

/* Make a block in the staging buffer, with no padding. It lasts until the next call. */
es_status es_gpu_stage(es_gpu *gpu, es_scalar scalar, int64_t rows, int64_t columns,
                       es_block *staged);

es_status es_gpu_launch(es_gpu *gpu, int kernel, int64_t threads, void *arguments);

/* ---- transfers.c ---- */

es_status es_gpu_open_ring(es_gpu *gpu);
void es_gpu_close_ring(es_gpu *gpu);

/* An upload does not wait for the GPU, unless the ring is full. es_gpu_put makes room for its array
 * in the buffer. */
es_status es_gpu_upload(es_device *device, es_block host, es_block X);
es_status es_gpu_put(es_gpu *gpu, es_gpu_buffer *buffer, const void *host, int64_t count,
                     size_t size);

es_status es_gpu_download(es_device *device, es_block X, es_block host);
es_status es_gpu_wait(es_device *device);

/* ---- peers.c ---- */

es_status es_gpu_open_sender(es_gpu *gpu);
void es_gpu_close_sender(es_gpu *gpu);

es_gpu_connection es_gpu_connection_to(const es_device *device, const es_device *peer);
es_status es_gpu_fetch(es_device *device, const es_device *owner, es_block X, es_block Y);
es_status es_gpu_send(es_device *device, int turn, const es_transfer *transfers, int count);
es_status es_gpu_receive(es_device *device, int turn, const es_transfer *transfers, int count);

/* ---- descriptors.c, which needs no GPU ---- */

cudaDataType es_gpu_type(es_scalar scalar);

/* A real number as any of the four types, aligned as CUDA wants them. */
typedef union {
    float values_f32[2];
    _Alignas(16) double doubles[2];
} es_gpu_number;

es_gpu_number es_gpu_number_of(es_scalar scalar, double value);

/* Describe a matrix whose offsets have 32 bits. */
cusparseStatus_t es_gpu_describe_matrix(const es_gpu_matrix *A, int64_t rows, int64_t entries,
                                        es_scalar scalar, cusparseSpMatDescr_t *descriptor);
cusparseStatus_t es_gpu_describe_block(es_block X, cusparseDnMatDescr_t *descriptor);

/* ---- cusparse.c ---- */

/* Create the handle, if there is none yet. */
es_status es_gpu_start_cusparse(es_gpu *gpu);

/* Describe a matrix that is on the GPU to cuSPARSE, unless it is too large for that. */
es_status es_gpu_prepare_cusparse(es_gpu *gpu, es_gpu_matrix *A, const es_matrix *matrix);

es_status es_gpu_suits_cusparse(es_gpu *gpu, es_gpu_matrix *A, es_block X, es_block Y, bool *suits);

/* Compute Y += factor A X. */
es_status es_gpu_cusparse_product(es_gpu *gpu, es_gpu_matrix *A, double factor, es_block X,
                                  es_block Y);

/* ---- matrix.c ---- */

es_status es_gpu_load(es_device *device, es_operand operand, const es_matrix *matrix);
void es_gpu_unload(es_gpu *gpu, es_operand operand);

/* ---- recurrence.c ---- */

void es_gpu_drop_graphs(es_gpu *gpu);
es_status es_gpu_recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                       es_block X, es_block Y, es_block Z);

/* ---- blocks.c ---- */

/* Compute C <- alpha op(A) B + beta C, where all three are on the GPU. */
es_status es_gpu_multiply(es_gpu *gpu, cublasOperation_t op, double alpha, es_block A, es_block B,
                          double beta, es_block C);

es_status es_gpu_add(es_device *device, double alpha, es_block X, double beta, es_block Y);
es_status es_gpu_scale(es_device *device, es_block X, const double *factors, double beta,
                       es_block Y);
es_status es_gpu_entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                           es_block Y);
es_status es_gpu_dense_product(es_device *device, es_operand operand, double factor, es_block X,
                               es_block Y);
es_status es_gpu_inner(es_device *device, es_block X, es_block Y, es_block host);
es_status es_gpu_combine(es_device *device, double alpha, es_block X, es_block host, double beta,
                         es_block Y);
es_status es_gpu_accumulate(es_device *device, es_block X, es_block host, es_block Y);
es_status es_gpu_sketch(es_device *device, es_block X, es_block Y);
es_status es_gpu_dots(es_device *device, es_block X, es_block Y, double *sums);

/* ---- cusolver.c ---- */

es_status es_gpu_start_cusolver(es_gpu *gpu);
es_status es_gpu_eigh(es_device *device, es_block host, double *values);

/* ---- cudss.c ---- */

es_status es_gpu_open_factor(es_device *device, es_lower_triangle pattern, void **state);
es_status es_gpu_factor(es_device *device, void *state, const double *values, const double *scaling,
                        int64_t rows);
es_status es_gpu_solve(es_device *device, void *state, es_block X, bool is_scaled);
void es_gpu_close_factor(es_device *device, void *state);

/* ---- measure.c ---- */

es_status es_gpu_measure(es_gpu *gpu, es_gpu_rates *rates);

/* ---- module.c ---- */

void es_gpu_close(es_device *device);

#endif
