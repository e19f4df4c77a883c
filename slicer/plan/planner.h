/* The planner: the cuts, the candidate plans and the choice of a method. */
#ifndef ES_PLAN_PLANNER_H
#define ES_PLAN_PLANNER_H

#include "plan/cost/cost.h"

/* ---- cuts.c and gpus.c ---- */

/* The planner cuts an interval into slices for a set of devices. */

typedef struct {
    es_plan_context context;
    es_device *const *devices;
    int device_count, local_count; /* The number of devices of all ranks, and of this one. */
    int fast_devices;              /* This many devices are about as fast as the fastest. */
    int64_t spare;                 /* This many bytes of the host's memory are free for slices. */
    /* A CPU device beside faster ones, or NULL. In a plan that has both factorizations and
     * polynomials, it does the former. */
    const es_device *cpu;
    /* The devices are GPUs of one process. A plan may use fewer, which then get all the threads of
     * `context.storing.host`, and may join them in row splits. */
    bool may_regroup;
} es_planner;

typedef struct {
    es_slice *slices; /* They ascend. */
    int64_t count;
    double seconds; /* The last device is done after this many nominal seconds. */
    double storing; /* With GPUs, the files, the merge and the last check take this much longer. */
    double work;    /* Nominal seconds of all its tasks together. */
    int64_t bytes;  /* The largest slice takes this many. */
    int64_t host_bytes;  /* The most that one slice takes of the host's memory. */
    int64_t split_bytes; /* Column splits and row splits hold this many on the host. */
    /* The most by which a degree that was given falls short, as a share of it. */
    double degree_deficit;
} es_plan;

/* Slices are designed for the fastest device, and to fit the smallest. */
es_planner es_planner_make(const es_survey *survey, es_device *const *devices, int device_count,
                           int64_t spare, double tolerance);

/* Return the same planner for other devices. */
es_planner es_planner_on(const es_planner *planner, es_device *const *devices, int device_count);

/* Plan an interval, in the user's units; `auto` chooses among the polynomial methods. If no plan
 * fits the devices' budgets, the result is the smallest. Release the plan whatever this returns. */
es_status es_plan_make(const es_planner *planner, es_range interval, es_plan_spec spec,
                       es_plan *plan, es_error *error);
void es_plan_release(es_plan *plan);

/* Return whether a plan fits both the devices' budgets and the host's memory. */
bool es_plan_fits(const es_planner *planner, const es_plan *plan);

/* Make the specification, with nothing left to `auto`, that gives this plan again. */
es_status es_plan_spec_of(const es_plan *plan, es_plan_spec *spec, es_error *error);
void es_plan_spec_release(es_plan_spec *spec);

/* Return whether it names a method that factors. */
bool es_spec_factors(const es_plan_spec *spec);

/* ---- candidates.c ---- */

/* A candidate is one of the plans that the planner's search compares. */

/* The constraints are all that a candidate needs but its cuts. No method is `auto`. */
typedef struct {
    const es_planner *planner;
    es_range interval;
    es_plan_spec spec;
    es_grouping grouping;     /* This applies to the filter bank's slices. */
    const es_plan *incumbent; /* The best plan so far, or NULL. */
    es_error *error;
} es_constraints;

/* Find the best plan for the planner's devices as they are, in cuts.c. */
es_status es_plan_search(const es_constraints *constraints, es_plan *plan);

/* Make a candidate with the specification's cuts, or if it lists none, with `count` slices that
 * hold equal shares of the eigenvalues. Keep the better of that and `*best`. Unless it is NULL,
 * `*trial` gets the candidate's totals. */
es_status es_candidate_try(const es_constraints *constraints, int64_t count, es_plan *best,
                           es_plan *trial);

/* Move the plan's cuts until its tasks cost the same. */
es_status es_candidate_balance(const es_constraints *constraints, es_plan *best);

/* Keep the better of two plans in `best`, and release the other. Return whether the trial won. */
bool es_plan_keep_better(const es_planner *planner, es_plan *best, es_plan *trial);

/* ---- row_splits.c ---- */

/* The model of a row split is a device that has the largest part of the rows. It must not be moved.
 */
typedef struct {
    es_device device;
    es_layout layout;
    es_matrix parts[ES_OPERANDS];
} es_row_split_model;

bool es_may_split_rows(const es_planner *planner);

/* Model so many of the planner's GPUs, each with so many threads. One alone is no row split. */
void es_row_split_model_make(es_row_split_model *model, const es_planner *planner, int size,
                             int threads);

/* If a plan is for such a model, mark its slices, and add the time and memory that the split takes.
 */
void es_row_split_add_costs(const es_device *device, es_plan *plan);

/* ---- cost/unsliced.c ---- */

/* An unsliced method takes all its slices at once. */

/* Design a slice for its unsliced method. It may ask for eigenvalues by index. */
es_status es_design_unsliced(const es_plan_context *context, int64_t degree, es_slice *slice,
                             es_error *error);

/* Plan one task, on the context's device. A simplified selector that counts from an end gives one
 * slice by index, unless the specification has more. The selector may be NULL. Release the plan
 * whatever this returns. */
es_status es_plan_unsliced(const es_plan_context *context, const es_selector *selector,
                           es_range interval, es_plan_spec spec, es_plan *plan, es_error *error);

static inline bool es_counts_from_an_end(const es_selector *selector)
{
    return selector->kind == ES_SELECT_LOWEST || selector->kind == ES_SELECT_HIGHEST;
}

/* ---- methods.c ---- */

/* The planner's table of methods, and the choice among them. */

/* A request holds all that the choice of a method depends on. */
typedef struct {
    es_planner planner;    /* It is for the devices as they are. */
    const es_device *host; /* The whole CPU. */
    es_analysis *analysis; /* The planner fills it in if it weighs a factorization. */
    es_selector selector;  /* It is simplified. */
    es_range interval;     /* It should hold the selected eigenvalues, in the user's units. */
    double count;          /* An estimate of how many are selected. */
    es_plan_spec spec;     /* The job asks for this, and any part may be `auto`. */

    bool may_use_host;  /* The job allows the CPU to take the place of the devices. */
    bool may_divide;    /* The CPU may be divided into several devices, which also take the place of
                           GPUs. */
    bool may_add_cpu;   /* A CPU device may be added beside the GPUs. */
    bool has_start;     /* There are approximate eigenvectors. */
    bool continues;     /* They are a whole search space of subspace iteration. */
    bool slices_only;   /* An unsliced method has failed, so no other is tried. */
    bool needs_inertia; /* The job asks for a certified count. */
    bool assumes_graded; /* The last check has failed, so every row counts as small. */
} es_plan_request;

typedef struct {
    es_plan plan;
    int cpu_devices;   /* The plan needs the CPU as so many devices; 0 leaves them as they are. */
    bool adds_cpu;     /* The plan needs a CPU device beside the GPUs. */
    bool is_graded;    /* The plan is for a context with this flag. */
    bool is_too_stiff; /* No method that the job allows can resolve the wanted eigenvalues. */
    char why[160];     /* The reason for the method, as a clause. */
} es_choice;

/* Choose a method and plan with it. This changes no device. Release the choice's plan whatever this
 * returns. */
es_status es_choose(es_plan_request request, es_choice *choice, es_error *error);

/* Return whether the problem has GPUs, and cores that could factor beside them. This and the next
 * are in mixed.c. */
bool es_may_mix(const es_plan_request *request);

/* Plan one end of the interval for the CPU, as `factoring` specifies, and the rest for polynomials
 * on the GPUs. `share` is a first guess at the CPU's share of the eigenvalues. The plan stays empty
 * if none fits. Release it whatever this returns. */
es_status es_plan_mixed(const es_plan_request *request, es_plan_spec factoring, double share,
                        es_plan *plan, es_error *error);

/* Give a slice from es_slice_between its method's parameters, and predict its `seconds`, `matvecs`
 * and `bytes`. The degree may be ES_AUTO. If no parameters fit the context's budget, take the
 * smallest. */
typedef es_status es_slice_design(const es_plan_context *context, int64_t degree, es_slice *slice,
                                  es_error *error);

/* Return the seconds of a designed slice on any device. */
typedef double es_slice_cost(const es_device *device, const es_slice *slice);

/* Say whether `method: auto` should weigh an unsliced method for this problem. */
typedef es_status es_suitability(const es_plan_request *request, bool *suits, es_error *error);

typedef struct {
    es_slice_design *design;
    es_slice_cost *cost;   /* NULL for a method that needs the host. */
    es_suitability *suits; /* With NULL, the method is not weighed as an unsliced one. */

    /* A method that solves groups has this too; see es_design_groups. */
    double (*design_groups)(const es_plan_context *context, es_slice *slices, int64_t count,
                            es_grouping grouping);
} es_method_plan;

extern const es_method_plan es_method_plans[ES_METHODS];

/* Return the seconds of one designed task on this device, which need not be the one that it was
 * designed for. Its method must be able to run on a GPU. */
double es_cost_task(const es_device *device, const es_slice *slices, int64_t count);

es_slice_design es_design_lanczos, es_design_shift_invert, es_design_contour, es_design_subspace,
    es_design_dense, es_design_partition;
es_slice_cost es_cost_shift_invert, es_cost_contour, es_cost_subspace;
es_suitability es_suits_subspace, es_suits_dense, es_suits_partition;

#endif
