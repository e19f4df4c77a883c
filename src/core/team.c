/* Collective steps among threads. In each, the ranks post their buffers, meet at a barrier, read
 * each other's, and meet again. */
#include "core/team.h"
#include "core/subprocess.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>

/* A thread yields this often at a barrier before it sleeps. Waking takes longer than a GPU's step.
 */
enum { YIELDS = 200 };

typedef struct {
    es_team *team;
    pthread_t thread;
    es_comm ranks; /* The communicator of its present step. */
    es_runs posted;
} member;

struct es_team {
    es_mpi table; /* It comes first, so that a communicator leads to its team. */
    es_team_body *body;
    void *context;
    int count, started;
    pthread_mutex_t lock;
    pthread_cond_t opened;
    atomic_int arrived;
    atomic_uint barriers; /* So many have been passed. */
    member members[ES_MAX_DEVICES];
};

static es_team *team_of(es_comm ranks)
{
    return (es_team *)ranks.mpi;
}

static void barrier(es_team *self)
{
    unsigned passed = self->barriers;

    if (++self->arrived == self->count) {
        self->arrived = 0;
        pthread_mutex_lock(&self->lock);
        self->barriers++;
        pthread_cond_broadcast(&self->opened);
        pthread_mutex_unlock(&self->lock);
    }
    for (int i = 0; i < YIELDS && self->barriers == passed; i++)
        sched_yield();
    if (self->barriers != passed)
        return;
    pthread_mutex_lock(&self->lock);
    while (self->barriers == passed)
        pthread_cond_wait(&self->opened, &self->lock);
    pthread_mutex_unlock(&self->lock);
}

/* Return the members, once all have posted. */
static const member *post(es_comm ranks, es_runs buffer)
{
    es_team *self = team_of(ranks);

    self->members[ranks.rank].ranks = ranks;
    self->members[ranks.rank].posted = buffer;
    barrier(self);
    return self->members;
}

static void broadcast(es_comm ranks, int root, void *data, int64_t size)
{
    const member *all = post(ranks, (es_runs){.data = data});

    if (ranks.rank != root && size)
        memcpy(data, all[root].posted.data, (size_t)size);
    barrier(team_of(ranks));
}

static void fold(es_reduction reduction, es_span span, const void *terms, void *sums)
{
    for (int64_t i = span.first; i < span.first + span.count; i++)
        switch (reduction) {
        case ES_SUM_FLOATS: ((float *)sums)[i] += ((const float *)terms)[i]; break;
        case ES_SUM_DOUBLES: ((double *)sums)[i] += ((const double *)terms)[i]; break;
        case ES_SUM_WORDS: ((uint64_t *)sums)[i] += ((const uint64_t *)terms)[i]; break;
        case ES_LARGEST_DOUBLES:
            ((double *)sums)[i] = fmax(((double *)sums)[i], ((const double *)terms)[i]);
        }
}

/* Each rank reduces one span of all the lists, in the order of the ranks. */
static void reduce(es_comm ranks, es_reduction reduction, void *data, int64_t count)
{
    const member *all = post(ranks, (es_runs){.data = data});
    es_span own = es_span_of(count, ranks.rank, ranks.count);
    int64_t size = reduction == ES_SUM_FLOATS ? sizeof(float) : sizeof(double);

    for (int rank = 1; rank < ranks.count; rank++)
        fold(reduction, own, all[rank].posted.data, all->posted.data);
    for (int rank = 1; rank < ranks.count && own.count; rank++)
        memcpy((char *)all[rank].posted.data + own.first * size,
               (char *)all->posted.data + own.first * size, (size_t)(own.count * size));
    barrier(team_of(ranks));
}

static void all_to_all(es_comm ranks, const int *sent, int *received)
{
    const member *all = post(ranks, (es_runs){.counts = sent});

    for (int rank = 0; rank < ranks.count; rank++)
        received[rank] = all[rank].posted.counts[ranks.rank];
    barrier(team_of(ranks));
}

static es_comm connect(es_comm ranks, const int *neighbours, int count)
{
    ranks.neighbours = neighbours;
    ranks.handle = count;
    return ranks;
}

static void release(es_comm ranks)
{
    (void)ranks;
}

/* The exchange is complete when this returns. */
static int exchange(es_comm graph, int size, es_runs sent, es_runs received)
{
    const member *all = post(graph, sent);

    for (int i = 0; i < graph.handle; i++) {
        const member *sender = &all[graph.neighbours[i]];
        int place = 0;
        while (sender->ranks.neighbours[place] != graph.rank)
            place++;
        if (received.counts[i])
            memcpy((char *)received.data + (int64_t)size * received.offsets[i],
                   (char *)sender->posted.data + (int64_t)size * sender->posted.offsets[place],
                   (size_t)size * (size_t)received.counts[i]);
    }
    barrier(team_of(graph));
    return 0;
}

static void complete(int request)
{
    (void)request;
}

static es_comm ranks_of(const es_team *self, int rank)
{
    return (es_comm){&self->table, rank, self->count, .are_threads = true};
}

/* The lock is held until every thread has started, or one could not. */
static void *run(void *context)
{
    member *own = context;
    es_team *self = own->team;

    pthread_mutex_lock(&self->lock);
    bool is_whole = self->started == self->count;
    pthread_mutex_unlock(&self->lock);
    if (is_whole)
        self->body(ranks_of(self, (int)(own - self->members)), self->context);
    return NULL;
}

es_status es_team_start(es_team **team, int count, es_team_body *body, void *context,
                        es_comm *ranks, es_error *error)
{
    es_status status = ES_OK;
    es_team *self;

    *team = NULL;
    ES_CHECK(ES_NEW(error, self, 1));
    *self = (es_team){{.release = release,
                       .broadcast = broadcast,
                       .reduce = reduce,
                       .all_to_all = all_to_all,
                       .connect = connect,
                       .exchange = exchange,
                       .complete = complete},
                      body,
                      context,
                      count,
                      .started = 1};
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->opened, NULL);
    pthread_mutex_lock(&self->lock);
    for (; self->started < count && status == ES_OK; self->started += status == ES_OK) {
        member *next = &self->members[self->started];
        next->team = self;
        status = es_thread_start(&next->thread, run, next, error);
    }
    pthread_mutex_unlock(&self->lock);
    *ranks = ranks_of(self, 0);
    if (status == ES_OK)
        *team = self;
    else
        es_team_join(self);
    return status;
}

void es_team_join(es_team *team)
{
    if (!team)
        return;
    for (int rank = 1; rank < team->started; rank++)
        pthread_join(team->members[rank].thread, NULL);
    pthread_cond_destroy(&team->opened);
    pthread_mutex_destroy(&team->lock);
    free(team);
}
