/* The cost model: nominal seconds and bytes of the work on a device. */
#ifndef ES_PLAN_COST_H
#define ES_PLAN_COST_H

#include "method/task.h"

/* One step of the recurrence, which passes over this many blocks: 3, or more with a source. */
double es_cost_step(const es_device *device, es_scalar scalar, int64_t columns, int passes);

/* Moving vectors of length n to or from the host, or first touching memory for them. */
double es_cost_transfer(const es_device *device, double vectors);

/* A product that reads `wide` vectors of length n and reads or writes `narrow` of them. */
double es_cost_product(const es_device *device, double wide, double narrow);

/* Adding this many terms, each with a real weight, to each of so many vectors. */
double es_cost_accumulation(const es_device *device, double terms, double vectors);

/* Of a Lanczos slice whose degree, width and basis are set, and that has `found` pairs above its
 * filter's level. */
double es_cost_lanczos_matvecs(const es_slice *slice, double found);
double es_cost_lanczos_seconds(const es_device *device, const es_slice *slice, double found);
int64_t es_cost_lanczos_bytes(const es_device *device, const es_slice *slice);

/* Roughly how long the device takes for any slice, to compare it with another. */
double es_cost_slowness(const es_device *device);

#endif
