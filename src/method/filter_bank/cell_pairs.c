/* Finds the pairs of one cell from images alone, and checks that none is missing.
 *
 * The test vectors G had no part in finding a pair, so G^H r is a Gaussian vector times |r| for its
 * residual r. That bounds |r| from above, with all but ES_MISS_CHANCE.
 *
 * The check is that of window_check.c, whose argument holds for any R = w(A) W - X C. Here C is the
 * best fit in the sketch, and the test vectors bound |R| in the same way. A poor sketch can only
 * lengthen R, and so fail a cell that is complete. */
#include "method/completeness.h"
#include "method/filter_bank/values.h"

#include <float.h>
#include <math.h>

/* A cell seeks pairs this many bins beyond its core. */
#define OVERLAP 1.0

/* This share of a unit vector's squared length keeps the fit C small, whatever the vectors are. */
#define RIDGE 1e-9

es_status es_cell_pairs_reserve(es_cell_pairs *found, const es_series *series, int64_t count,
                                es_error *error)
{
    es_scalar scalar = series->terms.term.scalar;
    int64_t rows = series->height + series->tests;

    free(found->angles);
    found->count = 0;
    ES_CHECK(ES_NEW(error, found->angles, (3 + rows * es_scalar_parts(scalar)) * count));
    found->count = count;
    found->values = found->angles + count;
    found->residuals = found->values + count;
    found->images = (es_dense){found->residuals + count, rows, count, count, es_is_complex(scalar)};
    return ES_OK;
}

void es_cell_pairs_release(es_cell_pairs *found)
{
    free(found->angles);
    free(found->remainder.data);
    *found = (es_cell_pairs){0};
}

static double bin_width(const es_cells *cells, int64_t index)
{
    return ES_PI / (double)cells->bins[index].terms;
}

/* The sketched problem is for F in units of the cell: (cos(centre) - F) / size. */
typedef struct {
    double centre, size;
} cell_units;

static cell_units units_of(es_bins bins)
{
    double low = es_bin_angle(bins, 0), high = es_bin_angle(bins, bins.span.count - 1);
    return (cell_units){(low + high) / 2, es_cosine_difference(low, high)};
}

static double in_units(cell_units units, double angle)
{
    return es_cosine_difference(units.centre, angle) / units.size;
}

/* The rows are the sketch of the basis, that of F times it, and the basis's test rows. */
static es_status form_basis(es_device *host, const es_series *series, es_bins bins,
                            const es_block *blocks, int64_t count, es_block *rows)
{
    int64_t height = series->height;
    es_dense tapers, advanced;

    ES_CHECK(es_bin_tapers(host, bins, &tapers));
    ES_CHECK(es_scratch_dense(host, ES_DOUBLE, tapers.rows, tapers.columns, &advanced));
    es_dense_copy(tapers, advanced);
    for (int64_t j = 0; j < tapers.columns; j++)
        es_dense_scale_column(advanced, j, in_units(units_of(bins), es_bin_angle(bins, j)));

    int64_t width = tapers.rows * blocks->columns;
    ES_CHECK(
        es_scratch_block(host, blocks->scalar, 2 * (height + series->tests), count * width, rows));
    ES_CHECK(es_block_zero(host, *rows));
    for (int64_t i = 0; i < count; i++) {
        es_block own = es_columns(*rows, i * width, width), test_rows = blocks[i];
        test_rows.data = es_block_at(test_rows, height, 0);
        ES_CHECK(es_block_accumulate(host, blocks[i], tapers, es_rows(own, 0, height)));
        ES_CHECK(es_block_accumulate(host, blocks[i], advanced, es_rows(own, height, height)));
        ES_CHECK(es_block_accumulate(host, test_rows, tapers, es_rows(own, 2 * height, own.rows)));
    }
    return ES_OK;
}

/* Return a bound on the residual of the vector with a unit sketch whose test rows these are. Rows
 * that are far too short come from a faulty device. */
static double residual_of(const es_series *series, es_dense test_rows, double value)
{
    double unlikely = es_unlikely_length(ES_TEST_REALS) / sqrt(ES_SKETCH_COPIES);
    double length = 0, residual = 0;

    for (int64_t i = 0; i < series->tests; i++) {
        double complex b = es_dense_get(test_rows, i, 0);
        length = hypot(length, cabs(b));
        residual = hypot(residual, cabs(es_dense_get(test_rows, series->tests + i, 0) - value * b));
    }
    bool is_plausible = length > unlikely * es_least_weight(series->terms.device);
    return is_plausible && isfinite(residual) ? residual / unlikely : INFINITY;
}

/* Rounding leaves about this much in a bin's sketch. */
static double noise_of(const es_series *series)
{
    return DBL_EPSILON *
           sqrt((double)(es_device_order(series->terms.device) * series->cells->stride));
}

es_status es_cell_solve(es_device *host, const es_series *series, int64_t index,
                        const es_block *blocks, int64_t count, es_cell_pairs *found)
{
    const es_cells *cells = series->cells;
    cell_units units = units_of(cells->bins[index]);
    es_range sought = es_range_widen(cells->cells[index].core, OVERLAP * bin_width(cells, index));
    es_range wanted = {sought.low > 0 ? in_units(units, sought.low) : -1,
                       sought.high < ES_PI ? in_units(units, sought.high) : 1};
    int64_t height = series->height;
    es_sketched_pairs pairs;
    es_block rows;

    ES_CHECK(form_basis(host, series, cells->bins[index], blocks, count, &rows));
    ES_CHECK(es_sketched_rayleigh_ritz(host, rows, (es_ritz_rule){height, wanted, noise_of(series)},
                                       &pairs));
    ES_CHECK(es_cell_pairs_reserve(found, series, pairs.rows.columns, &host->error));
    found->rank = pairs.rank;

    es_dense all = es_block_dense(pairs.rows),
             test_rows = es_dense_part(all, 2 * height, 0, 2 * series->tests, found->count);
    es_dense_copy(es_dense_part(all, 0, 0, height, found->count), found->images);
    es_dense_copy(es_dense_part(test_rows, 0, 0, series->tests, found->count),
                  es_dense_part(found->images, height, 0, series->tests, found->count));
    for (int64_t j = 0; j < found->count; j++) {
        found->angles[j] = acos(es_clamp(cos(units.centre) - pairs.values[j] * units.size, -1, 1));
        found->values[j] = es_cells_value(cells, found->angles[j]);
        found->residuals[j] = residual_of(series, es_dense_part(test_rows, 0, j, test_rows.rows, 1),
                                          found->values[j]);
    }
    return ES_OK;
}

/* Return the angle that parts a cell from the next. It lies in a gap of both their lists. */
static double seam_after(const es_cells *cells, const es_cell_pairs *all, int64_t index)
{
    if (index < 0 || index + 1 >= cells->count)
        return index < 0 ? -INFINITY : INFINITY;
    double at = cells->cells[index].core.high, width;
    double reach = 0.45 * OVERLAP * fmin(bin_width(cells, index), bin_width(cells, index + 1));
    return es_widest_gap((es_range){at - reach, at + reach}, all[index].angles, all[index].count,
                         all[index + 1].angles, all[index + 1].count, &width);
}

es_span es_cell_own(const es_cells *cells, const es_cell_pairs *all, int64_t index)
{
    const es_cell_pairs *own = &all[index];
    int64_t first = es_count_under(own->angles, own->count, seam_after(cells, all, index - 1));
    return (es_span){
        first,
        es_max(es_count_under(own->angles, own->count, seam_after(cells, all, index)) - first, 0)};
}

/* Gather the images of the pairs in a cell's lobe. */
static es_status gather(es_device *host, const es_series *series, const es_cell_pairs *all,
                        int64_t index, es_block *X)
{
    const es_cells *cells = series->cells;
    es_range lobe = cells->cells[index].window.lobe;
    es_block parts[3] = {{0}};
    int64_t count = 0;

    for (int64_t i = es_max(index - 1, 0); i < es_min(index + 2, cells->count); i++) {
        es_span own = es_cell_own(cells, all, i);
        es_block images = es_columns(es_dense_block(all[i].images), own.first, own.count);
        parts[i - index + 1] = es_columns_within(images, all[i].angles + own.first, lobe);
        count += parts[i - index + 1].columns;
    }
    ES_CHECK(es_scratch_block(host, all[index].remainder.scalar, series->height + series->tests,
                              count, X));
    for (int64_t i = 0, first = 0; i < ES_COUNT(parts); first += parts[i++].columns)
        if (parts[i].columns)
            ES_CHECK(es_block_copy(host, parts[i], es_columns(*X, first, parts[i].columns)));
    return ES_OK;
}

/* Subtract from R the combinations of X that fit its sketch best. If the fit fails, R stays. */
static es_status deflate(es_device *host, es_block X, int64_t height, es_block R)
{
    es_block sketch = es_rows(X, 0, height);
    es_dense G, C, half;

    ES_CHECK(es_scratch_dense(host, X.scalar, X.columns, X.columns, &G));
    ES_CHECK(es_scratch_dense(host, X.scalar, X.columns, R.columns, &C));
    ES_CHECK(es_scratch_dense(host, X.scalar, X.columns, R.columns, &half));
    ES_CHECK(es_block_gram(host, sketch, G));
    for (int64_t j = 0; j < X.columns; j++)
        es_dense_set(G, j, j, creal(es_dense_get(G, j, j)) + RIDGE);
    if (!X.columns || isinf(es_dense_inverse_cholesky(host, G)))
        return ES_OK;
    ES_CHECK(es_block_inner(host, sketch, es_rows(R, 0, height), C));
    ES_CHECK(es_block_inner(host, es_dense_block(G), es_dense_block(C), half));
    ES_CHECK(es_block_combine(host, es_dense_block(G), half, es_dense_block(C)));
    return es_block_subtract(host, X, C, R);
}

es_status es_cell_check(es_device *host, const es_series *series, es_cell_pairs *all, int64_t index)
{
    es_cell_pairs *own = &all[index];
    es_block X, R;
    double square;

    ES_CHECK(gather(host, series, all, index, &X));
    ES_CHECK(es_scratch_block(host, X.scalar, X.rows, own->remainder.columns, &R));
    ES_CHECK(es_block_copy(host, own->remainder, R));
    ES_CHECK(deflate(host, X, series->height, R));
    R = es_rows(R, series->height, series->tests);
    ES_CHECK(es_block_dot(host, R, R, &square));

    double reals = (double)es_as_real(R).columns;
    double limit = own->heights.low * es_unlikely_length(es_as_real(R).columns) *
                   es_unlikely_length(ES_TEST_REALS) * es_least_weight(series->terms.device);
    own->missing =
        sqrt(square) < limit
            ? 0
            : fmax(square / (ES_TEST_REALS * reals * own->heights.high * own->heights.high), 1);
    return ES_OK;
}
