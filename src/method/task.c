#include "method/task.h"

#include "device/operations.h"
#include "method/lanczos.h"

#include <stdarg.h>
#include <stdio.h>

es_status es_task_solve(es_device *device, const es_task *task)
{
    const es_answer nothing = {
        .ending = ES_SOLVED,
        .vectors = {.rows = device->matrix->rows, .scalar = es_device_scalar(device)}};
    for (const es_slice *slice = task->slices; slice < task->slices + task->count; slice++)
        ES_CHECK(es_slice_is_empty(slice) ? task->deliver(task, slice, &nothing)
                                          : es_lanczos_solve(device, task, slice));
    return ES_OK;
}

void es_task_note(const es_task *task, const es_slice *slice, const char *kind, const char *format,
                  ...)
{
    char text[ES_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    task->note(task, slice, kind, text);
}
