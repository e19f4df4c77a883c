/* Method: `filter-bank`, which is filter diagonalization with explicit vectors.
 *
 * T_k(A) V is a signal in k, whose frequencies are the eigenvalues' angles. A slice with rho
 * eigenvalues a radian is resolved by a little over pi rho matvecs, however wide it is, and its
 * neighbours are resolved by the same ones.
 *
 * Algorithm:
 *
 *     apply the windows of the completeness check
 *     for each slice
 *         run the recurrence until it has left the slice's basis
 *         find the converged combinations of that basis, on a sketch
 *         form them in place of the basis, and finish with Rayleigh-Ritz on A
 *         hand the pairs to the pipeline, which checks, refines, repairs and delivers them
 *
 * The sketched problems are solved on the host. A GPU does not wait for them: meanwhile it applies
 * the windows, runs the recurrence further, and forms the pairs of earlier slices.
 *
 * If no vectors are wanted, values.c takes the place of the bases and of the pipeline.
 *
 * References:
 *
 * [1] M. R. Wall and D. Neuhauser, Extraction, through filter-diagonalization, of general quantum
 * eigenvalues or classical normal mode frequencies from a small number of residues or a short-time
 * segment of a signal, J. Chem. Phys. 102, 8011-8022, 1995.
 *
 * [2] V. A. Mandelshtam and H. S. Taylor, A low-storage filter diagonalization method for quantum
 * eigenenergy calculation or for spectral analysis of time signals, J. Chem. Phys. 106, 5085-5090,
 * 1997. */
#include "method/filter_bank/values.h"

#include <math.h>

typedef struct {
    es_device *device;
    const es_task *task;
    es_recurrence recurrence;
    es_sampler sampler;       /* Unused in a column split. */
    es_block_request request; /* The last one of a column split. */
    int64_t first;            /* The task's first slice among those of the recurrence. */
    es_pipeline pipeline;
} bank;

/* A batch is some slices whose sketched problems are solved side by side. */
typedef struct {
    const bank *owner;
    int64_t first, count;
    /* Each has its sketches here, and later the combinations that are worth forming. */
    es_dense *choices;
    es_background loop;
} batch;

static bool goes_on(bank *self, int64_t matvecs)
{
    return es_merged_poll(&self->pipeline.merged_task, matvecs);
}

static void stop_for(bank *self, es_stop_reason stop_reason)
{
    if (stop_reason != ES_SOLVED)
        self->pipeline.merged_task.stop_reason = stop_reason;
}

/* Return the rank that solves a batch's sketched problem of this index. */
static int solver_of(const bank *self, int64_t index)
{
    return (int)(index % es_device_ranks(self->device));
}

/* The sketches are of T_stride(A), which is monotonic on the alias band. A band that reaches an end
 * of the spectrum takes what rounding puts beyond it. */
static es_status choose(es_device *host, void *context, int64_t index)
{
    const batch *own = context;
    const bank *self = own->owner;
    if (solver_of(self, index) != es_device_own_rank(self->device))
        return ES_OK;
    es_range band = es_bank_band(self->task->slices, self->task->count, own->first + index);
    double stride = (double)self->recurrence.stride;
    double ends[] = {cos(stride * band.low), cos(stride * band.high)};
    es_range wanted = {fmin(ends[0], ends[1]), fmax(ends[0], ends[1])};
    es_dense *choice = &own->choices[index];
    es_sketched_pairs pairs;

    ES_CHECK(es_sketched_rayleigh_ritz(
        host, es_dense_block(*choice),
        (es_ritz_rule){choice->rows / 2, es_range_widen(wanted, 1e-12), 0}, &pairs));
    *choice = es_dense_part(*choice, 0, 0, pairs.combinations.rows, pairs.combinations.columns);
    /* The sketch lengthens every vector by this. */
    return es_block_add(host, sqrt(ES_SKETCH_COPIES), pairs.combinations, 0,
                        es_dense_block(*choice));
}

/* Take the sketches, or the vectors, of a slice's basis. The caller destroys the block. */
static es_status take_basis(bank *self, int64_t index, bool of_sketches, es_block *X)
{
    if (self->task->split) {
        ES_CHECK(es_column_split_collect(&self->recurrence, self->device, &self->pipeline.polled,
                                         &self->request, self->first + index, of_sketches, X));
        stop_for(self, self->request.stop_reason);
        return ES_OK;
    }
    es_basis *basis = &self->sampler.bases[index];
    es_block *own = of_sketches ? &basis->sketches : &basis->vectors;
    *X = (es_block){0};
    ES_CHECK(es_sampler_join(&self->sampler, index, of_sketches));
    *X = *own;
    *own = (es_block){0};
    return ES_OK;
}

static es_status download_sketches(bank *self, int64_t index, es_dense *sketches)
{
    es_status status = ES_OK;
    es_block X;

    ES_TRY(take_basis(self, index, true, &X));
    *sketches = (es_dense){NULL, X.rows, X.columns, X.columns, es_is_complex(X.scalar)};
    ES_TRY(ES_NEW(&self->device->error, sketches->data,
                  X.rows * X.columns * es_scalar_parts(X.scalar)));
    ES_TRY(es_block_download(self->device, X, es_dense_block(*sketches)));
done:
    es_block_destroy(self->device, &X);
    return status;
}

/* Pairs that a short filter cannot bring near the target residual are left to the repair. */
static es_status resolve(bank *self, es_slice_pairs *found)
{
    es_device *device = self->device;
    es_ritz_pairs *pairs = &found->pairs;
    es_block X = es_columns(found->vectors, 0, pairs->count);

    /* The sketch made them near orthonormal, but not in B's inner product. */
    ES_CHECK(device->overlap ? es_rayleigh_ritz(device, X, pairs->values)
                             : es_rayleigh_ritz_new(device, &X, pairs->values));
    pairs->count = X.columns;
    (void)goes_on(self, 2 * X.columns);
    return es_residuals(device, X, pairs->values, pairs->residuals);
}

/* Form these combinations of a slice's basis in its own memory, which spares the system clearing
 * new pages. Hand their pairs to the pipeline. */
static es_status extract(bank *self, int64_t index, es_dense combinations)
{
    es_status status = ES_OK;
    es_device *device = self->device;
    es_slice_pairs found;

    ES_TRY(es_slice_pairs_open(&found, device, combinations.columns));
    ES_TRY(take_basis(self, index, false, &found.vectors));
    if (!goes_on(self, 0))
        goto done;
    ES_TRY(es_block_rotate(device, found.vectors, combinations));
    found.pairs.count = combinations.columns;
    ES_TRY(resolve(self, &found));
    ES_TRY(es_pipeline_add(&self->pipeline, &found));
done:
    es_slice_pairs_destroy(&found, device);
    return status;
}

/* Give every rank the combinations of a slice. They fit in the room of its sketches. */
static es_dense share_choice(const batch *self, int64_t index)
{
    const es_device *device = self->owner->device;
    es_dense choice = self->choices[index];
    int solver = solver_of(self->owner, index);

    es_device_share(device, solver, &choice, sizeof choice);
    choice.data = self->choices[index].data;
    es_dense_share(device, solver, choice);
    return choice;
}

static void release_batch(batch *self)
{
    (void)es_background_finish(&self->loop, &(es_error){0});
    for (int64_t i = 0; self->choices && i < self->count; i++)
        free(self->choices[i].data);
    free(self->choices);
    *self = (batch){0};
}

/* Make the batch that starts with this slice. It stays empty if there is none. */
static es_status gather_batch(bank *self, int64_t first, batch *next)
{
    int64_t count = es_min(es_device_all_threads(self->device), self->task->count - first);

    if (count <= 0)
        return ES_OK;
    if (!self->task->split) {
        ES_CHECK(es_sampler_advance(&self->sampler, first + count));
        stop_for(self, self->sampler.terms.stop_reason);
    }
    *next = (batch){self, first, .count = count};
    ES_CHECK(ES_NEW(&self->device->error, next->choices, count));
    for (int64_t i = 0; i < count && goes_on(self, 0); i++)
        ES_CHECK(download_sketches(self, first + i, &next->choices[i]));
    return ES_OK;
}

/* On a GPU, the extraction is one batch behind the sketched problems. */
static es_status solve_batches(bank *self, batch batches[2])
{
    es_device *device = self->device;

    for (int64_t k = 0; goes_on(self, 0); k++) {
        batch *newest = &batches[k % 2], *before = &batches[(k + 1) % 2];
        batch *ready = device->is_host ? newest : before;

        ES_CHECK(gather_batch(self, k * es_device_all_threads(device), newest));
        ES_CHECK(es_background_finish(&before->loop, &device->error));
        if (!goes_on(self, 0) || !(newest->count || before->count))
            break;
        ES_CHECK(es_device_agree(
            device, es_background_start(&newest->loop, device, newest->count, choose, newest)));
        if (k == 0 && !device->is_host)
            ES_CHECK(es_pipeline_apply_windows(&self->pipeline));
        for (int64_t i = 0; i < ready->count && goes_on(self, 0); i++)
            ES_CHECK(extract(self, ready->first + i, share_choice(ready, i)));
        release_batch(ready);
    }
    return ES_OK;
}

/* Start the task's own recurrence, or help to run the whole of a shared one. */
static es_status start(bank *self)
{
    const es_task *task = self->task, *polled = &self->pipeline.polled;
    es_recurrence *recurrence = &self->recurrence;

    if (!task->split) {
        ES_CHECK(es_recurrence_design(recurrence, self->device, task->slices, task->count));
        return es_sampler_open(&self->sampler, recurrence, self->device, polled, 0, 1);
    }
    ES_CHECK(
        es_recurrence_design(recurrence, self->device, task->split->slices, task->split->count));
    while (recurrence->slices[self->first].cuts.low != task->slices->cuts.low)
        self->first++;
    ES_CHECK(es_column_split_sample(recurrence, self->device, polled, &self->request));
    stop_for(self, self->request.stop_reason);
    return ES_OK;
}

es_status es_bank_solve(es_device *device, const es_task *task)
{
    es_status status = ES_OK;
    bank self = {.device = device, .task = task};
    batch batches[2] = {{0}, {0}};

    if (task->slices->bare.residual > 0)
        return es_bank_solve_values(device, task);
    ES_TRY(es_pipeline_open(&self.pipeline, device, task));
    if (device->is_host) /* The bases then take over the memory of the windows' terms. */
        ES_TRY(es_pipeline_apply_windows(&self.pipeline));
    ES_TRY(start(&self));
    ES_TRY(solve_batches(&self, batches));
    if (self.pipeline.delivered)
        es_snapshots_remove(&self.sampler.snapshots);
    ES_TRY(es_pipeline_abandon(&self.pipeline));
done:
    release_batch(&batches[0]);
    release_batch(&batches[1]);
    es_sampler_close(&self.sampler);
    es_pipeline_close(&self.pipeline);
    es_recurrence_release(&self.recurrence);
    return status;
}
