/* A factor of a A + b B. The back ends that accept the matrix are tried in turn, until one meets no
 * null pivot and has a small enough backward error. The last is believed in any case. */
#include "factor/internal.h"
#include <cblas.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A back end may give up at a pivot under this share of the largest entry, so that a later one
 * decides whether it is null. */
#define LEAST_PIVOT 1e-13

/* A count is clear if the matrix is this many times as far from a singular one as its errors. */
#define CLEARANCE 4.0

/* A random vector has this share of its typical part along a given one, all but never. */
#define UNLIKELY_SHARE 1e-7

/* No back end would do better than this backward error. */
#define BEST_ERROR 1e-15

static const es_factor_backend *const backends[] = {&es_gpu_backend, &es_supernodal_backend,
                                                    &es_mumps_backend, &es_parallel_mumps_backend};
enum { BACKENDS = ES_COUNT(backends) };

struct es_factor {
    es_system system;
    es_pattern own_pattern;     /* It is used if the analysis has no pattern of this form. */
    es_combination combination; /* The present one. */
    double largest;             /* Its largest entry, as it is scaled. */
    double row_size;  /* The size of a row of the scaled matrix, before its terms cancel. */
    int64_t limit;    /* On es_factor_bytes. */
    double tolerance; /* The backward error that a back end is allowed. */

    void *states[BACKENDS]; /* NULL for a back end that does not accept the system. */
    int holder, last;       /* The back end that holds the present factor, and the last to try. */
};

static es_status open_factor(es_factor **factor, const es_analysis *analysis,
                             bool has_complex_shift, int threads, es_device *device,
                             es_error *error)
{
    ES_CHECK(ES_NEW(error, *factor, 1));
    es_factor *self = *factor;
    es_system *system = &self->system;
    *self =
        (es_factor){{analysis, es_form_of(analysis->pencil, has_complex_shift), has_complex_shift,
                     &analysis->pattern, .threads = threads, .device = device},
                    .limit = INT64_MAX,
                    .tolerance = ES_FACTOR_TOLERANCE};
    if (system->form == ES_FORM_GENERAL || analysis->pencil->layout) {
        system->pattern = &self->own_pattern;
        ES_CHECK(es_pattern_make(&self->own_pattern, analysis, system->form, error));
    }
    for (int i = 0; i < BACKENDS; i++)
        if (backends[i]->accepts(system) &&
            !(self->states[self->last = i] = es_allocate_zeroed(error, 1, backends[i]->size)))
            return ES_ERROR_MEMORY;
    if (!self->states[self->last])
        return ES_INPUT_ERROR(error, "a complex shift needs MUMPS, and this build has none");
    return ES_ALLOCATE(error, system->values, (1 + has_complex_shift) * system->pattern->count);
}

es_status es_factor_open(es_factor **factor, const es_analysis *analysis, bool has_complex_shift,
                         int threads, es_error *error)
{
    return open_factor(factor, analysis, has_complex_shift, threads, NULL, error);
}

es_status es_factor_open_on(es_factor **factor, es_device *device)
{
    return open_factor(factor, device->pencil->analysis, false, device->threads, device,
                       &device->error);
}

void es_factor_set_threads(es_factor *factor, int threads)
{
    factor->system.threads = threads;
}

void es_factor_set_limit(es_factor *factor, int64_t bytes)
{
    factor->limit = bytes;
}

void es_factor_set_tolerance(es_factor *factor, double backward_error)
{
    factor->tolerance = fmax(backward_error, BEST_ERROR);
}

int64_t es_factor_bytes(const es_factor *factor)
{
    int64_t bytes = es_system_bytes(&factor->system);
    for (int i = 0; i < BACKENDS; i++)
        bytes += factor->states[i] ? backends[i]->bytes(factor->states[i]) : 0;
    return bytes;
}

static void release_from(es_factor *self, int first)
{
    for (int i = first; i < BACKENDS; i++)
        if (self->states[i])
            backends[i]->release(self->states[i]);
}

void es_factor_close(es_factor **factor)
{
    es_factor *self = *factor;
    if (!self)
        return;
    release_from(self, 0);
    for (int i = 0; i < BACKENDS; i++)
        free(self->states[i]);
    free(self->own_pattern.rows);
    free(self->own_pattern.columns);
    free(self->system.values);
    free(self->system.scaling);
    free(self);
    *factor = NULL;
}

/* Bring the largest entry of each row nearer to 1, by a step of Ruiz's iteration, and return
 * whether any moved. This is for rows with no mass, whose sizes do not grow with the shift. */
static bool balance(const es_analysis *analysis, es_combination combination, double *scaling,
                    double *largest)
{
    int64_t rows = analysis->pencil->A.rows;
    bool has_moved = false;

    memset(largest, 0, (size_t)es_matrix_width(&analysis->pencil->A) * sizeof *largest);
    for (const es_entry *entry = analysis->entries; entry < analysis->entries + analysis->count;
         entry++) {
        double size = (fabs(combination.a) * es_modulus(entry->a) +
                       es_modulus(combination.b) * es_modulus(entry->b)) *
                      scaling[entry->row] * scaling[entry->column];
        largest[entry->row] = size > largest[entry->row] ? size : largest[entry->row];
        largest[entry->column] = size > largest[entry->column] ? size : largest[entry->column];
    }
    for (int64_t i = 0; i < rows; i++) {
        int exponent = largest[i] > 0 ? -ilogb(largest[i]) / 2 : 0;
        scaling[i] = ldexp(scaling[i], exponent);
        has_moved |= abs(exponent) > 1;
    }
    return es_lockstep_any(es_pencil_lockstep(analysis->pencil), has_moved);
}

/* Scale the rows and columns of a graded matrix by powers of two, so that each row has a size
 * near 1. Each pivot is then chosen, and found null or not, by the size of its own row. Only the
 * entries decide the scaling, and it is found afresh for each shift. */
static es_status equilibrate(es_factor *self, es_combination combination, es_error *error)
{
    enum { MAX_BALANCING_STEPS = 12 };
    const es_pencil *pencil = self->system.analysis->pencil;
    const double *in_b = pencil->overlap_sizes.rows;
    int64_t rows = pencil->A.rows, width = es_matrix_width(&pencil->A);
    double b = cabs(combination.b);
    bool is_unbalanced = !es_pencil_is_definite(pencil) && combination.a != 0;

    self->row_size = fabs(combination.a) * pencil->sizes.most + b;
    if (!es_pencil_is_graded(pencil) && es_pencil_is_definite(pencil) && !in_b)
        return ES_OK;
    self->row_size = 1;
    if (!self->system.scaling)
        ES_CHECK(ES_ALLOCATE(error, self->system.scaling, 2 * width));
    for (int64_t i = 0; i < rows; i++) {
        double size = fabs(combination.a) * pencil->sizes.rows[i] + b * (in_b ? in_b[i] : 1);
        self->system.scaling[i] = ldexp(1, -ilogb(fmax(size, DBL_MIN)) / 2);
    }
    ES_CHECK(es_layout_fill(pencil->layout, self->system.scaling, 1, error));
    for (int step = 0; step < MAX_BALANCING_STEPS && is_unbalanced && b > pencil->sizes.small_row;
         step++) {
        is_unbalanced = balance(self->system.analysis, combination, self->system.scaling,
                                self->system.scaling + width);
        ES_CHECK(es_layout_fill(pencil->layout, self->system.scaling, 1, error));
    }
    for (int64_t i = 0; i < rows; i++)
        self->system.scaling[width + i] = 1 / self->system.scaling[i];
    return ES_OK;
}

static es_status solve(es_factor *self, es_block X, const double *scaling, es_error *error)
{
    return backends[self->holder]->solve(self->states[self->holder], &self->system, X, scaling,
                                         error);
}

/* Solve M x = b for a random b, and measure |b - M x| / |x| beside M's largest entry. Unless x is
 * short, a second step of inverse iteration then gives M's distance from a singular matrix. */
static es_status measure(es_factor *self, double largest, es_inertia *inertia, es_error *error)
{
    es_status status = ES_OK;
    const es_pattern *pattern = self->system.pattern;
    const es_matrix *A = &self->system.analysis->pencil->A;
    es_random random = es_random_stream((uint64_t)es_lockstep_rank(es_matrix_lockstep(A)), 4);
    int64_t copies = self->system.form == ES_FORM_DOUBLED ? 2 : 1,
            width = copies * es_matrix_width(A);
    int n = pattern->size;
    double *x;

    ES_CHECK(ES_NEW(error, x, 2 * width));
    double *residual = x + width;
    for (int i = 0; i < n; i++)
        residual[i] = x[i] = es_random_uniform(&random) - 0.5;
    es_block X = {x, A->rows, 1, 1, es_scalar_of(copies == 2, true)};
    ES_TRY(solve(self, X, NULL, error));
    ES_TRY(es_layout_fill(A->layout, x, copies, error));
    for (int64_t at = 0; at < pattern->count; at++) {
        int32_t i = pattern->rows[at], j = pattern->columns[at];
        residual[i] -= self->system.values[at] * x[j];
        residual[j] -= i == j ? 0 : self->system.values[at] * x[i];
    }
    double length = es_lockstep_length(es_matrix_lockstep(A), cblas_dnrm2(n, x, 1));
    inertia->backward_error =
        es_lockstep_length(es_matrix_lockstep(A), cblas_dnrm2(n, residual, 1)) / length / largest;
    double doubt = CLEARANCE * (inertia->backward_error * largest +
                                DBL_EPSILON * fmax(largest, self->row_size));
    inertia->is_clear = length * doubt < UNLIKELY_SHARE;
    if (inertia->is_clear || !isfinite(length))
        goto done;
    cblas_dscal(n, 1 / length, x, 1);
    ES_TRY(solve(self, X, NULL, error));
    inertia->is_clear = es_lockstep_length(es_matrix_lockstep(A), cblas_dnrm2(n, x, 1)) * doubt < 1;
done:
    free(x);
    return status;
}

static double largest_value(const es_factor *self)
{
    double largest = 0;
#pragma omp simd reduction(max : largest)
    for (int64_t at = 0; at < self->system.pattern->count; at++)
        largest = fabs(self->system.values[at]) > largest ? fabs(self->system.values[at]) : largest;
    return es_lockstep_most(es_pencil_lockstep(self->system.analysis->pencil), largest);
}

/* What a factor is wanted for. */
typedef enum {
    SOLVES,
    SOLVES_ON_HOST,
    COUNT,        /* Tiny pivots will do, if the count is clear. */
    DEFINITENESS, /* A definite matrix needs no pivoting, so the first back end decides. */
} purpose;

static bool suffices(const es_factor *self, purpose use, const es_inertia *inertia)
{
    if (use == DEFINITENESS || self->holder == self->last)
        return true;
    return !inertia->is_singular &&
           (use == COUNT ? inertia->is_clear || inertia->backward_error <= BEST_ERROR
                         : inertia->backward_error <= self->tolerance);
}

/* A back end that falls short gives up its memory to the next. The later ones keep theirs for
 * another time, if there is room. */
static es_status try_backends(es_factor *self, purpose use, es_inertia *inertia, es_error *error)
{
    const es_system *system = &self->system;
    double largest = self->largest = largest_value(self);
    double least_pivot = largest * (use == COUNT ? DBL_EPSILON * DBL_EPSILON : LEAST_PIVOT);

    for (self->holder = 0; self->holder < BACKENDS; self->holder++) {
        const es_factor_backend *backend = backends[self->holder];
        void *state = self->states[self->holder];
        if (!state || (backend->solve_on_device && use != SOLVES))
            continue;
        if ((double)es_factor_bytes(self) + system->analysis->bytes > (double)self->limit)
            release_from(self, self->holder + 1);
        int64_t limit = self->limit - (es_factor_bytes(self) - backend->bytes(state));
        ES_CHECK(backend->factor(state, system, least_pivot, limit, inertia, error));
        if (!inertia->is_singular && !system->is_complex && use != DEFINITENESS)
            ES_CHECK(measure(self, largest, inertia, error));
        if (suffices(self, use, inertia))
            return ES_OK;
        es_analysis_remark(system->analysis, ES_HANDED_OVER,
                           "%s had %s, so the next solver took over", backend->name,
                           inertia->is_singular ? "a tiny pivot" : "too large a backward error");
        backend->release(state);
    }
    return ES_FAIL(error, ES_ERROR_SYSTEM, "no solver accepts the matrix");
}

static es_status compute(es_factor *self, es_combination combination, purpose use,
                         es_inertia *inertia, es_error *error)
{
    const es_system *system = &self->system;

    self->combination = combination;
    ES_CHECK(equilibrate(self, combination, error));
    es_pattern_values(system->analysis, system->form, combination, self->system.scaling,
                      system->is_complex, system->values);
    ES_CHECK(try_backends(self, use, inertia, error));
    if (system->form == ES_FORM_DOUBLED) {
        inertia->is_singular |= inertia->negative % 2;
        inertia->negative /= 2;
    }
    inertia->is_clear &= !inertia->is_singular;
    if (!inertia->is_clear || combination.a != 1 || system->analysis->drop > 0 ||
        backends[self->holder]->solve_on_device)
        return ES_OK;
    return es_analysis_keep_count(system->analysis,
                                  (es_count){-creal(combination.b), inertia->negative}, error);
}

es_status es_factor_compute(es_factor *factor, double a, double complex b, es_inertia *inertia,
                            es_error *error)
{
    return compute(factor, (es_combination){a, b, 0}, SOLVES, inertia, error);
}

es_status es_factor_count(es_factor *factor, double x, es_inertia *inertia, es_error *error)
{
    return compute(factor, (es_combination){1, -x, 0}, COUNT, inertia, error);
}

es_status es_factor_compute_overlap(es_factor *factor, double shift, es_inertia *inertia,
                                    es_error *error)
{
    return compute(factor, (es_combination){0, 1, shift}, SOLVES, inertia, error);
}

es_status es_factor_try_overlap(es_factor *factor, bool *is_definite, es_error *error)
{
    es_inertia inertia;

    ES_CHECK(compute(factor, (es_combination){0, 1, 0}, DEFINITENESS, &inertia, error));
    *is_definite = !inertia.is_singular && !inertia.negative;
    return ES_OK;
}

es_status es_factor_solve(es_factor *factor, es_block X, es_error *error)
{
    return solve(factor, X, factor->system.scaling, error);
}

/* Set squares[j] to the squared length of column j of S X, or of S^-1 X. */
static es_status scaled_squares(const es_factor *self, es_device *device, es_block X, bool divides,
                                double *squares)
{
    const double *scaling = self->system.scaling;
    es_block host, weights;

    if (!scaling)
        return es_block_dots(device, X, X, squares);
    ES_CHECK(es_scratch_host(device, ES_DOUBLE, X.rows, 1, &host));
    ES_CHECK(es_scratch_block(device, ES_DOUBLE, X.rows, 1, &weights));
    for (int64_t i = 0; i < X.rows; i++)
        ((double *)host.data)[i] = scaling[divides * X.rows + i] * scaling[divides * X.rows + i];
    ES_CHECK(es_block_upload(device, host, weights));
    return es_block_weigh_squares(device, weights, X,
                                  (es_dense){squares, 1, X.columns, X.columns, false});
}

/* Test the backward error of each column of the solution X, as `measure` does. */
static es_status test_solution(const es_factor *self, es_device *device, es_block given, es_block X,
                               bool *is_good)
{
    es_combination terms = self->combination;
    es_block R, T;
    double *squares, limit = self->tolerance * self->largest;

    ES_CHECK(es_scratch_block(device, X.scalar, X.rows, X.columns, &R));
    ES_CHECK(es_scratch_block(device, X.scalar, X.rows, X.columns, &T));
    ES_CHECK(ES_SCRATCH(device, squares, 2 * X.columns));
    ES_CHECK(es_block_apply_scaled(device, ES_B, creal(terms.b), X, R));
    if (terms.a != 0) {
        ES_CHECK(es_block_apply(device, ES_A, X, T));
        ES_CHECK(es_block_add(device, terms.a, T, 1, R));
    }
    if (terms.identity != 0)
        ES_CHECK(es_block_add(device, terms.identity, X, 1, R));
    ES_CHECK(es_block_add(device, -1, given, 1, R));
    ES_CHECK(scaled_squares(self, device, R, false, squares));
    ES_CHECK(scaled_squares(self, device, X, true, squares + X.columns));
    *is_good = true;
    for (int64_t j = 0; j < X.columns; j++)
        *is_good &=
            sqrt(squares[j]) <= limit * sqrt(squares[X.columns + j]) && isfinite(squares[j]);
    return ES_OK;
}

/* Solve with the device's own solver. If that falls short, restore X, and factor on the host. */
static es_status try_on_device(es_factor *self, es_device *device, es_block X, bool *is_solved)
{
    const es_factor_backend *backend = backends[self->holder];
    es_block given;

    ES_CHECK(es_scratch_block(device, X.scalar, X.rows, X.columns, &given));
    ES_CHECK(es_block_copy(device, X, given));
    ES_CHECK(backend->solve_on_device(self->states[self->holder], &self->system, X,
                                      self->system.scaling));
    ES_CHECK(test_solution(self, device, given, X, is_solved));
    if (*is_solved)
        return ES_OK;
    es_analysis_remark(self->system.analysis, ES_HANDED_OVER,
                       "a solve by %s had too large a backward error, so the next solver took over",
                       backend->name);
    ES_CHECK(es_block_copy(device, given, X));
    return try_backends(self, SOLVES_ON_HOST, &(es_inertia){0}, &device->error);
}

es_status es_factor_solve_on(es_factor *factor, es_device *device, es_block X)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    bool is_solved = false;
    es_block host;

    es_factor_set_threads(factor, es_device_threads(device));
    if (device->is_host)
        return es_factor_solve(factor, X, &device->error);
    if (backends[factor->holder]->solve_on_device && X.columns)
        ES_TRY(try_on_device(factor, device, X, &is_solved));
    if (is_solved || !X.columns)
        goto done;
    ES_TRY(es_scratch_host(device, X.scalar, X.rows, X.columns, &host));
    ES_TRY(es_block_download(device, X, host));
    ES_TRY(es_factor_solve(factor, host, &device->error));
    ES_TRY(es_block_upload(device, host, X));
done:
    es_scratch_release(device, mark);
    return status;
}
