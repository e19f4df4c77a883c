/* The steps of one process's work on a run: begin, plan, solve and record. */
#include "cli/execution.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* ---- Listening to the run ---- */

static void on_progress(void *context, es_progress progress)
{
    es_execution *self = context;
    if (!self->is_quiet)
        es_progress_bar_show(&self->progress_bar, progress);
}

/* A warning is one line, and is kept once however often it is given. */
static void add_warning(es_text *warnings, const char *warning)
{
    es_text line = {0};
    es_text_add_printable(&line, warning);
    es_text_add(&line, "\n");
    if (!strstr(es_text_string(warnings), es_text_string(&line)))
        es_text_add(warnings, "%s", es_text_string(&line));
    warnings->failed |= line.failed;
    es_text_free(&line);
}

/* An event that cannot be recorded does not end the run. */
void es_execution_event(void *context, es_event event)
{
    es_execution *self = context;
    es_error ignored;
    if (!self->is_quiet)
        es_console_event(NULL, event);
    if (event.level == ES_WARNING)
        add_warning(&self->warnings, event.text);
    (void)es_events_add(&self->events, event, self->earlier.total + es_now() - self->started,
                        &ignored);
}

static es_status on_checkpoint(void *context, const es_checkpoint_header *header, es_error *error)
{
    es_execution *self = context;
    return es_ledger_writer_add(&self->writer, header, &self->events, error);
}

/* ---- The steps of a run ---- */

es_status es_execution_begin(es_execution *self, const es_options *options)
{
    es_error *error = &self->error;

    ES_CHECK(es_record_start(&self->record, options, error));
    ES_CHECK(es_folder_make(options->output, error));
    ES_CHECK(es_database_open(&self->ledger, options->database, true, error));
    es_ledger_catch_up(&self->ledger);
    if (options->start)
        ES_CHECK(es_ledger_owner(&self->ledger, options->start, &self->record.previous));
    return es_ledger_add(&self->ledger, &self->record, options->output, &self->folder);
}

static bool can_start_from(const char *path)
{
    es_start start;
    es_error ignored;
    es_status status = es_start_files_read(path, &start.vectors, &start.guards, &ignored);
    es_start_release(&start);
    return status == ES_OK;
}

static es_grid_shape squarest_grid(int ranks)
{
    int rows = 1;
    for (int side = 2; side * side <= ranks; side++)
        rows = ranks % side ? rows : side;
    return (es_grid_shape){rows, ranks / rows};
}

es_status es_execution_read_job(es_execution *self, es_flags flags, bool keeps_time_limit,
                                es_batch *batch)
{
    char *job = self->record.job ? self->record.job : (char[]){""};
    es_text text = {job, (int64_t)strlen(job), 0, false};
    int ranks = es_world_size(&self->world);

    ES_CHECK(es_batch_parse(batch, self->record.folder, &text, flags, &self->error));
    es_options *options = &batch->jobs[0].options;
    if (!keeps_time_limit && !es_flags_have(flags, "time_limit"))
        options->time_limit = ES_AUTO;
    int64_t size = es_grid_ranks(options->grid);
    if (size > 1 && !es_flags_have(flags, "grid") && self->record.ranks && ranks != size &&
        (ranks != self->record.ranks || ranks % size))
        options->grid =
            options->grid.columns == 1 ? (es_grid_shape){ranks, 1} : squarest_grid(ranks);
    if (!*self->record.fingerprint.text && !es_folder_has(self->record.folder, ES_SURVEY_FILE))
        return ES_OK; /* It has not been surveyed yet. */
    if (options->start && !can_start_from(options->start))
        ES_CHECK(es_string_set(&self->error, &options->start, NULL));
    return es_path_join(&options->survey, self->record.folder, ES_SURVEY_FILE, &self->error);
}

static es_status check_same_matrix(const es_execution *self, const es_pencil *pencil,
                                   es_error *error)
{
    if (!*self->record.fingerprint.text ||
        es_label_is(self->record.fingerprint,
                    es_fingerprint_label(es_pencil_fingerprint(pencil)).text))
        return ES_OK;
    return ES_INPUT_ERROR(error,
                          "the matrix %s, or its overlap, has changed since run %" PRId64 " began",
                          self->record.matrix, self->record.run);
}

/* Scale the run's predictions by the speed of past runs, and say what the ledger gave. */
static es_status apply_history(es_execution *self, es_record *now)
{
    es_run *run = &self->run;
    es_history *history = &self->history;

    ES_CHECK(es_record_plan(now, run, &self->error));
    if (self->ledger.handle)
        ES_CHECK(es_history_calibrate(history, &self->ledger, now, &run->survey.calibration));
    es_history_explain(history, run->is_cached);
    if (history->settled.count && run->problem->selector.kind == ES_SELECT_INTERVAL)
        snprintf(run->why, sizeof run->why, "run %" PRId64 " of the same job used it",
                 history->run);
    if (*history->said)
        es_monitor_log(&run->monitor, ES_QUIET, "learn", "%s", history->said);
    return ES_OK;
}

/* What planning needs beside the execution. */
typedef struct {
    es_execution *execution;
    es_monitor monitor;
    es_warm_start *warm;
    es_record now;
} planning;

static void forget_values(es_warm_start *warm)
{
    free(warm->values);
    warm->values = NULL;
    warm->count = 0;
    warm->fingerprint = 0;
}

/* A neighbour gives its survey if it had the same pencil, and otherwise its vectors. */
static es_status learn_from_neighbour(es_execution *self, es_label fingerprint, int64_t rows)
{
    const es_record *neighbour = self->neighbour;
    es_history *history = &self->history;

    if (es_label_is(neighbour->fingerprint, fingerprint.text)) {
        ES_CHECK(es_path_join(&history->survey, neighbour->folder, ES_SURVEY_FILE, &self->error));
        history->options.survey = history->survey;
    } else if (neighbour->rows == rows && neighbour->count &&
               es_folder_has(neighbour->folder, ES_VECTORS_FILE)) {
        history->options.start = neighbour->folder;
        self->record.previous = neighbour->run;
    }
    return ES_OK;
}

/* Check the pencil that has been loaded, and look for earlier runs of it. */
static es_status prepare(void *context, const es_options *options, es_pencil *pencil,
                         es_run_input *input)
{
    planning *work = context;
    es_execution *self = work->execution;
    es_warm_start *warm = work->warm;

    ES_CHECK(check_same_matrix(self, pencil, &self->error));
    ES_CHECK(es_record_start(&work->now, options, &self->error));
    forget_values(warm);
    es_history_release(&self->history);
    self->history.options = *options;
    if (!options->survey && !options->start) {
        work->now.fingerprint =
            es_fingerprint_label(warm->fingerprint = es_pencil_fingerprint(pencil));
        if (self->ledger.handle)
            ES_CHECK(es_history_find(&self->history, &self->ledger, &work->now, warm));
        ES_CHECK(es_history_find_density(&self->history, work->now.fingerprint, &self->error));
        if (self->neighbour)
            ES_CHECK(
                learn_from_neighbour(self, work->now.fingerprint, es_matrix_order(&pencil->A)));
    }
    *input = (es_run_input){&self->history.options,
                            pencil,
                            warm,
                            work->monitor,
                            self->world,
                            self->started,
                            self->earlier.total,
                            .keeps_vectors = self->keeps_vectors,
                            .goal = self->goal};
    return ES_OK;
}

es_status es_execution_make_plan(es_execution *self, const es_options *options)
{
    es_warm_start cold = {0};
    es_options with_grid = *options;
    planning work = {self,
                     {self, es_console_is_interrupted, on_progress, .event = es_execution_event},
                     self->warm ? self->warm : &cold,
                     {.ranks = es_world_size(&self->world)}};

    es_status status = es_ranks_plan(&self->run, &self->world, &with_grid, &work.monitor, prepare,
                                     &work, &self->error);
    if (status == ES_OK)
        status = apply_history(self, &work.now);
    forget_values(work.warm); /* They hold only for this matrix. */
    es_record_release(&work.now);
    return status;
}

es_status es_execution_plan(es_execution *self, const es_options *options)
{
    self->keeps_vectors |= options->vectors;
    ES_CHECK(es_execution_make_plan(self, options));
    ES_CHECK(es_run_recover(&self->run, self->folder.checkpoints, &self->error));
    self->is_planned = true;
    return ES_OK;
}

static void add_up_seconds(es_execution *self, double writing)
{
    const es_seconds *earlier = &self->earlier, *now = &self->run.seconds;
    self->record.seconds = (es_seconds){earlier->read + now->read,
                                        earlier->plan + now->plan,
                                        earlier->solve + now->solve,
                                        earlier->merge + now->merge,
                                        earlier->write + now->write + writing,
                                        earlier->total + es_now() - self->started};
}

static es_status save_plan(es_execution *self, const char *status)
{
    es_error *error = &self->error;
    es_record *record = &self->record;

    ES_CHECK(es_record_start(record, self->run.options, error));
    record->status = es_label_of(status);
    ES_CHECK(es_record_plan(record, &self->run, error));
    ES_CHECK(es_record_checkpoints(record, &self->run, error));
    if (!es_monitor_stops(&self->run.monitor)) /* A survey that was cut short is not saved. */
        ES_CHECK(es_survey_save(&self->run.survey, self->run.problem->fingerprint,
                                self->folder.path, error));
    ES_CHECK(es_folder_put(&self->folder, ES_JOB_FILE, record->settings, error));
    add_up_seconds(self, 0);
    return ES_OK;
}

es_status es_execution_record_plan(es_execution *self, const char *status)
{
    ES_CHECK(save_plan(self, status));
    return es_ledger_update(&self->ledger, &self->record, &self->events);
}

static es_status solve(es_execution *self)
{
    es_error *error = &self->error;
    const es_record *record = &self->record;

    if (!self->is_quiet)
        es_console_say("Run %" PRId64 ": about %s eigenvalues in %" PRId64 " slice%s, about %s",
                       record->run, es_format_count((int64_t)(record->estimated_count + 0.5)).text,
                       record->slice_count, record->slice_count == 1 ? "" : "s",
                       es_format_seconds(record->predicted_seconds).text);
    self->progress_bar = es_progress_bar_start(record->predicted_seconds);
    ES_CHECK(es_file_create(&self->vectors, self->folder.path, ES_VECTORS_FILE, error));
    if (!self->ledger.handle)
        return es_run_solve(&self->run, &self->vectors, ES_VECTORS_OFFSET, error);
    ES_CHECK(es_ledger_writer_start(&self->writer, &self->ledger, &self->record,
                                    self->run.survey.calibration,
                                    self->started - self->earlier.total, error));
    self->run.observer = (es_checkpoint_observer){on_checkpoint, self};
    es_status status = es_run_solve(&self->run, &self->vectors, ES_VECTORS_OFFSET, error);
    es_error ignored;
    es_status written =
        es_ledger_writer_stop(&self->writer, &self->events, status == ES_OK ? error : &ignored);
    return status == ES_OK ? written : status;
}

static es_status record_saving(es_execution *self)
{
    es_record *record = &self->record, previous;
    if (!record->previous || !self->ledger.handle)
        return ES_OK;
    es_status status = es_ledger_load(&self->ledger, record->previous, &previous);
    record->saved_matvecs = previous.matvecs + previous.saved_matvecs - record->matvecs;
    record->saved_seconds =
        es_record_work(&previous) + previous.saved_seconds - es_record_work(record);
    es_record_release(&previous);
    return status;
}

static es_status write_summary(const es_execution *self, es_error *error)
{
    es_text json = {0};

    es_summary_format(&self->record, &json);
    es_status status = es_text_check(&json, error);
    if (status == ES_OK)
        status = es_folder_put(&self->folder, ES_SUMMARY_FILE, json.data, error);
    es_text_free(&json);
    return status;
}

static es_status write_results(es_execution *self)
{
    es_error *error = &self->error;
    es_record *record = &self->record;
    double start = es_now();

    ES_CHECK(es_record_finish(record, &self->run, error));
    ES_CHECK(es_text_check(&self->warnings, error));
    ES_CHECK(es_string_set(error, &record->warnings, self->warnings.data));
    if (self->keeps_vectors) {
        ES_CHECK(es_results_write_guards(&self->folder, &self->run.guards, error));
        ES_CHECK(es_results_commit_vectors(&self->run.pairs, error));
    }
    ES_CHECK(es_results_write_rows(&self->folder, &self->run.problem->pencil.labels, error));
    ES_CHECK(
        es_results_write_measures(&self->folder, &self->run.pairs, &self->run.measured, error));
    ES_CHECK(es_results_write_values(&self->folder, &self->run, record, error));
    add_up_seconds(self, es_now() - start);
    ES_CHECK(record_saving(self));
    return write_summary(self, error);
}

/* The results are in the folder, so a ledger that cannot be written neither holds them up nor fails
 * the run. */
es_status es_execution_finish(es_execution *self)
{
    ES_CHECK(save_plan(self, "running"));
    es_database_hurry(&self->ledger, true);
    (void)es_ledger_update(&self->ledger, &self->record, &self->events);
    es_status status = solve(self);
    es_database_hurry(&self->ledger, false);
    ES_CHECK(status);
    ES_CHECK(write_results(self));
    if (es_ledger_update(&self->ledger, &self->record, &self->events) != ES_OK)
        es_console_say("warning: %s; the results are written, and the next run will record them",
                       self->error.message);
    return ES_OK;
}

void es_execution_record_failure(es_execution *self)
{
    es_record *record = &self->record;
    es_database ledger = self->ledger;
    es_error ignored;

    ledger.error = &ignored;
    es_file_close(&self->vectors);
    record->status = es_label_of("failed");
    record->completeness = es_label_of("unknown");
    (void)es_string_set(&ignored, &record->reason, self->error.message);
    (void)es_string_set(&ignored, &record->warnings, self->warnings.data);
    add_up_seconds(self, 0);
    if (record->sweep && self->folder.is_held) {
        (void)write_summary(self, &ignored);
    } else if (!self->is_planned && !record->sweep) {
        es_folder_abandon(&self->folder);
        (void)es_string_set(&ignored, &record->folder, NULL);
    }
    if (record->run)
        (void)es_ledger_update(&ledger, record, &self->events);
}

static void describe(const es_execution *self, es_text *text)
{
    enum { FEW = 20 }; /* No more eigenvalues than this are printed. */
    const es_record *record = &self->record;
    const es_pairs *pairs = &self->run.pairs;

    es_describe_outcome(record, text);
    if (es_label_is(record->status, "complete") && record->folder)
        es_describe_next(text, pairs->count > FEW || !self->is_planned ? "values report" : "report",
                         es_format_real((double)record->run).text,
                         self->ledger.handle ? self->ledger.path : NULL, record->folder);
    if (isfinite(record->fermi_level))
        es_describe_line(text, "filling", "the Fermi level is %.12g, and the band energy %.12g",
                         record->fermi_level, record->band_energy);
    if (pairs->count && pairs->count <= FEW) {
        es_text_add(text, "\n");
        es_values_describe(record, text);
    }
}

static void say_how_to_resume(const es_execution *self)
{
    es_text command = {0};

    if (self->ledger.handle)
        es_text_add(&command, " %" PRId64 " --database", self->record.run);
    es_text_add_shell_word(&command, self->ledger.handle ? self->ledger.path : self->record.folder);
    es_console_say("To go on: eigenslice resume%s", es_text_string(&command));
    es_text_free(&command);
}

es_result es_execution_conclude(es_execution *self, es_status status, bool json)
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
        describe(self, &text);
    if (es_console_outcome(es_console_print(&text, &self->error), &self->error) != ES_SUCCESS)
        result = ES_FAILURE;
    if (self->is_planned && !is_complete)
        say_how_to_resume(self);

    es_execution_release(self);
    return result;
}

void es_execution_release(es_execution *self)
{
    es_ranks_close(&self->world, &self->run);
    es_history_release(&self->history);
    es_file_close(&self->vectors);
    es_folder_close(&self->folder);
    es_events_release(&self->events);
    es_text_free(&self->warnings);
    es_record_release(&self->record);
    es_database_close(&self->ledger);
}
