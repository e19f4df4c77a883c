/* A self-consistent field loop: electrons on a wire, in a harmonic trap, with a softened Coulomb
 * repulsion in the Hartree-Fock approximation. Exchange makes the Fock matrix dense. Each cycle
 * starts from the orbitals of the last, and so takes fewer products as the field settles.
 *
 *     cc scf.c -leigenslice -lm -o scf && ./scf */
#include <eigenslice.h>

#include <math.h>
#include <stdio.h>

enum { POINTS = 400, ELECTRONS = 8, MOST_CYCLES = 100 };

static const double spacing = 0.1, trap = 1.0, mixing = 0.7;
static double density[POINTS][POINTS], fock[POINTS][POINTS];

static double repulsion(int i, int j)
{
    return 1 / hypot(1, spacing * (i - j));
}

static void build_fock(void)
{
    for (int i = 0; i < POINTS; i++) {
        double x = spacing * (i - (POINTS - 1) / 2.0), hartree = 0;
        for (int j = 0; j < POINTS; j++) {
            double kinetic = i == j ? 1 : i == j + 1 || j == i + 1 ? -0.5 : 0;
            fock[i][j] = kinetic / (spacing * spacing) - density[i][j] * repulsion(i, j);
            hartree += density[j][j] * repulsion(i, j);
        }
        fock[i][i] += trap * trap * x * x / 2 + hartree;
    }
}

/* Returns the largest change that the orbitals ask for. */
static double update_density(const double *orbitals)
{
    double change = 0;
    for (int i = 0; i < POINTS; i++)
        for (int j = 0; j < POINTS; j++) {
            double sum = 0;
            for (int k = 0; k < ELECTRONS; k++)
                sum += orbitals[k * POINTS + i] * orbitals[k * POINTS + j];
            change = fmax(change, fabs(sum - density[i][j]));
            density[i][j] += mixing * (sum - density[i][j]);
        }
    return change;
}

int main(void)
{
    es_solver *solver = es_solver_create();
    double change = 1;
    char count[16];
    if (!solver)
        return ES_FAILURE;

    snprintf(count, sizeof count, "%d", ELECTRONS);
    es_result result = es_solver_set(solver, "lowest", count);
    if (result == ES_SUCCESS) /* at this size `auto` would just call LAPACK */
        result = es_solver_set(solver, "method", "subspace");
    if (result == ES_SUCCESS)
        result = es_solver_set_dense(solver, ES_MATRIX, POINTS, 0, &fock[0][0]);
    for (int cycle = 1; result == ES_SUCCESS && change > 1e-7 && cycle <= MOST_CYCLES; cycle++) {
        build_fock();
        if ((result = es_solver_run_next(solver)) != ES_SUCCESS)
            break;
        change = update_density(es_solver_eigenvectors(solver));
        printf("cycle %2d  highest level %.9f  change %.1e  matvecs %d\n", cycle,
               es_solver_eigenvalues(solver)[ELECTRONS - 1], change,
               (int)es_solver_matvecs(solver));
    }
    if (result != ES_SUCCESS)
        fprintf(stderr, "%s\n", es_solver_message(solver));
    es_solver_destroy(solver);
    return result == ES_SUCCESS && change > 1e-7 ? ES_INCOMPLETE : (int)result;
}
