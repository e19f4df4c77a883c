/* Settings that nest, such as `{sum: [a.mtx, {file: "b c.mtx", times: 2}]}`. This is YAML's flow
 * style without anchors and tags, so that the library can take them without linking a YAML parser.
 */
#ifndef ES_CORE_FLOW_H
#define ES_CORE_FLOW_H

#include "core/text.h"

/* A node is a word, a list or a mapping. */
typedef struct es_flow {
    char *key;  /* NULL unless it is an item of a mapping. */
    char *word; /* NULL unless it is a word. */
    bool is_mapping;
    struct es_flow *items;
    int64_t count, capacity;
} es_flow;

/* Release the node whatever this returns. */
es_status es_flow_parse(const char *text, es_flow *node, es_error *error);
void es_flow_release(es_flow *node);

/* Write a node on one line, without its own key. */
void es_flow_format(const es_flow *node, es_text *text);

/* Add a word, in quotes if it needs them. */
void es_flow_add_word(es_text *text, const char *word);

/* Return a mapping's item, or NULL. A key in another case serves if none is spelt just so. */
es_flow *es_flow_find(const es_flow *mapping, const char *key);

/* Give a mapping's key the value that this text has. */
es_status es_flow_set(es_flow *mapping, const char *key, const char *text, es_error *error);

/* Refuse a node that is not a mapping with keys from this NULL-ended list. */
es_status es_flow_check_keys(const es_flow *node, const char *const *keys, es_error *error);

static inline bool es_flow_is_list(const es_flow *node)
{
    return !node->word && !node->is_mapping;
}

es_status es_flow_real(const es_flow *node, double *value, es_error *error);

#endif
