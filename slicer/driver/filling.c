/* The selector `occupied`. It is solved as the lowest K states, and K grows until the last of them
 * is empty. */
#include "driver/internal.h"

double es_filling_reach(const es_run *run)
{
    es_filling filling = run->options->selector.filling;
    return filling.kT > 0 ? filling.kT * log(fmax(filling.spin, 1) / run->options->tolerance) : 0;
}

double es_filling_states(const es_run *run)
{
    es_filling filling = run->options->selector.filling;
    return filling.electrons / filling.spin;
}

/* Past the list, the states are taken to be as dense as in its last quarter. */
int64_t es_filling_estimate(const es_run *run)
{
    const es_density *density = &run->survey.density;
    int64_t count = run->problem->selector.last;
    double wanted = (double)count;

    if (run->occupation.numbers) {
        const double *values = run->pairs.values + run->checks.selected.first;
        double width = values[count - 1] - values[count - 1 - count / 4],
               lacking = run->occupation.fermi_level + es_filling_reach(run) - values[count - 1];
        wanted += 8 + (width > 0 && lacking > 0 ? fmin(0.3 * lacking / width, 1) : 0.25) * wanted;
    } else if (es_run_has_density(run) && es_filling_reach(run) > 0) {
        double level = es_density_quantile(density, es_filling_states(run));
        wanted =
            fmax(wanted,
                 8 + 1.03 * es_density_below(density, level + es_filling_reach(run) /
                                                                  run->survey.normalization.scale));
    }
    return (int64_t)fmin(wanted, (double)es_max(es_pencil_finite(&run->problem->pencil), 1));
}

/* Return the electrons that a level would give, less those that there are. Holes and electrons are
 * summed apart, so that the level is found within a wide gap too. */
static double excess_at(es_filling filling, const double *values, int64_t count, double level)
{
    double partial = 0;
    int64_t under = es_count_under(values, count, level);

    for (int64_t j = 0; j < count; j++)
        partial += (j < under ? -1 : 1) / (1 + exp(fabs(values[j] - level) / filling.kT));
    double whole = filling.spin * (double)under - filling.electrons;
    if (whole != 0 || partial != 0 || !under || under == count)
        return whole + filling.spin * partial;
    return (level - values[under - 1]) - (values[under] - level);
}

static void fill_warm(es_filling filling, const double *values, int64_t count,
                      es_occupation *filled)
{
    enum { FAR = 750, HALVINGS = 2200 }; /* These exhaust the range of a double. */
    es_range range = es_range_widen((es_range){values[0], values[count - 1]}, FAR * filling.kT);
    double level = range.low / 2 + range.high / 2;

    for (int i = 0; i < HALVINGS && range.low < level && level < range.high; i++) {
        *(excess_at(filling, values, count, level) < 0 ? &range.low : &range.high) = level;
        level = range.low / 2 + range.high / 2;
    }
    filled->fermi_level = level;
    for (int64_t j = 0; j < count; j++)
        filled->numbers[j] = filling.spin / (1 + exp((values[j] - level) / filling.kT));
}

/* The copies of the last level that has electrons share them equally. If that fills it, the Fermi
 * level lies in the middle of the gap above. */
static void fill_cold(es_filling filling, const double *values, const double *errors, int64_t count,
                      es_occupation *filled)
{
    int64_t first = es_min((int64_t)ceil(filling.electrons / filling.spin), count) - 1,
            end = first + 1;

    while (first > 0 && values[first] - values[first - 1] <= errors[first] + errors[first - 1])
        first--;
    while (end < count && values[end] - values[end - 1] <= errors[end] + errors[end - 1])
        end++;
    double share = (filling.electrons - filling.spin * (double)first) / (double)(end - first);
    for (int64_t j = 0; j < end; j++)
        filled->numbers[j] = j < first ? filling.spin : share;
    filled->fermi_level = share < filling.spin || end == count
                              ? values[end - 1]
                              : (values[end - 1] + values[end]) / 2;
}

/* A temperature that the eigenvalues' errors hide counts as 0. */
es_status es_run_fill(es_run *run, es_error *error)
{
    es_filling filling = run->options->selector.filling;
    es_occupation *filled = &run->occupation;
    es_span selected = run->checks.selected;

    if (!es_run_fills(run) || es_run_outcome(run) != ES_SOLVED || !selected.count)
        return ES_OK;
    const double *values = run->pairs.values + selected.first,
                 *errors = run->pairs.errors + selected.first;
    ES_CHECK(ES_NEW(error, filled->numbers, selected.count));
    if (filling.kT > errors[es_min((int64_t)es_filling_states(run), selected.count - 1)])
        fill_warm(filling, values, selected.count, filled);
    else
        fill_cold(filling, values, errors, selected.count, filled);
    for (int64_t j = 0; j < selected.count; j++)
        filled->band_energy += filled->numbers[j] * values[j];
    return ES_OK;
}

bool es_run_is_underfilled(const es_run *run)
{
    int64_t count = run->checks.selected.count;
    return run->occupation.numbers && count == run->problem->selector.last &&
           count < es_pencil_finite(&run->problem->pencil) &&
           run->occupation.numbers[count - 1] >= run->options->tolerance;
}
