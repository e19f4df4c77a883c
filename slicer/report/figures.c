/* Draws the report's figures. */
#include "report/chart.h"
#include "report/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    HEIGHT = 190,
    MAX_BINS = 64,
    COLOURS = 4,
    FEW_DOTS = 100,
    MAX_DOTS = 4000,
    MAX_CURVES = 1000
};

/* Return the slices' ends, clipped to the spectrum. */
static es_range span_of(const es_report *report)
{
    const es_record *record = &report->record;
    const es_survey *survey = &report->survey;
    const es_pairs *pairs = &report->pairs;
    es_range span = {record->slices[0].low, record->slices[record->slice_count - 1].high};
    es_range bounds = {es_to_user(survey->normalization, survey->ritz.low),
                       es_to_user(survey->normalization, survey->ritz.high)};

    if (report->has_survey && pairs->count)
        span = (es_range){fmax(span.low, fmin(bounds.low, pairs->values[0])),
                          fmin(span.high, fmax(bounds.high, pairs->values[pairs->count - 1]))};
    return span;
}

static void add_cuts(const es_chart *chart, const es_record *record)
{
    es_path_open(chart, record->slice_count > 24 ? "cut faint" : "cut");
    for (int64_t i = 1; i < record->slice_count; i++) {
        if (!es_range_holds(chart->x.range, record->slices[i].low))
            continue;
        es_path_add(chart, 'M', record->slices[i].low, chart->y.range.low);
        es_path_add(chart, 'L', record->slices[i].low, chart->y.range.high);
    }
    es_path_close(chart);
}

static void add_dot(const es_chart *chart, double x, double y)
{
    es_path_add(chart, 'M', x, y);
    es_path_add(chart, 'L', x, y);
}

/* Neighbouring slices differ, and a slice has one colour in every figure. */
static es_short_string style_of(const char *kind, int64_t slice)
{
    es_short_string style;
    snprintf(style.text, sizeof style.text, "%s c%d", kind, (int)(slice % COLOURS));
    return style;
}

void es_figure_spectrum(const es_report *report, es_text *html)
{
    const es_pairs *pairs = &report->pairs;
    const es_survey *survey = &report->survey;
    /* A selector that counts lists only some of what was solved. */
    es_range span = pairs->count > 1 && !*es_setting_of(report->record.job, "interval")
                        ? (es_range){pairs->values[0], pairs->values[pairs->count - 1]}
                        : span_of(report);
    int bins = (int)es_clamp((double)pairs->count / 12, 8, MAX_BINS);
    double width = (span.high - span.low) / bins, found[MAX_BINS] = {0}, estimated[MAX_BINS] = {0},
           most = 1;
    bool has_estimate = report->has_survey && !survey->is_bounds_only;

    if (!(width > 0))
        return;
    for (int64_t j = 0; j < pairs->count; j++)
        found[(int)es_clamp((pairs->values[j] - span.low) / width, 0, bins - 1)]++;
    for (int i = 0; i < bins; i++) {
        es_range bin = {es_from_user(survey->normalization, span.low + i * width),
                        es_from_user(survey->normalization, span.low + (i + 1) * width)};
        estimated[i] = has_estimate ? es_density_count(&survey->density, bin) : 0;
        most = fmax(most, fmax(found[i], estimated[i]));
    }
    es_chart chart = {html,
                      {"eigenvalue", span, ES_AXIS_PLAIN},
                      {"eigenvalues in a bin", {0, 1.05 * most}, ES_AXIS_WHOLE},
                      HEIGHT + 40};
    es_figure_open(html, "spectrum", true, "Spectrum",
                   "The planner expected %s eigenvalues, and %s were found.",
                   es_format_count(llround(report->record.estimated_count)).text,
                   es_format_count(pairs->count).text);
    es_figure_key(html, "area found", "found");
    es_figure_key(html, "estimate", "estimated");
    es_figure_key(html, "cut", "cut");
    es_chart_open(&chart);
    es_chart_data(&chart);
    for (int i = 0; i < bins; i++)
        es_chart_box(&chart, "area found",
                     (es_range){span.low + (i + 0.06) * width, span.low + (i + 0.94) * width},
                     (es_range){0, found[i]}, "%.0f found, %.1f estimated", found[i], estimated[i]);
    add_cuts(&chart, &report->record);
    es_path_open(&chart, "estimate");
    for (int i = 0; i < bins && has_estimate; i++)
        es_path_add(&chart, i ? 'L' : 'M', span.low + (i + 0.5) * width, estimated[i]);
    es_path_close(&chart);
    es_chart_close(&chart);
}

void es_figure_filters(const es_report *report, es_text *html)
{
    enum { POINTS = 241 };
    const es_record *record = &report->record;
    es_range span = span_of(report);
    int count = record->slice_count > 24 ? POINTS / 6 : POINTS;
    double points[POINTS], values[POINTS];

    if (!report->has_survey || !(span.low < span.high))
        return;
    es_chart chart = {
        html,
        {"eigenvalue", es_range_widen(span, (span.high - span.low) / 8), ES_AXIS_PLAIN},
        {"filter, over its peak", {-0.12, 1.05}, ES_AXIS_PLAIN},
        HEIGHT - 40};
    es_figure_open(html, "filters", true, "Filters", "%s",
                   es_method_named(record->slices->method.text)->solve_unsliced
                       ? "This method has no fixed filter, so each slice is drawn as a box."
                       : "Each slice lifts its own part of the spectrum over the rest.");
    es_chart_open(&chart);
    es_chart_data(&chart);
    for (int64_t i = 0; i < es_min(record->slice_count, MAX_CURVES); i++) {
        if (!es_filter_response(&report->survey, &record->slices[i], count, points, values))
            continue;
        es_path_open(&chart, style_of(record->slice_count > 24 ? "curve fine" : "curve", i).text);
        for (int k = 0, drawn = 0; k < count; k++)
            if (es_range_holds(chart.x.range, points[k]))
                es_path_add(&chart, drawn++ ? 'L' : 'M', points[k], values[k]);
        es_path_close(&chart);
    }
    es_chart_close(&chart);
}

void es_figure_timeline(const es_report *report, es_text *html)
{
    const es_record *record = &report->record;
    es_label devices[ES_MAX_RUN_DEVICES];
    int count = es_record_devices(record, devices);
    double end = record->seconds.total;

    if (!count)
        return;
    es_chart chart = {html,
                      {"seconds into the run", {0, end}, ES_AXIS_PLAIN},
                      {"", {0, count}, ES_AXIS_BARE},
                      count * (count > 8 ? 18 : 36)};
    es_figure_open(
        html, "timeline", true, "Timeline",
        "Each box is a slice. Slices that are solved together share their time equally.");
    es_chart_open(&chart);
    for (int row = 0; row < count; row++)
        es_chart_name_row(&chart, count - row - 0.5, devices[row].text);
    es_chart_data(&chart);
    for (int row = 0; row < count; row++) {
        es_range height = {count - row - 0.88, count - row - 0.12};
        es_chart_box(&chart, "lane", chart.x.range, height, "%s", devices[row].text);
        for (const es_slice_record *slice = record->slices;
             slice < record->slices + record->slice_count; slice++)
            if (es_label_is(es_slice_place(slice), devices[row].text))
                es_chart_box(
                    &chart, style_of("area", slice->index).text,
                    (es_range){slice->start_seconds, slice->start_seconds + slice->seconds}, height,
                    "slice %" PRId64 " on %s: %" PRId64 " pairs in %s", slice->index,
                    devices[row].text, slice->count, es_format_seconds(slice->seconds).text);
    }
    es_chart_close(&chart);
}

/* If there are very many pairs, each dot is the worst of some neighbours. */
void es_figure_residuals(const es_report *report, es_text *html)
{
    const es_pairs *pairs = &report->pairs;
    const double least = 1e-17;
    int64_t each = (pairs->count + MAX_DOTS - 1) / MAX_DOTS;
    double tolerance = 1e-10, lowest = 1, worst = fmax(report->record.max_residual, least);

    if (!pairs->count)
        return;
    (void)es_scan_real(es_setting_of(report->record.settings, "tolerance"), &tolerance);
    for (int64_t j = 0; j < pairs->count; j++)
        lowest = fmin(lowest, fmax(pairs->residuals[j], least));
    es_chart chart = {html,
                      {"eigenvalue", span_of(report), ES_AXIS_PLAIN},
                      {"relative residual",
                       {floor(log10(fmin(lowest, tolerance))), log10(fmax(tolerance, worst)) + 0.5},
                       ES_AXIS_POWERS},
                      HEIGHT};
    es_figure_open(html, "residuals", false, "Residuals", "The largest is %.1e.",
                   report->record.max_residual);
    es_figure_key(html, "dot", "pair");
    es_figure_key(html, "estimate", "tolerance");
    es_chart_open(&chart);
    es_chart_data(&chart);
    es_path_open(&chart, "dot");
    for (int64_t first = 0; first < pairs->count; first += each) {
        double residual = least;
        for (int64_t j = first; j < es_min(first + each, pairs->count); j++)
            residual = fmax(residual, pairs->residuals[j]);
        add_dot(&chart, pairs->values[first], log10(residual));
    }
    es_path_close(&chart);
    es_path_open(&chart, "estimate");
    es_path_add(&chart, 'M', chart.x.range.low, log10(tolerance));
    es_path_add(&chart, 'L', chart.x.range.high, log10(tolerance));
    es_path_close(&chart);
    es_chart_close(&chart);
}

/* A value that cannot be told from zero has no digits of its own, and is drawn at 1. */
static double relative_error(const es_pairs *pairs, int64_t j)
{
    const double least = 1e-17;
    double size = fmax(fabs(pairs->values[j]), pairs->errors[j]);
    return size > 0 ? fmax(pairs->errors[j] / size, least) : least;
}

void es_figure_errors(const es_report *report, es_text *html)
{
    const es_pairs *pairs = &report->pairs;
    int64_t each = (pairs->count + MAX_DOTS - 1) / MAX_DOTS;
    double lowest = 1, highest = 0, largest = 0;

    if (!pairs->count || !pairs->errors)
        return;
    for (int64_t j = 0; j < pairs->count; j++) {
        lowest = fmin(lowest, relative_error(pairs, j));
        highest = fmax(highest, relative_error(pairs, j));
        largest = fmax(largest, pairs->errors[j]);
    }
    es_chart chart = {html,
                      {"eigenvalue", span_of(report), ES_AXIS_PLAIN},
                      {"error / |eigenvalue|",
                       {floor(log10(lowest)), ceil(log10(highest)) + 0.5},
                       ES_AXIS_POWERS},
                      HEIGHT};
    es_figure_open(html, "errors", false, "Errors of the eigenvalues",
                   "Each is an estimate from above. The largest is %.1e.", largest);
    es_figure_key(html, "dot", "eigenvalue");
    es_chart_open(&chart);
    es_chart_data(&chart);
    es_path_open(&chart, "dot");
    for (int64_t first = 0; first < pairs->count; first += each) {
        double error = 0;
        for (int64_t j = first; j < es_min(first + each, pairs->count); j++)
            error = fmax(error, relative_error(pairs, j));
        add_dot(&chart, pairs->values[first], log10(error));
    }
    es_path_close(&chart);
    es_chart_close(&chart);
}

static void add_measure(const es_report *report, const es_number_column *column, int number,
                        bool is_wide, es_text *html)
{
    const es_number_table *list = &report->list;
    const double *frequencies = es_number_table_find(list, "frequency"),
                 *x = frequencies ? frequencies : es_number_table_find(list, "eigenvalue");
    int64_t each = (list->rows + MAX_DOTS - 1) / MAX_DOTS;
    es_range y = {0, 0};
    char id[32];

    for (int64_t j = 0; j < list->rows; j++)
        if (isfinite(column->cells[j]))
            y = (es_range){fmin(y.low, column->cells[j]), fmax(y.high, column->cells[j])};
    es_chart chart = {
        html,
        {frequencies ? "frequency, Hz" : "eigenvalue",
         es_range_widen((es_range){x[0], x[list->rows - 1]}, 0.02 * (x[list->rows - 1] - x[0])),
         ES_AXIS_PLAIN},
        {column->name, es_range_widen(y, 0.03 * (y.high - y.low)), ES_AXIS_PLAIN},
        HEIGHT};
    snprintf(id, sizeof id, "measure-%d", number);
    es_figure_open(html, id, is_wide, es_is_measure_name(column->name) ? "Measure" : "Filling",
                   each > 1 ? "%s, for an even sample of the pairs." : "%s, for each pair.",
                   column->name);
    es_chart_open(&chart);
    es_chart_data(&chart);
    es_path_open(&chart, list->rows > FEW_DOTS ? "dot" : "dot large");
    for (int64_t j = 0; j < list->rows; j += each)
        if (isfinite(column->cells[j]))
            add_dot(&chart, x[j], column->cells[j]);
    es_path_close(&chart);
    es_chart_close(&chart);
}

static bool is_drawn(const es_number_column *column)
{
    return es_is_measure_name(column->name) || !strcmp(column->name, "occupation");
}

/* Figures stand in twos, so an odd last one takes the whole width. */
void es_figure_measures(const es_report *report, es_text *html)
{
    enum { MOST_FIGURES = 24 };
    const es_number_table *list = &report->list;
    int count = 0;

    for (int i = 0; i < list->count && list->rows && count < MOST_FIGURES; i++)
        count += is_drawn(&list->items[i]);
    for (int i = 0, drawn = 0; drawn < count; i++) {
        if (!is_drawn(&list->items[i]))
            continue;
        drawn++;
        add_measure(report, &list->items[i], drawn, drawn == count && count % 2, html);
    }
}

void es_figure_predictions(const es_report *report, es_text *html)
{
    const es_record *record = &report->record;
    double most = 0;
    for (int64_t i = 0; i < record->slice_count; i++)
        most = fmax(most, fmax(record->slices[i].seconds, record->slices[i].predicted_seconds));

    es_chart chart = {html,
                      {"slice", {-0.5, (double)record->slice_count - 0.5}, ES_AXIS_WHOLE},
                      {"seconds", {0, 1.08 * most}, ES_AXIS_PLAIN},
                      HEIGHT};
    es_figure_open(html, "predictions", false, "Predicted and actual time",
                   "Predicted %s of work, and took %s.",
                   es_format_seconds(record->predicted_seconds).text,
                   es_format_seconds(es_record_work(record)).text);
    es_figure_key(html, "area found", "actual");
    es_figure_key(html, "estimate", "predicted");
    es_chart_open(&chart);
    es_chart_data(&chart);
    for (const es_slice_record *slice = record->slices;
         slice < record->slices + record->slice_count; slice++)
        es_chart_box(&chart, "area found",
                     es_range_widen((es_range){(double)slice->index, (double)slice->index}, 0.38),
                     (es_range){0, slice->seconds}, "slice %" PRId64 ": %s, predicted at %s",
                     slice->index, es_format_seconds(slice->seconds).text,
                     es_format_seconds(slice->predicted_seconds).text);
    es_path_open(&chart, "estimate");
    for (const es_slice_record *slice = record->slices;
         slice < record->slices + record->slice_count; slice++) {
        es_path_add(&chart, 'M', (double)slice->index - 0.44, slice->predicted_seconds);
        es_path_add(&chart, 'L', (double)slice->index + 0.44, slice->predicted_seconds);
    }
    es_path_close(&chart);
    es_chart_close(&chart);
}

void es_figure_history(const es_report *report, es_text *html)
{
    static const char *const styles[] = {"area quiet", "area c1", "area c0", "area c2", "area c3"};
    int count = (int)report->history_count;
    double most = 0;
    char name[32];

    for (int i = 0; i < count; i++)
        most = fmax(most, report->history[i].seconds.total);
    es_chart chart = {html,
                      {"seconds", {0, 1.02 * most}, ES_AXIS_PLAIN},
                      {"", {0, count}, ES_AXIS_BARE},
                      count * (count > 8 ? 16 : 26)};
    es_figure_open(html, "history", true, "History",
                   "The latest runs of this name, by phase. This one is marked.");
    for (int phase = 0; phase < ES_COUNT(styles); phase++)
        es_figure_key(html, styles[phase], es_phase_names[phase]);
    es_chart_open(&chart);
    for (int i = 0; i < count; i++) {
        snprintf(name, sizeof name, "%s%" PRId64,
                 report->history[i].run == report->record.run ? "\xe2\x96\xb8 " : "",
                 report->history[i].run);
        es_chart_name_row(&chart, count - i - 0.5, name);
    }
    es_chart_data(&chart);
    for (int i = 0; i < count; i++) {
        const es_record *run = &report->history[i];
        es_range part = {0, 0};
        for (int phase = 0; phase < ES_COUNT(styles); phase++) {
            part = (es_range){part.high, part.high + es_phase_seconds(run, phase)};
            es_chart_box(
                &chart, styles[phase], part, (es_range){count - i - 0.85, count - i - 0.15},
                "run %" PRId64 ", %s, %s: %s %s", run->run, run->started.text, run->status.text,
                es_phase_names[phase], es_format_seconds(part.high - part.low).text);
        }
    }
    es_chart_close(&chart);
}
