/* Reading matrices from files. */
#ifndef ES_IO_IO_H
#define ES_IO_IO_H

#include "matrix/matrix.h"

#include <iconv.h>
#include <pthread.h>

/* ---- stream.c ---- */

/* A stream gives a file as bytes or as lines of text. It unpacks, decompresses and decodes on the
 * way. */

#define ES_STANDARD_INPUT "-"

enum { ES_LONGEST_LINE = 1 << 20, ES_HEAD_SIZE = 4096, ES_READ_SIZE = 1 << 16 };

typedef struct {
    const char *path;
    int descriptor;
    int64_t file_size; /* -1 for a pipe. */
    struct es_source *source;
    struct archive *archive; /* It unpacks the source. */
    const char *compression; /* NULL for a plain file. */
    const char *container;   /* "tar", "zip" or NULL. */
    char member[256];        /* This file of the container is being read. */
    int64_t pulled;          /* This many bytes of the member have been read. */
    int64_t expanded;        /* This many bytes of all members have been read. */
    bool has_failed;
    int64_t limit; /* If this is not 0, a plain file is read directly, and ends at this byte. */

    /* The unread bytes, and then a zero. At first they are the member's head, or all of
     * it. */
    char *buffer;
    int64_t capacity;
    size_t next, end;
    bool exhausted;

    /* The fields from here on are for text. */
    const char *encoding; /* Set if the text has to be decoded. */
    iconv_t decoder;
    char *encoded;
    size_t undecoded;
    bool after_return; /* The last line ended with CR, so that an LF now belongs to it. */
    int64_t line;      /* The number of the last line read, from 1. */
    bool lacks_ending; /* That line was ended only by the end of the file. */
    es_error *error;
} es_stream;

/* Unless `unpacks` is false, a container is opened at its first file. Close the stream whatever
 * this returns. */
es_status es_stream_open(es_stream *stream, const char *path, bool unpacks, es_error *error);
void es_stream_close(es_stream *stream);

/* Read on to the file's checksums, after a reader has ended with this status. Damage that they show
 * replaces the reader's own refusal. */
es_status es_stream_finish(es_stream *stream, es_status status);

/* Go on to the container's next file. */
es_status es_stream_next_member(es_stream *stream, bool *found);

/* Read bytes from the member itself, past the buffer. Getting none means that it has ended. */
es_status es_stream_pull(es_stream *stream, char *bytes, size_t size, size_t *got);

/* Read bytes. Getting fewer than `size` means that the member has ended. */
es_status es_stream_read(es_stream *stream, void *bytes, int64_t size, int64_t *got);

/* Read just so many bytes. `what` names them, if the file ends first. */
es_status es_stream_read_all(es_stream *stream, void *bytes, int64_t size, const char *what);

/* Give the array, whose element and shape are set, its data. A plain file is mapped; otherwise
 * memory grows only as data arrive. With -1 rows, as many are taken as there are. */
es_status es_stream_take(es_stream *stream, es_array *array);

/* Do the same for a list, but keep only this span of its elements. */
es_status es_stream_take_part(es_stream *stream, es_array *array, es_span part);

/* Return whether the stream is a regular file as it stands on the disk. */
static inline bool es_stream_is_plain(const es_stream *stream)
{
    return stream->file_size >= 0 && !stream->compression && !stream->container &&
           !stream->encoding;
}

/* Return the number of the member's bytes that the reader has taken. */
static inline int64_t es_stream_position(const es_stream *stream)
{
    return stream->pulled - (int64_t)(stream->end - stream->next);
}

/* Pass on a status; if it is a failure, put the path and the line before the message. */
es_status es_stream_add_location(const es_stream *stream, es_status status);

/* ---- lines.c ---- */

/* From here on the stream is text: drop a byte-order mark, and turn UTF-16 or UTF-32 into UTF-8. */
es_status es_stream_decode(es_stream *stream);

/* Return the next line without its end (LF, CRLF or CR), or NULL after the last. It is valid, and
 * may be changed, until the next call. */
es_status es_stream_line(es_stream *stream, char **line);

/* Have at least so many unread bytes in the buffer, or all that are left. */
es_status es_stream_fill(es_stream *stream, int64_t size);

/* Cut what is left of a plain file into nearly equal parts of whole lines, and read only one. */
es_status es_stream_narrow(es_stream *stream, int part, int parts);

/* ---- preview.c ---- */

/* Text with no signature is recognised by a preview, which describes its first lines. It leaves out
 * blank lines and comments. */

enum { ES_PREVIEW_LINES = 24, ES_PREVIEW_VALUES = 6 };

typedef struct {
    int64_t number;
    int64_t fields, numbers; /* So many of its fields are numbers. */
    bool has_label;          /* Its first field is not a number. */
    bool opens_empty;        /* Its first field is empty. */
    bool has_fraction;
    /* So many fields are empty, or stand for a missing number, as NaN does. */
    int64_t missing;
    /* The place, from 1, and the text of its first field that is no number; and of the first such
     * field after a label. */
    struct {
        int64_t place;
        bool is_missing;
        char text[24];
    } odd[2];
    double complex values[ES_PREVIEW_VALUES];
} es_line_summary;

typedef struct {
    es_line_summary lines[ES_PREVIEW_LINES];
    int count;
    int body;    /* The lines before this one are titles, headings or sizes. */
    bool is_all; /* The file has no more lines. */
} es_preview;

/* The stream is left as it was. */
es_status es_preview_take(es_preview *preview, const es_stream *stream);

/* Refuse a line that would pass for a heading, but is a row with a bad cell. */
es_status es_preview_check(const es_preview *preview, es_stream *stream);

/* ---- formats.c ---- */

/* A format's reader fills a list of entries or a dense array, and leaves assembly and the check of
 * symmetry to its caller. */

typedef enum {
    ES_FLOAT32 = 1,
    ES_FLOAT64,
    ES_FLOAT128,
    ES_COMPLEX64,
    ES_COMPLEX128
} es_scalar_name;
extern const char *const es_scalar_names[];

/* Format options are what a job says of a file that does not say it itself. Zero is `auto`. */
typedef struct {
    char *variable;
    int64_t rows;
    int scalar;
    int index_base; /* One more than the job's `first_index`. */
    bool is_overlap;
    struct es_matrix_cache *cache; /* It may be NULL. */
} es_format_options;

typedef struct es_reader {
    es_stream stream;
    es_format_options format_options;
    es_preview preview;
    const es_monitor *monitor;
    es_error *error;

    /* If this is not NULL, each of these ranks reads its own part of the entries, or sets
     * `is_dense` and reads no more. */
    es_lockstep *lockstep;
    /* A format that can be streamed calls this, unless it is NULL, whenever ES_STREAMED_ENTRIES
     * have gathered. It takes them away, and adds their number to `passed`. */
    es_status (*pass_on)(struct es_reader *self);
    int64_t passed;

    /* The reader fills in the fields from here on. */
    es_entries entries; /* These have their rows set, unless there is a dense array. */
    es_array dense;
    bool is_dense;
    es_row_labels labels;
    /* Until labels are collected, positions hold nodes, and this has two freedoms an entry. */
    uint8_t *freedoms;
    int64_t freedom_capacity;
    int64_t promised; /* A format that can be streamed says that the file has so many entries. */
    /* So many comments could have been data, and the first is on this line. */
    int64_t doubtful_comments, first_doubtful;
    char details[96]; /* How the file describes itself. */
} es_reader;

typedef struct {
    const char *name;
    bool is_text; /* A text format is looked for after decoding. */
    bool (*recognises)(const es_reader *reader, const char *head, size_t size);
    es_status (*read)(es_reader *reader);
    unsigned abilities;
} es_format;

/* The first four say how a format can be read by several ranks. */
enum {
    ES_READS_PLAIN_PARTS = 1, /* Each rank can read a part of a plain file. */
    ES_READS_ANY_PARTS = 2,   /* It can do so for any regular file. */
    ES_STREAMS = 4,
    ES_ONLY_DENSE = 8,
    ES_HAS_VARIABLES = 16, /* Its reader obeys `variable`. */
    ES_IS_GUESSED = 32,    /* It has no signature, and is recognised by the preview. */
};

enum { ES_STREAMED_ENTRIES = 1 << 16 };

/* Open the file, find its format by its content, and read it. Release the reader whatever this
 * returns. */
es_status es_read_file(es_reader *reader, const char *path, const es_format **format);

/* The two steps of es_read_file. */
es_status es_reader_open(es_reader *reader, const char *path, const es_format **format);
es_status es_reader_read(es_reader *reader, const es_format *format);

void es_reader_release(es_reader *reader);

/* ---- npy.c ---- */

/* Read one .npy array, of at most two dimensions. A list is one column. */
es_status es_npy_read(es_stream *stream, es_array *array);

/* ---- vector.c ---- */

/* Read a file that has one row or one column of finite numbers into a zeroed array, which stays
 * empty for any other file. Release it whatever this returns. */
es_status es_vector_read(const char *path, es_array *vector, es_error *error);

/* ---- built.c ---- */

/* A built matrix is a model, a sum or a Bloch sum. Its setting is a mapping, and not a path. */
bool es_is_built(const char *setting);

/* Check such a setting without reading a file, and name its kind. */
es_status es_built_check(const char *setting, const char **name, es_error *error);

/* Load the matrix of a zeroed pencil from a file, from {file: FILE, variable: NAME}, or from a
 * built matrix's mapping. */
es_status es_pencil_load_nested(const es_flow *node, es_pencil *pencil, const es_monitor *monitor,
                                es_error *error);

/* The files of sums, kept for all the points of a sweep. Several threads may use it. */
typedef struct es_matrix_cache {
    pthread_mutex_t lock;
    int64_t room; /* In bytes. */
    struct es_cached_matrix *first;
} es_matrix_cache;

void es_matrix_cache_release(es_matrix_cache *cache);

/* ---- setting_files.c ---- */

/* The files of a mapping are the words under `file` and `bloch`, and those among the items of
 * `sum`, `expect` and `project`. One that cannot be parsed has none. */

/* Call a function for each file that a setting, which may be NULL, is or names. */
typedef es_status es_file_visitor(void *context, const char *path);
es_status es_setting_files(const char *setting, es_file_visitor *visit, void *context);

/* Replace a mapping by one whose files are found from this folder. */
es_status es_setting_locate_files(char **setting, const char *folder, es_error *error);

/* ---- load.c ---- */

/* The origin is what was learnt of a file in reading it. */
typedef struct {
    char format[256];
    bool is_triangle;   /* The file gave only one triangle. */
    const char *labels; /* What names the rows, or is NULL. */
} es_origin;

/* Refuse so many rows if this machine could not work on them. A short file can claim any number. */
es_status es_rows_check_memory(int64_t rows, es_error *error);

/* Read a file or build a model. `origin` may be NULL. Release the matrix whatever this returns. */
es_status es_matrix_read(const char *setting, es_format_options format_options, es_matrix *matrix,
                         es_origin *origin, const es_monitor *monitor, es_error *error);

/* Do what es_matrix_read does, with no format options. */
es_status es_matrix_load(const char *setting, es_matrix *matrix, const es_monitor *monitor,
                         es_error *error);

/* Where the matrices of a pencil come from. Each is a file or a built-in model. */
typedef struct {
    const char *matrix, *overlap; /* The overlap may be NULL. */
    es_format_options format_options;
    char
        *overlap_variable; /* It takes the place of the format options' variable for the overlap. */
    int64_t threads;
} es_pencil_input;

static inline es_format_options es_overlap_format_options(es_pencil_input input)
{
    input.format_options.variable = input.overlap_variable;
    input.format_options.is_overlap = true;
    return input.format_options;
}

/* Read those of the two matrices that the pencil does not have yet. */
es_status es_pencil_load(es_pencil_input input, es_pencil *pencil, const es_monitor *monitor,
                         es_error *error);

/* Return roughly the memory that es_pencil_load would take at its peak, or 0 if that is not known.
 */
double es_pencil_guess_bytes(es_pencil_input input);

/* Return whether neither matrix comes from a pipe. */
bool es_pencil_can_be_read_again(es_pencil_input input);

/* ---- spread_pencil.c and tiled_pencil.c ---- */

/* Every rank calls these, and gets the same status. The pencil starts zeroed, and must be released
 * whatever they return. */

/* Read or build the job's matrices in parts, check them as one process would, and partition their
 * rows. If either matrix is dense, `*is_dense` is set and the pencil is of no use. */
es_status es_pencil_spread(es_pencil *pencil, es_comm ranks, es_pencil_input input, bool *is_dense,
                           const es_monitor *monitor, es_error *error);

/* Read dense matrices in tiles, reduce them and normalize them. A pencil that needs
 * more than `spare` bytes is refused. */
es_status es_pencil_load_tiles(es_pencil *pencil, es_comm ranks, es_pencil_input input,
                               es_grid_shape grid, int64_t spare, const es_monitor *monitor,
                               es_error *error);

/* ---- start.c ---- */

#define ES_VECTORS_FILE "eigenvectors.npy"
#define ES_GUARDS_FILE "guards.npy"

/* Read a run's folder, or a .npy file, into zeroed arrays. Release them whatever this returns. */
es_status es_start_files_read(const char *path, es_array *vectors, es_array *guards,
                              es_error *error);

#endif
