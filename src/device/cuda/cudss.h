/* The part of cuDSS 1's interface that we use. Its headers are proprietary, so a build does not
 * need them; tests/test_cudss.py compares this with them where they are installed. */
#ifndef ES_DEVICE_CUDA_CUDSS_H
#define ES_DEVICE_CUDA_CUDSS_H

#include <cuda_runtime_api.h>
#include <library_types.h>
#include <stdint.h>

#define ES_CUDSS_SONAME "libcudss.so.1"

enum {
    ES_CUDSS_STATUS_SUCCESS = 0,
    ES_CUDSS_STATUS_ALLOC_FAILED = 2,
    ES_CUDSS_STATUS_INVALID_VALUE = 3,
    ES_CUDSS_STATUS_NOT_SUPPORTED = 4,
    ES_CUDSS_STATUS_EXECUTION_FAILED = 5,
    ES_CUDSS_PHASE_ANALYSIS = 3,
    ES_CUDSS_PHASE_FACTORIZATION = 4,
    ES_CUDSS_PHASE_SOLVE = 1008,
    ES_CUDSS_CONFIG_MATCHING_ALG = 3,
    ES_CUDSS_MATCHING_ALG_NONE = 0,
    ES_CUDSS_MTYPE_SYMMETRIC = 1,
    ES_CUDSS_MVIEW_LOWER = 1,
    ES_CUDSS_BASE_ZERO = 0,
    ES_CUDSS_LAYOUT_COL_MAJOR = 0,
};

/* Each function's name and parameters. All return a status, and take handles as pointers. */
// clang-format off
#define ES_CUDSS_FUNCTIONS(X) \
    X(cudssCreate, (void **handle)) \
    X(cudssDestroy, (void *handle)) \
    X(cudssSetStream, (void *handle, cudaStream_t stream)) \
    X(cudssConfigCreate, (void **config)) \
    X(cudssConfigDestroy, (void *config)) \
    X(cudssConfigSet, (void *config, int key, const void *value, size_t size)) \
    X(cudssDataCreate, (void *handle, void **data)) \
    X(cudssDataDestroy, (void *handle, void *data)) \
    X(cudssMatrixCreateDn, (void **matrix, int64_t rows, int64_t columns, int64_t leading, \
                            const void *values, cudaDataType type, int layout)) \
    X(cudssMatrixCreateCsr, (void **matrix, int64_t rows, int64_t columns, int64_t entries, \
                             const void *starts, const void *ends, const void *indices, \
                             const void *values, cudaDataType offset_type, cudaDataType index_type, \
                             cudaDataType type, int kind, int view, int base)) \
    X(cudssMatrixDestroy, (void *matrix)) \
    X(cudssExecute, (void *handle, int phase, void *config, void *data, void *matrix, \
                     void *solution, void *given))
// clang-format on

#endif
