/* eigenslice plan */
#include "cli/commands.h"
#include "cli/describe.h"
#include "core/number.h"
#include "ledger/lessons.h"
#include "ledger/summary.h"
#include "matrix/load.h"

#include <unistd.h>

static es_range user_bounds(const es_survey *survey)
{
    return (es_range){es_to_user(survey->units, survey->bounds.low),
                      es_to_user(survey->units, survey->bounds.high)};
}

static double count_error(const es_run *run)
{
    if (run->selector.kind != ES_SELECT_INTERVAL || run->known_count >= 0)
        return 0;
    return es_density_error(&run->survey.density, es_survey_range(&run->survey, run->interval));
}

static void format_json(const es_run *run, const es_record *record, const char *learnt,
                        es_text *json)
{
    es_json_open(json, NULL, '{');
    es_json_string(json, "name", record->name);
    es_json_open(json, "bounds", '[');
    es_json_real(json, NULL, user_bounds(&run->survey).low);
    es_json_real(json, NULL, user_bounds(&run->survey).high);
    es_text_add(json, "]");
    es_json_real(json, "estimated_count", record->estimated_count);
    es_json_real(json, "count_error", count_error(run));
    es_json_real(json, "predicted_seconds", record->predicted_seconds);
    es_json_real(json, "plan_seconds", run->seconds.plan);
    es_json_integer(json, "predicted_bytes", record->predicted_bytes);
    es_json_string(json, "why", run->why);
    es_json_string(json, "history", learnt);
    es_json_open(json, "devices", '[');
    for (int i = 0; i < run->team.count; i++)
        es_json_string(json, NULL, run->team.devices[i]->name);
    es_text_add(json, "]");
    es_json_slices(json, record);
    es_text_add(json, "}\n");
}

static void format_words(const es_run *run, const es_record *record, const char *learnt,
                         es_text *text)
{
    es_range bounds = user_bounds(&run->survey);
    double vectors = record->estimated_count * (double)record->rows *
                     (double)es_scalar_bytes(es_device_scalar(run->team.host));

    es_text_add(text, "Plan for ");
    es_text_add_printable(text, record->name);
    es_text_add(text, "\n");
    es_describe_matrix(record, text);
    es_describe_line(text, "spectrum", "within [%.6g, %.6g]", bounds.low, bounds.high);
    es_describe_line(text, "count", "%.0f +/- %.0f in [%.8g, %.8g]", record->estimated_count,
                     count_error(run), run->interval.low, run->interval.high);
    for (int i = 0; i < run->team.count; i++)
        es_describe_line(text, i ? "" : "devices", "%s: %s", run->team.devices[i]->name,
                         run->team.devices[i]->description);
    es_describe_line(text, "why", "%s", run->why);
    if (*learnt)
        es_describe_line(text, "history", "%s", learnt);
    es_describe_line(text, "check", "%s",
                     es_method_needs_host(run->plan.slices->method) ? "the method proves its count"
                     : run->certifies ? "a random probe of each slice, and inertia"
                                      : "a random probe of each slice");
    es_describe_line(text, "time", "about %s, without reading and writing",
                     es_format_seconds(record->predicted_seconds).text);
    es_describe_line(text, "memory", "about %s, of %s allowed",
                     es_format_bytes(record->predicted_bytes).text,
                     es_format_bytes(run->team.memory).text);
    es_describe_line(text, "disk", "about %s of vectors, and as much again while it runs",
                     es_format_bytes((int64_t)vectors).text);
    es_describe_slices(record, true, text);
}

/* The problems of a sequence are planned as if each were the first. */
static es_result plan_job(const es_job *job, es_chain *chain, const es_arguments *arguments)
{
    const es_options *options = &job->options;
    es_status status = ES_OK;
    es_error error;
    es_pencil pencil = {0};
    es_database ledger = {0};
    es_lessons lessons = {0};
    es_run run = {0};
    es_record record = {0};
    es_text text = {0};
    double started = es_now();

    (void)chain;
    ES_TRY(es_pencil_load(options, &pencil, (es_remarks){es_console_remark, NULL}, &error));
    if (access(options->database, F_OK) == 0)
        ES_TRY(es_database_open(&ledger, options->database, false, &error));
    ES_TRY(es_lessons_plan(&lessons, ledger.handle ? &ledger : NULL, &run, options, &pencil,
                           (es_prior){0}, (es_listener){.event = es_console_event}, started,
                           &error));
    ES_TRY(es_record_start(&record, options, &error));
    ES_TRY(es_record_plan(&record, &run, &error));
    (arguments->json ? format_json : format_words)(&run, &record, lessons.said, &text);
    ES_TRY(es_console_print(&text, &error));
done:
    es_record_release(&record);
    es_run_close(&run);
    es_lessons_release(&lessons);
    es_database_close(&ledger);
    es_pencil_release(&pencil);
    return es_console_outcome(status, &error);
}

es_result es_command_plan(const es_arguments *arguments)
{
    return es_for_each_job(arguments, plan_job);
}
