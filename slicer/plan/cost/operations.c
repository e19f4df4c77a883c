/* Predicts the seconds and bytes of products, factorizations and Lanczos runs. */
#include "plan/cost/cost.h"

#include <math.h>

double es_cost_sum_over_ranks(const es_device *device, double bytes)
{
    int ranks = es_device_ranks(device);
    return ranks == 1 ? 0 : 2 * (log2(ranks) * ES_RATE_MESSAGE + bytes / ES_RATE_NETWORK);
}

double es_cost_sum_sketches(const es_device *device, double bytes)
{
    bool is_staged = es_device_ranks(device) > 1 && !device->is_host;
    return es_cost_sum_over_ranks(device, bytes) + (is_staged ? 2 * bytes / device->speed.link : 0);
}

/* Products with a dense matrix run nearer the peak rate than skinny ones do. */
static double dense_product(const es_device *device, es_scalar scalar, int64_t columns)
{
    double entries = (double)es_matrix_most_entries(device->matrix),
           rate = (es_is_double(scalar) ? 1 : 2) * ES_RATE_SQUARE_PRODUCT * device->speed.flops;
    double summed = sqrt(entries) * (double)(columns * es_scalar_bytes(scalar));
    return 3 * device->speed.latency + es_cost_sum_over_ranks(device, summed) +
           hypot(entries * (double)es_scalar_bytes(scalar) / device->speed.stream,
                 entries * (double)columns * (es_is_complex(scalar) ? 8 : 2) / rate);
}

/* The halo travels while the rank's own block is multiplied, which takes `beside` seconds. A GPU
 * then adds the coupling in a launch of its own. Its thread queues a copy for each neighbour, and
 * meets the others; under MPI its rows pass through the host instead. */
static double halo_seconds(const es_device *device, const es_layout *layout, double row_bytes,
                           double beside)
{
    if (!layout)
        return 0;
    const es_speed *speed = &device->speed;
    double ghosts = (double)layout->most_ghosts * row_bytes,
           neighbours = (double)layout->most_neighbours;
    double boundary = (double)layout->most_boundary * row_bytes;
    double coupling = speed->latency + (2 * boundary + ghosts) / speed->stream;

    if (es_device_is_row_split(device))
        return fmax(coupling + fmax(neighbours * speed->latency + ghosts / speed->peer - beside, 0),
                    (2 + neighbours) * speed->latency + 2 * ES_RATE_MESSAGE - beside);
    return ES_RATE_MESSAGE +
           fmax(neighbours * ES_RATE_MESSAGE + ghosts / ES_RATE_NETWORK - beside, 0) +
           (device->is_host ? 0 : coupling + (boundary + ghosts) / speed->link) +
           ES_RATE_HALO * ghosts / device->threads;
}

double es_cost_product_with(const es_device *device, es_operand operand, es_scalar scalar,
                            int64_t columns, int passes)
{
    const es_matrix *A = operand == ES_A ? device->matrix : device->overlap;
    if (A->storage == ES_DENSE)
        return dense_product(device, scalar, columns);
    if (A->storage == ES_MATRIX_FREE)
        return device->speed.latency + ES_RATE_USER_PRODUCT *
                                           (double)(A->rows * columns * es_scalar_bytes(scalar)) /
                                           device->speed.stream;
    double row = (double)(columns * es_scalar_bytes(scalar)),
           entries = (double)es_matrix_most_entries(A), rows = (double)es_matrix_most_rows(A);
    double panels = ceil(row / (double)device->panel_bytes),
           precision = es_is_double(scalar) ? 1 : 0.6;
    double bytes = device->speed.matrix_bytes[operand] * precision * panels +
                   (device->speed.passes[operand] + passes - 3) * rows * row;
    double own = device->speed.latency + bytes / device->speed.stream +
                 (entries + 3 * rows) * row / device->speed.gather;
    return own + halo_seconds(device, A->layout, row, own);
}

double es_cost_step(const es_device *device, es_scalar scalar, int64_t columns, int passes)
{
    if (!device->overlap)
        return es_cost_product_with(device, ES_A, scalar, columns, passes);
    double degree = (double)device->pencil->inverse_degree;
    return es_cost_product_with(device, ES_A, scalar, columns, passes + 12) +
           (degree ? degree * es_cost_product_with(device, ES_B, scalar, columns, 4)
                   : es_cost_solve_on(device, columns, 1));
}

/* Return how many real numbers the factor has for each in the factor of a real matrix. */
static double inflation(const es_analysis *analysis, bool has_complex_shift)
{
    return analysis->pencil->A.is_complex ? 4 : has_complex_shift ? 2 : 1;
}

double es_cost_factor(const es_analysis *analysis, bool has_complex_shift, int threads)
{
    double size = inflation(analysis, has_complex_shift),
           rows = (double)es_matrix_most_rows(&analysis->pencil->A);
    double entries = size * (double)analysis->most_count;

    if (has_complex_shift || analysis->pencil->layout)
        return (has_complex_shift ? 2 : sqrt(size)) * size * ES_RATE_MUMPS_FLOP * analysis->flops /
                   sqrt(threads) +
               ES_RATE_MUMPS_FILL * size * analysis->fill + ES_RATE_MUMPS_ENTRY * entries +
               ES_RATE_MUMPS_ROW * rows + ES_RATE_MUMPS_FIXED;
    return (pow(size, 1.5) * ES_RATE_FACTOR_FLOP * analysis->flops +
            ES_RATE_FACTOR_FILL * size * analysis->fill) /
               pow(threads, ES_FIT_THREAD_EXPONENT) +
           ES_RATE_FACTOR_ENTRY * entries + ES_RATE_FACTOR_ROW * rows;
}

double es_cost_solve(const es_analysis *analysis, bool has_complex_shift, int64_t columns,
                     int threads)
{
    double size = inflation(analysis, has_complex_shift), fill = size * analysis->fill;
    double rows = fmin(size, 2) * (double)es_matrix_most_rows(&analysis->pencil->A),
           width = (double)columns;

    if (has_complex_shift || analysis->pencil->layout)
        return fill * (ES_RATE_MUMPS_SOLVE_FILL + 2 * ES_RATE_MUMPS_SOLVE_FILL_COLUMN * width) +
               rows * (ES_RATE_MUMPS_SOLVE_ROW + ES_RATE_MUMPS_SOLVE_ROW_COLUMN * width) +
               ES_RATE_MUMPS_SOLVE_FIXED;
    return (ES_RATE_SOLVE_FILL * fill + ES_RATE_SOLVE_ROW * rows) * width /
           pow(threads, ES_FIT_THREAD_EXPONENT);
}

/* A solve by cuDSS is transposed twice, and then tested. */
double es_cost_solve_on(const es_device *device, int64_t columns, int threads)
{
    const es_analysis *analysis = device->pencil->analysis;
    es_scalar scalar = es_device_scalar(device);

    if (!device->solver)
        return es_cost_solve(analysis, false, columns, threads) +
               (device->is_host ? 0 : es_cost_transfer(device, 2 * (double)columns));
    return ES_RATE_CUDSS_DELAY +
           2 * sizeof(double) * inflation(analysis, false) * analysis->fill /
               (ES_RATE_CUDSS_SOLVE * device->speed.stream) +
           es_cost_passes(device, 11, 16 * (double)columns) +
           es_cost_product_with(device, ES_A, scalar, columns, 2) +
           (device->overlap ? es_cost_product_with(device, ES_B, scalar, columns, 2) : 0);
}

/* Pivoting adds to the analysis's estimate, and both processes hold the entries. */
int64_t es_cost_factor_bytes(const es_analysis *analysis, bool has_complex_shift)
{
    const double entries = (double)analysis->most_count;
    return (int64_t)fmin(ES_RATE_HELPER_BYTES + entries * sizeof(es_entry) +
                             inflation(analysis, has_complex_shift) *
                                 (1.1 * analysis->bytes + 24 * entries),
                         1e16);
}

int64_t es_cost_overlap_bytes(const es_device *device, int64_t width)
{
    return device->overlap ? es_block_bytes(es_device_scalar(device),
                                            es_matrix_most_rows(device->matrix), 5 * width + 64)
                           : 0;
}

double es_cost_transfer(const es_device *device, double vectors)
{
    return vectors *
           (double)(es_matrix_most_rows(device->matrix) *
                    es_scalar_bytes(es_device_scalar(device))) /
           device->speed.link;
}

double es_cost_random(const es_device *device, double vectors)
{
    double numbers =
        vectors * (double)(es_matrix_most_rows(device->matrix) * es_matrix_parts(device->matrix));
    return ES_RATE_RANDOM * numbers / device->threads + es_cost_transfer(device, vectors);
}

double es_cost_passes(const es_device *device, double launches, double vectors)
{
    double bytes =
        (double)(es_matrix_most_rows(device->matrix) * es_scalar_bytes(es_device_scalar(device)));
    return launches * device->speed.latency + vectors * bytes / device->speed.stream;
}

/* About half of these products are inner ones, which are summed over any ranks. Each moves a small
 * matrix to or from a GPU. */
double es_cost_product(const es_device *device, double wide, double narrow)
{
    es_scalar scalar = es_device_scalar(device);
    double rows = (double)es_matrix_most_rows(device->matrix);
    double arithmetic =
        rows * wide * narrow * (es_is_complex(scalar) ? 8 : 2) / device->speed.flops;
    double traffic =
        rows * (wide + narrow) * (double)es_scalar_bytes(scalar) / device->speed.stream;
    double projected = wide * narrow * (double)es_scalar_bytes(scalar);
    return (device->is_host ? 4 * device->speed.latency
                            : device->speed.latency + projected / device->speed.link) +
           hypot(arithmetic, traffic) + es_cost_sum_over_ranks(device, projected) / 2;
}

/* Return the seconds to apply A, and B twice, to so many panels. */
static double panel_products(const es_device *gpu, double panels)
{
    es_scalar scalar = es_device_scalar(gpu);
    return (gpu->overlap ? 3 : 1) * panels *
           es_cost_product_with(gpu, ES_A, scalar, es_device_width(gpu, scalar), 2);
}

double es_cost_gpu_residuals(const es_device *gpu, double vectors)
{
    double width = (double)es_device_width(gpu, es_device_scalar(gpu)),
           panels = ceil(vectors / width);
    return panel_products(gpu, panels) +
           es_cost_passes(gpu, 3 + 6 * panels, 7 * vectors + 2 * width);
}

/* Two triangles are formed by panels, and the rotation goes through a copy. */
double es_cost_gpu_ritz(const es_device *gpu, double vectors)
{
    double width = (double)es_device_width(gpu, es_device_scalar(gpu)),
           panels = ceil(vectors / width);
    double panel = fmin(2.5 * width, fmax(vectors, 1));

    return es_cost_product(gpu, vectors, vectors) +
           2 * vectors / panel * es_cost_product(gpu, (vectors + panel) / 2, panel) +
           panel_products(gpu, panels) + es_cost_passes(gpu, 7 + panels, 6 * vectors + 2 * width) +
           es_cost_gpu_residuals(gpu, vectors);
}

double es_cost_accumulation(const es_device *device, double terms, double vectors)
{
    double numbers =
        (double)(es_matrix_most_rows(device->matrix) * es_matrix_parts(device->matrix)) * vectors;
    return numbers *
           hypot(2 * terms / device->speed.flops, 2 * sizeof(double) / device->speed.stream);
}

double es_cost_lanczos_matvecs(const es_slice *slice)
{
    return (double)(slice->degree * (slice->basis + ES_FIT_PROBE_STEPS * slice->width)) +
           2 * slice->passed;
}

double es_cost_lanczos(const es_device *device, const es_slice *slice)
{
    es_scalar scalar = es_device_scalar(device);
    double basis = (double)slice->basis, width = (double)slice->width, steps = basis / width;
    double found = slice->passed, kept = ES_FIT_KEPT * found;

    double product = es_cost_product_with(device, ES_A, scalar, slice->width, 6);
    double application = (double)slice->degree * es_cost_step(device, scalar, slice->width, 4);
    double filter = (steps + ES_FIT_PROBE_STEPS) * application +
                    (2 * found / width + (device->overlap ? 9 : 2) * steps) * product;
    double lanczos =
        steps * (2 * es_cost_product(device, basis / 2, 2 * width) / ES_FIT_STEPS_A_PASS +
                 10 * es_cost_product(device, 2 * width, width) + ES_RATE_LANCZOS_STEP);
    double probe = ES_FIT_PROBE_STEPS * 2 * es_cost_product(device, kept, width);
    double extraction = es_cost_product(device, basis, kept) +
                        ES_FIT_RITZ_PRODUCTS * es_cost_product(device, found, found);
    double projected = ES_FIT_PROJECTED_SOLVES * es_projected_seconds_with(device, scalar, basis) +
                       es_projected_seconds_with(device, scalar, found);
    double transfers = device->is_host ? es_cost_transfer(device, found + 3 * basis)
                                       : es_cost_random(device, 2 * width);
    return filter + lanczos + probe + extraction + projected + transfers;
}

static int64_t factor_bytes(const es_device *device, const es_slice *slice)
{
    return slice->filter_type != ES_RATIONAL
               ? 0
               : es_max(slice->rational.factors, 1) *
                     es_cost_factor_bytes(device->pencil->analysis, slice->rational.factors > 0);
}

enum { PROJECTED_COPIES = 4 }; /* T, its eigenvectors, and LAPACK's workspace. */

int64_t es_cost_lanczos_bytes(const es_device *device, const es_slice *slice)
{
    es_scalar scalar = es_device_scalar(device);
    int64_t rows = es_matrix_most_rows(device->matrix);
    int64_t basis = es_block_bytes(scalar, rows, slice->capacity);
    int64_t panels =
        (ES_CHEBYSHEV_PANELS + ES_PROBE_PANELS) * es_block_bytes(scalar, rows, slice->width) +
        2 * es_block_bytes(scalar, rows, 2 * es_device_width(device, scalar));
    int64_t projected =
        device->is_host ? es_block_bytes(scalar, slice->capacity, slice->capacity) : 0;
    return basis + panels + factor_bytes(device, slice) +
           es_cost_overlap_bytes(device, slice->width) +
           PROJECTED_COPIES * es_min(projected, INT64_MAX / 16) +
           2 * es_min(device->strip_bytes, basis);
}

/* The merge holds one slice's vectors and a few panels. The count is an estimate, so it gets the
 * same allowance as in the smallest Lanczos basis. */
int64_t es_cost_host_bytes(const es_device *device, const es_slice *slice)
{
    enum { PANEL_COLUMNS = 96 };
    es_scalar scalar = es_device_scalar(device);

    if (device->is_host)
        return slice->bytes;
    if (slice->bare.residual > 0)
        return slice->bank.host_bytes;
    int64_t vectors = es_block_bytes(scalar,
                                     slice->row_blocks > 1 ? es_device_order(device)
                                                           : es_matrix_most_rows(device->matrix),
                                     (int64_t)(1.5 * slice->count) + PANEL_COLUMNS);
    int64_t projected =
        PROJECTED_COPIES *
        es_min(es_block_bytes(scalar, slice->capacity, slice->capacity), INT64_MAX / 16);
    return es_max(vectors, projected) + factor_bytes(device, slice);
}

double es_cost_typical_slice(const es_device *device)
{
    enum { DEGREE = 100, WIDTH = 16, BASIS = 500 };
    return DEGREE * es_cost_product_with(device, ES_A, es_device_scalar(device), WIDTH, 4) +
           2 * es_cost_product(device, BASIS, WIDTH);
}
