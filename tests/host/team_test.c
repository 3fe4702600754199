// Whole pipelines on several devices and on several MPI ranks, against one device.
#include <unistd.h>

#include "tests/harness/harness.h"

typedef struct {
    const char *stages, *written;
    const char *exact[6], *close[3]; // datasets
} scene;

#define CLOUD "p: {op: read_points, file: in.h5, columns: all}\n"
#define GYRE                                                                                       \
    "f: {op: make_field, shape: double_gyre}\n"                                                    \
    "seeds: {op: make_points, shape: uniform, box: [[0.1, 0.1], [1.9, 0.9]], count: 101}\n"

enum { ROWS = 20011 };

static const scene scenes[] = {
    {CLOUD "c: {op: cluster, points: p, grid: 9, adapt: true, weight: mass}\n"
           "n: {op: cluster, points: p, cell_size: 0.05, keep: nearest}\n"
           "b: {op: enclosing_ball, points: p}\n"
           "d: {op: deposit, points: p, resolution: 8}",
     "[c, n, b, d]",
     {"c/position", "c/count", "c/mass", "n/id", "b/support", "d/density"},
     {"b/radius"}},
    {CLOUD "s: {op: select, points: p, where: {id: [3000, 9000]}}\n"
           "b: {op: enclosing_ball, points: s}\n"
           "g: {op: find_groups, points: s, distance: 0.04}\n"
           "each: {op: enclosing_ball, points: p, per: label}",
     "[p, s, b, g, each]",
     {"p/id", "s/position", "s/id", "b/support", "g/group", "each/count"},
     {"b/radius", "each/radius"}},
    {CLOUD "c: {op: compute, points: p, set: {n: row % 900}}\n"
           "s: {op: summarize, points: c, per: n, columns: {a: 'std(position, mass)'}}\n"
           "r: {op: summarize, points: c, cell_size: [0.1, 0.02], columns: {a: mean(n)}}",
     "[s, r]",
     {"s/position", "s/n", "s/a", "r/a", "r/y"},
     {NULL}},
    {CLOUD "s: {op: select, points: p, where: mass > 1.7}\n"
           "k: {op: kmeans, points: s, k: 5, iterations: 6}",
     "k",
     {"k/group", "k/id"},
     {NULL}},
    {GYRE "a: {op: advect, field: f, points: seeds, duration: 2, dt: 0.1, every: 10}\n"
          "t: {op: trace, field: f, seeds: seeds, duration: 1, dt: 0.1}\n"
          "l: {op: ftle, field: f, duration: 1, dt: 0.1, resolution: [9, 2]}",
     "[a, t, l]",
     {"t/lines", "t/seed", "a/time"},
     {"a/frames/000002/position", "t/position", "l/ftle"}},
};

static void save_cloud(void) {
    float *positions = allocate(3 * ROWS, sizeof *positions),
          *masses = allocate(ROWS, sizeof *masses);
    int64_t *ids = allocate(ROWS, sizeof *ids), *labels = allocate(ROWS, sizeof *labels);
    for (int i = 0; i < ROWS; i++) {
        for (int axis = 0; axis < 3; axis++)
            positions[3 * i + axis] = (float)(random_between(-1, 1) * random_between(0, 1));
        masses[i] = (float)random_between(1, 2);
        ids[i] = i;
        labels[i] = random_below(7);
    }
    save("in.h5", "position", TR_FLOAT32, ROWS, 3, positions);
    save("in.h5", "mass", TR_FLOAT32, ROWS, 0, masses);
    save("in.h5", "id", TR_INT64, ROWS, 0, ids);
    save("in.h5", "label", TR_INT64, ROWS, 0, labels);
}

// Leaves p.yaml for the team to run.
static outcome run_alone(const scene *which) {
    const outcome result =
        RUN("--set out.file=alone.h5", "%s\nout: {op: write, data: %s, file: out.h5}",
            which->stages, which->written);
    unlink("out.h5");
    return result;
}

static void compare(const scene *which, outcome alone, outcome team) {
    for (int i = 0; i < TR_COUNT(which->exact) && which->exact[i]; i++)
        REQUIRE_THAT(same_bits(load("alone.h5", which->exact[i]), load("out.h5", which->exact[i])),
                     "%s differs", which->exact[i]);
    for (int i = 0; i < TR_COUNT(which->close) && which->close[i]; i++) {
        const array expected = load("alone.h5", which->close[i]),
                    found = load("out.h5", which->close[i]);
        REQUIRE_EQUAL(found.count, expected.count);
        for (int64_t k = 0; k < found.count; k++)
            if (!isnan(expected.values[k]) || !isnan(found.values[k]))
                REQUIRE_NEAR(found.values[k], expected.values[k], 1e-5);
    }
    for (const cJSON *stage = cJSON_GetObjectItem(alone.json, "stages")->child; stage;
         stage = stage->next) {
        if (strcmp(stage->string, "f") == 0) // a team may read a field's slices more often
            continue;
        REQUIRE_EQUAL(figure(team, stage->string, "rows_out"),
                      figure(alone, stage->string, "rows_out"));
        REQUIRE_EQUAL(figure(team, stage->string, "rows_in"),
                      figure(alone, stage->string, "rows_in"));
    }
}

static const cJSON *entry(outcome result, const char *stage, const char *key) {
    return cJSON_GetObjectItem(
        cJSON_GetObjectItem(cJSON_GetObjectItem(result.json, "stages"), stage), key);
}

static void require_fair_shares(outcome result, int members, double least) {
    const cJSON *shares = entry(result, "p", "shares");
    double total = 0;
    REQUIRE_EQUAL(cJSON_GetArraySize(shares), members);
    for (const cJSON *share = shares->child; share; share = share->next) {
        REQUIRE(share->valuedouble >= least);
        total += share->valuedouble;
    }
    REQUIRE_EQUAL(total, ROWS);
}

TEST(two_devices_give_the_results_of_one) {
    save_cloud();
    for (int i = 0; i < TR_COUNT(scenes); i++) {
        const outcome alone = run_alone(&scenes[i]);
        compare(&scenes[i], alone,
                REQUIRE_SUCCESS(tailrace("run p.yaml --json --no-fallback --device cpu,opencl")));
        const outcome team = REQUIRE_SUCCESS(
            tailrace("run p.yaml --json --no-fallback --device opencl,cpu --memory 12M"));
        compare(&scenes[i], alone, team);
        if (i < 2) {
            require_fair_shares(team, 2, 1);
            REQUIRE_TEXT(entry(team, "b", "device")->valuestring, "opencl:0,cpu");
        }
    }
}

TEST(three_devices_with_the_limits_of_gpus_give_the_results_of_one) {
    save_cloud();
    for (int i = 0; i < TR_COUNT(scenes); i++) {
        const outcome alone = run_alone(&scenes[i]);
        compare(
            &scenes[i], alone,
            REQUIRE_SUCCESS(shell("POCL_DEVICES='pthread pthread' POCL_MEMORY_LIMIT=1 "
                                  "POCL_MAX_WORK_GROUP_SIZE=256 tailrace run p.yaml --json "
                                  "--no-fallback --device opencl:0,opencl:1,cpu --memory 18M")));
    }
}

static const scene branches = {
    "a: {op: make_points, shape: galaxy, count: 3000}\nb: {op: make_points, shape: terrain, count: "
    "3000}\n"
    "ga: {op: find_groups, points: a, distance: 2}\ngb: {op: find_groups, points: b, distance: 20}",
    "[ga, gb]",
    {"ga/group", "gb/group", "gb/position"},
    {NULL}};

TEST(branches_that_cannot_be_shared_run_side_by_side) {
    const outcome alone = run_alone(&branches);
    const outcome team = REQUIRE_SUCCESS(tailrace("run p.yaml --json --device cpu,opencl"));
    compare(&branches, alone, team);
    REQUIRE_TEXT(entry(team, "ga", "device")->valuestring, "cpu");
    REQUIRE_TEXT(entry(team, "gb", "device")->valuestring, "opencl:0");
    REQUIRE(figure(team, "gb", "launches") > 0);
}

TEST(a_series_is_shared_frame_after_frame) {
    static const scene series = {
        "p: {op: read_points, series: 'step*.h5'}\nc: {op: cluster, points: p, grid: 3}",
        "c",
        {"c/frames/000000/position", "c/frames/000001/count", "c/frames/000002/position"},
        {NULL}};
    static const int rows[] = {500, 1, 77};
    for (int i = 0; i < 3; i++)
        RUN("",
            "p: {op: make_points, shape: galaxy, count: %d}\nout: {op: write, data: p, file: "
            "step%d.h5}",
            rows[i], i);
    const outcome alone = run_alone(&series);
    compare(&series, alone, REQUIRE_SUCCESS(tailrace("run p.yaml --json --device cpu,opencl")));
}

// The last row is too far out, so only the last member fails.
static void write_failing_pipeline(void) {
    save("in.h5", "position", TR_FLOAT64, 6, 1, (double[]){0, 1, 2, 3, 4, 1e30});
    write_text("p.yaml", "stages:\n  p: {op: read_points, file: in.h5, dataset: position}\n"
                         "  c: {op: cluster, points: p, cell_size: 1}\n"
                         "  out: {op: write, data: c, file: out.h5}\n");
}

TEST(a_failure_on_one_device_ends_the_run) {
    write_failing_pipeline();
    REQUIRE_FAILURE(tailrace("run p.yaml --device cpu,opencl"), 1,
                    "p.yaml:3:31: c: a point is more");
    REQUIRE(!file_exists("out.h5"));
}

TEST(the_plan_says_which_stages_are_shared) {
    save_cloud();
    run_alone(&scenes[1]);
    const outcome plan = REQUIRE_SUCCESS(tailrace("plan p.yaml --device cpu"));
    REQUIRE_TEXT(plan.out, "take a share of the batches: p, s, b, each\n");
    REQUIRE_TEXT(plan.out, "run on one rank or device: g, out\n");
}

#ifdef TEST_MPI_LAUNCHER

static outcome launch_command(int ranks, const char *command) {
    return shell("OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 "
                 "OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_btl=self,vader "
                 "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe "
                 "OMPI_MCA_mpi_yield_when_idle=1 "
                 "ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 " TEST_MPI_LAUNCHER " -n %d %s",
                 ranks, command);
}

static outcome launch(int ranks, const char *flags) {
    return launch_command(ranks, format("tailrace run p.yaml --json --no-fallback %s", flags));
}

TEST(four_ranks_that_spill_give_the_bits_of_one) {
    static const scene fine = {
        CLOUD "c: {op: cluster, points: p, cell_size: 0.02}\n"
              "n: {op: cluster, points: p, cell_size: 0.03, adapt: true, keep: nearest}",
        "[c, n]",
        {"c/position", "c/cell", "c/mass", "n/id", "n/count"},
        {NULL}};
    save_cloud();
    const outcome alone = run_alone(&fine),
                  team = REQUIRE_SUCCESS(launch(4, "--device cpu --memory 1M"));
    compare(&fine, alone, team);
    REQUIRE(figure(team, NULL, "spilled_bytes") > 0);
}

TEST(ranks_with_different_pipelines_are_refused_unless_each_runs_its_own) {
    const char *const command =
        "sh -c 'exec tailrace run rank_${OMPI_COMM_WORLD_RANK:-$PMI_RANK}.yaml --device cpu %s'";
    for (int rank = 0; rank < 2; rank++)
        write_text(format("rank_%d.yaml", rank),
                   "stages:\n  p: {op: make_points, at: [[%d, 0], [%d, 0]]}\n  b: {op: "
                   "enclosing_ball, points: p}\n"
                   "  out: {op: write, data: b, file: %d.h5}\n",
                   100 * rank - 1, 100 * rank + 1, rank);
    REQUIRE_FAILURE(launch_command(2, format(command, "")), 1, "--no-mpi");
    REQUIRE_SUCCESS(launch_command(2, format(command, "--no-mpi")));
    REQUIRE_NEAR(load("0.h5", "b/radius").values[0], 1, 1e-12);
    REQUIRE_NEAR(load("1.h5", "b/radius").values[0], 1, 1e-12);
}

TEST(ranks_give_the_results_of_one_and_read_only_their_share) {
    save_cloud();
    for (int i = 0; i < TR_COUNT(scenes); i++) {
        const outcome alone = run_alone(&scenes[i]);
        for (int ranks = i == 0 ? 1 : 2; ranks <= 3; ranks++) {
            const outcome team = REQUIRE_SUCCESS(
                launch(ranks, ranks == 2 ? "--device opencl" : "--device cpu --memory 6M"));
            compare(&scenes[i], alone, team);
            if (i < 2 && ranks > 1)
                require_fair_shares(team, ranks, 0.6 * ROWS / ranks);
        }
    }
    const outcome alone = run_alone(&branches);
    compare(&branches, alone, REQUIRE_SUCCESS(launch(3, "--device cpu")));
}

TEST(a_failure_on_one_rank_ends_all_with_one_message) {
    write_failing_pipeline();
    const outcome result = launch(3, "--device cpu");
    const char *message = "c: a point is more than";
    REQUIRE_FAILURE(result, 1, message);
    REQUIRE(!strstr(strstr(result.err, message) + 1, message) && !file_exists("out.h5"));
}

#endif
