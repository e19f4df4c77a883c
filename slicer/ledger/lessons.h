/* Planning with what the ledger knows: of this matrix, this job and this machine. */
#ifndef ES_LEDGER_LESSONS_H
#define ES_LEDGER_LESSONS_H

#include "job/job.h"
#include "ledger/ledger.h"

/* Starts zeroed. It must outlive the run, and must not be moved. */
typedef struct {
    es_options options; /* the run's: the job's, with what was learnt */
    int64_t run;        /* whose survey was offered, or 0 */
    char said[200];     /* what was taken, in words; empty if nothing was */

    char *survey;
    es_pairs pairs;   /* that run's values */
    es_batch settled; /* its resolved job, if it was this one */
} es_lessons;

/* es_run_plan_from, with lessons from a ledger, which may be NULL. Release them whatever this
 * returns. */
es_status es_lessons_plan(es_lessons *lessons, const es_database *ledger, es_run *run,
                          const es_options *options, es_pencil *pencil, es_prior prior,
                          es_listener listener, double started, es_error *error);
void es_lessons_release(es_lessons *lessons);

#endif
