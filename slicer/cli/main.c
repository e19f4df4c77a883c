#include "cli/commands.h"

#include <malloc.h>
#include <string.h>

static const char *const ledger_keys[] = {"database", "output", NULL};
static const char *const resume_keys[] = {"database", "output", "devices",    "gpu_kernel",
                                          "threads",  "memory", "time_limit", NULL};
static const char *const verify_keys[] = {"matrix",  "overlap", "devices",
                                          "threads", "memory",  NULL};
static const char *const info_keys[] = {"variable", "rows", "scalar", "first_index", NULL};
static const char *const no_keys[] = {NULL};
static const char *const devices_keys[] = {"matrix", "threads", NULL};

const es_command es_commands[] = {
    {"run", es_command_run, "[JOB.yaml]", NULL, "plan, solve, merge and record"},
    {"plan", es_command_plan, "[JOB.yaml]", NULL, "show what a run would do, and solve nothing"},
    {"resume", es_command_resume, "RUN", resume_keys, "solve the slices that are not done"},
    {"verify", es_command_verify, "FOLDER", verify_keys,
     "check a run's files, trusting nothing in them"},
    {"runs", es_command_runs, "", ledger_keys, "list past runs"},
    {"show", es_command_show, "RUN", ledger_keys, "show one run: its phases, slices and events"},
    {"devices", es_command_devices, "", devices_keys,
     "show what would be used, and why a GPU is not; --benchmark times each"},
    {"info", es_command_info, "FILE", info_keys,
     "describe a matrix file, and what was assumed in reading it"},
    {"schema", es_command_schema, "", no_keys, "print a JSON Schema of job files, for an editor"},
    {0},
};

static es_status find_command(const char *name, const es_command **command, es_error *error)
{
    const char *names[ES_COUNT(es_commands)];
    int index;
    for (int i = 0; i < ES_COUNT(es_commands); i++)
        names[i] = es_commands[i].name;
    ES_CHECK(es_choose_word("command", name, names, &index, error));
    *command = &es_commands[index];
    return ES_OK;
}

static es_status check_usage(const es_command *command, const es_arguments *arguments,
                             es_error *error)
{
    if (arguments->operand && !*command->operand)
        return ES_REFUSE(error, "%s did not expect '%.80s'", command->name, arguments->operand);
    if (!arguments->operand && *command->operand && *command->operand != '[')
        return ES_REFUSE(error, "%s needs a %s", command->name, command->operand);
    if (arguments->benchmark && strcmp(command->name, "devices") != 0)
        return ES_REFUSE(error, "%s does not take --benchmark", command->name);
    for (int i = 0; i < arguments->flag_count && command->keys; i++)
        if (es_word_index(arguments->flags[i].option->key, command->keys) < 0)
            return ES_REFUSE(error, "%s does not take --%s; see 'eigenslice %s --help'",
                             command->name, arguments->flags[i].option->key, command->name);
    return ES_OK;
}

static es_status print_help(const es_command *command, es_error *error)
{
    es_text text = {0};
    es_help_format(command, &text);
    return es_console_print(&text, error);
}

static es_status print_version(es_error *error)
{
    es_text text = {0};
    es_text_add(&text, "eigenslice %s\n", es_version());
    return es_console_print(&text, error);
}

int main(int count, char **words)
{
    es_status status = ES_OK;
    es_result result = ES_SUCCESS;
    es_error error;
    es_arguments arguments = {0};
    const es_command *command = NULL;

#ifdef M_MMAP_THRESHOLD /* give large blocks back when they are freed, to keep to `memory` */
    mallopt(M_MMAP_THRESHOLD, 2 * ES_MIB);
#endif
    if (count < 2) {
        status = ES_REFUSE(&error, "name a command; 'eigenslice --help' lists them");
    } else if (!strcmp(words[1], "--version")) {
        status = print_version(&error);
    } else if (!strcmp(words[1], "--help") || !strcmp(words[1], "-h") ||
               !strcmp(words[1], "help")) {
        if (count > 2)
            ES_TRY(find_command(words[2], &command, &error));
        status = print_help(command, &error);
    } else {
        ES_TRY(find_command(words[1], &command, &error));
        ES_TRY(es_arguments_parse(&arguments, count - 2, words + 2, &error));
        ES_TRY(arguments.help ? print_help(command, &error)
                              : check_usage(command, &arguments, &error));
        if (!arguments.help)
            result = command->function(&arguments);
    }
done:
    es_arguments_release(&arguments);
    return (int)(status == ES_OK ? result : es_console_outcome(status, &error));
}
