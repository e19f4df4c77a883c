/* For a method that solves a task's slices as one, and then gives each its part. */
#ifndef ES_METHOD_JOINT_H
#define ES_METHOD_JOINT_H

#include "method/task.h"

/* Starts zeroed but for the task. */
typedef struct {
    const es_task *task;
    int64_t matvecs;
    es_ending ending; /* ES_SOLVED while all is well */
    es_proof proof;
} es_joint;

/* The first slice's design, over all of them. */
es_slice es_joint_slice(const es_slice *slices, int64_t count);

/* Report more matvecs. False if the work should end. */
bool es_joint_proceed(es_joint *self, int64_t matvecs);

es_status es_joint_deliver(const es_joint *self, es_answer answer);

/* The task as a helper sees it: one slice, whose matvecs and answer come here. */
es_task es_joint_task(es_joint *self, const es_slice *whole);

#endif
