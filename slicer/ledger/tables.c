/* Writes and reads the `.csv` files of a run's folder. */
#include "ledger/folder.h"

#include <inttypes.h>
#include <string.h>

/* Files from release 0.1 have only these columns. */
#define FIRST_COLUMNS "index,eigenvalue,residual,slice"

/* The text is freed. */
static es_status put_table(const es_folder *folder, const char *name, es_text *csv, es_error *error)
{
    es_status status = es_text_check(csv, error);
    if (status == ES_OK)
        status = es_folder_put(folder, name, csv->data, error);
    es_text_free(csv);
    return status;
}

static void add_cell(es_text *csv, double value)
{
    es_text_add(csv, ",%s", isnan(value) ? "" : es_format_real(value).text);
}

es_status es_results_write_values(const es_folder *folder, const es_run *run,
                                  const es_record *record, es_error *error)
{
    const es_pairs *pairs = &run->pairs;
    const double *occupations = run->occupation.numbers;
    bool is_in_hertz = run->options->units == ES_UNITS_HERTZ;
    es_text csv = {0};
    int64_t j = 0;

    es_text_add(&csv, FIRST_COLUMNS ",error%s,position%s\n", is_in_hertz ? ",frequency" : "",
                occupations ? ",occupation" : "");
    for (int64_t slice = 0; slice < record->slice_count; slice++)
        for (int64_t end = j + record->slices[slice].count; j < end; j++) {
            es_text_add(&csv, "%" PRId64 ",%s,%s,%" PRId64 ",%s", j + 1,
                        es_format_real(pairs->values[j]).text,
                        es_format_real(pairs->residuals[j]).text, slice,
                        es_format_real(pairs->errors[j]).text);
            if (is_in_hertz)
                add_cell(&csv, es_to_hertz(pairs->values[j]));
            es_text_add(&csv, run->checks.position ? ",%" PRId64 : ",", run->checks.position + j);
            if (occupations)
                add_cell(&csv, occupations[j]);
            es_text_add(&csv, "\n");
        }
    return put_table(folder, ES_VALUES_FILE, &csv, error);
}

es_status es_results_write_rows(const es_folder *folder, const es_row_labels *labels,
                                es_error *error)
{
    es_text csv = {0};
    if (!labels->count)
        return ES_OK;
    es_text_add(&csv, "row,node%s\n", labels->has_freedoms ? ",freedom" : "");
    for (int64_t i = 0; i < labels->count; i++) {
        es_text_add(&csv, "%" PRId64 ",%d", i + 1, labels->rows[i].node);
        if (labels->has_freedoms)
            es_text_add(&csv, ",%d", labels->rows[i].freedom);
        es_text_add(&csv, "\n");
    }
    return put_table(folder, ES_ROWS_FILE, &csv, error);
}

es_status es_results_write_measures(const es_folder *folder, const es_pairs *pairs,
                                    const es_measured *measured, es_error *error)
{
    const es_number_table *table = &measured->table;
    es_text csv = {0};

    if (measured->local)
        ES_CHECK(es_results_write_array(folder, ES_LOCAL_FILE,
                                        (es_pairs){pairs->rows, ES_DOUBLE, .count = -1},
                                        measured->local, error));
    if (!table->count)
        return ES_OK;
    es_text_add(&csv, "index,eigenvalue");
    for (int64_t i = 0; i < table->count; i++)
        es_text_add(&csv, ",%s", table->items[i].name);
    for (int64_t j = 0; j < pairs->count; j++) {
        es_text_add(&csv, "\n%" PRId64, j + 1);
        add_cell(&csv, pairs->values[j]);
        for (int64_t i = 0; i < table->count; i++)
            add_cell(&csv, table->items[i].cells[j]);
    }
    es_text_add(&csv, "\n");
    return put_table(folder, ES_MEASURES_FILE, &csv, error);
}

/* ---- Reading ---- */

typedef struct {
    es_stream stream;
    const char *start; /* The header must start with these columns. */
    char *header;
    int64_t columns;
    double *cells; /* Row by row. */
    int64_t count, capacity;
} table_file;

/* The first five columns of values may have no empty cell. */
static es_status read_row(table_file *self, const char *at, es_error *error)
{
    enum { FULL_COLUMNS = 5 };

    ES_CHECK(ES_RESERVE(error, self->cells, self->capacity, self->count + self->columns));
    for (int64_t k = 0; k < self->columns; k++) {
        double *cell = &self->cells[self->count++];
        *cell = NAN;
        if ((*at && *at != ',') || (k < FULL_COLUMNS && !strcmp(self->start, FIRST_COLUMNS)))
            at = es_scan_real(at, cell);
        if (!at || *at++ != (k + 1 < self->columns ? ',' : '\0'))
            return ES_INPUT_ERROR(error, "expected numbers for %.200s", self->header);
    }
    return ES_OK;
}

static es_status read_rows(table_file *self, es_error *error)
{
    size_t length = strlen(self->start);
    char *line;

    ES_CHECK(es_stream_decode(&self->stream));
    ES_CHECK(es_stream_line(&self->stream, &line));
    if (!line || strncmp(line, self->start, length) != 0 || !strchr(",", line[length]))
        return ES_INPUT_ERROR(error, "expected the header %s", self->start);
    ES_CHECK(es_string_set(error, &self->header, line));
    for (self->columns = 1; (line = strchr(line, ',')); line++)
        self->columns++;
    for (;;) {
        ES_CHECK(es_stream_line(&self->stream, &line));
        if (!line)
            return ES_OK;
        if (*line)
            ES_CHECK(read_row(self, line, error));
    }
}

/* Add the columns that the table does not have yet. */
static es_status take_columns(table_file *self, es_number_table *table, es_error *error)
{
    char *rest = self->header;

    self->stream.line = 0;
    if (table->count && table->rows != self->count / self->columns)
        return ES_INPUT_ERROR(error, "it has not as many rows as " ES_VALUES_FILE);
    table->rows = self->count / self->columns;
    for (int64_t k = 0; k < self->columns; k++) {
        const char *name = strsep(&rest, ",");
        double *cells;
        if (es_number_table_find(table, name))
            continue;
        ES_CHECK(es_number_table_add(table, name, "", &cells, error));
        for (int64_t j = 0; j < table->rows; j++)
            cells[j] = self->cells[j * self->columns + k];
    }
    return ES_OK;
}

static es_status read_file(const char *folder, const char *name, const char *start,
                           es_number_table *table, es_error *error)
{
    table_file self = {.start = start};
    char *path = NULL;

    ES_CHECK(es_path_join(&path, folder, name, error));
    es_status status = es_stream_open(&self.stream, path, false, error);
    if (status == ES_OK)
        status = read_rows(&self, error);
    if (status == ES_OK)
        status = take_columns(&self, table, error);
    status = es_stream_add_location(&self.stream, status);
    es_stream_close(&self.stream);
    free(self.header);
    free(self.cells);
    free(path);
    return status;
}

es_status es_results_read_table(const char *folder, es_number_table *table, es_error *error)
{
    ES_CHECK(read_file(folder, ES_VALUES_FILE, FIRST_COLUMNS, table, error));
    return es_folder_has(folder, ES_MEASURES_FILE)
               ? read_file(folder, ES_MEASURES_FILE, "index,eigenvalue", table, error)
               : ES_OK;
}

es_status es_results_read_values(const char *folder, es_pairs *pairs, es_error *error)
{
    const char *names[] = {"eigenvalue", "residual", "error", NULL};
    double **lists[] = {&pairs->values, &pairs->residuals, &pairs->errors};
    es_number_table table = {0};

    es_status status = read_file(folder, ES_VALUES_FILE, FIRST_COLUMNS, &table, error);
    for (es_number_column *column = table.items;
         column < table.items + table.count && status == ES_OK; column++) {
        int list = es_word_index(column->name, names);
        if (list < 0 || *lists[list])
            continue;
        *lists[list] = column->cells;
        column->cells = NULL;
        pairs->count = table.rows;
    }
    es_number_table_release(&table);
    return status;
}
