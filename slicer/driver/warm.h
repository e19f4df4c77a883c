/* What one run takes from an earlier one. */
#ifndef ES_DRIVER_WARM_H
#define ES_DRIVER_WARM_H

#include "driver/run.h"

/* What a problem of a sequence leaves to the next, beside its vectors. Starts zeroed. */
typedef struct {
    es_root root;
    es_recipe recipe;  /* if its plan is worth following */
    es_range interval; /* that the recipe is for */
} es_heritage;

/* Take it from a run that has been planned, in place of what the heritage held. */
es_status es_heritage_take(es_heritage *heritage, es_run *run, es_error *error);

/* The options, with the earlier plan if they leave all of that to `auto`. They share memory with
 * both arguments. */
es_options es_heritage_options(const es_heritage *heritage, const es_options *options);

/* Move the root into a pencil that is yet to be planned. */
void es_heritage_give(es_heritage *heritage, es_pencil *pencil);

void es_heritage_release(es_heritage *heritage);

#endif
