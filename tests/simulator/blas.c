/* cuBLAS: column-major products, done by the host's BLAS. */
#include "simulator.h"

#include <cblas.h>
#include <cublas_v2.h>

#include <string.h>

struct cublasContext {
    cudaStream_t stream;
};

typedef struct {
    _Alignas(16) char alpha[16], beta[16];
    enum CBLAS_TRANSPOSE op_a, op_b;
    int m, n, k, lda, ldb, ldc;
    char *a, *b, *c;
    cudaDataType type;

} product;

static void run_product(void *arguments)
{
    const product *p = arguments;
    if (p->type == CUDA_R_32F)
        cblas_sgemm(CblasColMajor, p->op_a, p->op_b, p->m, p->n, p->k, *(const float *)p->alpha,
                    (float *)p->a, p->lda, (float *)p->b, p->ldb, *(const float *)p->beta,
                    (float *)p->c, p->ldc);
    else if (p->type == CUDA_R_64F)
        cblas_dgemm(CblasColMajor, p->op_a, p->op_b, p->m, p->n, p->k, *(const double *)p->alpha,
                    (double *)p->a, p->lda, (double *)p->b, p->ldb, *(const double *)p->beta,
                    (double *)p->c, p->ldc);
    else
        (p->type == CUDA_C_32F ? cblas_cgemm : cblas_zgemm)(CblasColMajor, p->op_a, p->op_b, p->m,
                                                            p->n, p->k, p->alpha, p->a, p->lda,
                                                            p->b, p->ldb, p->beta, p->c, p->ldc);
}

static enum CBLAS_TRANSPOSE operation(cublasOperation_t op)
{
    DEMAND(op == CUBLAS_OP_N || op == CUBLAS_OP_T || op == CUBLAS_OP_C,
           "cuBLAS has no operation %d", op);
    return op == CUBLAS_OP_N ? CblasNoTrans : op == CUBLAS_OP_T ? CblasTrans : CblasConjTrans;
}

/* Where op(M), which is `rows` by `columns`, is stored. */
static region stored(const void *start, cublasOperation_t op, int64_t rows, int64_t columns,
                     int64_t leading, size_t size)
{
    bool plain = op == CUBLAS_OP_N;
    return (region){start, (size_t)(plain ? columns : rows),
                    size * (size_t)(plain ? rows : columns), size * (size_t)leading};
}

static simulator_counts work_of(const product *p, region a, region b, region c)
{
    static const char zero[sizeof p->beta];
    double passes = memcmp(p->beta, zero, size_of_type(p->type)) ? 2 : 1;
    bool is_complex = p->type == CUDA_C_32F || p->type == CUDA_C_64F;

    return (simulator_counts){.launches = 1,
                              .bytes = (double)(a.rows * a.width) +
                                       passes * (double)(c.rows * c.width) +
                                       (a.start != b.start) * (double)(b.rows * b.width),
                              .flops = (double)p->m * p->n * p->k * (is_complex ? 8 : 2)};
}

EXPORT cublasStatus_t cublasGemmEx_64(cublasHandle_t handle, cublasOperation_t transa,
                                      cublasOperation_t transb, int64_t m, int64_t n, int64_t k,
                                      const void *alpha, const void *A, cudaDataType Atype,
                                      int64_t lda, const void *B, cudaDataType Btype, int64_t ldb,
                                      const void *beta, void *C, cudaDataType Ctype, int64_t ldc,
                                      cublasComputeType_t computeType, cublasGemmAlgo_t algo)
{
    size_t size = size_of_type(Ctype);

    bool is_double = Ctype == CUDA_R_64F || Ctype == CUDA_C_64F;
    region a = stored(A, transa, m, k, lda, size), b = stored(B, transb, k, n, ldb, size);
    region c = stored(C, CUBLAS_OP_N, m, n, ldc, size);

    object_check(handle, "cuBLAS handle");
    if (Atype != Ctype || Btype != Ctype || algo != CUBLAS_GEMM_DEFAULT ||
        computeType != (is_double ? CUBLAS_COMPUTE_64F : CUBLAS_COMPUTE_32F))
        return CUBLAS_STATUS_NOT_SUPPORTED;
    DEMAND(m > 0 && n > 0 && k > 0, "an empty product");
    DEMAND(!overlap(a, c) && !overlap(b, c), "a product's output overlaps an input");
    DEMAND((uintptr_t)alpha % size == 0 && (uintptr_t)beta % size == 0, "a factor is misaligned");
    product p = {.op_a = operation(transa),
                 .op_b = operation(transb),
                 .m = (int)m,
                 .n = (int)n,
                 .k = (int)k,
                 .lda = (int)lda,
                 .ldb = (int)ldb,
                 .ldc = (int)ldc,
                 .a = resolve(a, size, "gemm's A"),
                 .b = resolve(b, size, "gemm's B"),
                 .c = resolve(c, size, "gemm's C"),
                 .type = Ctype};
    memcpy(p.alpha, alpha, size);
    memcpy(p.beta, beta, size);
    int64_t across = m > n ? m : n;
    count_launch(across < k ? across : k); /* Only a dense matrix is large both ways. */
    if (health() != cudaSuccess)
        return CUBLAS_STATUS_EXECUTION_FAILED;
    enqueue(handle->stream, work_of(&p, a, b, c), run_product, &p, sizeof p);
    return CUBLAS_STATUS_SUCCESS;
}

EXPORT cublasStatus_t cublasCreate(cublasHandle_t *handle)
{
    if (health() != cudaSuccess)
        return CUBLAS_STATUS_NOT_INITIALIZED;
    count((simulator_counts){.handles = 1});
    *handle = object_create("cuBLAS handle", current_gpu(), sizeof **handle);
    return CUBLAS_STATUS_SUCCESS;
}

EXPORT cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t streamId)
{
    object_check(handle, "cuBLAS handle");
    object_check(streamId, "stream");
    handle->stream = streamId;
    return CUBLAS_STATUS_SUCCESS;
}

EXPORT cublasStatus_t cublasDestroy(cublasHandle_t handle)
{
    object_destroy(handle, "cuBLAS handle");
    return CUBLAS_STATUS_SUCCESS;
}

EXPORT const char *cublasGetStatusString(cublasStatus_t status)
{
    return status == CUBLAS_STATUS_NOT_SUPPORTED ? "not supported" : "a failure in cuBLAS";
}
