/* The command `eigenslice plan`. */
#include "cli/execution.h"

#include <unistd.h>

/* Return a range of eigenvalues in the job's units. */
static es_range shown(const es_run *run, es_range range)
{
    return run->options->units == ES_UNITS_HERTZ
               ? (es_range){es_to_hertz(range.low), es_to_hertz(range.high)}
               : range;
}

static void format_words(const es_run *run, const es_record *record, const char *learnt,
                         es_text *text)
{
    es_normalization units = run->survey.normalization;
    es_range bounds = shown(run, (es_range){es_to_user(units, run->survey.bounds.low),
                                            es_to_user(units, run->survey.bounds.high)}),
             interval = shown(run, run->interval);
    const char *unit = run->options->units == ES_UNITS_HERTZ ? " Hz" : "";

    es_text_add(text, "Plan for ");
    es_text_add_printable(text, record->name);
    es_text_add(text, "\n");
    es_describe_matrix(record, text);
    es_describe_line(text, "spectrum", "within [%.6g, %.6g]%s", bounds.low, bounds.high, unit);
    es_describe_line(text, "count", "%.0f +/- %.0f in [%.8g, %.8g]%s", record->estimated_count,
                     es_run_count_error(run), interval.low, interval.high, unit);
    for (int i = 0; i < run->device_set.count; i++)
        es_describe_line(text, i ? "" : "devices", "%s: %s", run->device_set.devices[i]->name,
                         run->device_set.devices[i]->description);
    if (run->device_set.proxy_count)
        es_describe_line(text, "", "and %d on other ranks", run->device_set.proxy_count);
    if (run->plan.slices->row_blocks > 1)
        es_describe_line(text, "", "each task splits its rows among %d of them",
                         (int)run->plan.slices->row_blocks);
    es_describe_line(text, "why", "%s", run->why);
    if (*learnt)
        es_describe_line(text, "history", "%s", learnt);
    es_describe_line(text, "check", "%s",
                     es_methods[run->plan.slices->method].needs_host ? "the method proves its count"
                     : es_methods[run->plan.slices->method].proves_count &&
                             !run->options->method.is_list
                         ? "inertia at the ends of each slice"
                     : run->certifies ? "a random probe of each slice, and inertia"
                                      : "a random probe of each slice");
    es_describe_line(text, "time", "about %s, without reading and writing",
                     es_format_seconds(record->predicted_seconds).text);
    if (run->plan.storing > 0)
        es_describe_line(text, "", "and about %s more on the host, if its disk writes %g GB/s",
                         es_format_seconds(run->plan.storing).text, ES_RATE_DISK / 1e9);
    es_describe_line(text, "memory", "about %s, of %s allowed",
                     es_format_bytes(record->predicted_bytes).text,
                     es_format_bytes(run->device_set.memory).text);
    es_describe_line(text, "disk", "about %s while it runs",
                     es_format_bytes(es_run_predicted_disk(run)).text);
    if (record->folder)
        es_describe_line(text, "folder", "%s", record->folder);
    es_describe_slices(record, true, text);
}

/* This reads the ledger if there is one, and writes nothing. */
static es_status plan_only(es_execution *self, const es_options *options)
{
    if (access(options->database, F_OK) == 0)
        ES_CHECK(es_database_open(&self->ledger, options->database, false, &self->error));
    ES_CHECK(es_execution_make_plan(self, options));
    ES_CHECK(es_record_start(&self->record, options, &self->error));
    return es_record_plan(&self->record, &self->run, &self->error);
}

typedef struct {
    double seconds;
    int64_t bytes, disk;
} totals;

static es_result plan_and_add(const es_job *job, const es_arguments *arguments, totals *sum)
{
    es_status status = ES_OK;
    es_execution self = {arguments->world, .started = es_now(), .goal = ES_GOAL_PLAN};
    es_text text = {0};

    ES_TRY((es_arguments_own(arguments, "save") ? es_saved_plan_save : plan_only)(&self,
                                                                                  &job->options));
    (arguments->json ? es_plan_format : format_words)(&self.run, &self.record, self.history.said,
                                                      &text);
    *sum = (totals){sum->seconds + self.record.predicted_seconds,
                    es_max(sum->bytes, self.record.predicted_bytes),
                    sum->disk + es_run_predicted_disk(&self.run)};
    ES_TRY(es_console_print(&text, &self.error));
done:
    es_execution_release(&self);
    return es_console_outcome(status, &self.error);
}

/* The problems of a sequence are planned as if each were the first. */
static es_result plan_job(const es_job *job, es_sequence *sequence, const es_arguments *arguments)
{
    (void)sequence;
    return plan_and_add(job, arguments, &(totals){0});
}

static es_result plan_sweep(const es_job *jobs, int64_t count, const es_arguments *arguments)
{
    es_result result = ES_SUCCESS;
    totals sum = {0};
    es_text text = {0};
    es_error error;

    for (const es_job *job = jobs; job < jobs + count; job++)
        if (job->status == ES_OK)
            result = es_gravest(result, plan_and_add(job, arguments, &sum));
    if (arguments->json || result != ES_SUCCESS)
        return result;
    es_text_add(&text, "\nIn total, for the sweep's %s points\n", es_format_count(count).text);
    es_describe_line(&text, "time", "about %s, one after another",
                     es_format_seconds(sum.seconds).text);
    es_describe_line(&text, "memory", "about %s for the largest", es_format_bytes(sum.bytes).text);
    es_describe_line(&text, "disk", "at most about %s", es_format_bytes(sum.disk).text);
    return es_console_outcome(es_console_print(&text, &error), &error);
}

es_result es_command_plan(const es_arguments *arguments)
{
    return es_for_each_job(arguments, (es_batch_work){plan_job, plan_sweep, false});
}
