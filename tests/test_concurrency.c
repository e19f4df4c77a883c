/* Small runs in which several threads share the work. The preset `threads` runs them under
 * ThreadSanitizer. */
#include "support.h"

static void solve_with(const char *settings)
{
    double *spectrum = laplacian_spectrum(30, 31, 1);
    judge_and_free(job_solve(job_plan(load("{model: laplacian, shape: [30, 31]}"),
                                      "interval=[1, 1.6]; threads=4; %s", settings)),
                   spectrum);
    free(spectrum);
}

TEST(devices_take_slices_from_one_queue)
{
    solve_with("method=lanczos; slices=5; devices=[cpu, cpu, cpu]");
    solve_with("method=filter-bank; slices=4; devices=[cpu, cpu]");
}

TEST(devices_factor_side_by_side)
{
    solve_with("method=shift-invert; slices=4; devices=[cpu, cpu]; certify=true");
}

TEST(one_device_factors_at_several_nodes_at_once)
{
    solve_with("method=contour; slices=1; devices=[cpu]");
}

enum { RANKS = 3 };

typedef struct {
    const es_pencil *whole;
    double forms[RANKS];
} team_work;

/* Compute x^T A^2 x, where entry i of x is i. */
static double form_on(es_device *device)
{
    es_block host, X, Y;
    double form;

    OK(es_scratch_panel(device, ES_DOUBLE, 1, &X), &device->error);
    OK(es_scratch_panel(device, ES_DOUBLE, 1, &Y), &device->error);
    OK(es_scratch_host(device, ES_DOUBLE, X.rows, 1, &host), &device->error);
    for (int64_t i = 0; i < X.rows; i++)
        ((double *)host.data)[i] = (double)es_layout_id(device->matrix->layout, i);
    OK(es_block_upload(device, host, es_columns(X, 0, 1)), &device->error);
    OK(es_block_multiply(device, ES_A, X, Y), &device->error);
    OK(es_block_dot(device, Y, Y, &form), &device->error);
    return form;
}

static void take_part(es_comm ranks, void *context)
{
    team_work *work = context;
    int64_t order = work->whole->A.rows;
    es_device *device;
    es_pencil part;
    es_error error;

    OK(es_pencil_spread_again(&part, ranks, (es_pencil_source){work->whole, NULL, order},
                              es_span_of(order, ranks.rank, ranks.count), &error),
       &error);
    OK(es_cpu_open_pencil(1, &part, &device, &error), &error);
    OK(es_spread_open(&device, &error), &error);
    work->forms[ranks.rank] = form_on(device);
    es_device_close(device);
    es_pencil_release(&part);
}

TEST(threads_share_the_rows_as_ranks_do)
{
    job *planned = job_plan(load("{model: laplacian, shape: [7, 8, 9]}"), "lowest=1");
    team_work work = {&planned->run.problem->pencil, {0}};
    es_team *team;
    es_comm ranks;

    OK(es_team_start(&team, RANKS, take_part, &work, &ranks, &planned->error), &planned->error);
    take_part(ranks, &work);
    es_team_join(team);
    double whole = form_on(planned->run.device_set.host);
    for (int rank = 0; rank < RANKS; rank++)
        assert_true(whole > 0 && work.forms[rank] == whole); /* No sum has to round. */
    job_free(planned);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(devices_take_slices_from_one_queue),
        cmocka_unit_test(threads_share_the_rows_as_ranks_do),
        cmocka_unit_test(devices_factor_side_by_side),
        cmocka_unit_test(one_device_factors_at_several_nodes_at_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
