/* The table of job keys, and the setter that serves job files, flags and the API. */
#include "options/options.h"
#include "method/method.h"

#include <ctype.h>
#include <float.h>
#include <inttypes.h>
#include <string.h>

static const char *const precision_names[] = {"auto", "double", "mixed", NULL};
static const char *const first_index_names[] = {"auto", "0", "1", NULL};
static const char *const units_names[] = {"eigenvalue", "hz", NULL};
#define FIELD(name) offsetof(es_options, name)

const es_option es_option_table[] = {
    {"name", &es_type_text, FIELD(name), NULL, "TEXT",
     "a label for the run; by default that of the job file or the matrix", .max = 256},
    {"matrix", &es_type_matrix, FIELD(matrix), NULL, "FILE",
     "a file in any of the known formats, - for standard input, or a built-in model", .max = 4096,
     .flags = ES_KEY_SHAPES_PLAN},
    {"overlap", &es_type_matrix, FIELD(overlap), NULL, "FILE",
     "B, for A x = lambda B x: a mass, an overlap or a geometric stiffness; also called mass",
     .max = 4096, .alias = "mass", .flags = ES_KEY_SHAPES_PLAN},
    {"variable", &es_type_text, FIELD(format_options.variable), NULL, "NAME",
     "which matrix to read from a file or an archive that holds several", .max = 256,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_FILE_HINT},
    {"overlap_variable", &es_type_text, FIELD(overlap_variable), NULL, "NAME",
     "the same for the overlap", .max = 256, .flags = ES_KEY_SHAPES_PLAN},
    {"rows", &es_type_integer, FIELD(format_options.rows), "auto", "N",
     "the size of a matrix in raw binary, in a small table, or in lines of row, column and value",
     .min = 1, .max = INT32_MAX, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_FILE_HINT},
    {"scalar", &es_type_choice, FIELD(format_options.scalar), "auto", "TYPE",
     "the type of the numbers in raw or PETSc binary", .choices = es_scalar_names,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_FILE_HINT},
    {"first_index", &es_type_choice, FIELD(format_options.index_base), "auto", "N",
     "where lines of row, column and value count from", .choices = first_index_names,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_FILE_HINT},
    {"interval", &es_type_selector, FIELD(selector), NULL, "LOW HIGH",
     "every eigenvalue in this interval, ends included; an end may be -inf or inf",
     .selector = ES_SELECT_INTERVAL, .flags = ES_KEY_SHAPES_PLAN},
    {"lowest", &es_type_selector, FIELD(selector), NULL, "K", "the K lowest eigenvalues",
     .selector = ES_SELECT_LOWEST, .flags = ES_KEY_SHAPES_PLAN},
    {"highest", &es_type_selector, FIELD(selector), NULL, "K", "the K highest eigenvalues",
     .selector = ES_SELECT_HIGHEST, .flags = ES_KEY_SHAPES_PLAN},
    {"nearest", &es_type_selector, FIELD(selector), NULL, "X K",
     "the K eigenvalues nearest to X; in a file, {to: X, count: K} or {fraction: F, count: K}",
     .selector = ES_SELECT_NEAREST, .flags = ES_KEY_SHAPES_PLAN},
    {"above", &es_type_selector, FIELD(selector), NULL, "X K",
     "the K eigenvalues next above X; in a file, {value: X, count: K}", .selector = ES_SELECT_ABOVE,
     .flags = ES_KEY_SHAPES_PLAN},
    {"below", &es_type_selector, FIELD(selector), NULL, "X K",
     "the K eigenvalues next below X; in a file, {value: X, count: K}", .selector = ES_SELECT_BELOW,
     .flags = ES_KEY_SHAPES_PLAN},
    {"indices", &es_type_selector, FIELD(selector), NULL, "FIRST LAST",
     "eigenvalues by position, counted from 1 at the lowest", .selector = ES_SELECT_INDICES,
     .flags = ES_KEY_SHAPES_PLAN},
    {"occupied", &es_type_selector, FIELD(selector), NULL, "FILLING",
     "the states that electrons fill, as in {electrons: 100, kT: 0.01, spin: 2}",
     .selector = ES_SELECT_OCCUPIED, .flags = ES_KEY_SHAPES_PLAN},
    {"units", &es_type_choice, FIELD(units), "eigenvalue", "NAME",
     "of the selector; hz is a frequency f, where lambda = (2 pi f)^2", .choices = units_names,
     .flags = ES_KEY_SHAPES_PLAN},
    {"tolerance", &es_type_real, FIELD(tolerance), "1e-10", "X",
     "bound on each pair's relative residual", .min = ES_LEAST_TOLERANCE, .max = 0.1,
     .flags = ES_KEY_SHAPES_PLAN},
    {"resolution", &es_type_real, FIELD(resolution), "auto", "X",
     "of `density`: the width over which it spreads an eigenvalue", .min = DBL_MIN, .max = DBL_MAX},
    {"method", &es_type_each_slice, FIELD(method), "auto", "NAME",
     "how the slices are solved, or a list with one method for each", .choice_name = es_method_name,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"slices", &es_type_cuts, FIELD(slices), "auto", "N",
     "the number of slices, or a list of interior cuts", .min = 1, .max = ES_MAX_SLICES,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"degree", &es_type_each_slice, FIELD(degree), "auto", "N",
     "the filter's degree, or a list with one for each slice; 1 is no filter", .min = 1,
     .max = ES_MAX_DEGREE, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"precision", &es_type_choice, FIELD(precision), "auto", "NAME",
     "of the subspace method's filter; results always meet the tolerance",
     .choices = precision_names, .flags = ES_KEY_SHAPES_PLAN},
    {"certify", &es_type_tristate, FIELD(certify), "auto", "BOOL",
     "prove the count by inertia; auto does when that is cheap", .max = 1,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"devices", &es_type_devices, FIELD(devices), "auto", "LIST",
     "where slices run, such as cuda:0,cuda:1,cpu; several cpu split the threads",
     .max = ES_MAX_DEVICES, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_MAY_CHANGE | ES_KEY_STRATEGY},
    {"grid", &es_type_grid, FIELD(grid), NULL, "ROWS COLUMNS",
     "under mpirun, spread the matrix over this grid of ranks; [R, 1] for a sparse one", .min = 1,
     .max = ES_MAX_RUN_DEVICES, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"gpu_kernel", &es_type_choice, FIELD(gpu_kernel), "auto", "NAME",
     "how a GPU multiplies by the matrix", .choices = es_gpu_kernel_names,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_MAY_CHANGE},
    {"gpu_rates", &es_type_rates, FIELD(gpu_rates), NULL, "LIST",
     "a GPU's GB/s of memory, Gflop/s and GB/s to the host; by default measured", .min = 0.01,
     .max = 1e9, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"threads", &es_type_integer, FIELD(threads), "auto", "N", "how many CPU threads to use",
     .min = 1, .max = 4096, .flags = ES_KEY_SHAPES_PLAN | ES_KEY_MAY_CHANGE | ES_KEY_STRATEGY},
    {"memory", &es_type_bytes, FIELD(memory), "auto", "SIZE",
     "how much host memory to use, such as 8 GiB", .min = 1,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_MAY_CHANGE | ES_KEY_STRATEGY},
    {"time_limit", &es_type_duration, FIELD(time_limit), "auto", "TIME",
     "stop after this long, such as 2h, and keep what converged", .min = 0,
     .flags = ES_KEY_MAY_CHANGE | ES_KEY_STRATEGY},
    {"seed", &es_type_integer, FIELD(seed), "1", "N", "seeds every random vector", .min = 0,
     .max = 0x1p62, .flags = ES_KEY_SHAPES_PLAN},
    {"vectors", &es_type_boolean, FIELD(vectors), "true", "BOOL", "write the eigenvectors",
     .max = 1},
    {"measure", &es_type_measure, FIELD(measure), NULL, "MAPPING",
     "what to compute from each vector, as in {ipr: true, expect: {sz: sz.mtx}}", .max = 1 << 19},
    {"start", &es_type_path, FIELD(start), NULL, "PATH",
     "an earlier run's folder, or a .npy file of approximate eigenvectors", .max = 4096,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"survey", &es_type_path, FIELD(survey), NULL, "FILE",
     "an earlier run's bounds and density; by default the ledger finds one", .max = 4096,
     .flags = ES_KEY_SHAPES_PLAN | ES_KEY_STRATEGY},
    {"output", &es_type_path, FIELD(output), "results", "FOLDER", "the parent of the run's folder",
     .max = 4096, .flags = ES_KEY_LEDGER},
    {"database", &es_type_path, FIELD(database), NULL, "FILE",
     "the ledger; by default runs.db in the output folder", .max = 4096, .flags = ES_KEY_LEDGER},
    {0},
};

/* Users of other solvers try these words first, and the nearest spelling would mislead them. */
static const char *const foreign_keys[][2] = {
    {"k", "lowest"},        {"nev", "lowest"},    {"which", "lowest"},   {"smallest", "lowest"},
    {"largest", "highest"}, {"sigma", "nearest"}, {"target", "nearest"}, {"shift", "nearest"},
    {"range", "interval"},  {"gpu", "devices"}};

es_status es_option_find(const char *key, const char *const *also, const es_option **option,
                         es_error *error)
{
    enum { MAX_OTHERS = 16 };
    const char *keys[ES_COUNT(es_option_table) + MAX_OTHERS] = {0};
    int count = 0;
    for (*option = es_option_table; (*option)->key; ++*option) {
        if (es_words_match(key, (*option)->key) ||
            ((*option)->alias && es_words_match(key, (*option)->alias)))
            return ES_OK;
        keys[count++] = (*option)->key;
    }
    for (int i = 0; i < ES_COUNT(foreign_keys); i++)
        if (es_words_match(key, foreign_keys[i][0]))
            return ES_INPUT_ERROR(error, "unknown key '%.80s'; try '%s'", key, foreign_keys[i][1]);
    for (int i = 0; also && also[i] && i < MAX_OTHERS; i++)
        keys[count++] = also[i];
    return ES_INPUT_ERROR(error, "unknown key '%.80s'; the nearest is '%s'", key,
                          es_nearest_word(key, keys));
}

es_choices es_option_choices(const es_option *option)
{
    es_choices choices = {{NULL}};
    for (int i = 0; (option->choices || option->choice_name) && i + 1 < ES_COUNT(choices.names);
         i++)
        if (!(choices.names[i] = option->choices ? option->choices[i] : option->choice_name(i)))
            break;
    return choices;
}

bool es_option_format(const es_option *option, const es_options *options, es_text *text)
{
    return option->type->format(option, (const char *)options + option->offset, text);
}

void es_job_format(const es_options *options, es_text *text)
{
    for (const es_option *option = es_option_table; option->key; option++) {
        es_text value = {0};
        if (es_option_format(option, options, &value))
            es_text_add(text, "%s: %s\n", option->key, es_text_string(&value));
        text->failed |= value.failed;
        es_text_free(&value);
    }
}

es_status es_options_init(es_options *options, es_error *error)
{
    *options = (es_options){0};
    for (const es_option *option = es_option_table; option->key; option++)
        if (option->default_text)
            ES_CHECK(es_options_set(options, option->key, option->default_text, error));
    return ES_OK;
}

void es_options_release(es_options *options)
{
    for (const es_option *option = es_option_table; option->key; option++)
        if (option->type->release)
            option->type->release((char *)options + option->offset);
}

static bool has_comma_between_digits(const char *value)
{
    for (const char *comma = value; (comma = strchr(comma, ',')); comma++)
        if (comma > value && isdigit((unsigned char)comma[-1]) && isdigit((unsigned char)comma[1]))
            return true;
    return false;
}

/* [1,5] is a list, but [1,5, 2] has commas of two kinds. */
static es_status parse(const es_option *option, const char *value, void *field, es_error *error)
{
    bool is_suspect = !option->type->is_text && has_comma_between_digits(value);
    if (is_suspect && (strstr(value, ", ") || strchr(value, ';')))
        return ES_INPUT_ERROR(
            error,
            "'%.80s' seems to have a decimal comma; write a point, or a space after each comma",
            value);
    es_status status = option->type->parse(option, value, field, error);
    if (status == ES_ERROR_INPUT && is_suspect)
        es_error_prefix(error, "it seems to have a decimal comma, where a point is needed: ");
    return status;
}

es_status es_options_set(es_options *options, const char *key, const char *value, es_error *error)
{
    const es_option *option;
    ES_CHECK(es_option_find(key, NULL, &option, error));
    es_status status = *value
                           ? parse(option, value, (char *)options + option->offset, error)
                           : ES_INPUT_ERROR(error, "it has no value; expected %s", option->syntax);
    if (status != ES_OK)
        es_error_prefix(error, "%s: ", option->key);
    return status;
}

static es_status check_cuts(const es_options *options, es_error *error)
{
    const es_per_slice *cuts = &options->slices;
    es_range interval = es_options_selector(options).interval;
    if (!cuts->count)
        return ES_OK;
    if (options->selector.kind != ES_SELECT_INTERVAL)
        return ES_INPUT_ERROR(error,
                              "slices: a list of cuts needs an interval; give a number instead");
    for (int64_t i = 0; i < cuts->count; i++)
        if (cuts->items[i] <= interval.low || cuts->items[i] >= interval.high)
            return ES_INPUT_ERROR(
                error, "slices: the cut %s is not inside the interval [%s, %s]%s",
                es_format_real(cuts->items[i]).text, es_format_real(interval.low).text,
                es_format_real(interval.high).text,
                options->units == ES_UNITS_HERTZ ? "; cuts are eigenvalues, and not hertz" : "");
    return ES_OK;
}

es_status es_options_check(const es_options *options, bool has_matrix, es_error *error)
{
    if (!options->matrix && !has_matrix)
        return ES_INPUT_ERROR(error, "matrix: it is missing; give a file or a built-in model, such "
                                     "as {model: laplacian, shape: [40, 40]}");
    if (options->selector.kind == ES_SELECT_NONE)
        return ES_INPUT_ERROR(
            error,
            "say which eigenvalues are wanted, as with --lowest 6: give one of interval, lowest, "
            "highest, nearest, above, below, indices and occupied");
    es_selector selector = es_options_selector(options);
    if (selector.is_by_frequency && (selector.is_fraction || selector.kind == ES_SELECT_OCCUPIED))
        return ES_INPUT_ERROR(error, "units: hz does not go with `fraction` or `occupied`");
    if (isinf(selector.target) || selector.interval.low > DBL_MAX ||
        selector.interval.high < -DBL_MAX)
        return ES_INPUT_ERROR(error, "units: the frequency is too large to square");
    ES_CHECK(check_cuts(options, error));
    int64_t slices = options->slices.is_list ? options->slices.count + 1 : options->slices.number;
    if (options->degree.is_list && options->degree.count != slices)
        return ES_INPUT_ERROR(error, "degree: a list of %" PRId64 " degrees needs as many slices",
                              options->degree.count);
    if (options->method.is_list && (options->method.count != slices || !slices))
        return ES_INPUT_ERROR(error, "method: a list of %" PRId64 " methods needs as many slices",
                              options->method.count);
    for (int64_t i = 0; i < options->method.count && options->method.is_list; i++)
        if (es_method_is_unsliced((es_method)es_per_slice_at(&options->method, i)))
            return ES_INPUT_ERROR(
                error, "method: %s solves all the slices at once, so it cannot be in a list",
                es_method_name((int)es_per_slice_at(&options->method, i)));
    return ES_OK;
}

es_status es_options_reset(es_options *options, const es_option *option, es_error *error)
{
    if (option->default_text)
        return es_options_set(options, option->key, option->default_text, error);
    if (option->type->release)
        option->type->release((char *)options + option->offset);
    return ES_OK;
}

es_pencil_input es_options_input(const es_options *options)
{
    return (es_pencil_input){options->matrix, options->overlap, options->format_options,
                             options->overlap_variable, options->threads};
}

es_device_request es_options_devices(const es_options *options)
{
    return (es_device_request){&options->devices,  (es_gpu_kernel)options->gpu_kernel,
                               options->gpu_rates, options->threads,
                               options->memory,    .only_plans = false};
}

es_selector es_options_selector(const es_options *options)
{
    es_selector selector = options->selector;
    if (options->units != ES_UNITS_HERTZ)
        return selector;
    selector.interval =
        (es_range){es_from_hertz(selector.interval.low), es_from_hertz(selector.interval.high)};
    selector.target = es_from_hertz(selector.target);
    selector.is_by_frequency = true;
    return selector;
}

es_plan_spec es_options_spec(const es_options *options)
{
    return (es_plan_spec){options->method, options->slices, options->degree};
}

void es_options_pin(es_options *options, es_plan_spec spec)
{
    options->method = spec.method;
    options->slices = spec.slices;
    options->degree = spec.degree;
}

void es_options_select_everything(es_options *options)
{
    options->selector = (es_selector){ES_SELECT_INTERVAL, .interval = {-INFINITY, INFINITY}};
    options->devices = (es_device_list){{{ES_DEVICE_CPU, 0}}, 1};
    options->grid = (es_grid_shape){0};
    options->start = options->survey = NULL;
    es_options_pin(options, (es_plan_spec){0});
}

es_status es_selection_check(const es_selector *selector, int64_t rows, es_error *error)
{
    es_filling filling = selector->filling;

    if (filling.electrons > filling.spin * (double)rows)
        return ES_INPUT_ERROR(
            error,
            "occupied: %s electrons are more than the %" PRId64 " states can hold, at %s each",
            es_format_real(filling.electrons).text, rows, es_format_real(filling.spin).text);
    if (selector->kind == ES_SELECT_INTERVAL || selector->kind == ES_SELECT_ABOVE ||
        selector->kind == ES_SELECT_BELOW || selector->last <= rows)
        return ES_OK;
    const es_option *option = es_option_table;
    while (option->selector != selector->kind)
        option++;
    return ES_INPUT_ERROR(error,
                          "%s: it asks for %" PRId64 " eigenvalues, but the matrix has %" PRId64,
                          option->key, selector->last, rows);
}
