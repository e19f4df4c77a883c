/* The command `eigenslice submit`. */
#include "cli/execution.h"

#include <inttypes.h>

static const char *const keys[ES_SCRIPTS][2] = {
    {"work_script", "work_job"}, {"merge_script", "merge_job"}, {"run_script", "run_job"}};

/* A submission is of a run or of a sweep. */
typedef struct {
    int64_t run, sweep;
    const char *folder;
    int64_t ranks; /* It is 0 for a job array. */
    int64_t parts; /* An array solves so many slices or points. */
    es_text scripts[ES_SCRIPTS];
    int64_t jobs[ES_SCRIPTS];
} submission;

static bool has_script(const submission *self, es_script script)
{
    return (script == ES_RUN_SCRIPT) == (self->ranks > 0);
}

static void format_json(const submission *self, es_text *json)
{
    es_json_open(json, NULL, '{');
    es_json_integer(json, self->sweep ? "sweep" : "run", self->sweep ? self->sweep : self->run);
    es_json_string(json, "folder", self->folder);
    for (int i = 0; i < ES_SCRIPTS; i++) {
        es_json_string(json, keys[i][0], self->scripts[i].data);
        es_json_integer(json, keys[i][1], self->jobs[i]);
    }
    es_text_add(json, "}\n");
}

static void format_words(const submission *self, es_text *text)
{
    const int64_t *jobs = self->jobs;

    if (!jobs[ES_WORK_SCRIPT] && !jobs[ES_RUN_SCRIPT]) {
        for (int i = 0; i < ES_SCRIPTS; i++)
            if (self->scripts[i].data)
                es_text_add(text, "%s%s", text->length ? "\n" : "", self->scripts[i].data);
        return;
    }
    es_text_add(text, "%s %" PRId64 " is submitted\n", self->sweep ? "Sweep" : "Run",
                self->sweep ? self->sweep : self->run);
    if (jobs[ES_RUN_SCRIPT]) {
        es_describe_line(text, "ranks", "%" PRId64 ", as job %" PRId64, self->ranks,
                         jobs[ES_RUN_SCRIPT]);
    } else {
        es_describe_line(text, self->sweep ? "points" : "slices", "%" PRId64 ", as job %" PRId64,
                         self->parts, jobs[ES_WORK_SCRIPT]);
        es_describe_line(text, "merge", "job %" PRId64, jobs[ES_MERGE_SCRIPT]);
    }
    es_describe_line(text, "folder", "%s", self->folder);
    es_describe_next(text, "show", "", NULL, self->folder);
}

static es_status read_ranks(submission *self, const es_arguments *arguments, es_error *error)
{
    const char *ranks = es_arguments_own(arguments, "ranks");

    if (ranks && (!es_parse_integer(ranks, &self->ranks) || self->ranks < 1 ||
                  self->ranks > ES_MAX_RUN_DEVICES))
        return ES_INPUT_ERROR(error, "--ranks: expected a whole number from 1 to %d",
                              ES_MAX_RUN_DEVICES);
    return ES_OK;
}

static es_status submit(submission *self, const es_arguments *arguments, es_error *error)
{
    es_text text = {0};

    for (es_script i = 0; i < ES_SCRIPTS; i++)
        if (has_script(self, i))
            ES_CHECK(es_folder_put(&(es_folder){.path = (char *)self->folder}, es_script_names[i],
                                   self->scripts[i].data, error));
    for (es_script i = 0; i < ES_SCRIPTS && !es_arguments_own(arguments, "dry-run"); i++) {
        es_status status = has_script(self, i) ? es_slurm_submit(self->folder, i, self->jobs[0],
                                                                 &self->jobs[i], error)
                                               : ES_OK;
        if (status != ES_OK) {
            es_console_say("%s was not submitted. It is in %s", es_script_names[i], self->folder);
            return status;
        }
    }
    (arguments->json ? format_json : format_words)(self, &text);
    return es_console_print(&text, error);
}

static es_result conclude(submission *self, es_status status, const es_error *error)
{
    for (int i = 0; i < ES_SCRIPTS; i++)
        es_text_free(&self->scripts[i]);
    return es_console_outcome(status, error);
}

static es_result submit_job(const es_job *job, es_sequence *sequence, const es_arguments *arguments)
{
    es_status status = ES_OK;
    es_execution execution = {.started = es_now(), .goal = ES_GOAL_PLAN};
    es_error *error = &execution.error;
    submission self = {0};

    (void)sequence;
    ES_TRY(read_ranks(&self, arguments, error));
    ES_TRY(self.ranks ? es_saved_plan_defer(&execution, &job->options, self.ranks)
                      : es_saved_plan_save(&execution, &job->options));
    for (es_script i = 0; i < ES_SCRIPTS; i++)
        if (has_script(&self, i))
            ES_TRY(es_slurm_format(&execution, &job->options, i, &self.scripts[i], error));
    es_folder_close(&execution.folder); /* A worker may start at once. */
    self.run = execution.record.run;
    self.folder = execution.record.folder;
    self.parts = execution.record.slice_count;
    ES_TRY(submit(&self, arguments, error));
done:
    es_execution_release(&execution);
    return conclude(&self, status, error);
}

static es_result submit_sweep(const es_job *jobs, int64_t count, const es_arguments *arguments)
{
    es_status status = ES_OK;
    es_named_run made = {0};
    submission self = {0};
    es_error error;

    ES_TRY(read_ranks(&self, arguments, &error));
    ES_TRY(es_sweep_begin(&made, jobs, count, &error));
    for (es_script i = 0; i < ES_SCRIPTS; i++)
        if (has_script(&self, i))
            ES_TRY(es_slurm_format_sweep(&made.sweep, &jobs->options, i, self.ranks,
                                         &self.scripts[i], &error));
    self.sweep = made.sweep.number;
    self.folder = made.sweep.folder;
    self.parts = made.sweep.count;
    ES_TRY(submit(&self, arguments, &error));
done:
    es_named_run_release(&made);
    return conclude(&self, status, &error);
}

es_result es_command_submit(const es_arguments *arguments)
{
    return es_for_each_job(arguments, (es_batch_work){submit_job, submit_sweep, false});
}
