/* How arrays and matrices are stored. */
#ifndef ES_MATRIX_STORAGE_H
#define ES_MATRIX_STORAGE_H

#include "matrix/layout.h"

#include <math.h>

/* ---- array.c ---- */

/* An array holds numbers of any type, as a binary file does. */

/* A mapping is a private view of a file. A write copies its page, and never reaches the file. */
typedef struct {
    void *start;
    size_t size;
} es_mapping;

/* Unmap the mapping. If it is zeroed, free `data` instead. */
void es_mapping_release(es_mapping mapping, void *data);

typedef struct {
    char kind;       /* B, i, u, f or c, as in NumPy. A float of 16 bytes is IEEE's. */
    int bytes;       /* One number, complex or not, has this many. */
    bool is_swapped; /* Its byte order is not this machine's. */
} es_element;

#define ES_IS_LITTLE_ENDIAN (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)

/* An array starts zeroed. */
typedef struct {
    es_element element;
    int64_t rows, columns;
    bool by_columns;
    char *data;
    es_mapping mapping;
    int64_t skipped; /* If a rank has read only a part, the data start with this element. */
} es_array;

static inline es_element es_element_of_doubles(bool is_complex)
{
    return (es_element){is_complex ? 'c' : 'f', is_complex ? 16 : 8, false};
}

static inline int64_t es_array_count(const es_array *array)
{
    return array->rows * array->columns;
}

/* Return the element in this place of the data. As an index, a value that is out of range or no
 * integer gives -1. */
double complex es_array_value(const es_array *array, int64_t at);
int64_t es_array_index(const es_array *array, int64_t at);

static inline double complex es_array_entry(const es_array *array, int64_t row, int64_t column)
{
    return es_array_value(array, array->by_columns ? column * array->rows + row
                                                   : row * array->columns + column);
}

void es_array_release(es_array *array);

/* Return cabs(z), quickly unless the square overflows or underflows. */
static inline double es_modulus(double complex z)
{
    double square = creal(z) * creal(z) + cimag(z) * cimag(z);
    return cimag(z) == 0 ? fabs(creal(z)) : isnormal(square) ? sqrt(square) : cabs(z);
}

/* These get and put a number in a list of doubles, or of pairs of them. */
static inline double complex es_get_number(const double *list, bool is_complex, int64_t at)
{
    return is_complex ? __builtin_complex(list[2 * at], list[2 * at + 1]) : list[at];
}

static inline void es_put_number(double *list, bool is_complex, int64_t at, double complex value)
{
    list[is_complex ? 2 * at : at] = creal(value);
    if (is_complex)
        list[2 * at + 1] = cimag(value);
}

/* ---- sell.c ---- */

/* The CPU multiplies by a sparse matrix in a sliced ELLPACK (SELL) form. It has chunks of four
 * rows, which take far fewer instructions and loads together than apart. Off the main diagonal a
 * chunk has three kinds of entry, in this order.
 *
 * - A diagonal has one index and one value, the same in all its rows, as in a stencil.
 * - A column has one index and a value for each row, as in a dense block.
 * - The remainder has an index and a value for each row.
 *
 * Gaps are filled with zeros. Indices count from the chunk's first row, so chunks that are alike
 * share their list of indices, of values, or both. */

enum { ES_CHUNK_ROWS = 4 };

typedef struct {
    int64_t indices, values; /* Its lists start here. */
    double diagonal[ES_CHUNK_ROWS];
} es_chunk;

typedef struct {
    es_chunk *chunks;
    int32_t *indices; /* A list opens with how many there are of the three kinds. */
    double *values;
    float *values_f32;
    int64_t index_count, value_count;
} es_sell;

static inline int64_t es_chunks_of(int64_t rows)
{
    return (rows + ES_CHUNK_ROWS - 1) / ES_CHUNK_ROWS;
}

struct es_matrix;

/* Fill `matrix->sell`, which is released with the matrix. */
es_status es_matrix_make_sell(struct es_matrix *matrix, es_error *error);

/* Round an entry of a normalized matrix to single precision. Tiny ones become 0, since they would
 * only make slow subnormal products. */
static inline float es_single(double value)
{
    return value > -1e-20 && value < 1e-20 ? 0 : (float)value;
}

/* ---- storage.c ---- */

/* A matrix is Hermitian, and is stored row by row: both triangles, columns ascending, no repeats. A
 * sparse one is in compressed rows. A dense one has every entry, and no list of columns. A
 * matrix-free one has only a product, and its rows are empty.
 *
 * A matrix with a layout is spread over ranks. It then has only this rank's rows, its
 * columns are numbered as the layout says, and they ascend by their ids. Functions that take such a
 * matrix are collective, unless they concern one row. */

/* Column indices have 32 bits, which keeps products fast. Counts of entries have 64. */
#define ES_MAX_ROWS INT32_MAX

typedef enum { ES_SPARSE, ES_DENSE, ES_MATRIX_FREE } es_storage;

/* A caller's function computes y <- A x, for vectors that lie one after another. It returns 0 if it
 * could. */
typedef struct {
    int (*function)(void *context, int64_t vectors, const double *x, double *y);
    void *context;
    bool is_real;          /* The function is real, even if the matrix has been made complex. */
    const double *scaling; /* Both sides are scaled by this, unless it is NULL. */
} es_product;

typedef struct es_matrix {
    int64_t rows;
    bool is_complex;
    es_storage storage;
    int64_t *offsets; /* There are rows + 1. */
    int32_t *columns;
    double *values;     /* A complex value is its real part and then its imaginary part. */
    es_mapping mapping; /* The values lie in this mapped file, if there is one. */
    es_product product;
    /* A power of two that the values are still to be multiplied by. */
    double pending_scale;

    /* Only a normalized matrix has these. A dense one fills in nothing of `sell` but its
     * `values_f32`. */
    es_sell sell;
    es_range gershgorin;

    es_layout *layout;
    /* With a layout these two take the place of `sell`. The first has the columns of the rank's own
     * rows. The second has the boundary rows alone, and the columns of the ghosts. */
    struct es_matrix *own_block, *coupling;
    int64_t most_entries, all_entries; /* These count the fullest rank's, and those of all. */
} es_matrix;

/* A normalization relates the normalized matrix N to the user's: A = shift I + scale N. */
typedef struct {
    double shift, scale;
} es_normalization;

static inline int64_t es_matrix_entries(const es_matrix *matrix)
{
    return matrix->offsets[matrix->rows];
}

static inline es_lockstep *es_matrix_lockstep(const es_matrix *matrix)
{
    return es_layout_lockstep(matrix->layout);
}

/* Return the number of rows that all ranks have together. */
static inline int64_t es_matrix_order(const es_matrix *matrix)
{
    return matrix->layout ? matrix->layout->order : matrix->rows;
}

/* Return the length of a list that has an item for each column. */
static inline int64_t es_matrix_width(const es_matrix *matrix)
{
    return matrix->rows + (matrix->layout ? matrix->layout->ghosts : 0);
}

/* Return the counts of the fullest rank, which set the time and the memory. The matrix is
 * normalized. */
static inline int64_t es_matrix_most_rows(const es_matrix *matrix)
{
    return matrix->layout ? matrix->layout->most_rows : matrix->rows;
}

static inline int64_t es_matrix_most_entries(const es_matrix *matrix)
{
    return matrix->layout ? matrix->most_entries : es_matrix_entries(matrix);
}

/* Return the square matrix that a single device multiplies by, or NULL for a matrix in tiles. */
static inline const es_matrix *es_matrix_own_block(const es_matrix *matrix)
{
    return matrix->layout ? matrix->own_block : matrix;
}

/* Return the number of real numbers in one value. */
static inline int64_t es_matrix_parts(const es_matrix *matrix)
{
    return matrix->is_complex ? 2 : 1;
}

/* Return the column of the entry stored at `at`, which is in this row. */
static inline int64_t es_matrix_column(const es_matrix *matrix, int64_t row, int64_t at)
{
    return matrix->storage == ES_DENSE ? at - matrix->offsets[row] : matrix->columns[at];
}

static inline double complex es_matrix_value(const es_matrix *matrix, int64_t at)
{
    const double *value = matrix->values + at * es_matrix_parts(matrix);
    return matrix->pending_scale * __builtin_complex(value[0], matrix->is_complex ? value[1] : 0.0);
}

static inline double es_to_user(es_normalization normalization, double x)
{
    return normalization.shift + normalization.scale * x;
}

static inline double es_from_user(es_normalization normalization, double x)
{
    return (x - normalization.shift) / normalization.scale;
}

/* Allocate the arrays, and zero the offsets. Release the matrix whatever this returns. */
es_status es_matrix_create(es_matrix *matrix, int64_t rows, int64_t entries, bool is_complex,
                           es_error *error);
void es_matrix_release(es_matrix *matrix);

/* Create a dense matrix, whose values are zeroed unless `has_values` leaves them to the caller.
 * Release it whatever this returns. */
es_status es_matrix_create_dense(es_matrix *matrix, int64_t rows, bool is_complex, bool has_values,
                                 es_error *error);

/* Make a dense copy, which may be complex where the matrix is real. Release it whatever this
 * returns. */
es_status es_matrix_expand(const es_matrix *matrix, bool is_complex, es_matrix *dense,
                           es_error *error);

/* Copy a whole matrix that is not normalized, and may have no rows. Release the copy whatever this
 * returns. */
es_status es_matrix_copy(const es_matrix *matrix, es_matrix *copy, es_error *error);

/* Make a sparse copy of a dense matrix. Release it whatever this returns. */
es_status es_matrix_compress(const es_matrix *dense, es_matrix *sparse, es_error *error);

/* Make a sparse matrix of these rows of another, in this order. Release it whatever this returns.
 */
es_status es_matrix_pick(const es_matrix *matrix, const int32_t *rows, int64_t count,
                         es_matrix *picked, es_error *error);

/* Make a dense matrix's upper triangle the mirror image of its lower. */
void es_matrix_mirror(es_matrix *dense);

int64_t es_matrix_bytes(const es_matrix *matrix);

/* Return the bytes that a product reads of the SELL matrix, in double precision. */
int64_t es_matrix_sell_bytes(const es_matrix *matrix);

/* Return a hash that is the same for equal matrices from any file, if both are sparse or both
 * dense. */
uint64_t es_matrix_fingerprint(const es_matrix *matrix);

/* A dense matrix's fingerprint is the sum of these hashes over its lower triangle, plus 1 if it is
 * complex. So it can be taken in tiles. Adding zero turns -0 into 0. */
static inline uint64_t es_entry_hash(int64_t row, int64_t column, double complex value)
{
    union {
        double parts[2];
        uint64_t words[2];
    } bits = {{creal(value) + 0.0, cimag(value) + 0.0}};
    uint64_t place = ((uint64_t)row << 32 | (uint64_t)column) * ES_GOLDEN + ES_GOLDEN;
    return es_mix(es_mix(bits.words[0] ^ place) ^ bits.words[1]);
}

double es_matrix_diagonal(const es_matrix *matrix, int64_t row);

bool es_matrix_is_diagonal(const es_matrix *matrix);

/* Return Gershgorin's bounds on the spectrum. */
es_range es_matrix_gershgorin(const es_matrix *matrix);

/* Return row i of M x, for a stored matrix and a vector of either scalar type. */
double complex es_matrix_row_times(const es_matrix *M, int64_t i, const double *x, bool is_complex);

/* Compute y = M x for one vector of the matrix's scalar type. This may overwrite x. */
es_status es_matrix_multiply(const es_matrix *M, double *x, double *y, es_error *error);

/* Estimate the largest size of an eigenvalue from below, by so many steps of the power method. */
es_status es_matrix_norm(const es_matrix *matrix, int steps, double *norm, es_error *error);

/* Rewrite the matrix so that its spectrum lies in [-1, 1] and is not a speck there. Then no
 * product overflows or cancels, in either precision. The scale is a power of two, and the shift is
 * used only where subtracting it is exact, so the matrix loses nothing. */
es_status es_matrix_normalize(es_matrix *matrix, bool may_shift, es_normalization *normalization,
                              es_error *error);

/* The first and last steps of es_matrix_normalize. One chooses from Gershgorin's bounds,
 * and the other makes what products read. */
es_status es_normalization_choose(es_range gershgorin, bool may_shift,
                                  es_normalization *normalization, es_error *error);
es_status es_matrix_prepare(es_matrix *matrix, es_error *error);

/* ---- spread/blocks.c ---- */

/* es_matrix_prepare for a matrix with a layout. */
es_status es_matrix_split(es_matrix *matrix, es_error *error);

#endif
