/* A client of release 0.3. It prints the two lowest eigenvalues of a chain of three masses. */
#include <eigenslice.h>

#include <stdio.h>
#include <string.h>

static int print(void *context, int64_t count, const double *values, const double *vectors)
{
    (void)context, (void)vectors;
    for (int64_t j = 0; j < count; j++)
        printf("%.17g\n", values[j]);
    return 0;
}

int main(void)
{
    const double stiffness[] = {2, -1, 0, -1, 2, -1, 0, -1, 2}, value = 2.5;
    es_solver *solver = es_solver_create();
    const char *name;
    int64_t under;

    es_solver_on_pairs(solver, print, NULL);
    int fails = es_solver_set_dense(solver, ES_MATRIX, 3, 0, stiffness) ||
                es_solver_run_count(solver, 1, &value, &under) || under != 2 ||
                es_solver_set(solver, "lowest", "2") || es_solver_run_plan(solver) ||
                es_solver_set(solver, "measure", "{ipr: true, local: true}") ||
                es_solver_set_checkpoints(solver, "checkpoints") || es_solver_run(solver) ||
                !es_solver_local(solver) || !es_solver_column(solver, 1, &name) ||
                strcmp(name, "ipr") != 0;
    es_solver_destroy(solver);
    return fails;
}
