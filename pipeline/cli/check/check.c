// tailrace check: the trials on a device, and then its speed beside the CPU's.
#include <string.h>

#include "host/device/driver_advice.h"
#include "pipeline/cli/bench/bench.h"
#include "pipeline/cli/check/report.h"

#define MAIN_JOBS                                                                                  \
    "cluster,enclosing_ball,find_groups,sph_density,deposit,advect,streak_surface,pbd,sph_fluid"

static bool is_wanted(const tr_invocation *call, const tr_trial *trial) {
    return call->operand ? strcmp(call->operand, trial->name) == 0
                         : !call->quick || !trial->is_large;
}

static tr_status run_trials(tr_check_report *report, const tr_device *device, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_trial_runner runner = {device, .on_progress = tr_is_interrupted,
                              .closure = (void *)report->call->terminal.stop};
    TR_TRY(tr_trial_runner_open(&scratch, &runner, error));
    const tr_trial *trial;
    for (int i = 0; (trial = tr_trial_at(i)); i++) {
        if (!is_wanted(report->call, trial) || (!device->is_opencl && isnan(trial->tolerance)))
            continue;
        const double start = tr_machine_now();
        tr_trial_result result;
        TR_TRY(tr_trial_run(&runner, trial, &result, error));
        TR_TRY(tr_check_add_trial(report, device, trial, &result, tr_machine_now() - start, error));
    }
    return TR_OK;
}

static double seconds_of(const tr_benchmark *benchmark) {
    return benchmark->failure ? NAN : benchmark->time.median;
}

// The values of the sweep's matrix, without the placing of the inputs that follows them.
static int length_of_values(const char *settings) {
    const char *end = strstr(settings, ".device=");
    while (end && end > settings && *end != ' ')
        end--;
    return (int)(end ? (size_t)(end - settings) : strlen(settings));
}

// The built-in benchmarks, with their points and fields made on the host, as a file's would be.
static tr_status time_jobs(tr_check_report *report, tr_devices *devices, tr_device *const *chosen,
                           int count, tr_error *error) {
    static const char *const on_the_host[] = {"p.device=cpu", "f.device=cpu"};
    tr_invocation call = {report->call->terminal, report->call->arena, .device = "cpu",
                          .overrides = {TR_COUNT(on_the_host), on_the_host}, .only = MAIN_JOBS};
    for (int i = 0; i < count; i++)
        if (chosen[i]->is_opencl)
            TR_TRY(tr_arena_format(call.arena, &call.device, error, "%s,%s", call.device,
                                   chosen[i]->name));
    tr_bench bench = {&call, .devices = devices};
    tr_value *sweep;
    TR_TRY(tr_built_in_sweep(&call, &sweep, error));
    TR_TRY(tr_bench_add_sweep(&bench, sweep, error));
    const bool has_only_cpu = strcmp(call.device, "cpu") == 0;
    double cpu_seconds = NAN;
    for (tr_benchmark *job = bench.benchmarks; job < bench.benchmarks + bench.count; job++) {
        TR_TRY(tr_benchmark_run(&call, job, NULL, error));
        const bool is_on_cpu = strcmp(job->device, "cpu") == 0;
        cpu_seconds = is_on_cpu ? seconds_of(job) : cpu_seconds;
        if (is_on_cpu && !has_only_cpu)
            continue;
        tr_check_speed speed = {NULL, job->device, seconds_of(job), cpu_seconds, job->failure};
        const int length = length_of_values(job->settings);
        TR_TRY(tr_arena_format(call.arena, &speed.job, error, "%s%s%.*s", job->pipeline,
                               length > 0 ? " " : "", length, job->settings));
        TR_TRY(tr_check_add_speed(report, speed, error));
    }
    return TR_OK;
}

static tr_status require_trial(const tr_invocation *call, tr_error *error) {
    const char **names;
    int count = 0;
    for (; tr_trial_at(count); count++)
        if (strcmp(tr_trial_at(count)->name, call->operand) == 0)
            return TR_OK;
    TR_TRY(TR_ALLOCATE(call->arena, names, count, error));
    for (int i = 0; i < count; i++)
        names[i] = tr_trial_at(i)->name;
    tr_error_set(error, NULL, "there is no check '%s'", call->operand);
    tr_error_suggest(error, call->operand, names, count);
    return TR_INVALID;
}

// The CPU agrees with itself, so it is checked only if it was asked for by name.
static tr_status choose_devices(const char *request, tr_devices *devices,
                                tr_device *chosen[TR_MOST_DEVICES], int *count, tr_error *error) {
    if (!request)
        TR_TRY(tr_devices_discover(devices, error));
    const char *first = devices->count > 1 ? "opencl" : "auto";
    TR_TRY(tr_devices_choose(devices, request ? request : first, chosen, count, error));
    if (*count > 1 || chosen[0]->is_opencl || (request && strstr(request, "cpu")))
        return TR_OK;
    const char *advice = tr_driver_advice(devices, "");
    return TR_FAIL(error, TR_FAILED, "%s",
                   advice               ? advice
                   : devices->count > 1 ? "there is no GPU to check; give --device opencl or cpu"
                                        : "there is no OpenCL device to check; install a driver, "
                                          "or give --device cpu");
}

tr_status tr_command_check(const tr_invocation *call, tr_error *error) {
    if (call->operand)
        TR_TRY(require_trial(call, error));
    if (call->list) {
        for (int i = 0; tr_trial_at(i); i++)
            if (is_wanted(call, tr_trial_at(i)))
                fprintf(call->terminal.out, "%s\n", tr_trial_at(i)->name);
        return TR_OK;
    }
    tr_check_report report = {.call = call};
    tr_devices *devices;
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    TR_TRY(tr_devices_create(call->arena, 0, &devices, error));
    TR_TRY(choose_devices(call->device, devices, chosen, &count, error));
    TR_TRY(tr_check_begin(&report, chosen, count, error));
    for (int i = 0; i < count; i++)
        TR_TRY(run_trials(&report, chosen[i], error));
    if (!call->operand && !call->quick && !call->no_speeds)
        TR_TRY(time_jobs(&report, devices, chosen, count, error));
    return tr_check_end(&report, error);
}
