/* Small matrices on the host, row-major and in double precision: the projected problems. */
#ifndef ES_DEVICE_DENSE_H
#define ES_DEVICE_DENSE_H

#include "device/device.h"

typedef struct {
    double *data;
    int64_t rows, columns, stride;
    bool is_complex;
} es_dense;

typedef enum { ES_ASCENDING, ES_DESCENDING } es_order;

static inline double *es_dense_at(es_dense M, int64_t row, int64_t column)
{
    return M.data + (row * M.stride + column) * (M.is_complex ? 2 : 1);
}

static inline double complex es_dense_get(es_dense M, int64_t row, int64_t column)
{
    const double *at = es_dense_at(M, row, column);
    return __builtin_complex(at[0], M.is_complex ? at[1] : 0.0);
}

static inline void es_dense_set(es_dense M, int64_t row, int64_t column, double complex value)
{
    double *at = es_dense_at(M, row, column);
    at[0] = creal(value);
    if (M.is_complex)
        at[1] = cimag(value);
}

static inline es_dense es_dense_part(es_dense M, int64_t row, int64_t column, int64_t rows,
                                     int64_t columns)
{
    return (es_dense){es_dense_at(M, row, column), rows, columns, M.stride, M.is_complex};
}

static inline es_block es_dense_block(es_dense M)
{
    return (es_block){M.data, M.rows, M.columns, M.stride, es_scalar_of(M.is_complex, true)};
}

void es_dense_zero(es_dense M);
void es_dense_copy(es_dense from, es_dense to);
void es_dense_scale_column(es_dense M, int64_t column, double factor);

/* The largest squared length of a column. */
double es_dense_longest_squared(es_dense M);

/* The eigenvalues of the Hermitian matrix whose upper triangle is in H. Its eigenvectors replace
 * the columns of H. */
es_status es_dense_eigh(es_device *device, es_dense H, es_order order, double *values);

/* The same, ascending, for H z = value G z. G is positive definite, and is destroyed. */
es_status es_dense_eigh_pencil(es_device *device, es_dense H, es_dense G, double *values);

#endif
