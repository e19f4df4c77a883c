/* Dense products on the CPU: our kernels for a skinny block, and BLAS otherwise, each thread on its
 * own share. Complex blocks go through the real products, at the same number of operations. */
#include "core/memory.h"
#include "device/cpu/team.h"
#include "device/scratch.h"

#include <cblas.h>
#include <omp.h>
#include <string.h>

static bool is_skinny(es_block Y)
{
    int64_t bytes = Y.columns * es_scalar_bytes(Y.scalar);
    return bytes <= ES_SKINNY_BYTES && bytes % ES_CACHE_LINE == 0;
}

/* C <- op(A) B + beta C on one thread, for real blocks. */
static void gemm(enum CBLAS_TRANSPOSE op, es_block A, es_block B, double beta, es_block C)
{
    int m = (int)C.rows, n = (int)C.columns, k = (int)B.rows;
    omp_set_num_threads(1); /* it lasts until the caller's parallel region ends */
    if (es_is_double(C.scalar))
        cblas_dgemm(CblasRowMajor, op, CblasNoTrans, m, n, k, 1, A.data, (int)A.stride, B.data,
                    (int)B.stride, beta, C.data, (int)C.stride);
    else
        cblas_sgemm(CblasRowMajor, op, CblasNoTrans, m, n, k, 1, A.data, (int)A.stride, B.data,
                    (int)B.stride, (float)beta, C.data, (int)C.stride);
}

static double get(es_block M, int64_t row, int64_t column)
{
    const void *at = es_block_at(M, row, column);
    return M.scalar == ES_DOUBLE ? *(const double *)at : *(const float *)at;
}

static void set(es_block M, int64_t row, int64_t column, double value)
{
    void *at = es_block_at(M, row, column);
    if (M.scalar == ES_DOUBLE)
        *(double *)at = value;
    else
        *(float *)at = (float)value;
}

/* X^H Y from the real product of the parts: (a - ib)(c + id) = ac + bd + i (ad - bc). */
static void join_parts(es_block parts, es_block H)
{
    for (int64_t i = 0; i < H.rows; i++)
        for (int64_t j = 0; j < H.columns; j += 2) {
            set(H, i, j, get(parts, 2 * i, j) + get(parts, 2 * i + 1, j + 1));
            set(H, i, j + 1, get(parts, 2 * i, j + 1) - get(parts, 2 * i + 1, j));
        }
}

/* The real matrix that multiplies the parts as alpha S multiplies the numbers. */
static void split_parts(double alpha, es_block S, es_block parts)
{
    for (int64_t i = 0; i < S.rows; i++)
        for (int64_t j = 0; j < S.columns; j += 2) {
            double real = alpha * get(S, i, j), imaginary = alpha * get(S, i, j + 1);
            set(parts, 2 * i, j, real);
            set(parts, 2 * i, j + 1, imaginary);
            set(parts, 2 * i + 1, j, -imaginary);
            set(parts, 2 * i + 1, j + 1, real);
        }
}

static double work_of(es_block X, es_block Y)
{
    return (double)X.rows * (double)X.columns * (double)Y.columns / 4;
}

es_status es_cpu_inner(es_device *device, es_block X, es_block Y, es_block host)
{
    const es_kernels *kernels = es_cpu_kernels(device, X.scalar);
    es_mark mark = es_scratch_mark(device);
    es_block x = es_as_real(X), y = es_as_real(Y), partial;
    int shares = (int)es_min(es_cpu_shares(device, work_of(x, y)), x.rows);

    /* Room grows with the width of X in steps, so that a growing basis reuses it. */
    int64_t room = es_round_up(x.columns, 128);
    ES_CHECK(es_scratch_block(device, x.scalar, shares * room, y.columns, &partial));
#pragma omp parallel for num_threads(device->threads) if (shares > 1)
    for (int share = 0; share < shares; share++) {
        es_block H = es_rows(partial, share * room, x.columns);
        if (is_skinny(y)) {
            kernels->add(0, H, 0, H);
            kernels->inner(es_cpu_share(x, share, shares), es_cpu_share(y, share, shares), H);
        } else {
            gemm(CblasTrans, es_cpu_share(x, share, shares), es_cpu_share(y, share, shares), 0, H);
        }
    }
    es_block sum = es_rows(partial, 0, x.columns);
    for (int share = 1; share < shares; share++)
        kernels->add(1, es_rows(partial, share * room, x.columns), 1, sum);
    if (es_is_complex(X.scalar))
        join_parts(sum, es_as_real(host));
    else
        kernels->add(1, sum, 0, host);
    es_scratch_release(device, mark);
    return ES_OK;
}

es_status es_cpu_combine(es_device *device, double alpha, es_block X, es_block host, double beta,
                         es_block Y)
{
    const es_kernels *kernels = es_cpu_kernels(device, X.scalar);
    es_mark mark = es_scratch_mark(device);
    es_block x = es_as_real(X), y = es_as_real(Y), S;
    int shares = (int)es_min(es_cpu_shares(device, work_of(x, y)), x.rows);

    ES_CHECK(es_scratch_block(device, x.scalar, es_round_up(x.columns, 128), y.columns, &S));
    S = es_rows(S, 0, x.columns);
    if (es_is_complex(X.scalar))
        split_parts(alpha, es_as_real(host), S);
    else
        kernels->add(alpha, host, 0, S);
#pragma omp parallel for num_threads(device->threads) if (shares > 1)
    for (int share = 0; share < shares; share++) {
        es_block from = es_cpu_share(x, share, shares), to = es_cpu_share(y, share, shares);
        if (is_skinny(y))
            kernels->combine(from, S, beta != 0, to);
        else
            gemm(CblasNoTrans, from, S, beta, to);
    }
    es_scratch_release(device, mark);
    return ES_OK;
}
