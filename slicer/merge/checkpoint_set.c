/* The checkpoints of a run, in ascending order, and their recovery from a folder. */
#include "merge/internal.h"

#include <dirent.h>
#include <math.h>
#include <string.h>

es_status es_checkpoints_add(es_checkpoints *checkpoints, es_checkpoint *checkpoint,
                             es_error *error)
{
    ES_CHECK(ES_RESERVE(error, checkpoints->items, checkpoints->capacity, checkpoints->count + 1));
    int64_t at = checkpoints->count++;
    for (; at > 0 && checkpoints->items[at - 1].header.cuts.low > checkpoint->header.cuts.low; at--)
        checkpoints->items[at] = checkpoints->items[at - 1];
    checkpoints->items[at] = *checkpoint;
    *checkpoint = (es_checkpoint){0};
    return ES_OK;
}

/* A second name keeps the list if the run ends before it is committed. */
void es_checkpoints_share_list(es_checkpoints *checkpoints, es_file *list)
{
    bool lasts =
        checkpoints->folder ? es_file_link(list, checkpoints->folder, ES_LIST_FILE) : !list->path;
    checkpoints->list = lasts ? list : NULL;
}

es_status es_checkpoints_detach(es_checkpoints *checkpoints, int64_t offset, es_error *error)
{
    int64_t vector = checkpoints->rows * es_scalar_bytes(checkpoints->scalar);

    for (es_checkpoint *checkpoint = checkpoints->items;
         checkpoint < checkpoints->items + checkpoints->count; checkpoint++)
        if (checkpoint->header.storage == ES_IN_LIST &&
            checkpoint->header.list_offset + checkpoint->header.count * vector > offset)
            ES_CHECK(es_checkpoint_detach(checkpoints, checkpoints->list, checkpoint, error));
    return ES_OK;
}

static bool serves(const es_checkpoints *checkpoints, const es_checkpoint_header *header)
{
    return header->is_solved &&
           (!es_checkpoint_has_reach(header) ||
            (checkpoints->allows_bare &&
             (!checkpoints->measures || header->measure_hash == checkpoints->measures->hash)));
}

/* The list of an earlier process will be replaced by this one's. */
static es_status detach_from_earlier(const es_checkpoints *checkpoints, es_checkpoint *checkpoint,
                                     es_error *error)
{
    es_file list;
    es_status status = es_file_open(&list, checkpoints->folder, ES_LIST_FILE, error);

    if (status == ES_OK)
        status = es_checkpoint_detach(checkpoints, &list, checkpoint, error);
    es_file_close(&list);
    return status;
}

/* Take in one checkpoint, or remove it if it is damaged or of no use. */
static es_status recover_checkpoint(es_checkpoints *checkpoints, const es_range *range,
                                    es_checkpoint *checkpoint, int64_t *damaged, es_error *error)
{
    es_range *cuts = &checkpoint->header.cuts;
    es_condition found;

    ES_CHECK(es_checkpoint_read(checkpoints, range, checkpoint, &found, error));
    if (found == ES_OF_ANOTHER_PROBLEM ||
        (range && !(cuts->low >= range->low && cuts->high <= range->high)))
        return ES_OK;
    if (found == ES_WHOLE && serves(checkpoints, &checkpoint->header)) {
        if (checkpoint->header.storage == ES_IN_LIST)
            ES_CHECK(detach_from_earlier(checkpoints, checkpoint, error));
        return es_checkpoints_add(checkpoints, checkpoint, error);
    }
    *damaged += found == ES_DAMAGED;
    es_file_remove(checkpoints->folder, checkpoint->name);
    return ES_OK;
}

es_status es_checkpoints_recover(es_checkpoints *checkpoints, const es_range *range,
                                 int64_t *damaged, es_error *error)
{
    es_status status = ES_OK;
    if (!range)
        es_folder_remove_suffix(checkpoints->folder, ES_TEMPORARY_SUFFIX);
    DIR *listing = opendir(checkpoints->folder);
    if (!listing)
        return ES_FAIL_ERRNO(error, ES_ERROR_SYSTEM, "cannot list %s", checkpoints->folder);
    for (const struct dirent *entry; status == ES_OK && (entry = readdir(listing));) {
        es_checkpoint checkpoint = {.header.cuts = {NAN, NAN}};
        const char *suffix = strrchr(entry->d_name, '.');
        if (!suffix || strcmp(suffix, ES_CHECKPOINT_SUFFIX) != 0 ||
            strlen(entry->d_name) >= sizeof checkpoint.name)
            continue;
        memcpy(checkpoint.name, entry->d_name, strlen(entry->d_name));
        status = recover_checkpoint(checkpoints, range, &checkpoint, damaged, error);
        es_checkpoint_release(&checkpoint);
    }
    closedir(listing);
    if (status == ES_OK && !range)
        es_file_remove(checkpoints->folder, ES_LIST_FILE);
    return status;
}

bool es_checkpoints_find_gap(const es_checkpoints *checkpoints, es_range range, es_range *gap)
{
    *gap = range;
    for (const es_checkpoint *checkpoint = checkpoints->items;
         checkpoint < checkpoints->items + checkpoints->count; checkpoint++) {
        es_range cuts = checkpoint->header.cuts;
        if (cuts.low > gap->low) {
            gap->high = fmin(gap->high, cuts.low);
            break;
        }
        if (cuts.high >= gap->high)
            return false;
        gap->low = fmax(gap->low, cuts.high);
    }
    return true;
}

void es_checkpoints_release(es_checkpoints *checkpoints)
{
    while (checkpoints->count)
        es_checkpoint_release(&checkpoints->items[--checkpoints->count]);
    free(checkpoints->items);
    checkpoints->items = NULL;
    checkpoints->capacity = 0;
}

void es_checkpoints_drop(es_checkpoints *checkpoints, int64_t place)
{
    es_checkpoint *checkpoint = &checkpoints->items[place];
    if (checkpoints->folder && !checkpoints->is_copy)
        es_file_remove(checkpoints->folder, checkpoint->name);
    es_checkpoint_release(checkpoint);
    memmove(checkpoint, checkpoint + 1,
            (size_t)(--checkpoints->count - place) * sizeof *checkpoint);
}

void es_checkpoints_erase(es_checkpoints *checkpoints)
{
    while (checkpoints->count)
        es_checkpoints_drop(checkpoints, checkpoints->count - 1);
}
