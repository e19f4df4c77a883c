/* What this process may use of the machine that it runs on. */
#ifndef ES_CORE_MACHINE_H
#define ES_CORE_MACHINE_H

#include "core/basics.h"

/* Threads that the affinity mask, the cgroup's quota and OMP_NUM_THREADS allow. */
int es_machine_threads(void);

/* The same for one of so many processes on its cores, and of so many on the machine. */
int es_machine_threads_among(int sharers, int neighbours);

/* Make this thread's parallel loops and calls to BLAS use so many threads, or for 0 all that it
 * may. Returns the number that it had before. */
int es_machine_use_threads(int64_t threads);

/* Bytes that the machine has available, or that the cgroup or an rlimit allows if that is less. */
int64_t es_machine_memory(void);

/* Bytes of the largest cache that a core has to itself. */
int64_t es_machine_cache(void);

/* The largest resident size that this process has had. */
int64_t es_machine_peak_bytes(void);

/* Find one of our own files: beside the shared library, or in the library folder beside the
 * program's. `path` has room for PATH_MAX bytes. */
bool es_machine_companion(const char *name, char *path);

void es_machine_processor(char *name, size_t size);

#endif
