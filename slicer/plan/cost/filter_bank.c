/* Chooses the filter bank's degrees, stride and groups, and predicts their cost. */
#include "plan/cost/cost.h"

#include <math.h>

static double oversampling_for(double count)
{
    return ES_FIT_OVERSAMPLING_EVEN + ES_FIT_OVERSAMPLING_FEW / sqrt(count + 25);
}

static double repair_factor(const es_slice *slice)
{
    double width = (double)slice->width;
    return 1 + ES_FIT_REPAIR_FEW / (slice->count + 20) + ES_FIT_REPAIR_COPIES / (width * width);
}

enum {
    MIN_DEGREE = 64,
};

/* Where the density has a spike, a degree that suits it would give the rest of the slice a huge
 * basis. The spike is left to Lanczos. */
static double degree_for(const es_plan_context *context, const es_slice *slice, int64_t width)
{
    es_range band = es_passband(ES_BAND_PASS, slice->bounds, slice->range);
    double largest_basis = 6 * slice->count + 40 * (double)width;
    return fmin(es_tapers_degree(band, es_peak_density(context, slice->range), width,
                                 oversampling_for(slice->count)),
                ES_PI * largest_basis / (double)width / fmax(band.high - band.low, 1e-300));
}

typedef struct {
    double seconds, matvecs;
    int64_t bytes, stride;
    int64_t term_bytes; /* This part of the bytes is freed when the recurrence ends. */
    /* These parts of the seconds are the windows', the sketched problems' and other work of the
     * host's. */
    double windows, sketched, on_host;
} estimate;

static double basis_of(const es_slice *slices, int64_t count, int64_t i)
{
    return (double)slices[i].width *
           es_tapers_expected(es_bank_band(slices, count, i), slices[i].degree);
}

static double bases_of(const es_slice *slices, int64_t count)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += basis_of(slices, count, i);
    return sum;
}

static int64_t bytes_for(const es_device *device, double rows, double columns)
{
    return es_min(es_block_bytes(es_device_scalar(device), (int64_t)fmin(rows, 1e12),
                                 (int64_t)fmin(columns, 1e12)),
                  INT64_MAX / ES_MAX_SLICES / 8);
}

static double height_of(const es_slice *slices, int64_t count)
{
    double largest = 0;
    for (int64_t i = 0; i < count; i++)
        largest = fmax(largest, basis_of(slices, count, i));
    return ES_SKETCH_HEIGHT * largest;
}

/* Return the seconds to hold and sketch every term of a block of this width, and to add the terms
 * to the bases. A stride divides them. */
static double sampling_seconds(const es_device *device, const es_slice *slices, int64_t count,
                               double width, double longest)
{
    double blocks = (double)slices->bank.blocks, seconds = 0;
    double sketches = height_of(slices, count) / (double)es_matrix_most_rows(device->matrix);

    for (int64_t i = 0; i < count; i++) {
        double once =
            es_cost_accumulation(device, ES_BANK_SAMPLES, basis_of(slices, count, i) / blocks);
        if (!device->is_host) /* Each sketch is added to twice. */
            once =
                (1 + 2 * sketches) * (once + es_cost_passes(device, 0, ES_BANK_SAMPLES * width)) +
                es_cost_passes(device, 3, 0);
        seconds += (double)slices[i].degree / ES_BANK_SAMPLES * once;
    }
    seconds += longest * es_cost_sum_sketches(
                             device, (double)bytes_for(device, height_of(slices, count), width));
    return seconds + longest * (device->is_host
                                    ? 5 * es_cost_product(device, 0, width)
                                    : es_cost_passes(device, 3, (3.25 + 2 * sketches) * width));
}

/* Estimate the cost of one column block of a recurrence, with the best of these strides. A longer
 * stride makes accumulation cheaper, and the filter to its alias band costlier. */
static estimate estimate_block(const es_device *device, const es_slice *slices, int64_t count,
                               int64_t shortest_stride, int64_t longest_stride)
{
    es_scalar scalar = es_device_scalar(device);
    es_range passband = es_bank_passband(slices, count);
    int64_t width = slices->width / slices->bank.blocks, longest = 0;
    double bases = bases_of(slices, count) / (double)slices->bank.blocks;
    estimate best = {.seconds = INFINITY};

    for (int64_t i = 0; i < count; i++)
        longest = es_max(longest, slices[i].degree);
    double sampling = sampling_seconds(device, slices, count, (double)width, (double)longest);
    for (int64_t stride = shortest_stride;
         stride <= es_min(longest_stride, 1 + longest / MIN_DEGREE); stride++) {
        int64_t alias_band = es_alias_band_degree(passband, stride);
        double seconds = (double)alias_band * es_cost_step(device, scalar, width, 4) +
                         (double)longest * es_cost_step(device, scalar, width, 3) +
                         sampling / (double)stride;
        if (alias_band >= 0 && seconds < best.seconds)
            best = (estimate){seconds, (double)(width * (alias_band + longest)), .stride = stride};
    }

    double rows = (double)es_matrix_most_rows(device->matrix), height = height_of(slices, count);
    double held = (double)es_min(ES_BANK_SAMPLES, es_tapers_terms(longest, best.stride));
    /* A GPU zeroes its bases, and at the end joins them. */
    if (device->is_host)
        best.seconds += es_cost_transfer(device, 2 * (bases + held * (double)width));
    else
        best.seconds += es_cost_passes(device, 2 * (double)count + 3 * bases / (double)width,
                                       3 * bases * (1 + 2 * height / rows)) +
                        es_cost_random(device, (double)width);
    best.term_bytes = bytes_for(device, (held + 2) * (rows + height), (double)width);
    best.bytes =
        bytes_for(device, rows, bases) + bytes_for(device, 2 * height, bases) + best.term_bytes;
    return best;
}

/* Estimate the cost of applying a group's windows. */
static estimate estimate_windows(const es_device *device, const es_slice *slices, int64_t count)
{
    es_scalar scalar = es_device_scalar(device);
    int64_t width = es_window_width(scalar), longest = 0;
    double terms = 0;

    for (int64_t i = 0; i < count; i++) {
        int64_t degree = es_bank_window(device, slices, count, i).degree;
        longest = es_max(longest, degree);
        terms += (double)degree;
    }
    double seconds =
        terms / ES_WINDOW_SAMPLES * es_cost_accumulation(device, ES_WINDOW_SAMPLES, (double)width);
    if (device->is_host)
        seconds += (double)longest * es_cost_step(device, scalar, width, 5);
    else
        seconds +=
            (double)longest * (es_cost_step(device, scalar, width, 3) +
                               es_cost_passes(device, 1.0 / ES_WINDOW_SAMPLES, (double)width)) +
            es_cost_random(device, (double)width);
    return (estimate){.seconds = seconds,
                      .matvecs = (double)(longest * width),
                      .bytes = bytes_for(device, (double)es_matrix_most_rows(device->matrix),
                                         (double)(count * width))};
}

/* Return the seconds from one slice's combinations to its pairs, without the projected problems. A
 * vector is projected out of about 2.5 windows. */
static double extraction_seconds(const es_device *device, double basis, double found)
{
    es_scalar scalar = es_device_scalar(device);
    double deflation = 5 * es_cost_product(device, found, (double)es_window_width(scalar));

    if (device->is_host)
        return es_cost_product(device, basis, found) +
               ES_FIT_RITZ_PRODUCTS * es_cost_product(device, found, found) + deflation +
               found / (device->overlap ? 2 : 8) *
                   es_cost_product_with(device, ES_A, scalar, 16, 12);

    return es_cost_product(device, basis, found) + deflation + es_cost_gpu_ritz(device, found);
}

/* Estimate the cost from a group's bases to its checked pairs. The bytes are beside those of the
 * bases. */
static estimate estimate_rest(const es_device *device, const es_slice *slices, int64_t count,
                              double height)
{
    es_scalar scalar = es_device_scalar(device);
    double rows = (double)es_matrix_most_rows(device->matrix), largest = height / ES_SKETCH_HEIGHT;
    double threads = (double)es_min(device->threads, count), parallel_work = 0, most = 0;
    estimate rest = estimate_windows(device, slices, count);

    rest.windows = rest.seconds;
    for (int64_t i = 0; i < count; i++) {
        es_range band = es_bank_band(slices, count, i), own = es_bank_angles(slices + i, 1);
        double basis = basis_of(slices, count, i);
        double found = fmin((device->is_host ? 8 : 0) + slices[i].count * (band.high - band.low) /
                                                            fmax(own.high - own.low, 1e-300),
                            basis);
        /* A GPU also sends its sketches. It fetches from other GPUs at
         * least as fast as it would from the host. */
        double moved = device->is_host ? found : 2 * height * basis / rows;
        double fetched = slices->bank.blocks == 1 ? 0 : (device->is_host ? 2 : 1) * basis;
        double on_host = es_cost_transfer(device, moved) + ES_RATE_BANK_SLICE +
                         2 * es_projected_seconds_with(device, scalar, found);
        rest.seconds +=
            extraction_seconds(device, basis, found) + es_cost_transfer(device, fetched) + on_host;
        rest.on_host += on_host;
        rest.matvecs += 2 * found;
        parallel_work += ES_RATE_SKETCHED_RITZ * es_projected_seconds(scalar, basis);
        most = fmax(most, found);
    }
    rest.sketched =
        parallel_work / (double)count * ceil((double)count / (double)es_device_all_threads(device));
    rest.seconds += rest.sketched;
    int64_t sketched =
        device->is_host ? bytes_for(device, threads * (4 * height + 12 * largest), largest) : 0;
    most = device->is_host ? most : largest; /* A basis is there twice while it is joined. */
    rest.bytes += es_max(sketched, bytes_for(device, rows,
                                             most + 4 * (double)es_device_width(device, scalar))) +
                  2 * es_min(device->strip_bytes, bytes_for(device, rows, most));
    return rest;
}

/* Return the seconds of a task. A GPU goes on while the host solves the sketched problems, from the
 * time that the first batch has its bases until only the last batch is left to extract. */
static double task_seconds(const es_device *device, const es_slice *slices, int64_t count,
                           estimate block, estimate rest)
{
    double total = block.seconds + rest.seconds, first = 0, longest = 0;
    double batches = ceil((double)count / (double)es_device_all_threads(device));

    if (device->is_host)
        return total;
    for (int64_t i = 0; i < count; i++) {
        longest = fmax(longest, (double)slices[i].degree);
        first = i < es_device_all_threads(device) || slices->bank.blocks > 1 ? longest : first;
    }
    double extraction = rest.seconds - rest.windows - rest.sketched - rest.on_host;
    double beside =
        block.seconds * (1 - first / longest) + rest.windows + extraction * (1 - 1 / batches);
    return total - fmin(rest.sketched, beside);
}

double es_cost_group(const es_device *device, const es_slice *slices, int64_t count)
{
    if (slices->bare.residual > 0)
        return es_cost_bare_group(device, slices, count);
    return task_seconds(
        device, slices, count,
        estimate_block(device, slices, count, slices->bank.stride, slices->bank.stride),
        estimate_rest(device, slices, count, height_of(slices, count)));
}

/* Design slices that share a recurrence. Their groups are set, one for each column block. */
static void design_split(const es_device *device, es_slice *slices, int64_t count)
{
    estimate block = estimate_block(device, slices, count, 1, ES_MAX_STRIDE);
    double height = height_of(slices, count), rows = (double)es_matrix_most_rows(device->matrix);
    for (int64_t first = 0, last = 0; first < count; first = last) {
        while (last < count && slices[last].group == slices[first].group)
            last++;
        estimate rest = estimate_rest(device, slices + first, last - first, height);
        double seconds = task_seconds(device, slices + first, last - first, block, rest) /
                         (double)(last - first);
        /* The recurrence outlasts the first batch of slices, unless that is all of them. */
        if (slices->bank.blocks > 1 || count <= es_device_all_threads(device))
            rest.bytes -=
                es_min(block.term_bytes,
                       rest.bytes - estimate_windows(device, slices + first, last - first).bytes);
        for (int64_t i = first; i < last; i++) {
            slices[i].bank.split_id = slices->group;
            slices[i].bank.stride = block.stride;
            slices[i].bank.recurrence_seconds = block.seconds / (double)(last - first);
            slices[i].seconds = seconds * repair_factor(&slices[i]);
            slices[i].matvecs = (block.matvecs + rest.matvecs) / (double)(last - first);
            slices[i].bytes = block.bytes + rest.bytes +
                              es_cost_overlap_bytes(device, slices->width / slices->bank.blocks);
            if (slices->bank.blocks > 1)
                slices[i].bank.split_bytes =
                    bytes_for(device, rows + 2 * height, basis_of(slices, count, i));
        }
    }
}

/* Slices outside the bounds are at the two ends, and stay alone. */
double es_design_groups(const es_plan_context *context, es_slice *slices, int64_t count,
                        es_grouping grouping)
{
    bool is_bare = context->bare.residual > 0;
    double degree_deficit = 0, rows = (double)es_device_order(context->device);
    double most = ES_FIT_MATVECS_A_ROW * rows / (double)grouping.width * (double)grouping.blocks;
    for (es_slice *slice = slices; slice < slices + count; slice++) {
        double needed =
            fmin((is_bare ? es_design_bare_degree : degree_for)(context, slice, grouping.width),
                 ES_MAX_DEGREE);
        slice->filter_type = ES_BAND_PASS;
        slice->width = grouping.width;
        if (slice->degree == ES_AUTO)
            slice->degree = (int64_t)fmax(fmin(needed, most), MIN_DEGREE);
        degree_deficit = fmax(degree_deficit, needed / (double)(slice->degree + 1) - 1);
    }
    for (; count && es_slice_is_empty(slices); count--)
        slices++;
    while (count && es_slice_is_empty(&slices[count - 1]))
        count--;

    int64_t groups = es_min(grouping.groups, count),
            blocks = groups % grouping.blocks ? 1 : grouping.blocks;
    for (int64_t group = 0; group < groups; group++)
        for (int64_t first = count * group / groups, i = first; i < count * (group + 1) / groups;
             i++) {
            slices[i].group = slices[first].group;
            slices[i].bank.blocks = blocks;
        }
    for (int64_t group = 0; group < groups; group += blocks) {
        int64_t first = count * group / groups, size = count * (group + blocks) / groups - first;
        if (is_bare)
            es_design_bare_group(context, slices + first, size);
        else
            design_split(context->device, slices + first, size);
    }
    return degree_deficit;
}
