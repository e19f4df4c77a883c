/* The program's commands. Each returns the exit status. */
#ifndef ES_CLI_COMMANDS_H
#define ES_CLI_COMMANDS_H

#include "cli/arguments.h"
#include "cli/console.h"
#include "driver/warm.h"

typedef struct {
    const char *name;
    es_result (*function)(const es_arguments *arguments);
    const char *operand;     /* in brackets if it may be left out; empty if there is none */
    const char *const *keys; /* the flags that it takes; NULL for all */
    const char *help;
} es_command;

/* Ends with a NULL name. */
extern const es_command es_commands[];

es_result es_command_run(const es_arguments *arguments);
es_result es_command_resume(const es_arguments *arguments);
es_result es_command_plan(const es_arguments *arguments);
es_result es_command_verify(const es_arguments *arguments);
es_result es_command_devices(const es_arguments *arguments);
es_result es_command_info(const es_arguments *arguments);
es_result es_command_schema(const es_arguments *arguments);
es_result es_command_runs(const es_arguments *arguments);
es_result es_command_show(const es_arguments *arguments);

/* What the problems of a sequence have left so far. */
typedef struct {
    es_heritage heritage;
    char *folder;      /* of the last that wrote its pairs */
    bool is_temporary; /* its vectors are there only for the next */
} es_chain;

/* Move on to another folder, or to none. */
es_status es_chain_advance(es_chain *chain, const char *folder, bool is_temporary, es_error *error);

typedef es_result es_job_function(const es_job *job, es_chain *chain,
                                  const es_arguments *arguments);

/* Read the jobs, and do `each` to every good one, whatever becomes of the others. The result is the
 * gravest of theirs. */
es_result es_for_each_job(const es_arguments *arguments, es_job_function *each);

/* Of one command, or of the program for NULL. */
void es_help_format(const es_command *command, es_text *text);

#endif
