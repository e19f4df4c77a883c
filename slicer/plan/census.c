/* Each count adds a knot to the density. The fullest gap between knots that touches the wanted
 * range is halved next: by ratio if its ends differ greatly, as they do at the low end of a stiff
 * problem. */
#include "plan/census.h"

#include "core/memory.h"
#include "plan/selection.h"

#include <math.h>

enum { MOST_COUNTS = 100, FEW = 12, GAPS = 10 };

/* Of the wanted range: a narrower gap is taken to hold one multiple eigenvalue. */
#define NARROWEST 2e-3

typedef struct {
    es_survey *survey;
    es_density *density;
    es_counter *counter;
    const es_selector *selector;
    int counts;
} census;

static es_range wanted_range(const census *self)
{
    es_range range = es_survey_range(
        self->survey, es_selection_interval(self->selector, self->density, self->survey->units,
                                            (double)self->selector->last));
    return (es_range){fmax(range.low, self->density->bounds.low),
                      fmin(range.high, self->density->bounds.high)};
}

/* Knots with none or all of the eigenvalues under them are the bounds. */
static void insert(es_density *density, double x, double below)
{
    int64_t at = 1;
    while (density->knots[at] < x)
        at++;
    below = es_clamp(below, density->below[at - 1], density->below[at]);
    if (below == 0 || below == density->below[density->points]) {
        density->knots[below == 0 ? 0 : density->points] = x;
        density->bounds = (es_range){density->knots[0], density->knots[density->points]};
        return;
    }
    for (int64_t i = ++density->points; i > at; i--) {
        density->knots[i] = density->knots[i - 1];
        density->below[i] = density->below[i - 1];
    }
    density->knots[at] = x;
    density->below[at] = below;
}

/* A point on an eigenvalue is moved by `nudge`, once. */
static es_status count_at(census *self, double x, double nudge)
{
    int64_t below = -1;
    for (int attempt = 0; attempt < 2 && below < 0; attempt++, x += nudge) {
        self->counts++;
        if (!(x > self->density->bounds.low && x < self->density->bounds.high))
            return ES_OK;
        ES_CHECK(es_counter_count(self->counter, &x, 1, &below));
        if (below >= 0)
            insert(self->density, x, (double)below);
    }
    return ES_OK;
}

/* Slightly off centre, since structured matrices have eigenvalues at round numbers. `least` is the
 * size under which a value is as good as zero. */
static double middle_of(es_range gap, double least)
{
    if (gap.low < -4 * least && gap.high > 4 * least)
        return gap.high > -gap.low ? -least : least;
    double near = fmax(fmin(fabs(gap.low), fabs(gap.high)), least), far = fmax(-gap.low, gap.high);
    return far > 16 * near ? copysign(sqrt(near * far), gap.low + gap.high)
                           : gap.low + 0.4871 * (gap.high - gap.low);
}

static bool find_gap(const census *self, double least, es_range *gap)
{
    const es_density *density = self->density;
    es_range range = wanted_range(self);
    double wanted = self->selector->kind == ES_SELECT_INTERVAL ? es_density_count(density, range)
                                                               : (double)self->selector->last;
    double fullest = fmax(FEW, wanted / GAPS);
    bool found = false;
    for (int64_t i = 0; i < density->points; i++) {
        es_range each = {density->knots[i], density->knots[i + 1]};
        double count = density->below[i + 1] - density->below[i];
        double narrowest =
            fmax(NARROWEST * fmin(range.high - range.low, fmax(-each.low, each.high)), 8 * least);
        if (count > fullest && each.high > range.low && each.low < range.high &&
            each.high - each.low > narrowest) {
            fullest = count;
            *gap = each;
            found = true;
        }
    }
    return found;
}

static es_status refine(census *self, es_interrupt interrupt)
{
    double least = 10 * es_survey_rounding(self->survey);
    es_range range = wanted_range(self), gap;

    if (self->selector->kind == ES_SELECT_INTERVAL) {
        double margin = fmax(1e-3 * (range.high - range.low), least);
        ES_CHECK(count_at(self, range.low - margin, -margin));
        ES_CHECK(count_at(self, range.high + margin, margin));
    }
    while (self->counts < MOST_COUNTS && find_gap(self, least, &gap) &&
           !es_is_interrupted(interrupt)) {
        double middle = middle_of(gap, least);
        ES_CHECK(count_at(self, middle, 0.3 * fmin(gap.high - middle, fabs(middle))));
    }

    /* A filter's cost depends on what lies just outside too. */
    range = wanted_range(self);
    double margin = fmax((range.high - range.low) / 2, 4 * least);
    ES_CHECK(count_at(self, range.low - margin, -margin / 7));
    return count_at(self, range.high + margin, margin / 7);
}

es_status es_census_take(es_survey *survey, es_counter *counter, const es_selector *selector,
                         es_interrupt interrupt)
{
    enum { MOST_KNOTS = MOST_COUNTS + 10 };
    es_density *density = &survey->density;
    es_error *error = &counter->host->error;
    census self = {survey, density, counter, selector, 0};
    double rows = (double)counter->host->matrix->rows;

    es_density_release(density);
    *density = (es_density){.bounds = survey->bounds, .points = 1};
    ES_CHECK(ES_NEW(error, density->knots, MOST_KNOTS));
    ES_CHECK(ES_NEW(error, density->below, MOST_KNOTS));
    density->knots[0] = survey->bounds.low;
    density->knots[1] = survey->bounds.high;
    density->below[1] = rows;
    ES_CHECK(refine(&self, interrupt));
    survey->bounds = es_range_widen(density->bounds, es_survey_rounding(survey));
    return ES_OK;
}
