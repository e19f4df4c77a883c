/* What the files of the public API share. */
#ifndef ES_API_SOLVER_H
#define ES_API_SOLVER_H

#include "record/record.h"

struct es_solver {
    es_options options;
    es_user_matrix user_matrix[2];
    es_pairs pairs;
    es_file vectors;
    es_array guards;
    es_number_table columns; /* The positions and the occupations. */
    es_measured measured;
    es_pencil read;
    es_curve curve;
    es_record record;
    es_text summary;
    es_array start; /* The caller gave this for the next run. */
    es_warm_start warm;
    es_gpu_pool gpu_pool;
    char *checkpoints; /* The folder for them, or NULL to keep them in memory. */
    es_progress_function *progress;
    es_cancel_function *cancel;
    es_pairs_function *each;
    void *progress_context, *cancel_context, *each_context;
    es_text warnings;
    es_error error;
};

static inline const char *es_role_key(int role)
{
    return role == ES_MATRIX ? "matrix" : "overlap";
}

void es_solver_forget_results(es_solver *solver);

#endif
