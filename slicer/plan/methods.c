/* The planner's table of methods. It has a row for each row of the solver's table. */
#include "plan/planner.h"

const es_method_plan es_method_plans[ES_METHODS] = {
    [ES_METHOD_LANCZOS] = {.design = es_design_lanczos, .cost = es_cost_lanczos},
    [ES_METHOD_FILTER_BANK] = {.design = es_design_lanczos,
                               .cost = es_cost_lanczos,
                               .design_groups = es_design_groups},
    [ES_METHOD_SHIFT_INVERT] = {.design = es_design_shift_invert, .cost = es_cost_shift_invert},
    [ES_METHOD_CONTOUR] = {.design = es_design_contour, .cost = es_cost_contour},
    [ES_METHOD_SUBSPACE] = {.design = es_design_subspace,
                            .cost = es_cost_subspace,
                            .suits = es_suits_subspace},
    [ES_METHOD_DENSE] = {.design = es_design_dense, .suits = es_suits_dense},
    [ES_METHOD_PARTITION] = {.design = es_design_partition, .suits = es_suits_partition},
};

double es_cost_task(const es_device *device, const es_slice *slices, int64_t count)
{
    double seconds = 0;

    if (es_slice_is_grouped(slices))
        return es_cost_group(device, slices, count);
    for (const es_slice *slice = slices; slice < slices + count; slice++)
        seconds +=
            es_slice_is_empty(slice) ? 0 : es_method_plans[slice->method].cost(device, slice);
    return seconds;
}
