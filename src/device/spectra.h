/* More small problems on the host, which the filter bank needs. */
#ifndef ES_DEVICE_SPECTRA_H
#define ES_DEVICE_SPECTRA_H

#include "device/dense.h"

/* The eigenvalues' real parts, and unit eigenvectors in place of the columns of the square H, whose
 * stride is its width. For a real H, a complex pair gives its vector's real and imaginary parts. It
 * uses no device, so several threads may call it. */
es_status es_dense_eig(es_dense H, double *values, es_error *error);

/* x <- the solution of G x = x, from the upper triangle of G, which is destroyed. x is one column,
 * whose stride is 1. False if G is not positive definite. */
bool es_dense_solve_definite(es_dense G, es_dense x);

/* The `count` sequences of this odd length that are best concentrated within this angle of
 * frequency zero (Slepian, 1978), best first, one after another. They are even and odd by turns. */
es_status es_slepian_sequences(int64_t length, double half_band, int64_t count, double *sequences,
                               es_error *error);

#endif
