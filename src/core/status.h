/* How a function fails: it returns a status, and whoever detects the fault writes one message. */
#ifndef ES_CORE_STATUS_H
#define ES_CORE_STATUS_H

typedef enum {
    ES_OK,
    ES_ERROR_INPUT,    /* the user can mend it: a setting, a file's content */
    ES_ERROR_MEMORY,   /* the system or the budget refused an allocation */
    ES_ERROR_SYSTEM,   /* a file or a library failed */
    ES_ERROR_NUMERIC,  /* LAPACK failed, or a number is no longer finite */
    ES_ERROR_DEVICE,   /* this device is no longer usable */
    ES_ERROR_POISONED, /* nor is any other GPU, in this process */
} es_status;

enum { ES_MESSAGE_SIZE = 1024 };

typedef struct {
    char message[ES_MESSAGE_SIZE];
    int line; /* within a setting's text, from 0: where a fault in it lies */
} es_error;

#define ES_PRINTF(at) __attribute__((format(printf, at, (at) + 1)))

void es_error_write(es_error *error, const char *format, ...) ES_PRINTF(2);

/* Put context, such as a file and line, before the message. */
void es_error_prefix(es_error *error, const char *format, ...) ES_PRINTF(2);

/* Write the message and append the text of errno. */
void es_error_write_errno(es_error *error, const char *format, ...) ES_PRINTF(2);

/* Receives remarks for the user. A NULL function discards them. */
typedef struct {
    void (*function)(void *context, const char *remark);
    void *context;
} es_remarks;

void es_remark(es_remarks remarks, const char *format, ...) ES_PRINTF(2);

/* These are macros so that a static analyser sees which status comes back. */
#define ES_FAIL(error, status, ...) (es_error_write(error, __VA_ARGS__), (status))
#define ES_FAIL_ERRNO(error, status, ...) (es_error_write_errno(error, __VA_ARGS__), (status))
#define ES_REFUSE(error, ...) ES_FAIL(error, ES_ERROR_INPUT, __VA_ARGS__)

/* For a function with something to release: it has a local `status` and a label `done`. */
#define ES_TRY(call)                                                                               \
    do {                                                                                           \
        status = (call);                                                                           \
        if (status != ES_OK)                                                                       \
            goto done;                                                                             \
    } while (0)

/* For a function with nothing to release. */
#define ES_CHECK(call)                                                                             \
    do {                                                                                           \
        es_status checked = (call);                                                                \
        if (checked != ES_OK)                                                                      \
            return checked;                                                                        \
    } while (0)

#endif
