/* Moves the values of rows between ranks: to their ghosts, and to and from files. */
#include "matrix/layout.h"

/* A rank passes this many bytes of a file at a time. */
#define BATCH_BYTES (4 * ES_MIB)

/* The ids of the interior rows ascend, and so do those of the boundary rows. */
int64_t es_layout_row(const es_layout *layout, int64_t id)
{
    if (!layout)
        return id;
    int64_t row = es_indices_under(layout->ids, layout->interior, id);
    if (row == layout->interior || layout->ids[row] != id)
        row = layout->interior +
              es_indices_under(layout->ids + layout->interior, layout->rows - layout->interior, id);
    return row < layout->rows && layout->ids[row] == id ? row : -1;
}

es_status es_layout_create(es_layout **layout, es_comm ranks, es_error *error)
{
    ES_CHECK(es_comm_agree(ranks, ES_NEW(error, *layout, 1), error));
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the ranks agreed that it was made */
    (*layout)->lockstep.ranks = ranks;
    return ES_OK;
}

void es_layout_destroy(es_layout **layout)
{
    if (!*layout)
        return;
    es_scatter_close(&(*layout)->halo);
    es_scatter_close(&(*layout)->file);
    free((*layout)->ids);
    free(*layout);
    *layout = NULL;
}

es_status es_layout_locate(es_layout *layout, const int32_t *ids, int64_t count,
                           es_scatter *scatter, es_error *error)
{
    int32_t *owners;

    *scatter = (es_scatter){0};
    ES_CHECK(ES_ALLOCATE(error, owners, 2 * count));
    int32_t *places = owners + count;
    for (int64_t i = 0; i < count; i++) {
        owners[i] = es_layout_file_owner(layout, ids[i]);
        places[i] =
            ids[i] -
            (int32_t)es_span_of(layout->order, owners[i], layout->lockstep.ranks.count).first;
    }
    es_status status = es_scatter_open(scatter, &layout->lockstep, owners, places, count, error);
    free(owners);
    return status;
}

es_status es_layout_fill(es_layout *layout, double *list, int64_t doubles, es_error *error)
{
    if (!layout)
        return ES_OK;
    return es_scatter_copy(&layout->halo, ES_FROM_OWNERS, list + layout->interior * doubles,
                           list + layout->rows * doubles, doubles * (int64_t)sizeof *list, error);
}

/* Copy between rows and lists that lie one after another. */
static void transpose(es_stored_lists lists, int64_t rows, char *by_rows, char *by_lists,
                      bool to_lists)
{
    for (int64_t i = 0; i < rows; i++)
        for (int64_t k = 0; k < lists.count; k++, by_rows += lists.size) {
            char *element = by_lists + (k * rows + i) * lists.size;
            es_copy_item(to_lists ? element : by_rows, to_lists ? by_rows : element, lists.size);
        }
}

/* Read or write the rows of this span of ids. `by_lists` is `by_rows` if there is one list. */
static es_status pass_file(es_stored_lists lists, es_span ids, bool writes, char *by_rows,
                           char *by_lists, es_error *error)
{
    int64_t bytes = ids.count * lists.size;

    if (writes && lists.count > 1)
        transpose(lists, ids.count, by_rows, by_lists, true);
    for (int64_t k = 0; k < lists.count; k++) {
        int64_t at = lists.offsets[k] + ids.first * lists.size;
        ES_CHECK(writes ? es_file_write(lists.file, at, by_lists + k * bytes, bytes, error)
                        : es_file_read(lists.file, at, by_lists + k * bytes, bytes, error));
    }
    if (!writes && lists.count > 1)
        transpose(lists, ids.count, by_rows, by_lists, false);
    return ES_OK;
}

/* All of this counts as time on the file. */
static es_status transfer(es_layout *self, es_direction direction, es_stored_lists lists,
                          es_items rows, es_error *error)
{
    es_status status = ES_OK;
    es_span own = es_lockstep_span(&self->lockstep, self->order);
    int64_t most = (self->order - 1) / self->lockstep.ranks.count + 1,
            size = lists.count * lists.size;
    es_span batch = {0, es_min(es_max(BATCH_BYTES / size, 1), most)};
    bool writes = direction == ES_TO_OWNERS;
    double origin = es_now() - lists.file->seconds;
    char *by_rows;

    ES_CHECK(ES_ALLOCATE(error, by_rows, 2 * batch.count * size));
    char *by_lists = lists.count > 1 ? by_rows + batch.count * size : by_rows;
    for (; batch.first < most; batch.first += batch.count) {
        es_span ids = {own.first + batch.first,
                       es_max(es_min(batch.count, own.count - batch.first), 0)};
        if (!writes)
            ES_TRY(pass_file(lists, ids, false, by_rows, by_lists, error));
        ES_TRY(es_scatter_prepare(&self->file, size, batch, error));
        es_scatter_start(&self->file, direction, writes ? rows : (es_items){by_rows, size});
        es_scatter_finish(&self->file, direction, writes ? (es_items){by_rows, size} : rows);
        if (writes)
            ES_TRY(pass_file(lists, ids, true, by_rows, by_lists, error));
    }
done:
    lists.file->seconds = es_now() - origin;
    free(by_rows);
    return status;
}

es_status es_layout_read(es_layout *layout, es_stored_lists lists, es_items rows, es_error *error)
{
    return transfer(layout, ES_FROM_OWNERS, lists, rows, error);
}

es_status es_layout_write(es_layout *layout, es_stored_lists lists, es_items rows, es_error *error)
{
    return transfer(layout, ES_TO_OWNERS, lists, rows, error);
}
