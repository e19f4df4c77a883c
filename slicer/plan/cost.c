#include "plan/cost.h"

#include "filter/chebyshev.h"
#include "method/lanczos.h"
#include "method/probe.h"

#include <math.h>

enum { PROBE_STEPS = 9, LOOKS = 2, STEPS_A_PASS = 5 }; /* typical of a slice */

double es_cost_step(const es_device *device, es_scalar scalar, int64_t columns, int passes)
{
    const es_matrix *A = device->matrix;
    double row = (double)(columns * es_scalar_bytes(scalar)),
           entries = (double)es_matrix_entries(A);
    double sweeps = ceil(row / (double)device->panel_bytes),
           precision = es_is_double(scalar) ? 1 : 0.6;
    double bytes = device->speed.matrix_bytes * precision * sweeps +
                   (device->speed.passes + passes - 3) * (double)A->rows * row;
    return device->speed.latency + bytes / device->speed.stream +
           (entries + 3 * (double)A->rows) * row / device->speed.gather;
}

double es_cost_transfer(const es_device *device, double vectors)
{
    return vectors * (double)(device->matrix->rows * es_scalar_bytes(es_device_scalar(device))) /
           device->speed.link;
}

double es_cost_product(const es_device *device, double wide, double narrow)
{
    es_scalar scalar = es_device_scalar(device);
    double rows = (double)device->matrix->rows;
    double arithmetic =
        rows * wide * narrow * (es_is_complex(scalar) ? 8 : 2) / device->speed.flops;
    double traffic =
        rows * (wide + narrow) * (double)es_scalar_bytes(scalar) / device->speed.stream;
    return 4 * device->speed.latency + hypot(arithmetic, traffic);
}

double es_cost_accumulation(const es_device *device, double terms, double vectors)
{
    double numbers = (double)(device->matrix->rows * es_matrix_parts(device->matrix)) * vectors;
    return numbers *
           hypot(2 * terms / device->speed.flops, 2 * sizeof(double) / device->speed.stream);
}

double es_cost_lanczos_matvecs(const es_slice *slice, double found)
{
    return (double)(slice->degree * (slice->basis + PROBE_STEPS * slice->width)) + 2 * found;
}

double es_cost_lanczos_seconds(const es_device *device, const es_slice *slice, double found)
{
    es_scalar scalar = es_device_scalar(device);
    double basis = (double)slice->basis, width = (double)slice->width, steps = basis / width;
    double kept = 1.3 * found;
    double filter = (es_cost_lanczos_matvecs(slice, found) / width + 2 * steps) *
                    es_cost_step(device, scalar, slice->width, 4);
    double lanczos = steps * (2 * es_cost_product(device, basis / 2, 2 * width) / STEPS_A_PASS +
                              10 * es_cost_product(device, 2 * width, width) + 1e-4);
    double probe = PROBE_STEPS * 2 * es_cost_product(device, kept, width);
    double extraction =
        es_cost_product(device, basis, kept) + 2.3 * es_cost_product(device, found, found);
    double projected =
        LOOKS * es_lanczos_look_seconds(scalar, basis) + es_lanczos_look_seconds(scalar, found);
    double transfers = es_cost_transfer(device, found + (device->is_host ? 3 * basis : 0));
    return filter + lanczos + probe + extraction + projected + transfers;
}

int64_t es_cost_lanczos_bytes(const es_device *device, const es_slice *slice)
{
    enum { PROJECTED_COPIES = 4 }; /* T, its eigenvectors, and LAPACK's workspace */
    es_scalar scalar = es_device_scalar(device);
    int64_t rows = device->matrix->rows;
    int64_t basis = es_block_bytes(scalar, rows, slice->capacity);
    int64_t panels =
        (ES_CHEBYSHEV_PANELS + ES_PROBE_PANELS) * es_block_bytes(scalar, rows, slice->width) +
        2 * es_block_bytes(scalar, rows, 2 * es_device_width(device, scalar));
    int64_t projected =
        device->is_host ? es_block_bytes(scalar, slice->capacity, slice->capacity) : 0;
    return basis + panels + PROJECTED_COPIES * es_min(projected, INT64_MAX / 16) +
           2 * es_min(device->strip_bytes, basis);
}

double es_cost_slowness(const es_device *device)
{
    enum { DEGREE = 100, WIDTH = 16, BASIS = 500 };
    return DEGREE * es_cost_step(device, es_device_scalar(device), WIDTH, 4) +
           2 * es_cost_product(device, BASIS, WIDTH);
}
