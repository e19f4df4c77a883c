/* Streams and events, and the counts of what passes through them.
 *
 * Each stream has a clock, which work advances at the rates of SIMULATOR_RATES. It lets a test see
 * that the module measures a card, and says nothing of any real GPU's speed. */
#include "simulator.h"

#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

typedef struct item {
    struct item *next;
    void (*run)(void *arguments);
    _Alignas(16) char arguments[];
} item;

struct CUstream_st {
    struct CUstream_st *next;
    int gpu;
    pthread_mutex_t lock; /* Another thread drains the stream when it frees memory on that GPU. */
    item *first, *last;
    long queued;
    atomic_long finished;
    double seconds, bandwidth, flops, link;
};

struct CUevent_st {
    cudaStream_t stream; /* This is NULL until the event is recorded. */
    long place;
    double seconds;
    bool is_timed;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t list_lock = PTHREAD_RWLOCK_INITIALIZER;
static cudaStream_t streams;
static simulator_counts totals;

void count(simulator_counts work)
{
    enum { FIELDS = sizeof work / sizeof(double) };
    double sums[FIELDS], terms[FIELDS];

    memcpy(terms, &work, sizeof work);
    pthread_mutex_lock(&lock);
    memcpy(sums, &totals, sizeof totals);
    for (int i = 0; i < FIELDS; i++)
        sums[i] += terms[i];
    memcpy(&totals, sums, sizeof totals);
    pthread_mutex_unlock(&lock);
}

EXPORT simulator_count_function simulator_count;

simulator_counts simulator_count(void)
{
    pthread_mutex_lock(&lock);
    simulator_counts copy = totals;
    pthread_mutex_unlock(&lock);
    return copy;
}

void enqueue(cudaStream_t stream, simulator_counts work, void (*run)(void *arguments),
             const void *arguments, size_t size)
{
    DEMAND(stream, "work was put on the default stream, which no other is ordered with");
    object_check(stream, "stream");
    item *made = malloc(sizeof *made + size);
    DEMAND(made, "the host is out of memory");
    *made = (item){NULL, run};
    memcpy(made->arguments, arguments, size);
    pthread_mutex_lock(&stream->lock);
    *(stream->first ? &stream->last->next : &stream->first) = made;
    stream->last = made;
    pthread_mutex_unlock(&stream->lock);
    stream->queued++;
    stream->seconds += fmax(work.bytes / stream->bandwidth, work.flops / stream->flops) +
                       (work.transferred + work.exchanged) / stream->link;
    count(work);
}

/* An item with no function waits for another stream, as far as a copy of this event says. Only then
 * does that stream's work run, so a wait that is left out gives stale data. A chain of waits leads
 * to ever earlier work, which ends the recursion. */
static void run_up_to(cudaStream_t stream, long place) /* NOLINT(misc-no-recursion) */
{
    pthread_mutex_lock(&stream->lock);
    while (stream->first && stream->finished < place) {
        item *next = stream->first;
        struct CUevent_st awaited = {0};
        if (!next->run)
            memcpy(&awaited, next->arguments, sizeof awaited);
        if (awaited.stream && awaited.stream->finished < awaited.place) {
            pthread_mutex_unlock(&stream->lock);
            run_up_to(awaited.stream, awaited.place);
            pthread_mutex_lock(&stream->lock);
            continue;
        }
        stream->first = next->next;
        if (next->run && health_of(stream->gpu) == cudaSuccess)
            next->run(next->arguments);
        free(next);
        stream->finished++;
    }
    pthread_mutex_unlock(&stream->lock);
}

static cudaError_t drain(cudaStream_t stream, long place)
{
    count((simulator_counts){.interruptions = 1});
    run_up_to(stream, place);
    return health();
}

void drain_gpu(int gpu)
{
    pthread_rwlock_rdlock(&list_lock);
    for (cudaStream_t stream = streams; stream; stream = stream->next)
        if (stream->gpu == gpu)
            (void)drain(stream, LONG_MAX);
    pthread_rwlock_unlock(&list_lock);
}

static void set_rates(cudaStream_t stream)
{
    const char *text = getenv("SIMULATOR_RATES");
    char *rest;
    stream->bandwidth = 1e9 * strtod(text ? text : "724 2896 16", &rest);
    stream->flops = 1e9 * strtod(rest, &rest);
    stream->link = 1e9 * strtod(rest, NULL);
}

EXPORT cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int flags)
{
    DEMAND(flags == cudaStreamNonBlocking, "only non-blocking streams are modelled");
    if (health() != cudaSuccess)
        return health();
    *pStream = object_create("stream", current_gpu(), sizeof **pStream);
    pthread_rwlock_wrlock(&list_lock);
    **pStream = (struct CUstream_st){.next = streams, .gpu = current_gpu()};
    pthread_mutex_init(&(*pStream)->lock, NULL);
    set_rates(*pStream);
    streams = *pStream;
    pthread_rwlock_unlock(&list_lock);
    return cudaSuccess;
}

EXPORT cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
    object_check(stream, "stream");
    return drain(stream, stream->queued);
}

EXPORT cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
    cudaError_t code = cudaStreamSynchronize(stream);
    pthread_rwlock_wrlock(&list_lock);
    for (cudaStream_t *link = &streams; *link; link = &(*link)->next)
        if (*link == stream) {
            *link = stream->next;
            break;
        }
    pthread_rwlock_unlock(&list_lock);
    object_destroy(stream, "stream");
    return code;
}

EXPORT cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned int flags)
{
    if (health() != cudaSuccess)
        return health();
    *event = object_create("event", current_gpu(), sizeof **event);
    (*event)->is_timed = !(flags & cudaEventDisableTiming);
    return cudaSuccess;
}

EXPORT cudaError_t cudaEventDestroy(cudaEvent_t event)
{
    object_destroy(event, "event");
    return health();
}

EXPORT cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
    object_check(event, "event");
    object_check(stream, "stream");
    *event = (struct CUevent_st){stream, stream->queued, stream->seconds, event->is_timed};
    return health();
}

/* The event may be another GPU's. What counts is its last record before this call. */
EXPORT cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned int flags)
{
    object_check_on_any_gpu(event, "event");
    DEMAND(!flags, "that wait is not modelled");
    if (health() == cudaSuccess)
        enqueue(stream, (simulator_counts){0}, NULL, event, sizeof *event);
    return health();
}

/* Work after the event is left waiting. */
EXPORT cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
    object_check(event, "event");
    return event->stream ? drain(event->stream, event->place) : health();
}

EXPORT cudaError_t cudaEventElapsedTime(float *ms, cudaEvent_t start, cudaEvent_t end)
{
    object_check(start, "event");
    object_check(end, "event");
    if (!start->stream || !end->stream || !start->is_timed || !end->is_timed)
        return cudaErrorInvalidResourceHandle;
    *ms = (float)(1e3 * (end->seconds - start->seconds));
    return end->stream->finished < end->place ? cudaErrorNotReady : health();
}
