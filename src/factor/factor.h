/* Sparse factorizations of a A + b B, and the counts that their inertia gives. */
#ifndef ES_FACTOR_FACTOR_H
#define ES_FACTOR_FACTOR_H

#include "device/device.h"
#include "factor/supernodal/supernodal.h"

/* ---- parallel.c ---- */

/* A pencil whose rows are spread is factored by its ranks together, with parallel MUMPS. All the
 * functions of an analysis, a factor and a counter are then collective. */

/* Return whether this build has the module for that. */
bool es_can_factor_in_parallel(void);

/* Return how many factors a device's threads can work on side by side. */
static inline int es_factors_at_once(const es_device *device)
{
    return device->matrix->layout ? 1 : device->threads;
}

/* ---- analysis.c ---- */

/* The analysis is what every factorization of a A + b B shares: the entries, and the order of
 * elimination. */

/* An entry is a position in the lower triangle that A or B has. The whole diagonal is among them.
 * If the rows are spread, each rank also has all its couplings to ghosts, so these occur twice. */
typedef struct {
    int32_t row, column;
    double complex a, b;
} es_entry;

/* A count is the number of negative pivots of A - x B. */
typedef struct {
    double x;
    int64_t negative;
} es_count;

/* The fallbacks that a run records as events, each once for an analysis. */
typedef enum { ES_NOT_DISSECTED, ES_HANDED_OVER, ES_FALLBACKS } es_fallback;

/* What the factors of an analysis have found, on any thread. */
typedef struct {
    pthread_mutex_t lock;
    es_count *items; /* The clear counts, in no order. */
    int64_t count, capacity;
    char remarks[ES_FALLBACKS][200];
    bool is_told[ES_FALLBACKS];
} es_factor_log;

/* The order that was settled on for a pattern of entries, which has this hash. */
typedef struct {
    int32_t *places;
    uint64_t pattern;
} es_known_order;

typedef struct es_analysis {
    /* The owner sets these four. They outlast es_analysis_start and es_analysis_release. */
    const es_pencil *pencil;
    es_usage *usage;       /* Helper processes count their memory here, unless it is NULL. */
    int64_t budget;        /* A factor may take this many bytes during planning. */
    es_known_order *known; /* It saves a second dissection of one pattern. It may be NULL. */
    bool lacks_memory;     /* The job has been refused, since a factor would take more. */

    es_entry *entries;
    int64_t count, most_count; /* The second is that of the fullest rank. */
    double drop;               /* Entries under this share of their rows' largest are left out. */

    bool is_ordered;
    /* Each row's place in the order of elimination, from 0. Parallel MUMPS keeps its
     * own. */
    int32_t *order;
    bool is_settled; /* No other order will be tried. */
    /* A real factor is expected to take so many operations, entries and bytes on each rank. */
    double flops, fill, bytes;

    /* For a real shift, in that order. */
    es_pattern pattern;
    es_symbolic symbolic;
    es_factor_log *log;
} es_analysis;

static inline bool es_can_factor_pencil(const es_pencil *pencil)
{
    return es_pencil_has_entries(pencil) && (!pencil->layout || es_can_factor_in_parallel());
}

/* Gather the entries. Release the analysis whatever this returns; it starts zeroed. */
es_status es_analysis_start(es_analysis *analysis, double drop, es_error *error);
void es_analysis_release(es_analysis *analysis);

/* Return the memory that it holds on the fullest rank. */
int64_t es_analysis_bytes(const es_analysis *analysis);

es_status es_analysis_keep_count(const es_analysis *analysis, es_count count, es_error *error);

/* Keep the first remark of each kind. */
void es_analysis_remark(const es_analysis *analysis, es_fallback kind, const char *format, ...)
    ES_PRINTF(3);

/* Return a remark that has not been returned before, or NULL. The analysis may be NULL. */
const char *es_analysis_next_remark(const es_analysis *analysis);

/* ---- order.c ---- */

typedef enum {
    ES_MINIMUM_DEGREE,    /* By SuiteSparse's AMD. */
    ES_NESTED_DISSECTION, /* By METIS, or by PORD in a build without it. It needs MUMPS's helper. */
} es_ordering;

/* Try an ordering, and keep it if it is the first or takes fewer operations. */
es_status es_analysis_try(es_analysis *analysis, es_ordering ordering, es_error *error);

/* Do the same with an order that is known. If it is kept, `*order` becomes NULL. */
es_status es_analysis_offer(es_analysis *analysis, int32_t **order, es_error *error);

/* ---- factor.c ---- */

/* One thread uses a factor of a A + b B at a time. */

typedef struct es_factor es_factor;

/* This describes the pivots of a Hermitian matrix. If any is null, neither the count nor a solution
 * is to be trusted. */
typedef struct {
    int64_t negative;
    bool is_singular;
    /* With a real shift, the factor is that of a matrix within about this share of each row's size.
     */
    double backward_error;
    /* Every matrix within that error and the rounding of the entries has this inertia. */
    bool is_clear;
} es_inertia;

/* Open a factor for a real b, or for a complex one. Close it whatever this returns. */
es_status es_factor_open(es_factor **factor, const es_analysis *analysis, bool has_complex_shift,
                         int threads, es_error *error);

/* Open a factor for a real b, to solve for blocks on a device. If that has a solver of its own,
 * es_factor_compute tries it first. It then gives no `negative`, which only es_factor_count is sure
 * to. */
es_status es_factor_open_on(es_factor **factor, es_device *device);

/* Close the factor, which may be NULL, and set it to NULL. */
void es_factor_close(es_factor **factor);

/* Use this many threads, if the factor is large enough to gain by
 * them. */
void es_factor_set_threads(es_factor *factor, int threads);

/* Return the memory that the factor has taken, in both processes. With a limit on that, a
 * factorization that cannot keep to it fails with ES_ERROR_MEMORY. */
int64_t es_factor_bytes(const es_factor *factor);
void es_factor_set_limit(es_factor *factor, int64_t bytes);

/* The next back end takes over from one with a backward error over this. The default only rules out
 * a wild factor. */
#define ES_FACTOR_TOLERANCE 1e-9
void es_factor_set_tolerance(es_factor *factor, double backward_error);

es_status es_factor_compute(es_factor *factor, double a, double complex b, es_inertia *inertia,
                            es_error *error);

/* Factor A - x B only for its inertia. Tiny pivots are accepted, and the next back end is tried
 * only for a count that is not clear. */
es_status es_factor_count(es_factor *factor, double x, es_inertia *inertia, es_error *error);

/* Factor B + shift I in its place. */
es_status es_factor_compute_overlap(es_factor *factor, double shift, es_inertia *inertia,
                                    es_error *error);

/* Factor B, if it is positive definite to within rounding. */
es_status es_factor_try_overlap(es_factor *factor, bool *is_definite, es_error *error);

/* Compute X <- (a A + b B)^-1 X, on the host. X is complex if the matrices or the shift are. */
es_status es_factor_solve(es_factor *factor, es_block X, es_error *error);

/* Do what es_factor_solve does, for a block on a device. If the device's own solver leaves too
 * large a backward error, the next back end takes over. */
es_status es_factor_solve_on(es_factor *factor, es_device *device, es_block X);

/* ---- cache.c ---- */

/* What the solvers on a device keep from one slice to the next. Any part may be empty. */
typedef struct {
    es_factor *shifted, *overlap; /* Of A - s B, and of B. */
    es_block basis;               /* Shift-and-invert's, since new memory is slow to touch. */
} es_solver_cache;

/* Find a device's cache, which lasts until es_device_drop_cache. */
es_status es_solver_cache_of(es_device *device, es_solver_cache **cache);

/* ---- inertia.c ---- */

/* By Sylvester's law, A - x B has a negative pivot for each eigenvalue under x. */

/* Return the number of finite eigenvalues under x, given the negative pivots of A - x B. The
 * difference between two points does not depend on the pencil's `offset`. */
int64_t es_eigenvalues_under(const es_pencil *pencil, es_count count);

/* A counter counts with one factor. Set the first three fields, and zero the last. */
typedef struct {
    es_device *host;
    const es_analysis *analysis;
    int64_t limit; /* The factor may take this many bytes. */
    es_factor *factor;
} es_counter;

/* Estimate the number of eigenvalues under x, to steer the work. It is -1 if one is too near. */
es_status es_counter_estimate(es_counter *counter, double x, int64_t *count);

/* Count the eigenvalues under x, which may be infinite, and say whether the count is clear. */
es_status es_counter_count(es_counter *counter, double x, int64_t *count, bool *is_clear);
void es_counter_close(es_counter *counter);

/* ---- proof.c ---- */

/* A claim says that a list has every eigenvalue between two ends. All is in the pencil's units. */

typedef struct {
    double at;    /* It may be infinite. */
    double known; /* Gaps between the known values are sought from `at` out to here. */
    double step;  /* The least distance from `at` at which a count may be clear. */
    /* An eigenvalue on an open end need not be listed, and neither need one this far inside it. */
    bool is_open;
    double slack;
} es_claim_end;

typedef struct {
    es_claim_end ends[2];
    /* The known values ascend, and each stands for an eigenvalue of its own. NULL errors are 0. */
    const double *values, *errors;
    int64_t count;
    es_span listed;
    /* Unless `skipped` is 0, exactly so many eigenvalues lie between `origin` and the list. */
    int64_t skipped;
    double origin;
    bool reuses_counts; /* Counts from the log may serve. No other thread may then be factoring. */
} es_claim;

typedef struct {
    bool is_counted; /* Clear counts were found. Otherwise the rest says nothing. */
    int64_t surplus; /* The eigenvalues that were counted, less those that the claim allows. */
    es_range points; /* Where they were counted. These may fall short of the ends. */
    int64_t offset;  /* The eigenvalues under the low point, less the listed ones. */
} es_proof;

es_status es_count_prove(es_counter *counter, const es_claim *claim, es_proof *proof);

/* Return how many of `count` ascending values are under x. */
int64_t es_count_under(const double *values, int64_t count, double x);

/* ---- cocg.c ---- */

/* COCG is conjugate gradients for the complex symmetric z B - A of a real pencil. */

/* Compute X <- (z B - A)^-1 X, on the host. The factor is that of a matrix near z B - A. */
es_status es_cocg_solve(const es_pencil *pencil, double complex z, es_factor *factor, es_block X,
                        es_error *error);

#endif
