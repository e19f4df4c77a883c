/* Fills in the settings whose defaults depend on others. */
#include "job/job.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

/* Make a path absolute, with no `.` or empty parts. */
es_status es_path_make_absolute(char **path, es_error *error)
{
    char here[PATH_MAX] = "";
    if (**path != '/' && !getcwd(here, sizeof here))
        return ES_FAIL_ERRNO(error, ES_ERROR_SYSTEM, "cannot tell the working directory");
    ES_CHECK(es_path_join(path, here, *path, error));
    char *to = *path;
    for (const char *from = *path; *from; from++)
        if (from[0] == '/' && from[1] == '.' && (from[2] == '/' || !from[2]))
            from++;
        else if (from[0] != '/' || (from[1] != '/' && from[1]))
            *to++ = *from;
    to[to == *path] = '\0';
    return ES_OK;
}

/* Name the run after a file, without its folder and its suffixes. */
static es_status name_after(const char *path, char **name, es_error *error)
{
    static const char *const compressions[] = {".gz", ".bz2", ".xz", ".zst", NULL};
    const char *slash = strrchr(path, '/');
    ES_CHECK(es_string_set(error, name, slash && slash[1] ? slash + 1 : path));
    for (bool is_compressed = true; is_compressed;) {
        char *dot = strrchr(*name + 1, '.');
        is_compressed = dot && es_word_index(dot, compressions) >= 0;
        if (dot)
            *dot = '\0';
    }
    return ES_OK;
}

es_status es_job_locate_ledger(es_options *options, es_error *error)
{
    ES_CHECK(es_path_make_absolute(&options->output, error));
    if (!options->database)
        return es_path_join(&options->database, options->output, "runs.db", error);
    return es_path_make_absolute(&options->database, error);
}

es_status es_setting_make_absolute(char **setting, es_error *error)
{
    if (!strcmp(*setting, ES_STANDARD_INPUT))
        return ES_OK;
    if (!es_is_built(*setting))
        return es_path_make_absolute(setting, error);
    for (char *newline = *setting; (newline = strchr(newline, '\n'));)
        memmove(newline, newline + 1, strlen(newline));
    char here[PATH_MAX];
    return es_setting_locate_files(setting, getcwd(here, sizeof here) ? here : ".", error);
}

es_status es_job_complete(es_options *options, const char *file, es_error *error)
{
    const char *kind;
    if (!options->name && file)
        ES_CHECK(name_after(file, &options->name, error));
    if (!options->name && es_is_built(options->matrix)) {
        ES_CHECK(es_built_check(options->matrix, &kind, error));
        ES_CHECK(es_string_set(error, &options->name, kind));
    }
    if (!options->name)
        ES_CHECK(name_after(options->matrix, &options->name, error));
    ES_CHECK(es_setting_make_absolute(&options->matrix, error));
    if (options->overlap)
        ES_CHECK(es_setting_make_absolute(&options->overlap, error));
    if (options->measure)
        ES_CHECK(es_setting_make_absolute(&options->measure, error));
    if (options->survey)
        ES_CHECK(es_path_make_absolute(&options->survey, error));
    if (options->start)
        ES_CHECK(es_path_make_absolute(&options->start, error));
    return es_job_locate_ledger(options, error);
}
