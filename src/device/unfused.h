/* The recurrence for a matrix that has only a product, such as a dense one. */
#ifndef ES_DEVICE_UNFUSED_H
#define ES_DEVICE_UNFUSED_H

#include "device/device.h"

/* Y += factor A X */
typedef es_status es_add_product(es_device *device, es_operand operand, double factor, es_block X,
                                 es_block Y);

static inline es_status es_recur_unfused(es_device *device, es_add_product *add_product,
                                         es_operand operand, const es_step *steps, int64_t count,
                                         es_block X, es_block Y, es_block Z)
{
    for (int64_t k = 0; k < count; k++) {
        es_block from = k % 2 ? Y : X, to = k % 2 ? X : Y;
        ES_CHECK(device->table->add(device, steps[k].current, from, steps[k].previous, to));
        if (steps[k].source != 0)
            ES_CHECK(device->table->add(device, steps[k].source, Z, 1, to));
        ES_CHECK(add_product(device, operand, steps[k].product, from, to));
    }
    return ES_OK;
}

#endif
