/* Reads the setting `measure`, and the files that it names. */
#include "io/io.h"
#include "merge/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define TRANSLATIONS "translations"

enum { LONGEST_NAME = 64 };

/* ---- The setting ---- */

static es_status read_switch(const es_flow *node, bool *is_on, es_error *error)
{
    *is_on = false;
    return !node || (node->word && es_parse_boolean(node->word, is_on))
               ? ES_OK
               : ES_INPUT_ERROR(error, "%s: expected true or false", node->key);
}

/* A name heads a column of a CSV file, which a spreadsheet may open. */
static es_status check_named(const es_flow *mapping, es_error *error)
{
    if (mapping && !mapping->is_mapping)
        return ES_INPUT_ERROR(error, "%s: expected names with their files, as in {sz: sz.npy}",
                              mapping->key);
    for (int64_t i = 0; mapping && i < mapping->count; i++) {
        const char *name = mapping->items[i].key;
        es_text printable = {0};
        es_text_add_printable(&printable, name);
        bool is_plain = !strcmp(name, es_text_string(&printable)) && !strpbrk(name, ",\"") &&
                        !strchr("=+-@ ", *name) && strlen(name) <= LONGEST_NAME;
        es_text_free(&printable);
        if (!is_plain)
            return ES_INPUT_ERROR(
                error,
                "%s: a name has at most %d bytes, with no comma or quote, and does "
                "not start with =, +, - or @; '%.80s' will not do",
                mapping->key, LONGEST_NAME, name);
    }
    return ES_OK;
}

static bool is_translations(const es_flow *node)
{
    return node && node->word && es_words_match(node->word, TRANSLATIONS);
}

/* An entry is a row, or a label in brackets: a node, and perhaps a freedom. */
static es_status read_entry(const es_flow *node, int64_t numbers[2], es_error *error)
{
    const es_flow *parts = node->word ? node : node->items;
    int64_t count = node->word ? 1 : node->count;
    bool is_good = !node->is_mapping && (count == 1 || count == 2);

    numbers[0] = numbers[1] = 0;
    for (int64_t i = 0; i < count && is_good; i++)
        is_good = parts[i].word && es_parse_integer(parts[i].word, &numbers[i]);
    return is_good ? ES_OK
                   : ES_INPUT_ERROR(error, "entries: expected rows or labels, as in [17, [12, 3]] "
                                           "for row 17, and node 12 with freedom 3");
}

static es_status check(const es_flow *setting, es_error *error)
{
    static const char *const keys[] = {"ipr", "expect", "project", "entries", "local", NULL};
    const es_flow *project = es_flow_find(setting, "project"),
                  *entries = es_flow_find(setting, "entries");

    ES_CHECK(es_flow_check_keys(setting, keys, error));
    ES_CHECK(read_switch(es_flow_find(setting, "ipr"), &(bool){false}, error));
    ES_CHECK(read_switch(es_flow_find(setting, "local"), &(bool){false}, error));
    ES_CHECK(check_named(es_flow_find(setting, "expect"), error));
    ES_CHECK(check_named(is_translations(project) ? NULL : project, error));
    if (entries && !es_flow_is_list(entries))
        return ES_INPUT_ERROR(error, "entries: expected a list of rows, as in [1, 17]");
    for (int64_t i = 0; entries && i < entries->count; i++)
        ES_CHECK(read_entry(&entries->items[i], (int64_t[2]){0}, error));
    return ES_OK;
}

es_status es_measures_check(const char *setting, es_error *error)
{
    es_flow parsed;
    es_status status = es_flow_parse(setting, &parsed, error);

    if (status == ES_OK)
        status = check(&parsed, error);
    es_flow_release(&parsed);
    return status;
}

bool es_measures_need_pencil(const char *setting)
{
    es_flow parsed;
    bool needs = es_flow_parse(setting, &parsed, &(es_error){0}) != ES_OK ||
                 es_flow_find(&parsed, "local") || es_flow_find(&parsed, "project");
    const es_flow *entries = needs ? NULL : es_flow_find(&parsed, "entries");

    for (int64_t i = 0; entries && i < entries->count; i++)
        needs |= !entries->items[i].word;
    es_flow_release(&parsed);
    return needs;
}

/* ---- The files ---- */

typedef struct {
    es_measures *all;
    const es_pencil *pencil;
    const es_monitor *monitor;
    es_error *error;
} loader;

static es_status add(const loader *self, es_measure measure, const char *name, es_measure **added)
{
    es_measures *all = self->all;

    ES_CHECK(ES_RESERVE(self->error, all->items, all->capacity, all->count + 1));
    *(*added = &all->items[all->count++]) = measure;
    return es_string_set(self->error, &(*added)->name, name);
}

static es_status check_rows(const loader *self, const es_flow *node, int64_t rows)
{
    if (rows == self->all->rows)
        return ES_OK;
    return ES_INPUT_ERROR(self->error, "%.600s has %" PRId64 " rows, but the matrix has %" PRId64,
                          node->word ? node->word : "it", rows, self->all->rows);
}

/* Leave the measure without a vector if the node names anything else. */
static es_status load_vector(const loader *self, const es_flow *node, es_measure *measure)
{
    es_status status = ES_OK;
    es_array array = {0};

    if (node->word)
        ES_TRY(es_vector_read(node->word, &array, self->error));
    if (!array.data)
        goto done;
    ES_TRY(check_rows(self, node, es_array_count(&array)));
    for (int64_t i = 0; i < self->all->rows; i++)
        measure->is_complex |= cimag(es_array_value(&array, i)) != 0;
    if (measure->kind == ES_EXPECTATION && measure->is_complex)
        ES_TRY(ES_INPUT_ERROR(
            self->error, "the diagonal in %.600s is not real, so it is not Hermitian", node->word));
    ES_TRY(ES_NEW(self->error, measure->vector, self->all->rows * (1 + measure->is_complex)));
    for (int64_t i = 0; i < self->all->rows; i++)
        es_put_number(measure->vector, measure->is_complex, i, es_array_value(&array, i));
done:
    es_array_release(&array);
    return status;
}

static es_status load_expectation(const loader *self, const es_flow *node)
{
    const es_row_labels *labels = &self->pencil->labels;
    es_measure *measure;
    es_pencil term = {0};

    ES_CHECK(add(self, (es_measure){ES_EXPECTATION, .name = NULL}, node->key, &measure));
    ES_CHECK(load_vector(self, node, measure));
    if (measure->vector)
        return ES_OK;
    es_status status = es_pencil_load_nested(node, &term, self->monitor, self->error);
    if (status == ES_OK)
        status = check_rows(self, node, term.A.rows);
    if (status == ES_OK && labels->count && term.labels.count &&
        memcmp(labels->rows, term.labels.rows, (size_t)labels->count * sizeof *labels->rows) != 0)
        status = ES_INPUT_ERROR(self->error, "its rows have other labels than the matrix's");
    measure->matrix = term.A;
    term.A = (es_matrix){0};
    es_pencil_release(&term);
    return status;
}

/* Replace the measure's vector r by B r. */
static es_status weigh(const loader *self, es_measure *measure, bool is_translation)
{
    int64_t rows = self->all->rows;
    bool is_complex = measure->is_complex || self->all->is_complex;
    double *product, *work, *r = measure->vector;

    ES_CHECK(ES_NEW(self->error, product, 8 * rows));
    work = product + 2 * rows;
    for (int64_t i = 0; i < rows; i++)
        es_put_number(work, is_complex, i, es_get_number(r, measure->is_complex, i));
    es_status status = es_overlap_multiply(&self->pencil->B, rows, is_complex, work, product,
                                           work + 2 * rows, self->error);
    for (int64_t i = 0; i < rows && is_translation; i++)
        measure->mass += r[i] * creal(es_get_number(product, is_complex, i));
    measure->is_complex = is_complex;
    measure->vector = NULL;
    if (status == ES_OK &&
        (status = ES_NEW(self->error, measure->vector, rows * (1 + is_complex))) == ES_OK)
        memcpy(measure->vector, product, (size_t)(rows * (1 + is_complex)) * sizeof *product);
    free(r);
    free(product);
    return status;
}

static es_status load_projection(const loader *self, const es_flow *node)
{
    es_measure *measure;

    ES_CHECK(add(self, (es_measure){ES_PROJECTION, .name = NULL}, node->key, &measure));
    ES_CHECK(load_vector(self, node, measure));
    if (!measure->vector)
        return ES_INPUT_ERROR(self->error,
                              "%.600s is not a vector: a .npy file, a Matrix Market array, or one "
                              "number a line",
                              node->word ? node->word : "it");
    return weigh(self, measure, false);
}

/* Freedoms 1 to 3 are the translations, in each program whose labels we read. */
static es_status add_translations(const loader *self)
{
    static const char *const names[] = {"x", "y", "z"};
    const es_row_labels *labels = &self->pencil->labels;
    int64_t before = self->all->count;

    for (int axis = 0; axis < ES_COUNT(names) && labels->has_freedoms; axis++) {
        es_measure *measure = NULL;
        for (int64_t i = 0; i < labels->count; i++) {
            if (labels->rows[i].freedom != axis + 1)
                continue;
            if (!measure) {
                ES_CHECK(
                    add(self, (es_measure){ES_PROJECTION, .name = NULL}, names[axis], &measure));
                ES_CHECK(ES_NEW(self->error, measure->vector, labels->count));
            }
            measure->vector[i] = 1;
        }
        if (measure)
            ES_CHECK(weigh(self, measure, true));
    }
    return self->all->count > before
               ? ES_OK
               : ES_INPUT_ERROR(self->error,
                                "project: " TRANSLATIONS " needs rows that are labelled "
                                "with the freedoms 1 to 3; give the vectors as files");
}

static es_status add_entry(const loader *self, const es_flow *node)
{
    const es_row_labels *labels = &self->pencil->labels;
    es_measure entry = {ES_ENTRY, .is_complex = self->all->is_complex, .row = -1}, *added;
    int64_t numbers[2];
    char name[64];

    ES_CHECK(read_entry(node, numbers, self->error));
    snprintf(name, sizeof name, node->count == 2 ? "entry_%" PRId64 "_%" PRId64 : "entry_%" PRId64,
             numbers[0], numbers[1]);
    if (node->word && (numbers[0] < 1 || numbers[0] > self->all->rows))
        return ES_INPUT_ERROR(self->error, "entries: row %" PRId64 " is not from 1 to %" PRId64,
                              numbers[0], self->all->rows);
    entry.row = node->word ? numbers[0] - 1 : -1;
    for (int64_t i = 0; i < labels->count && entry.row < 0; i++)
        if (labels->rows[i].node == numbers[0] && labels->has_freedoms == (node->count == 2) &&
            (!labels->has_freedoms || labels->rows[i].freedom == numbers[1]))
            entry.row = i;
    if (entry.row < 0)
        return ES_INPUT_ERROR(self->error, "entries: no row has the label of %s", name);
    return add(self, entry, name, &added);
}

static es_status load_each(const loader *self, const es_flow *mapping,
                           es_status (*load)(const loader *, const es_flow *))
{
    for (int64_t i = 0; mapping && i < mapping->count; i++) {
        es_status status = load(self, &mapping->items[i]);
        if (status != ES_OK && mapping->is_mapping)
            es_error_prefix(self->error, "%s: %s: ", mapping->key, mapping->items[i].key);
        ES_CHECK(status);
    }
    return ES_OK;
}

static void summarize(es_measures *all)
{
    all->hash = 1 + all->has_local;
    for (const es_measure *each = all->items; each < all->items + all->count; each++) {
        all->width += 1 + each->is_complex;
        all->hash = es_hash_word(es_hash_word(all->hash, each->kind), (uint64_t)each->row);
        if (each->matrix.rows)
            all->hash = es_hash_word(all->hash, es_matrix_fingerprint(&each->matrix));
        if (each->vector)
            all->hash =
                es_hash_bytes(all->hash, each->vector,
                              (size_t)(all->rows * (1 + each->is_complex)) * sizeof(double));
    }
}

static es_status load(const loader *self, const es_flow *setting)
{
    es_measures *all = self->all;
    const es_flow *project = es_flow_find(setting, "project");
    es_number_table table = {0};
    es_measure *ipr;
    bool has_ipr;

    ES_CHECK(check(setting, self->error));
    ES_CHECK(read_switch(es_flow_find(setting, "ipr"), &has_ipr, self->error));
    ES_CHECK(read_switch(es_flow_find(setting, "local"), &all->has_local, self->error));
    if (has_ipr)
        ES_CHECK(add(self, (es_measure){ES_IPR, .name = NULL}, "ipr", &ipr));
    ES_CHECK(load_each(self, es_flow_find(setting, "expect"), load_expectation));
    ES_CHECK(is_translations(project) ? add_translations(self)
                                      : load_each(self, project, load_projection));
    ES_CHECK(load_each(self, es_flow_find(setting, "entries"), add_entry));
    if (all->has_local)
        ES_CHECK(es_matrix_copy(&self->pencil->B, &all->overlap, self->error));
    summarize(all);
    if (all->width > ES_MAX_MEASURE_WIDTH)
        return ES_INPUT_ERROR(self->error, "it has more columns than the limit of %d",
                              ES_MAX_MEASURE_WIDTH);
    es_status status = es_measures_tabulate(all, NULL, &table, self->error);
    es_number_table_release(&table);
    return status;
}

es_status es_measures_load(es_measures *measures, const char *setting, const es_pencil *pencil,
                           const es_monitor *monitor, es_error *error)
{
    es_flow parsed;

    *measures =
        (es_measures){es_matrix_order(&pencil->A), pencil->A.is_complex || pencil->B.is_complex,
                      .certain = {-INFINITY, INFINITY}};
    es_status status = es_flow_parse(setting, &parsed, error);
    if (status == ES_OK && pencil->B.rows && es_matrix_order(&pencil->B) != measures->rows)
        status = ES_INPUT_ERROR(error, "the matrix and the overlap differ in size");
    if (status == ES_OK)
        status = load(&(loader){measures, pencil, monitor, error}, &parsed);
    if (status != ES_OK)
        es_error_prefix(error, "measure: ");
    es_flow_release(&parsed);
    return status;
}

void es_measures_release(es_measures *measures)
{
    for (int64_t i = 0; i < measures->count; i++) {
        free(measures->items[i].name);
        free(measures->items[i].vector);
        es_matrix_release(&measures->items[i].matrix);
    }
    free(measures->items);
    es_matrix_release(&measures->overlap);
    *measures = (es_measures){0};
}
