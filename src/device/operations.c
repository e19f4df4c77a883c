/* The operations on blocks that methods call, built on a device's table. */
#include "device/operations.h"

#include <math.h>
#include <string.h>

es_status es_device_load(es_device *device, const es_matrix *matrix)
{
    device->matrix = es_matrix_own_block(matrix);
    return device->matrix ? device->table->load(device, ES_A, device->matrix) : ES_OK;
}

es_status es_device_load_pencil(es_device *device, const es_pencil *pencil)
{
    device->pencil = pencil;
    device->overlap = pencil->B.rows ? es_matrix_own_block(&pencil->B) : NULL;
    return device->overlap ? device->table->load(device, ES_B, device->overlap) : ES_OK;
}

int es_device_threads(es_device *device)
{
    return es_contention_threads(&device->contention, device->threads);
}

es_thread_settings es_device_enter_lapack(es_device *device, int64_t order)
{
    /* Under this order, LAPACK gains nothing from a second thread. */
    enum { THREADED_ORDER = 600 };
    return es_threads_enter(order < THREADED_ORDER ? 1 : es_device_threads(device));
}

void es_device_drop_cache(es_device *device)
{
    if (device->cache)
        device->release_cache(device);
    device->cache = NULL;
}

void es_device_close(es_device *device)
{
    if (!device)
        return;
    es_device_drop_cache(device);
    es_scratch_release(device, 0);
    es_scratch_trim(device);
    free(device->slots);
    if (device->table)
        device->table->close(device);
    else /* It is only a model. */
        free(device);
}

es_scalar es_device_scalar(const es_device *device)
{
    return es_scalar_of(device->matrix->is_complex, true);
}

int64_t es_device_width(const es_device *device, es_scalar scalar)
{
    return device->panel_bytes / es_scalar_bytes(scalar);
}

int64_t es_device_panel_width(const es_device *device, es_scalar scalar)
{
    return device->matrix->storage == ES_DENSE ? ES_DENSE_PANEL_WIDTH
                                               : es_device_width(device, scalar);
}

static bool is_empty(es_block X)
{
    return X.rows == 0 || X.columns == 0;
}

int64_t es_strip_rows(const es_device *device, es_block X)
{
    return es_min(X.rows, es_max(device->strip_bytes / es_block_bytes(X.scalar, 1, X.columns), 1));
}

es_status es_scratch_host(es_device *device, es_scalar scalar, int64_t rows, int64_t columns,
                          es_block *host)
{
    *host = (es_block){NULL, rows, columns, columns, scalar};
    host->data = es_scratch_array(device, rows * columns, (size_t)es_scalar_bytes(scalar));
    return host->data ? ES_OK : ES_ERROR_MEMORY;
}

es_status es_scratch_strip(es_device *device, es_block X, es_block *strip)
{
    return es_scratch_host(device, X.scalar, es_strip_rows(device, X), X.columns, strip);
}

/* Copy between host blocks of the two precisions. */
static void convert(es_block from, es_block to)
{
    int64_t length = es_as_real(from).columns;
    for (int64_t i = 0; i < from.rows; i++) {
        bool narrows = es_is_double(from.scalar);
        double *wide = es_block_at(narrows ? from : to, i, 0);
        float *narrow = es_block_at(narrows ? to : from, i, 0);
        for (int64_t j = 0; j < length; j++)
            if (narrows)
                narrow[j] = (float)wide[j];
            else
                wide[j] = narrow[j];
    }
}

/* Find a host block of this scalar type that stands for M: M itself, or room on the scratch stack.
 */
static es_status stand_in(es_device *device, es_dense M, es_scalar scalar, es_block *host)
{
    *host = es_dense_block(M);
    return es_is_double(scalar) ? ES_OK : es_scratch_host(device, scalar, M.rows, M.columns, host);
}

es_status es_block_upload(es_device *device, es_block host, es_block X)
{
    return is_empty(X) ? ES_OK : device->table->upload(device, es_rows(host, 0, X.rows), X);
}

es_status es_block_download(es_device *device, es_block X, es_block host)
{
    return is_empty(X) ? ES_OK : device->table->download(device, X, es_rows(host, 0, X.rows));
}

es_status es_block_gather(es_device *device, es_block X, es_block whole)
{
    es_status status = ES_OK;
    const es_layout *layout = device->matrix->layout;
    es_mark mark = es_scratch_mark(device);
    es_block strip;

    if (!layout || is_empty(X))
        return es_block_download(device, X, whole);
    ES_TRY(es_scratch_strip(device, X, &strip));
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        es_block rows = es_rows(X, first, strip.rows);
        ES_TRY(es_block_download(device, rows, strip));
        for (int64_t i = 0; i < rows.rows; i++)
            memcpy(es_block_at(whole, layout->ids[first + i], 0), es_block_at(strip, i, 0),
                   (size_t)es_block_items(strip).stride);
    }
done:
    es_scratch_release(device, mark);
    return status;
}

void es_host_transpose(int threads, es_block X, double *columns, bool to_columns,
                       const double *scaling)
{
    enum { TILE = 64 };
    int64_t parts = es_scalar_parts(X.scalar), stride = parts * X.stride;
#pragma omp parallel for num_threads(X.rows > 16L * TILE ? threads : 1)
    for (int64_t first = 0; first < X.rows; first += TILE)
        for (int64_t j = 0; j < parts * X.columns; j++) {
            double *row = (double *)X.data + j;
            double *column = columns + j / parts * parts * X.rows + j % parts;
            for (int64_t i = first; i < es_min(first + TILE, X.rows); i++)
                if (to_columns)
                    column[parts * i] = scaling ? row[stride * i] * scaling[i] : row[stride * i];
                else
                    row[stride * i] = scaling ? column[parts * i] / scaling[i] : column[parts * i];
        }
}

es_status es_block_randomize(es_device *device, es_random *random, es_block X)
{
    /* Each run of this many rows has a random stream of its own. */
    enum { STRIP = 1 << 14, RUN = 64 };
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    uint64_t seed = es_random_word(random) + (uint64_t)es_device_own_rank(device);
    int64_t length = es_as_real(X).columns;
    es_dense values;
    es_block host;

    ES_TRY(es_scratch_dense(device, X.scalar, es_min(X.rows, STRIP), X.columns, &values));
    ES_TRY(stand_in(device, values, X.scalar, &host));
    for (int64_t first = 0; first < X.rows; first += STRIP) {
#pragma omp parallel for num_threads(es_device_threads_if(device, values.rows > 16L * RUN))
        for (int64_t row = 0; row < values.rows; row += RUN) {
            es_random stream = es_random_stream(seed, (uint64_t)(first + row));
            es_random_normal(&stream, es_dense_at(values, row, 0),
                             es_min(RUN, values.rows - row) * length);
        }
        if (!es_is_double(X.scalar))
            convert(es_dense_block(values), host);
        ES_TRY(es_block_upload(device, host, es_rows(X, first, STRIP)));
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_add(es_device *device, double alpha, es_block X, double beta, es_block Y)
{
    X.columns = Y.columns = es_min(X.columns, Y.columns);
    X.rows = Y.rows = es_min(X.rows, Y.rows);
    return is_empty(Y) ? ES_OK : device->table->add(device, alpha, X, beta, Y);
}

es_status es_block_copy(es_device *device, es_block X, es_block Y)
{
    return es_block_add(device, 1, X, 0, Y);
}

es_status es_block_zero(es_device *device, es_block X)
{
    return es_block_add(device, 0, X, 0, X);
}

es_status es_block_scale(es_device *device, es_block X, const double *factors, double beta,
                         es_block Y)
{
    es_mark mark = es_scratch_mark(device);
    int64_t parts = es_scalar_parts(X.scalar);
    double *each;

    X.columns = Y.columns = es_min(X.columns, Y.columns);
    if (is_empty(Y))
        return ES_OK;
    ES_CHECK(ES_SCRATCH(device, each, parts * Y.columns));
    for (int64_t j = 0; j < parts * Y.columns; j++)
        each[j] = factors ? factors[j / parts] : 1;
    es_status status = device->table->scale(device, X, each, beta, Y);
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                             es_block Y)
{
    return is_empty(Y) ? ES_OK
                       : device->table->entrywise(device, es_as_real(X), operation, es_as_real(Z),
                                                  es_as_real(Y));
}

es_status es_block_weigh_squares(es_device *device, es_block weights, es_block X, es_dense sums)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    int64_t parts = es_scalar_parts(X.scalar),
            width = es_min(X.columns, 2 * es_device_width(device, X.scalar));
    es_block squares;
    es_dense each;

    ES_TRY(es_scratch_block(device, X.scalar, X.rows, width, &squares));
    ES_TRY(es_scratch_dense(device, ES_DOUBLE, weights.columns, parts * width, &each));
    es_dense_zero(sums);
    for (int64_t first = 0; first < X.columns; first += width) {
        es_block part = es_as_real(es_columns(X, first, width)),
                 P = es_columns(es_as_real(squares), 0, part.columns);
        ES_TRY(es_block_entrywise(device, part, ES_TIMES, part, P));
        ES_TRY(es_block_inner(device, weights, P, each));
        for (int64_t k = 0; k < weights.columns; k++)
            for (int64_t j = 0; j < part.columns; j++)
                *es_dense_at(sums, k, first + j / parts) += *es_dense_at(each, k, j);
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                         es_block *X, es_block *Y, es_block Z)
{
    if (count)
        ES_CHECK(device->table->recur(device, operand, steps, count, *X, *Y, Z));
    if (count % 2) {
        es_block newest = *Y;
        *Y = *X;
        *X = newest;
    }
    return ES_OK;
}

es_status es_device_time_step(es_device *device, es_scalar scalar, int64_t width, double *seconds)
{
    static const es_step steps[] = {{1, 1, -1, 1}, {1, 1, -1, 1}, {1, 1, -1, 1}, {1, 1, -1, 1}};
    enum { TRIALS = 3 };
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    /* A GPU takes several steps, so that a launch's delay is shared. */
    int64_t count = device->is_host ? 1 : ES_COUNT(steps);
    es_block X, Y, Z;

    *seconds = INFINITY;
    ES_TRY(es_scratch_panel(device, scalar, width, &X));
    ES_TRY(es_scratch_panel(device, scalar, width, &Y));
    ES_TRY(es_scratch_panel(device, scalar, width, &Z));
    for (int trial = 0; trial < TRIALS; trial++) {
        double start = es_now();
        ES_TRY(es_block_recur(device, ES_A, steps, count, &X, &Y, Z));
        ES_TRY(device->table->wait(device));
        *seconds = fmin(*seconds, (es_now() - start) / (double)count);
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_multiply(es_device *device, es_operand operand, es_block X, es_block Y)
{
    return es_block_recur(device, operand, &(es_step){.product = 1}, 1, &X, &Y, X);
}

es_status es_block_inner(es_device *device, es_block X, es_block Y, es_dense H)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block host;

    if (is_empty(X) || is_empty(Y))
        return ES_OK;
    H = es_dense_part(H, 0, 0, X.columns, Y.columns);
    ES_TRY(stand_in(device, H, X.scalar, &host));
    ES_TRY(device->table->inner(device, X, Y, host));
    if (!es_is_double(X.scalar))
        convert(host, es_dense_block(H));
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_inner_upper(es_device *device, es_block X, es_block Y, es_dense H)
{
    int64_t panel = 3 * es_device_width(device, X.scalar);
    for (int64_t first = 0; first < Y.columns; first += panel)
        ES_CHECK(es_block_inner(device, es_columns(X, 0, first + panel),
                                es_columns(Y, first, panel), es_dense_part(H, 0, first, 0, 0)));
    return ES_OK;
}

es_status es_block_gram(es_device *device, es_block X, es_dense G)
{
    return es_block_inner_upper(device, X, X, G);
}

static es_status combine(es_device *device, double alpha, es_block X, es_dense S, double beta,
                         es_block Y)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block host;

    if (is_empty(X) || is_empty(Y))
        return beta == 0 ? es_block_zero(device, Y) : ES_OK;
    S = es_dense_part(S, 0, 0, X.columns, Y.columns);
    ES_TRY(stand_in(device, S, X.scalar, &host));
    if (!es_is_double(X.scalar))
        convert(es_dense_block(S), host);
    ES_TRY(device->table->combine(device, alpha, X, host, beta, Y));
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_combine(es_device *device, es_block X, es_dense S, es_block Y)
{
    return combine(device, 1, X, S, 0, Y);
}

es_status es_block_subtract(es_device *device, es_block X, es_dense S, es_block Y)
{
    return combine(device, -1, X, S, 1, Y);
}

/* Make a strip of X on the device itself. */
static es_status make_strip(es_device *device, es_block X, es_block *strip)
{
    return es_scratch_block(device, X.scalar, es_strip_rows(device, X), X.columns, strip);
}

es_status es_block_rotate_into(es_device *device, es_block X, es_dense S, es_block Y)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block result = es_columns(Y, 0, S.columns), strip;

    if (is_empty(result))
        return ES_OK;
    if (device->is_host)
        return es_block_combine(device, es_columns(X, 0, S.rows), S, result);
    ES_TRY(make_strip(device, result, &strip));
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        es_block rows = es_rows(es_columns(X, 0, S.rows), first, strip.rows);
        ES_TRY(es_block_combine(device, rows, S, es_rows(strip, 0, rows.rows)));
        ES_TRY(es_block_copy(device, strip, es_rows(result, first, strip.rows)));
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_rotate(es_device *device, es_block X, es_dense S)
{
    return es_block_rotate_into(device, X, S, X);
}

es_status es_block_accumulate(es_device *device, es_block X, es_dense weights, es_block Y)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block host;

    ES_TRY(stand_in(device, weights, es_as_real(X).scalar, &host));
    if (!es_is_double(X.scalar))
        convert(es_dense_block(weights), host);
    ES_TRY(device->table->accumulate(device, X, host, Y));
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_sketch(es_device *device, es_block X, es_block Y)
{
    return device->table->sketch(device, X, Y);
}

/* Copy column indices[j] of X to column j of Y, a run of neighbours at a time. */
static es_status gather(es_device *device, es_block X, const int64_t *indices, es_block Y)
{
    for (int64_t first = 0, last = 0; first < Y.columns; first = last) {
        while (last < Y.columns && indices[last] - indices[first] == last - first)
            last++;
        ES_CHECK(es_block_copy(device, es_columns(X, indices[first], last - first),
                               es_columns(Y, first, last - first)));
    }
    return ES_OK;
}

es_status es_block_select(es_device *device, es_block X, const int64_t *indices, int64_t count)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    int64_t placed = 0;
    es_block strip;

    while (placed < count && indices[placed] == placed)
        placed++;
    es_block result = es_columns(X, placed, count - placed);
    if (is_empty(result))
        return ES_OK;
    ES_TRY(make_strip(device, result, &strip));
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        ES_TRY(gather(device, es_rows(X, first, strip.rows), indices + placed, strip));
        ES_TRY(es_block_copy(device, strip, es_rows(result, first, strip.rows)));
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_block_dots(es_device *device, es_block X, es_block Y, double *sums)
{
    return is_empty(X) ? ES_OK : device->table->dots(device, X, Y, sums);
}

es_status es_block_dot(es_device *device, es_block X, es_block Y, double *sum)
{
    enum { PANEL = 64 };
    double sums[PANEL] = {0};
    *sum = 0;
    for (int64_t first = 0; first < X.columns; first += PANEL) {
        es_block part = es_columns(X, first, PANEL);
        ES_CHECK(es_block_dots(device, part, es_columns(Y, first, PANEL), sums));
        for (int64_t j = 0; j < part.columns; j++)
            *sum += sums[j];
    }
    return ES_OK;
}
