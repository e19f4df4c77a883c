/* The command line after the command's name. Every job key is a flag. */
#ifndef ES_CLI_ARGUMENTS_H
#define ES_CLI_ARGUMENTS_H

#include "job/job.h"

enum { ES_MOST_FLAGS = 64 };

typedef struct {
    const char *operand; /* a job file, a run or a folder; NULL if there is none */
    bool json, help, benchmark;
    es_flag flags[ES_MOST_FLAGS];
    int flag_count;
} es_arguments;

/* Release the arguments whatever this returns. */
es_status es_arguments_parse(es_arguments *arguments, int count, char **words, es_error *error);
void es_arguments_release(es_arguments *arguments);

es_flags es_arguments_flags(const es_arguments *arguments);
bool es_arguments_has(const es_arguments *arguments, const char *key);

#endif
