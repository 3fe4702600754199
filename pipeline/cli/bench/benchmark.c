#include "pipeline/cli/bench/benchmark.h"

#include <stdlib.h>
#include <string.h>

// Fewer repeats say nothing of the noise, and a smaller change is within what machines drift.
enum { FEWEST_TELLING_REPEATS = 3 };
#define LEAST_CHANGE 1.05

int tr_timing_compare(tr_timing now, tr_timing before) {
    if (TR_MIN(now.repeats, before.repeats) < FEWEST_TELLING_REPEATS)
        return 0;
    return (now.least > before.most && now.median > LEAST_CHANGE * before.median) -
           (before.least > now.most && before.median > LEAST_CHANGE * now.median);
}

static const tr_pipeline *pipeline_of(const tailrace_engine *engine) {
    return &engine->job.members[TR_LEADER]->pipeline;
}

// Each benchmark has a handle of its own, so that none inherits another's memory or a failed
// device.
static tr_status open_planned(tr_arena *arena, const tr_benchmark *benchmark,
                              tailrace_engine **opened, tr_error *error) {
    TR_TRY(tr_handle_open(arena, opened, error));
    tailrace_engine *engine = *opened;
    TR_TRY(tr_handle_check(engine, tailrace_configure(engine, "device", benchmark->device), error));
    TR_TRY(tr_handle_check(engine, tailrace_configure(engine, "memory", benchmark->memory), error));
    engine->script = benchmark->script;
    engine->threads = benchmark->threads;
    engine->is_timed = true;
    engine->job.options.forbids_fallback = true; // or the CPU's time would pass for the device's
    TR_TRY(tr_handle_check(engine, tr_handle_plan(engine), error));

    tr_devices *devices = engine->job.members[TR_LEADER]->devices;
    for (int i = 0; benchmark->tuning && i < devices->count; i++)
        if (strcmp(devices->all[i].name, benchmark->device) == 0)
            devices->all[i].tuning = *benchmark->tuning;
    return TR_OK;
}

static int by_seconds(const void *a, const void *b) {
    const double difference =
        ((const tr_measurement *)a)->seconds - ((const tr_measurement *)b)->seconds;
    return (difference > 0) - (difference < 0);
}

static tr_status time_runs(const tr_invocation *call, tailrace_engine *engine,
                           tr_benchmark *benchmark, tr_error *error) {
    const int count = benchmark->repeats;
    tr_measurement *measurements;
    TR_TRY(TR_ALLOCATE(call->arena, measurements, count, error));
    TR_TRY(TR_ALLOCATE(call->arena, benchmark->samples, count, error));
    for (int i = 0; i < benchmark->warmup; i++)
        TR_TRY(tr_handle_run(call, engine, error));
    for (int i = 0; i < count; i++) {
        TR_TRY(tr_handle_run(call, engine, error));
        TR_TRY(
            tr_measurement_take(call->arena, engine, benchmark->measured, &measurements[i], error));
        if (benchmark->times_kernels)
            measurements[i].seconds = measurements[i].activities[TR_KERNELS];
        benchmark->samples[i] = measurements[i].seconds;
    }
    qsort(measurements, (size_t)count, sizeof *measurements, by_seconds);
    benchmark->typical = measurements[(count - 1) / 2];
    benchmark->time =
        (tr_timing){(benchmark->typical.seconds + measurements[count / 2].seconds) / 2,
                    measurements[0].seconds, measurements[count - 1].seconds, count};
    return TR_OK;
}

// A result is what no stage computes anything from.
static bool is_result(const tr_pipeline *pipeline, const tr_stage *stage) {
    for (int i = 0; i < pipeline->count; i++) {
        const tr_stage *user = pipeline->steps[i].stage;
        for (int k = 0; user->output.kind != TR_NOTHING && k < user->input_count; k++)
            if (user->inputs[k].layout == &stage->output)
                return false;
    }
    return stage->output.kind != TR_NOTHING;
}

// Keeping results takes time and memory, so it has a run of its own.
static tr_status keep_results(const tr_invocation *call, tailrace_engine *engine,
                              const char *measured, tr_error *error) {
    const tr_pipeline *pipeline = pipeline_of(engine);
    const tr_stage *chosen = measured ? tr_pipeline_find(pipeline, measured)->stage : NULL;
    for (int i = 0; i < pipeline->count; i++) {
        const tr_stage *stage = pipeline->steps[i].stage;
        if (chosen && chosen->output.kind != TR_NOTHING ? stage == chosen
                                                        : is_result(pipeline, stage))
            TR_TRY(tr_handle_check(engine, tailrace_keep(engine, stage->name), error));
    }
    return tr_handle_run(call, engine, error);
}

static tr_status compare_with_reference(const tr_bench_reference *reference,
                                        tailrace_engine *engine, tr_benchmark *benchmark,
                                        tr_error *error) {
    benchmark->difference = 0;
    for (int i = 0; i < engine->kept_count; i++) {
        const char *stage = engine->kept[i].stage, *column;
        const double difference = tr_handle_compare(reference->engine, engine, stage, &column);
        benchmark->difference = fmax(benchmark->difference, difference);
        if (difference <= benchmark->tolerance)
            continue;
        tr_error_set(error, NULL, "'%s' of '%s' differs from that on %s with %d thread%s", column,
                     stage, reference->benchmark->device, reference->benchmark->threads,
                     tr_plural(reference->benchmark->threads));
        if (isfinite(difference))
            tr_error_append(error, " by %.2g of its largest value, and 'tolerance' is %g",
                            difference, benchmark->tolerance);
        return TR_FAILED;
    }
    return TR_OK;
}

static tr_status run(const tr_invocation *call, tr_benchmark *benchmark,
                     tr_bench_reference *reference, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const bool is_reference = reference && !reference->engine;
    tailrace_engine *engine;
    if (is_reference)
        tr_bench_reference_clear(reference); // of what a failed benchmark has left
    TR_TRY(open_planned(is_reference ? &reference->arena : &scratch, benchmark, &engine, error));
    TR_TRY(time_runs(call, engine, benchmark, error));
    if (!reference)
        return TR_OK;
    TR_TRY(keep_results(call, engine, benchmark->measured, error));
    if (!is_reference)
        return compare_with_reference(reference, engine, benchmark, error);
    reference->engine = engine;
    reference->benchmark = benchmark;
    return TR_OK;
}

static tr_status note_failure(const tr_invocation *call, tr_benchmark *benchmark, tr_status status,
                              const tr_error *failure, tr_error *error) {
    if (status == TR_CANCELLED) {
        *error = *failure;
        return status;
    }
    return status == TR_OK
               ? TR_OK
               : tr_arena_format(call->arena, &benchmark->failure, error, "%s", failure->message);
}

tr_status tr_benchmark_run(const tr_invocation *call, tr_benchmark *benchmark,
                           tr_bench_reference *reference, tr_error *error) {
    tr_error failure = {0};
    return note_failure(call, benchmark, run(call, benchmark, reference, &failure), &failure,
                        error);
}

tr_status tr_benchmark_plan(const tr_invocation *call, tr_benchmark *benchmark, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_error failure = {0};
    tailrace_engine *engine;
    return note_failure(call, benchmark, open_planned(&scratch, benchmark, &engine, &failure),
                        &failure, error);
}

// The planner knows every file of a pipeline, and refuses to send a trace to one of them.
tr_status tr_benchmark_check_unused(const tr_benchmark *benchmark, const char *path,
                                    tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_error reported_later = {0};
    tailrace_engine *engine;
    if (open_planned(&scratch, benchmark, &engine, &reported_later) != TR_OK)
        return TR_OK;
    TR_TRY(tr_handle_check(engine, tailrace_configure(engine, "trace", path), error));
    if (tr_handle_plan(engine) == TAILRACE_INVALID)
        return TR_FAIL(error, TR_INVALID, "pipeline '%s' uses %s; choose another --output",
                       benchmark->pipeline, path);
    return TR_OK;
}
