/* The planner: cuts an interval into slices for a set of devices. */
#ifndef ES_PLAN_PLAN_H
#define ES_PLAN_PLAN_H

#include "plan/design.h"

typedef struct {
    es_designer designer;
    es_device *const *devices;
    int device_count;
} es_planner;

typedef struct {
    es_slice *slices; /* ascending */
    int64_t count;
    double seconds; /* nominal, until the last device is done */
    int64_t bytes;  /* of the largest slice */
} es_plan;

/* Slices are designed for the fastest device, and to fit the smallest.
 */
es_planner es_planner_make(const es_survey *survey, es_device *const *devices, int device_count,
                           const es_options *options);

/* Plan an interval, in the user's units, under the `slices` and `degree` settings. If no plan fits
 * the devices' budgets, the result is the smallest. Release the plan whatever this returns. */
es_status es_plan_make(const es_planner *planner, es_range interval, const es_series *slices,
                       const es_series *degree, es_plan *plan, es_error *error);
void es_plan_release(es_plan *plan);

#endif
