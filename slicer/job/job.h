/* Jobs: from a YAML file and flags to options, and back. */
#ifndef ES_JOB_JOB_H
#define ES_JOB_JOB_H

#include "options/options.h"

/* ---- job.c ---- */

enum { ES_MAX_JOBS = 10000, ES_MAX_SWEPT_KEYS = 8 };

/* A flag is a setting from the command line. */
typedef struct {
    const es_option *option;
    char *value;
} es_flag;

typedef struct {
    const es_flag *items;
    int count;
    const char *sweep;       /* The value of --sweep, or NULL. */
    bool selects_everything; /* A job with no selector stands for the whole spectrum. */
} es_flags;

/* A job has a name and a ledger, and its paths are absolute. */
typedef struct {
    es_options options;
    bool is_followed; /* Another job of its sequence follows it. */
    /* The points of a sweep are consecutive jobs, and the first has their number. Each has the name
     * of the sweep, and its own values as an object in JSON. */
    int64_t sweep_size;
    char *sweep_name, *point;
    bool has_bad_points;
    bool crosses_patterns; /* Its sweep takes the files of two patterns in every combination. */
    /* A job with a bad setting is kept, so that the rest of its batch can run. */
    es_status status;
    es_error error;
} es_job;

typedef struct {
    es_job *jobs;
    int64_t count;
} es_batch;

/* Read the jobs of a file, with the flags over each. A NULL path gives one job of the flags alone.
 * A fault that concerns every job is returned. Release the batch whatever this returns. */
es_status es_batch_read(es_batch *batch, const char *path, es_flags flags, es_error *error);

/* Do what es_batch_read does, for text that stands in place of the file. */
es_status es_batch_parse(es_batch *batch, const char *path, const es_text *text, es_flags flags,
                         es_error *error);

void es_batch_release(es_batch *batch);

bool es_flags_have(es_flags flags, const char *key);

/* Fill in the defaults, and then the flags. Release the options whatever this returns. */
es_status es_flags_options(es_flags flags, es_options *options, es_error *error);

/* Find the ledger that the flags name, or the default one. The caller frees the path. */
es_status es_flags_ledger(es_flags flags, char **path, es_error *error);

/* ---- recognise.c ---- */

/* Return whether a file is to be read as a job, and not as a matrix. */
bool es_file_is_job(const char *path);

/* ---- defaults.c ---- */

/* The settings whose defaults depend on other settings, or on the working directory. */

/* Replace a path by an absolute one, with no `.` among its parts. */
es_status es_path_make_absolute(char **path, es_error *error);

/* Do that for a setting that is a path, or for the files of a mapping, which is put on one line. */
es_status es_setting_make_absolute(char **setting, es_error *error);

/* Make the paths absolute, and fill in the ledger and the name. The name is that of `file`, unless
 * that is NULL. */
es_status es_job_complete(es_options *options, const char *file, es_error *error);

/* Complete only `output` and `database` in that way. */
es_status es_job_locate_ledger(es_options *options, es_error *error);

#endif
