/* The command `eigenslice count`. */
#include "cli/cli.h"

static es_result count_job(const es_job *job, es_sequence *sequence, const es_arguments *arguments)
{
    es_status status = ES_OK;
    es_options options = job->options;
    es_monitor monitor = {.event = es_console_event};
    es_table table = es_table_for(arguments, "lrr", "name|value|count_below");
    int64_t counts[ES_MAX_NUMBERS];
    es_pencil pencil = {0};
    es_run run = {0};
    es_text text = {0};
    es_error error;

    (void)sequence;
    es_options_select_everything(&options);
    ES_TRY(es_pencil_load(es_options_input(&options), &pencil, &monitor, &error));
    ES_TRY(es_run_plan(&run,
                       (es_run_input){&options, &pencil, .monitor = monitor, .started = es_now(),
                                      .goal = ES_GOAL_COUNTS},
                       &error));
    ES_TRY(es_run_count_below(&run, arguments->numbers, arguments->number_count, counts, &error));
    for (int i = 0; i < arguments->number_count; i++) {
        es_table_text(&table, options.name);
        es_table_real(&table, arguments->numbers[i], NULL);
        es_table_integer(&table, counts[i]);
    }
    es_table_finish(&table, "", &text);
    ES_TRY(es_console_print(&text, &error));
done:
    es_text_free(&table.cells);
    es_run_close(&run);
    es_pencil_release(&pencil);
    return es_console_outcome(status, &error);
}

es_result es_command_count(const es_arguments *arguments)
{
    es_error error;

    if (!arguments->number_count)
        return es_console_outcome(
            ES_INPUT_ERROR(&error, "count needs a value, as in 'eigenslice count H.mtx 0.5'"),
            &error);
    return es_for_each_job(arguments, (es_batch_work){count_job, .selects_everything = true});
}
