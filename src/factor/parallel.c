/* Parallel MUMPS as a back end, for spread rows. It names rows by their ids. Two ranks have each
 * entry that couples them, so each gives MUMPS half of it. */
#include "factor/mumps/parallel.h"
#include "factor/internal.h"

#include <limits.h>

#define MODULE "mumps.so"

/* One rank's part of a factor. */
typedef struct {
    es_layout *layout;
    es_form form;
    bool is_complex;

    const es_parallel_mumps *library;
    void *instance; /* NULL until MUMPS has been started. */
    es_parallel_matrix matrix;
    int64_t bytes; /* What MUMPS has taken on the fullest rank. */

    /* MUMPS leaves a rank with the solution for the rows whose pivots it had. */
    int solved_count, *solved;
    es_scatter to_file; /* Takes those rows to the file layout. It opens at the first solve. */
} part;

bool es_can_factor_in_parallel(void)
{
    char path[PATH_MAX];
    return es_helper_path(MODULE, path);
}

static bool accepts(const es_system *system)
{
    return system->analysis->pencil->layout != NULL;
}

/* Return the number of MUMPS's unknowns for each row. */
static int copies_of(const part *self)
{
    return self->form == ES_FORM_DOUBLED ? 2 : 1;
}

static int index_of(const part *self, int32_t unknown)
{
    int copies = copies_of(self);
    return copies * self->layout->ids[unknown / copies] + unknown % copies + 1;
}

static es_status describe(part *self, const es_pattern *pattern, es_error *error)
{
    es_parallel_matrix *M = &self->matrix;

    *M = (es_parallel_matrix){self->layout->lockstep.ranks.handle, self->form != ES_FORM_GENERAL,
                              copies_of(self) * (int)self->layout->order, pattern->count,
                              .unknown_count = pattern->size};
    ES_CHECK(ES_ALLOCATE(error, M->rows, 2 * M->count + M->unknown_count));
    ES_CHECK(ES_NEW(error, M->values, (1 + self->is_complex) * M->count));
    M->columns = M->rows + M->count;
    M->unknowns = M->columns + M->count;
    for (int64_t at = 0; at < M->count; at++) {
        M->rows[at] = index_of(self, pattern->rows[at]);
        M->columns[at] = index_of(self, pattern->columns[at]);
    }
    for (int32_t i = 0; i < M->unknown_count; i++)
        M->unknowns[i] = index_of(self, i);
    return ES_OK;
}

/* Take MPI's lock for a call to MUMPS, if every rank is about to make it. */
static es_status enter(const part *self, const char *step, es_error *error)
{
    ES_CHECK(es_lockstep_meet(&self->layout->lockstep, step, error));
    self->layout->lockstep.ranks.mpi->lock();
    return ES_OK;
}

static es_status leave(const part *self, es_reply *reply, es_error *error)
{
    self->layout->lockstep.ranks.mpi->unlock();
    return es_mumps_check(reply, error);
}

static es_status analyse(part *self, const es_pattern *pattern, es_factor_size *expected,
                         es_error *error)
{
    const void *table;

    ES_CHECK(es_module_load(MODULE, ES_PARALLEL_MUMPS_SYMBOL, &table, error));
    if (!table)
        return ES_INPUT_ERROR(error, "grid: this job needs a factorization over ranks, and this "
                                     "build has no parallel MUMPS");
    self->library = ((const es_parallel_mumps_table *)table)->arithmetics[self->is_complex];
    ES_CHECK(describe(self, pattern, error));
    if (!(self->instance = es_allocate_zeroed(error, 1, self->library->instance_size)))
        return ES_ERROR_MEMORY;
    ES_CHECK(enter(self, "analyse", error));
    es_reply reply = self->library->analyse(self->instance, &self->matrix, expected);
    return leave(self, &reply, error);
}

/* After a break in the lockstep MUMPS cannot be closed, and its memory stays with the process. */
static void release(void *state)
{
    part *self = state;
    es_error ignored;

    if (self->instance && enter(self, "close", &ignored) == ES_OK) {
        self->library->close(self->instance);
        (void)leave(self, &(es_reply){0}, &ignored);
    }
    es_scatter_close(&self->to_file);
    free(self->instance);
    free(self->matrix.rows);
    free(self->matrix.values);
    free(self->solved);
    *self = (part){0};
}

es_status es_parallel_estimate(es_analysis *analysis, const es_pattern *pattern, es_error *error)
{
    part trial = {analysis->pencil->layout, ES_FORM_SYMMETRIC, .is_complex = false};
    es_factor_size expected = {0};
    int ranks = trial.layout->lockstep.ranks.count;

    es_status status = analyse(&trial, pattern, &expected, error);
    release(&trial);
    ES_CHECK(status);
    es_lockstep_share(&analysis->pencil->layout->lockstep, 0, &expected, sizeof expected);
    analysis->flops = expected.flops / ranks;
    analysis->fill = expected.fill / ranks;
    analysis->bytes = expected.bytes;
    analysis->is_ordered = analysis->is_settled = true;
    return ES_OK;
}

static es_status factor(void *state, const es_system *system, double least_pivot, int64_t limit,
                        es_inertia *inertia, es_error *error)
{
    part *self = state;
    const es_pattern *pattern = system->pattern;
    const double *values = system->values;
    int64_t parts = 1 + system->is_complex;

    (void)least_pivot;                /* MUMPS has a threshold of its own. */
    limit -= es_system_bytes(system); /* For our copy of the matrix. */
    if (!self->instance) {
        *self = (part){system->analysis->pencil->layout, system->form,
                       .is_complex = system->is_complex};
        ES_CHECK(analyse(self, pattern, &(es_factor_size){0}, error));
    }
    for (int64_t k = 0; k < parts * pattern->count; k++) {
        bool is_shared =
            es_max(pattern->rows[k / parts], pattern->columns[k / parts]) >= pattern->size;
        self->matrix.values[k] = is_shared ? values[k] / 2 : values[k];
    }
    es_scatter_close(&self->to_file);
    double megabytes =
        es_lockstep_least(&self->layout->lockstep, es_clamp(1e-6 * (double)limit, 1, INT32_MAX));
    ES_CHECK(enter(self, "factor", error));
    es_reply reply = self->library->factor(self->instance, (int64_t)megabytes, &self->bytes,
                                           &self->solved_count);
    ES_CHECK(leave(self, &reply, error));
    *inertia = (es_inertia){reply.negative, .is_singular = reply.null};
    free(self->solved);
    return ES_ALLOCATE(error, self->solved, self->solved_count);
}

static es_status open_scatter(part *self, es_error *error)
{
    es_layout *layout = self->layout;
    int copies = copies_of(self), ranks = layout->lockstep.ranks.count;
    int32_t *owners;

    ES_CHECK(ES_ALLOCATE(error, owners, 2L * self->solved_count));
    int32_t *places = owners + self->solved_count;
    for (int i = 0; i < self->solved_count; i++) {
        owners[i] = es_layout_file_owner(layout, (self->solved[i] - 1) / copies);
        places[i] = self->solved[i] - 1 -
                    copies * (int32_t)es_span_of(layout->order, owners[i], ranks).first;
    }
    es_status status = es_scatter_open(&self->to_file, &layout->lockstep, owners, places,
                                       self->solved_count, error);
    free(owners);
    return status;
}

/* Given the solutions one after another, put each row where it belongs in X. A row of the doubled
 * form arrives as all its real parts, and then all its imaginary parts. `work` has room for the
 * rows in each of their three places. */
static es_status return_rows(part *self, double *solutions, double *work, es_block X,
                             const double *scaling, es_error *error)
{
    es_scalar scalar = es_scalar_of(self->is_complex, true);
    int64_t size = X.columns * es_scalar_bytes(scalar), copies = copies_of(self);
    int64_t length = es_as_real(X).columns;
    double *listed = work + self->solved_count * length / copies;
    double *own =
        listed + es_lockstep_span(&self->layout->lockstep, self->layout->order).count * length;

    es_host_transpose(1, (es_block){work, self->solved_count, X.columns, X.columns, scalar},
                      solutions, false, NULL);
    if (!self->to_file.route.lockstep)
        ES_CHECK(open_scatter(self, error));
    ES_CHECK(es_scatter_copy(&self->to_file, ES_TO_OWNERS, work, listed, size, error));
    ES_CHECK(
        es_scatter_copy(&self->layout->file, ES_FROM_OWNERS, listed, own, copies * size, error));
    for (int64_t i = 0; i < X.rows; i++, own += length) {
        double *row = es_block_at(X, i, 0), factor = scaling ? scaling[i] : 1;
        for (int64_t k = 0; k < length; k++)
            row[k] = factor * own[copies == 1 ? k : k % 2 * X.columns + k / 2];
    }
    return ES_OK;
}

static es_status solve(void *state, const es_system *system, es_block X, const double *scaling,
                       es_error *error)
{
    es_status status = ES_OK;
    part *self = state;
    int64_t length = es_as_real(X).columns, solved = es_max(self->solved_count, 1) * length;
    int64_t listed = es_lockstep_span(&self->layout->lockstep, self->layout->order).count * length;
    double *solutions;

    (void)system;
    ES_CHECK(ES_ALLOCATE(error, solutions, 2 * solved + listed + X.rows * length));
    double *work = solutions + solved;
    es_host_transpose(1, X, work, true, scaling);
    ES_TRY(enter(self, "solve", error));
    es_reply reply =
        self->library->solve(self->instance, (int)X.columns, work, solutions, self->solved);
    ES_TRY(leave(self, &reply, error));
    if (reply.error)
        ES_TRY(ES_FAIL(error, ES_ERROR_NUMERIC, "a solve was tried with a singular factor"));
    ES_TRY(return_rows(self, solutions, work, X, scaling, error));
done:
    free(solutions);
    return status;
}

static int64_t bytes(const void *state)
{
    return ((const part *)state)->bytes;
}

const es_factor_backend es_parallel_mumps_backend = {
    "parallel MUMPS", sizeof(part), accepts, factor, solve, bytes, .release = release};
