// tailrace bench: running the benchmarks, and sending the reports where they are wanted.
#include <inttypes.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "io/output/atomic_file.h"
#include "pipeline/cli/bench/report.h"
#include "pipeline/config/document.h"

static const struct {
    const char *extension;
    tr_reporter *report;
} formats[] = {{".csv", tr_report_csv}, {".json", tr_report_json}, {".html", tr_report_page}};

static tr_reporter *reporter_for(const char *path) {
    const char *extension = strrchr(path, '.');
    for (int i = 0; extension && i < TR_COUNT(formats); i++)
        if (strcasecmp(extension, formats[i].extension) == 0)
            return formats[i].report;
    return NULL;
}

// Whether two benchmarks differ only in device and threads, and so should give the same results.
static bool must_agree(const tr_benchmark *a, const tr_benchmark *b) {
    return a->pipeline == b->pipeline && a->settings == b->settings;
}

// Before the work, so that a slip does not cost a long sweep.
static tr_status check_outputs(const tr_bench *bench, tr_error *error) {
    const tr_texts outputs = bench->call->outputs;
    for (int i = 0; i < outputs.count; i++) {
        const char *path = outputs.values[i];
        if (!reporter_for(path))
            return TR_FAIL(error, TR_INVALID,
                           "--output takes a file that ends in .csv, .json or .html, not '%s'",
                           path);
        TR_TRY(tr_atomic_file_check(path, error));
        for (int64_t k = 0; k < bench->count && access(path, F_OK) == 0; k++)
            TR_TRY(tr_benchmark_check_unused(&bench->benchmarks[k], path, error));
    }
    return TR_OK;
}

static tr_status write_outputs(const tr_bench *bench, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_atomic_files outputs = {.arena = &scratch};
    for (int i = 0; i < bench->call->outputs.count; i++) {
        const char *path = bench->call->outputs.values[i];
        FILE *stream;
        TR_TRY(tr_atomic_files_open(&outputs, path, &stream, error));
        TR_TRY(reporter_for(path)(bench, stream, error));
        TR_TRY(tr_atomic_files_close(&outputs, path, stream, error));
    }
    TR_TRY(tr_atomic_files_sync(&outputs, error));
    return tr_atomic_files_commit(&outputs, error);
}

// A team's is the sum of its devices'. It is NaN if one of them cannot be measured.
static double find_bandwidth(const tr_bench *bench, const tr_benchmark *benchmark) {
    for (const tr_benchmark *earlier = bench->benchmarks; earlier < benchmark; earlier++)
        if (strcmp(earlier->device, benchmark->device) == 0 &&
            earlier->threads == benchmark->threads && tr_was_timed(earlier))
            return earlier->bandwidth;
    tr_device *chosen[TR_MOST_DEVICES];
    tr_error ignored = {0};
    int count;
    if (tr_devices_choose(bench->devices, benchmark->device, chosen, &count, &ignored) != TR_OK)
        return NAN;
    double sum = 0;
    for (int i = 0; i < count; i++) {
        double bandwidth = NAN;
        tr_bandwidth_measure(bench->devices, chosen[i], benchmark->threads, &bandwidth, &ignored);
        tr_devices_close(bench->devices, chosen[i]->index);
        sum += bandwidth;
    }
    return sum;
}

static void print_name(const tr_benchmark *benchmark, FILE *out) {
    fprintf(out, "%s%s%s on %s with %d thread%s", benchmark->pipeline,
            benchmark->settings[0] ? " " : "", benchmark->settings, benchmark->device,
            benchmark->threads, tr_plural(benchmark->threads));
}

static tr_status visit(const tr_bench *bench, int64_t index, tr_bench_reference *reference,
                       tr_error *error) {
    tr_benchmark *benchmark = &bench->benchmarks[index];
    if (bench->call->plan)
        return tr_benchmark_plan(bench->call, benchmark, error);
    const bool follows = index > 0 && must_agree(benchmark - 1, benchmark);
    const bool leads = index + 1 < bench->count && must_agree(benchmark, benchmark + 1);
    const bool is_checked = benchmark->is_checked && (follows || leads);
    TR_TRY(tr_benchmark_run(bench->call, benchmark, is_checked ? reference : NULL, error));
    if (!leads)
        tr_bench_reference_clear(reference);
    if (tr_was_timed(benchmark))
        benchmark->bandwidth = find_bandwidth(bench, benchmark);
    return TR_OK;
}

static tr_status visit_all(const tr_bench *bench, int64_t *failures, tr_error *error) {
    __attribute__((cleanup(tr_bench_reference_clear))) tr_bench_reference reference = {0};
    FILE *err = bench->call->terminal.err;
    const bool shows_progress = !bench->call->quiet && isatty(fileno(err));
    for (int64_t i = 0; i < bench->count; i++) {
        const tr_benchmark *benchmark = &bench->benchmarks[i];
        if (shows_progress)
            fprintf(err, "%" PRId64 " of %" PRId64 ": %.30s on %.20s", i + 1, bench->count,
                    benchmark->pipeline, benchmark->device);
        const tr_status status = visit(bench, i, &reference, error);
        if (shows_progress)
            fputs("\r\033[K", err);
        TR_TRY(status);
        if (benchmark->failure) {
            print_name(benchmark, err);
            fprintf(err, " failed: %s\n", benchmark->failure);
            ++*failures;
        }
    }
    return TR_OK;
}

static tr_status load(tr_bench *bench, tr_error *error) {
    const tr_invocation *call = bench->call;
    tr_value *root;
    bench->title = "built-in";
    if (call->operand) {
        const char *name = basename(call->operand), *dot = strrchr(name, '.');
        TR_TRY(tr_arena_format(call->arena, &bench->title, error, "%.*s",
                               (int)(dot ? (size_t)(dot - name) : strlen(name)), name));
    }
    TR_TRY(call->operand ? tr_document_load(call->arena, call->operand, &root, error)
                         : tr_built_in_sweep(call, &root, error));
    return tr_bench_add_sweep(bench, root, error);
}

static tr_status report(const tr_bench *bench, tr_error *error) {
    const tr_invocation *call = bench->call;
    if (call->json || !call->quiet)
        TR_TRY((call->json ? tr_report_json : tr_report_table)(bench, call->terminal.out, error));
    fflush(call->terminal.out);
    return write_outputs(bench, error);
}

tr_status tr_command_bench(const tr_invocation *call, tr_error *error) {
    tr_bench bench = {.call = call};
    if (call->ranks && call->ranks->members > 1)
        return TR_FAIL(error, TR_INVALID, "bench runs in one process; start it without a launcher");
    TR_TRY(tr_devices_create(call->arena, 0, &bench.devices, error));
    if (call->tune)
        return tr_error_locate(tr_bench_tune(&bench, error), error);

    struct tm now;
    strftime(bench.date, sizeof bench.date, "%FT%TZ", gmtime_r(&(time_t){time(NULL)}, &now));
    TR_TRY(tr_error_locate(load(&bench, error), error));
    TR_TRY(check_outputs(&bench, error));
    if (call->baseline)
        TR_TRY(tr_bench_load_baseline(&bench, call->baseline, error));
    int64_t failures = 0;
    TR_TRY(visit_all(&bench, &failures, error));
    if (!call->plan)
        TR_TRY(report(&bench, error));
    else if (failures == 0)
        fprintf(call->terminal.out, "%" PRId64 " benchmark%s can run.\n", bench.count,
                tr_plural(bench.count));
    if (failures > 0)
        return TR_FAIL(error, call->plan ? TR_INVALID : TR_FAILED,
                       "%" PRId64 " of %" PRId64 " benchmarks failed", failures, bench.count);
    return TR_OK;
}
