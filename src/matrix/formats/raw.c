/* Raw binary, as ChASE reads it: every entry, by columns, in this machine's byte order. Only the
 * job can give its size and type. */
#include "matrix/formats/format.h"

#include <inttypes.h>
#include <stdio.h>

/* The settings may be meant for the job's other matrix, so text with a banner is left alone. */
static bool recognises(const es_reading *reading, const char *head, size_t size)
{
    return reading->hints.rows && reading->hints.scalar &&
           !es_format_market.recognises(reading, head, size);
}

static es_status read_raw(es_reading *reading)
{
    const es_hints *hints = &reading->hints;
    const char *type = es_scalar_names[hints->scalar];

    reading->dense = (es_array){es_element_named((es_scalar_name)hints->scalar, false), hints->rows,
                                hints->rows, true, .data = NULL};
    snprintf(reading->details, sizeof reading->details, "%s", type);
    ES_CHECK(es_reading_size(reading, hints->rows, hints->rows));
    es_status status = es_source_take(&reading->source, &reading->dense);
    if (status == ES_OK)
        status = es_reading_check_end(reading);
    if (status == ES_ERROR_INPUT)
        es_error_prefix(reading->error,
                        "it is not %" PRId64 " by %" PRId64 " numbers of type %s: ", hints->rows,
                        hints->rows, type);
    return status;
}

const es_format es_format_raw = {"raw binary", false, recognises, read_raw};
