/* Copies between the host and a GPU.
 *
 * A copy from ordinary host memory would make the host wait for all earlier work. So data is packed
 * into a ring of pinned pages, a piece at a time, and the GPU takes each piece when its turn comes.
 * A thread that does have to wait sleeps, which leaves its core to others. */
#include "device/cuda/gpu.h"

#include <string.h>

enum { PAGE_BYTES = 2 << 20 };

/* An area is so many rows of so many bytes, which start `pitch` bytes apart. */
typedef struct {
    char *start;
    int64_t rows, width, pitch;
} area;

static area area_of(es_block X)
{
    int64_t size = es_scalar_bytes(X.scalar);
    return (area){X.data, X.rows, size * X.columns, size * X.stride};
}

es_status es_gpu_open_ring(es_gpu *gpu)
{
    const unsigned flags = cudaEventBlockingSync | cudaEventDisableTiming;
    es_pinned_ring *ring = &gpu->ring;
    void *memory;

    ES_CHECK(ES_CUDA(gpu, cudaMallocHost(&memory, (size_t)ES_PINNED_PAGES * PAGE_BYTES)));
    ring->memory = memory;
    for (int i = 0; i < ES_COUNT(ring->drained); i++)
        ES_CHECK(ES_CUDA(gpu, cudaEventCreateWithFlags(&ring->drained[i], flags)));
    for (int i = 0; i < ES_COUNT(ring->arrived); i++)
        ES_CHECK(ES_CUDA(gpu, cudaEventCreateWithFlags(&ring->arrived[i], flags)));
    return ES_OK;
}

void es_gpu_close_ring(es_gpu *gpu)
{
    es_pinned_ring *ring = &gpu->ring;
    for (int i = 0; i < ES_COUNT(ring->drained) && ring->drained[i]; i++)
        (void)cudaEventDestroy(ring->drained[i]);
    for (int i = 0; i < ES_COUNT(ring->arrived) && ring->arrived[i]; i++)
        (void)cudaEventDestroy(ring->arrived[i]);
    if (ring->memory)
        (void)cudaFreeHost(ring->memory);
}

es_status es_gpu_wait(es_device *device)
{
    es_gpu *gpu = (es_gpu *)device;
    ES_CHECK(ES_CUDA(gpu, cudaEventRecord(gpu->ring.arrived[0], gpu->stream)));
    return ES_CUDA(gpu, cudaEventSynchronize(gpu->ring.arrived[0]));
}

/* Take room in the ring for a packed copy of a piece. */
static es_status take_room(es_gpu *gpu, area piece, area *room)
{
    es_pinned_ring *ring = &gpu->ring;
    size_t bytes = (size_t)es_round_up(piece.rows * piece.width, ES_CACHE_LINE);

    if (ring->used + bytes > PAGE_BYTES) {
        ES_CHECK(ES_CUDA(gpu, cudaEventRecord(ring->drained[ring->page], gpu->stream)));
        ring->page = (ring->page + 1) % ES_PINNED_PAGES;
        ring->used = 0;
        ES_CHECK(ES_CUDA(gpu, cudaEventSynchronize(ring->drained[ring->page])));
    }
    *room = (area){ring->memory + (size_t)ring->page * PAGE_BYTES + ring->used, piece.rows,
                   piece.width, piece.width};
    ring->used += bytes;
    return ES_OK;
}

/* Return the piece with this index. Each fits a page, and those after the last have no rows. */
static area piece_of(area whole, int64_t index)
{
    int64_t across = (whole.width + PAGE_BYTES - 1) / PAGE_BYTES;
    int64_t rows = es_max(PAGE_BYTES / whole.width, 1);
    int64_t row = index / across * rows, column = index % across * PAGE_BYTES;
    int64_t width = es_min(whole.width - column, PAGE_BYTES);

    if (row >= whole.rows)
        return (area){0};
    return (area){whole.start + row * whole.pitch + column, es_min(rows, whole.rows - row), width,
                  rows > 1 ? whole.pitch : width};
}

static void copy_on_host(area from, area to)
{
    for (int64_t i = 0; i < es_min(from.rows, to.rows); i++)
        memcpy(to.start + i * to.pitch, from.start + i * from.pitch, (size_t)from.width);
}

static es_status queue_copy(es_gpu *gpu, area from, area to, enum cudaMemcpyKind kind)
{
    return ES_CUDA(gpu,
                   cudaMemcpy2DAsync(to.start, (size_t)to.pitch, from.start, (size_t)from.pitch,
                                     (size_t)to.width, (size_t)to.rows, kind, gpu->stream));
}

static es_status send(es_gpu *gpu, area from, area to)
{
    area piece, room;
    for (int64_t k = 0; (piece = piece_of(from, k)).rows; k++) {
        ES_CHECK(take_room(gpu, piece, &room));
        copy_on_host(piece, room);
        ES_CHECK(queue_copy(gpu, room, piece_of(to, k), cudaMemcpyHostToDevice));
    }
    return ES_OK;
}

es_status es_gpu_upload(es_device *device, es_block host, es_block X)
{
    return send((es_gpu *)device, area_of(es_columns(host, 0, X.columns)), area_of(X));
}

es_status es_gpu_put(es_gpu *gpu, es_gpu_buffer *buffer, const void *host, int64_t count,
                     size_t size)
{
    int64_t bytes = count * (int64_t)size;
    ES_CHECK(es_gpu_reserve(gpu, buffer, (size_t)bytes));
    return bytes ? send(gpu, (area){(char *)host, 1, bytes, bytes},
                        (area){buffer->memory, 1, bytes, bytes})
                 : ES_OK;
}

/* The host unpacks each piece while the next one arrives. */
es_status es_gpu_download(es_device *device, es_block X, es_block host)
{
    es_gpu *gpu = (es_gpu *)device;
    area from = area_of(X), to = area_of(es_columns(host, 0, X.columns)), rooms[2];

    for (int64_t k = 0;; k++) {
        area piece = piece_of(from, k);
        if (piece.rows) {
            ES_CHECK(take_room(gpu, piece, &rooms[k % 2]));
            ES_CHECK(queue_copy(gpu, piece, rooms[k % 2], cudaMemcpyDeviceToHost));
            ES_CHECK(ES_CUDA(gpu, cudaEventRecord(gpu->ring.arrived[k % 2], gpu->stream)));
        }
        if (k) {
            ES_CHECK(ES_CUDA(gpu, cudaEventSynchronize(gpu->ring.arrived[(k - 1) % 2])));
            copy_on_host(rooms[(k - 1) % 2], piece_of(to, k - 1));
        }
        if (!piece.rows)
            return ES_OK;
    }
}
