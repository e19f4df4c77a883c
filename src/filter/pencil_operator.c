/* The operator B^-1 A, and the inverse of B.
 *
 * This file and clenshaw.c call each other, since each step of a polynomial in the operator applies
 * a polynomial in B.
 *
 * On [a, b], with t the angle of x and r = (sqrt b - sqrt a) / (sqrt b + sqrt a),
 *
 *     1 / x = (1 + 2 sum of r^k cos(k t)) / sqrt(a b). */
#include "filter/filter.h"

#include <math.h>

static double ratio_of(es_range bounds)
{
    return (sqrt(bounds.high) - sqrt(bounds.low)) / (sqrt(bounds.high) + sqrt(bounds.low));
}

int64_t es_inverse_degree(es_range bounds, double error)
{
    double r = fmax(ratio_of(bounds), 1e-30);
    return es_max(
        (int64_t)ceil(log(error * (1 - r) * sqrt(bounds.low / bounds.high) / 2) / log(r)) - 1, 1);
}

static es_status design_inverse(es_polynomial *series, const es_pencil *pencil, es_error *error)
{
    es_range bounds = pencil->overlap_bounds;
    *series = (es_polynomial){.bounds = bounds, .degree = pencil->inverse_degree};
    ES_CHECK(ES_NEW(error, series->coefficients, series->degree + 1));
    for (int64_t k = 0; k <= series->degree; k++)
        series->coefficients[k] =
            (k ? 2 : 1) * pow(ratio_of(bounds), (double)k) / sqrt(bounds.low * bounds.high);
    return ES_OK;
}

/* The coefficients are positive, and fall faster than those of the inverse. */
es_status es_inverse_sqrt_design(es_polynomial *series, es_range bounds, double allowed,
                                 es_error *error)
{
    int64_t most = es_inverse_degree(bounds, allowed / 100), points = 2 * most + 8;
    *series = (es_polynomial){.bounds = bounds, .degree = most};
    ES_CHECK(ES_NEW(error, series->coefficients, most + 1));
    for (int64_t i = 0; i < points; i++) {
        double angle = ES_PI * ((double)i + 0.5) / (double)points;
        for (int64_t k = 0; k <= most; k++)
            series->coefficients[k] += (k ? 2 : 1) * cos((double)k * angle) /
                                       (sqrt(es_value_at_angle(bounds, angle)) * (double)points);
    }
    for (double left = 0.98 * allowed / sqrt(bounds.high); series->degree > 1; series->degree--)
        if ((left -= fabs(series->coefficients[series->degree])) < 0)
            break;
    return ES_OK;
}

es_status es_overlap_factor(es_device *device, bool *is_definite)
{
    es_status status = ES_OK;
    es_solver_cache *cache;

    *is_definite = false;
    ES_CHECK(es_solver_cache_of(device, &cache));
    es_factor_close(&cache->overlap);
    ES_TRY(es_factor_open_on(&cache->overlap, device));
    ES_TRY(es_factor_try_overlap(cache->overlap, is_definite, &device->error));
    if (*is_definite && device->solver) /* The host's factor has only shown that. */
        ES_TRY(es_factor_compute_overlap(cache->overlap, 0, &(es_inertia){0}, &device->error));
done:
    if (status != ES_OK || !*is_definite)
        es_factor_close(&cache->overlap);
    return status;
}

es_status es_overlap_solve(es_device *device, es_block X)
{
    bool is_definite = true;
    es_solver_cache *cache;

    ES_CHECK(es_solver_cache_of(device, &cache));
    if (!cache->overlap)
        ES_CHECK(es_overlap_factor(device, &is_definite));
    if (!is_definite)
        return ES_INPUT_ERROR(&device->error, "overlap: it is not positive definite");
    return es_factor_solve_on(cache->overlap, device, X);
}

static es_status pencil_step(es_device *device, es_filter *inverse, es_step step, es_block X,
                             es_block Y, es_block Z, es_block T)
{
    ES_CHECK(es_block_multiply(device, ES_A, X, T));
    ES_CHECK(inverse ? inverse->apply(inverse, device, T, T) : es_overlap_solve(device, T));
    ES_CHECK(es_block_add(device, step.product, T, step.previous, Y));
    ES_CHECK(es_block_add(device, step.current, X, 1, Y));
    return step.source == 0 ? ES_OK : es_block_add(device, step.source, Z, 1, Y);
}

es_status es_operator_recur(es_device *device, const es_step *steps, int64_t count, es_block *X,
                            es_block *Y, es_block Z)
{
    es_status status = ES_OK;
    es_mark mark = es_scratch_mark(device);
    es_polynomial series = {0};
    es_chebyshev inverse;
    es_block T;

    if (!device->overlap)
        return es_block_recur(device, ES_A, steps, count, X, Y, Z);
    ES_TRY(es_scratch_panel(device, X->scalar, X->columns, &T));
    if (device->pencil->inverse_degree) {
        ES_TRY(design_inverse(&series, device->pencil, &device->error));
        ES_TRY(es_chebyshev_open_on(&inverse, device, ES_B, &series, X->scalar, X->columns));
    }
    for (int64_t k = 0; k < count; k++) {
        es_block newest = *Y;
        ES_TRY(pencil_step(device, series.degree ? &inverse.filter : NULL, steps[k], *X, *Y, Z, T));
        *Y = *X;
        *X = newest;
    }
done:
    es_polynomial_release(&series);
    es_scratch_release(device, mark);
    return status;
}

static es_status apply_operator(es_filter *filter, es_device *device, es_block X, es_block Y)
{
    (void)filter;
    return es_operator_recur(device, &(es_step){.product = 1}, 1, &X, &Y, X);
}

es_filter es_operator_filter(void)
{
    return (es_filter){.apply = apply_operator};
}
