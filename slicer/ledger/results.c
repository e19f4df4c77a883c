/* Writes and reads the binary files of a run's folder. */
#include "ledger/folder.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A .npy file of version 1 starts with this, two bytes of length, and a Python dictionary that ends
 * a line. */
#define NPY_MAGIC "\x93NUMPY\x01"
enum { NPY_PREAMBLE = 10 };

/* A count of -1 stands for a list of one dimension. */
static int describe(const es_pairs *pairs, bool fortran_order, char *text, size_t size)
{
    char columns[24] = "";

    if (pairs->count >= 0)
        snprintf(columns, sizeof columns, " %" PRId64, pairs->count);
    return snprintf(text, size,
                    "{'descr': '%c%s', 'fortran_order': %s, 'shape': (%" PRId64 ",%s), }",
                    __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>',
                    es_is_complex(pairs->scalar) ? "c16" : "f8", fortran_order ? "True" : "False",
                    pairs->rows, columns);
}

es_status es_results_commit_vectors(const es_pairs *pairs, es_error *error)
{
    char header[ES_VECTORS_OFFSET] = NPY_MAGIC;
    size_t room = sizeof header - NPY_PREAMBLE;
    size_t length = (size_t)describe(pairs, true, header + NPY_PREAMBLE, room);
    header[NPY_PREAMBLE - 2] = (char)room;
    memset(header + NPY_PREAMBLE + length, ' ', room - length);
    header[sizeof header - 1] = '\n';
    ES_CHECK(es_file_write(pairs->file, 0, header, sizeof header, error));
    return es_file_commit(pairs->file, error);
}

es_status es_results_write_array(const es_folder *folder, const char *name, es_pairs shape,
                                 const void *data, es_error *error)
{
    es_status status = ES_OK;
    es_file file;

    shape.file = &file;
    ES_TRY(es_file_create(&file, folder->path, name, error));
    ES_TRY(es_file_write(&file, ES_VECTORS_OFFSET, data,
                         shape.rows * es_max(shape.count, 1) * es_scalar_bytes(shape.scalar),
                         error));
    ES_TRY(es_results_commit_vectors(&shape, error));
done:
    es_file_close(&file);
    return status;
}

es_status es_results_write_guards(const es_folder *folder, const es_array *guards, es_error *error)
{
    es_pairs shape = {guards->rows, es_scalar_of(guards->element.kind == 'c', true),
                      .count = guards->columns};
    return guards->columns
               ? es_results_write_array(folder, ES_GUARDS_FILE, shape, guards->data, error)
               : ES_OK;
}

void es_results_remove_vectors(const char *folder)
{
    es_file_remove(folder, ES_VECTORS_FILE);
    es_file_remove(folder, ES_GUARDS_FILE);
}

bool es_results_read_survey(const char *folder, es_survey *survey)
{
    uint64_t fingerprint;
    es_error ignored;
    char *path = NULL;

    *survey = (es_survey){0};
    bool is_whole = folder && es_path_join(&path, folder, ES_SURVEY_FILE, &ignored) == ES_OK &&
                    es_survey_load(survey, &fingerprint, path, &ignored) == ES_OK;
    free(path);
    return is_whole;
}

es_status es_results_open_vectors(const char *folder, es_pairs *pairs, es_error *error)
{
    char found[ES_VECTORS_OFFSET + 1] = "", expected[2][ES_VECTORS_OFFSET];
    const unsigned char *length = (const unsigned char *)found + NPY_PREAMBLE - 2;
    const char *text = found + NPY_PREAMBLE;

    ES_CHECK(es_file_open(pairs->file, folder, ES_VECTORS_FILE, error));
    ES_CHECK(es_file_read(pairs->file, 0, found, ES_VECTORS_OFFSET, error));
    pairs->offset = NPY_PREAMBLE + length[0] + 256 * length[1];
    bool matches = false;
    for (int order = 0; order < (es_min(pairs->count, pairs->rows) > 1 ? 1 : 2); order++)
        matches |=
            !strncmp(text, expected[order],
                     (size_t)describe(pairs, !order, expected[order], sizeof expected[order]));
    if (strcmp(found, NPY_MAGIC) != 0 || !matches)
        return ES_INPUT_ERROR(error,
                              "%s does not match " ES_VALUES_FILE " and the matrix: expected %s",
                              pairs->file->path, expected[0]);
    return ES_OK;
}
