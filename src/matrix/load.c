#include "matrix/load.h"

#include "core/machine.h"
#include "core/number.h"
#include "matrix/market.h"
#include "matrix/model.h"

/* The planner's blocks alone take this much. A short file can claim any number of rows. */
enum { LEAST_BYTES_A_ROW = 256 };

static es_status check_rows(int64_t rows, es_error *error)
{
    int64_t available = es_machine_memory();
    if (rows * LEAST_BYTES_A_ROW <= available)
        return ES_OK;
    return ES_REFUSE(error, "%s rows need at least %s of memory, and only %s is available",
                     es_format_count(rows).text, es_format_bytes(rows * LEAST_BYTES_A_ROW).text,
                     es_format_bytes(available).text);
}

static es_status load_file(const char *path, es_matrix *matrix, es_remarks remarks, es_error *error)
{
    es_status status = ES_OK;
    es_source source;
    es_entries entries = {0};

    ES_TRY(es_source_open(&source, path, error));
    ES_TRY(es_market_read(&source, &entries));
    source.line = 0;
    ES_TRY(check_rows(entries.rows, error));
    ES_TRY(es_assemble(&entries, matrix, remarks, error));
done:
    status = es_source_blame(&source, path, status);
    es_entries_release(&entries);
    es_source_close(&source);
    return status;
}

static es_status load_model(const char *text, es_matrix *matrix, es_error *error)
{
    es_status status = ES_OK;
    es_model model;
    es_entries entries = {0};

    ES_TRY(es_model_parse(text, &model, error));
    ES_TRY(check_rows(es_model_rows(&model), error));
    ES_TRY(es_model_build(&model, &entries, error));
    ES_TRY(es_assemble(&entries, matrix, (es_remarks){0}, error));
done:
    if (status != ES_OK)
        es_error_prefix(error, "matrix: ");
    es_entries_release(&entries);
    return status;
}

es_status es_matrix_load(const char *setting, es_matrix *matrix, es_remarks remarks,
                         es_error *error)
{
    *matrix = (es_matrix){0};
    return es_is_model(setting) ? load_model(setting, matrix, error)
                                : load_file(setting, matrix, remarks, error);
}

es_status es_pencil_load(const es_options *options, es_pencil *pencil, es_remarks remarks,
                         es_error *error)
{
    *pencil = (es_pencil){0};
    ES_CHECK(es_matrix_load(options->matrix, &pencil->A, remarks, error));
    return options->overlap ? es_matrix_load(options->overlap, &pencil->B, remarks, error) : ES_OK;
}
