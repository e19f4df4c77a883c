/* A job's settings. One table declares them, and one setter serves job files, flags and the API. */
#ifndef ES_CORE_OPTIONS_H
#define ES_CORE_OPTIONS_H

#include "core/basics.h"
#include "core/status.h"
#include "core/text.h"

/* In a numeric setting, zero stands for `auto`. */
enum { ES_AUTO = 0 };

enum { ES_MOST_SLICES = 100000, ES_MOST_DEGREE = 1000000 };

/* Of one process, and of all the ranks together. */
enum { ES_MOST_DEVICES = 256, ES_MOST_WORKERS = 4096 };

typedef enum {
    ES_SELECT_NONE,
    ES_SELECT_INTERVAL,
    ES_SELECT_LOWEST,
    ES_SELECT_HIGHEST,
    ES_SELECT_NEAREST,
    ES_SELECT_INDICES,
} es_selector_kind;

/* Which eigenvalues are wanted. */
typedef struct {
    es_selector_kind kind;
    es_range interval;
    double target;       /* of `nearest` */
    int64_t first, last; /* ranks from 1, counted from an end or outward from the target */
} es_selector;

/* `auto`, one whole number, or a list. A choice is its index. */
typedef struct {
    int64_t number;
    bool is_list;
    double *items;
    int64_t count;
} es_series;

static inline bool es_is_auto(const es_series *series)
{
    return !series->is_list && series->number == ES_AUTO;
}

/* The value for one slice. */
static inline int64_t es_series_at(const es_series *series, int64_t index)
{
    return series->is_list ? (int64_t)series->items[index] : series->number;
}

typedef enum { ES_DEVICE_CPU, ES_DEVICE_CUDA } es_device_kind;

typedef struct {
    es_device_kind kind;
    int ordinal;
} es_device_name;

/* An empty list stands for `auto`. */
typedef struct {
    es_device_name items[ES_MOST_DEVICES];
    int count;
} es_device_list;

/* Of ranks; zeros for none. */
typedef struct {
    int rows, columns;
} es_grid_shape;

static inline int64_t es_grid_ranks(es_grid_shape grid)
{
    return es_max((int64_t)grid.rows * grid.columns, 1);
}

typedef enum { ES_KERNEL_AUTO, ES_KERNEL_FUSED, ES_KERNEL_CUSPARSE } es_gpu_kernel;
extern const char *const es_gpu_kernel_names[];

typedef enum {
    ES_METHOD_AUTO,
    ES_METHOD_LANCZOS,
    ES_METHOD_FILTER_BANK,
    ES_METHOD_SHIFT_INVERT,
    ES_METHOD_CONTOUR,
    ES_METHOD_SUBSPACE,
    ES_METHOD_DENSE,
    ES_METHOD_PARTITION,
    ES_METHODS
} es_method;
extern const char *const es_method_names[];

static inline bool es_method_factors(es_method method)
{
    return method == ES_METHOD_SHIFT_INVERT || method == ES_METHOD_CONTOUR;
}

/* These take all their slices at once, and can be asked for eigenvalues by rank. */
static inline bool es_method_is_whole(es_method method)
{
    return method >= ES_METHOD_SUBSPACE;
}

/* These read the matrix's entries. */
static inline bool es_method_needs_host(es_method method)
{
    return method == ES_METHOD_DENSE || method == ES_METHOD_PARTITION;
}

typedef enum { ES_NO, ES_YES, ES_WHEN_CHEAP } es_wish;

typedef enum { ES_PRECISION_AUTO, ES_PRECISION_DOUBLE, ES_PRECISION_MIXED } es_precision;

typedef enum {
    ES_FLOAT32 = 1,
    ES_FLOAT64,
    ES_FLOAT128,
    ES_COMPLEX64,
    ES_COMPLEX128
} es_scalar_name;
extern const char *const es_scalar_names[];

/* What a job says of a file that does not say it itself. Zero is `auto`. */
typedef struct {
    char *variable;
    int64_t rows;
    int scalar;
    int first_index; /* one more than it */
} es_hints;

typedef struct {
    char *name, *matrix, *overlap, *overlap_variable;
    es_hints hints;
    es_selector selector;
    double tolerance;
    es_series method, slices, degree;
    int precision;
    es_wish certify;
    es_device_list devices;
    es_grid_shape grid;
    int gpu_kernel;
    int64_t threads, memory;
    double time_limit;
    int64_t seed;
    bool vectors;
    char *start, *survey, *output, *database;
} es_options;

typedef struct es_option es_option;

/* How one kind of value is read, written and released. */
typedef struct {
    es_status (*parse)(const es_option *option, const char *text, void *field, es_error *error);
    bool (*format)(const es_option *option, const void *field, es_text *text); /* false: unset */
    void (*release)(void *field);
    bool is_text;   /* taken as it stands, with no parts */
    bool is_path;   /* in a job file, relative to that file */
    bool has_parts; /* may be a list or a mapping */
} es_option_type;

struct es_option {
    const char *key;
    const es_option_type *type;
    size_t offset;        /* in es_options */
    const char *fallback; /* the default, as a user would write it; NULL for none */
    const char *syntax, *help;
    double least, most;
    const char *const *choices;
    es_selector_kind selector;
    const char *alias; /* another name for the key */
};

/* Ends with a NULL key. */
extern const es_option es_option_table[];

/* Refuses an unknown key, and names the nearest among the table's and `also`, which is NULL or a
 * NULL-ended list of other keys that the caller knows. */
es_status es_option_find(const char *key, const char *const *also, const es_option **option,
                         es_error *error);

/* Write the setting's value as YAML. False, with nothing written, if it has none. */
bool es_option_format(const es_option *option, const es_options *options, es_text *text);

/* Fill in the defaults. Release the options whatever this returns. */
es_status es_options_init(es_options *options, es_error *error);
void es_options_release(es_options *options);

/* A refused value leaves the setting as it was. A selector replaces the one before it. */
es_status es_options_set(es_options *options, const char *key, const char *value, es_error *error);

/* Check what no single setting can show. The caller may have a matrix of its own. */
es_status es_options_check(const es_options *options, bool has_matrix, es_error *error);

/* Whether a `matrix` setting names a built-in model and not a file. */
bool es_is_model(const char *matrix);

#endif
