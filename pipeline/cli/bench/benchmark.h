// A benchmark of a sweep: one pipeline with one set of values, on one device with one number of
// threads.
#pragma once

#include "pipeline/cli/command.h"

enum { TR_MOST_REPEATS = 1000 };

// What a run's time goes to. They overlap, so they need not add up to it.
typedef enum { TR_READING, TR_COPYING, TR_KERNELS, TR_WRITING, TR_ACTIVITIES } tr_activity;

typedef struct {
    double median, least, most; // seconds
    int repeats;
} tr_timing;

typedef struct {
    const char *name; // STAGE.FIGURE
    double value;
} tr_named_figure;

// What one run did. Rows and bytes are those of the measured stage, if there is one.
typedef struct {
    double seconds, activities[TR_ACTIVITIES];
    int64_t rows, bytes, peak_bytes;
    int figure_count;
    tr_named_figure *figures;
    const char *summary;
} tr_measurement;

typedef struct {
    // What to do.
    const char *pipeline, *settings; // its name, and "a.b=1 c.d=2"
    tr_script script;
    const char *device, *memory; // as for the options of `run`
    const char *measured;        // the stage to time, or NULL for the whole run
    int threads, warmup, repeats;
    double tolerance;
    bool is_checked;
    bool times_kernels;      // and not the rest of the run
    const tr_tuning *tuning; // NULL, or what replaces that of the one device

    // What came of it.
    const char *failure; // NULL if it ran and agreed
    tr_timing time;      // has no repeats if it did not run
    double *samples;
    tr_measurement typical; // the median run
    double difference;      // from the reference, or NaN
    double bandwidth;       // of the device in bytes a second, or NaN
    tr_timing before;       // in the sweep that this one is compared with
} tr_benchmark;

// Holds the results of the first benchmark that succeeds, to check others against. It starts
// zeroed.
typedef struct {
    tr_arena arena;
    tailrace_engine *engine;
    const tr_benchmark *benchmark;
} tr_bench_reference;

static inline void tr_bench_reference_clear(tr_bench_reference *reference) {
    tr_arena_clear(&reference->arena);
    reference->engine = NULL;
}

// In both, what goes wrong with the pipeline becomes the benchmark's `failure`, and is not an
// error. `reference` may be NULL.
tr_status tr_benchmark_run(const tr_invocation *call, tr_benchmark *benchmark,
                           tr_bench_reference *reference, tr_error *error);
tr_status tr_benchmark_plan(const tr_invocation *call, tr_benchmark *benchmark, tr_error *error);

// Fails if the benchmark's pipeline reads or writes `path`.
tr_status tr_benchmark_check_unused(const tr_benchmark *benchmark, const char *path,
                                    tr_error *error);

// 1 if `now` is slower beyond the noise, -1 if it is faster, and else 0.
int tr_timing_compare(tr_timing now, tr_timing before);

// measurement.c: of the handle's last run, which was timed and succeeded.
tr_status tr_measurement_take(tr_arena *arena, const tailrace_engine *engine, const char *measured,
                              tr_measurement *measurement, tr_error *error);

// bandwidth.c: the bytes a second, read and written, of a large copy in the device's memory.
tr_status tr_bandwidth_measure(tr_devices *devices, tr_device *device, int threads,
                               double *bandwidth, tr_error *error);
