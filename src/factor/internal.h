/* What the files of the factorizations share. */
#ifndef ES_FACTOR_INTERNAL_H
#define ES_FACTOR_INTERNAL_H

#include "factor/factor.h"
#include "factor/mumps/protocol.h"

/* ---- analysis.c ---- */

/* A form is the way in which a A + b B is given to a solver. Neither solver has a Hermitian mode.
 * With a real shift, R + iS becomes the real symmetric matrix whose 2 by 2 blocks are [r -s; s r]:
 * that costs the same as a complex LU, and has each eigenvalue twice. With a complex shift, a real
 * pencil is complex symmetric, and a complex one is general. */
typedef enum { ES_FORM_SYMMETRIC, ES_FORM_DOUBLED, ES_FORM_GENERAL } es_form;

static inline es_form es_form_of(const es_pencil *pencil, bool has_complex_shift)
{
    return !pencil->A.is_complex ? ES_FORM_SYMMETRIC
           : has_complex_shift   ? ES_FORM_GENERAL
                                 : ES_FORM_DOUBLED;
}

/* List the positions of a form's entries. Free the two lists whatever this returns. */
es_status es_pattern_make(es_pattern *pattern, const es_analysis *analysis, es_form form,
                          es_error *error);

/* A combination is the matrix a A + b B + identity I. */
typedef struct {
    double a;
    double complex b;
    double identity;
} es_combination;

/* List the values of S times a combination times S at those positions, as pairs of doubles if
 * `is_complex`. S holds `scaling`, or ones for NULL. */
void es_pattern_values(const es_analysis *analysis, es_form form, es_combination combination,
                       const double *scaling, bool is_complex, double *values);

/* ---- The back ends ---- */

/* What a back end factors: a matrix of one form, whose values change from one call to the next. */
typedef struct {
    const es_analysis *analysis;
    es_form form;
    bool is_complex; /* The values are pairs of doubles, as with a complex shift. */
    const es_pattern *pattern;
    double *values;
    int threads;
    es_device *device; /* Its blocks are solved for, or this is NULL. */
    /* A graded pencil is scaled by this on both sides. The reciprocals follow. */
    double *scaling;
} es_system;

/* Return the bytes that a system and its analysis's entries take. */
static inline int64_t es_system_bytes(const es_system *system)
{
    return system->analysis->count * (int64_t)sizeof(es_entry) +
           (1 + system->is_complex) * system->pattern->count * (int64_t)sizeof(double);
}

/* A back end is a sparse direct solver. Its state starts zeroed. */
typedef struct {
    const char *name;
    size_t size; /* Of its state. */
    bool (*accepts)(const es_system *system);

    /* Factor in `limit` bytes, and count the negative pivots. A pivot under `least_pivot` in size
     * may be called null, which is no error. */
    es_status (*factor)(void *state, const es_system *system, double least_pivot, int64_t limit,
                        es_inertia *inertia, es_error *error);

    /* Compute X <- S M^-1 S X, on the host. `scaling` holds S and then its inverse, or is NULL. */
    es_status (*solve)(void *state, const es_system *system, es_block X, const double *scaling,
                       es_error *error);

    /* Return the memory that it has taken, in any process. */
    int64_t (*bytes)(const void *state);

    /* Give up that memory. It may factor again. */
    void (*release)(void *state);

    /* Only a back end on the system's device has this, which solves for a block there. Such a back
     * end counts no pivots. */
    es_status (*solve_on_device)(void *state, const es_system *system, es_block X, bool is_scaled);
} es_factor_backend;

extern const es_factor_backend es_gpu_backend, es_supernodal_backend, es_mumps_backend,
    es_parallel_mumps_backend;

/* ---- mumps.c ---- */

/* Set each row's place in a nested dissection of the pattern, from 0. */
es_status es_mumps_dissect(const es_pattern *pattern, int32_t *places, es_error *error);

/* Turn MUMPS's reply into a status. A singular matrix is no failure, and gets a null pivot. */
es_status es_mumps_check(es_reply *reply, es_error *error);

/* ---- parallel.c ---- */

/* Fill in what the analysis expects of a factor, given the pattern of its symmetric form. */
es_status es_parallel_estimate(es_analysis *analysis, const es_pattern *pattern, es_error *error);

#endif
