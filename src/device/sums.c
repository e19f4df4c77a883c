/* The two layouts of what `accumulate` adds to: a row of sub-blocks, or a stack of them. */
#include "device/operations.h"

es_status es_sums_create(es_device *device, es_block shape, int64_t count, es_block *sums)
{
    return device->stacks_sums
               ? es_block_create(device, shape.scalar, count * shape.rows, shape.columns, sums)
               : es_block_create(device, shape.scalar, shape.rows, count * shape.columns, sums);
}

es_block es_sums_span(const es_device *device, es_block sums, int64_t count, es_span span)
{
    int64_t size = (device->stacks_sums ? sums.rows : sums.columns) / count;
    return (device->stacks_sums ? es_rows : es_columns)(sums, span.first * size, span.count * size);
}

es_status es_sums_join(es_device *device, es_block *sums, int64_t count, int64_t parts)
{
    es_status status = ES_OK;
    es_block stack = *sums, row;
    int64_t rows = stack.rows / count / parts;

    if (!device->stacks_sums)
        return ES_OK;
    ES_CHECK(es_block_create(device, stack.scalar, parts * rows, count * stack.columns, &row));
    *sums = row;
    for (int64_t i = 0; i < parts * count; i++)
        ES_TRY(es_block_copy(device, es_rows(stack, i * rows, rows),
                             es_columns(es_rows(row, i / count * rows, rows),
                                        i % count * stack.columns, stack.columns)));
done:
    es_block_destroy(device, &stack);
    return status;
}
