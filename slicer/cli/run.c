/* eigenslice run, and eigenslice resume.
 *
 * The ledger never says more than the disk holds: a slice is recorded once its checkpoint is
 * durable, a run once its files are, and the checkpoints go only after that. */
#include "cli/commands.h"
#include "cli/describe.h"
#include "core/memory.h"
#include "core/number.h"
#include "ledger/lessons.h"
#include "ledger/results.h"
#include "ledger/summary.h"
#include "matrix/load.h"
#include "plan/saved.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    es_database ledger;
    es_record record;
    es_events events; /* not yet in the ledger */
    es_folder folder;
    es_lessons lessons;
    es_run run;
    es_tape vectors;
    es_meter meter;
    es_seconds earlier; /* of the attempts before this one */
    double started;
    bool is_planned, keeps_vectors;
    es_heritage *heritage; /* or NULL */
    es_error error;
} attempt;

/* ---- Listening to the run ---- */

static void on_progress(void *context, es_progress progress)
{
    es_meter_show(&((attempt *)context)->meter, progress);
}

/* An event that cannot be kept is not worth ending the run for. */
static void on_event(void *context, es_event event)
{
    attempt *self = context;
    es_error ignored;
    es_console_event(NULL, event);
    (void)es_events_add(&self->events, event, self->earlier.total + es_now() - self->started,
                        &ignored);
}

static void on_remark(void *context, const char *remark)
{
    on_event(context, (es_event){"input", NULL, -1, remark, ES_NOTE});
}

static es_status on_piece(void *context, const es_piece_facts *facts, es_error *error)
{
    attempt *self = context;
    es_database ledger = self->ledger;
    ledger.error = error;
    self->record.seconds.total = self->earlier.total + es_now() - self->started;
    ES_CHECK(es_record_piece(&self->record, facts, self->run.survey.pace, error));
    return es_ledger_update(&ledger, &self->record, &self->events);
}

/* ---- The steps of a run ---- */

static es_status check_same_matrix(const attempt *self, const es_pencil *pencil, es_error *error)
{
    if (!*self->record.fingerprint.text ||
        es_label_is(self->record.fingerprint,
                    es_fingerprint_label(es_pencil_fingerprint(pencil)).text))
        return ES_OK;
    return ES_REFUSE(error,
                     "the matrix %s, or its overlap, has changed since run %" PRId64 " began",
                     self->record.matrix, self->record.run);
}

static es_status plan(attempt *self, const es_options *options)
{
    es_status status = ES_OK;
    es_error *error = &self->error;
    es_listener listener = {self, es_console_is_interrupted, on_progress, on_event, on_piece};
    es_pencil pencil = {0};

    self->keeps_vectors |= options->vectors;
    if (self->heritage)
        es_heritage_give(self->heritage, &pencil);
    ES_TRY(es_pencil_load(options, &pencil, (es_remarks){on_remark, self}, error));
    ES_TRY(check_same_matrix(self, &pencil, error));
    ES_TRY(es_lessons_plan(&self->lessons, &self->ledger, &self->run, options, &pencil,
                           (es_prior){.seconds = self->earlier.total}, listener, self->started,
                           error));
    self->is_planned = true;
done:
    es_pencil_release(&pencil);
    return status;
}

static es_status record_pieces(attempt *self)
{
    const es_store *store = &self->run.store;
    for (int64_t i = 0; i < store->count; i++)
        ES_CHECK(es_record_piece(&self->record, &store->pieces[i].facts, self->run.survey.pace,
                                 &self->error));
    return ES_OK;
}

static es_status solve(attempt *self)
{
    es_error *error = &self->error;
    es_record *record = &self->record;

    ES_CHECK(es_run_recover(&self->run, self->folder.checkpoints, error));
    ES_CHECK(es_record_start(record, self->run.options, error));
    ES_CHECK(es_record_plan(record, &self->run, error));
    ES_CHECK(record_pieces(self));
    if (!es_listener_stops(&self->run.listener)) /* or it may have been cut short */
        ES_CHECK(
            es_survey_save(&self->run.survey, self->run.fingerprint, self->folder.path, error));
    ES_CHECK(es_folder_put(&self->folder, ES_JOB_FILE, record->settings, error));
    ES_CHECK(es_ledger_update(&self->ledger, record, &self->events));
    es_console_say("Run %" PRId64 ": about %s eigenvalues in %" PRId64 " slice%s, about %s",
                   record->run, es_format_count((int64_t)(record->estimated_count + 0.5)).text,
                   record->slice_count, record->slice_count == 1 ? "" : "s",
                   es_format_seconds(record->predicted_seconds).text);
    self->meter = es_meter_start(record->predicted_seconds);
    ES_CHECK(es_tape_create(&self->vectors, self->folder.path, ES_VECTORS_FILE, error));
    return es_run_solve(&self->run, &self->vectors, ES_VECTORS_OFFSET, error);
}

static void add_up_seconds(attempt *self, double writing)
{
    const es_seconds *earlier = &self->earlier, *now = &self->run.seconds;
    self->record.seconds = (es_seconds){earlier->read + now->read,
                                        earlier->plan + now->plan,
                                        earlier->solve + now->solve,
                                        earlier->merge + now->merge,
                                        earlier->write + now->write + writing,
                                        earlier->total + es_now() - self->started};
}

static es_status record_saving(attempt *self)
{
    es_record *record = &self->record, previous;
    if (!record->previous)
        return ES_OK;
    es_status status = es_ledger_load(&self->ledger, record->previous, &previous);
    record->saved_matvecs = previous.matvecs + previous.saved_matvecs - record->matvecs;
    record->saved_seconds =
        es_record_work(&previous) + previous.saved_seconds - es_record_work(record);
    es_record_release(&previous);
    return status;
}

static es_status write_results(attempt *self)
{
    es_error *error = &self->error;
    es_record *record = &self->record;
    es_text json = {0};
    double start = es_now();

    ES_CHECK(es_record_plan(record, &self->run, error)); /* it may have been made anew */
    ES_CHECK(record_pieces(self));
    ES_CHECK(es_record_result(record, &self->run, error));
    if (self->keeps_vectors) {
        ES_CHECK(es_results_write_guards(&self->folder, &self->run.guards, error));
        ES_CHECK(es_results_commit_vectors(&self->run.pairs, error));
    }
    ES_CHECK(es_results_write_values(&self->folder, &self->run.pairs, record, error));
    add_up_seconds(self, es_now() - start);
    ES_CHECK(record_saving(self));
    es_summary_format(record, &json);
    es_status status = es_text_check(&json, error);
    if (status == ES_OK)
        status = es_folder_put(&self->folder, ES_SUMMARY_FILE, json.data, error);
    es_text_free(&json);
    return status == ES_OK ? es_ledger_update(&self->ledger, record, &self->events) : status;
}

/* This is done as well as it can be: the failure may be the ledger's own. */
static void record_failure(attempt *self)
{
    es_record *record = &self->record;
    es_database ledger = self->ledger;
    es_error ignored;

    ledger.error = &ignored;
    es_tape_close(&self->vectors);
    record->status = es_label_of("failed");
    record->completeness = es_label_of("unknown");
    (void)es_string_set(&ignored, &record->reason, self->error.message);
    add_up_seconds(self, 0);
    if (!self->is_planned) {
        es_folder_abandon(&self->folder);
        (void)es_string_set(&ignored, &record->folder, NULL);
    }
    if (record->run)
        (void)es_ledger_update(&ledger, record, &self->events);
}

/* Say how the attempt ended, and release it. */
static es_result conclude(attempt *self, es_status status, bool json)
{
    const es_record *record = &self->record;
    bool is_complete = es_label_is(record->status, "complete");
    es_result result = es_console_outcome(status, &self->error);
    es_text text = {0};

    if (status == ES_OK && !is_complete)
        result = ES_INCOMPLETE;
    if (is_complete)
        es_folder_tidy(&self->folder);
    if (json && record->name)
        es_summary_format(record, &text);
    else if (status == ES_OK)
        es_describe_outcome(record, &text);
    if (es_console_outcome(es_console_print(&text, &self->error), &self->error) != ES_SUCCESS)
        result = ES_FAILURE;
    if (self->is_planned && !is_complete)
        es_console_say("To go on: eigenslice resume %" PRId64 " --database '%s'", record->run,
                       self->ledger.path);

    es_run_close(&self->run);
    es_lessons_release(&self->lessons);
    es_tape_close(&self->vectors);
    es_folder_close(&self->folder);
    es_events_release(&self->events);
    es_record_release(&self->record);
    es_database_close(&self->ledger);
    return result;
}

static es_status solve_and_write(attempt *self)
{
    ES_CHECK(solve(self));
    return write_results(self);
}

/* ---- run ---- */

static es_status begin(attempt *self, const es_options *options)
{
    es_status status = ES_OK;
    es_error *error = &self->error;
    char *parent = NULL;

    ES_TRY(es_record_start(&self->record, options, error));
    ES_TRY(es_folder_make(options->output, error));
    ES_TRY(es_string_set(error, &parent, options->database));
    strrchr(parent, '/')[1] = '\0';
    ES_TRY(es_folder_make(parent, error));
    ES_TRY(es_database_open(&self->ledger, options->database, true, error));
    if (options->start)
        ES_TRY(es_ledger_owner(&self->ledger, options->start, &self->record.previous));
    ES_TRY(es_ledger_add(&self->ledger, &self->record, options->output, &self->folder));
done:
    free(parent);
    return status;
}

static es_result run_job(const es_job *job, es_chain *chain, const es_arguments *arguments)
{
    es_status status = ES_OK;
    attempt self = {
        .started = es_now(), .keeps_vectors = job->is_followed, .heritage = &chain->heritage};
    es_options options = es_heritage_options(&chain->heritage, &job->options);

    options.start = chain->folder ? chain->folder : options.start;
    ES_TRY(begin(&self, &options));
    ES_TRY(plan(&self, &options));
    ES_TRY(solve_and_write(&self));
    if (job->is_followed) {
        ES_TRY(es_chain_advance(chain, self.record.folder, !options.vectors, &self.error));
        ES_TRY(es_heritage_take(&chain->heritage, &self.run, &self.error));
    }
done:
    if (status != ES_OK)
        record_failure(&self);
    return conclude(&self, status, arguments->json);
}

es_result es_command_run(const es_arguments *arguments)
{
    es_console_catch_signals();
    return es_for_each_job(arguments, run_job);
}

/* ---- resume ---- */

static bool can_start_from(const char *path)
{
    es_start start;
    es_error ignored;
    es_status status = es_start_open(&start, path, &ignored);
    es_start_release(&start);
    return status == ES_OK;
}

/* The job as it was asked for, but without its time limit, which was the earlier attempt's, or a
 * start that has gone; and with its own survey. */
static es_status read_job(attempt *self, const es_arguments *arguments, es_batch *batch)
{
    char *job = self->record.job ? self->record.job : (char[]){""};
    es_text text = {job, (int64_t)strlen(job), 0, false};

    ES_CHECK(es_batch_parse(batch, self->ledger.path, &text, es_arguments_flags(arguments),
                            &self->error));
    es_options *options = &batch->jobs[0].options;
    if (!es_arguments_has(arguments, "time_limit"))
        options->time_limit = ES_AUTO;
    if (options->start && !can_start_from(options->start))
        ES_CHECK(es_string_set(&self->error, &options->start, NULL));
    return es_path_join(&options->survey, self->record.folder, ES_SURVEY_FILE, &self->error);
}

/* The record is read again under the lock, in case another process has just finished the run. */
static es_status take_over(attempt *self, const char *name)
{
    int64_t run;
    ES_CHECK(es_ledger_find(&self->ledger, name, &run));
    ES_CHECK(es_ledger_load(&self->ledger, run, &self->record));
    if (es_label_is(self->record.status, "complete"))
        return ES_OK;
    if (!self->record.folder)
        return ES_REFUSE(&self->error, "run %" PRId64 " never began, so run its job again", run);
    ES_CHECK(es_folder_hold(&self->folder, self->record.folder, &self->error));
    es_record_release(&self->record);
    return es_ledger_load(&self->ledger, run, &self->record);
}

es_result es_command_resume(const es_arguments *arguments)
{
    es_status status = ES_OK;
    attempt self = {.started = es_now()};
    es_batch batch = {0};
    char *path = NULL;

    es_console_catch_signals();
    ES_TRY(es_flags_ledger(es_arguments_flags(arguments), &path, &self.error));
    ES_TRY(es_database_open(&self.ledger, path, false, &self.error));
    ES_TRY(take_over(&self, arguments->operand));
    if (es_label_is(self.record.status, "complete"))
        goto done;
    self.earlier = self.record.seconds;
    on_event(&self, (es_event){"resume", NULL, -1, "the run was resumed", ES_QUIET});
    ES_TRY(read_job(&self, arguments, &batch));
    ES_TRY(plan(&self, &batch.jobs[0].options));
    if ((status = solve_and_write(&self)) != ES_OK)
        record_failure(&self);
done:
    if (status != ES_OK && !self.is_planned) /* the run is as it was, so there is no summary */
        es_record_release(&self.record);
    es_result result = conclude(&self, status, arguments->json);
    es_batch_release(&batch);
    free(path);
    return result;
}
