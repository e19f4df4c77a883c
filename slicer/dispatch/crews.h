/* The exchanges of the tasks that share a recurrence. */
#ifndef ES_DISPATCH_CREWS_H
#define ES_DISPATCH_CREWS_H

#include "method/exchange.h"

typedef struct {
    es_exchange *exchanges;
    int64_t count;
} es_crews;

/* For each crew among these ascending slices, which must outlive it. Close them whatever this
 * returns. */
es_status es_crews_open(es_crews *crews, const es_slice *slices, int64_t count, es_error *error);
void es_crews_close(es_crews *crews);

/* That of the task that starts with this slice, or NULL if it works alone. */
es_exchange *es_crews_find(const es_crews *crews, const es_slice *slice);

#endif
