/* Keeps the merged eigenpairs, whose vectors lie in a file or in memory. */
#include "merge/internal.h"

#include <cblas.h>

enum { PANEL = 16 }; /* This many vectors are transposed at a time. */

void es_pairs_release(es_pairs *pairs)
{
    free(pairs->values);
    free(pairs->residuals);
    free(pairs->errors);
    free(pairs->checkpoints);
    free(pairs->places);
    *pairs = (es_pairs){pairs->rows, pairs->scalar, pairs->file, pairs->offset, .count = 0};
}

es_status es_pairs_reserve(es_pairs *pairs, int64_t capacity, es_error *error)
{
    void *lists[] = {&pairs->values, &pairs->residuals, &pairs->errors, &pairs->checkpoints,
                     &pairs->places};
    int64_t grown = pairs->capacity;

    for (int i = 0; i < ES_COUNT(lists); i++) {
        grown = pairs->capacity;
        ES_CHECK(es_reserve(error, lists[i], &grown, es_max(capacity, 1), sizeof(double)));
    }
    pairs->capacity = grown;
    return ES_OK;
}

es_status es_pairs_copy(const es_pairs *from, es_pairs *to, es_error *error)
{
    ES_CHECK(es_pairs_reserve(to, from->count, error));
    for (int64_t j = 0; j < from->count; j++) {
        to->values[j] = from->values[j];
        to->residuals[j] = from->residuals[j];
        to->errors[j] = 0;
        to->checkpoints[j] = from->checkpoints[j];
        to->places[j] = from->places[j];
    }
    to->count = from->count;
    to->stored = from->stored;
    return ES_OK;
}

es_span es_pairs_next_run(const es_pairs *pairs, int64_t first)
{
    while (first < pairs->count && es_pairs_place(pairs, first) < 0)
        first++;
    int64_t last = first;
    while (last < pairs->count && es_pairs_place(pairs, last) >= 0)
        last++;
    return (es_span){first, last - first};
}

/* Each panel costs ranks a few sums over all of them, so those with few rows take wider ones. */
int64_t es_panel_width(const es_device *host)
{
    enum { SPREAD_ENTRIES = 1 << 20 };
    const es_matrix *A = host->matrix;
    int64_t panels = !host->is_host ? 4
                     : A->layout    ? SPREAD_ENTRIES / ES_SPARSE_PANEL / A->layout->most_rows
                                    : 1;
    return A->storage == ES_DENSE ? ES_WIDEST_PANEL
                                  : es_min(ES_SPARSE_PANEL * es_max(panels, 1), ES_WIDEST_PANEL);
}

static int64_t vector_bytes(const es_pairs *pairs)
{
    return pairs->rows * es_scalar_bytes(pairs->scalar);
}

/* The sign convention makes a weighted sum of the entries positive. The weights are positive, so a
 * vector with no node is too. They look random, so no symmetry of a problem makes the sum vanish.
 */
static double sign_weight(int64_t row)
{
    uint64_t i = (uint64_t)row + 1;
    return (double)(i * i * ES_GOLDEN >> 11) * 0x1p-53;
}

es_status es_phases_find(es_device *device, es_block X, const double *scaling,
                         double complex *phases)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block weights, listed;
    es_dense sums;

    ES_TRY(es_scratch_panel(device, X.scalar, 1, &weights));
    ES_TRY(es_scratch_dense(device, X.scalar, X.columns, weights.columns, &sums));
    listed = es_columns(es_as_real(weights), 0, 1);
    if (!device->is_host)
        ES_TRY(es_scratch_host(device, ES_DOUBLE, X.rows, 1, &listed));
    for (int64_t i = 0; i < X.rows; i++)
        *(double *)es_block_at(listed, i, 0) =
            sign_weight(es_layout_id(device->matrix->layout, i)) * (scaling ? scaling[i] : 1);
    if (!device->is_host)
        ES_TRY(es_block_upload(device, listed, es_columns(es_as_real(weights), 0, 1)));
    ES_TRY(es_block_inner(device, X, weights, sums));
    for (int64_t j = 0; j < X.columns; j++) {
        double complex sum = es_dense_get(sums, j, 0);
        phases[j] = cabs(sum) > 0 ? sum / cabs(sum) : 1;
    }
done:
    es_scratch_release(device, mark);
    return status;
}

void es_vector_turn(void *data, int64_t count, int64_t stride, es_scalar scalar,
                    double complex phase)
{
    if (es_is_complex(scalar))
        cblas_zscal((int)count, &phase, data, (int)stride);
    else if (creal(phase) < 0)
        for (int64_t i = 0; i < count; i++)
            ((double *)data)[i * stride] = -((double *)data)[i * stride];
}

/* Multiply each row by its scaling, or divide it by that. */
static void scale_rows(es_device *host, es_block X, const double *scaling, bool divides)
{
    int64_t reals = es_as_real(X).columns;
#pragma omp parallel for num_threads(es_device_threads(host))
    for (int64_t i = 0; i < X.rows; i++) {
        double *x = es_block_at(X, i, 0);
        for (int64_t k = 0; k < reals; k++)
            x[k] = divides ? x[k] / scaling[i] : x[k] * scaling[i];
    }
}

/* What is done to vectors on their way to or from the file. Any part may be NULL. */
typedef struct {
    const int64_t *places; /* Otherwise they are those from `first` on. */
    int64_t first;
    const double *scaling;
    const double complex *phases;
    uint64_t *sum;
} passage;

static int64_t offset_in(const es_pairs *pairs, passage how, int64_t column)
{
    return es_pairs_offset(pairs, how.places ? how.places[column] : how.first + column);
}

/* Write or read the panel that starts at this column, whose rows are spread. */
static es_status transfer_panel(const es_pairs *pairs, es_device *host, passage how, int64_t column,
                                es_block X, bool writes)
{
    int64_t *offsets;
    es_block copy = X;

    ES_CHECK(ES_SCRATCH(host, offsets, X.columns));
    for (int64_t j = 0; j < X.columns; j++)
        offsets[j] = offset_in(pairs, how, column + j);
    es_stored_lists lists = {pairs->file, offsets, X.columns, es_scalar_bytes(X.scalar)};
    if (writes && how.phases) {
        ES_CHECK(es_scratch_host(host, X.scalar, X.rows, X.columns, &copy));
        ES_CHECK(es_block_download(host, X, copy));
        if (how.scaling)
            scale_rows(host, copy, how.scaling, false);
        for (int64_t j = 0; j < X.columns; j++)
            es_vector_turn(es_block_at(copy, 0, j), X.rows, copy.stride, X.scalar,
                           how.phases[column + j]);
    }
    ES_CHECK((writes ? es_layout_write : es_layout_read)(host->matrix->layout, lists,
                                                         es_block_items(copy), &host->error));
    if (!writes && how.scaling)
        scale_rows(host, X, how.scaling, true);
    return ES_OK;
}

static es_status transfer_spread(const es_pairs *pairs, es_device *host, passage how, es_block X,
                                 bool writes)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    int64_t width = es_panel_width(host);

    for (int64_t j = 0; j < X.columns && status == ES_OK; j += width) {
        status = transfer_panel(pairs, host, how, j, es_columns(X, j, width), writes);
        es_scratch_release(host, mark);
    }
    return status;
}

/* Give the columns from `first` on their phases, and return the sum of their hashes. */
static uint64_t finish_columns(const es_pairs *pairs, es_device *host, passage how, es_span span,
                               char *columns)
{
    int64_t bytes = vector_bytes(pairs);
    uint64_t sum = 0;

#pragma omp parallel for reduction(+ : sum) num_threads(es_device_threads_if(host, bytes > 1 << 14))
    for (int64_t j = 0; j < span.count; j++) {
        if (how.phases)
            es_vector_turn(columns + j * bytes, pairs->rows, 1, pairs->scalar,
                           how.phases[span.first + j]);
        if (how.sum)
            sum +=
                es_vector_hash(offset_in(pairs, how, span.first + j), columns + j * bytes, bytes);
    }
    return sum;
}

static es_status write_vectors(es_pairs *pairs, es_device *host, passage how, es_block X)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    es_block room;

    if (host->matrix->layout)
        return transfer_spread(pairs, host, how, X, true);
    ES_TRY(es_scratch_block(host, X.scalar, X.rows, es_min(X.columns, PANEL), &room));
    for (int64_t j = 0; j < X.columns; j += PANEL) {
        es_block panel = es_columns(X, j, PANEL);
        double start = es_now();
        es_host_transpose(es_device_threads(host), panel, room.data, true, how.scaling);
        uint64_t sum = finish_columns(pairs, host, how, (es_span){j, panel.columns}, room.data);
        if (how.sum)
            *how.sum += sum;
        pairs->file->seconds += es_now() - start;
        ES_TRY(es_file_write(pairs->file, offset_in(pairs, how, j), room.data,
                             panel.columns * vector_bytes(pairs), &host->error));
    }
done:
    es_scratch_release(host, mark);
    return status;
}

es_status es_pairs_write_raw(es_pairs *pairs, es_device *host, int64_t first, es_block X)
{
    return write_vectors(pairs, host, (passage){.first = es_pairs_place(pairs, first)}, X);
}

static es_status transform(es_device *host, bool to_user, es_block X)
{
    return es_pencil_transform(host->pencil, to_user, X.data, X.columns, X.stride, &host->error);
}

es_status es_pairs_write(es_pairs *pairs, es_device *host, int64_t first, es_block X,
                         double complex *phases, uint64_t *sum)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    const double *scaling = host->pencil->scaling;

    if (es_pencil_is_reduced(host->pencil)) {
        es_block ours = X;
        ES_TRY(es_scratch_block(host, X.scalar, X.rows, X.columns, &X));
        ES_TRY(es_block_copy(host, ours, X));
        ES_TRY(transform(host, true, X));
    }
    ES_TRY(es_phases_find(host, X, scaling, phases));
    ES_TRY(write_vectors(pairs, host, (passage){NULL, first, scaling, phases, sum}, X));
done:
    es_scratch_release(host, mark);
    return status;
}

static es_status read_vectors(const es_pairs *pairs, es_device *host, passage how, es_block X)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    int64_t bytes = vector_bytes(pairs);
    es_block room;

    if (host->matrix->layout)
        return transfer_spread(pairs, host, how, X, false);
    ES_TRY(es_scratch_block(host, X.scalar, X.rows, es_min(X.columns, PANEL), &room));
    for (int64_t first = 0; first < X.columns; first += PANEL) {
        es_block panel = es_columns(X, first, PANEL);
        for (int64_t j = 0; j < panel.columns; j++)
            ES_TRY(es_file_read(pairs->file, offset_in(pairs, how, first + j),
                                (char *)room.data + j * bytes, bytes, &host->error));
        es_host_transpose(es_device_threads(host), panel, room.data, false, how.scaling);
    }
done:
    es_scratch_release(host, mark);
    return status;
}

es_status es_pairs_read_raw(const es_pairs *pairs, es_device *host, int64_t first, es_block X)
{
    return read_vectors(pairs, host, (passage){.first = es_pairs_place(pairs, first)}, X);
}

es_status es_pairs_read(const es_pairs *pairs, es_device *host, const int64_t *places, es_block X)
{
    ES_CHECK(read_vectors(pairs, host, (passage){places, .scaling = host->pencil->scaling}, X));
    return es_pencil_is_reduced(host->pencil) ? transform(host, false, X) : ES_OK;
}

/* Each rank moves the same span of every vector, so none has to wait for another. */
es_status es_pairs_move_vectors(es_pairs *pairs, es_device *host, es_span kept)
{
    es_status status = ES_OK;
    es_span own = es_lockstep_span(es_device_lockstep(host), pairs->rows);
    int64_t start = own.first * es_scalar_bytes(pairs->scalar);
    int64_t size = own.count * es_scalar_bytes(pairs->scalar);
    char *part;

    ES_CHECK(ES_ALLOCATE(&host->error, part, size));
    for (int64_t j = 0; j < kept.count; j++) {
        ES_TRY(es_file_read(pairs->file, es_pairs_offset(pairs, kept.first + j) + start, part, size,
                            &host->error));
        ES_TRY(es_file_write(pairs->file, es_pairs_offset(pairs, j) + start, part, size,
                             &host->error));
    }
done:
    free(part);
    return status;
}

es_status es_pairs_keep(es_pairs *pairs, es_span kept, bool is_moved, es_error *error)
{
    for (int64_t j = 0; j < kept.count; j++) {
        pairs->values[j] = pairs->values[kept.first + j];
        pairs->residuals[j] = pairs->residuals[kept.first + j];
        pairs->errors[j] = pairs->errors[kept.first + j];
        pairs->checkpoints[j] = pairs->checkpoints[kept.first + j];
        pairs->places[j] = is_moved ? j : pairs->places[kept.first + j];
    }
    pairs->count = kept.count;
    return is_moved ? es_file_truncate(pairs->file, es_pairs_offset(pairs, kept.count), error)
                    : ES_OK;
}
