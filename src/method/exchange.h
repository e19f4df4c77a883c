/* Where the tasks of a crew meet. They share one recurrence, cut into parts by columns: any device
 * runs any part and leaves it here, on the host, and each task then collects its own slices from
 * all the parts. No device waits for work that nobody has begun, so any number of them will do. */
#ifndef ES_METHOD_EXCHANGE_H
#define ES_METHOD_EXCHANGE_H

#include "method/recurrence.h"

#include <pthread.h>

typedef struct es_exchange {
    const es_slice *slices; /* of all the tasks */
    int64_t count;

    /* Internal: */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct {
        enum { ES_PART_FREE, ES_PART_TAKEN, ES_PART_DONE } state;
        es_bases bases;
    } parts[ES_MOST_DEVICES];
    es_ending ending;
} es_exchange;

/* The slices must outlive it. */
void es_exchange_open(es_exchange *exchange, const es_slice *slices, int64_t count);
void es_exchange_close(es_exchange *exchange);

/* Run parts until all are done, or the recurrence has another ending. A part that fails is left to
 * another device. */
es_status es_exchange_contribute(es_exchange *exchange, const es_recurrence *recurrence,
                                 es_device *device, const es_task *task, es_ending *ending);

/* Then fill the bases with those of `count` slices, from `first` on. */
es_status es_exchange_collect(const es_exchange *exchange, const es_recurrence *recurrence,
                              es_device *device, int64_t first, int64_t count, es_bases bases);

#endif
