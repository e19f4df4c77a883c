/* cuDSS: a real symmetric matrix, factored as a band by the host's LAPACK. */
#include "device/cuda/cudss.h"
#include "simulator.h"

#include <lapacke.h>
#include <stdlib.h>
#include <string.h>

#define DECLARE(name, parameters) EXPORT int name parameters;
ES_CUDSS_FUNCTIONS(DECLARE)

typedef struct {
    cudaStream_t stream;
} context;

typedef struct {
    bool has_matching;
} settings;

typedef struct {
    int size, width; /* The band has so many diagonals on each side. */
    bool is_factored;
    double *band;
    int *pivots;
} factor;

typedef struct {
    int64_t rows, columns, leading, entries; /* A sparse matrix has no `leading`. */
    const int32_t *offsets, *indices;
    const double *values;
} descriptor;

typedef struct {
    factor *data;
    descriptor A, solution, given;
    double error; /* A fault makes the solution wrong by this share. */
} phase_call;

int cudssCreate(void **handle)
{
    if (health() != cudaSuccess)
        return ES_CUDSS_STATUS_EXECUTION_FAILED;
    *handle = object_create("cuDSS handle", current_gpu(), sizeof(context));
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssDestroy(void *handle)
{
    object_destroy(handle, "cuDSS handle");
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssSetStream(void *handle, cudaStream_t stream)
{
    object_check(handle, "cuDSS handle");
    object_check(stream, "stream");
    ((context *)handle)->stream = stream;
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssConfigCreate(void **config)
{
    *config = object_create("set of cuDSS's settings", -1, sizeof(settings));
    ((settings *)*config)->has_matching = true;
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssConfigDestroy(void *config)
{
    object_destroy(config, "set of cuDSS's settings");
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssConfigSet(void *config, int key, const void *value, size_t size)
{
    object_check(config, "set of cuDSS's settings");
    DEMAND(key == ES_CUDSS_CONFIG_MATCHING_ALG, "that setting is not modelled");
    if (size != sizeof(int))
        return ES_CUDSS_STATUS_INVALID_VALUE;
    ((settings *)config)->has_matching = *(const int *)value != ES_CUDSS_MATCHING_ALG_NONE;
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssDataCreate(void *handle, void **data)
{
    object_check(handle, "cuDSS handle");
    *data = object_create("cuDSS factor", current_gpu(), sizeof(factor));
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssDataDestroy(void *handle, void *data)
{
    object_check(handle, "cuDSS handle");
    object_check(data, "cuDSS factor");
    free(((factor *)data)->band);
    free(((factor *)data)->pivots);
    object_destroy(data, "cuDSS factor");
    return ES_CUDSS_STATUS_SUCCESS;
}

static int describe(void **matrix, descriptor given)
{
    *matrix = memcpy(object_create("cuDSS matrix", -1, sizeof given), &given, sizeof given);
    return ES_CUDSS_STATUS_SUCCESS;
}

int cudssMatrixCreateDn(void **matrix, int64_t rows, int64_t columns, int64_t leading,
                        const void *values, cudaDataType type, int layout)
{
    DEMAND(type == CUDA_R_64F, "that type is not modelled");
    if (layout != ES_CUDSS_LAYOUT_COL_MAJOR)
        return ES_CUDSS_STATUS_NOT_SUPPORTED;
    return rows < 1 || columns < 1 || leading < rows
               ? ES_CUDSS_STATUS_INVALID_VALUE
               : describe(matrix, (descriptor){rows, columns, leading, .values = values});
}

int cudssMatrixCreateCsr(void **matrix, int64_t rows, int64_t columns, int64_t entries,
                         const void *starts, const void *ends, const void *indices,
                         const void *values, cudaDataType offset_type, cudaDataType index_type,
                         cudaDataType type, int kind, int view, int base)
{
    DEMAND(offset_type == CUDA_R_32I && index_type == CUDA_R_32I && type == CUDA_R_64F &&
               kind == ES_CUDSS_MTYPE_SYMMETRIC && view == ES_CUDSS_MVIEW_LOWER &&
               base == ES_CUDSS_BASE_ZERO,
           "that matrix is not modelled");
    if (ends)
        return ES_CUDSS_STATUS_NOT_SUPPORTED;
    return rows != columns
               ? ES_CUDSS_STATUS_INVALID_VALUE
               : describe(matrix, (descriptor){rows, columns, 0, entries, starts, indices, values});
}

int cudssMatrixDestroy(void *matrix)
{
    object_destroy(matrix, "cuDSS matrix");
    return ES_CUDSS_STATUS_SUCCESS;
}

/* The host reads the pattern at once. */
static void analyse(factor *self, descriptor A)
{
    DEMAND(A.offsets[0] == 0 && A.offsets[A.rows] == A.entries, "the pattern has not arrived");
    self->size = (int)A.rows;
    for (int i = 0; i < A.rows; i++)
        for (int at = A.offsets[i]; at < A.offsets[i + 1]; at++) {
            DEMAND(A.indices[at] >= 0 && A.indices[at] <= i &&
                       (at == A.offsets[i] || A.indices[at - 1] < A.indices[at]),
                   "a row of the lower triangle is out of order");
            self->width = i - A.indices[at] > self->width ? i - A.indices[at] : self->width;
        }
    self->band = malloc(sizeof(double) * (size_t)self->size * (3 * (size_t)self->width + 1));
    self->pivots = malloc(sizeof(int) * (size_t)self->size);
    DEMAND(self->band && self->pivots, "the host is out of memory");
}

static void run_factorization(void *arguments)
{
    const phase_call *call = arguments;
    const factor *self = call->data;
    int64_t width = self->width, leading = 3 * width + 1;

    memset(self->band, 0, sizeof(double) * (size_t)(self->size * leading));
    for (int64_t i = 0; i < self->size; i++)
        for (int at = call->A.offsets[i]; at < call->A.offsets[i + 1]; at++) {
            int64_t j = call->A.indices[at];
            self->band[2 * width + i - j + j * leading] =
                self->band[2 * width + j - i + i * leading] = call->A.values[at];
        }
    (void)LAPACKE_dgbtrf_work(LAPACK_COL_MAJOR, self->size, self->size, self->width, self->width,
                              self->band, (int)leading, self->pivots);
}

static void run_solve(void *arguments)
{
    const phase_call *call = arguments;
    const factor *self = call->data;
    double *x = (double *)call->solution.values;

    for (int64_t j = 0; j < call->given.columns; j++)
        for (int64_t i = 0; i < self->size; i++)
            x[i + j * call->solution.leading] =
                (1 + call->error) * call->given.values[i + j * call->given.leading];
    (void)LAPACKE_dgbtrs_work(LAPACK_COL_MAJOR, 'N', self->size, self->width, self->width,
                              (int)call->given.columns, self->band, 3 * self->width + 1,
                              self->pivots, x, (int)call->solution.leading);
}

static descriptor resolve_block(const void *matrix, int64_t rows, const char *what)
{
    object_check(matrix, "cuDSS matrix");
    descriptor X = *(const descriptor *)matrix;
    DEMAND(X.leading && X.rows == rows, "%s does not fit the matrix", what);
    X.values = resolve_array(X.values, (size_t)(X.leading * X.columns), sizeof(double), what);
    return X;
}

/* Its launches and its traffic are not known, so each phase counts as one launch that moves
 * nothing. */
int cudssExecute(void *handle, int phase, void *config, void *data, void *matrix, void *solution,
                 void *given)
{
    object_check(handle, "cuDSS handle");
    object_check(config, "set of cuDSS's settings");
    object_check(data, "cuDSS factor");
    object_check(matrix, "cuDSS matrix");
    descriptor A = *(descriptor *)matrix;
    phase_call call = {data, A, resolve_block(solution, A.rows, "a solution"),
                       resolve_block(given, A.rows, "a right-hand side"),
                       has_fault("cudss-wrong") ? 1e-3 : 0};

    DEMAND(!((settings *)config)->has_matching, "matching is not modelled");
    DEMAND(call.solution.values != call.given.values && call.solution.columns == call.given.columns,
           "a solution does not fit its right-hand side");
    call.A.offsets = resolve_array(A.offsets, (size_t)A.rows + 1, sizeof(int32_t), "the offsets");
    call.A.indices = resolve_array(A.indices, (size_t)A.entries, sizeof(int32_t), "the columns");
    call.A.values = resolve_array(A.values, (size_t)A.entries, sizeof(double), "the values");
    if (health() != cudaSuccess)
        return ES_CUDSS_STATUS_EXECUTION_FAILED;
    if (has_fault("cudss-full"))
        return ES_CUDSS_STATUS_ALLOC_FAILED;
    if (phase == ES_CUDSS_PHASE_ANALYSIS && !call.data->band) {
        analyse(call.data, call.A);
        return ES_CUDSS_STATUS_SUCCESS;
    }
    call.data->is_factored |= phase == ES_CUDSS_PHASE_FACTORIZATION && call.data->band;
    DEMAND(call.data->is_factored &&
               (phase == ES_CUDSS_PHASE_FACTORIZATION || phase == ES_CUDSS_PHASE_SOLVE),
           "phase %d of cuDSS is out of order", phase);
    enqueue(((context *)handle)->stream,
            (simulator_counts){.launches = 1, .sparse_solves = phase == ES_CUDSS_PHASE_SOLVE},
            phase == ES_CUDSS_PHASE_SOLVE ? run_solve : run_factorization, &call, sizeof call);
    return ES_CUDSS_STATUS_SUCCESS;
}
