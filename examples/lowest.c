/* The lowest eigenvalues of a matrix, through the C API.
 *
 *     cc lowest.c -leigenslice -o lowest && ./lowest [MATRIX] */
#include <eigenslice.h>

#include <stdio.h>

int main(int count, char **words)
{
    const char *matrix = count > 1 ? words[1] : "{model: laplacian, shape: [20, 30]}";
    es_solver *solver = es_solver_create();
    if (!solver)
        return ES_FAILURE;

    es_result result = es_solver_set(solver, "matrix", matrix);
    if (result == ES_SUCCESS)
        result = es_solver_set(solver, "lowest", "5");
    if (result == ES_SUCCESS)
        result = es_solver_run(solver);
    if (result != ES_SUCCESS)
        fprintf(stderr, "%s\n", es_solver_message(solver));

    for (int64_t j = 0; j < es_solver_count(solver); j++)
        printf("%.12f  (residual %.0e)\n", es_solver_eigenvalues(solver)[j],
               es_solver_residuals(solver)[j]);
    es_solver_destroy(solver);
    return (int)result;
}
