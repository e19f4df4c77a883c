/* What the simulator counts. A test finds the function in libcuda.so.1. */
#ifndef SIMULATOR_COUNTS_H
#define SIMULATOR_COUNTS_H

/* These are totals over all GPUs. */
typedef struct {
    double launches; /* Each kernel counts, also in a graph, and so does each library call. */
    double graphs;   /* So many graphs were launched. */
    double bytes;    /* Each launch moves each of its operands once, or twice if it updates it. */
    double flops;    /* Only dense products count. */
    double transferred;   /* So many bytes passed between the host and a GPU. */
    double pageable;      /* So many of those were in host memory that is not pinned. */
    double exchanged;     /* So many bytes passed between GPUs. */
    double eigenproblems; /* cuSOLVER solved so many. */
    double sparse_solves; /* cuDSS made so many. */
    double handles;       /* So many of cuBLAS's were created. */
    double interruptions; /* The host allocated, freed or waited so often. */

    /* These count sectors of 32 bytes, in compiled kernels. */
    double requested; /* The warps' loads and stores touched so many. */
    double least;     /* Their bytes would fit in so many. */
    double moved;     /* So many passed between the cache and the memory. */
} simulator_counts;

typedef simulator_counts simulator_count_function(void);

#endif
