/* MPI, as the rest of the program sees it. */
#ifndef ES_CORE_COMM_H
#define ES_CORE_COMM_H

#include "core/settings.h"

/* ---- comm.c ---- */

/* A communicator is a group of MPI's ranks. MPI itself is in a module that is loaded only under its
 * launcher.
 *
 * MPI ends every rank when a message fails, so passing one returns no status. Any thread may send
 * and receive. All else is collective: every rank of the communicator calls it, from one thread.
 */

#define ES_MPI_SYMBOL "es_mpi_module"

enum { ES_ANY_RANK = -1 };

typedef enum { ES_SUM_FLOATS, ES_SUM_DOUBLES, ES_SUM_WORDS, ES_LARGEST_DOUBLES } es_reduction;

typedef struct es_mpi es_mpi;

typedef struct {
    const es_mpi *mpi;
    int rank, count;
    int handle;
    bool are_threads;      /* The ranks are a team (core/team.h), and so share their memory. */
    const int *neighbours; /* A team's graph has these. */
} es_comm;

/* In an exchange, each neighbour has one run of items in this buffer. */
typedef struct {
    void *data;
    const int *counts, *offsets;
} es_runs;

/* A long wait for a message costs almost no processor time. */
struct es_mpi {
    /* The module must be of the same version of Eigenslice as the program. */
    const char *version;

    /* Start MPI, and give all the ranks and those on this machine. Return false if it cannot serve
     * threads. */
    bool (*start)(es_comm *all, es_comm *neighbours);
    void (*finish)(void);

    /* Print the reason and end every rank, where a failure cannot be passed on. */
    void (*abort)(const char *reason);

    /* Return the ranks that name the same part, in their order. */
    es_comm (*split)(es_comm ranks, int part);
    void (*release)(es_comm ranks);

    /* Both sides give the same size. Receiving returns the sender. */
    void (*send)(es_comm ranks, int to, int tag, const void *data, int64_t size);
    int (*receive)(es_comm ranks, int from, int tag, void *data, int64_t size);

    void (*broadcast)(es_comm ranks, int root, void *data, int64_t size);

    /* Reduce in place, and give every rank the result. */
    void (*reduce)(es_comm ranks, es_reduction reduction, void *data, int64_t count);

    /* Send one number to each rank, and get one from each. */
    void (*all_to_all)(es_comm ranks, const int *sent, int *received);

    /* Return the same ranks as a graph, in which each has these neighbours and is one of theirs.
     * The list must outlast it. */
    es_comm (*connect)(es_comm ranks, const int *neighbours, int count);

    /* Start to exchange items of `size` bytes with the neighbours, and return a request for
     * `complete`. The runs must last until then. */
    int (*exchange)(es_comm graph, int size, es_runs sent, es_runs received);
    void (*complete)(int request);

    /* Another library may call MPI between these two. */
    void (*lock)(void);
    void (*unlock)(void);
};

/* Return the most seconds between two polls by a thread of rank 0, which has a thread for each
 * device of the other ranks. */
static inline double es_max_backoff(int ranks)
{
    return 2e-3 + 5e-5 * ranks;
}

/* These pass a record of fixed size. */
#define ES_SEND(ranks, to, tag, record) (ranks).mpi->send(ranks, to, tag, &(record), sizeof(record))
#define ES_RECEIVE(ranks, from, tag, record)                                                       \
    (ranks).mpi->receive(ranks, from, tag, &(record), sizeof(record))
#define ES_BROADCAST(ranks, record) (ranks).mpi->broadcast(ranks, 0, &(record), sizeof(record))

/* Give every rank the failure of the first rank that has one, with its message. */
es_status es_comm_first_failure(es_comm ranks, es_status status, es_error *error);

/* This does the same, and shows static analysis that a rank's own failure never ends in ES_OK. */
static inline es_status es_comm_agree(es_comm ranks, es_status status, es_error *error)
{
    es_status first = es_comm_first_failure(ranks, status, error);
    return first != ES_OK ? first : status;
}

/* Give the others a copy of rank 0's array, which may be NULL, in place of the one whose pointer is
 * at `address`. The size is rank 0's. All get the same status. */
es_status es_comm_broadcast_array(es_comm ranks, void *address, int64_t size, es_error *error);

/* ---- world.c ---- */

/* The world is the processes that a launcher such as mpirun has started together, with each one's
 * share of its machine. */

/* These identify the GPUs that one rank sees, in the order of their numbers there. */
typedef struct {
    uint64_t identities[ES_MAX_DEVICES];
    int count;
} es_visible_gpus;

/* A zeroed world is a process alone.
 *
 * The rows of a pencil may be spread over a rank group, which is consecutive ranks, and there may
 * be several such groups. A rank's replicas are then those that hold the same rows, one in each
 * group. With no groups, all ranks are replicas. A communicator of one rank is left zeroed. */
typedef struct {
    es_comm all, replicas, group;
    int neighbours; /* This many other ranks are on this machine. */
    int place;      /* The rank's place among all on the machine. */
    /* Each rank on the machine has an entry, in that order. This is NULL if there is only one. */
    es_visible_gpus *gpus;
    bool is_unjoined; /* Srun has started this process and others, but not as MPI ranks. */
} es_world;

/* If a launcher has started several processes, join them, and limit this thread's OpenMP teams to
 * its share of the cores. They must all have the same hash of their command. `identify` lists this
 * process's GPUs, and returns their number. Leave the world whatever this returns. */
es_status es_world_join(es_world *world, uint64_t command_hash, int (*identify)(uint64_t *gpus),
                        es_error *error);
void es_world_leave(es_world *world);

/* Divide the world into groups of this many ranks, which is more than one. Every rank calls these.
 */
void es_world_divide(es_world *world, int group_ranks);
void es_world_unite(es_world *world);

static inline int es_world_size(const es_world *world)
{
    return world->all.count ? world->all.count : 1;
}

#endif
