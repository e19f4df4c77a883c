#include "matrix/market.h"

#include "core/number.h"
#include "core/text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#define BLANKS " \t"

typedef enum { REAL, DOUBLE, INTEGER, COMPLEX, PATTERN } field_kind;
typedef enum { GENERAL, SYMMETRIC, HERMITIAN, SKEW } symmetry_kind;

typedef struct {
    field_kind field;
    symmetry_kind symmetry;
    int64_t promised; /* entries, by the size line */
} header;

static const char *skip_blanks(const char *at)
{
    while (*at == ' ' || *at == '\t')
        at++;
    return at;
}

static es_status banner_word(char **rest, const char *kind, const char *const *words, int *index,
                             es_error *error)
{
    const char *word = strtok_r(NULL, BLANKS, rest);
    if (!word)
        return ES_REFUSE(error, "the banner ends before its %s, such as '%s'", kind, words[0]);
    return es_choose_word(kind, word, words, index, error);
}

static es_status read_banner(es_source *source, header *head)
{
    static const char *const objects[] = {"matrix", NULL};
    static const char *const formats[] = {"coordinate", "array", NULL};
    static const char *const fields[] = {"real", "double", "integer", "complex", "pattern", NULL};
    static const char *const symmetries[] = {"general", "symmetric", "hermitian", "skew-symmetric",
                                             NULL};
    es_error *error = source->error;
    char *line, *rest;
    int object, format, field, symmetry;
    do
        ES_CHECK(es_source_line(source, &line));
    while (line && !*skip_blanks(line));
    const char *mark = line ? strtok_r(line + strspn(line, "%" BLANKS), BLANKS, &rest) : NULL;
    if (!mark || !es_words_match(mark, "MatrixMarket"))
        return ES_REFUSE(error, "expected a banner such as "
                                "'%%%%MatrixMarket matrix coordinate real symmetric'");
    ES_CHECK(banner_word(&rest, "object", objects, &object, error));
    ES_CHECK(banner_word(&rest, "format", formats, &format, error));
    if (format != 0)
        return ES_REFUSE(error, "the file holds a dense array; save it in coordinate format");
    ES_CHECK(banner_word(&rest, "field", fields, &field, error));
    ES_CHECK(banner_word(&rest, "symmetry", symmetries, &symmetry, error));
    if (symmetry == SKEW)
        return ES_REFUSE(error, "the matrix is skew-symmetric, not symmetric or Hermitian");
    *head = (header){.field = (field_kind)field, .symmetry = (symmetry_kind)symmetry};
    return ES_OK;
}

/* The next line that is neither blank nor a comment, or NULL. */
static es_status data_line(es_source *source, const char **data)
{
    char *line;
    do {
        ES_CHECK(es_source_line(source, &line));
        *data = line ? skip_blanks(line) : NULL;
    } while (*data && (!**data || **data == '%'));
    return ES_OK;
}

static es_status refuse_word(const char *at, const char *expected, es_error *error)
{
    if (!*at)
        return ES_REFUSE(error, "the line ends where %s should be", expected);
    return ES_REFUSE(error, "expected %s, found '%.*s'", expected,
                     (int)es_min((int64_t)strcspn(at, BLANKS), 60), at);
}

/* Step over a word that was scanned up to `end`. False if that is not where the word ends. */
static bool advance(const char **at, const char *end)
{
    if (!end || (*end && *end != ' ' && *end != '\t'))
        return false;
    *at = skip_blanks(end);
    return true;
}

static es_status read_integer(const char **at, const char *what, int64_t *value, es_error *error)
{
    return advance(at, es_scan_integer(*at, value)) ? ES_OK : refuse_word(*at, what, error);
}

static es_status read_real(const char **at, double *value, es_error *error)
{
    const char *end = es_scan_real(*at, value);
    return end && isfinite(*value) && advance(at, end) ? ES_OK
                                                       : refuse_word(*at, "a finite number", error);
}

static es_status read_size(es_source *source, header *head, int64_t *rows)
{
    es_error *error = source->error;
    const char *at;
    int64_t columns;
    ES_CHECK(data_line(source, &at));
    if (!at)
        return ES_REFUSE(error, "the file ends before its size line");
    ES_CHECK(read_integer(&at, "the number of rows", rows, error));
    ES_CHECK(read_integer(&at, "the number of columns", &columns, error));
    ES_CHECK(read_integer(&at, "the number of entries", &head->promised, error));
    if (*at)
        return refuse_word(at, "the end of the size line", error);
    if (*rows != columns)
        return ES_REFUSE(error, "the matrix is not square: %" PRId64 " by %" PRId64, *rows,
                         columns);
    if (*rows < 1 || *rows > ES_MOST_ROWS)
        return ES_REFUSE(error, "%" PRId64 " rows is outside the limits of 1 and %d", *rows,
                         ES_MOST_ROWS);
    if (head->promised < 0)
        return ES_REFUSE(error, "the number of entries is negative");
    return ES_OK;
}

static es_status read_entry(const char *at, const header *head, es_entries *entries,
                            es_error *error)
{
    int64_t row, column;
    double real = 1, imaginary = 0;
    ES_CHECK(read_integer(&at, "a row index", &row, error));
    ES_CHECK(read_integer(&at, "a column index", &column, error));
    if (head->field != PATTERN)
        ES_CHECK(read_real(&at, &real, error));
    if (head->field == COMPLEX)
        ES_CHECK(read_real(&at, &imaginary, error));
    if (*at && *at != '%')
        return refuse_word(at, "the end of the entry", error);
    if (es_min(row, column) < 1 || es_max(row, column) > entries->rows)
        return ES_REFUSE(error,
                         "entry (%" PRId64 ", %" PRId64 ") is out of range: indices run from 1 to "
                         "%" PRId64,
                         row, column, entries->rows);
    if (head->symmetry == SYMMETRIC && imaginary != 0)
        return ES_REFUSE(error, "the matrix is complex symmetric, not Hermitian: this entry has an "
                                "imaginary part");
    return es_entries_add(entries, row - 1, column - 1, real, imaginary, error);
}

es_status es_market_read(es_source *source, es_entries *entries)
{
    header head;
    ES_CHECK(read_banner(source, &head));
    ES_CHECK(read_size(source, &head, &entries->rows));
    entries->is_complex = head.field == COMPLEX;
    entries->is_triangle = head.symmetry != GENERAL;
    for (;;) {
        const char *line;
        ES_CHECK(data_line(source, &line));
        if (!line)
            break;
        if (entries->count == head.promised)
            return ES_REFUSE(source->error, "more entries than the %" PRId64 " of the size line",
                             head.promised);
        ES_CHECK(read_entry(line, &head, entries, source->error));
    }
    if (entries->count < head.promised)
        return ES_REFUSE(source->error,
                         "the file ends after %" PRId64 " of its %" PRId64 " entries",
                         entries->count, head.promised);
    return ES_OK;
}
