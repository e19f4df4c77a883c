/* Takes the measures of vectors that stay on a GPU. Each is a product of the user's vectors, or of
 * their squares, with a list of numbers for the rows. */
#include "merge/internal.h"

/* So many real lists go to the GPU at a time. */
enum { LISTS = 16 };

typedef struct {
    es_device *gpu;
    const es_measures *measures;
    es_block X;
    double complex *phases;
    double *rows;
} taker;

static double scaling_at(const es_device *gpu, int64_t row)
{
    return gpu->pencil->scaling ? gpu->pencil->scaling[row] : 1;
}

static void put(const taker *self, int64_t j, int64_t cell, bool is_complex, double complex value)
{
    es_put_number(self->rows + j * self->measures->width + cell, is_complex, 0, value);
}

/* Return the product of real list `list` with vector j, given those with the real columns. */
static double complex product_of(const taker *self, es_dense products, int64_t list, int64_t j)
{
    return es_get_number(es_dense_at(products, list, 0), es_is_complex(self->X.scalar), j);
}

/* Return entry i of a real list. A complex projection has two. */
static double list_entry(const es_device *gpu, const es_measure *measure, int part, int64_t i)
{
    int64_t id = es_layout_id(gpu->matrix->layout, i);
    double scaling = scaling_at(gpu, i);

    return measure->kind == ES_PROJECTION
               ? scaling * measure->vector[(1 + measure->is_complex) * id + part]
               : scaling * scaling * measure->vector[id];
}

/* Some measures of one kind, with the first cell of each in a row of results. */
typedef struct {
    const es_measure *measures[LISTS];
    int parts[LISTS];
    int64_t cells[LISTS];
    int count;
} list_batch;

static es_status upload_lists(es_device *gpu, const list_batch *batch, es_block *lists)
{
    int64_t rows = gpu->matrix->rows;
    es_block host;

    ES_CHECK(es_scratch_block(gpu, ES_DOUBLE, rows, batch->count, lists));
    ES_CHECK(es_scratch_host(gpu, ES_DOUBLE, rows, batch->count, &host));
    for (int64_t i = 0; i < rows; i++)
        for (int k = 0; k < batch->count; k++)
            *(double *)es_block_at(host, i, k) =
                list_entry(gpu, batch->measures[k], batch->parts[k], i);
    return es_block_upload(gpu, host, *lists);
}

static es_status project(const taker *self, const list_batch *batch, es_dense *products)
{
    es_block lists, X = es_as_real(self->X);

    ES_CHECK(es_scratch_dense(self->gpu, ES_DOUBLE, batch->count, X.columns, products));
    ES_CHECK(upload_lists(self->gpu, batch, &lists));
    return es_block_inner(self->gpu, lists, X, *products);
}

static es_status take_projections(const taker *self, const list_batch *batch)
{
    es_dense products;

    ES_CHECK(project(self, batch, &products));
    for (int k = 0; k < batch->count; k++)
        for (int64_t j = 0; j < self->X.columns && !batch->parts[k]; j++) {
            bool is_complex = batch->measures[k]->is_complex;
            double complex sum =
                product_of(self, products, k, j) -
                (is_complex ? __builtin_complex(0.0, 1.0) * product_of(self, products, k + 1, j)
                            : 0);
            put(self, j, batch->cells[k], is_complex, self->phases[j] * sum);
        }
    return ES_OK;
}

static es_status take_expectations(const taker *self, const list_batch *batch)
{
    es_block lists;
    es_dense sums;

    ES_CHECK(es_scratch_dense(self->gpu, ES_DOUBLE, batch->count, self->X.columns, &sums));
    ES_CHECK(upload_lists(self->gpu, batch, &lists));
    ES_CHECK(es_block_weigh_squares(self->gpu, lists, self->X, sums));
    for (int k = 0; k < batch->count; k++)
        for (int64_t j = 0; j < self->X.columns; j++)
            put(self, j, batch->cells[k], false, *es_dense_at(sums, k, j));
    return ES_OK;
}

/* Take all the projections, or all the expectations. */
static es_status take_lists(const taker *self, bool projects)
{
    const es_measures *all = self->measures;
    es_mark mark = es_scratch_mark(self->gpu);
    list_batch batch = {0};

    for (int64_t i = 0, cell = 0; i < all->count; cell += 1 + all->items[i++].is_complex) {
        const es_measure *each = &all->items[i];
        bool is_wanted = each->kind == (projects ? ES_PROJECTION : ES_EXPECTATION);
        for (int part = 0; part <= each->is_complex && is_wanted; part++, batch.count++) {
            batch.measures[batch.count] = each;
            batch.parts[batch.count] = part;
            batch.cells[batch.count] = cell;
        }
        if (batch.count + 2 > LISTS || (batch.count && i + 1 == all->count)) {
            ES_CHECK((projects ? take_projections : take_expectations)(self, &batch));
            es_scratch_release(self->gpu, mark);
            batch.count = 0;
        }
    }
    return ES_OK;
}

/* The rank that has the row gives it to the others. */
static es_status take_entry(const taker *self, const es_measure *measure, int64_t cell)
{
    int64_t row = es_layout_row(self->gpu->matrix->layout, measure->row);
    es_dense entries;

    ES_CHECK(es_scratch_dense(self->gpu, self->X.scalar, 1, self->X.columns, &entries));
    if (row >= 0)
        ES_CHECK(es_block_download(self->gpu, es_rows(self->X, row, 1), es_dense_block(entries)));
    for (int64_t j = 0; j < entries.columns && row >= 0; j++)
        es_dense_scale_column(entries, j, scaling_at(self->gpu, row));
    es_device_reduce(self->gpu, ES_SUM_DOUBLES, entries.data, es_as_real(self->X).columns);
    for (int64_t j = 0; j < entries.columns; j++)
        put(self, j, cell, measure->is_complex, self->phases[j] * es_dense_get(entries, 0, j));
    return ES_OK;
}

/* The squares of the two parts of a complex entry are neighbours in P. So the products of each
 * column of P with the next give the mixed term of the fourth power. */
static es_status take_ipr(const taker *self, const es_gpu_check *check, es_span span, int64_t cell)
{
    es_device *gpu = self->gpu;
    es_block X = es_columns(self->X, span.first, span.count), P, factors;
    double squares[ES_WIDEST_PANEL], fourths[ES_WIDEST_PANEL], mixed[2 * ES_WIDEST_PANEL] = {0};

    ES_CHECK(es_gpu_check_squares(check, X, 2, squares));
    ES_CHECK(es_scratch_block(gpu, X.scalar, X.rows, X.columns, &P));
    ES_CHECK(es_block_entrywise(gpu, X, ES_TIMES, X, P));
    if (gpu->pencil->scaling) {
        ES_CHECK(es_scratch_block(gpu, X.scalar, X.rows, X.columns, &factors));
        ES_CHECK(es_gpu_check_spread_scaling(check, factors));
        ES_CHECK(es_block_entrywise(gpu, factors, ES_TIMES, P, P));
    }
    ES_CHECK(es_block_dots(gpu, P, P, fourths));
    if (es_is_complex(X.scalar))
        ES_CHECK(es_block_dots(gpu, es_columns(es_as_real(P), 0, 2 * X.columns - 1),
                               es_columns(es_as_real(P), 1, 2 * X.columns - 1), mixed));
    for (int64_t j = 0; j < X.columns; j++)
        put(self, span.first + j, cell, false,
            (fourths[j] + 2 * mixed[2 * j]) / squares[j] / squares[j]);
    return ES_OK;
}

/* The scaling cancels between x and B x. */
static es_status add_local(const taker *self, const es_gpu_check *check, es_block X)
{
    es_device *gpu = self->gpu;
    es_block P, local = es_as_real(es_columns(check->sums, ES_SUM_OF_DENSITIES, 1));
    es_dense factors;

    ES_CHECK(es_scratch_block(gpu, X.scalar, X.rows, X.columns, &P));
    ES_CHECK(es_scratch_dense(gpu, ES_DOUBLE, es_as_real(X).columns, 1, &factors));
    for (int64_t k = 0; k < factors.rows; k++)
        factors.data[k] = -1;
    if (gpu->overlap)
        ES_CHECK(es_block_apply(gpu, ES_B, X, P));
    ES_CHECK(es_block_entrywise(gpu, X, ES_TIMES, gpu->overlap ? P : X, P));
    return es_block_subtract(gpu, es_as_real(P), factors, es_columns(local, 0, 1));
}

es_status es_measures_take_on_gpu(const es_measures *measures, const es_gpu_check *check,
                                  es_block X, double *rows)
{
    es_device *gpu = check->gpu;
    taker self = {gpu, measures, X, .rows = rows};
    int64_t width = es_panel_width(gpu);
    bool has_signs = false;

    ES_CHECK(ES_SCRATCH(gpu, self.phases, X.columns));
    es_mark mark = es_scratch_mark(gpu);
    for (const es_measure *each = measures->items; each < measures->items + measures->count; each++)
        has_signs |= each->kind == ES_PROJECTION || each->kind == ES_ENTRY;
    if (has_signs)
        ES_CHECK(es_phases_find(gpu, X, gpu->pencil->scaling, self.phases));
    es_scratch_release(gpu, mark);
    ES_CHECK(take_lists(&self, true));
    ES_CHECK(take_lists(&self, false));
    for (int64_t i = 0, cell = 0; i < measures->count;
         cell += 1 + measures->items[i++].is_complex) {
        if (measures->items[i].kind == ES_ENTRY)
            ES_CHECK(take_entry(&self, &measures->items[i], cell));
        es_scratch_release(gpu, mark);
        for (int64_t j = 0; j < X.columns && measures->items[i].kind == ES_IPR; j += width) {
            ES_CHECK(take_ipr(&self, check, (es_span){j, width}, cell));
            es_scratch_release(gpu, mark);
        }
    }
    for (int64_t j = 0; j < X.columns && measures->has_local; j += width) {
        ES_CHECK(add_local(&self, check, es_columns(X, j, width)));
        es_scratch_release(gpu, mark);
    }
    return ES_OK;
}
