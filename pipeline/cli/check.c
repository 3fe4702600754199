// tailrace check: each trial on a device, against the CPU and against its known answer.
#include <string.h>

#include "pipeline/cli/command.h"
#include "pipeline/trials/trial.h"

typedef struct {
    const tr_invocation *call;
    tailrace_engine *tested, *reference;
    const char *device;
    int failures, trials;
} inspection;

static tr_status run_trial(const inspection *check, tailrace_engine *engine, const tr_trial *trial,
                           tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const char *yaml;
    TR_TRY(tr_arena_format(&scratch, &yaml, error, "stages:\n%s\n", trial->stages));
    TR_TRY(tr_handle_check(engine, tailrace_load_string(engine, yaml), error));
    TR_TRY(tr_handle_check(engine, tailrace_keep(engine, "it"), error));
    TR_TRY(tr_handle_check(engine, tailrace_configure(engine, "memory", trial->memory), error));
    TR_TRY(tr_handle_run(check->call, engine, error));
    const char *setback = engine->job.members[TR_LEADER]->fallback.warning;
    return setback[0] ? TR_FAIL(error, TR_FAILED, "%s", setback) : TR_OK;
}

static double statistic_of(tailrace_array array, tr_statistic statistic) {
    const int64_t count = array.rows * array.width;
    double sum = 0, largest = -INFINITY;
    for (int64_t i = 0; i < count; i++) {
        const double value = tr_type_load((tr_type)array.type, array.data, i);
        sum += value;
        largest = isnan(largest) || value <= largest ? largest : value;
    }
    const double statistics[] = {(double)array.rows, sum, sum / (double)count, largest};
    return statistics[statistic];
}

static tr_status check_answer(tailrace_engine *engine, const tr_trial *trial, tr_error *error) {
    tailrace_array array;
    const int64_t last = tr_layout_frames(tr_handle_kept_layout(engine, "it")) - 1;
    TR_TRY(
        tr_handle_check(engine, tailrace_result(engine, "it", trial->column, last, &array), error));
    const double found = statistic_of(array, trial->statistic);
    if (fabs(found - trial->answer) <= trial->error)
        return TR_OK;
    return TR_FAIL(error, TR_FAILED, "'%s' gives %.17g where the answer is %.17g", trial->column,
                   found, trial->answer);
}

static tr_status inspect(const inspection *check, const tr_trial *trial, double *difference,
                         tr_error *error) {
    TR_TRY(run_trial(check, check->tested, trial, error));
    TR_TRY(check_answer(check->tested, trial, error));
    if (isnan(trial->tolerance))
        return TR_OK;
    const char *column;
    TR_TRY(run_trial(check, check->reference, trial, error));
    *difference = tr_handle_compare(check->tested, check->reference, "it", &column);
    return *difference <= trial->tolerance
               ? TR_OK
               : TR_FAIL(error, TR_FAILED, "'%s' differs from the CPU's", column);
}

static tr_status report(inspection *check, const tr_trial *trial, tr_error *error) {
    FILE *out = check->call->terminal.out;
    const double start = tr_machine_now();
    double difference = NAN;
    const tr_status status = inspect(check, trial, &difference, error);
    if (status == TR_CANCELLED)
        return status;
    const char *warning = tailrace_warning(check->tested, 0);
    const bool is_untested = status == TR_OK && warning && strstr(warning, "on the CPU");
    char text[TR_NUMBER_LENGTH] = "";
    if (!isnan(difference))
        snprintf(text, sizeof text, "%.2g", difference);
    fprintf(out, "%-10s%-18s%12s%9.2f  %s%s\n", check->device, trial->name, text,
            tr_machine_now() - start,
            status != TR_OK ? "FAILED: "
            : is_untested   ? "untested: "
                            : "ok",
            status != TR_OK ? error->message
            : is_untested   ? warning
                            : "");
    fflush(out);
    check->failures += status != TR_OK;
    check->trials++;
    return TR_OK;
}

static tr_status check_device(inspection *check, const tr_device *device, tr_error *error) {
    const char *wanted = check->call->operand;
    check->device = device->name;
    TR_TRY(tr_handle_check(check->tested, tailrace_configure(check->tested, "device", device->name),
                           error));
    const tr_trial *trial;
    for (int i = 0; (trial = tr_trial_at(i)); i++)
        if ((!wanted || strcmp(wanted, trial->name) == 0) &&
            (device->is_opencl || !isnan(trial->tolerance)))
            TR_TRY(report(check, trial, error));
    return TR_OK;
}

static tr_status require_trial(const char *name, tr_error *error) {
    const char *names[256];
    int count = 0;
    for (; tr_trial_at(count) && count < TR_COUNT(names); count++)
        if (strcmp(names[count] = tr_trial_at(count)->name, name) == 0)
            return TR_OK;
    tr_error_set(error, NULL, "there is no check '%s'", name);
    tr_error_suggest(error, name, names, count);
    return TR_INVALID;
}

tr_status tr_command_check(const tr_invocation *call, tr_error *error) {
    inspection check = {.call = call};
    tr_devices *devices;
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    if (call->operand)
        TR_TRY(require_trial(call->operand, error));
    TR_TRY(tr_devices_create(call->arena, 0, &devices, error));
    if (!call->device)
        TR_TRY(tr_devices_discover(devices, error));
    TR_TRY(tr_devices_choose(devices,
                             call->device         ? call->device
                             : devices->count > 1 ? "opencl"
                                                  : "cpu",
                             chosen, &count, error));
    TR_TRY(tr_handle_open(call->arena, &check.tested, error));
    TR_TRY(tr_handle_open(call->arena, &check.reference, error));
    TR_TRY(tr_handle_check(check.reference, tailrace_configure(check.reference, "device", "cpu"),
                           error));
    check.reference->threads = 1;

    FILE *out = call->terminal.out;
    for (int i = 0; i < count; i++)
        fprintf(out, "%s is %s (%s)\n", chosen[i]->name, chosen[i]->model, chosen[i]->driver);
    fprintf(out, "\n%-10s%-18s%12s%9s  %s\n", "device", "check", "from the CPU", "seconds",
            "result");
    for (int i = 0; i < count; i++)
        TR_TRY(check_device(&check, chosen[i], error));
    if (check.failures > 0)
        return TR_FAIL(error, TR_FAILED,
                       "%d of %d checks failed; do not use those stages on that device",
                       check.failures, check.trials);
    fprintf(out, "\n%d check%s passed, and none failed.\n", check.trials, tr_plural(check.trials));
    return TR_OK;
}
