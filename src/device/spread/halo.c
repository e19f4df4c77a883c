/* A step of the recurrence on spread rows. While the halo is on its way, the local device takes the
 * step with the rank's own block, by its tuned kernels. The few products with ghosts are then added
 * to the boundary rows. */
#include "device/spread/internal.h"

typedef struct {
    es_spread *group;
    es_device *local;
    es_layout *layout;
    es_operand operand;
    const es_matrix *coupling;
    /* On the host, under MPI: the ghosts, and the boundary rows of a GPU. */
    es_block ghosts, staged;
} stepper;

/* Define a function that adds factor times row i of C, times the ghosts, to y. */
#define DEFINE_ADD_ROW(name, number)                                                               \
    static void name(const es_matrix *C, int64_t i, double factor, es_block ghosts, void *row)     \
    {                                                                                              \
        typedef number real;                                                                       \
        real *y = row;                                                                             \
        int64_t length = es_as_real(ghosts).columns;                                               \
        for (int64_t at = C->offsets[i]; at < C->offsets[i + 1]; at++) {                           \
            const real *x = es_block_at(ghosts, C->columns[at], 0);                                \
            double complex value = factor * es_get_number(C->values, C->is_complex, at);           \
            real a = (real)creal(value), b = (real)cimag(value);                                   \
            _Pragma("omp simd") for (int64_t k = 0; k < length; k++) y[k] += a * x[k];             \
            for (int64_t k = 0; k < length && C->is_complex; k += 2) {                             \
                y[k] -= b * x[k + 1];                                                              \
                y[k + 1] += b * x[k];                                                              \
            }                                                                                      \
        }                                                                                          \
    }

DEFINE_ADD_ROW(add_row_single, float)
DEFINE_ADD_ROW(add_row_double, double)

/* Y has the boundary rows, on the host. */
static void add_ghosts(const stepper *self, double factor, es_block Y)
{
    enum { SHARED_WORK = 1 << 16 };
    bool is_large = es_matrix_entries(self->coupling) * Y.columns > SHARED_WORK;
#pragma omp parallel for num_threads(es_device_threads_if(self->local, is_large))
    for (int64_t i = 0; i < Y.rows; i++)
        (es_is_double(Y.scalar) ? add_row_double : add_row_single)(
            self->coupling, i, factor, self->ghosts, es_block_at(Y, i, 0));
}

static es_block boundary_of(const stepper *self, es_block X)
{
    return es_rows(X, self->layout->interior, self->coupling->rows);
}

static es_status step_own_block(const stepper *self, const es_step *step, es_block X, es_block Y,
                                es_block Z)
{
    es_operand own = self->operand + (self->group->is_borrowed ? ES_OWN_BLOCKS : 0);
    return self->local->table->recur(self->local, own, step, 1, X, Y, Z);
}

/* Return so many rows of a GPU's room, each as long as those of X. */
static es_block in_room(void *room, es_span slots, es_block X)
{
    return es_rows((es_block){room, slots.first + slots.count, X.columns, X.columns, X.scalar},
                   slots.first, slots.count);
}

static es_block own_room(const stepper *self, es_block X)
{
    es_block room = self->group->ghosts.rooms[self->group->ghosts.turn];
    return in_room(room.data, (es_span){0, room.rows}, X);
}

static es_status add_on_gpu(const stepper *self, double factor, es_block Y)
{
    es_block ghosts = own_room(self, Y);

    if (!es_matrix_entries(self->coupling))
        return ES_OK;
    return self->local->table->recur(self->local, ES_COUPLINGS + self->operand,
                                     &(es_step){.product = factor, .previous = 1}, 1, ghosts,
                                     boundary_of(self, Y), ghosts);
}

/* A rank whose device has failed still takes part in the exchange, for which the others wait. */
static es_status step_by_messages(const stepper *self, es_status status, const es_step *step,
                                  es_block X, es_block Y, es_block Z)
{
    es_device *local = self->local;
    es_scatter *halo = &self->layout->halo;

    if (status == ES_OK && !local->is_host)
        status = es_block_download(local, boundary_of(self, X), self->staged);
    es_scatter_start(halo, ES_FROM_OWNERS,
                     es_block_items(local->is_host ? boundary_of(self, X) : self->staged));
    if (status == ES_OK)
        status = step_own_block(self, step, X, Y, Z);
    es_scatter_finish(halo, ES_FROM_OWNERS, es_block_items(self->ghosts));
    ES_CHECK(status);
    if (local->is_host) {
        add_ghosts(self, step->product, boundary_of(self, Y));
        return ES_OK;
    }
    ES_CHECK(
        es_block_upload(local, self->ghosts, es_rows(own_room(self, X), 0, self->ghosts.rows)));
    return add_on_gpu(self, step->product, Y);
}

/* The threads meet once a step, and none waits for its GPU. A room is filled again two steps later.
 * By then its owner has read it, since the sender has received the owner's round in between. */
static es_status step_among_peers(const stepper *self, const es_step *step, es_block X, es_block Y,
                                  es_block Z)
{
    es_status status = ES_OK;
    es_ghosts *ghosts = &self->group->ghosts;
    es_device *local = self->local;
    es_transfer transfers[ES_MAX_DEVICES];
    int turn = ghosts->turn = (ghosts->turn + 1) % ES_TURNS;

    for (int i = 0; i < ghosts->link_count; i++) {
        const es_link *link = &ghosts->links[i];
        transfers[i] = (es_transfer){
            link->peer, es_rows(boundary_of(self, X), link->rows.first, link->rows.count),
            in_room(link->rooms[turn], (es_span){link->first_slot, link->rows.count}, X)};
    }
    ES_TRY(local->table->send(local, turn, transfers, ghosts->link_count));
    ES_TRY(step_own_block(self, step, X, Y, Z));
    ES_TRY(es_lockstep_meet(&self->layout->lockstep, "step", &local->error));
    ES_TRY(local->table->receive(local, turn, transfers, ghosts->link_count));
    return add_on_gpu(self, step->product, Y);
done:;
    es_error cause = local->error;
    (void)local->table->receive(local, turn, NULL, 0); /* So that a wait covers what was sent. */
    local->error = cause;
    return status;
}

static es_status prepare(stepper *self, es_block X)
{
    es_device *local = self->local;

    ES_CHECK(es_scratch_host(local, X.scalar, self->layout->ghosts, X.columns, &self->ghosts));
    if (!local->is_host)
        ES_CHECK(es_scratch_host(local, X.scalar, self->coupling->rows, X.columns, &self->staged));
    return es_scatter_prepare(&self->layout->halo, es_block_items(self->ghosts).stride,
                              ES_ALL_PLACES, &local->error);
}

static es_status take_steps(stepper *self, const es_step *steps, int64_t count, es_block X,
                            es_block Y, es_block Z)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(self->local);

    if (!self->local->is_host && es_device_is_row_split(&self->group->device)) {
        for (int64_t k = 0; k < count; k++)
            ES_CHECK(step_among_peers(self, &steps[k], k % 2 ? Y : X, k % 2 ? X : Y, Z));
        return ES_OK;
    }
    ES_TRY(prepare(self, X));
    for (int64_t k = 0; k < count; k++)
        status = step_by_messages(self, status, &steps[k], k % 2 ? Y : X, k % 2 ? X : Y, Z);
done:
    es_scratch_release(self->local, mark);
    return status;
}

es_status es_halo_recur(es_spread *self, es_operand operand, const es_step *steps, int64_t count,
                        es_block X, es_block Y, es_block Z)
{
    const es_matrix *M = operand == ES_A ? self->device.matrix : self->device.overlap;
    stepper work = {self, self->local, M->layout, operand, .coupling = M->coupling};
    int64_t width = self->local->is_host ? X.columns : ES_GHOST_BYTES / es_scalar_bytes(X.scalar);

    for (int64_t first = 0; first < X.columns; first += width)
        ES_CHECK(take_steps(&work, steps, count, es_columns(X, first, width),
                            es_columns(Y, first, width), es_columns(Z, first, width)));
    return ES_OK;
}
