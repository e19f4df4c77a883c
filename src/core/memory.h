/* The one allocator of host memory. Sizes are checked for overflow; release with free(). */
#ifndef ES_CORE_MEMORY_H
#define ES_CORE_MEMORY_H

#include "core/basics.h"
#include "core/status.h"

#include <stdlib.h>

enum { ES_CACHE_LINE = 64 };

/* Uninitialized, aligned to a cache line, and on huge pages if large. NULL means failure. */
void *es_allocate(es_error *error, int64_t count, size_t size);

void *es_allocate_zeroed(es_error *error, int64_t count, size_t size);

/* Make room for `needed` items in the array whose pointer is at `address`, doubling as it grows.
 * On failure the array is as it was. */
es_status es_reserve(es_error *error, void *address, int64_t *capacity, int64_t needed,
                     size_t size);

/* Replace the string at `target`, which may be NULL, by a copy of `text`, which may be NULL. */
es_status es_string_set(es_error *error, char **target, const char *text);

#define ES_ALLOCATE(error, pointer, count)                                                         \
    (((pointer) = es_allocate(error, count, sizeof *(pointer))) ? ES_OK : ES_ERROR_MEMORY)

#define ES_NEW(error, pointer, count)                                                              \
    (((pointer) = es_allocate_zeroed(error, count, sizeof *(pointer))) ? ES_OK : ES_ERROR_MEMORY)

#define ES_RESERVE(error, pointer, capacity, needed)                                               \
    es_reserve(error, &(pointer), &(capacity), needed, sizeof *(pointer))

#endif
