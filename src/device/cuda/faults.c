/* Turns the statuses of CUDA's libraries into ours. */
#include "device/cuda/gpu.h"

#include <stdio.h>
#include <string.h>

/* After one of these no GPU is safe to use in this process. They are numbers because not every
 * CUDA names them all; 214 (uncorrectable ECC) and 999 (unknown) are taken as the worst. */
static bool is_sticky(cudaError_t code)
{
    static const int codes[] = {214, 226, 700, 702, 710, 714, 715, 716,
                                717, 718, 719, 721, 810, 911, 999};
    for (int i = 0; i < ES_COUNT(codes); i++)
        if ((int)code == codes[i])
            return true;
    return false;
}

/* `doing` is the text of a call, of which the message keeps the function's name. */
static es_status fail(es_error *error, es_status status, const char *doing, const char *cause)
{
    const char *member = doing + strcspn(doing, ".("), *name = *member == '.' ? member + 1 : doing;
    return ES_FAIL(error, status, "%.*s: %s", (int)strcspn(name, "("), name, cause);
}

es_status es_cuda_check(es_error *error, cudaError_t code, const char *doing)
{
    if (code == cudaSuccess)
        return ES_OK;
    (void)cudaGetLastError(); /* So that a later call does not report it again. */
    es_status status = code == cudaErrorMemoryAllocation ? ES_ERROR_MEMORY
                       : is_sticky(code)                 ? ES_ERROR_POISONED
                                                         : ES_ERROR_DEVICE;
    return fail(error, status, doing, cudaGetErrorString(code));
}

/* The libraries hide a fault of the device behind their own codes; the stream still has it. */
static es_status library_fault(es_gpu *gpu, bool is_memory, const char *doing, const char *cause)
{
    if (gpu->stream)
        ES_CHECK(es_cuda_check(&gpu->device.error, cudaStreamSynchronize(gpu->stream), doing));
    (void)cudaGetLastError();
    return fail(&gpu->device.error, is_memory ? ES_ERROR_MEMORY : ES_ERROR_DEVICE, doing, cause);
}

es_status es_cublas_check(es_gpu *gpu, cublasStatus_t code, const char *doing)
{
    if (code == CUBLAS_STATUS_SUCCESS)
        return ES_OK;
    return library_fault(gpu, code == CUBLAS_STATUS_ALLOC_FAILED, doing,
                         cublasGetStatusString(code));
}

es_status es_cusparse_check(es_gpu *gpu, cusparseStatus_t code, const char *doing)
{
    if (code == CUSPARSE_STATUS_SUCCESS)
        return ES_OK;
    return library_fault(gpu, code == CUSPARSE_STATUS_ALLOC_FAILED, doing,
                         es_nvidia.cusparseGetErrorString(code));
}

/* cuSOLVER has no names for its statuses. */
es_status es_cusolver_check(es_gpu *gpu, cusolverStatus_t code, const char *doing)
{
    char cause[40];
    if (code == CUSOLVER_STATUS_SUCCESS)
        return ES_OK;
    snprintf(cause, sizeof cause, "cuSOLVER's status is %d", (int)code);
    return library_fault(gpu, code == CUSOLVER_STATUS_ALLOC_FAILED, doing, cause);
}

es_status es_cudss_check(es_gpu *gpu, int code, const char *doing)
{
    char cause[40];
    if (code == ES_CUDSS_STATUS_SUCCESS)
        return ES_OK;
    snprintf(cause, sizeof cause, "cuDSS's status is %d", code);
    return library_fault(gpu, code == ES_CUDSS_STATUS_ALLOC_FAILED, doing,
                         code == ES_CUDSS_STATUS_ALLOC_FAILED ? "out of memory" : cause);
}
