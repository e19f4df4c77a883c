/* A device made of a rank group of ranks, each with some rows of every vector on a device of its
 * own.
 *
 * Every rank runs the method, in lockstep with the others, on blocks that have its own rows. Most
 * operations are then those of its own device. Inner products and sketches are also summed over the
 * ranks. A product with a sparse matrix exchanges the halo, and one with a dense matrix sums the
 * tiles' shares. */
#ifndef ES_DEVICE_SPREAD_SPREAD_H
#define ES_DEVICE_SPREAD_SPREAD_H

#include "device/table.h"

/* Every rank calls this with a device that has been given a pencil with a layout. The devices are
 * all CPUs or all GPUs. Each is replaced by the rank group, which owns it. */
es_status es_spread_open(es_device **device, es_error *error);

/* Do the same with GPUs that have the whole pencil, of which each rank gives its part. Closing the
 * rank group leaves them as they were. Close it whatever this returns. */
es_status es_spread_borrow(es_device *gpu, const es_pencil *part, es_device **device,
                           es_error *error);

#endif
