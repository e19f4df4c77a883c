/* Method: `filter-bank` for eigenvalues alone. The device runs only the recurrence, and the host
 * works on the images of its terms.
 *
 * Algorithm:
 *
 *     run a short recurrence on the check's block, and apply each cell's window to its images
 *     repeat
 *         run the recurrence on new random blocks, and add their bins to the open cells' bases
 *         find those cells' pairs by sketched Rayleigh-Ritz, and bound their residuals
 *         close each cell whose pairs are accurate and whose window check passes
 *     until no open cell is worth another block
 *     deliver the slices whose cells are all closed
 *
 * The first round has one block. More are needed where an eigenvalue has more copies than the block
 * has columns, or where the density was underestimated. In a column split it has one for each task:
 * they share those blocks, and each then goes on alone with its own cells.
 *
 * Reference, for the Chebyshev recurrence as the only long work: H. Guan and W. Zhang, Dual
 * applications of Chebyshev polynomials method, arXiv:2011.02107, 2020. */
#include "method/filter_bank/values.h"

#include <inttypes.h>
#include <math.h>

/* A sketch keeps lengths well enough while a basis's rank is under this share of its rows. */
#define FULLEST 0.8

/* A cell is given up after so many rounds in a row that gain it no accurate pair. */
enum { MOST_IDLE_ROUNDS = 2, MOST_BLOCKS = 32 };

/* So many cells go to each thread between two polls. */
enum { CELLS_A_POLL = 8 };

typedef struct {
    enum { OPEN, CLOSED, GIVEN_UP } state;
    es_block blocks[MOST_BLOCKS]; /* The bins of earlier blocks, while it is open. */
    int64_t block_count, accurate, idle_rounds;
} cell_work;

typedef struct {
    es_merged_task merged_task;
    es_task polled;
    es_device *device;
    es_cells cells;
    es_series series;
    es_cell_pairs *found;
    cell_work *work;
    es_bins *taken;  /* The bins of the newest block. A cell that takes none has no terms. */
    int64_t *chosen; /* The cells of the present loop. */
    int64_t blocks;  /* So many have been run. */
    /* The task's own blocks are numbered up from this, and its check's has the mirror image under
     * 0. */
    int64_t first_stream;
    es_bare_goal goal; /* The strictest of the slices'. */
} solver;

static bool goes_on(solver *self)
{
    return es_terms_poll(&self->series.terms, 0);
}

/* ---- Loops over cells. Ranks that share the rows take turns, and tell each other. ---- */

typedef struct {
    solver *owner;
    const int64_t *cells;
    es_status (*body)(es_device *host, solver *owner, int64_t index);
} batch;

static int rank_of(const solver *self, int64_t index)
{
    return (int)(index % es_device_ranks(self->device));
}

static es_status do_cell(es_device *host, void *context, int64_t place)
{
    const batch *own = context;
    int64_t index = own->cells[place];
    return rank_of(own->owner, index) == es_device_own_rank(own->owner->device)
               ? own->body(host, own->owner, index)
               : ES_OK;
}

/* Call the body for the first `count` chosen cells, unless there is a stop first. */
static es_status for_chosen(solver *self, int64_t count,
                            es_status (*body)(es_device *, solver *, int64_t))
{
    int64_t size = CELLS_A_POLL * es_device_all_threads(self->device);

    for (int64_t first = 0; first < count && goes_on(self); first += size)
        ES_CHECK(es_series_agree(
            &self->series, es_parallel_for(self->series.host, es_min(size, count - first), do_cell,
                                           &(batch){self, self->chosen + first, body})));
    return ES_OK;
}

static es_status share_pairs(solver *self, int64_t index)
{
    es_device *device = self->device;
    es_cell_pairs *found = &self->found[index];
    int root = rank_of(self, index);
    int64_t sizes[] = {found->count, found->rank};

    es_device_share(device, root, sizes, sizeof sizes);
    ES_CHECK(es_device_agree(
        device, root == es_device_own_rank(device)
                    ? ES_OK
                    : es_cell_pairs_reserve(found, &self->series, sizes[0], &device->error)));
    found->rank = sizes[1];
    es_device_share(device, root, found->angles, 3 * found->count * (int64_t)sizeof(double));
    es_dense_share(device, root, found->images);
    return ES_OK;
}

/* ---- The windows ---- */

static es_status apply_window(es_device *host, solver *self, int64_t index)
{
    const es_series *series = &self->series;
    es_bins lobe = self->cells.lobes[index];
    es_block images = es_series_bins(series, lobe), *R = &self->found[index].remainder;
    es_dense weights;
    double *data;

    *R = (es_block){NULL, series->height + series->tests, images.columns, images.columns,
                    images.scalar};
    ES_CHECK(ES_NEW(&host->error, data, R->rows * es_as_real(*R).columns));
    R->data = data;
    ES_CHECK(es_scratch_dense(host, ES_DOUBLE, 1, lobe.span.count, &weights));
    self->found[index].heights = es_bin_window(lobe, self->cells.cells[index].window, weights.data);
    return es_block_accumulate(host, images, weights, *R);
}

static bool has_window(const solver *self, int64_t index)
{
    return index >= 0 && index < self->cells.count && self->cells.cells[index].window.degree;
}

static es_status apply_windows(solver *self)
{
    int64_t count = 0;

    ES_CHECK(es_series_take(&self->series, -1 - self->first_stream, self->cells.lobes,
                            self->cells.count));
    for (int64_t i = 0; i < self->cells.count; i++)
        if (has_window(self, i))
            self->chosen[count++] = i;
    return for_chosen(self, count, apply_window);
}

/* ---- The rounds ---- */

static void forget_bins(solver *self, cell_work *work)
{
    while (work->block_count)
        es_block_destroy(self->series.host, &work->blocks[--work->block_count]);
}

static es_status keep_bins(solver *self)
{
    es_device *host = self->series.host;

    for (int64_t i = 0; i < self->cells.count; i++) {
        cell_work *work = &self->work[i];
        if (work->state != OPEN || !self->taken[i].terms)
            continue;
        es_block images = es_series_bins(&self->series, self->taken[i]);
        ES_CHECK(es_block_create(host, images.scalar, images.rows, images.columns,
                                 &work->blocks[work->block_count]));
        ES_CHECK(es_block_copy(host, images, work->blocks[work->block_count++]));
    }
    return ES_OK;
}

/* Run one more block for the open cells, which first copy their bins of the last. */
static es_status add_block(solver *self)
{
    ES_CHECK(es_series_agree(&self->series, keep_bins(self)));
    for (int64_t i = 0; i < self->cells.count; i++)
        self->taken[i] = self->work[i].state == OPEN ? self->cells.bins[i] : (es_bins){0};
    return es_series_take(&self->series, self->first_stream + self->blocks++, self->taken,
                          self->cells.count);
}

/* A block passes between tasks as one row, so that a bin is a range of columns. */
static es_block as_one_row(es_block images)
{
    int64_t length = images.rows * images.stride;
    return (es_block){images.data, 1, length, length, images.scalar};
}

static es_status run_shared_block(void *context, es_block_request *request)
{
    solver *self = context;
    es_series *series = &self->series;

    ES_CHECK(es_series_take(series, request->block, self->cells.bins, self->cells.count));
    if ((request->stop_reason = series->terms.stop_reason) != ES_SOLVED)
        return ES_OK;
    const es_bins *last = &self->cells.bins[self->cells.count - 1];
    es_block bins = es_rows(series->images, 0, (last->place + last->span.count) * series->pitch);
    return es_series_agree(&self->series,
                           es_column_split_leave(self->merged_task.task->split, request->block,
                                                 series->host, as_one_row(bins)));
}

static es_status fetch_bins(solver *self, int64_t index, int owner)
{
    const es_series *series = &self->series;
    es_bins bins = self->cells.bins[index];
    int64_t block = self->work[index].block_count;
    es_block *X = &self->work[index].blocks[block];

    ES_CHECK(es_block_create(series->host, series->sketch.scalar, bins.span.count * series->pitch,
                             series->sketch.columns, X));
    self->work[index].block_count++;
    for (int64_t j = 0; j < bins.span.count; j++) {
        es_block bin = as_one_row(es_rows(*X, j * series->pitch, series->pitch));
        ES_CHECK(es_column_split_fetch(
            self->merged_task.task->split, series->host, owner,
            (es_column_range){block, (bins.place + j) * bin.columns, true}, bin));
    }
    return ES_OK;
}

/* Help to run the blocks of the column split, and give the open cells their bins of each. */
static es_status share_blocks(solver *self)
{
    es_block_request last;

    (void)es_bins_place(self->cells.bins, self->cells.count);
    ES_CHECK(es_column_split_contribute(self->merged_task.task->split, self->device,
                                        run_shared_block, self, &last));
    if (last.stop_reason != ES_SOLVED)
        self->series.terms.stop_reason = last.stop_reason;
    for (; self->blocks < self->cells.slices->bank.blocks && goes_on(self); self->blocks++)
        for (int64_t i = 0; i < self->cells.count; i++)
            if (self->work[i].state == OPEN)
                ES_CHECK(
                    es_series_agree(&self->series, fetch_bins(self, i, last.owners[self->blocks])));
    return ES_OK;
}

static es_status solve_cell(es_device *host, solver *self, int64_t index)
{
    cell_work work = self->work[index];

    if (self->taken[index].terms)
        work.blocks[work.block_count++] = es_series_bins(&self->series, self->taken[index]);
    return es_cell_solve(host, &self->series, index, work.blocks, work.block_count,
                         &self->found[index]);
}

static es_status check_cell(es_device *host, solver *self, int64_t index)
{
    return es_cell_check(host, &self->series, self->found, index);
}

/* A cell's pairs move its seams, and so change what its neighbours own and their neighbours use. */
static bool is_near_open(const solver *self, int64_t index)
{
    for (int64_t i = es_max(index - 2, 0); i < es_min(index + 3, self->cells.count); i++)
        if (self->work[i].state == OPEN)
            return true;
    return false;
}

static es_status solve_and_check(solver *self)
{
    int64_t count = 0;

    for (int64_t i = 0; i < self->cells.count; i++)
        if (self->work[i].state == OPEN)
            self->chosen[count++] = i;
    ES_CHECK(for_chosen(self, count, solve_cell));
    for (int64_t i = 0; i < count && es_device_ranks(self->device) > 1 && goes_on(self); i++)
        ES_CHECK(share_pairs(self, self->chosen[i]));
    count = 0;
    for (int64_t i = 0; i < self->cells.count; i++)
        if (has_window(self, i) && is_near_open(self, i))
            self->chosen[count++] = i;
    ES_CHECK(for_chosen(self, count, check_cell));
    for (int64_t i = 0; i < count; i++)
        es_device_share(self->device, rank_of(self, self->chosen[i]),
                        &self->found[self->chosen[i]].missing, sizeof(double));
    return ES_OK;
}

/* Count a cell's accurate pairs, and return whether those are all that the slices need. */
static bool count_accurate(const solver *self, int64_t index, int64_t *accurate)
{
    const es_cell_pairs *found = &self->found[index];
    es_span own = es_cell_own(&self->cells, self->found, index);
    const es_task *task = self->merged_task.task;
    es_range needed = {es_bare_range(task->slices).low,
                       es_bare_range(task->slices + task->count - 1).high};
    double limit = fmin(self->goal.residual, self->goal.error * es_least_weight(self->device));
    bool are_all = true;

    *accurate = 0;
    for (int64_t j = own.first; j < own.first + own.count; j++) {
        *accurate += found->residuals[j] <= limit;
        are_all &= found->residuals[j] <= limit || !es_range_holds(needed, found->values[j]);
    }
    return are_all;
}

/* A cell with no window is wanting if a neighbour's check fails, since the fault may lie in it. */
static double missing_in(const solver *self, int64_t index)
{
    if (has_window(self, index))
        return self->found[index].missing;
    return has_window(self, index - 1)   ? self->found[index - 1].missing
           : has_window(self, index + 1) ? self->found[index + 1].missing
                                         : 0;
}

/* Close or give up the open cells that need no further block, and return how many the others need.
 */
static int64_t review(solver *self)
{
    double width = (double)self->series.sketch.columns;
    int64_t blocks = 0;

    for (int64_t i = 0; i < self->cells.count; i++) {
        cell_work *work = &self->work[i];
        double missing = missing_in(self, i);
        int64_t accurate;
        if (work->state != OPEN)
            continue;
        bool is_done = count_accurate(self, i, &accurate) && missing == 0;
        /* A cell that is not resolved lacks many pairs, and yet needs only twice the columns. */
        double more = es_clamp(ceil(missing / width), 1, (double)self->blocks);
        work->idle_rounds = accurate > work->accurate ? 0 : work->idle_rounds + 1;
        work->accurate = es_max(accurate, work->accurate);
        if (is_done || work->idle_rounds >= MOST_IDLE_ROUNDS ||
            !((double)self->blocks + more <= MOST_BLOCKS &&
              (double)self->found[i].rank + missing < FULLEST * (double)self->series.height)) {
            work->state = is_done ? CLOSED : GIVEN_UP;
            forget_bins(self, work);
        } else {
            blocks = es_max(blocks, (int64_t)more);
        }
    }
    return blocks;
}

/* A repair that finds no memory leaves its cells as they are. */
static es_status run_rounds(solver *self)
{
    for (int64_t blocks = 1; blocks && goes_on(self); blocks = review(self)) {
        es_status status = ES_OK;
        bool repairs = self->blocks > 0;
        if (repairs)
            es_task_log(&self->polled, self->polled.slices, "help",
                        "some eigenvalues need %" PRId64 " more blocks of columns", blocks);
        while (blocks-- && status == ES_OK && goes_on(self))
            status =
                self->merged_task.task->split && !repairs ? share_blocks(self) : add_block(self);
        if (status == ES_ERROR_MEMORY && repairs)
            return ES_OK;
        ES_CHECK(status);
        ES_CHECK(solve_and_check(self));
        if (!goes_on(self))
            break;
    }
    return ES_OK;
}

/* ---- The results ---- */

static es_status make_list(const solver *self, es_bare_list *list)
{
    int64_t most = 0;

    for (int64_t i = 0; i < self->cells.count; i++)
        most += self->found[i].count;
    *list = (es_bare_list){.source = ES_FROM_SKETCH};
    ES_CHECK(ES_SCRATCH(self->device, list->values, 3 * most));
    list->residuals = list->values + most;
    list->errors = list->residuals + most;
    for (int64_t i = 0; i < self->cells.count; i++) {
        es_span own = es_cell_own(&self->cells, self->found, i);
        for (int64_t j = own.first; j < own.first + own.count; j++) {
            list->values[list->count] = self->found[i].values[j];
            list->residuals[list->count] = self->found[i].residuals[j];
            list->errors[list->count++] =
                self->found[i].residuals[j] / es_least_weight(self->device);
        }
    }
    return ES_OK;
}

/* The checks are those of the last round, whatever became of the cells. */
static bool lacks_nothing(const solver *self, const es_slice *slice)
{
    es_range range = es_bare_range(slice);
    es_range angles = {es_cells_angle(&self->cells, range.low),
                       es_cells_angle(&self->cells, range.high)};

    for (int64_t i = 0; i < self->cells.count; i++) {
        es_range band = self->cells.cells[i].window.band;
        if (has_window(self, i) && band.low <= angles.high && band.high >= angles.low &&
            self->found[i].missing != 0)
            return false;
    }
    return true;
}

static es_status deliver(solver *self)
{
    const es_task *task = self->merged_task.task;
    es_stop_reason stop_reason = self->series.terms.stop_reason;
    int64_t matvecs = self->merged_task.matvecs;
    es_bare_list list;

    ES_CHECK(make_list(self, &list));
    for (int64_t i = 0; i < task->count; i++) {
        es_slice_result result = es_bare_result(list, &task->slices[i]);
        if (stop_reason != ES_SOLVED || !lacks_nothing(self, &task->slices[i]))
            result = (es_slice_result){stop_reason == ES_SOLVED ? ES_NEEDS_VECTORS : stop_reason,
                                       .certificate = result.certificate};
        result.matvecs = es_span_of(matvecs, i, task->count).count;
        ES_CHECK(task->on_result(task, &task->slices[i], &result));
    }
    return ES_OK;
}

static es_status open_solver(solver *self)
{
    const es_task *task = self->merged_task.task;
    es_error *error = &self->device->error;

    self->polled = es_merged_as_task(&self->merged_task, task->slices);
    self->polled.saving = task->saving;
    self->goal = task->slices->bare;
    for (int64_t i = 0; i < task->count; i++)
        self->goal.error = fmin(self->goal.error, task->slices[i].bare.error);
    ES_CHECK(es_cells_design(&self->cells, self->device, task, error));
    ES_CHECK(ES_NEW(error, self->found, self->cells.count));
    ES_CHECK(ES_NEW(error, self->work, self->cells.count));
    ES_CHECK(ES_NEW(error, self->taken, self->cells.count));
    ES_CHECK(ES_NEW(error, self->chosen, self->cells.count));
    for (int64_t i = 0; i < self->cells.count && task->split; i++)
        if (!has_window(self, i - 1) && !has_window(self, i) && !has_window(self, i + 1))
            self->work[i].state = CLOSED;
    self->first_stream = task->split ? MOST_BLOCKS * task->slices->index : 0;
    return es_series_open(&self->series, self->device, &self->polled, &self->cells);
}

es_status es_bank_solve_values(es_device *device, const es_task *task)
{
    es_status status = ES_OK;
    solver self = {.merged_task.task = task, .device = device};

    ES_TRY(open_solver(&self));
    ES_TRY(apply_windows(&self));
    ES_TRY(run_rounds(&self));
    ES_TRY(deliver(&self));
done:
    for (int64_t i = 0; self.work && i < self.cells.count; i++) {
        forget_bins(&self, &self.work[i]);
        es_cell_pairs_release(&self.found[i]);
    }
    es_series_close(&self.series, status == ES_OK && self.series.terms.stop_reason != ES_STOPPED);
    es_cells_release(&self.cells);
    free(self.found);
    free(self.work);
    free(self.taken);
    free(self.chosen);
    return status;
}
