/* A file as a stream of text lines, decompressed and decoded on the way. */
#ifndef ES_MATRIX_SOURCE_H
#define ES_MATRIX_SOURCE_H

#include "core/basics.h"
#include "core/status.h"

enum { ES_LONGEST_LINE = 1 << 20 };

typedef struct {
    struct archive *archive;
    char *buffer;
    size_t next, end; /* the unread bytes */
    bool exhausted;
    bool after_return; /* the last line ended with CR, so that an LF now belongs to it */
    int64_t line;      /* of the last line read, from 1 */
    es_error *error;
} es_source;

/* Close the source whatever this returns. */
es_status es_source_open(es_source *source, const char *path, es_error *error);
void es_source_close(es_source *source);

/* The next line without its end (LF, CRLF or CR), or NULL after the last. It is valid, and may be
 * changed, until the next call. */
es_status es_source_line(es_source *source, char **line);

/* Pass on a status; if it is a failure, put the path and the line before the message. */
es_status es_source_blame(const es_source *source, const char *path, es_status status);

#endif
