#include "driver/warm.h"

#include "core/memory.h"

/* A dense matrix is planned in no time, and the best method for it changes as the start improves.
 */
es_status es_heritage_take(es_heritage *heritage, es_run *run, es_error *error)
{
    es_heritage_release(heritage);
    heritage->root = run->pencil.root;
    run->pencil.root = (es_root){0};
    if (run->selector.kind != ES_SELECT_INTERVAL || run->pencil.A.storage == ES_DENSE ||
        es_method_is_whole(run->plan.slices->method))
        return ES_OK;
    heritage->interval = run->selector.interval;
    return es_recipe_of(&run->plan, &heritage->recipe, error);
}

es_options es_heritage_options(const es_heritage *heritage, const es_options *options)
{
    es_options next = *options;
    es_range interval = options->selector.interval;
    if (heritage->recipe.method.items && options->selector.kind == ES_SELECT_INTERVAL &&
        interval.low == heritage->interval.low && interval.high == heritage->interval.high &&
        es_is_auto(&options->method) && es_is_auto(&options->slices) &&
        es_is_auto(&options->degree)) {
        next.method = heritage->recipe.method;
        next.slices = heritage->recipe.slices;
        next.degree = heritage->recipe.degree;
    }
    return next;
}

void es_heritage_give(es_heritage *heritage, es_pencil *pencil)
{
    pencil->root = heritage->root;
    heritage->root = (es_root){0};
}

void es_heritage_release(es_heritage *heritage)
{
    es_matrix_release(&heritage->root.L);
    es_recipe_release(&heritage->recipe);
    *heritage = (es_heritage){0};
}
