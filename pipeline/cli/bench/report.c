// A sweep's figures for people: as texts, and as the table on the terminal.
#include "pipeline/cli/bench/report.h"

#include <string.h>

#include "pipeline/cli/table.h"

#define PRINT(text, ...) snprintf(text, sizeof(text), __VA_ARGS__)

const char *const tr_activity_names[TR_ACTIVITIES] = {"reading", "copying", "kernels", "writing"};

const char *tr_change_name(const tr_benchmark *benchmark) {
    static const char *const names[] = {"faster", "same", "slower"};
    return tr_was_timed(benchmark) && benchmark->before.repeats > 0
               ? names[1 + tr_timing_compare(benchmark->time, benchmark->before)]
               : "";
}

// Three digits, and the SI prefix that suits them.
static void print_scaled(char text[24], double value, const char *unit) {
    static const char *const prefixes[] = {"µ", "m", "", "k", "M", "G"};
    int prefix = 0;
    value *= 1e6;
    for (; value >= 999.5 && prefix + 1 < TR_COUNT(prefixes); prefix++)
        value /= 1000;
    if (value > 0 && isfinite(value))
        snprintf(text, 24, "%.*f %s%s", (value < 99.95) + (value < 9.995), value, prefixes[prefix],
                 unit);
}

tr_benchmark_texts tr_benchmark_describe(const tr_benchmark *benchmark) {
    const tr_measurement *run = &benchmark->typical;
    const tr_timing time = benchmark->time;
    tr_benchmark_texts texts = {0};
    if (benchmark->failure)
        PRINT(texts.agreement, "%s", isnan(benchmark->difference) ? "FAILED" : "DIFFERS");
    else if (!isnan(benchmark->difference))
        PRINT(texts.agreement, benchmark->difference > 0 ? "%.0e" : "same", benchmark->difference);
    if (!tr_was_timed(benchmark))
        return texts;

    print_scaled(texts.time, time.median, "s");
    print_scaled(texts.throughput, tr_rows_per_second(benchmark), "");
    for (int i = 0; i < TR_ACTIVITIES; i++)
        print_scaled(texts.activities[i], run->activities[i], "s");
    tr_size_print(texts.peak, run->peak_bytes);
    if (time.repeats > 1)
        PRINT(texts.spread, "±%.0f%%", 50 * (time.most - time.least) / time.median);
    if (isfinite(tr_bandwidth_share(benchmark)))
        PRINT(texts.share, "%.1f%%", 100 * tr_bandwidth_share(benchmark));
    if (benchmark->before.repeats > 0)
        PRINT(texts.change, "%+.0f%% %s", 100 * (time.median / benchmark->before.median - 1),
              tr_timing_compare(time, benchmark->before) ? tr_change_name(benchmark) : "");
    for (int i = 0; i < run->figure_count; i++) {
        const size_t used = strlen(texts.figures);
        const char *name =
            run->figures[i].name + (benchmark->measured ? strlen(benchmark->measured) + 1 : 0);
        snprintf(texts.figures + used, sizeof texts.figures - used, "%s%s %.8g", i ? ", " : "",
                 name, run->figures[i].value);
    }
    return texts;
}

// What a row shares with the one above is left blank.
static tr_status add_row(tr_text_table *table, const tr_benchmark *benchmark,
                         const tr_benchmark *above, tr_error *error) {
    const tr_benchmark_texts texts = tr_benchmark_describe(benchmark);
    const bool is_new = !above || above->pipeline != benchmark->pipeline;
    return tr_text_table_add(
        table, error, "%s\t%s\t%s\t%d\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s",
        is_new ? benchmark->pipeline : "",
        is_new || above->settings != benchmark->settings ? benchmark->settings : "",
        benchmark->device, benchmark->threads, texts.time, texts.spread, texts.change,
        texts.throughput, texts.activities[TR_READING], texts.activities[TR_COPYING],
        texts.activities[TR_KERNELS], texts.activities[TR_WRITING], texts.peak, texts.share,
        texts.agreement, texts.figures);
}

tr_status tr_report_table(const tr_bench *bench, FILE *out, tr_error *error) {
    tr_text_table table = {bench->call->arena, .alignment = "lllrrllrrrrrrrll"};
    TR_TRY(tr_text_table_add(&table, error,
                             "pipeline\tsettings\tdevice\tthreads\tmedian\t\t%s\trows/s\treading\t"
                             "copying\tkernels\twriting\tmemory\tbandwidth\tresult\tfigures",
                             bench->call->baseline ? "change" : ""));
    for (int64_t i = 0; i < bench->count; i++)
        TR_TRY(add_row(&table, &bench->benchmarks[i], i > 0 ? &bench->benchmarks[i - 1] : NULL,
                       error));
    tr_text_table_print(&table, out);
    return TR_OK;
}
