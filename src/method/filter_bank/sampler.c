/* Builds the filter bank's bases from the terms of its recurrence.
 *
 *     filter a random block V to an alias band that holds all the slices
 *     for each stride-th term T_k(A) V
 *         hold it, and its sketch
 *         when enough are held, add them, with each taper's weights, to that taper's columns
 *
 * A second decimation would not pay: a filter that leaks under 1e-11 takes about 76 weights a
 * sample, and a slice has 20 to 40 tapers. Nor does single precision, here or in Lanczos: it stops
 * near 1e-7, and each further digit costs more matvecs than were saved. */
#include "method/filter_bank/filter_bank.h"

#include <inttypes.h>
#include <math.h>

static es_status create_basis(es_basis *basis, const es_sampler *self, int64_t tapers)
{
    es_block shape = self->terms.term;

    ES_CHECK(es_sums_create(self->terms.device, shape, tapers, &basis->vectors));
    shape.rows = 2 * self->recurrence->height;
    return es_sums_create(self->terms.device, shape, tapers, &basis->sketches);
}

static void destroy_basis(es_basis *basis, es_device *device)
{
    es_block_destroy(device, &basis->vectors);
    es_block_destroy(device, &basis->sketches);
}

static int64_t most_held(const es_sampler *self)
{
    return es_min(ES_BANK_SAMPLES, self->recurrence->terms);
}

/* The state is the two panels and the bases, in `2 + 2 count` blocks. */
static es_status list_state(es_sampler *self, es_block **blocks)
{
    ES_CHECK(ES_SCRATCH(self->terms.device, *blocks, 2 + 2 * self->recurrence->count));
    es_block *next = *blocks;
    *next++ = self->terms.term;
    *next++ = self->terms.before;
    for (int64_t i = 0; i < self->recurrence->count; i++) {
        *next++ = self->bases[i].vectors;
        *next++ = self->bases[i].sketches;
    }
    return ES_OK;
}

static es_snapshots snapshots_of(const es_recurrence *design, const es_device *device,
                                 const es_task *task)
{
    uint64_t hash =
        es_hash_bytes((uint64_t)design->slices->width, &design->slices->bounds, sizeof(es_range));
    for (int64_t i = 0; i < design->count; i++) {
        hash = es_hash_bytes(hash, &design->slices[i].range, sizeof(es_range));
        hash = es_hash_word(hash, (uint64_t)design->slices[i].degree);
    }
    return es_snapshots_of(device, task,
                           (uint64_t[]){hash + device->stacks_sums, (uint64_t)design->stride},
                           2 * sizeof hash, INFINITY);
}

/* Go on from a snapshot, if there is one. */
static es_status restore(es_sampler *self, bool *is_restored)
{
    es_device *device = self->terms.device;
    es_mark mark = es_scratch_mark(device);
    es_block *blocks;

    ES_CHECK(list_state(self, &blocks));
    ES_CHECK(es_snapshot_load(&self->snapshots, device, 0, blocks, 2 + 2 * self->recurrence->count,
                              is_restored));
    es_scratch_release(device, mark);
    self->terms.taken = *is_restored ? es_snapshot_counter(&self->snapshots, 0) : 0;
    if (*is_restored)
        es_task_log(self->terms.task, self->recurrence->slices, "snapshot",
                    "the recurrence goes on from term %" PRId64, self->terms.taken);
    return ES_OK;
}

static es_status create_bases(es_sampler *self)
{
    const es_recurrence *design = self->recurrence;

    for (int64_t i = 0; i < design->count && !self->bases[i].vectors.data; i++)
        ES_CHECK(create_basis(&self->bases[i], self, design->tapers[i].count));
    return ES_OK;
}

/* The filter's panels are freed before the bases are made. */
static es_status start(es_sampler *self, int64_t block)
{
    const es_recurrence *design = self->recurrence;

    ES_CHECK(es_terms_start(
        &self->terms, ~es_hash_bytes((uint64_t)block, &design->slices->cuts, sizeof(es_range)),
        es_bank_passband(design->slices, design->count)));
    ES_CHECK(create_bases(self));
    for (int64_t i = 0; i < design->count && es_terms_poll(&self->terms, 0); i++) {
        ES_CHECK(es_block_zero(self->terms.device, self->bases[i].vectors));
        ES_CHECK(es_block_zero(self->terms.device, self->bases[i].sketches));
    }
    return ES_OK;
}

es_status es_sampler_open(es_sampler *sampler, const es_recurrence *recurrence, es_device *device,
                          const es_task *task, int64_t block, int64_t blocks)
{
    es_sampler *self = sampler;
    es_scalar scalar = es_device_scalar(device);
    int64_t width = recurrence->slices->width / blocks;
    bool is_restored = false;

    /* The 3 keeps samples from sharing a cache set. */
    *self = (es_sampler){recurrence, .terms.device = device,
                         .pitch = es_round_up(device->matrix->rows, 64) + 3,
                         .snapshots = snapshots_of(recurrence, device, task)};
    ES_CHECK(ES_NEW(&device->error, self->bases, recurrence->count));
    ES_CHECK(es_terms_open(&self->terms, device, task, recurrence->stride, width));
    if (es_snapshot_counter(&self->snapshots, 0)) {
        ES_CHECK(create_bases(self));
        ES_CHECK(restore(self, &is_restored));
    }
    if (!is_restored)
        ES_CHECK(start(self, block));
    ES_CHECK(
        es_block_create(device, scalar, most_held(self) * self->pitch, width, &self->held.vectors));
    return es_block_create(device, scalar, most_held(self) * recurrence->height, width,
                           &self->held.sketches);
}

static void destroy_terms(es_sampler *self)
{
    destroy_basis(&self->held, self->terms.device);
    es_terms_close(&self->terms);
}

void es_sampler_close(es_sampler *sampler)
{
    for (int64_t i = 0; sampler->bases && i < sampler->recurrence->count; i++)
        destroy_basis(&sampler->bases[i], sampler->terms.device);
    free(sampler->bases);
    destroy_terms(sampler);
    *sampler = (es_sampler){0};
}

/* Add the held samples, which start at term `first`, to one slice's basis. */
static es_status accumulate(const es_sampler *self, int64_t index, int64_t first, es_dense room)
{
    const es_tapers *tapers = &self->recurrence->tapers[index];
    const es_basis *basis = &self->bases[index];
    int64_t held = es_min(self->terms.taken, tapers->terms) - first,
            height = self->recurrence->height, half = basis->sketches.rows / 2;
    es_dense weights = es_dense_part(room, 0, 0, tapers->count, held);

    for (int64_t advanced = 1; advanced >= 0; advanced--) {
        for (int64_t taper = 0; taper < tapers->count; taper++)
            for (int64_t k = 0; k < held; k++)
                es_dense_set(weights, taper, k,
                             es_taper_weight(tapers, taper, first + k, advanced));
        ES_CHECK(es_block_accumulate(self->terms.device,
                                     es_rows(self->held.sketches, 0, held * height), weights,
                                     es_rows(basis->sketches, advanced * half, half)));
    }
    return es_block_accumulate(self->terms.device,
                               es_rows(self->held.vectors, 0, held * self->pitch), weights,
                               basis->vectors);
}

/* Take as many samples as can be held, and add them to the bases that reach so far. */
static es_status take_samples(es_sampler *self, es_dense weights)
{
    es_terms *terms = &self->terms;
    const es_recurrence *design = self->recurrence;
    int64_t first = terms->taken, height = design->height;

    for (int64_t slot = 0; slot < most_held(self) && terms->taken < design->terms; slot++) {
        ES_CHECK(es_terms_advance(terms));
        if (terms->stop_reason != ES_SOLVED)
            return ES_OK;
        ES_CHECK(es_block_copy(terms->device, terms->term,
                               es_rows(self->held.vectors, slot * self->pitch, self->pitch)));
        ES_CHECK(es_block_sketch(terms->device, terms->term,
                                 es_rows(self->held.sketches, slot * height, height)));
    }
    ES_CHECK(es_terms_check_bounded(terms));
    for (int64_t i = 0; i < design->count && es_terms_poll(terms, 0); i++)
        if (design->tapers[i].terms > first)
            ES_CHECK(accumulate(self, i, first, weights));
    return ES_OK;
}

/* Once a basis has been taken, a later process has other slices left, and another recurrence. */
static es_status save_if_due(es_sampler *self)
{
    es_block *blocks;

    if (self->terms.stop_reason != ES_SOLVED || !self->bases->sketches.data ||
        !es_snapshots_are_due(&self->snapshots))
        return ES_OK;
    ES_CHECK(list_state(self, &blocks));
    return es_snapshot_save(&self->snapshots, self->terms.device, 0, self->terms.taken, blocks,
                            2 + 2 * self->recurrence->count);
}

es_status es_sampler_advance(es_sampler *sampler, int64_t count)
{
    es_status status = ES_OK;
    es_sampler *self = sampler;
    es_device *device = self->terms.device;
    const es_recurrence *design = self->recurrence;
    es_mark mark = es_scratch_mark(device);
    es_dense weights;

    ES_TRY(es_scratch_dense(device, ES_DOUBLE, design->starts[design->count], most_held(self),
                            &weights));
    for (int64_t i = 0; i < count; i++)
        while (self->terms.taken < design->tapers[i].terms &&
               self->terms.stop_reason == ES_SOLVED) {
            ES_TRY(take_samples(self, weights));
            ES_TRY(save_if_due(self));
        }
    if (self->terms.taken == design->terms)
        destroy_terms(self);
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_sampler_join(es_sampler *sampler, int64_t index, bool of_sketches)
{
    es_basis *basis = &sampler->bases[index];
    return es_sums_join(sampler->terms.device, of_sketches ? &basis->sketches : &basis->vectors,
                        sampler->recurrence->tapers[index].count, 1 + of_sketches);
}
