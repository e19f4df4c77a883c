/* A checkpoint's file is a header, the lists, any local density, and the vectors of the pairs that
 * are not bare, all in the machine's byte order. The rows are in the order of the matrix's file, on
 * any number of ranks.
 *
 * The header's checksum is a chain over the header and all before the vectors. Vectors in rows add
 * to it a hash of each row and its index, which ranks can sum in parts; in version 3 the chain goes
 * on through them. Vectors in columns have their sum in the header. */
#include "merge/internal.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define MAGIC "eigenslice slice"
enum { VERSION = 5, CHAINED_VERSION = 3 };

/* The checksum follows the part of the header that the file's version has. */
typedef struct {
    es_signature signature;
    uint64_t identity;
    es_checkpoint_header header;
    uint64_t checksum;
} file_header;

static int64_t header_bytes(int64_t version)
{
    return version == VERSION ? sizeof(es_checkpoint_header)
                              : offsetof(es_checkpoint_header, storage);
}

static int64_t vector_bytes(const es_checkpoints *checkpoints)
{
    return checkpoints->rows * es_scalar_bytes(checkpoints->scalar);
}

static int64_t local_bytes(const es_checkpoints *checkpoints, const es_checkpoint *checkpoint)
{
    return checkpoint->header.has_local ? checkpoints->rows * (int64_t)sizeof(double) : 0;
}

static es_cursor body_of(es_file *file, const es_checkpoint *checkpoint, int64_t version)
{
    int64_t bytes = header_bytes(version);
    return (es_cursor){file, (int64_t)(sizeof(file_header) - sizeof checkpoint->header) + bytes,
                       es_hash_bytes(0, &checkpoint->header, (size_t)bytes)};
}

static int64_t local_offset(const es_checkpoint *checkpoint, int64_t version)
{
    es_checkpoint copy = *checkpoint;
    es_checkpoint_lists lists = es_checkpoint_lists_of(&copy);
    int64_t offset = body_of(NULL, checkpoint, version).offset;

    for (int i = 0; i < ES_CHECKPOINT_LISTS; i++)
        offset += lists.bytes[i];
    return offset;
}

/* Older versions have only the first two lists. */
static es_status pass_lists(es_cursor *body, es_checkpoint *checkpoint, bool writes,
                            es_error *error)
{
    es_checkpoint_lists lists = es_checkpoint_lists_of(checkpoint);

    for (int i = 0; i < (checkpoint->header.bare.count ? ES_CHECKPOINT_LISTS : 2); i++)
        ES_CHECK(
            writes ? es_cursor_write(body, es_checkpoint_list(&lists, i), 1, lists.bytes[i], error)
                   : es_cursor_read(body, es_checkpoint_list(&lists, i), 1, lists.bytes[i], error));
    return ES_OK;
}

/* ---- Writing ---- */

/* Return the sum of the hashes of these rows, which start with row `first` of the layout. */
static uint64_t hash_rows(es_block X, const es_layout *layout, int64_t first)
{
    uint64_t sum = 0;
    for (int64_t i = 0; i < X.rows; i++)
        sum += es_hash_bytes((uint64_t)es_layout_id(layout, first + i), es_block_at(X, i, 0),
                             (size_t)(X.columns * es_scalar_bytes(X.scalar)));
    return sum;
}

/* Write the columns of X before and after the bare ones. */
static es_status write_rows(es_device *device, es_block X, es_span bare, es_cursor *body)
{
    es_block head = es_columns(X, 0, bare.first),
             tail = es_columns(X, bare.first + bare.count, X.columns), strip;

    ES_CHECK(es_scratch_strip(device, es_columns(X, 0, X.columns - bare.count), &strip));
    int64_t length = strip.columns * es_scalar_bytes(X.scalar);
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        es_block rows = es_rows(strip, 0, X.rows - first);
        ES_CHECK(es_block_download(device, es_rows(head, first, rows.rows),
                                   es_columns(rows, 0, head.columns)));
        ES_CHECK(es_block_download(device, es_rows(tail, first, rows.rows),
                                   es_columns(rows, head.columns, tail.columns)));
        ES_CHECK(es_file_write(body->file, body->offset + first * length, rows.data,
                               rows.rows * length, &device->error));
        double start = es_now();
        if (body->file->path)
            body->checksum += hash_rows(rows, NULL, first);
        body->file->seconds += es_now() - start;
    }
    return ES_OK;
}

/* Every rank's part is durable before the leader goes on. */
static es_status write_spread_rows(es_device *device, es_block X, es_cursor *body)
{
    es_layout *layout = device->matrix->layout;
    es_block host = X;

    if (!device->is_host) {
        ES_CHECK(es_scratch_host(device, X.scalar, X.rows, X.columns, &host));
        ES_CHECK(es_block_download(device, X, host));
    }
    es_stored_lists rows = {body->file, &body->offset, 1, X.columns * es_scalar_bytes(X.scalar)};
    ES_CHECK(es_layout_write(layout, rows, es_block_items(host), &device->error));
    ES_CHECK(es_file_flush(body->file, &device->error));
    double start = es_now();
    body->checksum +=
        (uint64_t)es_lockstep_total(&layout->lockstep, (int64_t)hash_rows(host, layout, 0));
    body->file->seconds += es_now() - start;
    return es_lockstep_check(&layout->lockstep, &device->error);
}

static es_status begin_file(const es_checkpoints *checkpoints, es_checkpoint *checkpoint,
                            es_cursor *body, es_error *error)
{
    if (checkpoints->folder)
        ES_CHECK(es_file_create(body->file, checkpoints->folder, checkpoint->name, error));
    ES_CHECK(pass_lists(body, checkpoint, true, error));
    return checkpoint->header.has_local
               ? es_cursor_write(body, checkpoint->local, 1, local_bytes(checkpoints, checkpoint),
                                 error)
               : ES_OK;
}

static es_status commit_file(const es_checkpoints *checkpoints, const es_checkpoint *checkpoint,
                             const es_cursor *body, es_error *error)
{
    file_header head = {es_signature_of(MAGIC, VERSION), checkpoints->identity, checkpoint->header,
                        body->checksum};
    ES_CHECK(es_file_write(body->file, 0, &head, sizeof head, error));
    return es_file_commit(body->file, error);
}

es_status es_checkpoint_write(const es_checkpoints *checkpoints, es_device *device, es_block X,
                              es_checkpoint *checkpoint, double *seconds)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_lockstep *lockstep = es_device_lockstep(device);
    bool leads = !es_lockstep_rank(lockstep);
    es_error *error = &device->error;
    es_file *file = &checkpoint->file;
    es_cursor body = body_of(file, checkpoint, VERSION);

    if (leads)
        ES_TRY(begin_file(checkpoints, checkpoint, &body, error));
    ES_TRY(es_lockstep_join_file(lockstep, file, true, error));
    body.offset = local_offset(checkpoint, VERSION) + local_bytes(checkpoints, checkpoint);
    if (es_checkpoint_stored(checkpoint) && checkpoint->header.storage == ES_IN_ROWS)
        ES_TRY(lockstep ? write_spread_rows(device, X, &body)
                        : write_rows(device, X,
                                     X.columns < checkpoint->header.count ? (es_span){0}
                                                                          : checkpoint->header.bare,
                                     &body));
    ES_TRY(es_lockstep_meet(lockstep, "commit", error));
    if (leads)
        ES_TRY(commit_file(checkpoints, checkpoint, &body, error));
    free(checkpoint->local);
    checkpoint->local = NULL;
    /* A run may have more slices than a process may have open files. */
    if (checkpoints->folder) {
        *seconds += file->seconds;
        es_file_close(file);
    }
done:
    es_scratch_release(device, mark);
    return status;
}

es_status es_checkpoint_save(const es_checkpoints *checkpoints, es_device *device,
                             es_checkpoint_header header, const es_slice_result *result,
                             es_checkpoint *checkpoint, double *seconds)
{
    ES_CHECK(es_checkpoint_of(checkpoint, header, result, device));
    return es_checkpoint_write(checkpoints, device, result->vectors, checkpoint, seconds);
}

es_status es_checkpoint_detach(const es_checkpoints *checkpoints, es_file *list,
                               es_checkpoint *checkpoint, es_error *error)
{
    es_status status = ES_OK;
    es_checkpoint own = *checkpoint;
    int64_t bytes = vector_bytes(checkpoints);
    char *vector = NULL;

    own.file = (es_file){0};
    own.header.storage = ES_IN_COLUMNS;
    es_cursor body = body_of(&own.file, &own, VERSION);
    ES_TRY(ES_ALLOCATE(error, vector, bytes));
    ES_TRY(begin_file(checkpoints, &own, &body, error));
    for (int64_t j = 0; j < own.header.count; j++) {
        ES_TRY(es_file_read(list, own.header.list_offset + j * bytes, vector, bytes, error));
        ES_TRY(es_file_write(&own.file, body.offset + j * bytes, vector, bytes, error));
    }
    ES_TRY(commit_file(checkpoints, &own, &body, error));
    if (checkpoints->folder)
        es_file_close(&own.file);
    es_file_close(&checkpoint->file);
    *checkpoint = own;
    own.file = (es_file){0};
done:
    es_file_close(&own.file);
    free(vector);
    return status;
}

/* ---- Reading ---- */

/* Open a checkpoint that is known to be whole, and find where its lists end. Close the file
 * whatever this returns, if the set has a folder. */
static es_status reopen(const es_checkpoints *checkpoints, const es_checkpoint *checkpoint,
                        es_file *file, int64_t *offset, es_error *error)
{
    es_signature signature;

    *file = checkpoint->file;
    if (checkpoints->folder)
        ES_CHECK(es_file_open(file, checkpoints->folder, checkpoint->name, error));
    ES_CHECK(es_file_read(file, 0, &signature, sizeof signature, error));
    *offset = local_offset(checkpoint, signature.version);
    return ES_OK;
}

static es_status load_rows(es_file *file, int64_t offset, es_device *host, es_block X)
{
    int64_t length = X.columns * es_scalar_bytes(X.scalar);
    es_block strip;

    if (host->matrix->layout)
        return es_layout_read(host->matrix->layout, (es_stored_lists){file, &offset, 1, length},
                              es_block_items(X), &host->error);
    ES_CHECK(es_scratch_strip(host, X, &strip));
    for (int64_t first = 0; first < X.rows; first += strip.rows) {
        es_block rows = es_rows(X, first, strip.rows);
        ES_CHECK(es_file_read(file, offset + first * length, strip.data, rows.rows * length,
                              &host->error));
        ES_CHECK(es_block_upload(host, strip, rows));
    }
    return ES_OK;
}

es_status es_checkpoint_load(const es_checkpoints *checkpoints, const es_checkpoint *checkpoint,
                             es_device *host, es_block X, double *seconds)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(host);
    es_file file;
    es_pairs columns = {checkpoints->rows, checkpoints->scalar, &file, .count = X.columns};

    ES_TRY(reopen(checkpoints, checkpoint, &file, &columns.offset, &host->error));
    columns.offset += local_bytes(checkpoints, checkpoint);
    ES_TRY(checkpoint->header.storage == ES_IN_ROWS ? load_rows(&file, columns.offset, host, X)
                                                    : es_pairs_read(&columns, host, NULL, X));
done:
    if (checkpoints->folder) {
        *seconds += file.seconds;
        es_file_close(&file);
    }
    es_scratch_release(host, mark);
    return status;
}

es_status es_checkpoint_load_local(const es_checkpoints *checkpoints,
                                   const es_checkpoint *checkpoint, double *local, es_error *error)
{
    es_file file;
    int64_t offset;
    es_status status = reopen(checkpoints, checkpoint, &file, &offset, error);

    if (status == ES_OK)
        status = es_file_read(&file, offset, local, local_bytes(checkpoints, checkpoint), error);
    if (checkpoints->folder)
        es_file_close(&file);
    return status;
}

static es_status sum_rows(const es_checkpoints *checkpoints, const file_header *head, es_block room,
                          es_cursor *body, es_error *error)
{
    int64_t length = room.columns * es_scalar_bytes(room.scalar);

    for (int64_t first = 0; first < checkpoints->rows && length; first += room.rows) {
        es_block part = es_rows(room, 0, checkpoints->rows - first);
        if (head->signature.version == CHAINED_VERSION) {
            ES_CHECK(es_cursor_read(body, room.data, part.rows, length, error));
            continue;
        }
        ES_CHECK(es_file_read(body->file, body->offset + first * length, room.data,
                              part.rows * length, error));
        body->checksum += hash_rows(part, NULL, first);
    }
    return ES_OK;
}

/* A sum other than the header's spoils the checksum. */
static es_status sum_columns(const es_checkpoints *checkpoints, const es_checkpoint_header *header,
                             void *room, es_cursor *body, es_error *error)
{
    es_status status = ES_OK;
    bool is_listed = header->storage == ES_IN_LIST;
    int64_t bytes = vector_bytes(checkpoints),
            start = is_listed ? header->list_offset : body->offset;
    es_file list = {0};

    if (is_listed)
        ES_TRY(es_file_open(&list, checkpoints->folder, ES_LIST_FILE, error));
    body->checksum -= header->column_sum;
    for (int64_t j = 0; j < header->count; j++) {
        ES_TRY(es_file_read(is_listed ? &list : body->file, start + j * bytes, room, bytes, error));
        body->checksum += es_vector_hash(header->list_offset + j * bytes, room, bytes);
    }
done:
    es_file_close(&list);
    return status;
}

/* Read the lists that follow the header, and compare the checksum of all the contents. */
static es_status read_contents(const es_checkpoints *checkpoints, es_file *file,
                               const file_header *head, es_checkpoint *checkpoint,
                               es_condition *found, es_error *error)
{
    es_status status = ES_OK;
    es_cursor body = body_of(file, checkpoint, head->signature.version);
    int64_t stored = es_checkpoint_stored(checkpoint);
    es_block room = {NULL, checkpoints->rows / es_max(stored, 1), stored, stored,
                     checkpoints->scalar};
    char *bytes = NULL;

    ES_TRY(es_checkpoint_allocate(checkpoint, error));
    ES_TRY(ES_NEW(error, bytes, vector_bytes(checkpoints)));
    ES_TRY(pass_lists(&body, checkpoint, false, error));
    room.data = bytes;
    if (checkpoint->header.has_local)
        ES_TRY(es_cursor_read(&body, bytes, 1, local_bytes(checkpoints, checkpoint), error));
    ES_TRY(checkpoint->header.storage == ES_IN_ROWS
               ? sum_rows(checkpoints, head, room, &body, error)
               : sum_columns(checkpoints, &checkpoint->header, bytes, &body, error));
    *found = body.checksum == head->checksum ? ES_WHOLE : ES_DAMAGED;
done:
    free(bytes);
    return status == ES_ERROR_INPUT ? ES_OK : status; /* A file that is cut short is damaged. */
}

/* A damaged header must not decide how much is allocated, or where to read. */
static bool is_plausible(const es_checkpoints *checkpoints, const es_checkpoint_header *header)
{
    return header->count >= 0 && header->count <= checkpoints->rows && header->bare.count >= 0 &&
           header->bare.count <= header->count && header->measure_width >= 0 &&
           header->measure_width <= ES_MAX_MEASURE_WIDTH && header->list_offset >= 0 &&
           header->list_offset < INT64_MAX / 2;
}

static es_status read_header(es_file *file, file_header *head, bool *is_ours, es_error *error)
{
    int64_t older = header_bytes(CHAINED_VERSION), start = offsetof(file_header, header);

    ES_CHECK(es_header_read(file, es_signature_of(MAGIC, VERSION), CHAINED_VERSION, head,
                            start + older, is_ours, error));
    if (!*is_ours)
        return ES_OK;
    int64_t own = header_bytes(head->signature.version);
    es_status status = es_file_read(file, start, &head->header, own, error);
    if (status == ES_OK)
        status = es_file_read(file, start + own, &head->checksum, sizeof head->checksum, error);
    *is_ours = status == ES_OK;
    return status == ES_ERROR_INPUT ? ES_OK : status;
}

/* Only wrong contents or a wrong length count as damage. A file that cannot be read is an error,
 * and so is one in another version of the format. */
es_status es_checkpoint_read(const es_checkpoints *checkpoints, const es_range *range,
                             es_checkpoint *checkpoint, es_condition *found, es_error *error)
{
    es_status status = ES_OK;
    es_file file;
    file_header head = {0};
    bool is_ours;

    *found = ES_DAMAGED;
    if (es_file_open(&file, checkpoints->folder, checkpoint->name, error) != ES_OK) {
        /* The process that works on another slice may just have removed its own file. */
        status = range && errno == ENOENT ? ES_OK : ES_ERROR_SYSTEM;
        goto done;
    }
    ES_TRY(read_header(&file, &head, &is_ours, error));
    if (!is_ours)
        goto done;
    checkpoint->header = head.header;
    if (head.identity != checkpoints->identity)
        *found = ES_OF_ANOTHER_PROBLEM;
    else if (range && !(head.header.cuts.low >= range->low && head.header.cuts.high <= range->high))
        *found = ES_OUT_OF_RANGE;
    else if (is_plausible(checkpoints, &head.header))
        status = read_contents(checkpoints, &file, &head, checkpoint, found, error);
done:
    es_file_close(&file);
    return status;
}
