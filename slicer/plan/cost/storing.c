/* Predicts what becomes of the pairs once they are found: their way to the host, the files, the
 * merge and the last check. */
#include "plan/cost/cost.h"

#include <math.h>

/* Passes over a vector on the host, beside one product with each matrix. */
enum { MERGE_PASSES = 12, CHECK_PASSES = 4 };

/* On a GPU: the passes and the launches of the last check, the columns of its panels, and the
 * vectors that it sends and gets for a slice. */
enum { GPU_CHECK_PASSES = 27, GPU_CHECK_LAUNCHES = 30, GPU_PANEL = 64, GPU_CHECK_COPIES = 8 };

/* A vector takes about so many passes for a measure. */
enum { MEASURE_PASSES = 4 };

static double whole_bytes(const es_device *device, double vectors)
{
    return vectors * (double)(es_device_order(device) * es_scalar_bytes(es_device_scalar(device)));
}

static double products(const es_device *device, double vectors)
{
    es_scalar scalar = es_device_scalar(device);
    int64_t width = es_device_width(device, scalar);

    return vectors / (double)width *
           (es_cost_product_with(device, ES_A, scalar, width, 2) +
            (device->overlap ? es_cost_product_with(device, ES_B, scalar, width, 2) : 0));
}

double es_cost_merge(const es_device *host, double vectors)
{
    return products(host, vectors) + es_cost_passes(host, 0, MERGE_PASSES * vectors);
}

double es_cost_last_check(const es_device *host, double vectors)
{
    return products(host, vectors) + es_cost_passes(host, 0, CHECK_PASSES * vectors);
}

double es_cost_unload(const es_device *gpu, es_storing storing, const es_slice *slice)
{
    double panels = ceil(slice->count / GPU_PANEL), measures = (double)storing.measures;

    if (gpu->is_host || slice->bare.residual > 0 || es_slice_is_empty(slice))
        return 0;
    if (storing.fate != ES_DROPPED_ON_GPU)
        return es_cost_transfer(gpu, slice->count) +
               ES_RATE_FIRST_TOUCH * whole_bytes(gpu, slice->count) / es_device_ranks(gpu);
    return products(gpu, slice->count) + es_cost_transfer(gpu, GPU_CHECK_COPIES + measures) +
           es_cost_passes(gpu, (GPU_CHECK_LAUNCHES + 4 * measures) * panels,
                          (GPU_CHECK_PASSES + MEASURE_PASSES * measures) * slice->count) +
           GPU_CHECK_LAUNCHES / 4.0 * panels * es_cost_sum_over_ranks(gpu, 0);
}

/* A device hands over no slice while it runs a recurrence, and has only one waiting to be written.
 * With one worker the slices come in order, and are written once. With more, all but the first
 * worker's are written twice. The disk works beside the threads, and the last check reads from the
 * system's cache of the file. */
double es_cost_storing(es_storing storing, const es_slice *slices, int64_t count, int64_t workers,
                       double seconds)
{
    const es_device *host = storing.host;
    double vectors = 0, recurrences = 0;

    for (const es_slice *slice = slices; slice < slices + count; slice++) {
        vectors += slice->bare.residual > 0 ? 0 : slice->count;
        recurrences += es_slice_is_grouped(slice) ? slice->bank.recurrence_seconds : 0;
    }
    double beside = fmax(seconds - recurrences / (double)workers, 0);
    double check = es_cost_last_check(host, vectors), bytes = whole_bytes(host, vectors);
    double late = 1 - 1 / (double)workers;

    if (storing.fate == ES_DROPPED_ON_GPU)
        return 0;
    if (storing.fate == ES_DROPPED_ON_HOST)
        return fmax(
            check + es_cost_passes(host, 0, MEASURE_PASSES * (double)storing.measures * vectors) -
                beside,
            0);
    double writing = fmax((1 + late) * bytes / ES_RATE_DISK,
                          es_cost_merge(host, vectors) + (1 + late) * bytes * ES_RATE_FIRST_TOUCH);
    return fmax(writing - beside, 0) + check;
}
