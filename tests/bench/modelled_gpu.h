/* What the models of several devices share. */
#ifndef ES_BENCH_MODELLED_GPU_H
#define ES_BENCH_MODELLED_GPU_H

#include "io/io.h"
#include "plan/plan.h"

#include <stdio.h>

/* The rates are seven tenths of those on the data sheets, behind PCIe 4 and 5. */
typedef struct {
    es_gpu_rates rates;
    double bytes;
} card;

#define A100 ((card){{0.7 * 1555, 0.7 * 9700, 20}, 40e9})
#define H100 ((card){{0.7 * 3350, 0.7 * 33500, 40}, 80e9})

/* A card on NVLink, with these cores for the host's work. */
static inline es_device modelled_gpu(const es_device *core, card kind)
{
    es_device gpu = *core;
    double matrix_bytes = 12 * (double)es_matrix_most_entries(core->matrix) +
                          8 * (double)es_matrix_most_rows(core->matrix);

    gpu.is_host = false;
    gpu.panel_bytes = 256;
    gpu.budget = (int64_t)(0.85 * kind.bytes);
    gpu.has_eigh = true;
    gpu.speed = (es_speed){.matrix_bytes = {matrix_bytes}, .passes = {3}};
    es_gpu_set_rates(&gpu, kind.rates);
    gpu.speed.peer = ES_RATE_NVLINK * gpu.speed.stream;
    return gpu;
}

/* This starts zeroed. */
typedef struct {
    es_pencil pencil;
    es_device *core;
    es_survey survey;
} surveyed_matrix;

static inline es_status survey_matrix(surveyed_matrix *self, const char *model, int cores,
                                      const es_selector *wanted, es_error *error)
{
    ES_CHECK(es_matrix_load(model, &self->pencil.A, NULL, error));
    ES_CHECK(es_pencil_normalize(&self->pencil, wanted, error));
    ES_CHECK(es_cpu_open_pencil(cores, &self->pencil, &self->core, error));
    es_status status = es_survey_take(&self->survey, self->core, NULL, self->pencil.normalization,
                                      wanted, false, 1, NULL);
    *error = self->core->error;
    return status;
}

/* Release the matrix, print any failure, and return the program's exit status. */
static inline int finish_with(surveyed_matrix *self, es_status status, const es_error *error)
{
    if (status != ES_OK)
        fprintf(stderr, "%s\n", error->message);
    es_survey_release(&self->survey);
    es_device_close(self->core);
    es_pencil_release(&self->pencil);
    return status != ES_OK;
}

#endif
