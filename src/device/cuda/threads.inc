/* The threads of threads.h for the type REAL. */

#define LANES ((int)(ES_CHUNK_BYTES / sizeof(REAL)))

typedef struct __attribute__((aligned(ES_CHUNK_BYTES))) {
    REAL lane[LANES];
} NAME(chunk);

ES_PORTABLE void NAME(add_term)(NAME(chunk) * sum, double factor, const void *block, int64_t at)
{
    if (factor == 0)
        return;
    const NAME(chunk) term = ((const NAME(chunk) *)block)[at];
    for (int i = 0; i < LANES; i++)
        sum->lane[i] += (REAL)factor * term.lane[i];
}

ES_PORTABLE void NAME(step)(const es_step_arguments *a, int64_t thread, int is_complex)
{
    const int64_t row = thread / a->chunks, chunk = thread % a->chunks;
    const REAL *values = (const REAL *)a->values;
    const NAME(chunk) *x = (const NAME(chunk) *)a->x + chunk;
    NAME(chunk) sum = {{0}};
    if (row >= a->rows)
        return;

    const int64_t end = a->product != 0 ? a->offsets[row + 1] : 0;
    for (int64_t at = a->offsets[row]; at < end; at++) {
        const NAME(chunk) term = x[a->columns[at] * a->x_stride];
        const REAL real = values[is_complex ? 2 * at : at];
        const REAL imaginary = is_complex ? values[2 * at + 1] : 0;
        for (int i = 0; i < LANES; i++) {
            sum.lane[i] += real * term.lane[i];
            if (is_complex)
                sum.lane[i] += (i % 2 ? imaginary : -imaginary) * term.lane[i ^ 1];
        }
    }
    for (int i = 0; i < LANES; i++)
        sum.lane[i] *= (REAL)a->product;
    NAME(add_term)(&sum, a->current, a->x, row * a->x_stride + chunk);
    NAME(add_term)(&sum, a->previous, a->y, row * a->y_stride + chunk);
    NAME(add_term)(&sum, a->source, a->z, row * a->z_stride + chunk);
    ((NAME(chunk) *)a->y)[row * a->y_stride + chunk] = sum;
}

ES_PORTABLE void NAME(add)(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    if (row >= a->rows)
        return;
    REAL *y = (REAL *)a->y + row * a->y_stride + column, sum = 0;
    if (a->alpha != 0)
        sum = (REAL)a->alpha * ((const REAL *)a->x)[row * a->x_stride + column];
    if (a->beta != 0)
        sum += (REAL)a->beta * *y;
    *y = sum;
}

ES_PORTABLE void NAME(scale)(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    const int64_t at = row * a->x_stride + column;
    if (row >= a->rows)
        return;
    REAL *y = (REAL *)a->y + row * a->y_stride + column;
    const double x = a->x_is_double ? ((const double *)a->x)[at] : ((const float *)a->x)[at];
    *y = (REAL)(((const double *)a->weights)[column] * x + (a->beta != 0 ? a->beta * *y : 0));
}

ES_PORTABLE void NAME(dots)(const es_block_arguments *a, int64_t thread)
{
    const int64_t slot = thread / a->columns, column = thread % a->columns;
    const REAL *x = (const REAL *)a->x, *y = (const REAL *)a->y;
    double sum = 0;
    if (slot >= a->slots)
        return;
    for (int64_t row = slot; row < a->rows; row += a->slots)
        sum += (double)x[row * a->x_stride + column] * (y ? y[row * a->y_stride + column] : 1);
    a->sums[thread] = sum;
}

ES_PORTABLE void NAME(accumulate)(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    if (row >= a->rows)
        return;
    const REAL *x = (const REAL *)a->x + row * a->x_stride + column % a->width;
    const REAL *weights = (const REAL *)a->weights + column / a->width * a->terms;
    REAL sum = 0;
    for (int64_t k = 0; k < a->terms; k++)
        sum += weights[k] * x[k * a->x_rows * a->x_stride];
    ((REAL *)a->y)[row * a->y_stride + column] += sum;
}

ES_PORTABLE void NAME(sketch)(const es_block_arguments *a, int64_t thread)
{
    const int64_t row = thread / a->columns, column = thread % a->columns;
    REAL sum = 0;
    if (row >= a->rows)
        return;
    for (int64_t run = 0; run < a->x_rows; run += a->rows)
        for (int copy = 0; copy < ES_SKETCH_COPIES; copy++) {
            const int64_t from = run + (row + es_sketch_offset(run, copy, a->rows)) % a->rows;
            if (from < a->x_rows)
                sum += (REAL)es_sketch_sign(from, copy) *
                       ((const REAL *)a->x)[from * a->x_stride + column];
        }
    ((REAL *)a->y)[row * a->y_stride + column] = sum;
}

#undef LANES
