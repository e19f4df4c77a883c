/* The cost model, and the choice of each slice's parameters by it. */
#ifndef ES_PLAN_COST_COST_H
#define ES_PLAN_COST_COST_H

#include "plan/cost/fitted.h"
#include "plan/spectrum/spectrum.h"

/* ---- operations.c ---- */

/* Return the nominal seconds and bytes of work on a device. */

/* Return the seconds of one step of the recurrence on the pencil's operator. It passes over this
 * many blocks: 3, or more with a source term. */
double es_cost_step(const es_device *device, es_scalar scalar, int64_t columns, int passes);

/* Return the seconds of such a step on A or B alone. */
double es_cost_product_with(const es_device *device, es_operand operand, es_scalar scalar,
                            int64_t columns, int passes);

/* Return the seconds of a factorization, those of a solve for so many columns, and the factor's
 * bytes. */
double es_cost_factor(const es_analysis *analysis, bool has_complex_shift, int threads);
double es_cost_solve(const es_analysis *analysis, bool has_complex_shift, int64_t columns,
                     int threads);
int64_t es_cost_factor_bytes(const es_analysis *analysis, bool has_complex_shift);

/* Return the seconds of a solve with a real factor, for a block on this device. */
double es_cost_solve_on(const es_device *device, int64_t columns, int threads);

/* Return the bytes of the panels that inverting and applying B take. */
int64_t es_cost_overlap_bytes(const es_device *device, int64_t width);

/* Return the seconds to move vectors of length n to or from the host, or to first touch memory for
 * them. */
double es_cost_transfer(const es_device *device, double vectors);

/* Return the seconds to draw so many random vectors on the host, and to send them to a GPU. */
double es_cost_random(const es_device *device, double vectors);

/* Return the seconds of so many launches, which read or write so many vectors of length n in all.
 */
double es_cost_passes(const es_device *device, double launches, double vectors);

/* Return the seconds of a product that reads `wide` vectors of length n and reads or writes
 * `narrow` of them. */
double es_cost_product(const es_device *device, double wide, double narrow);

/* On a GPU every launch and copy counts. Return the seconds there of the residuals of so many
 * vectors, and of Rayleigh-Ritz on them with their residuals, but without the projected problem. */
double es_cost_gpu_residuals(const es_device *gpu, double vectors);
double es_cost_gpu_ritz(const es_device *gpu, double vectors);

/* Return the seconds to add this many terms, each with a real weight, to each of so many vectors.
 */
double es_cost_accumulation(const es_device *device, double terms, double vectors);

/* Return the seconds to sum so many bytes over the ranks that share the rows, if any do. */
double es_cost_sum_over_ranks(const es_device *device, double bytes);

/* Return the same for a sketch, which a GPU sends to the host for that, and gets back. */
double es_cost_sum_sketches(const es_device *device, double bytes);

/* For a Lanczos slice whose degree, width, basis and `passed` are set. */
double es_cost_lanczos_matvecs(const es_slice *slice);
double es_cost_lanczos(const es_device *device, const es_slice *slice);
int64_t es_cost_lanczos_bytes(const es_device *device, const es_slice *slice);

/* Return the host memory that a designed slice takes. Of a GPU's slice, the basis stays on the GPU;
 * the projected problems and the finished vectors reach the host. */
int64_t es_cost_host_bytes(const es_device *device, const es_slice *slice);

/* Return the seconds of a typical slice, by which one device is compared with another. */
double es_cost_typical_slice(const es_device *device);

/* ---- storing.c ---- */

/* What a run does with the vectors that it finds. */
typedef struct {
    const es_device *host; /* The whole CPU. With NULL, files, merge and last check cost nothing. */
    enum { ES_KEPT, ES_DROPPED_ON_HOST, ES_DROPPED_ON_GPU } fate;
    int64_t measures; /* It takes so many of each. */
} es_storing;

/* Return the seconds to merge so many vectors, and to check them, without those of the files. */
double es_cost_merge(const es_device *host, double vectors);
double es_cost_last_check(const es_device *host, double vectors);

/* Return the seconds in which a GPU hands a slice's result to the host, or checks it. */
double es_cost_unload(const es_device *gpu, es_storing storing, const es_slice *slice);

/* Return how long a run goes on after so many workers, each a GPU or a row split, have solved these
 * slices in `seconds`. */
double es_cost_storing(es_storing storing, const es_slice *slices, int64_t count, int64_t workers,
                       double seconds);

/* ---- calibration.c ---- */

/* The calibration factor is the one thing that the planner times. It scales predictions, and never
 * changes a plan. */

/* Measure actual over nominal seconds, as the median over sparse and dense products that alternate
 * for about the seconds allowed. The blocks stay on the scratch stack. */
es_status es_calibration_measure(es_device *device, double allowed, double *calibration);

/* ---- ordering.c ---- */

/* The order of elimination depends on the pencil alone. Both calls fill in the analysis, and do
 * nothing a second time. */

/* Return the nominal seconds of es_order_quickly. */
double es_order_seconds(const es_pencil *pencil);

/* Find an order that is good enough for estimates. */
es_status es_order_quickly(es_analysis *analysis, es_error *error);

/* Find the order to factor in. */
es_status es_order_settle(es_analysis *analysis, es_error *error);

/* Refuse a job that must be factored, for this reason, if a factor does not fit. */
es_status es_order_check_fit(es_analysis *analysis, const char *reason, es_error *error);

/* The final order may lower the factor's costs by at most this ratio. */
#define ES_BETTER_ORDER 3.0

/* ---- basis_model.c ---- */

/* The basis model predicts how large a basis block Lanczos needs on a filtered spectrum. */

enum { ES_LEVELS = 48 };

/* The arrays are indexed by a value r, which falls from the filter's threshold towards its least
 * value. */
typedef struct {
    double found;            /* This many eigenvalues are at or above the filter's threshold. */
    double basis[ES_LEVELS]; /* A basis of this size resolves all above r. */
    double rate[ES_LEVELS];  /* A step then shrinks the residuals by a factor with this log. */
} es_basis_model;

void es_basis_model_filtered(es_basis_model *model, const es_polynomial *polynomial,
                             const es_density *density);

/* Return the size of the basis at which residuals have fallen by the factor exp(-reduction). */
double es_basis_model_size(const es_basis_model *model, int64_t width, double reduction);

/* ---- slice.c ---- */

/* To design a slice is to choose its filter, degree, block width and basis. */

/* An eigenvalue should have at most this relative error. */
#define ES_DIGITS 1e-8

typedef struct {
    const es_survey *survey;
    const es_device *device; /* This device's speeds decide. */
    int64_t budget;          /* One slice may take this many bytes. */
    double tolerance;        /* It is normalized. */
    es_range bounds;         /* The filters take these as the ends of the spectrum. */
    int64_t host_budget;     /* Each device may take this much of the host's memory. */
    es_precision precision;
    /* Typical of the start's vectors, or is 0 if there are none. */
    double start_residual;
    /* The methods factor or are dense, and must work to each slice's own scale. */
    bool is_graded;
    /* A first solve was not accurate enough, so each target residual is as low as rounding allows.
     */
    bool is_strict;
    es_storing storing;
    es_quota quota;
    es_bare_goal bare; /* Methods that can do without vectors do so, unless this is zero. */
} es_plan_context;

/* Return the normalized margin, which is how far the slice between these cuts looks beyond them. */
double es_design_margin(const es_plan_context *context, es_range cuts);

/* Return where a graded slice has to end, if it starts at the lower cut: its eigenvalues must not
 * differ in size by much. This is the upper cut if the context is not graded. */
double es_design_graded_end(const es_plan_context *context, es_range cuts);

/* Return the slice between these cuts, with its range, tolerances and count, and as yet no method.
 */
es_slice es_slice_between(const es_plan_context *context, es_range cuts);

/* Design the slice between these cuts to be solved alone by this method, at this degree unless that
 * is ES_AUTO. The cheapest design wins, or the smallest if none fits the budget. */
es_status es_design_slice(const es_plan_context *context, es_range cuts, es_method method,
                          int64_t degree, es_slice *slice, es_error *error);

/* Return the peak density, in eigenvalues a radian, over runs of eigenvalues that touch the range.
 */
double es_peak_density(const es_plan_context *context, es_range range);

/* Design part of a slice, or all of it again, to go alone. It keeps its number and its method. */
es_status es_design_part(const es_plan_context *context, const es_slice *slice, es_range cuts,
                         int64_t degree, es_slice *part, es_error *error);

/* Give a Lanczos design, whose basis and seconds are set, its capacity and its bytes. */
void es_design_capacity(const es_plan_context *context, es_slice *slice, double found);

/* Return whether `a` is the faster, if both fit the budget, or else the smaller. */
bool es_design_is_better(const es_plan_context *context, const es_slice *a, const es_slice *b);

/* Return a cut, in the user's units, with this share of the range's estimated eigenvalues below it.
 */
double es_design_cut(const es_survey *survey, es_range cuts, double share);

/* ---- filter_bank.c ---- */

/* The filter bank's slices are designed together, since groups of them share a recurrence. */

typedef struct {
    int64_t groups;
    int64_t width; /* The block has this many columns. */
    /* This many groups share a recurrence, and each runs one block of its columns. */
    int64_t blocks;
} es_grouping;

/* Divide these slices, whose degrees are given or ES_AUTO, into groups of equal numbers, and design
 * them. Return the plan's `degree_deficit` at this width. */
double es_design_groups(const es_plan_context *context, es_slice *slices, int64_t count,
                        es_grouping grouping);

/* Return the seconds of one designed group on this device, without any repair. */
double es_cost_group(const es_device *device, const es_slice *slices, int64_t count);

/* The filter bank keeps at least one term in so many. */
enum { ES_MAX_STRIDE = 400 };

/* ---- bare.c ---- */

/* Return what pairs without vectors must reach to keep the promise, if `digits` is the relative
 * error that an eigenvalue of the interval may have. It is zero if no method can reach that. */
es_bare_goal es_design_bare_goal(const es_plan_context *context, const es_device *host,
                                 es_range interval, double tolerance, double digits);

/* Return the degree that a slice of the filter bank needs without vectors, at this width. */
double es_design_bare_degree(const es_plan_context *context, const es_slice *slice, int64_t width);

/* Return the seconds of one such group, as es_cost_group does. */
double es_cost_bare_group(const es_device *device, const es_slice *slices, int64_t count);

/* Design one such group. */
void es_design_bare_group(const es_plan_context *context, es_slice *slices, int64_t count);

#endif
