/* Reads a sweep, and turns each of its points into settings. */
#include "job/sweep.h"

#include <glob.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define BETWEEN_KEYS ", "

enum { LONGEST_NAME = 250 };

/* ---- Keys ---- */

/* A swept key is a key of the job, or a part of one, as in matrix.disorder. */
typedef struct {
    const es_option *option;
    char part[ES_PARSER_WORD];
} swept_key;

/* Read the key at `*keys`, and move past it. */
static es_status next_key(const char **keys, swept_key *key, es_error *error)
{
    char word[2 * ES_PARSER_WORD];
    int length = (int)strcspn(*keys, BETWEEN_KEYS);

    snprintf(word, sizeof word, "%.*s", length, *keys);
    *keys += length + (int)strspn(*keys + length, BETWEEN_KEYS);
    char *dot = strchr(word, '.');
    snprintf(key->part, sizeof key->part, "%s", dot ? dot + 1 : "");
    if (dot)
        *dot = '\0';
    ES_CHECK(es_option_find(word, NULL, &key->option, error));
    if (key->option->flags & ES_KEY_LEDGER || !strcmp(key->option->key, "name"))
        return ES_INPUT_ERROR(error, "the points of a sweep share their %s", key->option->key);
    if (dot && !key->option->type->has_parts)
        return ES_INPUT_ERROR(error, "%s has no parts, such as '%s'", key->option->key, key->part);
    return ES_OK;
}

static es_status check_keys(es_sweep_axis *axis, es_flags flags, es_error *error)
{
    const char *keys = axis->keys;
    swept_key key;

    do {
        ES_CHECK(next_key(&keys, &key, error));
        axis->is_path |=
            key.option->type->is_path && (!*key.part || es_words_match(key.part, "bloch"));
        for (int i = 0; i < flags.count && !*key.part; i++)
            if (flags.items[i].option == key.option ||
                (flags.items[i].option->selector && key.option->selector))
                return ES_INPUT_ERROR(error, "%s is swept, so leave out --%s", key.option->key,
                                      flags.items[i].option->key);
    } while (*keys);
    return ES_OK;
}

/* ---- Values ---- */

static int by_version(const void *first, const void *second)
{
    return strverscmp(*(char *const *)first, *(char *const *)second);
}

/* Files come in the order of the numbers in their names. Only the user's own text is a pattern, and
 * not the folder that it is relative to. */
static es_status add_matches(es_sweep_axis *axis, const char *folder, const char *pattern,
                             es_error *error)
{
    es_status status = ES_OK;
    es_text escaped = {0};
    glob_t found = {0};

    for (const char *at = *pattern == '/' ? "" : folder; *at; at++)
        es_text_add(&escaped, strchr("*?[\\", *at) ? "\\%c" : "%c", *at);
    es_text_add(&escaped, "%s%s",
                escaped.length && escaped.data[escaped.length - 1] != '/' ? "/" : "", pattern);
    ES_TRY(es_text_check(&escaped, error));
    if (glob(escaped.data, GLOB_NOSORT, NULL, &found) != 0)
        ES_TRY(ES_INPUT_ERROR(error, "no file matches '%.200s' in %s", pattern, folder));
    qsort((void *)found.gl_pathv, found.gl_pathc, sizeof *found.gl_pathv, by_version);
    for (size_t i = 0; i < found.gl_pathc; i++)
        ES_TRY(es_sweep_axis_add(axis, found.gl_pathv[i], error));
done:
    globfree(&found);
    es_text_free(&escaped);
    return status;
}

static es_status add_path(es_sweep_axis *axis, const char *folder, const char *text,
                          es_error *error)
{
    char *path = NULL;

    const char *home = getenv("HOME");
    if (home && !strncmp(text, "~/", 2)) {
        folder = home;
        text += 2;
    }
    ES_CHECK(es_path_locate(&path, folder, text, error));
    bool is_pattern = strpbrk(text, "*?[") && access(path, F_OK) != 0;
    axis->has_pattern |= is_pattern;
    es_status status =
        is_pattern ? add_matches(axis, folder, text, error) : es_sweep_axis_add(axis, path, error);
    free(path);
    return status;
}

/* An item of a list may be a mapping, such as a model. A mapping in place of the list is a range.
 */
static es_status add_node(es_sweep_axis *axis, es_document *document, const yaml_node_t *node,
                          bool is_item, const char *folder, es_error *error)
{
    es_text text = {0};

    es_status status = es_document_flatten(document, node, &text, error);
    for (char *newline = text.data;
         node->type != YAML_SCALAR_NODE && newline && (newline = strchr(newline, '\n'));)
        memmove(newline, newline + 1, strlen(newline));
    if (status == ES_OK && !is_item && node->type == YAML_MAPPING_NODE)
        status = es_sweep_axis_add_range(axis, es_text_string(&text), error);
    else if (status == ES_OK && axis->is_path && node->type == YAML_SCALAR_NODE)
        status = add_path(axis, folder, es_text_string(&text), error);
    else if (status == ES_OK)
        status = es_sweep_axis_add(axis, es_text_string(&text), error);
    es_text_free(&text);
    return status;
}

static es_status read_axis(es_sweep_axis *axis, es_document *document, const yaml_node_t *list,
                           const char *folder, es_error *error)
{
    if (list->type != YAML_SEQUENCE_NODE)
        return add_node(axis, document, list, false, folder, error);
    for (const yaml_node_item_t *item = list->data.sequence.items.start;
         item < list->data.sequence.items.top; item++)
        ES_CHECK(add_node(axis, document, es_document_node(document, *item), true, folder, error));
    return axis->count ? ES_OK : ES_INPUT_ERROR(error, "its list is empty");
}

static es_status add_axis(es_sweep_axes *axes, es_document *document, const yaml_node_pair_t *pair,
                          const char *folder, es_flags flags, bool is_zipped, es_error *error)
{
    const yaml_node_t *key = es_document_node(document, pair->key);

    if (axes->count == ES_MAX_SWEPT_KEYS || key->type != YAML_SCALAR_NODE)
        return ES_INPUT_ERROR(error, "expected at most %d keys, each with its values",
                              ES_MAX_SWEPT_KEYS);
    es_sweep_axis *axis = &axes->items[axes->count++];
    ES_CHECK(es_string_set(error, &axis->keys, (const char *)key->data.scalar.value));
    ES_CHECK(es_string_set(error, &axis->folder, folder));
    ES_CHECK(es_path_make_absolute(&axis->folder, error));
    axis->is_zipped = is_zipped;
    for (const es_sweep_axis *other = axes->items; other < axis; other++)
        if (es_words_match(other->keys, axis->keys))
            return ES_INPUT_ERROR(error, "the key '%.80s' is repeated", axis->keys);
    ES_CHECK(check_keys(axis, flags, error));
    es_status status =
        read_axis(axis, document, es_document_node(document, pair->value), axis->folder, error);
    if (status != ES_OK)
        es_error_prefix(error, "%.80s: ", axis->keys);
    ES_CHECK(status);
    if (is_zipped && axis->count != axis[-1].count)
        return ES_INPUT_ERROR(error, "zip: %.80s has %d values, but %.80s has %d", axis[-1].keys,
                              (int)axis[-1].count, axis->keys, (int)axis->count);
    if ((axes->points *= is_zipped ? 1 : axis->count) > ES_MAX_JOBS)
        return ES_INPUT_ERROR(error, "it has more points than the limit of %d", ES_MAX_JOBS);
    return ES_OK;
}

static bool is_zip(const yaml_node_t *key)
{
    return key->type == YAML_SCALAR_NODE &&
           es_words_match((const char *)key->data.scalar.value, "zip");
}

static es_status add_axes(es_sweep_axes *axes, es_document *document, const yaml_node_t *node,
                          const char *folder, es_flags flags, bool zips, const yaml_node_t **blamed,
                          es_error *error)
{
    if (node->type != YAML_MAPPING_NODE ||
        node->data.mapping.pairs.start == node->data.mapping.pairs.top)
        return ES_INPUT_ERROR(
            error, "expected keys with their values, as in {matrix.disorder: [1, 2, 4]}");
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        *blamed = es_document_node(document, pair->key);
        ES_CHECK(!zips && is_zip(*blamed)
                     ? add_axes(axes, document, es_document_node(document, pair->value), folder,
                                flags, true, blamed, error)
                     : add_axis(axes, document, pair, folder, flags,
                                zips && pair > node->data.mapping.pairs.start, error));
    }
    return ES_OK;
}

es_status es_sweep_axes_read(es_sweep_axes *axes, es_document *document, const yaml_node_t *node,
                             const char *folder, es_flags flags, es_error *error)
{
    const yaml_node_t *blamed = node;

    axes->points = 1;
    es_status status = add_axes(axes, document, node, folder, flags, false, &blamed, error);
    if (status != ES_OK)
        es_error_prefix(error, "sweep: ");
    return es_document_add_location(document, blamed, status, error);
}

bool es_sweep_axes_cross_patterns(const es_sweep_axes *axes)
{
    int count = 0;
    for (const es_sweep_axis *axis = axes->items; axis < axes->items + axes->count; axis++)
        count += axis->has_pattern && axis->count > 1 && !axis->is_zipped;
    return count > 1;
}

void es_sweep_axes_release(es_sweep_axes *axes)
{
    for (es_sweep_axis *axis = axes->items; axis < axes->items + axes->count; axis++) {
        while (axis->count)
            free(axis->values[--axis->count]);
        free((void *)axis->values);
        free(axis->keys);
        free(axis->folder);
    }
    *axes = (es_sweep_axes){0};
}

/* ---- Points ---- */

static const char *value_at(const es_sweep_axes *axes, int index, int64_t point)
{
    for (int i = axes->count - 1; i > index; i--)
        point /= axes->items[i].is_zipped ? 1 : axes->items[i].count;
    return axes->items[index].values[point % axes->items[index].count];
}

static es_status set_key(es_options *options, const swept_key *key, const char *value,
                         const char *folder, es_error *error)
{
    es_status status = ES_OK;
    es_text text = {0};
    es_flow mapping = {0};
    char *setting = NULL;

    if (*key->part) {
        if (!es_option_format(key->option, options, &text) || *es_text_string(&text) != '{')
            ES_TRY(ES_INPUT_ERROR(
                error, "sweep: %s.%s needs the job's %s to be a mapping, such as a model",
                key->option->key, key->part, key->option->key));
        /* Its files are relative to the working directory by now, and the value's are not. */
        ES_TRY(es_text_take(&text, &setting, error));
        ES_TRY(es_setting_make_absolute(&setting, error));
        ES_TRY(es_flow_parse(setting, &mapping, error));
        ES_TRY(es_flow_set(&mapping, key->part, value, error));
        es_flow_format(&mapping, &text);
    } else {
        es_text_add(&text, "%s", value);
    }
    ES_TRY(es_text_take(&text, &setting, error));
    if (es_is_built(setting))
        ES_TRY(es_setting_locate_files(&setting, folder, error));
    ES_TRY(es_options_set(options, key->option->key, setting, error));
done:
    es_flow_release(&mapping);
    es_text_free(&text);
    free(setting);
    return status;
}

es_status es_sweep_axes_apply(const es_sweep_axes *axes, int64_t point, es_options *options,
                              es_error *error)
{
    for (int i = 0; i < axes->count; i++)
        for (const char *keys = axes->items[i].keys; *keys;) {
            const char *value = value_at(axes, i, point);
            swept_key key;
            ES_CHECK(next_key(&keys, &key, error));
            ES_CHECK(set_key(options, &key, value, axes->items[i].folder, error));
        }
    return ES_OK;
}

/* Return a value as the user would write it, with a file relative to its folder. */
static const char *label_of(const es_sweep_axis *axis, const char *value)
{
    size_t length = strlen(axis->folder);
    bool is_within = axis->is_path && !strncmp(value, axis->folder, length) &&
                     (axis->folder[length - 1] == '/' || value[length] == '/');
    return is_within ? value + length + strspn(value + length, "/") : value;
}

/* A name shows only the last word of a key, and a file without its folder. */
es_status es_sweep_axes_label(const es_sweep_axes *axes, int64_t point, es_job *job,
                              es_error *error)
{
    es_text name = {0}, json = {0};
    double number;

    ES_CHECK(
        es_string_set(error, &job->sweep_name, job->options.name ? job->options.name : "sweep"));
    es_text_add(&name, "%.100s", job->sweep_name);
    for (int i = 0; i < axes->count; i++) {
        const char *keys = axes->items[i].keys, *value = value_at(axes, i, point);
        const char *word = strrchr(keys, '.') ? strrchr(keys, '.') + 1 : keys,
                   *slash = strrchr(value, '/');
        es_text_add(&name, " %.*s=%s", (int)strcspn(word, BETWEEN_KEYS), word,
                    axes->items[i].is_path && slash ? slash + 1 : value);
        es_text_add(&json, i ? ", " : "{");
        es_text_add_quoted(&json, keys);
        es_text_add(&json, ": ");
        if (es_parse_real(value, &number))
            es_text_add(&json, "%s", es_format_real(number).text);
        else if (axes->items[i].has_coordinates)
            es_text_add(&json, "%s", value);
        else
            es_text_add_quoted(&json, label_of(&axes->items[i], value));
    }
    es_text_add(&json, "}");
    if (name.length > LONGEST_NAME) {
        name.length = LONGEST_NAME;
        while (name.length > 1 &&
               (name.data[name.length] & 0xc0) == 0x80) /* That is within a character. */
            name.length--;
        name.data[name.length] = '\0';
    }
    es_status status = es_text_take(&json, &job->point, error);
    if (status == ES_OK)
        status = es_text_take(&name, &job->options.name, error);
    es_text_free(&name);
    return status;
}
