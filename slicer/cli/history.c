/* eigenslice runs, and eigenslice show */
#include "cli/commands.h"
#include "cli/describe.h"
#include "cli/table.h"
#include "core/number.h"
#include "ledger/summary.h"

#include <inttypes.h>
#include <stdlib.h>

typedef es_status (*query)(const es_database *ledger, const es_arguments *arguments, es_text *text);

static es_result ask(const es_arguments *arguments, query answer)
{
    es_status status = ES_OK;
    es_error error;
    es_database ledger = {0};
    es_text text = {0};
    char *path = NULL;

    ES_TRY(es_flags_ledger(es_arguments_flags(arguments), &path, &error));
    ES_TRY(es_database_open(&ledger, path, false, &error));
    ES_TRY(answer(&ledger, arguments, &text));
    ES_TRY(es_console_print(&text, &error));
done:
    es_text_free(&text);
    es_database_close(&ledger);
    free(path);
    return es_console_outcome(status, &error);
}

static void add_row(es_table *table, const es_record *record)
{
    es_table_cell(table, "%" PRId64, record->run);
    es_table_cell(table, "%s", record->name ? record->name : "");
    es_table_cell(table, "%s", record->started.text);
    es_table_cell(table, "%s", record->status.text);
    es_table_cell(table, "%s", es_format_count(record->count).text);
    es_table_cell(table, "%" PRId64, record->slice_count);
    es_table_cell(table, "%s", es_format_seconds(record->seconds.total).text);
    es_table_cell(table, "%.60s", record->reason ? record->reason : "");
}

static es_status list_runs(const es_database *ledger, const es_arguments *arguments, es_text *text)
{
    es_status status = ES_OK;
    es_table table = es_table_start("rlllrrrl", "run|name|started|status|count|slices|time|");
    es_record record = {0};
    int64_t run = 0;

    ES_TRY(es_ledger_after(ledger, run, &run));
    while (run) {
        ES_TRY(es_ledger_load(ledger, run, &record));
        if (arguments->json)
            es_summary_format(&record, text);
        else
            add_row(&table, &record);
        es_record_release(&record);
        ES_TRY(es_ledger_after(ledger, run, &run));
    }
    if (!arguments->json)
        es_table_finish(&table, "", text);
done:
    es_text_free(&table.cells);
    es_record_release(&record);
    return status;
}

static void describe_events(const es_events *events, es_text *text)
{
    es_table table = es_table_start("rlrll", "time|event|slice|device|");
    for (const es_event_record *event = events->items; event < events->items + events->count;
         event++) {
        es_table_cell(&table, "%s", es_format_seconds(event->seconds).text);
        es_table_cell(&table, "%s", event->kind.text);
        es_table_cell(&table, "%s", event->slice < 0 ? "" : es_format_count(event->slice).text);
        es_table_cell(&table, "%s", event->device.text);
        es_table_cell(&table, "%s", event->text ? event->text : "");
    }
    es_text_add(text, "\n");
    es_table_finish(&table, "  ", text);
}

static void describe_run(const es_record *record, const es_events *events, es_text *text)
{
    es_describe_outcome(record, text);
    es_describe_matrix(record, text);
    es_describe_line(text, "started", "%s on %s", record->started.text,
                     record->host ? record->host : "an unnamed host");
    if (record->devices)
        es_describe_line(text, "devices", "%s", record->devices);
    es_describe_line(text, "software", "eigenslice %s; %s", record->version.text,
                     record->libraries ? record->libraries : "");
    if (record->slice_count) {
        es_describe_line(text, "predicted", "%.0f eigenvalues, %s, %s", record->estimated_count,
                         es_format_seconds(record->predicted_seconds).text,
                         es_format_bytes(record->predicted_bytes).text);
        es_describe_slices(record, false, text);
    }
    if (events->count)
        describe_events(events, text);
}

static es_status show_run(const es_database *ledger, const es_arguments *arguments, es_text *text)
{
    es_status status = ES_OK;
    es_record record = {0};
    es_events events = {0};
    int64_t run;

    ES_TRY(es_ledger_find(ledger, arguments->operand, &run));
    ES_TRY(es_ledger_load(ledger, run, &record));
    ES_TRY(es_ledger_load_events(ledger, run, &events));
    if (arguments->json)
        es_summary_format(&record, text);
    else
        describe_run(&record, &events, text);
done:
    es_events_release(&events);
    es_record_release(&record);
    return status;
}

es_result es_command_runs(const es_arguments *arguments)
{
    return ask(arguments, list_runs);
}

es_result es_command_show(const es_arguments *arguments)
{
    return ask(arguments, show_run);
}
