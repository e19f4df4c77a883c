/* A matrix from a job's `matrix` setting: a file or a built-in model. */
#ifndef ES_MATRIX_LOAD_H
#define ES_MATRIX_LOAD_H

#include "core/options.h"
#include "matrix/pencil.h"

/* What was learnt of a file in reading it. */
typedef struct {
    char format[256];
    bool is_triangle; /* the file gave only one */
} es_origin;

/* `origin` may be NULL. Release the matrix whatever this returns. */
es_status es_matrix_read(const char *setting, es_hints hints, es_matrix *matrix, es_origin *origin,
                         es_remarks remarks, es_error *error);

/* The same with no hints. */
es_status es_matrix_load(const char *setting, es_matrix *matrix, es_remarks remarks,
                         es_error *error);

/* The same for those of a job's matrix and overlap that the pencil does not have yet. */
es_status es_pencil_load(const es_options *options, es_pencil *pencil, es_remarks remarks,
                         es_error *error);

#endif
