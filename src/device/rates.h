/* The rates of the cost model for work on the host. They describe one core of a server, and are
 * never timed during a run, so a job gets the same plan every time. The rates of each device are in
 * its es_speed.
 *
 * tests/bench/rates.c measures each kind of work, fits the rates by least squares, and prints them
 * beside these. */
#ifndef ES_DEVICE_RATES_H
#define ES_DEVICE_RATES_H

#include "device/table.h"

/* The projected eigenproblem of order n, with its vectors. The script fits these. */
#define ES_RATE_PROJECTED_REAL 1.4e-10  /* seconds / n^3 */
#define ES_RATE_PROJECTED_COMPLEX 5e-10 /* seconds / n^3 */
#define ES_RATE_PROJECTED_SQUARE 1.5e-7 /* seconds / n^2 */

/* The filter bank's sketched problem, and Gaussian numbers. The script fits these. */
#define ES_RATE_SKETCHED_RITZ 12.0 /* seconds / those of a projected eigenproblem of its order */
#define ES_RATE_RANDOM 2e-8        /* seconds / number */

/* The minimum-degree ordering, with the symbolic analysis. The script fits these. */
#define ES_RATE_ORDER_FIXED 7e-4   /* seconds */
#define ES_RATE_ORDER_ROW 5e-7     /* seconds / row */
#define ES_RATE_ORDER_ENTRY 1.2e-7 /* seconds / entry of A */

/* Our supernodal factorization on one thread, and a solve with it. The script fits these. */
#define ES_RATE_FACTOR_FLOP 7.3e-11 /* seconds / operation */
#define ES_RATE_FACTOR_FILL 1.7e-8  /* seconds / entry of the factor */
#define ES_RATE_FACTOR_ENTRY 1.7e-8 /* seconds / entry of the lower triangle */
#define ES_RATE_FACTOR_ROW 9.8e-8   /* seconds / row */
#define ES_RATE_SOLVE_FILL 2.8e-10  /* seconds / entry of the factor / column */
#define ES_RATE_SOLVE_ROW 9e-9      /* seconds / row / column */

/* The same by MUMPS, for each real number of a complex factor. The script fits these. */
#define ES_RATE_MUMPS_FLOP 1e-10                /* seconds / operation */
#define ES_RATE_MUMPS_FILL 3.5e-8               /* seconds / entry of the factor */
#define ES_RATE_MUMPS_ENTRY 6e-8                /* seconds / entry of the lower triangle */
#define ES_RATE_MUMPS_ROW 2e-6                  /* seconds / row */
#define ES_RATE_MUMPS_FIXED 1e-3                /* seconds */
#define ES_RATE_MUMPS_SOLVE_FILL 1e-9           /* seconds / entry of the factor */
#define ES_RATE_MUMPS_SOLVE_FILL_COLUMN 2.4e-10 /* seconds / entry of the factor / column */
#define ES_RATE_MUMPS_SOLVE_ROW 8e-7            /* seconds / row */
#define ES_RATE_MUMPS_SOLVE_ROW_COLUMN 1.3e-7   /* seconds / row / column */
#define ES_RATE_MUMPS_SOLVE_FIXED 2e-4          /* seconds */

/* Small terms. They are estimates, which no script fits. */
#define ES_RATE_HELPER_START 0.04 /* seconds / helper process */
#define ES_RATE_HELPER_BYTES 12e6 /* bytes / idle helper process */
#define ES_RATE_DENSITY 2e-7      /* seconds / (step of the survey)^2 */
#define ES_RATE_LANCZOS_STEP 1e-4 /* seconds / step, on the host */
#define ES_RATE_BANK_SLICE 3e-3   /* seconds / slice of the filter bank */
#define ES_RATE_CELL 1.3    /* seconds of a cell / those of a projected eigenproblem of its basis */
#define ES_RATE_COSINE 2e-9 /* seconds / byte of an image, in the cosine transforms */
#define ES_RATE_TRIDIAGONAL 6e-8      /* seconds / n^2, in the dense method */
#define ES_RATE_BAND_VALUES 1.5e-8    /* seconds / n^2, for all values of a tridiagonal matrix */
#define ES_RATE_BAND_REDUCTION 1.5e-9 /* seconds / n^2 / diagonal, to make a band tridiagonal */
#define ES_RATE_DENSE_FIXED 1e-4      /* seconds / solve by the dense method */
#define ES_RATE_PARTITION_ENTRY 8e-9  /* seconds / entry of A, in the partition method */
#define ES_RATE_SQUARE_PRODUCT 1.6    /* speed of a square product / that of a skinny one */
#define ES_RATE_USER_PRODUCT 40.0     /* passes over the vectors / caller's product */

/* For the work of the host beside GPUs, on one thread. They were timed once, and no script fits
 * them. */
#define ES_RATE_FIRST_TOUCH 2e-10 /* seconds / byte copied to new memory, or to a file */
#define ES_RATE_ROW_SPLIT 3.5e-8  /* seconds / entry of a GPU's part, to make that part */

/* An assumption. */
#define ES_RATE_DISK 2e9 /* bytes written / second */

/* For GPUs, whose other rates are measured when they open. They are assumptions. */
#define ES_RATE_GPU_LAUNCH 6e-6      /* seconds / launch */
#define ES_RATE_GPU_CACHE 4.3        /* speed of the cache / that of the memory */
#define ES_RATE_GPU_EIGH_COLUMN 5e-5 /* seconds / n, in a projected eigenproblem of order n */

/* For cuDSS. They are assumptions. A factorization has five times the delay of a solve. */
#define ES_RATE_CUDSS_FACTOR 0.05 /* speed of a factorization / that of a dense product */
#define ES_RATE_CUDSS_SOLVE 0.25  /* speed of reading the factor / that of the memory */
#define ES_RATE_CUDSS_DELAY 1e-3  /* seconds / solve, for its many launches */

/* NVLink's speed one way / that of the memory. It is 0.13 to 0.17 on the data sheets of the V100,
 * A100 and H100. */
#define ES_RATE_NVLINK 0.13

/* For the network of a cluster, between two ranks. They are assumptions. */
#define ES_RATE_MESSAGE 5e-6 /* seconds / message */
#define ES_RATE_HALO 5e-10   /* seconds / byte of ghosts, to pack them and to multiply by them */
#define ES_RATE_NETWORK 1e10 /* bytes / second */

/* For a projected eigenproblem by ScaLAPACK. They are assumptions. */
#define ES_RATE_SCALAPACK_FIXED 0.1 /* seconds */
#define ES_RATE_SCALAPACK_WORK 1.5  /* seconds of all ranks / those of LAPACK */

/* Return the nominal seconds of a projected eigenproblem of this order, on the host. */
static inline double es_projected_seconds(es_scalar scalar, double order)
{
    double cubic = es_is_complex(scalar) ? ES_RATE_PROJECTED_COMPLEX : ES_RATE_PROJECTED_REAL;
    return order * order * (order * cubic + ES_RATE_PROJECTED_SQUARE);
}

/* Return the same on a device that has `eigh`. A GPU's reduction to tridiagonal form takes a few
 * launches for each column, and reads the rest of the matrix each time. */
static inline double es_eigh_seconds(const es_device *device, es_scalar scalar, double order)
{
    double size = (double)es_scalar_bytes(scalar), square = order * order;
    if (device->eigh_ranks)
        return ES_RATE_SCALAPACK_FIXED +
               ES_RATE_SCALAPACK_WORK * es_projected_seconds(scalar, order) / device->eigh_ranks;
    return order * ES_RATE_GPU_EIGH_COLUMN + 2 * square * size / device->speed.link +
           square * order * (size / 3 / device->speed.stream + size / device->speed.flops);
}

static inline bool es_device_takes_eigh(const es_device *device, es_scalar scalar, double order)
{
    return device->has_eigh &&
           es_eigh_seconds(device, scalar, order) < es_projected_seconds(scalar, order);
}

/* Return the seconds of such a problem wherever it is solved. */
static inline double es_projected_seconds_with(const es_device *device, es_scalar scalar,
                                               double order)
{
    return es_device_takes_eigh(device, scalar, order) ? es_eigh_seconds(device, scalar, order)
                                                       : es_projected_seconds(scalar, order);
}

/* A plan for a GPU that is not at hand assumes the memory of the smallest cards in clusters, and
 * seven tenths of the GB/s and Gflop/s on an A100's data sheet, behind PCIe 4. */
#define ES_ASSUMED_GPU_BYTES (INT64_C(16) << 30)
#define ES_RATES_ASSUMED_GPU 1090, 6790, 20

#endif
