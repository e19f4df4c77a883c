/* Plans that factor on the CPU while the GPUs apply polynomials. Either alone would leave one kind
 * of device mostly idle. */
#include "plan/planner.h"

enum { BALANCING_ROUNDS = 3 };

bool es_may_mix(const es_plan_request *request)
{
    const es_planner *planner = &request->planner;
    return es_is_auto(&request->spec.slices) &&
           (planner->cpu || (request->may_add_cpu && !planner->context.device->is_host &&
                             request->host->threads > planner->device_count));
}

typedef struct {
    const es_plan_request *request;
    es_planner gpus, cpu, both;
    es_plan_spec factoring;
    es_error *error;
} mixer;

/* Make one plan of two that meet. */
static es_status join(const mixer *self, const es_plan parts[2], es_plan *plan)
{
    es_status status = ES_OK;
    es_plan whole = {.count = parts[0].count + parts[1].count};
    es_plan_spec spec = {0};

    ES_TRY(ES_NEW(self->error, whole.slices, whole.count));
    for (int64_t i = 0; i < whole.count; i++)
        whole.slices[i] =
            i < parts[0].count ? parts[0].slices[i] : parts[1].slices[i - parts[0].count];
    ES_TRY(es_plan_spec_of(&whole, &spec, self->error));
    ES_TRY(es_plan_make(&self->both, self->request->interval, spec, plan, self->error));
done:
    es_plan_spec_release(&spec);
    es_plan_release(&whole);
    return status;
}

/* Give the CPU this share at one end, and keep the plan if it is the best so far. Then move the
 * share towards where both kinds of device would end together. */
static es_status try_share(const mixer *self, int end, double *share, es_plan *best)
{
    es_status status = ES_OK;
    es_range interval = self->request->interval;
    double cut = es_design_cut(self->both.context.survey, interval, end ? 1 - *share : *share);
    es_range ranges[2] = {{interval.low, cut}, {cut, interval.high}};
    es_plan parts[2] = {{0}, {0}}, trial = {0};

    if (!(interval.low < cut && cut < interval.high))
        return ES_OK;
    ES_TRY(es_plan_make(&self->cpu, ranges[end], self->factoring, &parts[end], self->error));
    ES_TRY(es_plan_make(&self->gpus, ranges[!end], (es_plan_spec){0}, &parts[!end], self->error));
    ES_TRY(join(self, parts, &trial));
    if (es_plan_fits(&self->both, &trial))
        es_plan_keep_better(&self->both, best, &trial);
    double by_cpu = *share / parts[end].seconds, by_gpus = (1 - *share) / parts[!end].seconds;
    *share = es_clamp(by_cpu / (by_cpu + by_gpus), 0.02, 0.98);
done:
    es_plan_release(&trial);
    es_plan_release(&parts[0]);
    es_plan_release(&parts[1]);
    return status;
}

/* Beside a CPU device, each GPU has one host thread. */
es_status es_plan_mixed(const es_plan_request *request, es_plan_spec factoring, double share,
                        es_plan *plan, es_error *error)
{
    es_status status = ES_OK;
    const es_planner *given = &request->planner;
    int count = given->device_count - (given->cpu != NULL);
    es_device *devices[ES_MAX_DEVICES + 1], *gpus = NULL, *added = NULL;

    ES_TRY(ES_NEW(error, gpus, count));
    for (int i = 0; i < count; i++) {
        gpus[i] = *given->devices[i];
        gpus[i].threads = 1;
        devices[i] = &gpus[i];
    }
    if (!given->cpu) {
        ES_TRY(es_cpu_open_pencil(request->host->threads - count, request->analysis->pencil, &added,
                                  error));
        added->budget = es_max(given->spare, 0);
    }
    devices[count] = added ? added : given->devices[count];
    mixer self = {request,
                  es_planner_on(given, devices, count),
                  es_planner_on(given, devices + count, 1),
                  es_planner_on(given, devices, count + 1),
                  factoring,
                  error};
    for (int end = 0; end < 2 && self.both.cpu; end++) {
        double moved = share;
        for (int round = 0; round < BALANCING_ROUNDS; round++)
            ES_TRY(try_share(&self, end, &moved, plan));
    }
done:
    es_device_close(added);
    free(gpus);
    return status;
}
