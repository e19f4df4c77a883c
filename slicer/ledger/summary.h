/* JSON: a run's summary, and the pieces that other objects are written with. */
#ifndef ES_LEDGER_SUMMARY_H
#define ES_LEDGER_SUMMARY_H

#include "ledger/record.h"

/* Each of these adds the comma that is due, and the key unless that is NULL. A NULL or empty string
 * and a number that is not finite become null. */
void es_json_open(es_text *json, const char *key, char bracket);
void es_json_string(es_text *json, const char *key, const char *value);
void es_json_integer(es_text *json, const char *key, int64_t value);
void es_json_real(es_text *json, const char *key, double value);

void es_json_slices(es_text *json, const es_record *record);

/* One line. */
void es_summary_format(const es_record *record, es_text *json);

#endif
