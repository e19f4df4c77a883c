/* A table with aligned columns. */
#ifndef ES_CLI_TABLE_H
#define ES_CLI_TABLE_H

#include "core/text.h"

enum { ES_MOST_COLUMNS = 16 };

typedef struct {
    const char *alignment; /* `l` or `r` for each column */
    es_text cells;         /* each ends with a zero byte */
    int64_t count;
    int widths[ES_MOST_COLUMNS];
} es_table;

/* The headings are separated by `|`. */
es_table es_table_start(const char *alignment, const char *headings);

/* Cells are added row by row. */
void es_table_cell(es_table *table, const char *format, ...) ES_PRINTF(2);

/* Write the table, each line after `indent`, and free it. */
void es_table_finish(es_table *table, const char *indent, es_text *text);

#endif
