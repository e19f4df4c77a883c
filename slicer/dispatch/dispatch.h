/* The dispatcher: one OpenMP host thread a device, each pulling tasks from one queue. Under
 * MPI the other ranks' devices pull from it too, through deputies. */
#ifndef ES_DISPATCH_DISPATCH_H
#define ES_DISPATCH_DISPATCH_H

#include "dispatch/team.h"
#include "plan/plan.h"

typedef struct {
    es_team *team;
    const es_planner *planner; /* for that team; it redesigns what fails */
    es_store *store;
    const es_listener *listener;
    uint64_t seed;
    double epoch;          /* when the run began, on the clock of es_now */
    const es_start *start; /* or NULL */
    es_array *guards;      /* or NULL; for a plan of one task */

    /* Set by es_dispatch: */
    es_ending ending;    /* ES_SOLVED, or the gravest reason why some slice is not */
    int64_t matvecs;     /* added to; it includes work that was given up */
    double file_seconds; /* added to; a device's mean time on checkpoints */
} es_dispatcher;

/* Solve the slices into the store. One that is crowded, stalls or runs out of memory is split, and
 * that of a lost device goes to another. If every device is lost, slices are left unsolved. */
es_status es_dispatch(es_dispatcher *dispatcher, const es_slice *slices, int64_t count,
                      es_error *error);

#endif
