/* The values of a swept key that a range or a path describes. */
#include "job/sweep.h"

#include <math.h>

es_status es_sweep_axis_add(es_sweep_axis *axis, const char *value, es_error *error)
{
    if (axis->count == ES_MAX_JOBS)
        return ES_INPUT_ERROR(error, "it has more values than the limit of %d", ES_MAX_JOBS);
    ES_CHECK(ES_RESERVE(error, axis->values, axis->capacity, axis->count + 1));
    axis->values[axis->count] = NULL;
    return es_string_set(error, &axis->values[axis->count++], value);
}

/* Values are rounded to 15 digits, so that 0.3 is written as such, and so is 0 where the shares of
 * the two ends cancel. */
static void add_between(es_text *text, double from, double to, int64_t step, int64_t steps)
{
    double share = from * (double)(steps - step), sum = share + to * (double)step;
    es_text_add(text, "%.15g", fabs(sum) < 1e-15 * fabs(share) ? 0 : sum / (double)steps);
}

/* A range is a path with two corners of one coordinate, which is written bare. */
typedef struct {
    int64_t corners, axes, count;
    double *places;
    int64_t *steps; /* From each corner to the next. */
} polyline;

static es_status read_polyline(polyline *self, const es_flow *setting, es_error *error)
{
    const es_flow *path = es_flow_find(setting, "path"), *count = es_flow_find(setting, "count"),
                  *ends[] = {es_flow_find(setting, "from"), es_flow_find(setting, "to")};

    ES_CHECK(
        es_flow_check_keys(setting, (const char *[]){"from", "to", "count", "path", NULL}, error));
    if (!count || (path ? setting->count != 2 : !ends[0] || !ends[1]))
        return ES_INPUT_ERROR(error,
                              "expected a list, a range such as {from: 0, to: 1, count: 11}, "
                              "or {path: CORNERS, count: N}");
    self->corners = path ? path->count : 2;
    self->axes = !path ? 1 : path->count ? path->items->count : 0;
    for (int64_t i = 0; i < self->corners && path; i++)
        if (!es_flow_is_list(&path->items[i]) || path->items[i].count != self->axes)
            self->axes = 0;
    if (self->corners < 2 || !self->axes)
        return ES_INPUT_ERROR(error,
                              "path: expected corners of one length, as in [[0, 0], [0.5, 0]]");
    if (!count->word || !es_parse_integer(count->word, &self->count) ||
        self->count < self->corners || self->count > ES_MAX_JOBS)
        return ES_INPUT_ERROR(error, "'%.80s' is not a whole number from %d to %d",
                              count->word ? count->word : "[...]", (int)self->corners, ES_MAX_JOBS);
    ES_CHECK(ES_NEW(error, self->places, self->corners * self->axes));
    for (int64_t k = 0; k < self->corners * self->axes; k++)
        ES_CHECK(
            es_flow_real(path ? &path->items[k / self->axes].items[k % self->axes] : ends[k > 0],
                         &self->places[k], error));
    return ES_NEW(error, self->steps, self->corners);
}

/* Each further point goes to the leg whose steps are longest, so every corner is a point. */
static void share_steps(polyline *self)
{
    for (int64_t given = 0; given < self->count - 1; given++) {
        int64_t best = 0;
        double longest = -1;
        for (int64_t leg = 0; leg < self->corners - 1 && given >= self->corners - 1; leg++) {
            const double *from = self->places + leg * self->axes;
            double length = 0;
            for (int64_t k = 0; k < self->axes; k++)
                length = hypot(length, from[self->axes + k] - from[k]);
            best = length / (double)self->steps[leg] > longest ? leg : best;
            longest = fmax(longest, length / (double)self->steps[leg]);
        }
        self->steps[given < self->corners - 1 ? given : best]++;
    }
}

es_status es_sweep_axis_add_range(es_sweep_axis *axis, const char *text, es_error *error)
{
    es_status status = ES_OK;
    es_flow setting;
    es_text value = {0};
    polyline self = {0};

    ES_TRY(es_flow_parse(text, &setting, error));
    ES_TRY(read_polyline(&self, &setting, error));
    share_steps(&self);
    axis->has_coordinates = es_flow_find(&setting, "path") != NULL;
    for (int64_t leg = 0; leg < self.corners - 1; leg++)
        for (int64_t step = leg > 0; step <= self.steps[leg]; step++) {
            const double *from = self.places + leg * self.axes;
            value.length = 0;
            for (int64_t k = 0; k < self.axes; k++) {
                es_text_add(&value, "%s", k ? ", " : axis->has_coordinates ? "[" : "");
                add_between(&value, from[k], from[self.axes + k], step, self.steps[leg]);
            }
            es_text_add(&value, "%s", axis->has_coordinates ? "]" : "");
            ES_TRY(es_text_check(&value, error));
            ES_TRY(es_sweep_axis_add(axis, value.data, error));
        }
done:
    es_flow_release(&setting);
    es_text_free(&value);
    free(self.places);
    free(self.steps);
    return status;
}
