/* The files that a setting names. */
#include "io/internal.h"

typedef es_status word_visitor(void *context, char **word);

static es_status each_file(es_flow *node, bool is_file, word_visitor *visit, void *context)
{
    static const char *const single[] = {"file", "bloch", NULL};
    static const char *const several[] = {"sum", "expect", "project", NULL};

    if (node->word && (is_file || (node->key && es_word_index(node->key, single) >= 0)))
        return visit(context, &node->word);
    for (int64_t i = 0; i < node->count; i++)
        ES_CHECK(each_file(&node->items[i], node->key && es_word_index(node->key, several) >= 0,
                           visit, context));
    return ES_OK;
}

typedef struct {
    es_file_visitor *visit;
    void *context;
} path_visitor;

static es_status visit_path(void *context, char **word)
{
    const path_visitor *self = context;
    return self->visit(self->context, *word);
}

static es_status visit_nested(const char *setting, es_file_visitor *visit, void *context)
{
    es_flow node;
    es_status status = ES_OK;

    if (es_flow_parse(setting, &node, &(es_error){0}) == ES_OK)
        status = each_file(&node, false, visit_path, &(path_visitor){visit, context});
    es_flow_release(&node);
    return status;
}

typedef struct {
    const char *folder;
    bool has_files;
    es_error *error;
} locator;

static es_status locate(void *context, char **word)
{
    locator *self = context;
    self->has_files = true;
    return es_path_locate(word, self->folder, *word, self->error);
}

es_status es_setting_locate_files(char **setting, const char *folder, es_error *error)
{
    es_flow node;
    es_text text = {0};
    locator found = {folder, false, error};

    es_status status = es_flow_parse(*setting, &node, error);
    if (status == ES_OK)
        status = each_file(&node, false, locate, &found);
    if (status == ES_OK && found.has_files) {
        es_flow_format(&node, &text);
        status = es_text_take(&text, setting, error);
    }
    es_flow_release(&node);
    return status == ES_ERROR_INPUT ? ES_OK : status;
}

es_status es_setting_files(const char *setting, es_file_visitor *visit, void *context)
{
    if (!setting)
        return ES_OK;
    return es_is_built(setting) ? visit_nested(setting, visit, context) : visit(context, setting);
}
