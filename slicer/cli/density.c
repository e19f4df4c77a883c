/* The command `eigenslice density`. */
#include "cli/cli.h"
#include "report/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *const columns[] = {"eigenvalue", "density", "count_below", "count_error",
                                      "frequency"};

typedef struct {
    es_options options;
    es_world world;
    es_run run;
    char *folder, *page;
    es_error error;
} estimate;

static double number_at(const es_curve *curve, int64_t point, int column)
{
    const es_curve_point *at = &curve->points[point];
    return (double[]){at->eigenvalue, at->density, at->count_below, at->count_error,
                      es_to_hertz(at->eigenvalue)}[column];
}

static int column_count(const estimate *self)
{
    return ES_COUNT(columns) - (self->options.units != ES_UNITS_HERTZ);
}

static void format_csv(const estimate *self, es_text *text)
{
    const es_curve *curve = &self->run.curve;
    es_table table = {.style = ES_CSV, .columns = column_count(self)};
    for (int column = 0; column < column_count(self); column++)
        es_table_text(&table, columns[column]);
    for (int64_t point = 0; point < curve->count; point++)
        for (int column = 0; column < column_count(self); column++)
            es_table_real(&table, number_at(curve, point, column), NULL);
    es_table_finish(&table, "", text);
}

static void format_json(const estimate *self, es_text *json)
{
    const es_curve *curve = &self->run.curve;
    es_json_open(json, NULL, '{');
    es_json_string(json, "name", self->options.name);
    es_json_string(json, "folder", self->folder);
    es_json_string(json, "report", self->page);
    es_json_real(json, "resolution", curve->resolution);
    for (int column = 0; column < column_count(self); column++) {
        es_json_open(json, columns[column], '[');
        for (int64_t point = 0; point < curve->count; point++)
            es_json_real(json, NULL, number_at(curve, point, column));
        es_text_add(json, "]");
    }
    es_text_add(json, "}\n");
}

/* The plot lies on its side. A line's bar is the mean density from its eigenvalue to the next
 * line's. */
static void add_plot(const es_curve *curve, bool is_in_hertz, es_text *text)
{
    enum { LINES = 25, WIDTH = 44 };
    static const char bar[WIDTH + 1] = "############################################";
    es_table table = es_table_start("rrll", is_in_hertz ? "hertz|count below||density"
                                                        : "eigenvalue|count below||density");
    int64_t lines = es_max(1, es_min(LINES, curve->count - 1));
    double means[LINES + 1] = {0}, most = 0;

    for (int64_t i = 0; i < lines; i++) {
        es_span span = es_span_of(curve->count - 1, i, lines);
        const es_curve_point *low = curve->points + span.first, *high = low + span.count;
        most = fmax(most, means[i] = (high->count_below - low->count_below) /
                                     (high->eigenvalue - low->eigenvalue));
    }
    for (int64_t i = 0; i <= lines; i++) {
        const es_curve_point *at = curve->points + es_span_of(curve->count - 1, i, lines).first;
        int length = means[i] > 0 ? (int)lround(WIDTH * means[i] / most) : 0;
        es_table_cell(&table, "%.6g", is_in_hertz ? es_to_hertz(at->eigenvalue) : at->eigenvalue);
        es_table_text(&table, es_format_count(llround(at->count_below)).text);
        es_table_cell(&table, curve->is_counted && at->count_error == 0 ? "exactly" : "+/- %.0f",
                      ceil(at->count_error));
        es_table_cell(&table, "%.*s%s", length, bar,
                      !length && i < lines && at[1].count_below - at->count_below > 0.5 ? "." : "");
    }
    es_table_finish(&table, "  ", text);
}

static void format_words(const estimate *self, es_text *text)
{
    const es_curve *curve = &self->run.curve;

    es_text_add(text, "Density of states of ");
    es_text_add_printable(text, self->options.name);
    es_text_add(text, ", at a resolution of %.3g\n\n", curve->resolution);
    add_plot(curve, self->options.units == ES_UNITS_HERTZ, text);
    es_text_add(text, "\n");
    es_describe_line(text, "folder", "%s, with density.csv and density.html", self->folder);
    es_describe_line(text, "next", "run the job with --interval LOW HIGH");
}

static es_status prepare(void *context, const es_options *options, es_pencil *pencil,
                         es_run_input *input)
{
    const estimate *self = context;
    *input = (es_run_input){options,
                            pencil,
                            .monitor = {.event = es_console_event},
                            .world = self->world,
                            .started = es_now(),
                            .goal = ES_GOAL_DENSITY};
    return ES_OK;
}

static es_status save(estimate *self)
{
    es_error *error = &self->error;
    es_text csv = {0};
    char suffix[32];

    snprintf(suffix, sizeof suffix, "-%s",
             es_fingerprint_label(self->run.problem->fingerprint).text);
    ES_CHECK(es_folder_make(self->options.output, error));
    ES_CHECK(es_folder_claim_numbered(self->options.output, ES_DENSITY_PREFIX, suffix,
                                      &(int64_t){0}, &self->folder, error));
    ES_CHECK(
        es_survey_save(&self->run.survey, self->run.problem->fingerprint, self->folder, error));
    ES_CHECK(es_density_report_write(&self->run.curve, &self->options, self->folder, &self->page,
                                     error));
    format_csv(self, &csv);
    es_status status = es_text_check(&csv, error);
    if (status == ES_OK)
        status = es_folder_put(&(es_folder){.path = self->folder}, "density.csv", csv.data, error);
    es_text_free(&csv);
    return status;
}

static es_result estimate_job(const es_job *job, es_sequence *sequence,
                              const es_arguments *arguments)
{
    es_status status = ES_OK;
    estimate self = {job->options, arguments->world, .folder = NULL};
    es_text text = {0};

    (void)sequence;
    ES_TRY(es_ranks_plan(&self.run, &self.world, &self.options,
                         &(es_monitor){.event = es_console_event}, prepare, &self, &self.error));
    if (!self.run.curve.count) {
        es_console_say("eigenslice: there is no density, since %s; give a longer time_limit or a "
                       "coarser resolution",
                       es_run_explain(&self.run, ES_STOPPED));
        goto done;
    }
    ES_TRY(save(&self));
    if (arguments->json)
        format_json(&self, &text);
    else if (es_arguments_own(arguments, "csv"))
        format_csv(&self, &text);
    else
        format_words(&self, &text);
    ES_TRY(es_console_print(&text, &self.error));
done:;
    bool is_short = status == ES_OK && !self.run.curve.count;
    es_ranks_close(&self.world, &self.run);
    free(self.folder);
    free(self.page);
    return is_short ? ES_INCOMPLETE : es_console_outcome(status, &self.error);
}

es_result es_command_density(const es_arguments *arguments)
{
    return es_for_each_job(arguments, (es_batch_work){estimate_job, .selects_everything = true});
}
