/* A run's folder, and the files in it. */
#ifndef ES_LEDGER_FOLDER_H
#define ES_LEDGER_FOLDER_H

#include "record/record.h"

/* ---- folder.c ---- */

/* The process that works in a run's folder holds a lock, which the system drops if the process
 * dies. */

#define ES_JOB_FILE "job.yaml"
#define ES_SUMMARY_FILE "summary.json"
#define ES_CHECKPOINTS "checkpoints"

/* A folder starts zeroed. */
typedef struct {
    char *path, *checkpoints;
    bool is_held;
    int lock;
} es_folder;

/* Make and hold OUTPUT/RUN-NAME. If that exists, nothing happens and `*claimed` is false. */
es_status es_folder_claim(es_folder *folder, const char *output, int64_t run, const char *name,
                          bool *claimed, es_error *error);

/* Make the folder OUTPUT/PREFIX N SUFFIX, for the first free N after `*number`. The caller frees
 * `*path`. */
es_status es_folder_claim_numbered(const char *output, const char *prefix, const char *suffix,
                                   int64_t *number, char **path, es_error *error);

/* Hold an existing folder, unless another process does. */
es_status es_folder_hold(es_folder *folder, const char *path, es_error *error);

/* Hold one slice of it. Other processes may hold the others. */
es_status es_folder_hold_slices(es_folder *folder, const char *path, es_span slices,
                                es_error *error);

bool es_folder_is_held(const char *path);
bool es_folder_has(const char *path, const char *name);

/* Return whether its run is complete. */
bool es_folder_is_finished(const char *path);

/* Return whether two paths lead to one folder. The second may be NULL. */
bool es_folder_is(const char *path, const char *other);

/* Read the number of a folder's run from the folder's name. */
es_status es_folder_number(const char *path, int64_t *run, es_error *error);

/* Read a whole file. The caller frees the text. */
es_status es_folder_get(const char *folder, const char *name, es_text *text, es_error *error);

/* Write a whole file, atomically. */
es_status es_folder_put(const es_folder *folder, const char *name, const char *text,
                        es_error *error);

/* Remove the checkpoints and the lock, once the run needs them no more. */
void es_folder_tidy(const es_folder *folder);

/* Remove the folder of a run that never began. */
void es_folder_abandon(const es_folder *folder);

void es_folder_close(es_folder *folder);

/* ---- results.c and tables.c ---- */

/* The files that hold a run's eigenpairs. */

#define ES_VALUES_FILE "eigenvalues.csv"
#define ES_ROWS_FILE "rows.csv"
#define ES_MEASURES_FILE "measures.csv"
#define ES_LOCAL_FILE "local.npy"

/* The vectors start at this offset in a file that we write. */
enum { ES_VECTORS_OFFSET = 128 };

/* Write the values; the record says which slice each came from. */
es_status es_results_write_values(const es_folder *folder, const es_run *run,
                                  const es_record *record, es_error *error);

/* Write a `.npy` file. The pairs give only its shape, and a count of -1 gives it one dimension. */
es_status es_results_write_array(const es_folder *folder, const char *name, es_pairs shape,
                                 const void *data, es_error *error);

/* Write what was measured of these pairs, in place of any earlier measures. */
es_status es_results_write_measures(const es_folder *folder, const es_pairs *pairs,
                                    const es_measured *measured, es_error *error);

/* Write the label of each row, if the rows have labels. */
es_status es_results_write_rows(const es_folder *folder, const es_row_labels *labels,
                                es_error *error);

/* Put the header before the vectors in the pairs' file, and commit it. */
es_status es_results_commit_vectors(const es_pairs *pairs, es_error *error);

/* Write the guards, if there are any. */
es_status es_results_write_guards(const es_folder *folder, const es_array *guards, es_error *error);

/* Remove the vectors and the guards from a folder. It is only tidying, and cannot fail. */
void es_results_remove_vectors(const char *folder);

/* Read the columns of the values' file, and then the measures if there are any, into a zeroed
 * table. Release it whatever this returns. */
es_status es_results_read_table(const char *folder, es_number_table *table, es_error *error);

/* Read the values, and the residuals and errors that are claimed for them. The errors stay NULL if
 * the file has none. */
es_status es_results_read_values(const char *folder, es_pairs *pairs, es_error *error);

/* Return whether a folder, which may be NULL, has a whole survey. Release that whatever this
 * returns. */
bool es_results_read_survey(const char *folder, es_survey *survey);

/* Open the stored vectors as the pairs' file. They must have the pairs' shape and type. */
es_status es_results_open_vectors(const char *folder, es_pairs *pairs, es_error *error);

#endif
