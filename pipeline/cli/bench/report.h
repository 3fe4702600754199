// The forms that a finished sweep is reported in.
#pragma once

#include "pipeline/cli/bench/bench.h"

typedef tr_status tr_reporter(const tr_bench *bench, FILE *out, tr_error *error);

tr_reporter tr_report_table, tr_report_csv, tr_report_json, tr_report_page;

// report.c: a benchmark's figures, as all of them give them.

extern const char *const tr_activity_names[TR_ACTIVITIES];

static inline bool tr_was_timed(const tr_benchmark *benchmark) {
    return benchmark->time.repeats > 0;
}

static inline double tr_rows_per_second(const tr_benchmark *benchmark) {
    return (double)benchmark->typical.rows / benchmark->time.median;
}

static inline double tr_bandwidth_share(const tr_benchmark *benchmark) {
    return (double)benchmark->typical.bytes / benchmark->time.median / benchmark->bandwidth;
}

// "slower", "faster", "same", or with nothing to compare "".
const char *tr_change_name(const tr_benchmark *benchmark);

// For people to read. A text is empty if it has nothing to say.
typedef struct {
    char time[24], spread[24], throughput[24], share[24], agreement[24], change[32];
    char activities[TR_ACTIVITIES][24];
    char peak[TR_NUMBER_LENGTH], figures[512];
} tr_benchmark_texts;

tr_benchmark_texts tr_benchmark_describe(const tr_benchmark *benchmark);
