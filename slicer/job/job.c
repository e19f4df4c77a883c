/* Turns a YAML document and flags into a batch of jobs. */
#include "job/job.h"
#include "job/sweep.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_OPTIONS = 64 };

enum { JOBS, SEQUENCE, SWEEP };
static const char *const list_keys[] = {"jobs", "sequence", "sweep", NULL};

typedef struct {
    es_document document;
    char folder[PATH_MAX]; /* The job file is in this folder. */
    es_flags flags;
    es_batch *batch;
    int64_t capacity;
    /* The keys `jobs`, `sequence` and `sweep`, where they may stand. */
    const yaml_node_t *lists[3];
    es_sweep_axes axes;
    int64_t point;
    /* The current job's settings came from these nodes. */
    const yaml_node_t *origins[MAX_OPTIONS];
} reader;

/* ---- Settings ---- */

static es_status check_model(const char *key, const char *text, es_error *error)
{
    es_status status =
        text && es_is_built(text) ? es_built_check(text, &(const char *){NULL}, error) : ES_OK;
    if (status != ES_OK)
        es_error_prefix(error, "%s: ", key);
    return status;
}

static bool is_null(const yaml_node_t *node)
{
    static const char *const spellings[] = {"", "~", "null", NULL};
    return node->type == YAML_SCALAR_NODE && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           es_word_index((const char *)node->data.scalar.value, spellings) >= 0;
}

static es_status set_from_node(reader *self, const es_option *option, const yaml_node_t *node,
                               es_options *options, es_error *error)
{
    es_status status = ES_OK;
    const es_option_type *type = option->type;
    bool is_scalar = node->type == YAML_SCALAR_NODE;
    bool is_mapping = type->is_text && type->has_parts && node->type == YAML_MAPPING_NODE;
    es_text text = {0};
    char *path = NULL;

    if (!is_scalar && !is_mapping && (type->is_text || !type->has_parts))
        return ES_INPUT_ERROR(error, "%s: expected %s, found a %s", option->key, option->syntax,
                              node->type == YAML_SEQUENCE_NODE ? "list" : "mapping");
    ES_TRY(es_document_flatten(&self->document, node, &text, error));
    const char *value = is_null(node) ? "" : es_text_string(&text);
    if (is_mapping) {
        ES_TRY(es_string_set(error, &path, value));
        ES_TRY(es_setting_locate_files(&path, self->folder, error));
    } else if (type->is_path && *value && !(type->has_parts && !strcmp(value, ES_STANDARD_INPUT))) {
        ES_TRY(es_path_locate(&path, self->folder, value, error));
    }
    value = path ? path : value;
    ES_TRY(es_options_set(options, option->key, value, error));
    if (is_mapping && type == &es_type_matrix && !self->axes.count)
        ES_TRY(check_model(option->key, value, error));
done:
    free(path);
    es_text_free(&text);
    return status;
}

/* Find a key's option. `seen` lists those that its mapping has set so far. */
static es_status admit(const char *key, const es_option **seen, const es_option **option,
                       es_error *error)
{
    ES_CHECK(es_option_find(key, list_keys, option, error));
    for (; *seen; seen++) {
        if (*seen == *option)
            return ES_INPUT_ERROR(error, "the key '%s' is repeated", (*option)->key);
        if ((*seen)->selector && (*option)->selector)
            return ES_INPUT_ERROR(error, "'%s' and '%s' both select eigenvalues; keep one",
                                  (*seen)->key, (*option)->key);
    }
    *seen = *option;
    return ES_OK;
}

static const char *key_of(reader *self, const yaml_node_pair_t *pair)
{
    const yaml_node_t *key = es_document_node(&self->document, pair->key);
    return key->type == YAML_SCALAR_NODE ? (const char *)key->data.scalar.value : "[...]";
}

static es_status apply_mapping(reader *self, const yaml_node_t *mapping, int depth,
                               es_options *options, es_error *error);

/* Apply what `<<` names: a mapping, or a list of them in which the earlier win. */
static es_status apply_merged(reader *self, const yaml_node_t *node, int depth, es_options *options,
                              es_error *error)
{
    if (node->type != YAML_SEQUENCE_NODE)
        return apply_mapping(self, node, depth, options, error);
    for (const yaml_node_item_t *item = node->data.sequence.items.top;
         item > node->data.sequence.items.start; item--)
        ES_CHECK(apply_mapping(self, es_document_node(&self->document, item[-1]), depth, options,
                               error));
    return ES_OK;
}

static es_status check_mapping(reader *self, const yaml_node_t *node, int depth, es_error *error)
{
    if (node->type != YAML_MAPPING_NODE)
        return ES_INPUT_ERROR(error, "expected settings such as 'matrix: FILE', one on a line");
    if (depth > ES_DEEPEST_NESTING)
        return ES_INPUT_ERROR(error, "aliases nest deeper than the limit of %d",
                              ES_DEEPEST_NESTING);
    return es_document_spend(&self->document,
                             8 * (node->data.mapping.pairs.top - node->data.mapping.pairs.start),
                             error);
}

static es_status apply_mapping(reader *self, const yaml_node_t *mapping, int depth,
                               es_options *options, es_error *error)
{
    es_document *document = &self->document;
    const es_option *seen[MAX_OPTIONS] = {0}, *option = es_option_table;

    ES_CHECK(es_document_add_location(document, mapping, check_mapping(self, mapping, depth, error),
                                      error));
    const yaml_node_pair_t *first = mapping->data.mapping.pairs.start;
    const yaml_node_pair_t *end = mapping->data.mapping.pairs.top;
    for (const yaml_node_pair_t *pair = first; pair < end; pair++)
        if (!strcmp(key_of(self, pair), "<<"))
            ES_CHECK(apply_merged(self, es_document_node(document, pair->value), depth + 1, options,
                                  error));
    for (const yaml_node_pair_t *pair = first; pair < end; pair++) {
        const yaml_node_t *key = es_document_node(document, pair->key);
        const yaml_node_t *value = es_document_node(document, pair->value);
        const char *name = key_of(self, pair);
        int list = es_word_index(name, list_keys);
        if (!strcmp(name, "<<") || (list >= 0 && key == self->lists[list]))
            continue;
        es_status status =
            list < 0
                ? admit(name, seen, &option, error)
                : ES_INPUT_ERROR(error, "'%s' may stand only once, %s", list_keys[list],
                                 list == JOBS ? "at the top" : "in a job and not beside 'jobs'");
        ES_CHECK(es_document_add_location(document, key, status, error));
        ES_CHECK(es_document_add_location(
            document, value, set_from_node(self, option, value, options, error), error));
        self->origins[option - es_option_table] = value;
    }
    return ES_OK;
}

static es_status apply_flags(es_flags flags, es_options *options, es_error *error)
{
    const es_option *seen[MAX_OPTIONS] = {0}, *option;
    for (int i = 0; i < flags.count; i++) {
        const es_flag *flag = &flags.items[i];
        ES_CHECK(admit(flag->option->key, seen, &option, error));
        ES_CHECK(es_options_set(options, option->key, flag->value, error));
    }
    return ES_OK;
}

static es_status check_models(const es_options *options, es_error *error)
{
    ES_CHECK(check_model("matrix", options->matrix, error));
    return check_model("overlap", options->overlap, error);
}

/* ---- Jobs ---- */

/* A message that starts with a key is blamed on the line that set it. */
static es_status check_job(const reader *self, const yaml_node_t *node, const es_options *options,
                           es_error *error)
{
    es_status status = es_options_check(options, false, error);
    if (status == ES_OK || !node)
        return status;
    for (int i = 0; es_option_table[i].key; i++) {
        const char *key = es_option_table[i].key;
        if (self->origins[i] && !strncmp(error->message, key, strlen(key)))
            node = self->origins[i];
    }
    return es_document_add_location(&self->document, node, status, error);
}

/* A problem of a sequence may be only its matrix. */
static es_status apply_own(reader *self, const yaml_node_t *node, bool is_step, es_options *options,
                           es_error *error)
{
    const es_option *option;
    if (!is_step || node->type != YAML_SCALAR_NODE)
        return apply_mapping(self, node, 1, options, error);
    ES_CHECK(es_option_find("matrix", NULL, &option, error));
    return es_document_add_location(&self->document, node,
                                    set_from_node(self, option, node, options, error), error);
}

/* Settings come from the root, then the job's own mapping, then its step's, then the flags. */
static es_status add_job(reader *self, const yaml_node_t *root, const yaml_node_t *own,
                         const yaml_node_t *step, es_error *error)
{
    es_batch *batch = self->batch;
    if (batch->count == ES_MAX_JOBS)
        return ES_INPUT_ERROR(error, "%s: it has more jobs than the limit of %d",
                              self->document.path, ES_MAX_JOBS);
    ES_CHECK(ES_RESERVE(error, batch->jobs, self->capacity, batch->count + 1));
    es_job *job = &batch->jobs[batch->count++];
    es_options *options = &job->options;

    *job = (es_job){0};
    memset(self->origins, 0, sizeof self->origins);
    ES_CHECK(es_options_init(options, error));
    if (self->flags.selects_everything)
        ES_CHECK(es_options_set(options, "interval", "[-inf, inf]", error));
    if (root)
        ES_CHECK(apply_mapping(self, root, 0, options, error));
    job->status = own ? apply_own(self, own, false, options, &job->error) : ES_OK;
    if (step && job->status == ES_OK)
        job->status = apply_own(self, step, true, options, &job->error);
    ES_CHECK(apply_flags(self->flags, options, error));
    if (job->status == ES_OK)
        job->status = es_sweep_axes_apply(&self->axes, self->point, options, &job->error);
    if (job->status == ES_OK)
        job->status = check_models(options, &job->error);
    if (job->status == ES_OK)
        job->status = check_job(self, step ? step : own ? own : root, options, &job->error);
    if (job->status == ES_OK)
        ES_CHECK(es_job_complete(options, own ? NULL : self->document.path, error));
    if (self->axes.count)
        ES_CHECK(es_sweep_axes_label(&self->axes, self->point, job, error));
    if (job->status == ES_OK)
        return ES_OK;
    if ((own || step || self->axes.count) && self->document.budget >= 0)
        return ES_OK;
    *error = job->error;
    return job->status;
}

/* Return the value of `jobs`, `sequence` or `sweep` in a mapping, or NULL. */
static const yaml_node_t *find_key(reader *self, const yaml_node_t *mapping, int which)
{
    self->lists[which] = NULL;
    if (!mapping || mapping->type != YAML_MAPPING_NODE)
        return NULL;
    for (const yaml_node_pair_t *pair = mapping->data.mapping.pairs.start;
         pair < mapping->data.mapping.pairs.top; pair++)
        if (es_words_match(key_of(self, pair), list_keys[which])) {
            self->lists[which] = es_document_node(&self->document, pair->key);
            return es_document_node(&self->document, pair->value);
        }
    return NULL;
}

/* Find `jobs` or `sequence` in a mapping. `*items` is NULL if it is not there. */
static es_status find_list(reader *self, const yaml_node_t *mapping, int which,
                           const yaml_node_item_t **items, int64_t *count, es_error *error)
{
    const yaml_node_t *list = find_key(self, mapping, which);

    *items = NULL;
    *count = 1;
    if (!list)
        return ES_OK;
    *count = list->type == YAML_SEQUENCE_NODE
                 ? list->data.sequence.items.top - list->data.sequence.items.start
                 : 0;
    if (*count < 1 || *count > ES_MAX_JOBS)
        return es_document_add_location(&self->document, list,
                                        ES_INPUT_ERROR(error, "%s: expected a list of 1 to %d %s",
                                                       list_keys[which], ES_MAX_JOBS,
                                                       which == JOBS ? "jobs" : "problems"),
                                        error);
    *items = list->data.sequence.items.start;
    return ES_OK;
}

/* The flag wins over the file. */
static es_status read_sweep(reader *self, const yaml_node_t *mapping, es_error *error)
{
    const yaml_node_t *node = find_key(self, mapping, SWEEP);
    const char *flag = self->flags.sweep;
    es_document document;
    char here[PATH_MAX];

    es_sweep_axes_release(&self->axes);
    if (!flag)
        return node ? es_sweep_axes_read(&self->axes, &self->document, node, self->folder,
                                         self->flags, error)
                    : ES_OK;
    es_status status = es_document_parse(
        &document, "--sweep", &(es_text){(char *)flag, (int64_t)strlen(flag), 0, false}, error);
    if (status == ES_OK && !(node = yaml_document_get_root_node(&document.yaml)))
        status = ES_INPUT_ERROR(
            error, "--sweep needs keys with their values, as in '{matrix.disorder: [1, 2, 4]}'");
    if (status == ES_OK)
        status = es_sweep_axes_read(&self->axes, &document, node,
                                    getcwd(here, sizeof here) ? here : ".", self->flags, error);
    es_document_close(&document);
    return status;
}

/* If no point can run, the fault is the sweep's own, and is given once. */
static es_status add_sweep(reader *self, const yaml_node_t *root, const yaml_node_t *own,
                           es_error *error)
{
    int64_t first = self->batch->count;
    int64_t good = 0;

    for (self->point = 0; self->point < self->axes.points; self->point++) {
        ES_CHECK(add_job(self, root, own, NULL, error));
        good += self->batch->jobs[first + self->point].status == ES_OK;
    }
    es_job *head = &self->batch->jobs[first];
    head->crosses_patterns = es_sweep_axes_cross_patterns(&self->axes);
    head->sweep_size = self->axes.points;
    head->has_bad_points = good < self->axes.points;
    if (good || own)
        return ES_OK;
    *error = head->error;
    return head->status;
}

static es_status add_sequence(reader *self, const yaml_node_t *root, const yaml_node_t *own,
                              es_error *error)
{
    const yaml_node_item_t *steps;
    int64_t count;
    ES_CHECK(find_list(self, own ? own : root, SEQUENCE, &steps, &count, error));
    ES_CHECK(read_sweep(self, own ? own : root, error));
    if (self->axes.count && steps)
        return ES_INPUT_ERROR(error, "%s: a job may have a sweep or a sequence, but not both",
                              self->document.path);
    if (self->axes.count)
        return add_sweep(self, root, own, error);
    for (int64_t i = 0; i < count; i++) {
        ES_CHECK(add_job(self, root, own,
                         steps ? es_document_node(&self->document, steps[i]) : NULL, error));
        self->batch->jobs[self->batch->count - 1].is_followed = i + 1 < count;
    }
    return ES_OK;
}

es_status es_batch_parse(es_batch *batch, const char *path, const es_text *text, es_flags flags,
                         es_error *error)
{
    es_status status = ES_OK;
    reader self = {.flags = flags, .batch = batch};
    const yaml_node_t *root = NULL;
    const yaml_node_item_t *jobs;
    int64_t count;

    *batch = (es_batch){0};
    if (path) {
        const char *slash = strrchr(path, '/');
        snprintf(self.folder, sizeof self.folder, "%.*s/", slash ? (int)(slash - path) : 1,
                 slash ? path : ".");
        ES_TRY(es_document_parse(&self.document, path, text, error));
        if (!(root = yaml_document_get_root_node(&self.document.yaml)))
            ES_TRY(ES_INPUT_ERROR(error, "%s: the file has no settings", path));
    }
    ES_TRY(find_list(&self, root, JOBS, &jobs, &count, error));
    for (int64_t i = 0; i < count; i++)
        ES_TRY(add_sequence(&self, root, jobs ? es_document_node(&self.document, jobs[i]) : NULL,
                            error));
done:
    es_sweep_axes_release(&self.axes);
    es_document_close(&self.document);
    return status;
}

es_status es_batch_read(es_batch *batch, const char *path, es_flags flags, es_error *error)
{
    es_text text = {0};
    *batch = (es_batch){0};
    es_status status = path ? es_document_slurp(path, &text, error) : ES_OK;
    if (status == ES_OK)
        status = es_batch_parse(batch, path, &text, flags, error);
    es_text_free(&text);
    return status;
}

void es_batch_release(es_batch *batch)
{
    while (batch->count) {
        es_job *job = &batch->jobs[--batch->count];
        es_options_release(&job->options);
        free(job->sweep_name);
        free(job->point);
    }
    free(batch->jobs);
    batch->jobs = NULL;
}

bool es_flags_have(es_flags flags, const char *key)
{
    for (int i = 0; i < flags.count; i++)
        if (!strcmp(flags.items[i].option->key, key))
            return true;
    return false;
}

es_status es_flags_options(es_flags flags, es_options *options, es_error *error)
{
    ES_CHECK(es_options_init(options, error));
    ES_CHECK(apply_flags(flags, options, error));
    return check_models(options, error);
}

es_status es_flags_ledger(es_flags flags, char **path, es_error *error)
{
    es_status status = ES_OK;
    es_options options;

    ES_TRY(es_flags_options(flags, &options, error));
    ES_TRY(es_job_locate_ledger(&options, error));
    ES_TRY(es_string_set(error, path, options.database));
done:
    es_options_release(&options);
    return status;
}
