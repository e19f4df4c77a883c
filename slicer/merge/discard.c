/* A run that keeps no vectors checks each slice's while they are at hand, and stores only those
 * near its cuts. The merge needs these to tell a neighbour's duplicates, and the last check to
 * measure a cluster that lies across a cut. */
#include "merge/internal.h"

#include <math.h>
#include <string.h>

typedef struct {
    const double *values;
    const es_accuracy *results;
    int64_t count;
    es_range inner; /* No neighbour that is like this slice looks here. */
    double margin;
} checked_slice;

/* Return the middle of the gap under pair `index`, if no cluster lies across it; or NaN. */
static double gap_under(const checked_slice *self, int64_t index)
{
    double low = self->inner.low, high = self->inner.high, needed = self->margin;

    for (int64_t j = es_max(index - 1, 0); j < es_min(index + 1, self->count); j++) {
        low = j < index ? fmax(low, self->values[j]) : low;
        high = j < index ? high : fmin(high, self->values[j]);
        needed = fmax(needed, es_accuracy_neighbourhood(&self->results[j]));
    }
    return high - low > 2 * needed ? (low + high) / 2 : NAN;
}

static void find_bare(const checked_slice *self, es_checkpoint_header *header)
{
    int64_t first = 0, last = self->count;

    while (first < last && isnan(gap_under(self, first)))
        first++;
    while (first < last && isnan(gap_under(self, last)))
        last--;
    if (first == last)
        return;
    header->bare = (es_span){first, last - first};
    header->reach = (es_range){gap_under(self, first), gap_under(self, last)};
}

/* A panel of vectors, as the user would have got them. */
typedef struct {
    double *columns;
    int64_t length;
} user_panel;

static es_status take_column(const void *context, int64_t index, double *room, const double **x,
                             es_error *error)
{
    const user_panel *panel = context;
    (void)room, (void)error;
    *x = panel->columns + index * panel->length;
    return ES_OK;
}

static es_status measure_bare(es_checkpoint *checkpoint, es_device *host,
                              const es_measures *measures, es_block X)
{
    const double *scaling = host->pencil->scaling;
    user_panel panel = {NULL, X.rows * es_scalar_parts(X.scalar)};
    int64_t width = es_min(es_max(ES_SPARSE_PANEL, 4 * (int64_t)host->threads), X.columns);
    double complex *phases;

    ES_CHECK(ES_SCRATCH(host, phases, X.columns));
    ES_CHECK(ES_SCRATCH(host, panel.columns, width * panel.length));
    ES_CHECK(es_phases_find(host, X, scaling, phases));

    ES_CHECK(ES_NEW(&host->error, checkpoint->local, measures->has_local ? X.rows : 0));
    for (int64_t first = 0; first < X.columns; first += width) {
        es_block part = es_columns(X, first, width);
        es_host_transpose(es_device_threads(host), part, panel.columns, true, scaling);
        for (int64_t j = 0; j < part.columns; j++)
            es_vector_turn(panel.columns + j * panel.length, X.rows, 1, X.scalar,
                           phases[first + j]);
        ES_CHECK(es_measures_take(
            measures, (es_vector_source){take_column, &panel, part.columns, NULL}, host->threads,
            checkpoint->measures + first * measures->width, checkpoint->local, &host->error));
    }
    return ES_OK;
}

static es_status discard(es_checkpoint *checkpoint, es_device *device, const es_slice *slice,
                         const es_measures *measures, es_block X, es_block *sums)
{
    es_checkpoint_header header = checkpoint->header;
    es_normalization units = device->pencil->normalization;
    es_range cuts = {es_from_user(units, header.cuts.low), es_from_user(units, header.cuts.high)};
    es_range kept = es_slice_kept_range(slice);
    es_pairs pairs = {X.rows,    X.scalar,           &(es_file){0}, 0,
                      X.columns, checkpoint->values, .block = X};
    double margin = fmax(fmax(cuts.low - slice->range.low, slice->range.high - cuts.high),
                         slice->target_residual);
    es_range known = {isinf(kept.low) ? kept.low : cuts.low,
                      isinf(kept.high) ? kept.high : cuts.high};
    es_accuracy *results;
    es_gpu_check check;

    ES_CHECK(ES_SCRATCH(device, results, X.columns));
    if (sums) {
        ES_CHECK(es_block_create(device, X.scalar, X.rows, ES_CHECK_SUMS, sums));
        ES_CHECK(es_gpu_check_open(&check, device, *sums, es_hash_bytes(0, &cuts, sizeof cuts)));
    }
    ES_CHECK(
        sums ? es_accuracy_measure_on_gpu(&check, &pairs, known, results)
             : es_accuracy_measure(device, &pairs, known, device->budget - device->used, results));
    cuts = (es_range){fmax(cuts.low, slice->range.low), fmin(cuts.high, slice->range.high)};
    if (measures && measures->has_local)
        cuts = (es_range){fmax(cuts.low, measures->certain.low),
                          fmin(cuts.high, measures->certain.high)};
    find_bare(
        &(checked_slice){pairs.values, results, X.columns, es_range_widen(cuts, -margin), margin},
        &header);
    es_span bare = header.bare;
    if (!bare.count)
        return ES_OK;
    X = es_columns(X, bare.first, bare.count);
    if (!sums && !es_checkpoint_is_from_cpu(&header))
        ES_CHECK(es_residuals(device, X, checkpoint->values + bare.first,
                              checkpoint->residuals + bare.first));
    if (measures) {
        free(checkpoint->measures);
        ES_CHECK(ES_NEW(&device->error, checkpoint->measures, X.columns * measures->width));
        ES_CHECK(sums ? es_measures_take_on_gpu(measures, &check, X, checkpoint->measures)
                      : measure_bare(checkpoint, device, measures, X));
        header.measure_hash = measures->hash;
        header.measure_width = measures->width;
        header.has_local = measures->has_local;
    }
    ES_CHECK(ES_NEW(&device->error, checkpoint->accuracy, bare.count));
    memcpy(checkpoint->accuracy, results + bare.first, (size_t)bare.count * sizeof *results);
    checkpoint->header = header;
    return ES_OK;
}

/* Only a slice with every eigenvalue of its range can stand for its neighbours there. A pencil that
 * keeps the user's own matrices is checked with the vectors as they are stored. */
es_status es_checkpoint_discard(es_checkpoint *checkpoint, es_device *device, const es_slice *slice,
                                const es_measures *measures, es_block X, es_block *sums)
{
    const es_checkpoint_header *header = &checkpoint->header;
    es_mark mark = es_scratch_mark(device);

    if (!header->is_solved || header->is_by_index || header->proof == ES_PROVED_FOR_QUOTA ||
        header->bare.count == header->count || device->pencil->original.A.rows)
        return ES_OK;
    es_status status = discard(checkpoint, device, slice, measures, X, sums);
    es_scratch_release(device, mark);
    if (sums && !header->bare.count)
        es_block_destroy(device, sums);
    return status == ES_ERROR_MEMORY ? ES_OK : status;
}
