/* Where the tasks of a crew meet. They share one recurrence, cut into parts by columns: any device
 * runs any part and leaves it here, on the host, and each task then collects its own slices from
 * all the parts. No device waits for work that nobody has begun, so any number of them will do.
 *
 * Under MPI each rank has an exchange, with the parts that it ran. That of rank 0 deals them. */
#ifndef ES_METHOD_EXCHANGE_H
#define ES_METHOD_EXCHANGE_H

#include "method/recurrence.h"

#include <pthread.h>

/* A device hands one in, to say how its part went, and gets it back with the next. */
typedef struct {
    int64_t part; /* or -1 */
    bool has_failed;
    es_ending ending;
    int holders[ES_MOST_DEVICES]; /* the rank with each part */
} es_turn;

/* Some columns of one part. */
typedef struct {
    int64_t part, first;
    bool of_sketches;
} es_portion;

typedef struct es_exchange es_exchange;
typedef struct es_courier es_courier;

/* How an exchange reaches those of other ranks. */
struct es_courier {
    int rank;
    void (*take_turn)(const es_courier *self, const es_device *device, es_turn *turn);
    es_status (*fetch)(const es_courier *self, const es_exchange *exchange, es_device *device,
                       int holder, es_portion portion, es_block X);
};

struct es_exchange {
    const es_slice *slices; /* of all the tasks */
    int64_t count;
    const es_courier *courier; /* or NULL */

    /* Internal: */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct {
        enum { ES_PART_FREE, ES_PART_TAKEN, ES_PART_DONE } state;
        int holder;
        es_bases bases;
    } parts[ES_MOST_DEVICES];
    es_ending ending;
};

/* The slices must outlive it. */
void es_exchange_open(es_exchange *exchange, const es_slice *slices, int64_t count);
void es_exchange_close(es_exchange *exchange);

/* For a device of this rank. It waits until there is a part to run, or there will be none. */
void es_exchange_deal(es_exchange *exchange, int rank, es_turn *turn);

/* Of a part that is done and held here, on the host. */
es_block es_exchange_portion(const es_exchange *exchange, es_portion portion, int64_t columns);

/* Run parts until all are done, or the last turn has another ending. A part that fails is left to
 * another device. */
es_status es_exchange_contribute(es_exchange *exchange, const es_recurrence *recurrence,
                                 es_device *device, const es_task *task, es_turn *last);

/* Then fill the bases with those of `count` slices, from `first` on. */
es_status es_exchange_collect(const es_exchange *exchange, const es_turn *last,
                              const es_recurrence *recurrence, es_device *device, int64_t first,
                              int64_t count, es_bases bases);

#endif
