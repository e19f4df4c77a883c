/* From the merged pairs to those that the user asked for, with warnings about them. */
#include "driver/run.h"
#include "plan/selection.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define ZERO_WITHIN 4.0 /* error bounds */

static void warn_if_divided(const es_run *run, int64_t at)
{
    const double *values = run->pairs.values;
    char text[160];
    if (at <= 0 || at >= run->pairs.count ||
        values[at] - values[at - 1] >
            2 * es_survey_rounding(&run->survey) * run->survey.units.scale)
        return;
    snprintf(text, sizeof text,
             "the selection cuts through the multiple eigenvalue %.12g, and leaves out some of "
             "its copies",
             values[at]);
    es_run_warn(run, "multiple", text);
}

/* A bound on a value's error: its residual, or that squared over the gap to the next distinct
 * value, and rounding. B magnifies each by its inverse. */
static double error_of(const es_run *run, int64_t index)
{
    const es_pairs *pairs = &run->pairs;
    const es_survey *survey = &run->survey;
    double size = survey->size * survey->units.scale / run->pencil.overlap_bounds.low;
    double value = pairs->values[index], residual = pairs->residuals[index] * (size + fabs(value)),
           gap = INFINITY;
    for (int side = -1; side <= 1; side += 2)
        for (int64_t j = index + side;
             j >= 0 && j < pairs->count && fabs(pairs->values[j] - value) < gap; j += side)
            if (fabs(pairs->values[j] - value) > 10 * residual)
                gap = fabs(pairs->values[j] - value);
    gap = fmin(gap, run->interval.high - run->interval.low + fabs(value));
    return residual * fmin(residual / gap, 1) + DBL_EPSILON * size;
}

/* A value under its bound is zero, as far as can be told, and has no digits to lose. */
static void warn_of_few_digits(const es_run *run, int64_t first, int64_t count)
{
    double worst = 0, where = 0;
    int64_t doubtful = 0;
    char text[240];
    for (int64_t j = first; j < first + count; j++) {
        double size = fabs(run->pairs.values[j]), error = error_of(run, j);
        if (error <= ES_DIGITS * size || ZERO_WITHIN * error >= size)
            continue;
        doubtful++;
        where = error / size > worst ? run->pairs.values[j] : where;
        worst = fmax(worst, error / size);
    }
    snprintf(text, sizeof text,
             "%" PRId64 " eigenvalue%s so small for the matrix's norm that fewer than 8 digits are "
             "certain: about %d for %.6g",
             doubtful, doubtful == 1 ? " is" : "s are", doubtful ? (int)-log10(worst) : 0, where);
    if (doubtful)
        es_run_warn(run, "digits", text);
}

es_selector es_run_ranks(const es_run *run)
{
    es_selector ranks = run->selector;
    int64_t skipped = run->store.count ? run->store.pieces->facts.skipped : 0;
    ranks.first -= skipped;
    ranks.last -= skipped;
    return ranks;
}

/* An incomplete run keeps all its pairs, since their ranks are not known. */
es_status es_run_finish(es_run *run, es_error *error)
{
    es_pairs *pairs = &run->pairs;
    int64_t first = 0, count = pairs->count;
    for (int64_t j = 0; j < pairs->count; j++) {
        pairs->residuals[j] =
            es_survey_relative(&run->survey, pairs->values[j], pairs->residuals[j]);
        pairs->values[j] = es_to_user(run->survey.units, pairs->values[j]);
    }
    if (run->selector.kind != ES_SELECT_INTERVAL && run->ending == ES_SOLVED) {
        es_selector ranks = es_run_ranks(run);
        first = es_selection_start(&ranks, pairs->values, pairs->count);
        count = run->selector.last - run->selector.first + 1;
        warn_if_divided(run, first);
        warn_if_divided(run, first + count);
    }
    warn_of_few_digits(run, first, count);
    ES_CHECK(es_pairs_keep(pairs, first, count, error));
    for (int64_t j = 0; j < count; j++)
        if (!(pairs->residuals[j] <= run->options->tolerance) && run->ending == ES_SOLVED)
            run->ending = ES_INACCURATE;
    return ES_OK;
}
