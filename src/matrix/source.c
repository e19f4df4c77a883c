#include "matrix/source.h"

#include "core/memory.h"

#include <archive.h>
#include <archive_entry.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BUFFER_SIZE = 2 * ES_LONGEST_LINE, READ_SIZE = 1 << 18 };

static es_status refuse_archive(es_source *source)
{
    const char *cause = archive_error_string(source->archive);
    return ES_REFUSE(source->error, "it cannot be read or decompressed: %s",
                     cause ? cause : "the data are damaged");
}

/* Move the unread bytes to the front and read more behind them. */
static es_status refill(es_source *source)
{
    size_t unread = source->end - source->next;
    memmove(source->buffer, source->buffer + source->next, unread);
    la_ssize_t count = archive_read_data(source->archive, source->buffer + unread, READ_SIZE);
    if (count < 0)
        return refuse_archive(source);
    source->next = 0;
    source->end = unread + (size_t)count;
    source->buffer[source->end] = '\0';
    source->exhausted = count == 0;
    return ES_OK;
}

static es_status open_archive(es_source *source, const char *path)
{
    struct archive *archive = source->archive = archive_read_new();
    struct archive_entry *entry;
    if (!archive)
        return ES_FAIL(source->error, ES_ERROR_MEMORY, "out of memory for libarchive");
    if (archive_read_support_filter_gzip(archive) < ARCHIVE_WARN ||
        archive_read_support_filter_bzip2(archive) < ARCHIVE_WARN ||
        archive_read_support_filter_xz(archive) < ARCHIVE_WARN ||
        archive_read_support_filter_zstd(archive) < ARCHIVE_WARN ||
        archive_read_support_format_empty(archive) != ARCHIVE_OK ||
        archive_read_support_format_raw(archive) != ARCHIVE_OK ||
        archive_read_open_filename(archive, path, READ_SIZE) != ARCHIVE_OK)
        return refuse_archive(source);
    int result = archive_read_next_header(archive, &entry);
    if (result == ARCHIVE_EOF)
        return ES_REFUSE(source->error, "the file is empty");
    return result == ARCHIVE_OK ? ES_OK : refuse_archive(source);
}

es_status es_source_open(es_source *source, const char *path, es_error *error)
{
    struct stat about;
    *source = (es_source){.error = error};
    if (stat(path, &about) != 0 || access(path, R_OK) != 0)
        return ES_FAIL_ERRNO(error, ES_ERROR_INPUT, "it cannot be opened");
    if (S_ISDIR(about.st_mode))
        return ES_REFUSE(error, "it is a folder, not a file");
    ES_CHECK(ES_NEW(error, source->buffer, BUFFER_SIZE));
    ES_CHECK(open_archive(source, path));
    ES_CHECK(refill(source));
    if (!strncmp(source->buffer, "\xef\xbb\xbf", 3))
        source->next = 3;
    if (!strncmp(source->buffer, "\xff\xfe", 2) || !strncmp(source->buffer, "\xfe\xff", 2))
        return ES_REFUSE(error, "the file is in UTF-16; save it as UTF-8 or ASCII");
    return ES_OK;
}

void es_source_close(es_source *source)
{
    if (source->archive)
        archive_read_free(source->archive);
    free(source->buffer);
    source->archive = NULL;
    source->buffer = NULL;
}

es_status es_source_line(es_source *source, char **line)
{
    size_t length;
    *line = NULL;
    source->line++;
    for (;;) {
        if (source->after_return && source->next < source->end) {
            source->next += source->buffer[source->next] == '\n';
            source->after_return = false;
        }
        length = strcspn(source->buffer + source->next, "\r\n");
        if (length > ES_LONGEST_LINE)
            return ES_REFUSE(source->error, "the line is longer than the limit of 1 MiB");
        if (source->next + length < source->end || source->exhausted)
            break;
        ES_CHECK(refill(source));
    }
    if (source->next == source->end) {
        source->line--;
        return ES_OK;
    }
    *line = source->buffer + source->next;
    source->next += length;
    if (source->next == source->end)
        return ES_OK;
    char ending = source->buffer[source->next];
    if (!ending)
        return ES_REFUSE(source->error, "the line holds a zero byte, so this is not plain text");
    source->after_return = ending == '\r';
    source->buffer[source->next++] = '\0';
    return ES_OK;
}

es_status es_source_blame(const es_source *source, const char *path, es_status status)
{
    if (status != ES_OK && source->line)
        es_error_prefix(source->error, "%s:%" PRId64 ": ", path, source->line);
    else if (status != ES_OK)
        es_error_prefix(source->error, "%s: ", path);
    return status;
}
