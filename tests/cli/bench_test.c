// tailrace bench: its cells, its checks, its reports and its tuning. No test depends on a speed.
#include <glob.h>

#include "host/device/tuning.h"
#include "pipeline/cli/bench/benchmark.h"
#include "pipeline/json.h"
#include "tests/harness/harness.h"

#define LATTICE                                                                                    \
    "stages:\n  p: {op: make_points, shape: grid, box: [[0, 0, 0], [15, 15, 15]], count: 4096}\n"  \
    "  c: {op: cluster, points: p, cell_size: 4}\n"

static const cJSON *member(const cJSON *object, const char *name) {
    return cJSON_GetObjectItemCaseSensitive(object, name);
}

static const cJSON *cell_of(outcome result, int index) {
    const cJSON *cell = cJSON_GetArrayItem(member(result.json, "cells"), index);
    REQUIRE_THAT(cell, "no cell %d in: %s%s", index, result.out, result.err);
    return cell;
}

static double stage_figure(const cJSON *cell, const char *stage, const char *name) {
    return tr_json_value(member(member(member(cell, "run"), "stages"), stage), name);
}

TEST(a_matrix_runs_every_combination_and_the_devices_agree) {
    write_text("s.yaml", LATTICE "devices: [cpu, opencl]\nthreads: [1, 2]\nrepeats: 3\nmeasure: c\n"
                                 "tolerance: 0\nmatrix: {c.cell_size: [8, [4, 4, 16]]}\n");
    const outcome result = REQUIRE_SUCCESS(tailrace("bench s.yaml --json"));
    REQUIRE_EQUAL(cJSON_GetArraySize(member(result.json, "cells")), 8);
    REQUIRE(tr_json_text(cJSON_GetArrayItem(member(result.json, "devices"), 1), "driver")[0]);
    for (int i = 0; i < 8; i++) {
        const cJSON *cell = cell_of(result, i);
        const double seconds = tr_json_value(cell, "seconds");
        const double least = tr_json_value(cell, "least_seconds");
        const double most = tr_json_value(cell, "most_seconds");
        double sum = 0;
        for (const cJSON *sample = member(cell, "samples")->child; sample; sample = sample->next)
            sum += sample->valuedouble;
        REQUIRE(least <= seconds && seconds <= most);
        REQUIRE_NEAR(sum, least + seconds + most, 1e-12);
        REQUIRE_EQUAL(stage_figure(cell, "c", "seconds"), seconds);
        REQUIRE_NEAR(tr_json_value(cell, "rows_per_second") * seconds, 4096, 1e-6);

        REQUIRE_TEXT(tr_json_text(cell, "settings"), i < 4 ? "size=8" : "size=[4,4,16]");
        REQUIRE_EQUAL(stage_figure(cell, "c", "rows_out"), i < 4 ? 8 : 16);
        REQUIRE_EQUAL(tr_json_value(cell, "threads"), 1 + i % 2);
        REQUIRE((stage_figure(cell, "c", "launches") > 0) == (i % 4 >= 2));
        REQUIRE((tr_json_value(cell, "copying_seconds") > 0) == (i % 4 >= 2));
        REQUIRE(tr_json_value(cell, "kernels_seconds") > 0);
        REQUIRE(i % 4 == 0 ? isnan(tr_json_value(cell, "difference"))
                           : tr_json_value(cell, "difference") == 0);
        const double bytes = tr_json_value(cell, "bandwidth_share") * seconds *
                             tr_json_value(cell, "device_bytes_per_second");
        REQUIRE_NEAR(bytes, 4096 * 24 + (i < 4 ? 8 : 16) * (24 + 8 + 24), 1e-3);
    }
}

TEST(a_failing_benchmark_is_reported_in_every_form_and_the_sweep_goes_on) {
    write_text("p.yaml", LATTICE);
    write_text("s.yaml", "devices: cpu\nrepeats: 1\npipelines:\n  plain: p.yaml\n"
                         "  varied: {pipeline: p.yaml, matrix: {c.cell_size: ['<a,\"b>', 2]}}\n");
    const outcome result = tailrace("bench s.yaml --output r.csv --output r.html --output r.json");
    REQUIRE_FAILURE(result, 1, "1 of 3 benchmarks failed");
    REQUIRE_TEXT(result.err, "s.yaml:5:");
    REQUIRE_TEXT(result.out, "FAILED");
    REQUIRE_TEXT(result.out, "fullest 8");
    REQUIRE_TEXT(read_text("r.csv"), ",c.fullest\nplain,,cpu,");
    REQUIRE_TEXT(read_text("r.csv"), "\nvaried,\"c.cell_size=<a,\"\"b>\",cpu,");
    REQUIRE_TEXT(read_text("r.html"), "c.cell_size=&#60;a,&#34;b&#62;");
    REQUIRE(!strstr(read_text("r.html"), "nan%"));
    const outcome saved = shell("cat r.json");
    REQUIRE_TEXT(tr_json_text(cell_of(saved, 1), "error"), "cell_size");
    REQUIRE_EQUAL(stage_figure(cell_of(saved, 2), "c", "rows_out"), 512);
}

TEST(results_that_differ_fail_their_benchmark) {
    // The file changes between the cells.
    write_text("first.yaml", "stages:\n  p: {op: make_points, at: [[0, 0], [1, 0]]}\n"
                             "  w: {op: write, data: p, file: a.h5}\n");
    REQUIRE_SUCCESS(tailrace("run first.yaml --device cpu"));
    tr_invocation call = {.arena = &test_arena};
    tr_benchmark cells[3] = {{.device = "cpu", .threads = 1, .repeats = 1, .tolerance = 0.01}};
    REQUIRE_OK(tr_script_parse(&test_arena, "stages: {p: {op: read_points, file: a.h5}}", "test",
                               false, &cells[0].script, &test_error));
    cells[1] = cells[2] = cells[0];
    tr_bench_reference referee = {0};
    static const char *const values[] = {"1", "1.005", "1.25"};
    for (int i = 0; i < 3; i++) {
        REQUIRE_SUCCESS(
            tailrace("run first.yaml --device cpu --set p.at=[[0,0],[%s,0]]", values[i]));
        REQUIRE_OK(tr_benchmark_run(&call, &cells[i], &referee, &test_error));
    }
    tr_bench_reference_clear(&referee);
    REQUIRE(!cells[0].failure && !cells[1].failure && cells[2].failure);
    REQUIRE_NEAR(cells[2].difference, 0.2, 1e-12);
    REQUIRE_TEXT(cells[2].failure, "'position' of 'p' differs");
}

TEST(only_a_change_beyond_the_noise_is_marked) {
    const tr_timing before = {1, 0.9, 1.1, 5};
    REQUIRE_EQUAL(tr_timing_compare((tr_timing){1.3, 1.2, 1.4, 5}, before), 1);
    REQUIRE_EQUAL(tr_timing_compare((tr_timing){0.7, 0.6, 0.8, 5}, before), -1);
    REQUIRE_EQUAL(tr_timing_compare((tr_timing){1.3, 1.05, 1.4, 5}, before), 0);
    REQUIRE_EQUAL(tr_timing_compare((tr_timing){2, 2, 2, 1}, before), 0);
    REQUIRE_EQUAL(tr_timing_compare((tr_timing){1.02, 1.02, 1.02, 5}, (tr_timing){1, 1, 1, 5}), 0);

    write_text("s.yaml", LATTICE "devices: cpu\nthreads: [1, 2, 3]\n");
    const char *old =
        "{\"pipeline\": \"s\", \"settings\": \"\", \"device\": \"cpu\", \"measured\": "
        "\"\", \"samples\": [0, 0, 0], \"threads\":";
    write_text(
        "old.json",
        "{\"cells\": [%s 1, \"seconds\": 1e6, \"least_seconds\": 1e6, \"most_seconds\": 1e6},"
        "%s 2, \"seconds\": 1e-9, \"least_seconds\": 1e-9, \"most_seconds\": 1e-9}]}",
        old, old);
    const outcome result = REQUIRE_SUCCESS(tailrace("bench s.yaml --compare old.json --json"));
    REQUIRE_TEXT(tr_json_text(cell_of(result, 0), "change"), "faster");
    REQUIRE_TEXT(tr_json_text(cell_of(result, 1), "change"), "slower");
    REQUIRE(!tr_json_text(cell_of(result, 2), "change")[0]);

    write_text("new.json", "%s", result.out);
    const outcome again = tailrace("bench s.yaml --compare new.json --json --threads 3");
    REQUIRE_EQUAL(tr_json_value(cell_of(again, 0), "old_seconds"),
                  tr_json_value(cell_of(result, 2), "seconds"));
}

TEST(slips_are_refused_with_their_place_before_any_work) {
    static const char *const slips[][3] = {
        {"repeat: 2", "", "s.yaml:4:1: a sweep has no 'repeat'; did you mean 'repeats'"},
        {"matrix: {d.gamma: 1}", "", "s.yaml:4:19: there is no stage 'd'"},
        {"matrix: {threads: [1]}", "", "s.yaml:4:10: a matrix gives each STAGE.KEY"},
        {"matrix: 3", "", "s.yaml:4:9: a matrix is like"},
        {"measure: d", "", "s.yaml:4:10: there is no stage 'd'"},
        {"pipeline: p.yaml", "", "either 'pipeline'"},
        {"memory: lots", "", "s.yaml:4:9: 'memory' takes a size"},
        {"pipelines: {one: {}}", "--only onee", "did you mean 'one'"},
        {"", "--threads 1,0", "--threads"},
        {"", "--set d.gamma=1", "names no stage"},
        {"", "--output r.txt", ".csv, .json or .html"},
        {"", "--compare s.yaml", "not the JSON of a sweep"},
        {"", "--tune", "takes only --device"},
        {"", "--plan --set c.gamma=-1", "gamma"},
    };
    for (int i = 0; i < TR_COUNT(slips); i++) {
        write_text("s.yaml", LATTICE "%s\n", slips[i][0]);
        REQUIRE_FAILURE(tailrace("bench s.yaml --device cpu %s", slips[i][1]), 2, slips[i][2]);
    }
    write_text("in.csv", "x,y\n1,2\n");
    write_text("s.yaml", "stages: {p: {op: read_points, file: in.csv}}\n");
    REQUIRE_FAILURE(tailrace("bench s.yaml --device cpu --output in.csv"), 2, "uses in.csv");
}

TEST(the_sweeps_of_the_papers_all_plan) {
    glob_t sweeps;
    REQUIRE(glob(project_file("bench/sweeps/*.yaml"), 0, NULL, &sweeps) == 0);
    for (size_t i = 0; i < sweeps.gl_pathc; i++)
        REQUIRE_SUCCESS(shell("tailrace bench '%s' --plan", sweeps.gl_pathv[i]));
    globfree(&sweeps);
}

TEST(the_built_in_sweep_has_every_op_and_leaves_no_files) {
    for (const tr_op *const *op = tr_ops; *op; op++) {
        const char *name = (*op)->name;
        if (strcmp(name, "feed") != 0) // which needs a program to feed it
            REQUIRE_SUCCESS(tailrace("bench --plan --only %s", name));
    }
    const outcome result = REQUIRE_SUCCESS(shell(
        "mkdir t && TMPDIR=t tailrace bench --only read_points --repeats 1 --json && rmdir t"));
    REQUIRE_EQUAL(stage_figure(cell_of(result, 0), "it", "rows_out"), 4e6);
}

// Tuning

#define TUNED "TAILRACE_CACHE=cache TAILRACE_TUNING= tailrace "

static void store(const tr_device *device, tr_tuning tuning) {
    const char *usual = getenv("TAILRACE_CACHE");
    usual = usual ? format("%s", usual) : NULL;
    setenv("TAILRACE_CACHE", "cache", 1);
    const tr_status status = tr_tuning_store(device, tuning, &test_error);
    if (usual)
        setenv("TAILRACE_CACHE", usual, 1);
    else
        unsetenv("TAILRACE_CACHE");
    REQUIRE_OK(status);
}

TEST_ON_DEVICES(a_stored_tuning_is_used_and_changes_no_bit) {
    const outcome usual =
        RUN("--threads 2", "p: {op: make_points, shape: galaxy, count: 40000}\n"
                           "c: {op: cluster, points: p, cell_size: 5, adapt: true}\n"
                           "q: {op: make_points, shape: uniform, count: 20000, dimensions: 40}\n"
                           "b: {op: enclosing_ball, points: q, filter: none, epsilon: 1e-3}\n"
                           "w: {op: write, data: [c, b], file: usual.h5}");
    const bool is_opencl = strcmp(test_device, "opencl") == 0;
    const tr_tuning small = {.group_size = 32, .batch_bytes = 100 * TR_KIB, .blas_width = 32};
    store(test_context(0)->host, small);
    store(test_context(0)->device, small);
    const outcome tuned = REQUIRE_SUCCESS(
        shell(TUNED "run p.yaml --device %s --threads 2 --no-fallback --json --set w.file=tuned.h5",
              test_device));
    REQUIRE(figure(tuned, NULL, "peak_device_bytes") != figure(usual, NULL, "peak_device_bytes"));
    REQUIRE(!strstr(usual.out, "clblast") && !!strstr(tuned.out, "clblast") == is_opencl);
    static const char *const datasets[] = {"c/position", "c/count", "b/position", "b/radius"};
    for (int i = 0; i < TR_COUNT(datasets); i++)
        REQUIRE(same_bits(load("usual.h5", datasets[i]), load("tuned.h5", datasets[i])));
}

TEST(programs_are_built_for_the_tuned_work_group) {
    extern const tr_source tr_bandwidth_source;
    test_device = "opencl";
    tr_context *context = test_context(0);
    tr_program *program;
    context->device->tuning.group_size = 32;
    REQUIRE_OK(tr_program_get(context, &tr_bandwidth_source, &program, TR_NO_OPTIONS));
    REQUIRE_EQUAL(tr_program_group_size(program), 32);
}

static double batch_bytes_in_use(void) {
    const outcome result = REQUIRE_SUCCESS(shell(TUNED "bench s.yaml --json --device cpu"));
    return tr_json_value(member(result.json, "devices")->child, "batch_bytes");
}

TEST(tune_stores_what_it_finds_and_a_damaged_file_is_ignored) {
    write_text("s.yaml", LATTICE);
    store(test_context(0)->host, (tr_tuning){1, 12345, 1});
    REQUIRE_EQUAL(batch_bytes_in_use(), 12345);
    REQUIRE_SUCCESS(shell("printf X | dd of=$(echo cache/*) bs=1 seek=24 conv=notrunc"));
    REQUIRE_EQUAL(batch_bytes_in_use(), 3 * TR_MIB);

    store(test_context(0)->host, (tr_tuning){1, 12345, 1});
    const outcome tuned = REQUIRE_SUCCESS(shell(TUNED "bench --tune --device cpu"));
    REQUIRE_TEXT(tuned.out,
                 format("now takes batches of %s", TR_SIZE_TEXT((int64_t)batch_bytes_in_use())));
    REQUIRE(batch_bytes_in_use() != 12345);
    REQUIRE_FAILURE(shell("TAILRACE_CACHE= tailrace bench --tune --device cpu"), 1,
                    "set TAILRACE_CACHE");
}
