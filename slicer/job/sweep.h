/* The key `sweep`: the values that some keys take, and each combination of them. */
#ifndef ES_JOB_SWEEP_H
#define ES_JOB_SWEEP_H

#include "job/document.h"
#include "job/job.h"

/* An axis is one entry of the sweep. It may name several keys, which then take the same value. */
typedef struct {
    char *keys;
    char **values; /* As es_options_set takes them. */
    char *folder;  /* Its paths are relative to this. */
    int64_t count, capacity;
    bool is_path, has_pattern;
    bool has_coordinates; /* Its values lie along a path, and are lists of numbers. */
    bool is_zipped;       /* It goes in step with the axis before it. */
} es_sweep_axis;

/* The axes start zeroed. */
typedef struct {
    es_sweep_axis items[ES_MAX_SWEPT_KEYS];
    int count;
    int64_t points;
} es_sweep_axes;

/* Read the value of `sweep`, whose paths are relative to the folder. A key that is also a flag is
 * refused. Release the axes whatever this returns. */
es_status es_sweep_axes_read(es_sweep_axes *axes, es_document *document, const yaml_node_t *node,
                             const char *folder, es_flags flags, es_error *error);
void es_sweep_axes_release(es_sweep_axes *axes);

/* Return whether several patterns of files are taken in every combination. */
bool es_sweep_axes_cross_patterns(const es_sweep_axes *axes);

/* Give the options the values of a point. The last axis varies fastest. */
es_status es_sweep_axes_apply(const es_sweep_axes *axes, int64_t point, es_options *options,
                              es_error *error);

/* Fill in a job's `point` and `sweep_name`, and add the values to its name. */
es_status es_sweep_axes_label(const es_sweep_axes *axes, int64_t point, es_job *job,
                              es_error *error);

/* ---- sweep_range.c ---- */

es_status es_sweep_axis_add(es_sweep_axis *axis, const char *value, es_error *error);

/* Add the values of {from: A, to: B, count: N}, or of {path: CORNERS, count: N}. */
es_status es_sweep_axis_add_range(es_sweep_axis *axis, const char *text, es_error *error);

#endif
