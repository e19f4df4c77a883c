/* Parses and writes settings that nest. */
#include "core/flow.h"
#include "core/text.h"

#include <ctype.h>
#include <string.h>

#define BLANKS " \t\r\n"

enum { DEEPEST = 16, MOST_ITEMS = 20000 };

typedef struct {
    const char *at;
    es_error *error;
} parser;

static char peek(parser *self)
{
    self->at += strspn(self->at, BLANKS);
    return *self->at;
}

static es_status refuse(const parser *self, const char *expected)
{
    return *self->at ? ES_INPUT_ERROR(self->error, "expected %s at '%.40s'", expected, self->at)
                     : ES_INPUT_ERROR(self->error, "expected %s at the end", expected);
}

/* The escapes are those of es_text_add_quoted, and JSON's short ones. */
static es_status read_escape(parser *self, es_text *word)
{
    static const char letters[] = "\"\\/ntr", meanings[] = "\"\\/\n\t\r";
    const char *known = *self->at ? strchr(letters, *self->at) : NULL;

    if (known) {
        es_text_add_bytes(word, meanings + (known - letters), 1);
        self->at++;
        return ES_OK;
    }
    if (*self->at != 'u' || strspn(self->at + 1, "0123456789abcdefABCDEF") < 4)
        return refuse(self, "an escape such as \\\\ or \\u00e9");
    char digits[5] = "";
    unsigned long code = strtoul(memcpy(digits, self->at + 1, 4), NULL, 16);
    if (!code)
        return refuse(self, "a character other than zero");
    if (code >= ES_STRAY_BYTES + 0x80 && code <= ES_STRAY_BYTES + 0xff)
        es_text_add(word, "%c", (int)(code - ES_STRAY_BYTES));
    else
        es_text_add_code(word, (uint32_t)code);
    self->at += 5;
    return ES_OK;
}

static es_status read_quoted(parser *self, es_text *word)
{
    for (char quote = *self->at++;;) {
        if (!*self->at)
            return refuse(self, "a closing quote");
        char next = *self->at++;
        if (next == quote && !(quote == '\'' && *self->at == quote))
            return ES_OK;
        self->at += next == quote;
        if (next == '\\' && quote == '"')
            ES_CHECK(read_escape(self, word));
        else
            es_text_add_bytes(word, &next, 1);
    }
}

static bool ends_word(const char *at)
{
    return strchr(",[]{}", *at) || (*at == ':' && strchr(BLANKS ",[]{}", at[1]));
}

static es_status read_word(parser *self, char **word)
{
    es_text text = {0};
    es_status status = ES_OK;

    es_text_add(&text, "%s", "");
    if (peek(self) == '"' || *self->at == '\'') {
        status = read_quoted(self, &text);
    } else {
        const char *start = self->at, *end = start;
        for (; !ends_word(self->at); self->at++)
            end = strchr(BLANKS, *self->at) ? end : self->at + 1;
        es_text_add_bytes(&text, start, (size_t)(end - start));
        status = end > start ? ES_OK : refuse(self, "a value");
    }
    if (status == ES_OK)
        status = es_text_take(&text, word, self->error);
    es_text_free(&text);
    return status;
}

static es_status add_item(es_flow *node, es_flow **item, es_error *error)
{
    if (node->count == MOST_ITEMS)
        return ES_INPUT_ERROR(error, "it has more items than the limit of %d", MOST_ITEMS);
    ES_CHECK(ES_RESERVE(error, node->items, node->capacity, node->count + 1));
    *(*item = &node->items[node->count++]) = (es_flow){0};
    return ES_OK;
}

static es_status read_key(parser *self, const es_flow *mapping, es_flow *item)
{
    ES_CHECK(read_word(self, &item->key));
    if (peek(self) != ':')
        return ES_INPUT_ERROR(self->error, "expected a colon and a blank after '%.80s'", item->key);
    self->at++;
    for (const es_flow *other = mapping->items; other < item; other++)
        if (!strcmp(other->key, item->key))
            return ES_INPUT_ERROR(self->error, "the key '%.80s' is repeated", item->key);
    return ES_OK;
}

static es_status read_node(parser *self, es_flow *node, int depth)
{
    if (peek(self) != '[' && *self->at != '{')
        return read_word(self, &node->word);
    if (depth == DEEPEST)
        return ES_INPUT_ERROR(self->error, "nesting is deeper than the limit of %d", DEEPEST);
    node->is_mapping = *self->at++ == '{';
    for (char end = node->is_mapping ? '}' : ']'; peek(self) != end;) {
        es_flow *item;
        ES_CHECK(add_item(node, &item, self->error));
        if (node->is_mapping)
            ES_CHECK(read_key(self, node, item));
        ES_CHECK(read_node(self, item, depth + 1));
        if (peek(self) != ',' && *self->at != end)
            return refuse(self, node->is_mapping ? "a comma or }" : "a comma or ]");
        self->at += *self->at == ',';
    }
    self->at++;
    return ES_OK;
}

es_status es_flow_parse(const char *text, es_flow *node, es_error *error)
{
    parser self = {text, error};

    *node = (es_flow){0};
    ES_CHECK(read_node(&self, node, 0));
    return peek(&self) ? refuse(&self, "nothing more") : ES_OK;
}

void es_flow_release(es_flow *node)
{
    while (node->count)
        es_flow_release(&node->items[--node->count]);
    free(node->items);
    free(node->key);
    free(node->word);
    *node = (es_flow){0};
}

void es_flow_add_word(es_text *text, const char *word)
{
    bool is_plain = *word;

    for (const char *at = word; *at; at++)
        is_plain &= (isascii(*at) && isalnum(*at)) || strchr("_./+-", *at);
    if (is_plain)
        es_text_add(text, "%s", word);
    else
        es_text_add_quoted_path(text, word);
}

void es_flow_format(const es_flow *node, es_text *text)
{
    if (node->word) {
        es_flow_add_word(text, node->word);
        return;
    }
    es_text_add(text, node->is_mapping ? "{" : "[");
    for (int64_t i = 0; i < node->count; i++) {
        es_text_add(text, "%s", i ? ", " : "");
        if (node->is_mapping) {
            es_flow_add_word(text, node->items[i].key);
            es_text_add(text, ": ");
        }
        es_flow_format(&node->items[i], text);
    }
    es_text_add(text, node->is_mapping ? "}" : "]");
}

es_flow *es_flow_find(const es_flow *mapping, const char *key)
{
    es_flow *found = NULL;

    for (int64_t i = 0; i < mapping->count && mapping->is_mapping; i++)
        if (!strcmp(mapping->items[i].key, key) ||
            (!found && es_words_match(mapping->items[i].key, key)))
            found = &mapping->items[i];
    return found;
}

es_status es_flow_set(es_flow *mapping, const char *key, const char *text, es_error *error)
{
    es_flow *item = es_flow_find(mapping, key);
    char *name = NULL;

    if (!item)
        ES_CHECK(add_item(mapping, &item, error));
    ES_CHECK(es_string_set(error, &name, item->key ? item->key : key));
    es_flow_release(item);
    es_status status = *text && strchr("[{", *text) ? es_flow_parse(text, item, error)
                                                    : es_string_set(error, &item->word, text);
    item->key = name;
    return status;
}

es_status es_flow_check_keys(const es_flow *node, const char *const *keys, es_error *error)
{
    if (!node->is_mapping)
        return ES_INPUT_ERROR(error, "expected a mapping with keys such as '%s'", keys[0]);
    for (int64_t i = 0; i < node->count; i++) {
        int index;
        ES_CHECK(es_choose_word("key", node->items[i].key, keys, &index, error));
        if (es_flow_find(node, keys[index]) != &node->items[i])
            return ES_INPUT_ERROR(error, "the key '%s' is repeated", keys[index]);
    }
    return ES_OK;
}

es_status es_flow_real(const es_flow *node, double *value, es_error *error)
{
    if (node->word && es_parse_real(node->word, value))
        return ES_OK;
    return ES_INPUT_ERROR(error, "'%.80s' is not a finite number",
                          node->word ? node->word : "[...]");
}
