/* The filter bank: one recurrence for all the slices of a task. */
#ifndef ES_METHOD_BANK_H
#define ES_METHOD_BANK_H

#include "method/task.h"

enum { ES_BANK_SAMPLES = 48 }; /* terms held between accumulations */

/* Rows of the sketch for each column of the largest basis. */
#define ES_SKETCH_HEIGHT 2.2

/* The angles in which slice `index` of these `count` neighbours looks for eigenvalues. The outer
 * two look a little further: the completeness check needs a gap. */
es_range es_bank_band(const es_slice *slices, int64_t count, int64_t index);

/* The angles that any of their windows pass. */
es_range es_bank_reach(const es_slice *slices, int64_t count);

/* All of them as one slice, for Lanczos to check and complete. */
es_slice es_bank_whole(const es_slice *slices, int64_t count);

/* Columns of the block that holds this many of bases, and later the eigenvectors. */
int64_t es_bank_capacity(int64_t bases, int64_t width);

/* No slice of the task is empty. */
es_status es_bank_solve(es_device *device, const es_task *task);

#endif
