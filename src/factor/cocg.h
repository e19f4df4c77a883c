/* COCG (van der Vorst and Melissen, 1990): conjugate gradients for the complex symmetric z B - A of
 * a real pencil. */
#ifndef ES_FACTOR_COCG_H
#define ES_FACTOR_COCG_H

#include "factor/factor.h"

/* X <- (z B - A)^-1 X, on the host. The factor is that of a matrix near z B - A. */
es_status es_cocg_solve(const es_pencil *pencil, double complex z, es_factor *factor, es_block X,
                        es_error *error);

#endif
