/* Matrices that a setting describes, where others name a file: a model, a sum of matrices, or a
 * Bloch sum of hoppings. */
#include "io/internal.h"

#include <inttypes.h>
#include <string.h>

/* ---- The files, which a sweep reads only once ---- */

struct es_cached_matrix {
    char *setting;
    es_pencil pencil; /* It has no overlap. */
    es_hoppings hoppings;
    struct es_cached_matrix *next;
};

static void release_term(struct es_cached_matrix *term)
{
    if (!term)
        return;
    free(term->setting);
    es_pencil_release(&term->pencil);
    es_hoppings_release(&term->hoppings);
    free(term);
}

void es_matrix_cache_release(es_matrix_cache *cache)
{
    while (cache->first) {
        struct es_cached_matrix *term = cache->first;
        cache->first = term->next;
        release_term(term);
    }
}

/* This file and load.c call each other, since a term is any matrix that a job may name. */
es_status es_pencil_load_nested(const es_flow *node, es_pencil *pencil, const es_monitor *monitor,
                                es_error *error)
{
    const es_flow *file = es_flow_find(node, "file"), *variable = es_flow_find(node, "variable");
    es_text text = {0};

    file = file ? file : node;
    if (es_flow_is_list(file) || (variable && !variable->word))
        return ES_INPUT_ERROR(error, "expected a file, {file: FILE, variable: NAME} or a model");
    es_flow_format(file, &text);
    es_status status = es_text_check(&text, error);
    if (status == ES_OK)
        status = es_pencil_load(
            (es_pencil_input){file->word ? file->word : text.data,
                              .format_options.variable = variable ? variable->word : NULL},
            pencil, monitor, error);
    es_text_free(&text);
    return status;
}

static es_status read_term(const es_reader *reader, const es_flow *node, es_text *name,
                           struct es_cached_matrix **term)
{
    ES_CHECK(ES_NEW(reader->error, *term, 1));
    ES_CHECK(es_text_take(name, &(*term)->setting, reader->error));
    return node->key && es_words_match(node->key, "bloch")
               ? es_hoppings_read(&(*term)->hoppings, node->word, reader->error)
               : es_pencil_load_nested(node, &(*term)->pencil, reader->monitor, reader->error);
}

/* `*own` is the term if the cache does not keep it, and the caller then releases it. */
static es_status find_term(const es_reader *reader, const es_flow *node,
                           struct es_cached_matrix **term, struct es_cached_matrix **own)
{
    es_matrix_cache *cache = reader->format_options.cache;
    const es_flow *file = es_flow_find(node, "file"), *variable = es_flow_find(node, "variable");
    es_text name = {0};

    es_text_add(&name, "%s %s ", node->key ? node->key : "",
                variable && variable->word ? variable->word : "");
    es_flow_format(file ? file : node, &name);
    if (cache)
        pthread_mutex_lock(&cache->lock);
    for (*term = cache ? cache->first : NULL;
         *term && strcmp((*term)->setting, es_text_string(&name)) != 0;)
        *term = (*term)->next;
    es_status status = *term ? ES_OK : read_term(reader, node, &name, own);
    *term = *term ? *term : *own;
    if (cache && *own && status == ES_OK) {
        int64_t bytes = es_pencil_bytes(&(*own)->pencil) + es_hoppings_bytes(&(*own)->hoppings);
        if (bytes <= cache->room) {
            cache->room -= bytes;
            (*own)->next = cache->first;
            cache->first = *own;
            *own = NULL;
        }
    }
    if (cache)
        pthread_mutex_unlock(&cache->lock);
    es_text_free(&name);
    return status;
}

/* ---- Sums ---- */

static es_status factor_of(const es_flow *setting, const es_flow *item, double *factor,
                           es_error *error)
{
    const es_flow *times = es_flow_find(item, "times");

    *factor = 1;
    if (!times || (times->word && es_parse_real(times->word, factor)))
        return ES_OK;
    const es_flow *named = times->word ? es_flow_find(setting, times->word) : NULL;
    return named
               ? es_flow_real(named, factor, error)
               : ES_INPUT_ERROR(error, "times: '%.80s' is neither a number nor a key beside `sum`",
                                times->word ? times->word : "[...]");
}

static bool is_used(const es_flow *setting, const es_flow *terms, const es_flow *key)
{
    for (int64_t i = 0; i < terms->count; i++) {
        const es_flow *times = es_flow_find(&terms->items[i], "times");
        if (times && times->word && es_flow_find(setting, times->word) == key)
            return true;
    }
    return key == terms;
}

static es_status check_sum(const es_flow *setting, const es_flow *terms, es_error *error)
{
    enum { MOST_TERMS = 256 };
    static const char *const keys[] = {"file", "times", "variable", NULL};

    if (!es_flow_is_list(terms) || !terms->count || terms->count > MOST_TERMS ||
        setting->count > MOST_TERMS + 1)
        return ES_INPUT_ERROR(error, "sum: expected a list of 1 to %d files", MOST_TERMS);
    for (const es_flow *item = terms->items; item < terms->items + terms->count; item++) {
        if (!item->word && !es_flow_find(item, "model"))
            ES_CHECK(es_flow_check_keys(item, keys, error));
        if (!item->word && !es_flow_find(item, "model") && !es_flow_find(item, "file"))
            return ES_INPUT_ERROR(error, "sum: a term lacks its `file`");
        ES_CHECK(factor_of(setting, item, &(double){0}, error));
    }
    for (const es_flow *key = setting->items; key < setting->items + setting->count; key++)
        if (!is_used(setting, terms, key))
            return ES_INPUT_ERROR(error, "no term of the sum has `times: %.80s`", key->key);
    return ES_OK;
}

/* The first term gives the sum its size and its labels. */
static es_status match_rows(es_reader *reader, const es_pencil *term, int64_t index)
{
    es_row_labels *labels = &reader->labels;
    size_t bytes = (size_t)term->labels.count * sizeof *labels->rows;

    if (!index) {
        reader->entries.rows = term->A.rows;
        *labels = term->labels;
        labels->rows = NULL;
    }
    if (!index && bytes) {
        ES_CHECK(ES_NEW(reader->error, labels->rows, labels->count));
        memcpy(labels->rows, term->labels.rows, bytes);
    }
    if (term->A.rows != reader->entries.rows)
        return ES_INPUT_ERROR(
            reader->error, "sum: term %" PRId64 " has %" PRId64 " rows, but the first has %" PRId64,
            index + 1, term->A.rows, reader->entries.rows);
    if (bytes && labels->count && memcmp(labels->rows, term->labels.rows, bytes) != 0)
        return ES_INPUT_ERROR(
            reader->error, "sum: the rows of term %" PRId64 " have other labels than the first's",
            index + 1);
    return ES_OK;
}

static es_status add_matrix(es_reader *reader, const es_matrix *M, double factor)
{
    es_span own = es_lockstep_span(reader->lockstep, M->rows);

    ES_CHECK(es_entries_admit(&reader->entries, __builtin_complex(0.0, (double)M->is_complex),
                              reader->error));
    for (int64_t row = own.first; row < own.first + own.count; row++)
        for (int64_t at = M->offsets[row]; at < M->offsets[row + 1]; at++) {
            double complex value = factor * es_matrix_value(M, at);
            if (!isfinite(es_size_of(value)))
                return ES_INPUT_ERROR(reader->error, "sum: a term overflows");
            if (value != 0)
                ES_CHECK(es_entries_add(&reader->entries, row, es_matrix_column(M, row, at),
                                        creal(value), cimag(value), reader->error));
        }
    return ES_OK;
}

static es_status build_sum(es_reader *reader, const es_flow *setting, const es_flow *terms)
{
    es_status status = ES_OK;

    for (int64_t i = 0; i < terms->count && status == ES_OK; i++) {
        struct es_cached_matrix *term, *own = NULL;
        double factor;
        ES_CHECK(factor_of(setting, &terms->items[i], &factor, reader->error));
        status = find_term(reader, &terms->items[i], &term, &own);
        if (status == ES_OK)
            status = match_rows(reader, &term->pencil, i);
        if (status == ES_OK)
            status = add_matrix(reader, &term->pencil.A, factor);
        release_term(own);
    }
    return status;
}

/* ---- Bloch sums ---- */

static es_status wave_vector_of(const es_flow *setting, double k[ES_MAX_AXES], es_error *error)
{
    const es_flow *given = es_flow_find(setting, "k");

    ES_CHECK(es_flow_check_keys(setting, (const char *[]){"bloch", "k", NULL}, error));
    if (!es_flow_find(setting, "bloch")->word)
        return ES_INPUT_ERROR(error, "bloch: expected a file of hoppings, such as NAME_hr.dat");
    if (given && (!es_flow_is_list(given) || !given->count || given->count > ES_MAX_AXES))
        return ES_INPUT_ERROR(error, "k: expected a list of 1 to 3 reduced coordinates");
    for (int axis = 0; axis < ES_MAX_AXES; axis++) {
        k[axis] = 0;
        if (given && axis < given->count)
            ES_CHECK(es_flow_real(&given->items[axis], &k[axis], error));
    }
    return ES_OK;
}

static es_status build_bloch(es_reader *reader, const es_flow *file, const double *k)
{
    struct es_cached_matrix *term, *own = NULL;

    es_status status = find_term(reader, file, &term, &own);
    if (status == ES_OK)
        status =
            es_hoppings_sum(&term->hoppings, k, reader->lockstep, &reader->entries, reader->error);
    release_term(own);
    return status;
}

/* ---- Any of the three ---- */

bool es_is_built(const char *setting)
{
    return setting[0] == '{' && setting[strlen(setting) - 1] == '}';
}

typedef struct {
    es_flow setting;
    const es_flow *sum, *bloch;
    double k[ES_MAX_AXES];
    es_model model;
} description;

/* A model's own parser is the more lenient, and has the better messages for it. */
static es_status describe(const char *text, description *self, es_error *error)
{
    es_status status = es_flow_parse(text, &self->setting, error);

    if (status != ES_OK && (status != ES_ERROR_INPUT || !strstr(text, "model")))
        return status;
    self->sum = status == ES_OK ? es_flow_find(&self->setting, "sum") : NULL;
    self->bloch = status == ES_OK ? es_flow_find(&self->setting, "bloch") : NULL;
    return self->sum     ? check_sum(&self->setting, self->sum, error)
           : self->bloch ? wave_vector_of(&self->setting, self->k, error)
                         : es_model_parse(text, &self->model, error);
}

es_status es_built_check(const char *setting, const char **name, es_error *error)
{
    description self = {0};
    es_status status = describe(setting, &self, error);

    *name = self.sum ? "sum" : self.bloch ? "bloch" : es_model_names[self.model.kind];
    es_flow_release(&self.setting);
    return status;
}

static es_status build_model(es_reader *reader, const es_model *model)
{
    ES_CHECK(es_rows_check_memory(es_model_rows(model) / es_lockstep_size(reader->lockstep),
                                  reader->error));
    ES_CHECK(es_model_label(model, &reader->labels, reader->error));
    return es_model_build(model, reader->lockstep, &reader->entries, reader->error);
}

es_status es_built_read(es_reader *reader, const char *setting)
{
    description self = {0};

    es_status status = describe(setting, &self, reader->error);
    if (status == ES_OK)
        status = self.sum     ? build_sum(reader, &self.setting, self.sum)
                 : self.bloch ? build_bloch(reader, self.bloch, self.k)
                              : build_model(reader, &self.model);
    es_flow_release(&self.setting);
    return status;
}
