/* Checkpoints that the driver makes on the host, before any slice is dispatched. */
#include "driver/internal.h"

es_status es_run_keep_result(es_run *run, const es_slice *slice, const es_slice_result *result,
                             double seconds)
{
    es_device *host = run->device_set.host;
    es_checkpoint_header header =
        es_checkpoint_header_for(slice, result, run->survey.normalization, host);
    es_checkpoint checkpoint;

    header.seconds = seconds;
    es_status status = es_checkpoint_save(&run->checkpoints, host, header, result, &checkpoint,
                                          &run->seconds.write);
    if (status == ES_OK)
        status = es_checkpoints_add(&run->checkpoints, &checkpoint, &host->error);
    es_checkpoint_release(&checkpoint);
    return status;
}

int64_t es_run_most_host_pairs(const es_run *run)
{
    enum { MOST_PAIRS = 512 };
    int64_t vector = es_block_bytes(run->checkpoints.scalar, run->checkpoints.rows, 1);
    return es_min(MOST_PAIRS, run->planner.spare / 4 / vector);
}

es_status es_run_solve_on_host(es_run *run, es_status (*work)(void *context), void *context,
                               es_error *error)
{
    es_device *host = run->device_set.host;
    double start = es_now(), written = run->seconds.write;
    es_mark mark = es_scratch_mark(host);
    es_thread_settings threads = es_threads_enter(host->threads);
    es_status status = work(context);

    es_threads_leave(threads);
    es_scratch_release(host, mark);
    es_scratch_trim(host);
    run->seconds.solve += es_now() - start - (run->seconds.write - written);
    if (status != ES_OK)
        *error = host->error;
    return status;
}
