#include "plan/grouping.h"

#include "filter/windows.h"
#include "method/bank.h"
#include "method/lanczos.h"
#include "plan/cost.h"

#include <math.h>

/* Vectors in a basis for each eigenvalue that its windows reach. The estimated density is smooth,
 * and the true one is not. */
#define SURPLUS 1.2

enum {
    LEAST_DEGREE = 64,
    RUN = 60,         /* eigenvalues over which the density is taken */
    CHECK_STEPS = 13, /* typical of the completeness check */
    MOST_STRIDE = 400,
};

/* The peak density, in eigenvalues a radian, over runs of eigenvalues that touch the range. */
static double peak_density(const es_designer *designer, es_range range)
{
    enum { PLACES = 6 };
    const es_density *density = &designer->survey->density;
    double low = es_density_below(density, range.low), high = es_density_below(density, range.high);
    double all = density->below[density->points], run = fmin(RUN, all), peak = 0;
    for (int i = 0; i <= PLACES; i++) {
        double first = es_clamp(low + (high - low) * i / PLACES - run / 2, 0, all - run);
        double from = es_angle_of(designer->bounds, es_density_quantile(density, first));
        double to = es_angle_of(designer->bounds, es_density_quantile(density, first + run));
        peak = fmax(peak, run / (to - from));
    }
    return peak;
}

/* Where the density has a spike, a degree that suits it would give the rest of the slice a huge
 * basis. The spike is left to Lanczos. */
static double degree_for(const es_designer *designer, const es_slice *slice, int64_t width)
{
    es_range band = es_shape_lobe(ES_BAND_PASS, slice->bounds, slice->range);
    double largest_basis = 6 * slice->count + 40 * (double)width;
    return fmin(es_windows_degree(band, peak_density(designer, slice->range), width, SURPLUS),
                ES_PI * largest_basis / (double)width / fmax(band.high - band.low, 1e-300));
}

typedef struct {
    double seconds, matvecs;
    int64_t bytes, stride;
} estimate;

static double basis_of(const es_slice *slices, int64_t count, int64_t i)
{
    return (double)slices[i].width *
           es_windows_expected(es_bank_band(slices, count, i), slices[i].degree);
}

/* A longer stride makes accumulation cheaper, and the filter to its cell dearer. */
static estimate recurrence(const es_device *device, const es_slice *slices, int64_t count)
{
    es_range reach = es_bank_reach(slices, count);
    int64_t width = slices->width, longest = 0;
    double step = es_cost_step(device, es_device_scalar(device), width, 3), sampling = 0;
    estimate best = {.seconds = INFINITY};

    for (int64_t i = 0; i < count; i++) {
        longest = es_max(longest, slices[i].degree);
        sampling += (double)slices[i].degree / ES_BANK_SAMPLES *
                    es_cost_accumulation(device, ES_BANK_SAMPLES, basis_of(slices, count, i));
    }
    sampling += (double)longest * 8 * es_cost_product(device, 0, (double)width);
    for (int64_t stride = 1; stride <= es_min(MOST_STRIDE, 1 + longest / LEAST_DEGREE); stride++) {
        int64_t cell = es_cell_degree(reach, stride);
        double seconds = step * (1.2 * (double)cell + (double)longest) + sampling / (double)stride;
        if (cell >= 0 && seconds < best.seconds)
            best = (estimate){seconds, (double)(width * (cell + longest)), 0, stride};
    }
    return best;
}

static estimate estimate_group(const es_device *device, const es_slice *slices, int64_t count)
{
    es_scalar scalar = es_device_scalar(device);
    es_slice whole = es_bank_whole(slices, count);
    estimate total = recurrence(device, slices, count);
    int64_t rows = device->matrix->rows, width = slices->width, longest = 0;
    double bases = 0, largest = 0, squares = 0, check = CHECK_STEPS * (double)whole.degree;

    for (int64_t i = 0; i < count; i++) {
        double basis = basis_of(slices, count, i), found = slices[i].count + 8;
        total.seconds += es_cost_product(device, basis, found) +
                         3 * es_cost_product(device, found, found) +
                         found / 4 * es_cost_step(device, scalar, 8, 6) +
                         9 * es_lanczos_look_seconds(scalar, basis) + 3e-3;
        bases += basis;
        squares += basis * basis;
        largest = fmax(largest, basis);
        longest = es_max(longest, slices[i].degree);
    }
    total.seconds +=
        check * es_cost_step(device, scalar, whole.width, 4) +
        2 * CHECK_STEPS * es_cost_product(device, 1.1 * whole.count, (double)whole.width) +
        8 * es_cost_product(device, 0, bases + (double)(ES_BANK_SAMPLES * width));
    total.matvecs += check * (double)whole.width + 2 * whole.count;

    int64_t height = (int64_t)(ES_SKETCH_HEIGHT * largest), columns = (int64_t)fmin(bases, 1e9);
    int64_t held = es_min(ES_BANK_SAMPLES, es_windows_terms(longest, total.stride));
    int64_t basis = es_block_bytes(scalar, rows, es_bank_capacity(columns));
    int64_t recurring = es_block_bytes(scalar, rows + height, held * width) +
                        2 * es_block_bytes(scalar, rows, width);
    int64_t extracting =
        es_block_bytes(scalar, rows, 6 * es_device_width(device, scalar)) +
        3 * es_min(device->strip_bytes, basis) +
        (int64_t)fmin((3 * squares + 8 * largest * largest) * (double)es_scalar_bytes(scalar),
                      1e17);
    total.bytes =
        (int64_t)fmin((double)basis + (double)es_max(recurring, extracting) +
                          (double)es_block_bytes(scalar, 2 * height + (int64_t)largest, columns),
                      1e18);
    return total;
}

static void design_group(const es_designer *designer, es_slice *slices, int64_t count,
                         int64_t group)
{
    estimate total = estimate_group(designer->device, slices, count);
    for (es_slice *slice = slices; slice < slices + count; slice++) {
        slice->group = group;
        slice->stride = total.stride;
        slice->seconds = total.seconds / (double)count;
        slice->matvecs = total.matvecs / (double)count;
        slice->bytes = total.bytes;
    }
}

/* Slices outside the bounds are at the two ends, and stay alone. */
bool es_design_groups(const es_designer *designer, es_slice *slices, int64_t count, int64_t groups,
                      int64_t width)
{
    bool suffices = true;
    for (es_slice *slice = slices; slice < slices + count; slice++) {
        double needed = degree_for(designer, slice, width);
        slice->method = ES_METHOD_FILTER_BANK;
        slice->shape = ES_BAND_PASS;
        slice->width = width;
        if (slice->degree == ES_AUTO)
            slice->degree = (int64_t)es_clamp(needed, LEAST_DEGREE, ES_MOST_DEGREE);
        suffices = suffices && (double)slice->degree + 1 > needed;
    }
    for (; count && es_slice_is_empty(slices); count--)
        slices++;
    while (count && es_slice_is_empty(&slices[count - 1]))
        count--;
    groups = es_min(groups, count);
    for (int64_t group = 0; group < groups; group++) {
        int64_t first = count * group / groups;
        design_group(designer, slices + first, count * (group + 1) / groups - first,
                     slices[first].group);
    }
    return suffices;
}
