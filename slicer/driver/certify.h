/* The proof of a run's count, by inertia. */
#ifndef ES_DRIVER_CERTIFY_H
#define ES_DRIVER_CERTIFY_H

#include "driver/run.h"

/* Decide whether the planned run will be certified. If it must be and cannot, it is refused. */
es_status es_certify_decide(es_run *run, es_error *error);

/* Nominal seconds that it will take. */
double es_certify_seconds(const es_run *run);

/* Compare the merged list with exact counts, and set `is_certified` if they agree. If they do not,
 * the pieces at fault are dropped from the store, and `*disagrees` is set. */
es_status es_certify(es_run *run, bool *disagrees, es_error *error);

#endif
