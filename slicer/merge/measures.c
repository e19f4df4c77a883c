/* Reduces vectors to their measures, one vector at a time. */
#include "merge/internal.h"

#include <string.h>

/* ---- One vector ---- */

es_status es_overlap_multiply(const es_matrix *B, int64_t rows, bool is_complex, const double *x,
                              double *y, double *work, es_error *error)
{
    if (!B->rows || B->storage != ES_MATRIX_FREE) {
        for (int64_t i = 0; i < rows; i++)
            es_put_number(y, is_complex, i,
                          B->rows ? es_matrix_row_times(B, i, x, is_complex)
                                  : es_get_number(x, is_complex, i));
        return ES_OK;
    }
    es_matrix product = *B;
    product.is_complex = is_complex;
    memcpy(work, x, (size_t)(rows * (1 + is_complex)) * sizeof *x);
    return es_matrix_multiply(&product, work, y, error);
}

/* Set the sums of weight_i |x_i|^2, of |x_i|^2 and of |x_i|^4. NULL weights are zeros. */
static void sum_squares(const es_measures *all, const double *x, const double *weights,
                        double sums[3])
{
    double weighted = 0, squares = 0, fourths = 0;

#pragma omp simd reduction(+ : weighted, squares, fourths)
    for (int64_t i = 0; i < all->rows; i++) {
        double square =
            all->is_complex ? x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1] : x[i] * x[i];
        weighted += weights ? weights[i] * square : 0;
        squares += square;
        fourths += square * square;
    }
    sums[0] = weighted;
    sums[1] = squares;
    sums[2] = fourths;
}

static double complex measure_one(const es_measures *all, const es_measure *measure,
                                  const double *x)
{
    double complex sum = 0;
    double sums[3];

    if (measure->kind == ES_ENTRY)
        return es_get_number(x, all->is_complex, measure->row);
    if (measure->kind != ES_PROJECTION && !measure->matrix.rows) {
        sum_squares(all, x, measure->vector, sums);
        return measure->kind == ES_IPR ? sums[2] / sums[1] / sums[1] : sums[0];
    }
    for (int64_t i = 0; i < all->rows && measure->kind == ES_PROJECTION; i++)
        sum += conj(es_get_number(measure->vector, measure->is_complex, i)) *
               es_get_number(x, all->is_complex, i);
    for (int64_t i = 0; i < measure->matrix.rows; i++) {
        double complex own = es_get_number(x, all->is_complex, i),
                       product = es_matrix_row_times(&measure->matrix, i, x, all->is_complex);
        sum += creal(own) * creal(product) + cimag(own) * cimag(product);
    }
    return sum;
}

/* `work` can hold two vectors. */
static es_status add_local(const es_measures *all, const double *x, double weight, double *work,
                           double *local, es_error *error)
{
    const double *y = all->overlap.rows ? work : x;

    if (all->overlap.rows)
        ES_CHECK(es_overlap_multiply(&all->overlap, all->rows, all->is_complex, x, work,
                                     work + all->rows * (1 + all->is_complex), error));
    for (int64_t i = 0; i < all->rows; i++)
        local[i] += weight * (all->is_complex ? x[2 * i] * y[2 * i] + x[2 * i + 1] * y[2 * i + 1]
                                              : x[i] * y[i]);
    return ES_OK;
}

/* ---- Many vectors ---- */

/* `room` can hold three vectors, and then has the share's own local density. */
static es_status take_span(const es_measures *all, es_vector_source source, es_span span,
                           double *room, double *rows, es_error *error)
{
    int64_t length = all->rows * (1 + all->is_complex);

    for (int64_t j = span.first; j < span.first + span.count; j++) {
        const double *x = NULL;
        double *cell = rows + j * all->width;
        ES_CHECK(source.function(source.context, j, room, &x, error));
        for (const es_measure *each = all->items; x && each < all->items + all->count; each++) {
            es_put_number(cell, each->is_complex, 0, measure_one(all, each, x));
            cell += 1 + each->is_complex;
        }
        if (x && all->has_local)
            ES_CHECK(add_local(all, x, source.weights ? source.weights[j] : 1, room + length,
                               room + 3 * length, error));
    }
    return ES_OK;
}

/* A caller's product may not allow threads. */
es_status es_measures_take(const es_measures *measures, es_vector_source source, int threads,
                           double *rows, double *local, es_error *error)
{
    es_status status = ES_OK;
    int64_t before = 3 * measures->rows * (1 + measures->is_complex),
            size = before + measures->rows;
    int shares = measures->overlap.storage == ES_MATRIX_FREE
                     ? 1
                     : (int)es_max(es_min(threads, source.count / 4), 1);
    double *room;

    ES_CHECK(ES_NEW(error, room, shares * size));
#pragma omp parallel for ordered schedule(static, 1) num_threads(shares)
    for (int share = 0; share < shares; share++) {
        es_error own;
        es_status taken = take_span(measures, source, es_span_of(source.count, share, shares),
                                    room + share * size, rows, &own);
#pragma omp ordered
        {
            for (int64_t i = 0; i < measures->rows && measures->has_local; i++)
                local[i] += room[share * size + before + i];
            if (taken != ES_OK) {
                status = taken;
                *error = own;
            }
        }
    }
    free(room);
    return status;
}

/* ---- The table ---- */

bool es_is_measure_name(const char *name)
{
    static const char *const others[] = {"index", "eigenvalue", "residual", "slice",      "error",
                                         "run",   "frequency",  "position", "occupation", NULL};
    return es_word_index(name, others) < 0;
}

static es_status add_column(es_number_table *table, const char *name, const char *suffix,
                            double **cells, es_error *error)
{
    ES_CHECK(es_number_table_add(table, name, suffix, cells, error));
    const char *whole = table->items[table->count - 1].name;
    return es_is_measure_name(whole) && es_number_table_find(table, whole) == *cells
               ? ES_OK
               : ES_INPUT_ERROR(error, "two columns would have the name '%s'", whole);
}

/* The effective mass is the square of the participation factor. */
static es_status add_masses(es_number_table *table, const es_measure *measure, const double *rows,
                            int64_t first, int64_t width, es_error *error)
{
    double *masses, *shares, sum = 0;

    ES_CHECK(add_column(table, measure->name, "_mass", &masses, error));
    ES_CHECK(add_column(table, measure->name, "_share", &shares, error));
    for (int64_t j = 0; j < table->rows; j++) {
        sum += masses[j] =
            pow(cabs(es_get_number(rows + first + j * width, measure->is_complex, 0)), 2);
        shares[j] = sum / measure->mass;
    }
    return ES_OK;
}

es_status es_measures_tabulate(const es_measures *measures, const double *rows,
                               es_number_table *table, es_error *error)
{
    int64_t first = 0;

    for (const es_measure *each = measures->items; each < measures->items + measures->count;
         each++) {
        for (int part = 0; part <= each->is_complex; part++) {
            double *cells;
            ES_CHECK(add_column(table, each->name,
                                !each->is_complex ? ""
                                : part            ? "_im"
                                                  : "_re",
                                &cells, error));
            for (int64_t j = 0; j < table->rows; j++)
                cells[j] = rows[j * measures->width + first + part];
        }
        if (each->mass != 0)
            ES_CHECK(add_masses(table, each, rows, first, measures->width, error));
        first += 1 + each->is_complex;
    }
    return ES_OK;
}

/* ---- A list ---- */

static es_status read_stored(const void *context, int64_t index, double *room, const double **x,
                             es_error *error)
{
    const es_pairs *pairs = context;
    es_file file = *pairs->file; /* Each thread keeps its own time. */
    int64_t place = es_pairs_place(pairs, index);

    *x = place < 0 ? NULL : room;
    return place < 0 ? ES_OK
                     : es_file_read(&file, es_pairs_offset(pairs, place), room,
                                    pairs->rows * es_scalar_bytes(pairs->scalar), error);
}

static es_status add_bare(const es_pairs *pairs, const es_checkpoints *checkpoints, int64_t width,
                          double full, double *rows, double **local, es_error *error)
{
    es_status status = ES_OK;
    double *own;

    ES_CHECK(ES_NEW(error, own, *local ? pairs->rows : 0));
    for (int64_t j = 0, last; j < pairs->count; j = last) {
        last = j + 1;
        if (es_pairs_place(pairs, j) >= 0)
            continue;
        const es_checkpoint *checkpoint = &checkpoints->items[pairs->checkpoints[j]];
        while (last < pairs->count && pairs->places[last] < 0 &&
               pairs->checkpoints[last] == pairs->checkpoints[j])
            last++;
        memcpy(rows + j * width, checkpoint->measures + (-1 - pairs->places[j]) * width,
               (size_t)((last - j) * width) * sizeof *rows);
        if (last - j < checkpoint->header.bare.count) {
            free(*local);
            *local = NULL;
        }
        if (*local)
            ES_TRY(es_checkpoint_load_local(checkpoints, checkpoint, own, error));
        for (int64_t i = 0; i < pairs->rows && *local; i++)
            (*local)[i] += full * own[i];
    }
done:
    free(own);
    return status;
}

es_status es_pairs_measure(const es_pairs *pairs, const es_checkpoints *checkpoints,
                           const es_measures *measures, const double *weights, double full,
                           int threads, es_measured *measured, es_error *error)
{
    es_status status = ES_OK;
    double *rows;

    *measured = (es_measured){.table.rows = pairs->count};
    ES_CHECK(ES_NEW(error, rows, pairs->count * measures->width));
    if (measures->has_local)
        ES_TRY(ES_NEW(error, measured->local, measures->rows));
    ES_TRY(es_measures_take(measures, (es_vector_source){read_stored, pairs, pairs->count, weights},
                            threads, rows, measured->local, error));
    ES_TRY(add_bare(pairs, checkpoints, measures->width, full, rows, &measured->local, error));
    ES_TRY(es_measures_tabulate(measures, rows, &measured->table, error));
done:
    free(rows);
    return status;
}

void es_measured_release(es_measured *measured)
{
    es_number_table_release(&measured->table);
    free(measured->local);
    *measured = (es_measured){0};
}
