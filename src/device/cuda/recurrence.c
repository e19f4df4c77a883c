/* The recurrence on a sparse matrix, by either of two routes: the fused kernel alone, or that
 * kernel for the terms without A and then cuSPARSE to add the product. In that order cuSPARSE
 * always has beta = 1, so it never meets unwritten memory.
 *
 * Short steps by the fused kernel are launched as graphs, so that the GPU does not wait for the
 * host between them. */
#include "device/cuda/gpu.h"

/* A step is short if it takes less than this many launches. */
#define SHORT_STEP 4.0

/* Fewer steps than this gain nothing from a graph. */
enum { FEWEST_IN_A_GRAPH = 4 };

_Static_assert(sizeof(es_step) == sizeof(es_step_factors), "steps are copied as they are");

static es_step_arguments arguments_for(const es_gpu_matrix *A, es_block X, es_block Y, es_block Z)
{
    int64_t a_chunk = ES_CHUNK_BYTES / es_scalar_bytes(X.scalar);
    return (es_step_arguments){.starts = A->offsets.memory,
                               .ends = (const int64_t *)A->offsets.memory + 1,
                               .columns = A->columns.memory,
                               .values = A->values[es_is_double(X.scalar)].memory,
                               .x = X.data,
                               .y = Y.data,
                               .z = Z.data,
                               .rows = Y.rows,
                               .x_rows = X.rows,
                               .chunks = X.columns / a_chunk,
                               .x_stride = X.stride / a_chunk,
                               .y_stride = Y.stride / a_chunk,
                               .z_stride = Z.stride / a_chunk,
                               .longest = A->longest,
                               .segments = A->segments.memory,
                               .partial = A->partial.memory};
}

/* Return the arguments that multiply the segments of a step's long rows. */
static es_step_arguments for_segments(const es_gpu_matrix *A, es_step_arguments step)
{
    step.starts = A->segment_bounds.memory;
    step.ends = step.starts + A->segment_count;
    step.rows = A->segment_count;
    step.y = A->partial.memory;
    step.y_stride = step.chunks;
    step.longest = INT64_MAX;
    step.segments = NULL;
    step.stored = NULL;
    step.factors = (es_step_factors){.product = 1};
    return step;
}

/* Launch a step, with these factors or the stored ones. The segments' products have room for only
 * so many columns. */
static es_status fused_step(es_gpu *gpu, const es_gpu_matrix *A, es_step step,
                            const es_step_factors *stored, es_block X, es_block Y, es_block Z)
{
    int kernel = ES_STEP_KERNEL + (int)X.scalar;
    int64_t width = A->segment_count ? ES_GPU_PANEL_BYTES / es_scalar_bytes(X.scalar) : X.columns;

    for (int64_t first = 0; first < X.columns; first += width) {
        es_step_arguments rows =
            arguments_for(A, es_columns(X, first, width), es_columns(Y, first, width),
                          es_columns(Z, first, width));
        rows.factors = (es_step_factors){step.product, step.current, step.previous, step.source};
        rows.stored = stored;
        if (A->segment_count && (stored || step.product != 0)) {
            es_step_arguments segments = for_segments(A, rows);
            ES_CHECK(es_gpu_launch(gpu, kernel, segments.rows * segments.chunks, &segments));
        }
        ES_CHECK(es_gpu_launch(gpu, kernel, rows.rows * rows.chunks, &rows));
    }
    return ES_OK;
}

/* ---- Graphs ---- */

static void drop_graph(es_step_graph *steps)
{
    if (steps->graph)
        (void)cudaGraphExecDestroy(steps->graph);
    *steps = (es_step_graph){0};
}

void es_gpu_drop_graphs(es_gpu *gpu)
{
    for (int i = 0; i < ES_GRAPHS; i++)
        drop_graph(&gpu->graphs[i]);
}

static es_status record(es_gpu *gpu, es_step_graph *steps)
{
    es_status status = ES_OK;
    const es_step_factors *factors = gpu->factors.memory;
    cudaGraph_t graph;

    ES_CHECK(ES_CUDA(gpu, cudaGraphCreate(&graph, 0)));
    gpu->recording = graph;
    gpu->last_node = NULL;
    for (int64_t k = 0; k < steps->count; k++)
        ES_TRY(fused_step(gpu, &gpu->matrices[steps->operand], (es_step){0}, factors + k,
                          k % 2 ? steps->Y : steps->X, k % 2 ? steps->X : steps->Y, steps->Z));
    ES_TRY(ES_CUDA(gpu, cudaGraphInstantiateWithFlags(&steps->graph, graph, 0)));
done:
    gpu->recording = NULL;
    (void)cudaGraphDestroy(graph);
    return status;
}

static bool are_the_same(es_block X, es_block Y)
{
    return X.data == Y.data && X.columns == Y.columns && X.stride == Y.stride &&
           X.scalar == Y.scalar;
}

/* Find the graph for these steps, or record it in place of the oldest. */
static es_status find_graph(es_gpu *gpu, es_step_graph *wanted)
{
    for (const es_step_graph *kept = gpu->graphs; kept < gpu->graphs + ES_GRAPHS; kept++)
        if (kept->operand == wanted->operand && kept->count == wanted->count &&
            are_the_same(kept->X, wanted->X) && are_the_same(kept->Y, wanted->Y) &&
            are_the_same(kept->Z, wanted->Z)) {
            *wanted = *kept;
            return ES_OK;
        }
    ES_CHECK(record(gpu, wanted));
    es_step_graph *oldest = &gpu->graphs[gpu->graphs_made++ % ES_GRAPHS];
    drop_graph(oldest);
    *oldest = *wanted;
    return ES_OK;
}

static bool is_short(const es_gpu *gpu, es_operand operand, es_block X)
{
    const es_speed *speed = &gpu->device.speed;
    double bytes =
        speed->matrix_bytes[operand] + 3 * (double)(X.rows * X.columns * es_scalar_bytes(X.scalar));
    return bytes < SHORT_STEP * speed->latency * speed->stream;
}

es_status es_gpu_recur(es_device *device, es_operand operand, const es_step *steps, int64_t count,
                       es_block X, es_block Y, es_block Z)
{
    es_gpu *gpu = (es_gpu *)device;
    es_gpu_matrix *A = &gpu->matrices[operand];
    int64_t k = 0;
    bool by_cusparse;

    if (A->is_dense)
        return es_recur_unfused(device, es_gpu_dense_product, operand, steps, count, X, Y, Z);
    ES_CHECK(es_gpu_suits_cusparse(gpu, A, X, Y, &by_cusparse));
    for (; !by_cusparse && count - k >= FEWEST_IN_A_GRAPH && is_short(gpu, operand, X);
         k += ES_GRAPH_STEPS) {
        es_step_graph run = {operand, es_min(count - k, ES_GRAPH_STEPS), X, Y, Z, NULL};
        ES_CHECK(find_graph(gpu, &run));
        ES_CHECK(es_gpu_put(gpu, &gpu->factors, steps + k, run.count, sizeof *steps));
        ES_CHECK(ES_CUDA(gpu, cudaGraphLaunch(run.graph, gpu->stream)));
    }
    for (; k < count; k++) {
        es_block from = k % 2 ? Y : X, to = k % 2 ? X : Y;
        es_step step = steps[k];
        if (by_cusparse)
            step.product = 0;
        ES_CHECK(fused_step(gpu, A, step, NULL, from, to, Z));
        if (by_cusparse)
            ES_CHECK(es_gpu_cusparse_product(gpu, A, steps[k].product, from, to));
    }
    return ES_OK;
}
