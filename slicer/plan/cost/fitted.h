/* The planner's empirical numbers. They steer the work, and never decide an answer.
 *
 * No script fits them. tests/bench/plans.py tests them: it races the automatic plan against others,
 * and sets its predicted time beside the measured one. None of its workloads runs subspace
 * iteration. The rates of the hardware are in device/rates.h. A plain number in a formula of this
 * folder counts operations or vectors. */
#ifndef ES_PLAN_COST_FITTED_H
#define ES_PLAN_COST_FITTED_H

/* ---- Filtered Lanczos ---- */

/* The ratio of the degrees that are tried in turn, until the cost is so far over the least. */
#define ES_FIT_DEGREE_RATIO 1.18
#define ES_FIT_DEGREE_GIVE_UP 1.2

/* The distance from a slice to the trough of the first side lobe, in pi over the degree. */
#define ES_FIT_LOBE_REACH 2.2

/* The basis over its model's. A few steps too many cost less than a second projected problem. */
#define ES_FIT_BASIS_MARGIN 1.07

/* The time of a restarted run over a whole one's. Each halving of the basis adds 1 more. */
#define ES_FIT_RESTART 1.1

/* The Ritz vectors that are kept for each pair, guards included. */
#define ES_FIT_KEPT 1.3

/* Rayleigh-Ritz on k vectors, in products of k by k. */
#define ES_FIT_RITZ_PRODUCTS 2.3

/* The probe's steps and the projected problems of a slice, and the steps between two passes of
 * reorthogonalization. */
enum { ES_FIT_PROBE_STEPS = 9, ES_FIT_PROJECTED_SOLVES = 2, ES_FIT_STEPS_A_PASS = 5 };

/* ---- The filter bank ---- */

/* A basis has EVEN + FEW / sqrt(k + 25) vectors for each of the k eigenvalues that its tapers pass.
 * The estimated density is smooth and the true one is not, least of all over a few eigenvalues. */
#define ES_FIT_OVERSAMPLING_EVEN 1.06
#define ES_FIT_OVERSAMPLING_FEW 1.9

/* Repairs add the share FEW / (k + 20) + COPIES / w^2 to a slice of k eigenvalues and a block of
 * width w. Copies of an eigenvalue, which the survey cannot see, crowd a basis the more as their
 * number nears w: sixfold ones make a block of 8 take 1.6 times as long, and leave one of 16 alone.
 */
#define ES_FIT_REPAIR_FEW 10.0
#define ES_FIT_REPAIR_COPIES 8.0

/* The matvecs of a recurrence for each row, past which Lanczos does better. */
#define ES_FIT_MATVECS_A_ROW 200.0

/* Without vectors, the recurrence has this many matvecs for each pi times the density: nothing can
 * refine a pair afterwards, and a repair costs another recurrence. */
#define ES_FIT_BARE_OVERSAMPLING 2.5

/* The least bound on a residual that such a recurrence can be relied on for, as a share of the
 * norm. */
#define ES_FIT_BARE_RESIDUAL 5e-12

/* ---- Factorizations ---- */

/* The speed of our factor grows as this power of the number of threads. */
#define ES_FIT_THREAD_EXPONENT 0.7

/* Shift-and-invert needs a basis of about this many times k, plus sqrt(k w r), for k pairs and
 * blocks of width w, if residuals must fall by exp(-r). Slices of under 80 pairs do not pay: the
 * further solves and factorizations cost more than the smaller basis saves. */
#define ES_FIT_BASIS_A_PAIR 1.6

/* The products of a block or two in one of its steps. */
#define ES_FIT_STEP_PRODUCTS 8.0

/* The radii from the centre that a contour's moments should reach. */
#define ES_FIT_CONTOUR_REACH 1.8

/* The passes of contour integration, and the steps of its probe. */
enum { ES_FIT_CONTOUR_PASSES = 3, ES_FIT_CONTOUR_PROBE_STEPS = 7 };

/* ---- Subspace iteration ---- */

/* The guard vectors for each wanted one. More of them widen the gap, but are filtered too. */
#define ES_FIT_GUARDS 0.24

/* The logs of the factor by which a round shrinks a residual, and of a random vector's error. */
#define ES_FIT_ROUND 9.0
#define ES_FIT_COLD 3.0

/* ---- The search for a plan ---- */

/* More slices are not tried once a plan's load is so far over a rival's time and has stopped
 * falling, or once its time is so far over the best. The last is for the filter bank's groups. */
#define ES_FIT_HOPELESS 1.5
#define ES_FIT_STILL_FALLING 0.97
#define ES_FIT_SLICES_GIVE_UP 1.15
#define ES_FIT_GROUPS_GIVE_UP 1.1

/* Still fewer GPUs are not tried once their best time is so far over the best of all. */
#define ES_FIT_FEWER_GPUS_GIVE_UP 1.1

/* A symbolic analysis may add this share to a polynomial plan's time, or the larger share if it
 * takes no time to speak of. */
#define ES_FIT_ANALYSIS_BUDGET 0.02
#define ES_FIT_QUICK_ANALYSIS_BUDGET 0.15

/* Factors on the CPU and polynomials on the GPUs may share a job if neither alone is RATIO times
 * slower than the other. Sharing must leave no more than GAIN of the time. These two have been
 * tried only on modelled GPUs. */
#define ES_FIT_MIXED_RATIO 4.0
#define ES_FIT_MIXED_GAIN 0.9

#endif
