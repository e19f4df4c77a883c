/* How the library tells its caller what is happening. Any function may be NULL. Calls may come from
 * any thread, but never two at once. */
#ifndef ES_DISPATCH_LISTENER_H
#define ES_DISPATCH_LISTENER_H

#include "merge/store.h"

/* How much the user should hear of an event; the ledger hears all. */
typedef enum { ES_QUIET, ES_NOTE, ES_WARNING } es_loudness;

typedef struct {
    const char *kind;   /* one word */
    const char *device; /* NULL if it concerns none */
    int64_t slice;      /* -1 if it concerns none */
    const char *text;
    es_loudness loudness;
} es_event;

typedef struct {
    double fraction; /* of the predicted work */
    int64_t slices_done, slices, pairs;
} es_progress;

typedef struct {
    void *context;
    bool (*should_stop)(void *context);
    void (*progress)(void *context, es_progress progress);
    void (*event)(void *context, es_event event);

    /* The piece is durable by now. A failure ends the run. */
    es_status (*piece)(void *context, const es_piece_facts *facts, es_error *error);
} es_listener;

static inline bool es_listener_stops(const es_listener *listener)
{
    return listener->should_stop && listener->should_stop(listener->context);
}

static inline void es_listener_tell(const es_listener *listener, es_event event)
{
    if (listener->event)
        listener->event(listener->context, event);
}

#endif
