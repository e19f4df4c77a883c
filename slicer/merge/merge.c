/* Checkpoints are taken in ascending order, and a pair once accepted never changes.
 *
 * The accepted vectors that a new checkpoint's are not orthogonal to are projected out of them.
 * What is left of a duplicate has length near 0, and of a new vector near 1, whichever basis each
 * slice chose for a multiple eigenvalue: slices overlap by far more than their residuals, so there
 * is nothing in between.
 *
 * A bare pair has no vector to compare. Its checkpoint has all the eigenvalues between two gaps of
 * the spectrum, so whatever else lies between those is a duplicate. */
#include "merge/internal.h"

#include <math.h>

es_merger es_merger_open(es_device *host, const es_pairs *pairs, double orthogonality)
{
    es_list_sketch accepted = es_list_sketch_open(host, pairs, orthogonality);
    return (es_merger){host, accepted.list, accepted, .taken = 0};
}

void es_merger_close(es_merger *merger)
{
    es_pairs_release(&merger->pairs);
    es_list_sketch_close(&merger->accepted);
    *merger = (es_merger){0};
}

/* Copies of one eigenvalue from two checkpoints may be out of order by rounding; the later is
 * raised. */
static void append(es_merger *self, double value, double residual, int64_t place)
{
    es_pairs *pairs = &self->pairs;
    int64_t j = pairs->count++;

    pairs->values[j] = fmax(value, j ? pairs->values[j - 1] : -INFINITY);
    pairs->residuals[j] = residual;
    pairs->checkpoints[j] = self->taken;
    pairs->places[j] = place;
}

/* NULL residuals are computed here. `sum` is that of es_pairs_write. */
static es_status accept(es_merger *self, es_block Y, const double *values, const double *residuals,
                        uint64_t *sum)
{
    es_pairs *pairs = &self->pairs;
    int64_t first = pairs->count;
    double complex *phases;

    if (!Y.columns)
        return ES_OK;
    ES_CHECK(ES_SCRATCH(self->host, phases, Y.columns));
    ES_CHECK(es_pairs_write(pairs, self->host, pairs->stored, Y, phases, sum));
    for (int64_t j = 0; j < Y.columns; j++)
        append(self, values[j], residuals ? residuals[j] : 0, pairs->stored++);
    if (!residuals)
        ES_CHECK(es_residuals(self->host, Y, pairs->values + first, pairs->residuals + first));
    return es_list_sketch_add(&self->accepted, Y, phases);
}

/* Merge the vectors Y, which are those of the checkpoint's pairs from `first` on. */
static es_status merge_vectors(es_merger *self, const es_checkpoint *checkpoint, int64_t first,
                               es_block Y, uint64_t *sum)
{
    es_status status = ES_OK;
    es_device *host = self->host;
    es_mark mark = es_scratch_mark(host);
    es_block changed = {0};
    double *new_values;

    ES_TRY(es_list_sketch_compare(&self->accepted, Y, &changed, &(double){0}));
    if (changed.columns) {
        es_block head = changed;
        ES_TRY(ES_SCRATCH(host, new_values, head.columns));
        ES_TRY(es_rayleigh_ritz_new(host, &head, new_values));
        ES_TRY(accept(self, head, new_values, NULL, sum));
    }
    first += changed.columns;
    ES_TRY(accept(self, es_columns(Y, changed.columns, Y.columns), checkpoint->values + first,
                  es_checkpoint_is_from_cpu(&checkpoint->header) ? checkpoint->residuals + first
                                                                 : NULL,
                  sum));
done:
    es_block_destroy(host, &changed);
    es_scratch_release(host, mark);
    return status;
}

/* Merge a span of a checkpoint's pairs. X has the vectors of all that are not bare. */
static es_status merge_span(es_merger *self, es_checkpoint *checkpoint, es_span span, es_block X,
                            uint64_t *sum)
{
    es_span bare = checkpoint->header.bare;
    int64_t last = span.first + span.count, after = bare.first + bare.count;
    int64_t head_end = es_min(last, bare.first), tail = es_max(span.first, after);

    ES_CHECK(es_pairs_reserve(&self->pairs, self->pairs.count + span.count, &self->host->error));
    if (span.first < head_end)
        ES_CHECK(merge_vectors(self, checkpoint, span.first,
                               es_columns(X, span.first, head_end - span.first), sum));
    for (int64_t j = es_max(span.first, bare.first); j < es_min(last, after); j++)
        append(self, checkpoint->values[j], checkpoint->residuals[j], -1 - (j - bare.first));
    if (tail < last)
        ES_CHECK(merge_vectors(self, checkpoint, tail,
                               es_columns(X, tail - bare.count, last - tail), sum));
    checkpoint->is_merged = true;
    checkpoint->merged = span;
    self->taken++;
    return ES_OK;
}

/* `room` can hold the checkpoint's vectors. */
static es_status merge_written(es_merger *self, const es_checkpoints *checkpoints,
                               es_checkpoint *checkpoint, es_span span, es_block room)
{
    es_block X = es_columns(room, 0, es_checkpoint_stored(checkpoint));

    if (X.columns && span.count)
        ES_CHECK(
            es_checkpoint_load(checkpoints, checkpoint, self->host, X, &self->pairs.file->seconds));
    return merge_span(self, checkpoint, span, X, NULL);
}

/* A slice that lost duplicates needs its own vectors, in case its neighbour is solved again. */
static es_status merge_new(es_merger *self, const es_checkpoints *checkpoints,
                           es_checkpoint *checkpoint, es_block X)
{
    es_checkpoint_header *header = &checkpoint->header;
    es_pairs *pairs = &self->pairs;
    int64_t first = pairs->count, offset = es_pairs_offset(pairs, pairs->stored);
    uint64_t sum = 0;

    ES_CHECK(merge_span(self, checkpoint, (es_span){0, header->count}, X,
                        checkpoints->folder ? &sum : NULL));
    if (!checkpoints->list || pairs->count - first < header->count)
        return ES_OK;
    ES_CHECK(es_file_flush(pairs->file, &self->host->error));
    for (int64_t j = 0; j < header->count; j++) {
        checkpoint->values[j] = pairs->values[first + j];
        checkpoint->residuals[j] = pairs->residuals[first + j];
    }
    header->storage = ES_IN_LIST;
    header->list_offset = offset;
    header->column_sum = sum;
    return ES_OK;
}

es_status es_merger_take(es_merger *merger, const es_checkpoints *checkpoints,
                         es_checkpoint *checkpoint, es_block X)
{
    es_status status = ES_OK;
    es_device *host = merger->host;
    es_mark mark = es_scratch_mark(host);
    int64_t count = checkpoint->header.count;

    if (X.data) {
        ES_TRY(merge_new(merger, checkpoints, checkpoint, X));
    } else {
        ES_TRY(es_scratch_block(host, checkpoints->scalar, host->matrix->rows, count, &X));
        ES_TRY(merge_written(merger, checkpoints, checkpoint, (es_span){0, count}, X));
    }
done:
    merger->is_spoiled = status != ES_OK;
    es_scratch_release(host, mark);
    return status;
}

/* These are the list sketch, a panel of the list, and those that are written or multiplied. */
int64_t es_merger_bytes(const es_merger *merger, int64_t vectors)
{
    enum { WORKING_VECTORS = 112 };
    return es_block_bytes(merger->pairs.scalar, merger->pairs.rows, vectors + WORKING_VECTORS);
}

/* Return the pairs of a checkpoint that are wanted, and that no other has as bare ones. Of two
 * checkpoints whose reaches overlap, the lower has the overlap. */
static es_span span_to_take(const es_checkpoints *checkpoints, int64_t place, es_range wanted)
{
    const es_checkpoint *own = &checkpoints->items[place];
    int64_t first = 0, last = own->header.count;
    double limit = INFINITY;

    for (int64_t i = 0; i < checkpoints->count; i++) {
        const es_checkpoint_header *other = &checkpoints->items[i].header;
        if (i < place && es_checkpoint_has_reach(other))
            wanted.low = fmax(wanted.low, other->reach.high);
        if (i > place && es_checkpoint_has_reach(other))
            limit = fmin(limit, other->reach.low);
    }
    if (es_checkpoint_has_reach(&own->header))
        limit = fmax(limit, own->header.reach.high);
    while (first < last && own->values[first] < wanted.low)
        first++;
    while (first < last && own->values[last - 1] > fmin(wanted.high, limit))
        last--;
    return (es_span){first, last - first};
}

es_status es_merger_review(es_merger *merger, es_checkpoints *checkpoints, es_range wanted)
{
    int64_t held = 0;

    for (; held < checkpoints->count && checkpoints->items[held].is_merged; held++) {
        es_span then = checkpoints->items[held].merged,
                now = span_to_take(checkpoints, held, wanted);
        if (then.first != now.first || then.count != now.count)
            break;
    }
    if (held && held == merger->taken && !merger->is_spoiled)
        return ES_OK;
    ES_CHECK(es_checkpoints_detach(checkpoints, 0, &merger->host->error));
    for (int64_t i = 0; i < checkpoints->count; i++)
        checkpoints->items[i].is_merged = false;
    es_merger empty = es_merger_open(merger->host, &merger->pairs, merger->accepted.allowed);
    es_merger_close(merger);
    *merger = empty;
    return ES_OK;
}

static es_status merge_rest(es_merger *self, es_checkpoints *checkpoints, es_merge_rule rule,
                            int64_t *left_out)
{
    es_device *host = self->host;
    double end = INFINITY;
    int64_t most = 0;
    es_block room; /* One serves all the checkpoints, so that its pages are cleared only once. */

    ES_CHECK(es_merger_review(self, checkpoints, rule.wanted));
    *left_out = 0;
    for (int64_t i = self->taken; i < checkpoints->count; i++) {
        *left_out += checkpoints->items[i].header.count;
        most = es_max(most, es_checkpoint_stored(&checkpoints->items[i]));
    }
    ES_CHECK(es_scratch_block(host, checkpoints->scalar, host->matrix->rows, most, &room));
    while (self->taken < checkpoints->count &&
           !es_lockstep_any(es_device_lockstep(host), es_now() >= end)) {
        es_checkpoint *checkpoint = &checkpoints->items[self->taken];
        if (es_monitor_stops(rule.monitor))
            end = fmin(end, es_now() + ES_MERGE_GRACE);
        ES_CHECK(merge_written(self, checkpoints, checkpoint,
                               span_to_take(checkpoints, self->taken, rule.wanted), room));
        *left_out -= checkpoint->header.count;
    }
    return ES_OK;
}

es_status es_merge(es_device *host, es_checkpoints *checkpoints, es_merge_rule rule,
                   es_pairs *pairs, int64_t *left_out)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    es_merger own = es_merger_open(host, pairs, rule.orthogonality),
              *merger = rule.begun ? rule.begun : &own;

    ES_TRY(merge_rest(merger, checkpoints, rule, left_out));
    ES_TRY(es_pairs_copy(&merger->pairs, pairs, &host->error));
done:
    es_scratch_release(host, mark);
    es_merger_close(&own);
    return status;
}
