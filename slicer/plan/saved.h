/* A survey as a file, so that a later run on the same matrix need not take it again. */
#ifndef ES_PLAN_SAVED_H
#define ES_PLAN_SAVED_H

#include "plan/survey.h"

#define ES_SURVEY_FILE "survey.bin"

es_status es_survey_save(const es_survey *survey, uint64_t fingerprint, const char *folder,
                         es_error *error);

/* A file that is missing or damaged is an input error. Release the survey whatever this returns. */
es_status es_survey_load(es_survey *survey, uint64_t *fingerprint, const char *path,
                         es_error *error);

#endif
