/* A checkpoint in memory: its header and its lists. */
#include "merge/internal.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

es_checkpoint_lists es_checkpoint_lists_of(es_checkpoint *checkpoint)
{
    const es_checkpoint_header *header = &checkpoint->header;
    int64_t real = sizeof(double);
    return (es_checkpoint_lists){
        {&checkpoint->values, &checkpoint->residuals, &checkpoint->accuracy, &checkpoint->measures},
        {header->count * real, header->count * real,
         header->bare.count * (int64_t)sizeof(es_accuracy),
         header->bare.count * header->measure_width * real}};
}

es_status es_checkpoint_allocate(es_checkpoint *checkpoint, es_error *error)
{
    const es_checkpoint_header *header = &checkpoint->header;

    ES_CHECK(ES_NEW(error, checkpoint->values, header->count));
    ES_CHECK(ES_NEW(error, checkpoint->residuals, header->count));
    if (!header->bare.count)
        return ES_OK;
    ES_CHECK(ES_NEW(error, checkpoint->accuracy, header->bare.count));
    return ES_NEW(error, checkpoint->measures, header->bare.count * header->measure_width);
}

es_checkpoint_header es_checkpoint_header_of(const es_slice *slice)
{
    return (es_checkpoint_header){.cuts = slice->cuts,
                                  .index = slice->index,
                                  .method = slice->method,
                                  .filter_type = slice->filter_type,
                                  .degree = slice->degree,
                                  .width = slice->width,
                                  .estimated_count = slice->count,
                                  .predicted_seconds = slice->seconds};
}

void es_checkpoint_set_device(es_checkpoint_header *header, const es_device *device)
{
    snprintf(header->device, sizeof header->device, "%.*s", (int)strcspn(device->name, "@"),
             device->name);
    header->rank = (int64_t)device->rank * es_device_ranks(device);
    header->is_from_row_split = es_device_is_row_split(device);
}

bool es_checkpoint_is_from_cpu(const es_checkpoint_header *header)
{
    const char *cpu = es_backend_name(ES_DEVICE_CPU);
    return strcspn(header->device, ":") == strlen(cpu) &&
           !strncmp(header->device, cpu, strlen(cpu));
}

es_status es_checkpoint_start(es_checkpoint *checkpoint, es_checkpoint_header header,
                              es_error *error)
{
    *checkpoint = (es_checkpoint){.header = header};
    snprintf(checkpoint->name, sizeof checkpoint->name, "%016" PRIx64 ES_CHECKPOINT_SUFFIX,
             es_hash_bytes(0, &header.cuts, sizeof header.cuts));
    return es_checkpoint_allocate(checkpoint, error);
}

/* No vector says in which rows a bare pair lies, so its magnitude is that of the largest. */
static es_accuracy bare_accuracy(const es_pencil *pencil, const es_slice_result *result, int64_t j)
{
    double value = result->values[j], error = result->errors[j];
    double magnitude = pencil->sizes.most +
                       fabs(pencil->normalization.shift) / pencil->normalization.scale +
                       fabs(value) * (pencil->B.rows ? pencil->overlap_bounds.high : 1);

    magnitude /= pencil->B.rows ? pencil->overlap_bounds.low : 1;
    return (es_accuracy){
        value, magnitude, ES_ROUNDING * magnitude,
        error, error,     .residual = result->residuals[j] * result->certificate.user_factor};
}

es_status es_checkpoint_of(es_checkpoint *checkpoint, es_checkpoint_header header,
                           const es_slice_result *result, es_device *device)
{
    ES_CHECK(es_checkpoint_start(checkpoint, header, &device->error));
    for (int64_t j = 0; j < header.count; j++) {
        checkpoint->values[j] = result->values[j];
        checkpoint->residuals[j] = result->residuals[j];
    }
    for (int64_t j = 0; j < header.bare.count; j++)
        checkpoint->accuracy[j] = bare_accuracy(device->pencil, result, j);
    return ES_OK;
}

void es_checkpoint_release(es_checkpoint *checkpoint)
{
    free(checkpoint->values);
    free(checkpoint->residuals);
    free(checkpoint->accuracy);
    free(checkpoint->measures);
    free(checkpoint->local);
    es_file_close(&checkpoint->file);
    *checkpoint = (es_checkpoint){0};
}

es_checkpoint_header es_checkpoint_header_for(const es_slice *slice, const es_slice_result *result,
                                              es_normalization normalization,
                                              const es_device *device)
{
    es_checkpoint_header header = es_checkpoint_header_of(slice);

    header.is_solved = result->stop_reason == ES_SOLVED;
    header.proof = !result->certificate.is_proved    ? ES_UNPROVED
                   : result->certificate.meets_quota ? ES_PROVED_FOR_QUOTA
                                                     : ES_PROVED;
    header.is_by_index = slice->last_index > 0;
    header.skipped = result->certificate.skipped;
    if (header.is_by_index) {
        header.cuts = (es_range){es_to_user(normalization, result->certificate.reach.low),
                                 es_to_user(normalization, result->certificate.reach.high)};
    }
    header.count = result->vectors.columns;
    header.residuals_from = result->certificate.residuals_from;
    if (header.residuals_from != ES_FROM_VECTORS) {
        header.bare.count = header.count;
        header.reach = result->certificate.bare_reach;
    }
    header.matvecs = result->matvecs;
    es_checkpoint_set_device(&header, device);
    return header;
}
