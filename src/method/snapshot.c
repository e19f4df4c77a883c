/* Saves the state of a long recurrence beside the checkpoints. A snapshot that is missing, damaged
 * or of another version costs only the work that it would have saved, so none of those is an error.
 */
#include "method/task.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define MAGIC "eigenslice state"
enum { VERSION = 1 };

typedef struct {
    es_signature signature;
    int64_t counter;
    uint64_t checksum;
} file_header;

typedef struct {
    char text[48];
} file_name;

/* The family comes last, so that one suffix names all its files. */
static file_name name_of(const es_snapshots *self, uint64_t key)
{
    file_name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 "-%016" PRIx64 ES_SNAPSHOT_SUFFIX, key,
             self->family);
    return name;
}

es_snapshots es_snapshots_of(const es_device *device, const es_task *task, const void *design,
                             size_t size, double period)
{
    uint64_t part =
        (uint64_t)(es_device_ranks(device) - 1) << 32 | (uint64_t)es_device_own_rank(device);
    uint64_t seed = es_hash_word(task->saving.identity + part, task->seed);
    return (es_snapshots){task, device, es_hash_bytes(seed, design, size),
                          fmin(period, task->saving.period), es_now()};
}

/* Return the most of a number over the ranks. */
static double most_of(const es_snapshots *self, double own)
{
    if (self->task->saving.folder)
        es_device_reduce(self->device, ES_LARGEST_DOUBLES, &own, 1);
    return own;
}

bool es_snapshots_are_due(const es_snapshots *snapshots)
{
    return snapshots->task->saving.folder &&
           most_of(snapshots, es_now() - snapshots->saved_at) >= snapshots->period;
}

/* Each row is a record, so the checksum does not depend on the device's strips. */
static es_status pass_block(es_device *device, es_cursor *body, es_block X, bool writes)
{
    int64_t length = X.columns * es_scalar_bytes(X.scalar);
    es_block strip;

    ES_CHECK(es_scratch_strip(device, X, &strip));
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        es_block rows = es_rows(X, first, strip.rows), own = es_rows(strip, 0, rows.rows);
        if (writes) {
            ES_CHECK(es_block_download(device, rows, own));
            ES_CHECK(es_cursor_write(body, own.data, own.rows, length, &device->error));
        } else {
            ES_CHECK(es_cursor_read(body, own.data, own.rows, length, &device->error));
            ES_CHECK(es_block_upload(device, own, rows));
        }
    }
    return ES_OK;
}

static es_status pass_blocks(es_device *device, es_cursor *body, const es_block *blocks,
                             int64_t count, bool writes)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);

    for (int64_t i = 0; i < count && status == ES_OK; i++) {
        status = pass_block(device, body, blocks[i], writes);
        es_scratch_release(device, mark);
    }
    return status;
}

es_status es_snapshot_save(es_snapshots *snapshots, es_device *device, uint64_t key,
                           int64_t counter, const es_block *blocks, int64_t count)
{
    es_status status = ES_OK;
    es_file file;
    es_cursor body = {&file, sizeof(file_header), (uint64_t)counter};

    ES_TRY(es_file_create(&file, snapshots->task->saving.folder, name_of(snapshots, key).text,
                          &device->error));
    ES_TRY(pass_blocks(device, &body, blocks, count, true));
    file_header head = {es_signature_of(MAGIC, VERSION), counter, body.checksum};
    ES_TRY(es_file_write(&file, 0, &head, sizeof head, &device->error));
    ES_TRY(es_file_commit(&file, &device->error));
    snapshots->saved_at = es_now();
done:
    es_file_close(&file);
    return status;
}

/* Close the file whatever this returns. */
static bool open_snapshot(const es_snapshots *self, uint64_t key, es_file *file, file_header *head)
{
    es_error ignored;
    bool is_ours = false;

    *file = (es_file){0};
    return self->task->saving.folder &&
           es_file_open(file, self->task->saving.folder, name_of(self, key).text, &ignored) ==
               ES_OK &&
           es_header_read(file, es_signature_of(MAGIC, VERSION), VERSION, head, sizeof *head,
                          &is_ours, &ignored) == ES_OK &&
           is_ours;
}

int64_t es_snapshot_counter(const es_snapshots *snapshots, uint64_t key)
{
    es_file file;
    file_header head;
    int64_t counter = open_snapshot(snapshots, key, &file, &head) ? es_max(head.counter, 0) : 0;

    es_file_close(&file);
    double highest = most_of(snapshots, (double)counter);
    return -most_of(snapshots, (double)-counter) == highest ? counter : 0;
}

es_status es_snapshot_load(const es_snapshots *snapshots, es_device *device, uint64_t key,
                           const es_block *blocks, int64_t count, bool *is_whole)
{
    es_status status = ES_OK;
    es_file file;
    file_header head;

    if ((*is_whole = open_snapshot(snapshots, key, &file, &head))) {
        es_cursor body = {&file, sizeof head, (uint64_t)head.counter};
        status = pass_blocks(device, &body, blocks, count, false);
        *is_whole = status == ES_OK && body.checksum == head.checksum;
    }
    es_file_close(&file);
    *is_whole = most_of(snapshots, !*is_whole) == 0;
    return status == ES_ERROR_INPUT ? ES_OK : status;
}

void es_snapshots_remove(const es_snapshots *snapshots)
{
    enum { KEY_DIGITS = 16 };
    if (snapshots->task && snapshots->task->saving.folder)
        es_folder_remove_suffix(snapshots->task->saving.folder,
                                name_of(snapshots, 0).text + KEY_DIGITS);
}
