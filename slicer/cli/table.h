/* A table: with aligned columns, as CSV, or as JSON Lines. */
#ifndef ES_CLI_TABLE_H
#define ES_CLI_TABLE_H

#include "core/text.h"

typedef enum { ES_ALIGNED, ES_CSV, ES_JSON } es_style;

typedef struct {
    es_style style;
    const char *alignment; /* `l` or `r` for each column; NULL to put numbers right */
    int64_t columns, count;
    es_text
        cells; /* each is a letter for its kind, its text and a zero byte; the headings are first */
} es_table;

/* The headings are separated by `|`. The style starts as aligned. */
es_table es_table_start(const char *alignment, const char *headings);

/* Cells are added row by row. A NULL text is a missing value. */
void es_table_cell(es_table *table, const char *format, ...) ES_PRINTF(2);
void es_table_text(es_table *table, const char *text);
void es_table_integer(es_table *table, int64_t value);

/* `shown` is for people, and may be NULL; programs get every digit. */
void es_table_real(es_table *table, double value, const char *shown);

/* Write the table, each aligned line after `indent`, and free it. */
void es_table_finish(es_table *table, const char *indent, es_text *text);

#endif
