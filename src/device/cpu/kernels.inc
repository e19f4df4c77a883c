/* The kernels of kernels.h for the type REAL, on the compiler's vector types. */

typedef REAL NAME(vector) __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));
#define VECTOR NAME(vector)
#define LANES ((int64_t)(VECTOR_BYTES / sizeof(REAL)))

/* ---- The recurrence ---- */

/* i z, for each complex number z in the vector. */
UNROLLED VECTOR NAME(times_i)(VECTOR z)
{
    VECTOR swapped = z, sign = z;
    for (int lane = 0; lane < LANES; lane++) {
        swapped[lane] = z[lane ^ 1];
        sign[lane] = lane % 2 ? 1 : -1;
    }
    return sign * swapped;
}

/* sum <- one row of A times `count` vectors' worth of the columns of x. There are two sums, so that
 * an addition need not wait for the last: of even and odd entries, or of real and imaginary parts.
 */
UNROLLED void NAME(row_product)(const es_matrix *A, int64_t row, const REAL *x, int64_t stride,
                                int count, bool is_complex, VECTOR *sum)
{
    const int32_t *columns = A->columns;
    const REAL *values = A->VALUES;
    const bool in_pairs = !is_complex && count <= 4;
    int64_t at = A->offsets[row], end = A->offsets[row + 1];
    VECTOR other[2 * LINE_VECTORS];

    for (int v = 0; v < count; v++)
        sum[v] = other[v] = (VECTOR){0};
    for (; in_pairs && at + 1 < end; at += 2) {
        const VECTOR *even = (const VECTOR *)(x + columns[at] * stride);
        const VECTOR *odd = (const VECTOR *)(x + columns[at + 1] * stride);
        for (int v = 0; v < count; v++) {
            sum[v] += values[at] * even[v];
            other[v] += values[at + 1] * odd[v];
        }
    }
    for (; at < end; at++) {
        const VECTOR *from = (const VECTOR *)(x + columns[at] * stride);
        for (int v = 0; v < count; v++) {
            sum[v] += values[is_complex ? 2 * at : at] * from[v];
            if (is_complex)
                other[v] += values[2 * at + 1] * from[v];
        }
        if (in_pairs)
            break;
    }
    for (int v = 0; v < count; v++)
        sum[v] += is_complex ? NAME(times_i)(other[v]) : other[v];
}

UNROLLED void NAME(step_lines)(const es_matrix *matrix, es_step step, es_block X, es_block Y,
                               es_block Z, int64_t first, int64_t last, int lines, bool is_complex)
{
    const es_matrix A = *matrix; /* a copy, which stores through y cannot change */
    const REAL product = (REAL)step.product, current = (REAL)step.current;
    const REAL previous = (REAL)step.previous, source = (REAL)step.source;
    const bool has_previous = step.previous != 0, has_source = step.source != 0;
    const int count = lines * LINE_VECTORS;

    for (int64_t row = first; row < last; row++) {
        const VECTOR *x = (const VECTOR *)((const REAL *)X.data + row * X.stride);
        const VECTOR *z = (const VECTOR *)((const REAL *)Z.data + row * Z.stride);
        VECTOR *y = (VECTOR *)((REAL *)Y.data + row * Y.stride);
        VECTOR sum[2 * LINE_VECTORS];
        NAME(row_product)(&A, row, X.data, X.stride, count, is_complex, sum);
        for (int v = 0; v < count; v++) {
            VECTOR rest = current * x[v];
            if (has_previous)
                rest += previous * y[v];
            if (has_source)
                rest += source * z[v];
            y[v] = product * sum[v] + rest;
        }
    }
}

static void NAME(step)(const es_matrix *A, es_step step, es_block X, es_block Y, es_block Z,
                       int64_t first, int64_t last)
{
    const int64_t line = LINE_VECTORS * LANES, length = es_as_real(X).columns;
    for (int64_t column = 0; column < length; column += 2 * line) {
        es_block x = es_columns(es_as_real(X), column, 2 * line);
        es_block y = es_columns(es_as_real(Y), column, 2 * line);
        es_block z = es_columns(es_as_real(Z), column, 2 * line);
        if (A->is_complex && x.columns > line)
            NAME(step_lines)(A, step, x, y, z, first, last, 2, true);
        else if (A->is_complex)
            NAME(step_lines)(A, step, x, y, z, first, last, 1, true);
        else if (x.columns > line)
            NAME(step_lines)(A, step, x, y, z, first, last, 2, false);
        else
            NAME(step_lines)(A, step, x, y, z, first, last, 1, false);
    }
}

/* ---- Entry by entry ---- */

static void NAME(add)(double alpha, es_block X, double beta, es_block Y)
{
    enum { AHEAD = 12 };
    const REAL a = (REAL)alpha, b = (REAL)beta;
    const bool reads_x = alpha != 0, reads_y = beta != 0;
    for (int64_t i = 0; i < Y.rows; i++) {
        const REAL *x = (const REAL *)X.data + i * X.stride;
        REAL *y = (REAL *)Y.data + i * Y.stride;
        int64_t j = 0;
        for (int64_t line = 0; line < 2; line++) { /* hardware does not follow a long stride */
            __builtin_prefetch(x + AHEAD * X.stride + line * LINE_VECTORS * LANES);
            __builtin_prefetch(y + AHEAD * Y.stride + line * LINE_VECTORS * LANES, 1);
        }
        for (; j + LANES <= Y.columns; j += LANES) {
            VECTOR sum = {0};
            if (reads_x)
                sum = a * *(const VECTOR *)(x + j);
            if (reads_y)
                sum += b * *(VECTOR *)(y + j);
            *(VECTOR *)(y + j) = sum;
        }
        for (; j < Y.columns; j++)
            y[j] = (reads_x ? a * x[j] : 0) + (reads_y ? b * y[j] : 0);
    }
}

/* Short sums are kept in REAL, and long ones in double. */
static void NAME(dots)(es_block X, es_block Y, double *sums)
{
    enum { RUN = 64 };
    const REAL *x = X.data, *y = Y.data;
    for (int64_t first = 0; first < X.rows; first += RUN) {
        int64_t last = es_min(first + RUN, X.rows), j = 0;
        for (; j + LANES <= X.columns; j += LANES) {
            VECTOR sum = {0};
            for (int64_t i = first; i < last; i++)
                sum += *(const VECTOR *)(x + i * X.stride + j) *
                       *(const VECTOR *)(y + i * Y.stride + j);
            for (int lane = 0; lane < LANES; lane++)
                sums[j + lane] += sum[lane];
        }
        for (; j < X.columns; j++)
            for (int64_t i = first; i < last; i++)
                sums[j] += (double)x[i * X.stride + j] * y[i * Y.stride + j];
    }
}

/* ---- Products with a skinny block. These read the wide one in place, where BLAS would pack it. */

/* The wide operand: entry (i, k) is at data[i row_step + k depth_step]. `ahead` is how far on to
 * prefetch. */
typedef struct {
    const REAL *data;
    int64_t row_step, depth_step, ahead;
} NAME(wide);

/* c (+)= a b, for a tile of c of `rows` rows and `count` vectors. */
UNROLLED void NAME(tile)(int rows, int count, int64_t depth, NAME(wide) a, const REAL *b,
                         int64_t b_stride, REAL *c, int64_t c_stride, bool accumulate)
{
    VECTOR sum[TILE_ROWS][2];
    for (int i = 0; i < rows; i++)
        for (int v = 0; v < count; v++)
            sum[i][v] = (VECTOR){0};
    for (int64_t k = 0; k < depth; k++) {
        const REAL *column = a.data + k * a.depth_step;
        const VECTOR *row = (const VECTOR *)(b + k * b_stride);
        __builtin_prefetch(column + a.ahead + (a.depth_step == 1 ? k % rows * a.row_step : 0), 0,
                           2);
        for (int i = 0; i < rows; i++)
            for (int v = 0; v < count; v++)
                sum[i][v] += column[i * a.row_step] * row[v];
    }
    for (int i = 0; i < rows; i++) {
        VECTOR *row = (VECTOR *)(c + i * c_stride);
        for (int v = 0; v < count; v++) {
            if (accumulate)
                sum[i][v] += row[v];
            row[v] = sum[i][v];
        }
    }
}

UNROLLED void NAME(tile_row)(int rows, NAME(wide) a, es_block B, REAL *c, int64_t c_stride,
                             bool accumulate)
{
    const REAL *b = B.data;
    int64_t j = 0;
    for (; j + 2 * LANES <= B.columns; j += 2 * LANES)
        NAME(tile)(rows, 2, B.rows, a, b + j, B.stride, c + j, c_stride, accumulate);
    if (j < B.columns)
        NAME(tile)(rows, 1, B.rows, a, b + j, B.stride, c + j, c_stride, accumulate);
}

/* C (+)= a B */
UNROLLED void NAME(product)(NAME(wide) a, es_block B, es_block C, bool accumulate)
{
    int64_t i = 0;
    for (; i + TILE_ROWS <= C.rows; i += TILE_ROWS, a.data += TILE_ROWS * a.row_step)
        NAME(tile_row)(TILE_ROWS, a, B, (REAL *)C.data + i * C.stride, C.stride, accumulate);
    for (; i < C.rows; i++, a.data += a.row_step)
        NAME(tile_row)(1, a, B, (REAL *)C.data + i * C.stride, C.stride, accumulate);
}

static void NAME(inner)(es_block X, es_block Y, es_block H)
{
    enum { RUN = 32 }; /* rows: enough to pay for loading a tile of H, and no more streams */
    for (int64_t first = 0; first < X.rows; first += RUN) {
        NAME(wide) a = {es_block_at(X, first, 0), 1, X.stride, RUN * X.stride};
        NAME(product)(a, es_rows(Y, first, RUN), H, true);
    }
}

static void NAME(combine)(es_block X, es_block S, bool accumulate, es_block Y)
{
    NAME(product)((NAME(wide)){X.data, X.stride, 1, TILE_ROWS * X.stride}, S, Y, accumulate);
}

/* ---- The filter bank ---- */

/* For `rows` sub-blocks of y, and two vectors: `gap` apart in x, and `y_gap` in y. */
UNROLLED void NAME(accumulate_tile)(int rows, es_block W, const REAL *x, int64_t gap, REAL *y,
                                    int64_t y_gap, int64_t width)
{
    const REAL *w = W.data;
    VECTOR sum[TILE_ROWS][2];
    for (int i = 0; i < rows; i++)
        for (int v = 0; v < 2; v++)
            sum[i][v] = *(VECTOR *)(y + i * width + v * y_gap);
    for (int64_t k = 0; k < W.columns; k++, x += width) {
        if (k < 2L * TILE_ROWS) /* the next tile's */
            __builtin_prefetch(y + (2L * TILE_ROWS + k / 2) * width + k % 2 * y_gap, 1);
        for (int i = 0; i < rows; i++)
            for (int v = 0; v < 2; v++)
                sum[i][v] += w[i * W.stride + k] * *(const VECTOR *)(x + v * gap);
    }
    for (int i = 0; i < rows; i++)
        for (int v = 0; v < 2; v++)
            *(VECTOR *)(y + i * width + v * y_gap) = sum[i][v];
}

/* Two rows at a time share each weight. An odd last row is paired with itself. */
static void NAME(accumulate)(es_block X, es_block weights, es_block Y)
{
    int64_t width = X.columns / weights.columns;
    for (int64_t row = 0; row < X.rows; row += 2) {
        int64_t next = row + 1 < X.rows, gap = next * X.stride, y_gap = next * Y.stride;
        for (int64_t i = 0; i < weights.rows;) {
            int rows = weights.rows - i >= TILE_ROWS ? TILE_ROWS : weights.rows - i >= 2 ? 2 : 1;
            es_block W = es_rows(weights, i, rows);
            for (int64_t j = 0; j < width; j += LANES) {
                const REAL *x = es_block_at(X, row, j);
                REAL *y = es_block_at(Y, row, i * width + j);
                if (rows == TILE_ROWS)
                    NAME(accumulate_tile)(TILE_ROWS, W, x, gap, y, y_gap, width);
                else if (rows == 2)
                    NAME(accumulate_tile)(2, W, x, gap, y, y_gap, width);
                else
                    NAME(accumulate_tile)(1, W, x, gap, y, y_gap, width);
            }
            i += rows;
        }
    }
}

static void NAME(sketch)(es_block X, es_block Y, int64_t first, int64_t last)
{
    NAME(add)(0, es_rows(Y, first, last - first), 0, es_rows(Y, first, last - first));
    for (int64_t run = 0; run < X.rows; run += Y.rows)
        for (int copy = 0; copy < ES_SKETCH_COPIES; copy++) {
            int64_t offset = es_sketch_offset(run, copy, Y.rows);
            for (int64_t i = first; i < last; i++) {
                int64_t row = run + i + offset - (i + offset < Y.rows ? 0 : Y.rows);
                const REAL sign = (REAL)es_sketch_sign(row, copy);
                const REAL *x = (const REAL *)X.data + row * X.stride;
                REAL *y = (REAL *)Y.data + i * Y.stride;
                for (int64_t j = 0; j < Y.columns && row < X.rows; j += LANES)
                    *(VECTOR *)(y + j) += sign * *(const VECTOR *)(x + j);
            }
        }
}

static const es_kernels NAME(kernels) = {NAME(step),    NAME(add),        NAME(dots),  NAME(inner),
                                         NAME(combine), NAME(accumulate), NAME(sketch)};

#undef VECTOR
#undef LANES
