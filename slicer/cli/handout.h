/* A handout is a plan that is saved for separate processes to solve, a slice each. It is a job file
 * among the checkpoints, with the cuts, methods and degrees fixed and the machine left open. */
#ifndef ES_CLI_HANDOUT_H
#define ES_CLI_HANDOUT_H

#include "cli/attempt.h"

/* Begin a run, plan it, and save the plan. A failure is recorded. */
es_status es_handout_save(es_attempt *attempt, const es_options *options);

/* Release the batch whatever this returns. */
es_status es_handout_read(es_batch *handout, const char *folder, es_flags flags, es_error *error);

void es_handout_withdraw(const es_folder *folder);

int64_t es_handout_count(const es_options *handout);

/* The job, with as much of the handout's plan as its selector can take. This owns nothing. */
es_options es_handout_pin(const es_options *handout, const es_options *job);

/* Say which slices the attempt's checkpoints lack, if they lack any. */
bool es_handout_name_missing(const es_options *handout, const es_attempt *attempt, bool json);

#endif
