/* The kinds of device, and the test that each device must pass. */
#ifndef ES_DEVICE_BACKENDS_H
#define ES_DEVICE_BACKENDS_H

#include "device/cuda/module.h"

/* ---- backends.c ---- */

/* A back end is a kind of device, such as `cpu` or `cuda`. */

/* How a GPU multiplies by a sparse matrix. A back end with one way to multiply ignores
 * it. */
typedef enum { ES_KERNEL_AUTO, ES_KERNEL_FUSED, ES_KERNEL_CUSPARSE } es_gpu_kernel;
extern const char *const es_gpu_kernel_names[];

enum { ES_ON_KERNEL, ES_ON_EIGENSOLVER, ES_ON_SPARSE_SOLVER, ES_REMARKS };

/* These start as the job's settings, and each GPU resolves its own copy. */
typedef struct {
    es_gpu_kernel kernel;
    es_gpu_rates rates;           /* They are measured if they are zero. */
    es_error remarks[ES_REMARKS]; /* What the user should know of each part. Most are empty. */
} es_gpu_settings;

/* The CPU's row has only a name, since CPU devices are made by sharing out threads. */
typedef struct {
    const char *name;

    /* Count the devices of this kind. If there are none, the failure says why. */
    es_status (*count)(int *count, es_error *error);

    /* Give a number that is the same in every process that sees this device. */
    es_status (*identify)(int ordinal, uint64_t *identity, es_error *error);

    /* Open a device, and check it with es_device_selftest. The caller closes `*device`, even after
     * a failure. */
    es_status (*open)(int ordinal, es_gpu_settings *settings, es_device **device, es_error *error);

    /* Give the device a matrix, and resolve ES_KERNEL_AUTO. NULL stands for es_device_load. */
    es_status (*load)(es_device *device, const es_matrix *matrix, es_gpu_settings *settings);

    /* Give a model of a device, which has matrices and no table, the speeds and the budget of a
     * typical one of this kind. Rates that are not zero are kept. */
    es_status (*assume)(es_gpu_rates rates, es_device *device, es_error *error);

    /* Return the bytes a second that one device sends to another of its kind. It may be NULL. */
    double (*peer_rate)(const es_device *device, const es_device *peer);
} es_backend;

/* The CPU is the first row, and the last row has a NULL name. */
extern const es_backend es_backends[];
enum { ES_DEVICE_CPU = 0 };

typedef struct {
    int kind; /* The index of its back end. */
    int ordinal;
} es_device_name;

/* An empty list stands for `auto`. */
typedef struct {
    es_device_name items[ES_MAX_DEVICES];
    int count;
} es_device_list;

/* A job asks this of the machine. The threads and the bytes of host memory may be ES_AUTO. */
typedef struct {
    const es_device_list *names;
    es_gpu_kernel gpu_kernel;
    es_gpu_rates gpu_rates;
    int64_t threads, memory;
    bool only_plans; /* Nothing will be solved here, so a machine without GPUs may assume them. */
    struct es_gpu_pool *pool; /* GPUs are taken from here and left here, unless it is NULL. */
} es_device_request;

/* Return the name of a back end, or NULL for the index after the last. */
const char *es_backend_name(int kind);

/* Return a name such as `cuda:1`. */
es_short_string es_device_name_format(es_device_name name);

/* Open and test a device other than the CPU. After a failure `*device` is NULL. */
es_status es_backend_open(es_device_name name, es_gpu_settings *settings, es_device **device,
                          es_error *error);

/* Make a model of a GPU that is not on this machine, to plan for. It shares the host's pencil, has
 * no table, and can do no work. Close it as any device. */
es_status es_backend_assume(es_device_name name, es_gpu_rates rates, const es_device *host,
                            es_device **device, es_error *error);

/* Give an open GPU a matrix. ES_KERNEL_AUTO may become the fastest kernel that works. */
es_status es_backend_load(int kind, es_device *device, const es_matrix *matrix,
                          es_gpu_settings *settings);

/* Open a CPU device beside another, for the work that it leaves to the host. It has the same
 * threads, and on request the same pencil. The caller closes `*host`, even after a failure. */
es_status es_device_open_host(es_device *device, bool has_pencil, es_device **host);

/* List the GPUs of every back end. `absence` gets the reason why a back end has none. */
void es_backends_list(es_device_list *gpus, es_error *absence);

/* Give each of those its identity, in that order, and return their number. This serves
 * es_world_join. */
int es_backends_identify(uint64_t identities[ES_MAX_DEVICES]);

/* Give a GPU the speed that follows from these rates. */
void es_gpu_set_rates(es_device *device, es_gpu_rates rates);

/* The functions of the CUDA back end, in cuda_backend.c. */
es_status es_cuda_count(int *count, es_error *error);
es_status es_cuda_identify(int ordinal, uint64_t *identity, es_error *error);
es_status es_cuda_open(int ordinal, es_gpu_settings *settings, es_device **device, es_error *error);
es_status es_cuda_load(es_device *device, const es_matrix *matrix, es_gpu_settings *settings);
es_status es_cuda_assume(es_gpu_rates rates, es_device *device, es_error *error);

double es_cuda_peer_rate(const es_device *device, const es_device *peer);

/* Load the CUDA module, or find it if it is already loaded. */
es_status es_cuda_find_module(const es_cuda_interface **module, es_error *error);

/* ---- selftest.c and selftest_solver.c ---- */

/* Run every operation of the table on two devices, and compare the results. This uses small random
 * matrices and blocks of every scalar type, with awkward sizes and strides. A disagreement is
 * ES_ERROR_DEVICE, and the message in `device` names the operation. Both devices must be given
 * their matrix again afterwards. */
es_status es_device_compare(es_device *device, es_device *reference, uint64_t seed);

/* Compare the device in that way with the CPU's portable kernels. */
es_status es_device_selftest(es_device *device);

/* Have a device's sparse solver solve a small system. */
es_status es_device_selftest_solver(es_device *device);

#endif
