/* Built-in matrices, so that examples and tests need no files. docs/reference/jobs.md defines them.
 */
#ifndef ES_MATRIX_MODELS_MODELS_H
#define ES_MATRIX_MODELS_MODELS_H

#include "matrix/labels.h"

typedef enum {
    ES_LAPLACIAN,
    ES_ANDERSON,
    ES_TORUS,
    ES_CLUSTER,
    ES_STIFFNESS,
    ES_MASS,
    ES_BEAM_STIFFNESS,
    ES_BEAM_MASS,
    ES_BEAM_GEOMETRIC,
    ES_HEISENBERG,
} es_model_kind;
extern const char *const es_model_names[];

enum { ES_MAX_AXES = 3 };

typedef struct {
    es_model_kind kind;
    int axes;
    int64_t shape[ES_MAX_AXES];
    double flux[ES_MAX_AXES]; /* So many flux quanta pass through each ring of a torus. */
    double disorder;          /* For `anderson` and `heisenberg`. */
    int64_t seed;             /* So is this. */
    int64_t radius;           /* The grid of a cluster has this radius, in points. */
    double atom_radius;       /* Its crystal has this radius, in bohr. */
    int64_t elements;         /* A beam has this many. */
    double tension;           /* This share of its length is in tension. */
    bool is_cantilever;       /* It is clamped at one end and free at the other, and not pinned. */
    int64_t sites;            /* Of a spin chain. */
    double anisotropy;
} es_model;

es_status es_model_parse(const char *text, es_model *model, es_error *error);

/* Return the number of rows. It is exact for a lattice, and an estimate for a cluster. */
int64_t es_model_rows(const es_model *model);

/* Return about how many entries it has. */
double es_model_entries(const es_model *model);

/* Each of these ranks makes its own part of the entries. The repeats of an entry stay in the
 * order in which one process makes them. */
es_status es_model_build(const es_model *model, const es_lockstep *ranks, es_entries *entries,
                         es_error *error);

/* Label the rows, if the model has nodes. */
es_status es_model_label(const es_model *model, es_row_labels *labels, es_error *error);

/* In beam.c, cluster.c and spins.c. */
int64_t es_spins_rows(const es_model *model);
es_status es_spins_build(const es_model *model, const es_lockstep *ranks, es_entries *entries,
                         es_error *error);
es_status es_beam_build(const es_model *model, const es_lockstep *ranks, es_entries *entries,
                        es_error *error);
es_status es_cluster_build(const es_model *model, const es_lockstep *ranks, es_entries *entries,
                           es_error *error);

#endif
