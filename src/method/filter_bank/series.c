/* Runs the recurrence, and keeps of each term only its image.
 *
 * The host multiplies the test vectors by A and B itself. For any combination x of the terms, the
 * image then gives G^H (A x - value B x) with the host's matrices, whatever the device did to make
 * x. */
#include "method/filter_bank/values.h"

#include <inttypes.h>
#include <math.h>

/* A kill should lose at most this many seconds. */
#define SAVE_PERIOD 50.0

enum { TERMS_A_CHECK = 64 };

static int64_t test_count(es_scalar scalar)
{
    return ES_TEST_REALS / es_scalar_parts(scalar);
}

/* An image is whole lanes of the transform. The 2 keeps images from sharing a cache set. */
int64_t es_series_pitch(es_scalar scalar, int64_t width)
{
    return ES_CELL_HEIGHT * width + 2 * test_count(scalar) + 2;
}

static es_status multiply_test_vectors(es_device *cpu, uint64_t seed, es_block products)
{
    es_random random = es_random_stream(seed, UINT64_MAX - 2);
    es_block G = es_columns(products, 0, products.columns / 2);

    ES_CHECK(es_block_randomize(cpu, &random, G));
    ES_CHECK(es_block_apply(cpu, ES_A, G, es_columns(products, G.columns, G.columns)));
    return es_block_apply(cpu, ES_B, G, G);
}

static es_status make_test_vectors(es_series *self)
{
    es_status status = ES_OK;
    es_device *device = self->terms.device, *cpu = NULL;
    es_block own;

    ES_CHECK(es_block_create(device, self->sketch.scalar, device->matrix->rows, 2 * self->tests,
                             &self->products));
    if (device->is_host)
        return multiply_test_vectors(device, self->terms.task->seed, self->products);
    ES_TRY(es_device_open_host(device, true, &cpu));
    status =
        es_scratch_block(cpu, self->products.scalar, self->products.rows, 2 * self->tests, &own);
    if (status == ES_OK)
        status = multiply_test_vectors(cpu, self->terms.task->seed, own);
    if (status != ES_OK)
        device->error = cpu->error;
    else
        status = es_block_upload(device, own, self->products);
done:
    es_device_close(cpu);
    return status;
}

/* Beside a GPU, repairs may take as much again as was planned. On the CPU, the filter to the alias
 * band takes panels of its own for a while. */
static int64_t host_budget(const es_series *self)
{
    const es_device *device = self->terms.device;
    es_block term = self->terms.term;

    if (!device->is_host)
        return 2 * self->cells->slices->bank.host_bytes;
    return device->budget - device->used -
           (self->cells->stride > 1 ? ES_CHEBYSHEV_PANELS : 0) *
               es_block_bytes(term.scalar, term.rows, term.columns);
}

es_status es_series_open(es_series *series, es_device *device, const es_task *task,
                         const es_cells *cells)
{
    es_series *self = series;
    es_scalar scalar = es_device_scalar(device);
    int64_t whole = task->slices->width, width = whole / task->slices->bank.blocks;
    double design[] = {task->slices->bounds.low,
                       task->slices->bounds.high,
                       cells->passband.low,
                       cells->passband.high,
                       (double)cells->stride,
                       (double)width,
                       (double)whole};

    *self =
        (es_series){.terms.device = device,
                    .cells = cells,
                    .height = ES_CELL_HEIGHT * whole,
                    .tests = test_count(scalar),
                    .pitch = es_series_pitch(scalar, whole),
                    .snapshots = es_snapshots_of(device, task, design, sizeof design, SAVE_PERIOD)};
    ES_CHECK(es_terms_open(&self->terms, device, task, cells->stride, width));
    ES_CHECK(es_block_create(device, scalar, self->height, width, &self->sketch));
    ES_CHECK(make_test_vectors(self));
    es_scratch_trim(device);
    ES_CHECK(es_device_open_host(device, false, &self->host));
    self->host->budget = host_budget(self);
    self->host->place = device->place; /* Other ranks answer it as they would the device. */
    return ES_OK;
}

void es_series_close(es_series *series, bool is_finished)
{
    if (is_finished)
        es_snapshots_remove(&series->snapshots);
    es_block_destroy(series->host, &series->images);
    es_device_close(series->host);
    es_block_destroy(series->terms.device, &series->products);
    es_block_destroy(series->terms.device, &series->sketch);
    es_terms_close(&series->terms);
    *series = (es_series){0};
}

static es_block images_of(const es_series *self, int64_t first, int64_t last)
{
    return es_rows(self->images, first * self->pitch, (last - first) * self->pitch);
}

es_block es_series_bins(const es_series *series, es_bins bins)
{
    return images_of(series, bins.place, bins.place + bins.span.count);
}

/* ---- Snapshots. Each run of images is saved once, and the panels are saved anew with it. ---- */

/* The panels have the key of term -1. */
static uint64_t key_of(int64_t block, int64_t first)
{
    return es_hash_word((uint64_t)block, (uint64_t)first);
}

es_status es_series_agree(const es_series *self, es_status status)
{
    if (status != ES_OK)
        self->terms.device->error = self->host->error;
    return es_device_agree(self->terms.device, status);
}

static es_status save(es_series *self, int64_t block, int64_t *saved)
{
    es_terms *terms = &self->terms;
    es_block images = images_of(self, *saved, terms->taken),
             panels[] = {terms->term, terms->before};

    ES_CHECK(
        es_series_agree(self, es_snapshot_save(&self->snapshots, self->host, key_of(block, *saved),
                                               terms->taken, &images, 1)));
    *saved = terms->taken;
    return es_snapshot_save(&self->snapshots, terms->device, key_of(block, -1), terms->taken,
                            panels, ES_COUNT(panels));
}

/* Go on from the block's snapshots, if all are whole. Otherwise no term is taken. */
static es_status restore(es_series *self, int64_t block, int64_t count)
{
    es_terms *terms = &self->terms;
    es_block panels[] = {terms->term, terms->before};
    int64_t taken = es_snapshot_counter(&self->snapshots, key_of(block, -1)), first = 0;
    bool is_whole = taken && taken <= count;

    terms->taken = 0;
    while (is_whole && first < taken) {
        int64_t last = es_snapshot_counter(&self->snapshots, key_of(block, first));
        if (last <= first || last > taken)
            return ES_OK;
        es_block images = images_of(self, first, last);
        ES_CHECK(
            es_series_agree(self, es_snapshot_load(&self->snapshots, self->host,
                                                   key_of(block, first), &images, 1, &is_whole)));
        first = last;
    }
    if (is_whole)
        ES_CHECK(es_snapshot_load(&self->snapshots, terms->device, key_of(block, -1), panels,
                                  ES_COUNT(panels), &is_whole));
    terms->taken = is_whole ? taken : 0;
    if (is_whole)
        es_task_log(terms->task, self->cells->slices, "snapshot",
                    "the recurrence goes on from term %" PRId64, taken);
    return ES_OK;
}

/* ---- The recurrence ---- */

static es_status take_image(es_series *self)
{
    es_terms *terms = &self->terms;
    es_block image = images_of(self, terms->taken - 1, terms->taken);
    es_block test_rows = es_rows(image, self->height, 2 * self->tests);

    ES_CHECK(es_block_sketch(terms->device, terms->term, self->sketch));
    ES_CHECK(es_block_download(terms->device, self->sketch, es_rows(image, 0, self->height)));
    ES_CHECK(es_block_inner(terms->device, self->products, terms->term, es_block_dense(test_rows)));
    return es_block_zero(self->host, es_rows(image, self->height + test_rows.rows, image.rows));
}

/* A run that is stopped saves what it has. So does the end of a block that was saved before. */
static es_status run_recurrence(es_series *self, int64_t block, int64_t count)
{
    es_terms *terms = &self->terms;

    ES_CHECK(restore(self, block, count));
    int64_t saved = terms->taken;
    if (!saved)
        ES_CHECK(es_terms_start(
            terms, es_hash_bytes((uint64_t)block, &self->cells->passband, sizeof(es_range)),
            self->cells->passband));
    while (terms->taken < count && terms->stop_reason == ES_SOLVED) {
        ES_CHECK(es_terms_advance(terms));
        ES_CHECK(take_image(self));
        if (terms->taken % TERMS_A_CHECK == 0 || terms->taken == count)
            ES_CHECK(es_terms_check_bounded(terms));
        bool ends = terms->stop_reason == ES_STOPPED || (terms->taken == count && saved);
        if (terms->task->saving.folder && terms->stop_reason != ES_OUT_OF_BOUNDS &&
            (ends || es_snapshots_are_due(&self->snapshots)))
            ES_CHECK(save(self, block, &saved));
    }
    return ES_OK;
}

/* In an odd alias band the angles of T_stride(A) run backwards, so F is minus that. */
es_status es_series_take(es_series *series, int64_t block, es_bins *bins, int64_t count)
{
    es_series *self = series;
    const es_cells *cells = self->cells;
    int64_t rows = es_bins_place(bins, count) * self->pitch, terms = 0;
    bool alternates = llround(cells->alias_band.low * (double)cells->stride / ES_PI) % 2;

    if (rows > self->images.rows || 2 * rows < self->images.rows) {
        es_block_destroy(self->host, &self->images);
        ES_CHECK(es_series_agree(self, es_block_create(self->host, self->sketch.scalar, rows,
                                                       self->sketch.columns, &self->images)));
    }
    for (int64_t i = 0; i < count; i++)
        terms = es_max(terms, bins[i].terms);
    ES_CHECK(run_recurrence(self, block, terms));
    if (self->terms.stop_reason != ES_SOLVED)
        return ES_OK;
    return es_series_agree(
        self, es_bins_transform(self->host, self->images, self->pitch, alternates, bins, count));
}
