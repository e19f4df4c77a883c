/* The design of slices for the filter bank: their degrees, and the groups that share a recurrence.
 */
#ifndef ES_PLAN_GROUPING_H
#define ES_PLAN_GROUPING_H

#include "plan/design.h"

/* Design these neighbours, whose ranges are set, as about this many groups. A degree that is not
 * ES_AUTO stays. A group's seconds are shared among its slices, and each has its bytes. False if
 * a degree is too short for the width. */
bool es_design_groups(const es_designer *designer, es_slice *slices, int64_t count, int64_t groups,
                      int64_t width);

#endif
