/* What `eigenslice devices --report` tries, beyond the self-tests and the recurrence. */
#include "cli/cli.h"

#include <math.h>
#include <stdio.h>

/* ---- Kernels ---- */

/* These sizes are typical of the filter bank, and of a projected problem of Lanczos. */
enum { WIDTH = 8, TAPERS = 25, HEIGHT = 500, MOST_ROWS = 200000, ORDER = 600, TRIALS = 3 };

typedef enum { ACCUMULATE, SKETCH, EIGH, KERNELS } kernel;

typedef struct {
    es_block panel, sketch, samples, basis;
    es_dense weights, given, projected;
    double *values;
} operands;

void es_trial_add_rate(es_table *rates, const es_device *device, const char *name, double seconds,
                       double flops, double bytes)
{
    double peak = device->bandwidth > 0 ? device->bandwidth : INFINITY;

    es_table_cell(rates, "%s", device->name);
    es_table_cell(rates, "%s", name);
    es_table_cell(rates, "%.3f", 1e3 * seconds);
    es_table_cell(rates, flops > 0 ? "%.1f" : "-", 1e-9 * flops / seconds);
    es_table_cell(rates, bytes > 0 ? "%.1f" : "-", 1e-9 * bytes / seconds);
    es_table_cell(rates, bytes / peak > 0 ? "%.0f%%" : "-", 100 * bytes / seconds / peak);
}

static es_status make_operands(es_device *device, operands *self)
{
    es_random random = es_random_stream(1, 0);
    int64_t rows = es_min(device->matrix->rows, MOST_ROWS);

    ES_CHECK(es_scratch_panel(device, ES_DOUBLE, WIDTH, &self->panel));
    ES_CHECK(es_scratch_block(device, ES_DOUBLE, HEIGHT, WIDTH, &self->sketch));
    ES_CHECK(es_scratch_block(device, ES_DOUBLE, ES_BANK_SAMPLES * rows, WIDTH, &self->samples));
    ES_CHECK(es_sums_create(device, es_rows(self->samples, 0, rows), TAPERS, &self->basis));
    ES_CHECK(es_scratch_dense(device, ES_DOUBLE, TAPERS, ES_BANK_SAMPLES, &self->weights));
    ES_CHECK(es_scratch_dense(device, ES_DOUBLE, ORDER, ORDER, &self->given));
    ES_CHECK(es_scratch_dense(device, ES_DOUBLE, ORDER, ORDER, &self->projected));
    ES_CHECK(ES_SCRATCH(device, self->values, ORDER));
    es_random_normal(&random, self->given.data, (int64_t)ORDER * ORDER);
    ES_CHECK(es_block_zero(device, self->samples));
    return es_block_zero(device, self->basis);
}

static es_status perform(es_device *device, const operands *self, kernel which)
{
    if (which == ACCUMULATE)
        return es_block_accumulate(device, self->samples, self->weights, self->basis);
    if (which == SKETCH)
        return es_block_sketch(device, self->panel, self->sketch);
    es_dense_copy(self->given, self->projected);
    return es_dense_eigh(device, self->projected, ES_ASCENDING, self->values);
}

es_status es_trial_kernels(es_device *device, es_trials *trials)
{
    static const char *const names[KERNELS] = {"accumulation", "sketch", "eigenproblem of 600"};
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    operands self = {0};

    ES_TRY(make_operands(device, &self));
    double numbers = (double)self.samples.rows / ES_BANK_SAMPLES * WIDTH;
    double flops[KERNELS] = {2.0 * ES_BANK_SAMPLES * TAPERS * numbers, 0, 0};
    double bytes[KERNELS] = {8 * (ES_BANK_SAMPLES + 2.0 * TAPERS) * numbers,
                             8.0 * WIDTH * (double)self.panel.rows, 0};
    for (kernel which = ACCUMULATE; which < KERNELS; which++) {
        double best = INFINITY;
        trials->announce(trials, device->name, names[which]);
        for (int trial = 0; trial < TRIALS; trial++) {
            double start = es_now();
            ES_TRY(perform(device, &self, which));
            ES_TRY(device->table->wait(device));
            best = fmin(best, es_now() - start);
        }
        es_trial_add_rate(&trials->rates, device, names[which], best, flops[which], bytes[which]);
    }
done:
    es_block_destroy(device, &self.basis);
    es_scratch_release(device, mark);
    return status;
}

/* ---- Whole jobs ---- */

/* Each job finds the eigenvalues from a fiftieth to a twenty-fifth of the way up its spectrum, or
 * those under them if its method works from an end. */
enum { FIRST_SHARE = 50, LAST_SHARE = 25, SMALLEST_SIDE = 8, LARGEST_SIDE = 30 };

#define ALLOWED_ERROR 1e-9

typedef struct {
    const char *method;
    bool is_pencil, is_complex, is_from_end;
} trial_job;

static const trial_job jobs[] = {
    {.method = "filter-bank"},
    {"filter-bank", .is_complex = true},
    {.method = "lanczos"},
    {"lanczos", .is_pencil = true},
    {"shift-invert", .is_pencil = true},
    {"subspace", .is_from_end = true},
};

/* The problem is on a box whose sides are `side` and the next two numbers. */
typedef struct {
    int64_t side, rows;
    double *spectrum, *values;
    int64_t *offsets;
    int32_t *columns;
} box;

static void find_spectrum(const box *self, bool is_pencil)
{
    for (int64_t row = 0; row < self->rows; row++) {
        self->spectrum[row] = 0;
        for (int64_t side = self->side, rest = row; side < self->side + 3; rest /= side++) {
            double cosine = cos(ES_PI * (double)(rest % side + 1) / (double)(side + 1));
            self->spectrum[row] += (2 - 2 * cosine) / (is_pencil ? (2 + cosine) / 3 : 1);
        }
    }
    es_sort(self->spectrum, self->rows);
}

/* Make the Laplacian complex, with a phase on each row. That leaves its spectrum as it is. */
static es_result set_complex_laplacian(const box *self, es_solver *solver)
{
    int64_t at = 0;
    for (int64_t row = 0; row < self->rows; self->offsets[++row] = at) {
        self->columns[at] = (int32_t)row;
        self->values[2 * at] = 6;
        self->values[2 * at++ + 1] = 0;
        for (int64_t side = self->side, pitch = 1; side < self->side + 3; pitch *= side++)
            for (int64_t step = -1; step <= 1; step += 2) {
                int64_t place = row / pitch % side + step;
                if (place < 0 || place >= side)
                    continue;
                self->columns[at] = (int32_t)(row + step * pitch);
                self->values[2 * at] = -cos((double)(step * pitch));
                self->values[2 * at++ + 1] = -sin((double)(step * pitch));
            }
    }
    return es_solver_set_sparse(solver, ES_MATRIX, self->rows, 1, self->offsets, self->columns,
                                self->values);
}

static es_result set_model(es_solver *solver, const char *key, const char *model, int side)
{
    char text[80];
    snprintf(text, sizeof text, "{model: %s, shape: [%d, %d, %d]}", model, side, side + 1,
             side + 2);
    return es_solver_set(solver, key, text);
}

/* Return an index from this one on, just above a clear gap in the spectrum. */
static int64_t above_gap(const box *self, int64_t index)
{
    while (self->spectrum[index] - self->spectrum[index - 1] < 1e-6)
        index++;
    return index;
}

static es_result solve(const box *self, const trial_job *job, const char *devices, int64_t first,
                       int64_t last, es_solver *solver)
{
    const double *exact = self->spectrum;
    int side = (int)self->side;
    char interval[80];

    snprintf(interval, sizeof interval, "[%.17g, %.17g]",
             first ? (exact[first - 1] + exact[first]) / 2 : 0,
             (exact[last - 1] + exact[last]) / 2);
    es_result result =
        job->is_complex
            ? set_complex_laplacian(self, solver)
            : set_model(solver, "matrix", job->is_pencil ? "stiffness" : "laplacian", side);
    if (result == ES_SUCCESS && job->is_pencil)
        result = set_model(solver, "overlap", "mass", side);
    const char *const settings[][2] = {{"interval", interval},
                                       {"method", job->method},
                                       {"devices", devices},
                                       {"vectors", "false"}};
    for (int i = 0; i < ES_COUNT(settings) && result == ES_SUCCESS; i++)
        result = es_solver_set(solver, settings[i][0], settings[i][1]);
    return result == ES_SUCCESS ? es_solver_run(solver) : result;
}

/* Add a job's row, and return whether it passed. A warning fails it, since a run that loses its GPU
 * ends on the CPU. */
static bool try_job(const box *self, const trial_job *job, const char *devices, int count,
                    es_table *table)
{
    es_solver *solver = es_solver_create();
    double start = es_now(), error = 0;

    find_spectrum(self, job->is_pencil);
    int64_t first = above_gap(self, self->rows / FIRST_SHARE);
    int64_t last = job->is_from_end ? first : above_gap(self, self->rows / LAST_SHARE);
    first = job->is_from_end ? 0 : first;
    es_result result = solver ? solve(self, job, devices, first, last, solver) : ES_FAILURE;
    bool is_whole = result == ES_SUCCESS && es_solver_count(solver) == last - first;
    for (int64_t j = 0; is_whole && j < last - first; j++)
        error = fmax(error, fabs(es_solver_eigenvalues(solver)[j] - self->spectrum[first + j]));
    const char *fault = !solver                       ? "out of memory"
                        : result != ES_SUCCESS        ? es_solver_message(solver)
                        : !is_whole                   ? "the list has the wrong length"
                        : error > ALLOWED_ERROR       ? "a value is wrong"
                        : *es_solver_warnings(solver) ? es_solver_warnings(solver)
                                                      : NULL;
    es_table_cell(table, "%d", count);
    es_table_cell(table, "%s", job->method);
    es_table_cell(table, "%s", job->is_pencil ? "pencil" : job->is_complex ? "complex" : "real");
    es_table_integer(table, last - first);
    es_table_cell(table, "%.2f", es_now() - start);
    es_table_cell(table, is_whole ? "%.0e" : "-", error);
    es_table_cell(table, "%s%s", fault ? "FAILED: " : "passed", fault ? fault : "");
    es_solver_destroy(solver);
    return !fault;
}

static void try_all(const box *self, const es_device_list *gpus, es_trials *trials)
{
    for (int count = gpus->count > 0;; count = (int)es_min(2L * count, gpus->count)) {
        es_text names = {0};
        for (int i = 0; i < count; i++)
            es_text_add(&names, "%s%s", i ? "," : "", es_device_name_format(gpus->items[i]).text);
        const char *devices = count ? es_text_string(&names) : "cpu";
        for (int i = 0; i < ES_COUNT(jobs); i++) {
            trials->announce(trials, devices, jobs[i].method);
            trials->failures += !try_job(self, &jobs[i], devices, count, &trials->jobs);
        }
        es_text_free(&names);
        if (count == gpus->count)
            return;
    }
}

es_status es_trial_jobs(const es_device_list *gpus, int64_t rows, es_trials *trials,
                        es_error *error)
{
    enum { ENTRIES_A_ROW = 7 };
    es_status status = ES_OK;
    box self = {.side = (int64_t)es_clamp(cbrt((double)rows) / 3, SMALLEST_SIDE, LARGEST_SIDE)};

    trials->job_rows = self.rows = self.side * (self.side + 1) * (self.side + 2);
    ES_TRY(ES_NEW(error, self.spectrum, self.rows));
    ES_TRY(ES_NEW(error, self.offsets, self.rows + 1));
    ES_TRY(ES_NEW(error, self.columns, ENTRIES_A_ROW * self.rows));
    ES_TRY(ES_NEW(error, self.values, 2 * self.rows * ENTRIES_A_ROW));
    try_all(&self, gpus, trials);
done:
    free(self.spectrum);
    free(self.offsets);
    free(self.columns);
    free(self.values);
    return status;
}
