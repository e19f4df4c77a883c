/* Let x have the Rayleigh quotient t and the residual r. The smaller of two estimates is taken.
 *
 * The first is the weighted residual of method/projection.h, which needs nothing but x.
 *
 * The second is of second order (Kato and Temple; see Parlett, The Symmetric Eigenvalue Problem,
 * chapter 11): the squared residual over the gap to the other eigenvalues. A close neighbour would
 * make that gap tiny. So each listed neighbour y within a neighbourhood around t is treated on its
 * own, by its coupling c = |y^H r|. It moves t by about c^2 over their distance, and never by more
 * than c. That distance leaves out how far both may be from their eigenvalues, as in a mixed
 * cluster. The gap is then at least the neighbourhood, or the distance to the end of the searched
 * range. The residual is measured in the norm of B^-1, or by its weighted size if B is not
 * definite. */
#include "merge/internal.h"

#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

/* The neighbourhood is at most this many weighted residuals wide, which keeps the neighbours few.
 */
#define WIDEST_NEIGHBOURHOOD 1e4

/* The weighted residual bounds the coupling to an eigenvector of the pair's own magnitude. This
 * factor allows for neighbours whose magnitudes are larger by its square. */
#define UNEVEN_MAGNITUDES 10.0

/* Two vectors with a larger inner product are not taken for different eigenvectors. */
#define DUPLICATE 1e-3

/* DEFAULT_DIGITS is the relative error allowed at the default tolerance, and MIN_DIGITS that at the
 * loosest. */
#define DEFAULT_TOLERANCE 1e-10
#define DEFAULT_DIGITS 1e-8
#define MIN_DIGITS 1e-4

/* What is known of one column of a panel while it is measured. */
typedef struct {
    double neighbourhood;
    /* Sums over its neighbours. The second is of squares. */
    double second_order, first_order;
} column;

typedef struct {
    es_device *device;
    es_gpu_check *check; /* NULL unless that is a GPU. */
    const es_pairs *pairs;
    es_range searched;
    int64_t first; /* The index of the panel's first vector. */
    es_span run;   /* It lies among these pairs, none of which is bare. */
    es_panel panel;
    column *columns;
    es_accuracy *results; /* The results for the panel's vectors. */
} measurement;

/* Set sums[j] to the real part of the sum over i of conj(X_ij) Y_ij scaling[i]^power, where the
 * power is 2 or -2. A NULL scaling is ones, and with any other Y is X. `sums` has room for each
 * real column. */
static es_status dot_columns(const measurement *self, es_dense X, es_dense Y, const double *scaling,
                             int power, double *sums)
{
    int64_t reals = X.columns * (X.is_complex ? 2 : 1);
    int shares = es_row_shares(self->device);

    if (self->check)
        return scaling ? es_gpu_check_squares(self->check, es_dense_block(X), power, sums)
                       : es_block_dots(self->device, es_dense_block(X), es_dense_block(Y), sums);
    memset(sums, 0, (size_t)reals * sizeof *sums);
#pragma omp parallel for ordered schedule(static, 1) num_threads(shares)
    for (int share = 0; share < shares; share++) {
        es_span rows = es_span_of(X.rows, share, shares);
        double own[2 * ES_WIDEST_PANEL] = {0};
        for (int64_t i = rows.first; i < rows.first + rows.count; i++) {
            const double *x = es_dense_at(X, i, 0), *y = es_dense_at(Y, i, 0);
            double factor = !scaling ? 1 : power > 0 ? scaling[i] : 1 / scaling[i];
#pragma omp simd
            for (int64_t k = 0; k < reals; k++)
                own[k] += factor * x[k] * (factor * y[k]);
        }
#pragma omp ordered
        for (int64_t k = 0; k < reals; k++)
            sums[k] += own[k];
    }
    es_device_reduce(self->device, ES_SUM_DOUBLES, sums, reals);
    for (int64_t j = 0; j < X.columns && X.is_complex; j++)
        sums[j] = sums[2 * j] + sums[2 * j + 1];
    return ES_OK;
}

/* Scale the vectors from `first` on so that |x^H B x| is 1, if B is indefinite. */
static void scale_by_weight(const measurement *self, es_dense X, int64_t first)
{
    const es_pencil *pencil = self->device->pencil;
    for (int64_t j = 0; j < X.columns && pencil->definiteness.kind == ES_INDEFINITE; j++)
        es_dense_scale_column(X, j, sqrt(es_pencil_weight(pencil, self->pairs->values[first + j])));
}

/* The quotient is the listed value plus x^H r / x^H B x, a sum of small terms that rounds well. */
static es_status take_quotients(measurement *self, double *dots, double *lengths)
{
    es_panel *panel = &self->panel;
    int64_t count = panel->X.columns, parts = panel->X.is_complex ? 2 : 1;

    ES_CHECK(dot_columns(self, panel->X, panel->R, NULL, 2, dots));
    ES_CHECK(dot_columns(self, panel->X, panel->BX, NULL, 2, lengths));
    for (int64_t j = 0; j < count; j++) {
        self->results[j].quotient = self->pairs->values[self->first + j] + (dots[j] /= lengths[j]);
        self->results[j].is_duplicate = !(fabs(fabs(lengths[j]) - 1) < DUPLICATE);
    }
    for (int64_t k = parts * count - 1; k >= 0; k--)
        dots[k] = dots[k / parts];
    return es_panel_subtract(self->device, panel, dots);
}

double es_accuracy_neighbourhood(const es_accuracy *result)
{
    double size = result->weighted;
    return fmax(size * fmin(size / result->rounding, WIDEST_NEIGHBOURHOOD),
                4 * (size + result->rounding));
}

static double distance_to_bare(const measurement *self, int64_t j)
{
    const double *values = self->pairs->values;
    int64_t end = self->run.first + self->run.count;
    return fmin(self->run.first ? values[self->first + j] - values[self->run.first - 1] : INFINITY,
                end < self->pairs->count ? values[end] - values[self->first + j] : INFINITY);
}

static es_status weigh(measurement *self, double *values, double *weighted, double *magnitudes)
{
    const es_pencil *pencil = self->device->pencil;
    const es_row_sizes *sizes = pencil->original.A.rows ? &pencil->original.sizes : &pencil->sizes;
    es_block X = es_dense_block(self->panel.X), R = es_dense_block(self->panel.R);
    double offset = pencil->normalization.shift / pencil->normalization.scale;

    for (int64_t j = 0; j < X.columns; j++)
        values[j] = self->results[j].quotient + (pencil->original.A.rows ? offset : 0);
    if (self->check)
        ES_CHECK(es_gpu_check_weigh(self->check, X, R, values, magnitudes, weighted));
    for (int64_t j = 0; j < X.columns && !self->check; j += ES_WEIGHED_WIDTH)
        es_weigh_residuals(self->device, es_columns(X, j, ES_WEIGHED_WIDTH),
                           es_columns(R, j, ES_WEIGHED_WIDTH), sizes->rows, values + j,
                           magnitudes + j, weighted + j);
    for (int64_t j = 0; j < X.columns; j++) {
        self->results[j].magnitude = magnitudes[j] + fabs(offset);
        self->results[j].rounding = ES_ROUNDING * self->results[j].magnitude;
        self->results[j].weighted = weighted[j];
        self->columns[j] =
            (column){.neighbourhood = fmin(es_accuracy_neighbourhood(&self->results[j]),
                                           distance_to_bare(self, j))};
    }
    return ES_OK;
}

/* Compute C = Y^H Z, where C has no gaps. */
static es_status inner(const measurement *self, es_dense Y, es_dense Z, es_dense C)
{
    int m = (int)Y.columns, n = (int)Z.columns, k = (int)Y.rows;
    if (self->check)
        return es_block_inner(self->device, es_dense_block(Y), es_dense_block(Z), C);
    if (Y.is_complex)
        cblas_zgemm(CblasRowMajor, CblasConjTrans, CblasNoTrans, m, n, k, (double[]){1, 0}, Y.data,
                    (int)Y.stride, Z.data, (int)Z.stride, (double[]){0, 0}, C.data, (int)C.stride);
    else
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, m, n, k, 1, Y.data, (int)Y.stride,
                    Z.data, (int)Z.stride, 0, C.data, (int)C.stride);
    es_device_reduce(self->device, ES_SUM_DOUBLES, C.data,
                     C.rows * C.columns * (C.is_complex ? 2 : 1));
    return ES_OK;
}

static bool are_neighbours(const measurement *self, int64_t j, int64_t index)
{
    const double *values = self->pairs->values;
    return index != self->first + j &&
           fabs(values[index] - values[self->first + j]) <= self->columns[j].neighbourhood;
}

/* Add the couplings to the vectors Y, which are those from `first` on. */
static es_status couple(measurement *self, es_dense Y, int64_t first)
{
    const double *values = self->pairs->values;
    es_dense couplings, products;

    ES_CHECK(es_scratch_dense(self->device, self->pairs->scalar, Y.columns, self->panel.X.columns,
                              &couplings));
    ES_CHECK(es_scratch_dense(self->device, self->pairs->scalar, Y.columns, self->panel.X.columns,
                              &products));
    /* These products are small and many, and BLAS's threads would stall in each on a busy machine.
     */
    es_thread_settings threads = es_threads_enter(1);
    es_status status = inner(self, Y, self->panel.R, couplings);
    if (status == ES_OK)
        status = inner(self, Y, self->panel.BX, products);
    es_threads_leave(threads);
    ES_CHECK(status);
    for (int64_t i = 0; i < Y.columns; i++)
        for (int64_t j = 0; j < couplings.columns; j++) {
            double coupling = cabs(es_dense_get(couplings, i, j));
            double distance =
                fabs(values[first + i] - values[self->first + j]) - 2 * self->results[j].weighted;
            if (!are_neighbours(self, j, first + i))
                continue;
            self->results[j].is_duplicate |= !(cabs(es_dense_get(products, i, j)) < DUPLICATE);
            if (distance > coupling)
                self->columns[j].second_order += coupling * (coupling / distance);
            else
                self->columns[j].first_order += coupling * coupling;
        }
    return ES_OK;
}

/* Find the listed pairs within the neighbourhoods, from `*low` to before `*high`. */
static void find_neighbours(const measurement *self, int64_t *low, int64_t *high)
{
    *low = self->pairs->count;
    *high = 0;
    for (int64_t j = 0; j < self->panel.X.columns; j++) {
        int64_t from = self->first + j, to = from + 1;
        while (from > self->run.first && are_neighbours(self, j, from - 1))
            from--;
        while (to < self->run.first + self->run.count && are_neighbours(self, j, to))
            to++;
        *low = to - from > 1 ? es_min(*low, from) : *low;
        *high = to - from > 1 ? es_max(*high, to) : *high;
    }
}

static es_status couple_neighbours(measurement *self)
{
    es_mark mark = es_scratch_mark(self->device);
    int64_t low, high, start = self->first, end = start + self->panel.X.columns;

    find_neighbours(self, &low, &high);
    for (int64_t first = low, count; first < high; first += count) {
        int64_t limit = es_min(first < start ? start : first < end ? end : high, high);
        es_dense Y;
        count = es_min(limit - first, es_panel_width(self->device));
        if (first >= start && first < end) {
            Y = es_dense_part(self->panel.X, 0, first - start, self->panel.X.rows, count);
        } else {
            ES_CHECK(es_panel_read_vectors(self->device, self->pairs, first, count, &Y));
            scale_by_weight(self, Y, first);
        }
        ES_CHECK(couple(self, Y, first));
        es_scratch_release(self->device, mark);
    }
    return ES_OK;
}

/* Set squares[j] to at least r^H B^-1 r. For a reduced pencil this overwrites the residuals. */
static es_status measure_residuals(measurement *self, double *squares)
{
    const es_pencil *pencil = self->device->pencil;
    es_dense R = self->panel.R;

    if (es_pencil_is_reduced(pencil)) {
        for (int64_t i = 0; i < R.rows; i++)
            cblas_dscal((int)R.columns * (R.is_complex ? 2 : 1), 1 / self->panel.scaling[i],
                        es_dense_at(R, i, 0), 1);
        ES_CHECK(es_pencil_solve_factor(pencil, R.data, R.columns, R.stride, &self->device->error));
    }
    ES_CHECK(dot_columns(self, R, R, NULL, 2, squares));
    for (int64_t j = 0; j < R.columns; j++)
        squares[j] /= pencil->overlap_bounds.low;
    return ES_OK;
}

/* Return the distance to the nearest eigenvalue whose coupling has not been measured. */
static double gap_of(const measurement *self, int64_t j)
{
    const double *values = self->pairs->values;
    int64_t index = self->first + j;
    double value = values[index];
    double nearest = fmin(index > 0 ? value - values[index - 1] : INFINITY,
                          index + 1 < self->pairs->count ? values[index + 1] - value : INFINITY);
    return fmin(fmax(nearest, self->columns[j].neighbourhood),
                fmin(value - self->searched.low, self->searched.high - value));
}

static es_status measure_panel(measurement *self, int64_t count)
{
    es_panel *panel = &self->panel;
    double *work;

    ES_CHECK(es_panel_read(self->device, self->pairs, self->first, count, panel));
    if (self->check)
        ES_CHECK(es_gpu_check_sample(self->check, es_dense_block(panel->X),
                                     es_dense_block(panel->R), self->pairs->values + self->first));
    ES_CHECK(ES_SCRATCH(self->device, self->columns, count));
    ES_CHECK(ES_SCRATCH(self->device, work, 6 * count));
    double *squares = work, *lengths = work + 2 * count;
    scale_by_weight(self, panel->X, self->first);
    scale_by_weight(self, panel->BX, self->first);
    scale_by_weight(self, panel->R, self->first);
    ES_CHECK(take_quotients(self, work, work + 2 * count));
    ES_CHECK(weigh(self, work, work + 2 * count, work + 4 * count));
    ES_CHECK(couple_neighbours(self));

    ES_CHECK(dot_columns(self, panel->R, panel->R, panel->scaling, -2, squares));
    ES_CHECK(dot_columns(self, panel->X, panel->X, panel->scaling, 2, lengths));
    for (int64_t j = 0; j < count; j++)
        self->results[j].residual = sqrt(squares[j] / lengths[j]);
    ES_CHECK(measure_residuals(self, squares));
    for (int64_t j = 0; j < count; j++) {
        const column *each = &self->columns[j];
        double gap = gap_of(self, j), weighted = self->results[j].weighted;
        /* The weighted residual stands in if the square underflows, or if B has no inverse. */
        double length = es_pencil_is_definite(self->device->pencil)
                            ? fmax(sqrt(squares[j]), weighted / 2)
                            : UNEVEN_MAGNITUDES * weighted;
        double second = length * (length / gap) + each->second_order + sqrt(each->first_order);
        self->results[j].truncation = gap > 0 && second < weighted ? second : weighted;
    }
    return ES_OK;
}

/* Each share takes every so many panels. */
typedef struct {
    const es_pairs *pairs;
    es_range searched;
    es_accuracy *results;
    int64_t shares;
    double seconds; /* The first share spent this long on the file. */
    es_gpu_check *check;
} sharing;

static es_status measure_share(es_device *host, void *context, int64_t share)
{
    es_status status = ES_OK;
    sharing *work = context;
    es_mark mark = es_scratch_mark(host);
    int64_t width = es_panel_width(host);
    es_pairs pairs = *work->pairs;
    es_file file = *pairs.file; /* Each share keeps its own time. */

    pairs.file = &file;
    int64_t panels = 0;
    for (es_span run = es_pairs_next_run(&pairs, 0); run.count;
         run = es_pairs_next_run(&pairs, run.first + run.count))
        for (int64_t first = run.first, end = first + run.count; first < end && status == ES_OK;
             first += width) {
            measurement self = {host,
                                work->check,
                                &pairs,
                                work->searched,
                                first,
                                run,
                                .results = work->results + first};
            if (panels++ % work->shares == share)
                status = measure_panel(&self, es_min(width, end - first));
            es_scratch_release(host, mark);
        }
    if (!share)
        work->seconds = file.seconds;
    return status;
}

/* Products with a dense matrix gain more from threads than panels do, and a caller's product may
 * not allow them. Ranks in lockstep share out the rows of each panel instead. */
es_status es_accuracy_measure(es_device *host, const es_pairs *pairs, es_range searched,
                              int64_t budget, es_accuracy *results)
{
    enum { PANELS_A_SHARE = 8 }; /* A share holds at most this many blocks of a panel's size. */
    int64_t width = es_panel_width(host);
    int64_t fitting = budget / PANELS_A_SHARE / es_block_bytes(pairs->scalar, pairs->rows, width);
    sharing work = {pairs, searched, results, .shares = 1};

    if (!host->matrix->layout && host->matrix->storage == ES_SPARSE &&
        (!host->overlap || host->overlap->storage == ES_SPARSE))
        work.shares = es_max(es_min(es_min(host->threads, fitting), pairs->count / width), 1);
    es_status status = work.shares > 1 ? es_parallel_for(host, work.shares, measure_share, &work)
                                       : measure_share(host, &work, 0);
    pairs->file->seconds = work.seconds;
    es_scratch_trim(host);
    return status;
}

es_status es_accuracy_measure_on_gpu(es_gpu_check *check, const es_pairs *pairs, es_range searched,
                                     es_accuracy *results)
{
    return measure_share(check->gpu, &(sharing){pairs, searched, results, 1, .check = check}, 0);
}

es_status es_typical_size(const es_accuracy *results, int64_t count, double zero, double *size,
                          es_error *error)
{
    int64_t held = 0;
    double *sizes;

    ES_CHECK(ES_NEW(error, sizes, count));
    for (int64_t j = 0; j < count; j++)
        if (fabs(results[j].quotient - zero) > results[j].rounding + results[j].truncation)
            sizes[held++] = fabs(results[j].quotient - zero);
    es_sort(sizes, held);
    *size = held ? sizes[held / 2] : 0;
    free(sizes);
    return ES_OK;
}

double es_digits_allowed(double tolerance)
{
    return es_clamp(DEFAULT_DIGITS * tolerance / DEFAULT_TOLERANCE, DEFAULT_DIGITS, MIN_DIGITS);
}
