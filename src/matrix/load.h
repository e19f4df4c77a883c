/* A matrix from a job's `matrix` setting: a file or a built-in model. */
#ifndef ES_MATRIX_LOAD_H
#define ES_MATRIX_LOAD_H

#include "core/options.h"
#include "matrix/pencil.h"

/* Release the matrix whatever this returns. */
es_status es_matrix_load(const char *setting, es_matrix *matrix, es_remarks remarks,
                         es_error *error);

/* The same for a job's matrix and overlap. */
es_status es_pencil_load(const es_options *options, es_pencil *pencil, es_remarks remarks,
                         es_error *error);

#endif
