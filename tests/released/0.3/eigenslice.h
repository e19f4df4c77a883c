/* Eigenslice: many eigenpairs of a large Hermitian matrix, by spectrum slicing.
 *
 * The library never prints or exits, and has no global state. It factors in child processes, which
 * it ends and waits for. A solver is for one thread at a time; different solvers are independent.
 */
#ifndef EIGENSLICE_H
#define EIGENSLICE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ES_API __attribute__((visibility("default")))

/* These are also the exit statuses of the eigenslice program. */
typedef enum {
    ES_SUCCESS = 0,
    ES_FAILURE = 1,   /* The system failed, as for want of memory. */
    ES_BAD_INPUT = 2, /* A setting or the matrix is wrong. */
    ES_INCOMPLETE = 3 /* The pairs that converged are there, but some may be missing. */
} es_result;

typedef struct es_solver es_solver;

/* Return the version as a static string, such as "1.2.3". */
ES_API const char *es_version(void);

/* Create a solver, or return NULL if memory is short. */
ES_API es_solver *es_solver_create(void);

/* Free the solver and its results, and close the GPUs that it has used. The solver may be NULL. */
ES_API void es_solver_destroy(es_solver *solver);

/* Set a job key to a value written as in a job file: ("interval", "[0.6, 1.2]"). Both strings are
 * copied. The keys `output` and `database` have no effect here. */
ES_API es_result es_solver_set(es_solver *solver, const char *key, const char *value);

/* A role is one of the two matrices of A x = lambda B x. */
typedef enum { ES_MATRIX = 0, ES_OVERLAP = 1 } es_role;

/* Each of these takes the place of the role's key, until that is set again. The arrays are the
 * caller's: each run reads them anew and never writes them. A complex entry is its real part, then
 * its imaginary part. Both triangles are given, and are checked against each other. */

/* Give every entry, column by column. */
ES_API es_result es_solver_set_dense(es_solver *solver, es_role role, int64_t rows, int is_complex,
                                     const double *values);

/* Give compressed rows, with rows + 1 offsets. Offsets and columns both count from offsets[0],
 * which is 0 or 1. Columns may be in any order, and repeated ones are summed. */
ES_API es_result es_solver_set_sparse(es_solver *solver, es_role role, int64_t rows, int is_complex,
                                      const int64_t *offsets, const int32_t *columns,
                                      const double *values);

/* Such a function sets y to the matrix times x, for so many vectors, which lie one after another.
 * Any result but 0 ends the run with ES_FAILURE. It is called on the thread that called run, or on
 * one other at a time.
 */
typedef int es_product_function(void *context, int64_t vectors, const double *x, double *y);

/* Give no entries, but only products. The run is then on the CPU and factors nothing, so an overlap
 * that is given this way must be well conditioned. */
ES_API es_result es_solver_set_product(es_solver *solver, es_role role, int64_t rows,
                                       int is_complex, es_product_function *product, void *context);

/* Give approximate eigenvectors, one after another, for the next run to start from. They are
 * copied, and may be of any quality. */
ES_API es_result es_solver_set_start(es_solver *solver, int64_t rows, int64_t count, int is_complex,
                                     const double *vectors);

/* Keep each finished slice in a file under this folder, which is made if it is missing; or in
 * memory again, for NULL. A later run of the same job, in any process, then solves only the rest. A
 * run that is complete removes its files. Different jobs may share the folder. */
ES_API es_result es_solver_set_checkpoints(es_solver *solver, const char *folder);

/* These are called often during a run, from any of its threads but never two at once, and must not
 * use the solver. `fraction` is of the predicted work, and `pairs` counts those in finished slices.
 * When `cancel` returns other than 0 the run soon ends with ES_INCOMPLETE. NULL removes a function.
 */
typedef void es_progress_function(void *context, double fraction, int64_t pairs);
typedef int es_cancel_function(void *context);
ES_API void es_solver_on_progress(es_solver *solver, es_progress_function *progress, void *context);
ES_API void es_solver_on_cancel(es_solver *solver, es_cancel_function *cancel, void *context);

/* Such a function gets each pair of a complete run once, a few at a time and in ascending order, on
 * the thread that called run. The vectors lie one after another, and last only during the call, in
 * which es_solver_rows and es_solver_is_complex give their shape. Any
 * result but 0 ends the run with ES_FAILURE. A pair is final only once the whole list is checked,
 * so the vectors are held until then: under the folder of checkpoints if there is one and `vectors`
 * is false, and otherwise in memory. NULL removes the function. */
typedef int es_pairs_function(void *context, int64_t count, const double *values,
                              const double *vectors);
ES_API void es_solver_on_pairs(es_solver *solver, es_pairs_function *each, void *context);

/* Read the matrix, plan, solve and merge, all in memory. Earlier results are freed. */
ES_API es_result es_solver_run(es_solver *solver);

/* Do the same for the next problem of a sequence. It starts from the last run's vectors and plan,
 * if that kept vectors of this size, and keeps the factor of a dense overlap that has not changed.
 */
ES_API es_result es_solver_run_next(es_solver *solver);

/* Plan, and solve nothing. The summary is then what `eigenslice plan --json` prints. Earlier
 * results are freed, as they are by the next three calls. */
ES_API es_result es_solver_run_plan(es_solver *solver);

/* Set the number of finite eigenvalues under each of so many values, by inertia. */
ES_API es_result es_solver_run_count(es_solver *solver, int64_t count, const double *values,
                                     int64_t *counts);

/* A matrix in compressed rows, which count from 0. Each row's label is a node and a freedom. */
typedef struct {
    int64_t rows;
    int is_complex;
    const int64_t *offsets;
    const int32_t *columns;
    const double *values;
    const int32_t *labels; /* NULL if the rows have none. */
} es_sparse_rows;

/* Read the matrix that the key `matrix` names. The solver owns the arrays, as it does results. */
ES_API es_result es_solver_read(es_solver *solver, es_sparse_rows *matrix);

/* Estimate the density of states, and solve nothing. It covers the selector's range, or the whole
 * spectrum if none is set, at the key `resolution`. Earlier results are freed. */
ES_API es_result es_solver_run_density(es_solver *solver);

/* Return that estimate, which the solver owns, and set `*points`. Each point is four numbers: an
 * eigenvalue, the density there, the count of eigenvalues below it, and that count's error. */
ES_API const double *es_solver_density(const es_solver *solver, int64_t *points);

/* Add the last run to the ledger at this path, which is made if it is missing. It has no folder. */
ES_API es_result es_solver_record(es_solver *solver, const char *ledger);

/* Return why the last call to set or run did not succeed. The solver owns the string. */
ES_API const char *es_solver_message(const es_solver *solver);

/* Return what the last run warned of, a line each. The solver owns the string. */
ES_API const char *es_solver_warnings(const es_solver *solver);

/* Return the last run's summary in JSON, as `eigenslice run --json` prints it, or an empty string
 * if it gave no results. The solver owns the string. */
ES_API const char *es_solver_summary(const es_solver *solver);

/* These return the results of the last run. The solver owns the arrays until it runs again or is
 * destroyed. */
ES_API int64_t es_solver_rows(const es_solver *solver);
ES_API int es_solver_is_complex(const es_solver *solver);
ES_API int64_t es_solver_count(const es_solver *solver);
ES_API int64_t es_solver_matvecs(const es_solver *solver);
ES_API const double *es_solver_eigenvalues(const es_solver *solver); /* They ascend. */
ES_API const double *es_solver_residuals(const es_solver *solver);

/* Return an estimate from above of each eigenvalue's absolute error. */
ES_API const double *es_solver_errors(const es_solver *solver);

/* Return a column that has a number for each pair, and set `*name`; or NULL past the last. These
 * are `position` if it is proved, `occupation` under `occupied`, and then the measures. */
ES_API const double *es_solver_column(const es_solver *solver, int64_t index, const char **name);

/* Return the local density, which has a number for each row, or NULL if it was not measured. */
ES_API const double *es_solver_local(const es_solver *solver);

/* Return the vectors, orthonormal in the inner product of any overlap, one after another. A complex
 * entry is its real part, then its imaginary part. The result is NULL if there are none, or
 * `vectors` is false. */
ES_API const double *es_solver_eigenvectors(const es_solver *solver);

#ifdef __cplusplus
}
#endif

#endif
