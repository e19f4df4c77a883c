#include "cli/table.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Characters, not bytes. */
static int width_of(const char *cell)
{
    int width = 0;
    for (; *cell; cell++)
        width += (*cell & 0xc0) != 0x80;
    return width;
}

es_table es_table_start(const char *alignment, const char *headings)
{
    es_table table = {.alignment = alignment};
    for (size_t column = 0; column < strlen(alignment); column++) {
        size_t length = strcspn(headings, "|");
        es_table_cell(&table, "%.*s", (int)length, headings);
        headings += length + (headings[length] == '|');
    }
    return table;
}

void es_table_cell(es_table *table, const char *format, ...)
{
    char cell[ES_MESSAGE_SIZE];
    int64_t start = table->cells.length;
    int *width = &table->widths[table->count++ % (int64_t)strlen(table->alignment)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cell, sizeof cell, format, arguments);
    va_end(arguments);
    es_text_add_printable(&table->cells, cell);
    es_text_add_bytes(&table->cells, "", 1);
    if (!table->cells.failed)
        *width = (int)es_max(*width, width_of(table->cells.data + start));
}

void es_table_finish(es_table *table, const char *indent, es_text *text)
{
    int64_t columns = (int64_t)strlen(table->alignment);
    const char *cell = table->cells.data;
    int owed = 0; /* spaces, held back so that no line ends with any */
    text->failed |= table->cells.failed;
    for (int64_t i = 0; i < table->count && !text->failed; i++, cell += strlen(cell) + 1) {
        int64_t column = i % columns;
        int padding = table->widths[column] - width_of(cell);
        bool is_right = table->alignment[column] == 'r';
        if (column == 0)
            es_text_add(text, "%s", indent);
        owed = (column ? owed + 2 : 0) + (is_right ? padding : 0);
        if (*cell) {
            es_text_add(text, "%*s%s", owed, "", cell);
            owed = 0;
        }
        owed += is_right ? 0 : padding;
        if (column + 1 == columns)
            es_text_add(text, "\n");
    }
    es_text_free(&table->cells);
}
