/* Models of GPUs that share the rows of every vector, to plan for. */
#include "plan/planner.h"

#include <math.h>

/* Count a part's boundary rows, and widen the spans of ids that it needs from each other part. */
static int64_t scan_part(const es_matrix *M, es_layout *layout, es_span own, es_span *needed)
{
    int64_t boundary = 0;

    for (int64_t row = own.first; row < own.first + own.count; row++) {
        const int32_t *first = M->columns + M->offsets[row],
                      *end = M->columns + M->offsets[row + 1];
        if (first == end || (es_span_holds(own, *first) && es_span_holds(own, end[-1])))
            continue;
        boundary++;
        for (; first < end; first++) {
            es_span *span = &needed[es_layout_file_owner(layout, *first)];
            int64_t low = span->count ? es_min(span->first, *first) : *first;
            *span = (es_span){low, es_max(span->first + span->count, *first + 1) - low};
        }
    }
    return boundary;
}

/* Each part is a span of the rows. Its ghosts are counted with the rows that lie between them. */
static void model_matrix(const es_matrix *whole, int ranks, es_layout *layout, es_matrix *part)
{

    *part = (es_matrix){layout->most_rows, whole->is_complex, .layout = layout};
    for (int rank = 0; rank < ranks; rank++) {
        es_span own = es_span_of(whole->rows, rank, ranks), needed[ES_MAX_DEVICES] = {{0}};
        int64_t boundary = scan_part(whole, layout, own, needed), ghosts = 0, neighbours = 0;
        for (int other = 0; other < ranks; other++) {
            ghosts += other == rank ? 0 : needed[other].count;
            neighbours += other != rank && needed[other].count;
        }
        layout->most_boundary = es_max(layout->most_boundary, boundary);
        layout->most_ghosts = es_max(layout->most_ghosts, ghosts);
        layout->most_neighbours = es_max(layout->most_neighbours, neighbours);
        part->most_entries = es_max(part->most_entries, whole->offsets[own.first + own.count] -
                                                            whole->offsets[own.first]);
    }
}

bool es_may_split_rows(const es_planner *planner)
{
    const es_device *gpu = planner->context.device;

    return planner->may_regroup && gpu->speed.peer > 0 && !gpu->pencil->original.A.rows &&
           gpu->matrix->storage == ES_SPARSE && gpu->matrix->rows >= planner->device_count &&
           (!gpu->overlap || (gpu->overlap->storage == ES_SPARSE && gpu->pencil->inverse_degree));
}

void es_row_split_model_make(es_row_split_model *model, const es_planner *planner, int size,
                             int threads)
{
    const es_device *gpu = planner->context.device;
    const es_matrix *whole[ES_OPERANDS] = {gpu->matrix, gpu->overlap};
    int64_t rows = gpu->matrix->rows;

    model->device = *gpu;
    model->device.threads = threads;
    model->device.budget = planner->context.budget;
    if (size == 1)
        return;
    model->layout = es_layout_model(rows, size);
    for (es_operand operand = ES_A; operand < ES_OPERANDS && whole[operand]; operand++) {
        es_matrix *part = &model->parts[operand];
        model_matrix(whole[operand], size, &model->layout, part);
        model->device.speed.matrix_bytes[operand] *=
            (double)part->most_entries / (double)es_max(es_matrix_entries(whole[operand]), 1);
        /* Its values are there in both precisions. */
        model->device.budget -= (int64_t)(1.5 * model->device.speed.matrix_bytes[operand]);
    }
    model->device.budget -= ES_TURNS * model->layout.most_ghosts * ES_GPU_PANEL_BYTES;
    model->device.matrix = &model->parts[ES_A];
    model->device.overlap = gpu->overlap ? &model->parts[ES_B] : NULL;
}

/* The host copies the rows twice, and each rank's images of a recurrence are its own. */
void es_row_split_add_costs(const es_device *device, es_plan *plan)
{
    int ranks = es_device_ranks(device);
    double entries = (double)(es_matrix_most_entries(device->matrix) +
                              (device->overlap ? es_matrix_most_entries(device->overlap) : 0));

    if (!es_device_is_row_split(device))
        return;
    for (es_slice *slice = plan->slices; slice < plan->slices + plan->count; slice++) {
        slice->row_blocks = ranks;
        plan->host_bytes = es_max(plan->host_bytes, es_cost_host_bytes(device, slice));
    }
    plan->seconds += ES_RATE_ROW_SPLIT * entries;
    plan->split_bytes += 2 * es_pencil_bytes(device->pencil) +
                         (plan->slices->bare.residual > 0 ? (ranks - 1) * plan->host_bytes : 0);
}
