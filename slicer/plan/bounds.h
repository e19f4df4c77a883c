/* What a probe shows of the ends of its operator's spectrum. */
#ifndef ES_PLAN_BOUNDS_H
#define ES_PLAN_BOUNDS_H

#include "method/probe.h"

typedef struct {
    es_range outer; /* wrong with a chance of ES_MISS_CHANCE */
    es_range inner; /* the spectrum reaches at least this far */
} es_bounds;

/* `certain` holds the spectrum. The operator's eigenvalues may be off by the share `relative` of
 * themselves, and by `rounding`. */
es_bounds es_bounds_of(const es_probe *probe, es_range certain, double relative, double rounding);

/* What single precision may do to the eigenvalues of a matrix whose Gershgorin norm is 1. */
#define ES_SINGLE_ROUNDING 2e-6

#endif
