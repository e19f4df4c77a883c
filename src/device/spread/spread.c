/* The table of operations of a device whose ranks share the rows of every block. */
#include "device/spread/spread.h"
#include "device/spread/internal.h"

#include <stdio.h>
#include <string.h>

static es_device *local_of(const es_device *device)
{
    return ((const es_spread *)device)->local;
}

/* Pass on the local device's status, with its message. */
static es_status relay(es_device *device, es_status status)
{
    if (status != ES_OK)
        device->error = local_of(device)->error;
    return status;
}

/* Call an operation of the local device. */
#define LOCAL(device, operation, ...)                                                              \
    relay(device, local_of(device)->table->operation(local_of(device), __VA_ARGS__))

static es_status allocate(es_device *device, int64_t bytes, void **memory)
{
    return LOCAL(device, allocate, bytes, memory);
}

static void release(es_device *device, void *memory)
{
    local_of(device)->table->release(local_of(device), memory);
}

static es_status upload(es_device *device, es_block host, es_block X)
{
    return LOCAL(device, upload, host, X);
}

static es_status download(es_device *device, es_block X, es_block host)
{
    return LOCAL(device, download, X, host);
}

static es_status add(es_device *device, double alpha, es_block X, double beta, es_block Y)
{
    return LOCAL(device, add, alpha, X, beta, Y);
}

static es_status scale(es_device *device, es_block X, const double *factors, double beta,
                       es_block Y)
{
    return LOCAL(device, scale, X, factors, beta, Y);
}

static es_status entrywise(es_device *device, es_block X, es_arithmetic operation, es_block Z,
                           es_block Y)
{
    return LOCAL(device, entrywise, X, operation, Z, Y);
}

static es_status combine(es_device *device, double alpha, es_block X, es_block host, double beta,
                         es_block Y)
{
    return LOCAL(device, combine, alpha, X, host, beta, Y);
}

static es_status accumulate(es_device *device, es_block X, es_block host, es_block Y)
{
    return LOCAL(device, accumulate, X, host, Y);
}

static es_status eigh(es_device *device, es_block host, double *values)
{
    return device->eigh_ranks ? relay(device, es_tiles_eigh((es_spread *)device, host, values))
                              : LOCAL(device, eigh, host, values);
}

static es_status finish(es_device *device)
{
    return relay(device, local_of(device)->table->wait(local_of(device)));
}

static es_status recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                       es_block X, es_block Y, es_block Z)
{
    es_spread *self = (es_spread *)device;
    return relay(device, device->pencil->tiles
                             ? es_tiles_recur(self, steps, count, X, Y, Z)
                             : es_halo_recur(self, operand, steps, count, X, Y, Z));
}

/* ---- Operations that are summed over the ranks ---- */

static es_status sum_up(es_device *device, es_block packed)
{
    es_device_reduce(device, es_is_double(packed.scalar) ? ES_SUM_DOUBLES : ES_SUM_FLOATS,
                     packed.data, packed.rows * es_as_real(packed).columns);
    return es_lockstep_check(es_device_lockstep(device), &device->error);
}

static es_status inner(es_device *device, es_block X, es_block Y, es_block host)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block packed;

    ES_TRY(es_scratch_host(device, host.scalar, host.rows, host.columns, &packed));
    ES_TRY(LOCAL(device, inner, X, Y, packed));
    ES_TRY(sum_up(device, packed));
    for (int64_t i = 0; i < host.rows; i++)
        memcpy(es_block_at(host, i, 0), es_block_at(packed, i, 0),
               (size_t)(host.columns * es_scalar_bytes(host.scalar)));
done:
    es_scratch_release(device, mark);
    return status;
}

static es_status dots(es_device *device, es_block X, es_block Y, double *sums)
{
    ES_CHECK(LOCAL(device, dots, X, Y, sums));
    return sum_up(device, (es_block){sums, 1, X.columns, X.columns, ES_DOUBLE});
}

/* Rotate a sketch's rows and flip their signs, in a way that is this rank's own. */
static void scramble(int rank, es_block from, es_block to)
{
    es_random random = es_random_stream((uint64_t)rank, 5);
    int64_t offset = (int64_t)(es_random_uniform(&random) * (double)from.rows);

    from = es_as_real(from);
    to = es_as_real(to);
    for (int64_t i = 0; i < from.rows; i++) {
        const void *x = es_block_at(from, (i + offset) % from.rows, 0);
        void *y = es_block_at(to, i, 0);
        int sign = es_random_word(&random) >> 63 ? -1 : 1;
        for (int64_t j = 0; j < from.columns; j++)
            if (from.scalar == ES_DOUBLE)
                ((double *)y)[j] = sign * ((const double *)x)[j];
            else
                ((float *)y)[j] = (float)sign * ((const float *)x)[j];
    }
}

/* Every rank's device sketches its rows alike. Without the scrambling, the two halves of an odd
 * vector could cancel in the sum. */
static es_status sketch(es_device *device, es_block X, es_block Y)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_block own, sum;

    ES_TRY(es_scratch_host(device, Y.scalar, Y.rows, Y.columns, &own));
    ES_TRY(es_scratch_host(device, Y.scalar, Y.rows, Y.columns, &sum));
    ES_TRY(LOCAL(device, sketch, X, Y));
    ES_TRY(download(device, Y, own));
    scramble(es_device_own_rank(device), own, sum);
    ES_TRY(sum_up(device, sum));
    ES_TRY(upload(device, sum, Y));
done:
    es_scratch_release(device, mark);
    return status;
}

/* ---- Opening ---- */

static void close_spread(es_device *device)
{
    es_spread *self = (es_spread *)device;

    for (int i = 0; i < ES_COUNT(self->tiles) && !self->local->is_host; i++)
        es_block_destroy(self->local, &self->tiles[i]);
    es_ghosts_close(self);
    for (es_operand block = ES_OWN_BLOCKS; block < ES_GPU_OPERANDS && self->is_borrowed; block++)
        (void)self->local->table->load(self->local, block, NULL);
    if (!self->is_borrowed)
        es_device_close(self->local);
    free(device);
}

/* The local device has its matrices already, so nothing is loaded. */
static const es_device_table table = {
    .allocate = allocate,
    .release = release,
    .upload = upload,
    .download = download,
    .add = add,
    .scale = scale,
    .entrywise = entrywise,
    .recur = recur,
    .inner = inner,
    .combine = combine,
    .accumulate = accumulate,
    .sketch = sketch,
    .dots = dots,
    .eigh = eigh,
    .wait = finish,
    .close = close_spread,
};

/* All ranks must make the same plan, so each describes itself as the worst of them. */
static es_speed slowest(es_lockstep *lockstep, es_speed speed)
{
    double *rates[] = {&speed.stream, &speed.gather, &speed.flops, &speed.link};

    for (int i = 0; i < ES_COUNT(rates); i++)
        *rates[i] = es_lockstep_least(lockstep, *rates[i]);
    speed.latency = es_lockstep_most(lockstep, speed.latency);
    es_lockstep_reduce(lockstep, ES_LARGEST_DOUBLES, speed.matrix_bytes, ES_OPERANDS);
    es_lockstep_reduce(lockstep, ES_LARGEST_DOUBLES, speed.passes, ES_OPERANDS);
    return speed;
}

static int64_t least_of(es_lockstep *lockstep, int64_t own)
{
    return (int64_t)es_lockstep_least(lockstep, (double)es_min(own, INT64_MAX / 4));
}

static void describe(es_device *group, const es_device *local)
{
    const es_tiles *tiles = group->pencil->tiles;
    const es_layout *layout = group->pencil->layout;

    snprintf(group->name, sizeof group->name, "%s", tiles ? "grid" : local->name);
    if (tiles)
        snprintf(group->description, sizeof group->description,
                 "%d x %d ranks; the first has %.200s", tiles->down.count, tiles->across.count,
                 local->description);
    else
        snprintf(
            group->description, sizeof group->description,
            "rows over %d ranks, each with up to %s ghosts from up to %d; the first has %.140s",
            layout->lockstep.ranks.count, es_format_count(layout->most_ghosts).text,
            (int)layout->most_neighbours, local->description);
}

static es_status load_own_blocks(const es_spread *self)
{
    const es_matrix *matrices[ES_OPERANDS] = {self->device.matrix, self->device.overlap};

    for (es_operand operand = ES_A; operand < ES_OPERANDS && matrices[operand]; operand++)
        ES_CHECK(self->local->table->load(self->local, ES_OWN_BLOCKS + operand,
                                          matrices[operand]->own_block));
    return ES_OK;
}

static es_status open_group(es_device *local, const es_pencil *pencil, bool is_borrowed,
                            es_device **device, es_error *error)
{
    es_lockstep *lockstep = es_pencil_lockstep(pencil);
    es_spread *self;

    ES_CHECK(ES_NEW(error, self, 1));
    self->local = local;
    self->is_borrowed = is_borrowed;
    es_device *group = *device = &self->device;
    *group = (es_device){.table = &table,
                         .is_host = local->is_host,
                         .stacks_sums = local->stacks_sums,
                         .matrix = &pencil->A,
                         .overlap = local->overlap ? &pencil->B : NULL,
                         .pencil = pencil};
    if (pencil->tiles && es_tiles_place(self, &pencil->tiles->tile) != ES_OK)
        return ES_INPUT_ERROR(error, "grid: a GPU cannot take its tile: %.900s",
                              local->error.message);
    es_status status = is_borrowed ? load_own_blocks(self) : ES_OK;
    if (status == ES_OK && !pencil->tiles && !local->is_host)
        status = es_ghosts_open(self);
    if (status != ES_OK) {
        *error = local->error;
        return status;
    }
    group->eigh_ranks = pencil->tiles && es_has_scalapack() ? lockstep->ranks.count : 0;
    group->has_eigh = !es_lockstep_any(lockstep, !local->has_eigh) || group->eigh_ranks;
    group->threads = (int)least_of(lockstep, local->threads);
    group->speed = slowest(lockstep, local->speed);
    group->panel_bytes = least_of(lockstep, local->panel_bytes);
    group->strip_bytes = least_of(lockstep, local->strip_bytes);
    group->budget = least_of(lockstep, local->budget - local->used);
    describe(group, local);
    return es_lockstep_check(lockstep, error);
}

es_status es_spread_open(es_device **device, es_error *error)
{
    return open_group(*device, (*device)->pencil, false, device, error);
}

es_status es_spread_borrow(es_device *gpu, const es_pencil *part, es_device **device,
                           es_error *error)
{
    return open_group(gpu, part, true, device, error);
}
