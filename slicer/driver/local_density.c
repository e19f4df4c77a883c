/* A run that keeps no vectors sums the local density before it knows each pair's weight, which is
 * 0 outside the selection. So it sums only over pairs that are likely to have their whole weight,
 * and tests that afterwards. */
#include "driver/internal.h"

#include <math.h>

es_range es_local_density_range(const es_run *run)
{
    const es_selector *selector = &run->problem->selector;
    const es_density *density = &run->survey.density;
    double states = es_run_fills(run) ? es_filling_states(run) : (double)selector->last;

    if (selector->kind == ES_SELECT_INTERVAL && !run->builds_vectors)
        return (es_range){-INFINITY, INFINITY};
    if (selector->kind != ES_SELECT_LOWEST || selector->first > 1 || run->builds_vectors ||
        !es_run_has_density(run))
        return (es_range){INFINITY, -INFINITY};
    states -= 1 + 2 * es_density_error(density, (es_range){density->bounds.low,
                                                           es_density_quantile(density, states)});
    return (es_range){-INFINITY, es_density_quantile(density, fmax(states, 0)) -
                                     es_filling_reach(run) / run->survey.normalization.scale};
}

bool es_run_misweighs(const es_run *run, int64_t checkpoint)
{
    const es_checkpoint_header *header = &run->checkpoints.items[checkpoint].header;
    const double *numbers = run->occupation.numbers;
    es_span selected = run->checks.selected;
    int64_t whole = 0;

    for (int64_t j = 0; j < selected.count && header->has_local; j++)
        whole += run->pairs.checkpoints[selected.first + j] == checkpoint &&
                 run->pairs.places[selected.first + j] < 0 &&
                 (!numbers ||
                  numbers[j] >= run->options->selector.filling.spin - run->options->tolerance);
    return header->has_local && whole < header->bare.count;
}
