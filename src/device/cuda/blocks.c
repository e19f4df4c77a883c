/* Dense operations. cuBLAS is column-major, so it sees every block as its transpose. */
#include "device/cuda/gpu.h"

static es_block_arguments arguments_for(es_block X, es_block Y)
{
    X = es_as_real(X);
    Y = es_as_real(Y);
    return (es_block_arguments){X.data, Y.data, X.rows, X.columns, X.stride, Y.stride, .alpha = 0};
}

es_status es_gpu_add(es_device *device, double alpha, es_block X, double beta, es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    es_block_arguments arguments = arguments_for(X, Y);
    arguments.alpha = alpha;
    arguments.beta = beta;
    return es_gpu_launch(gpu, ES_ADD_KERNEL + es_is_double(X.scalar),
                         arguments.rows * arguments.columns, &arguments);
}

/* Copy a block from the host into the staging buffer. */
static es_status stage(es_gpu *gpu, es_block host, es_block *staged)
{
    ES_CHECK(es_gpu_stage(gpu, host.scalar, host.rows, host.columns, staged));
    return es_gpu_upload(&gpu->device, host, *staged);
}

es_status es_gpu_scale(es_device *device, es_block X, const double *factors, double beta,
                       es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    es_block_arguments arguments = arguments_for(X, Y);
    es_block host = {(void *)factors, 1, arguments.columns, arguments.columns, ES_DOUBLE}, staged;
    ES_CHECK(stage(gpu, host, &staged));
    arguments.factors = staged.data;
    arguments.beta = beta;
    arguments.x_is_double = es_is_double(X.scalar);
    return es_gpu_launch(gpu, ES_SCALE_KERNEL + es_is_double(Y.scalar),
                         arguments.rows * arguments.columns, &arguments);
}

es_status es_gpu_entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                           es_block Y)
{
    es_block_arguments arguments = arguments_for(X, Y);
    arguments.z = Z.data;
    arguments.z_stride = Z.stride;
    arguments.divides = operation == ES_OVER;
    return es_gpu_launch((es_gpu *)device, ES_ENTRYWISE_KERNEL, arguments.rows * arguments.columns,
                         &arguments);
}

static cublasComputeType_t precision_of(es_scalar scalar)
{
    return es_is_double(scalar) ? CUBLAS_COMPUTE_64F : CUBLAS_COMPUTE_32F;
}

/* cuBLAS computes C^T <- alpha B^T op(A^T) + beta C^T. */
es_status es_gpu_multiply(es_gpu *gpu, cublasOperation_t op, double alpha, es_block A, es_block B,
                          double beta, es_block C)
{
    es_gpu_number a = es_gpu_number_of(C.scalar, alpha), b = es_gpu_number_of(C.scalar, beta);
    cudaDataType type = es_gpu_type(C.scalar);
    return ES_CUBLAS(gpu,
                     cublasGemmEx_64(gpu->blas, CUBLAS_OP_N, op, C.columns, C.rows, B.rows, &a,
                                     B.data, type, B.stride, A.data, type, A.stride, &b, C.data,
                                     type, C.stride, precision_of(C.scalar), CUBLAS_GEMM_DEFAULT));
}

es_status es_gpu_dense_product(es_device *device, es_operand operand, double factor, es_block X,
                               es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    const es_gpu_matrix *M = &gpu->matrices[operand];
    bool is_double = es_is_double(X.scalar);
    es_block A = {M->values[is_double].memory, X.rows, X.rows, X.rows, X.scalar};
    return es_gpu_multiply(gpu, CUBLAS_OP_N, is_double ? factor * M->pending_scale : factor, A, X,
                           1, Y);
}

es_status es_gpu_inner(es_device *device, es_block X, es_block Y, es_block host)
{
    es_gpu *gpu = (es_gpu *)device;
    es_block H;
    ES_CHECK(es_gpu_stage(gpu, host.scalar, host.rows, host.columns, &H));
    ES_CHECK(
        es_gpu_multiply(gpu, es_is_complex(X.scalar) ? CUBLAS_OP_C : CUBLAS_OP_T, 1, X, Y, 0, H));
    return es_gpu_download(device, H, host);
}

es_status es_gpu_combine(es_device *device, double alpha, es_block X, es_block host, double beta,
                         es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    es_block S;
    ES_CHECK(stage(gpu, host, &S));
    return es_gpu_multiply(gpu, CUBLAS_OP_N, alpha, X, S, beta, Y);
}

/* A term, or a sum, is one long row of a matrix. So the whole is one product. */
es_status es_gpu_accumulate(es_device *device, es_block X, es_block host, es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    es_block weights;

    X = es_as_real(X);
    Y = es_as_real(Y);
    int64_t rows = Y.rows / host.rows, length = (rows - 1) * Y.stride + Y.columns;
    ES_CHECK(stage(gpu, host, &weights));
    return es_gpu_multiply(
        gpu, CUBLAS_OP_N, 1, weights,
        (es_block){X.data, host.columns, length, X.rows / host.columns * X.stride, X.scalar}, 1,
        (es_block){Y.data, host.rows, length, rows * Y.stride, Y.scalar});
}

/* Y has too few entries to occupy a GPU. So each tile of X is sketched apart, and the results are
 * added up. */
es_status es_gpu_sketch(es_device *device, es_block X, es_block Y)
{
    es_gpu *gpu = (es_gpu *)device;
    int64_t tile = ES_SKETCH_TILE * Y.rows, tiles = (X.rows + tile - 1) / tile;
    int64_t a_chunk = ES_CHUNK_BYTES / es_scalar_bytes(X.scalar), chunks = X.columns / a_chunk;
    es_block stack;

    ES_CHECK(es_gpu_stage(gpu, X.scalar, tiles * Y.rows, X.columns, &stack));
    es_block_arguments sketch = {X.data,         stack.data,         Y.rows,
                                 chunks,         X.stride / a_chunk, chunks,
                                 .tiles = tiles, .x_rows = X.rows};
    es_block_arguments fold = arguments_for(es_rows(stack, 0, Y.rows), Y);
    fold.tiles = tiles;
    ES_CHECK(es_gpu_launch(gpu, ES_SKETCH_KERNEL + es_is_double(X.scalar), stack.rows * chunks,
                           &sketch));
    return es_gpu_launch(gpu, ES_FOLD_KERNEL + es_is_double(X.scalar), fold.rows * fold.columns,
                         &fold);
}

/* Sums are taken in three fixed stages, the last on the host, so they are the same every time. */
es_status es_gpu_dots(es_device *device, es_block X, es_block Y, double *sums)
{
    enum { PANEL = 32, MANY = 4096, FEW = 32, ROWS_A_SLOT = 8 };
    es_gpu *gpu = (es_gpu *)device;
    int64_t parts = es_scalar_parts(X.scalar), slots = es_min(1 + X.rows / ROWS_A_SLOT, MANY);
    double few[FEW * 2 * PANEL];

    for (int64_t first = 0; first < X.columns; first += PANEL) {
        es_block_arguments wide =
            arguments_for(es_columns(X, first, PANEL), es_columns(Y, first, PANEL));
        es_block host = {few, FEW, wide.columns, wide.columns, ES_DOUBLE}, room;
        ES_CHECK(es_gpu_stage(gpu, ES_DOUBLE, FEW + slots, wide.columns, &room));
        es_block_arguments narrow = arguments_for(es_rows(room, FEW, slots), (es_block){0});
        wide.sums = es_block_at(room, FEW, 0);
        wide.slots = slots;
        narrow.sums = room.data;
        narrow.slots = FEW;
        ES_CHECK(es_gpu_launch(gpu, ES_DOTS_KERNEL + es_is_double(X.scalar), slots * wide.columns,
                               &wide));
        ES_CHECK(es_gpu_launch(gpu, ES_DOTS_KERNEL + 1, FEW * wide.columns, &narrow));
        ES_CHECK(es_gpu_download(device, es_rows(room, 0, FEW), host));
        for (int64_t j = 0; j < wide.columns / parts; j++)
            sums[first + j] = 0;
        for (int64_t i = 0; i < FEW * wide.columns; i++)
            sums[first + i % wide.columns / parts] += few[i];
    }
    return ES_OK;
}
