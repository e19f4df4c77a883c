/* Copies between GPUs. */
#include "device/cuda/gpu.h"

es_status es_gpu_open_sender(es_gpu *gpu)
{
    es_gpu_sender *sender = &gpu->sender;

    ES_CHECK(ES_CUDA(gpu, cudaStreamCreateWithFlags(&sender->stream, cudaStreamNonBlocking)));
    for (int turn = 0; turn < ES_TURNS; turn++)
        ES_CHECK(
            ES_CUDA(gpu, cudaEventCreateWithFlags(&sender->sent[turn], cudaEventDisableTiming)));
    return ES_CUDA(gpu, cudaEventCreateWithFlags(&sender->ready, cudaEventDisableTiming));
}

void es_gpu_close_sender(es_gpu *gpu)
{
    es_gpu_sender *sender = &gpu->sender;

    for (int turn = 0; turn < ES_TURNS && sender->sent[turn]; turn++)
        (void)cudaEventDestroy(sender->sent[turn]);
    if (sender->ready)
        (void)cudaEventDestroy(sender->ready);
    if (sender->stream)
        (void)cudaStreamDestroy(sender->stream);
}

/* Of the links between cards, only NVLink has native atomic operations. */
es_gpu_connection es_gpu_connection_to(const es_device *device, const es_device *peer)
{
    int from = ((const es_gpu *)device)->ordinal, to = ((const es_gpu *)peer)->ordinal;
    int is_reachable = 0, has_atomics = 0;

    if (from == to)
        return ES_WITHIN_THE_CARD;
    if (cudaDeviceCanAccessPeer(&is_reachable, from, to) != cudaSuccess ||
        cudaDeviceGetP2PAttribute(&has_atomics, cudaDevP2PAttrNativeAtomicSupported, from, to) !=
            cudaSuccess)
        (void)cudaGetLastError();
    return !is_reachable ? ES_THROUGH_THE_HOST : has_atomics ? ES_OVER_NVLINK : ES_OVER_PCIE;
}

/* Without peer access the driver makes the copy through the host. So it is no fault if that cannot
 * be enabled, or already is. */
static es_status copy(es_gpu *gpu, const es_device *peer, es_block X, es_block Y,
                      cudaStream_t stream)
{
    int ordinal = ((const es_gpu *)peer)->ordinal;
    size_t size = (size_t)es_scalar_bytes(X.scalar);

    if (ordinal < ES_MAX_DEVICES && !gpu->sender.has_tried[ordinal]) {
        es_gpu_connection connection = es_gpu_connection_to(&gpu->device, peer);
        gpu->sender.has_tried[ordinal] = true;
        if ((connection == ES_OVER_PCIE || connection == ES_OVER_NVLINK) &&
            cudaDeviceEnablePeerAccess(ordinal, 0) != cudaSuccess)
            (void)cudaGetLastError();
    }
    return ES_CUDA(gpu, cudaMemcpy2DAsync(Y.data, size * (size_t)Y.stride, X.data,
                                          size * (size_t)X.stride, size * (size_t)X.columns,
                                          (size_t)X.rows, cudaMemcpyDefault, stream));
}

es_status es_gpu_fetch(es_device *device, const es_device *owner, es_block X, es_block Y)
{
    return copy((es_gpu *)device, owner, X, Y, ((es_gpu *)device)->stream);
}

es_status es_gpu_send(es_device *device, int turn, const es_transfer *transfers, int count)
{
    es_status status = ES_OK;
    es_gpu *gpu = (es_gpu *)device;
    const es_gpu_sender *sender = &gpu->sender;

    ES_CHECK(ES_CUDA(gpu, cudaEventRecord(sender->ready, gpu->stream)));
    ES_CHECK(ES_CUDA(gpu, cudaStreamWaitEvent(sender->stream, sender->ready, 0)));
    for (const es_transfer *each = transfers; each < transfers + count && status == ES_OK; each++)
        if (each->from.rows)
            status = copy(gpu, each->peer, each->from, each->to, sender->stream);
    ES_CHECK(ES_CUDA(gpu, cudaEventRecord(sender->sent[turn], sender->stream)));
    return status;
}

es_status es_gpu_receive(es_device *device, int turn, const es_transfer *transfers, int count)
{
    es_gpu *gpu = (es_gpu *)device;

    for (int i = -1; i < count; i++) {
        const es_gpu *sender = i < 0 ? gpu : (const es_gpu *)transfers[i].peer;
        ES_CHECK(ES_CUDA(gpu, cudaStreamWaitEvent(gpu->stream, sender->sender.sent[turn], 0)));
    }
    return ES_OK;
}
