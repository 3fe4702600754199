#include "pipeline/trials/runner.h"

#include <stdio.h>
#include <string.h>

static void destroy(void *engine) {
    tailrace_destroy(engine);
}

static tr_status open_engine(tr_arena *arena, tailrace_engine **engine, tr_error *error) {
    *engine = tr_handle_create();
    if (!*engine)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    return tr_arena_adopt(arena, *engine, destroy, error);
}

tr_status tr_trial_runner_open(tr_arena *arena, tr_trial_runner *runner, tr_error *error) {
    TR_TRY(open_engine(arena, &runner->tested, error));
    return open_engine(arena, &runner->reference, error);
}

static tr_status load(tailrace_engine *engine, const tr_trial *trial, const char *device,
                      tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const char *yaml;
    TR_TRY(tr_arena_format(&scratch, &yaml, error, "stages:\n%s\n", trial->stages));
    TR_TRY(tr_handle_check(engine, tailrace_load_string(engine, yaml), error));
    TR_TRY(tr_handle_check(engine, tailrace_keep(engine, "it"), error));
    TR_TRY(tr_handle_check(engine, tailrace_configure(engine, "device", device), error));
    return tr_handle_check(engine, tailrace_configure(engine, "memory", trial->memory), error);
}

static tr_status set_device(tailrace_engine *engine, const char *stage, const char *device,
                            tr_error *error) {
    char setting[256];
    snprintf(setting, sizeof setting, "%s.device=%s", stage, device);
    return tr_handle_check(engine, tailrace_set(engine, setting), error);
}

// A stage that needs what the device lacks goes to the CPU beforehand, so that the run can do
// without fallback and a failure is told in full. `missing` is what `it` itself would need.
static tr_status place(const tr_trial_runner *runner, const tr_trial *trial, unsigned *missing,
                       tr_error *error) {
    tailrace_engine *engine = runner->tested;
    const tr_device *device = runner->device;
    TR_TRY(load(engine, trial, runner->tests_only_it ? "cpu" : device->name, error));
    TR_TRY(set_device(engine, "it", device->name, error));
    engine->job.options.forbids_fallback = false;
    const tr_status planned = tr_handle_check(engine, tr_handle_plan(engine), error);
    engine->job.options.forbids_fallback = true;

    const tr_member *leader = engine->job.members[TR_LEADER];
    for (int i = 0; leader && i < leader->pipeline.count; i++) {
        const tr_stage *stage = leader->pipeline.steps[i].stage;
        const unsigned lacking = stage ? stage->needs.features & ~device->features : 0;
        if (lacking && (stage->behaviour->has_no_cpu || strcmp(stage->name, "it") == 0))
            *missing |= lacking;
        else if (lacking && planned == TR_OK)
            TR_TRY(set_device(engine, stage->name, "cpu", error));
    }
    return planned;
}

static tr_status run(const tr_trial_runner *runner, tailrace_engine *engine, tr_error *error) {
    return tr_handle_check(engine, tailrace_run(engine, runner->on_progress, runner->closure),
                           error);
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

// Keeps `outcome` at what a failure of the present step would mean.
static tr_status examine(const tr_trial_runner *runner, const tr_trial *trial,
                         tr_trial_result *result) {
    tr_error *reason = &result->reason;
    unsigned missing = 0;
    const tr_status placed = place(runner, trial, &missing, reason);
    result->outcome = missing ? TR_TRIAL_UNTESTED : TR_TRIAL_NOT_RUN;
    if (missing)
        return TR_FAIL(reason, TR_FAILED, "the device lacks %s", tr_features_name(missing));
    TR_TRY(placed);

    const tr_status ran = run(runner, runner->tested, reason);
    const tr_member *leader = runner->tested->job.members[TR_LEADER];
    if (ran == TR_OK || (leader->failed_device == 0 && !strstr(reason->message, "out of memory")))
        result->outcome = TR_TRIAL_WRONG;
    TR_TRY(ran);
    TR_TRY(check_answer(runner->tested, trial, reason));
    if (isnan(trial->tolerance))
        return TR_OK;

    const char *column;
    result->outcome = TR_TRIAL_NOT_RUN;
    runner->reference->threads = 1;
    TR_TRY(load(runner->reference, trial, "cpu", reason));
    TR_TRY(run(runner, runner->reference, reason));
    result->outcome = TR_TRIAL_WRONG;
    result->difference = tr_handle_compare(runner->tested, runner->reference, "it", &column);
    return result->difference <= trial->tolerance
               ? TR_OK
               : TR_FAIL(reason, TR_FAILED, "'%s' differs from the CPU's", column);
}

tr_status tr_trial_run(const tr_trial_runner *runner, const tr_trial *trial,
                       tr_trial_result *result, tr_error *error) {
    *result = (tr_trial_result){.difference = NAN};
    // A short run may never ask.
    const bool goes_on =
        !runner->on_progress ||
        runner->on_progress(runner->closure, &(tailrace_progress){.stage = ""}) == 0;
    const tr_status status = goes_on ? examine(runner, trial, result) : TR_CANCELLED;
    if (status == TR_OK)
        *result = (tr_trial_result){TR_TRIAL_PASSED, .difference = result->difference};
    return status == TR_CANCELLED ? TR_FAIL(error, TR_CANCELLED, "interrupted") : TR_OK;
}
