/* Our supernodal LDL^T, as a back end. It chooses pivots only within a supernode. */
#include "factor/internal.h"

/* A factor with fewer operations than this gains nothing from a second thread. */
#define THREADED_FLOPS 2e7

static bool accepts(const es_system *system)
{
    return !system->is_complex && !system->analysis->pencil->layout;
}

static int threads_for(const es_system *system)
{
    return system->analysis->flops < THREADED_FLOPS ? 1 : system->threads;
}

static es_status factor(void *state, const es_system *system, double least_pivot, int64_t limit,
                        es_inertia *inertia, es_error *error)
{
    es_ldl *ldl = state;
    const es_instruction_set *set;

    (void)limit; /* Its size is the analysis's, which the planner has allowed for. */
    ES_CHECK(es_cpu_choose_instruction_set(&set, error));
    ldl->symbolic = &system->analysis->symbolic;
    ldl->kernels = set->triangular;
    ldl->threads = threads_for(system);
    ES_CHECK(es_ldl_factor(ldl, system->values, least_pivot, error));
    *inertia = (es_inertia){ldl->negative, .is_singular = ldl->has_broken_down};
    return ES_OK;
}

static es_status solve(void *state, const es_system *system, es_block X, const double *scaling,
                       es_error *error)
{
    es_ldl *ldl = state;

    ldl->threads = threads_for(system);
    return es_ldl_solve(ldl, X, scaling, error);
}

static int64_t bytes(const void *state)
{
    const es_ldl *ldl = state;
    return (ldl->work_capacity + (ldl->panels ? es_symbolic_fill(ldl->symbolic) : 0)) *
           (int64_t)sizeof(double);
}

static void release(void *state)
{
    es_ldl_release(state);
}

const es_factor_backend es_supernodal_backend = {
    "the supernodal factor", sizeof(es_ldl), accepts, factor, solve, bytes, .release = release};
