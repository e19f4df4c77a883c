/* The table of a GPU's operations. Any host thread may call one, so each makes the GPU current. */
#include "device/cuda/gpu.h"

#define ENTRY(name, arguments, ...)                                                                \
    static es_status name##_entry(es_device *device, __VA_ARGS__)                                  \
    {                                                                                              \
        ES_CHECK(es_gpu_enter((es_gpu *)device));                                                  \
        es_status status = es_gpu_##name arguments;                                                \
        es_gpu_leave();                                                                            \
        return status;                                                                             \
    }

ENTRY(allocate, (device, bytes, memory), int64_t bytes, void **memory)
ENTRY(load, (device, operand, matrix), es_operand operand, const es_matrix *matrix)
ENTRY(upload, (device, host, X), es_block host, es_block X)
ENTRY(download, (device, X, host), es_block X, es_block host)
ENTRY(add, (device, alpha, X, beta, Y), double alpha, es_block X, double beta, es_block Y)
ENTRY(scale, (device, X, by, beta, Y), es_block X, const double *by, double beta, es_block Y)
ENTRY(entrywise, (device, X, how, Z, Y), es_block X, es_arithmetic how, es_block Z, es_block Y)
ENTRY(recur, (device, operand, steps, count, X, Y, Z), es_operand operand, const es_step *steps,
      int64_t count, es_block X, es_block Y, es_block Z)
ENTRY(inner, (device, X, Y, host), es_block X, es_block Y, es_block host)
ENTRY(combine, (device, alpha, X, host, beta, Y), double alpha, es_block X, es_block host,
      double beta, es_block Y)
ENTRY(accumulate, (device, X, host, Y), es_block X, es_block host, es_block Y)
ENTRY(sketch, (device, X, Y), es_block X, es_block Y)
ENTRY(dots, (device, X, Y, sums), es_block X, es_block Y, double *sums)
ENTRY(fetch, (device, owner, X, Y), const es_device *owner, es_block X, es_block Y)
ENTRY(send, (device, turn, transfers, count), int turn, const es_transfer *transfers, int count)
ENTRY(receive, (device, turn, transfers, count), int turn, const es_transfer *transfers, int count)
ENTRY(open_factor, (device, pattern, state), es_lower_triangle pattern, void **state)
ENTRY(factor, (device, state, values, by, rows), void *state, const double *values,
      const double *by, int64_t rows)
ENTRY(solve, (device, state, X, is_scaled), void *state, es_block X, bool is_scaled)
ENTRY(eigh, (device, host, values), es_block host, double *values)

static es_status wait_entry(es_device *device)
{
    ES_CHECK(es_gpu_enter((es_gpu *)device));
    es_status status = es_gpu_wait(device);
    es_gpu_leave();
    return status;
}

/* Memory is given up after a failure too, whose message must stand. */
static void give_up(es_device *device, void (*function)(es_device *, void *), void *memory)
{
    es_error error = device->error;
    if (es_gpu_enter((es_gpu *)device) == ES_OK) {
        function(device, memory);
        es_gpu_leave();
    }
    device->error = error;
}

static void release_entry(es_device *device, void *memory)
{
    give_up(device, es_gpu_release, memory);
}

static void close_factor_entry(es_device *device, void *state)
{
    give_up(device, es_gpu_close_factor, state);
}

const es_sparse_solver es_gpu_solver = {open_factor_entry, factor_entry, solve_entry,
                                        close_factor_entry};

const es_device_table es_gpu_table = {
    .allocate = allocate_entry,
    .release = release_entry,
    .load = load_entry,
    .upload = upload_entry,
    .download = download_entry,
    .add = add_entry,
    .scale = scale_entry,
    .entrywise = entrywise_entry,
    .recur = recur_entry,
    .inner = inner_entry,
    .combine = combine_entry,
    .accumulate = accumulate_entry,
    .sketch = sketch_entry,
    .dots = dots_entry,
    .fetch = fetch_entry,
    .send = send_entry,
    .receive = receive_entry,
    .eigh = eigh_entry,
    .wait = wait_entry,
    .close = es_gpu_close,
};
