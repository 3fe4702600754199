// When particles are released, what they sample, and how they are divided into blocks.
#include "tests/stages/flows.h"

#define STREAM                                                                                     \
    flow_stage(along_x,                                                                            \
               (flow_grid){.x = evenly(0, 100, 2), evenly(0, 1, 2), .times = SAMPLES(0, 5, 10)},   \
               "")

static void require_column(const char *name, samples expected) {
    const array found = result(name);
    REQUIRE_EQUAL(found.count, expected.count);
    for (int i = 0; i < expected.count; i++)
        REQUIRE_THAT(isnan(expected.values[i]) ? isnan(found.values[i])
                                               : fabs(found.values[i] - expected.values[i]) < 1e-12,
                     "%s[%d] is %g, not %g", name, i, found.values[i], expected.values[i]);
}

TEST_ON_DEVICES(seeds_start_at_their_own_times_and_a_later_stage_releases_the_rest) {
    static const char *const steps[] = {"dt: 4", "method: rk45", "coast: stop"};
    const char *field = STREAM, *seeds = "p: {op: read_points, file: seeds.csv}\n";
    write_text("seeds.csv", "x,y,time\n0,0.5,0\n0,0.5,6.01\n0,0.5,12\n");
    for (int i = 0; i < TR_COUNT(steps); i++) {
        RUN_FLOW("", field, "%ss: {op: advect, field: f, points: p, release_time: time, %s}", seeds,
                 steps[i]);
        require_column("position", SAMPLES(10, 0.5, 3.99, 0.5, 0, 0.5));
        require_column("status", SAMPLES(0, 0, 3));
    }
    RUN_FLOW("", field,
             "%sa: {op: advect, field: f, points: p, release_time: time, duration: 5}\n"
             "s: {op: advect, field: f, points: a, release_time: time, start: 5}",
             seeds);
    require_column("position", SAMPLES(10, 0.5, 3.99, 0.5, 0, 0.5));
    RUN_FLOW("", field, "%ss: {op: trace, field: f, seeds: p, release_time: time, dt: 4}", seeds);
    require_column("time", SAMPLES(0, 4, 8, 10, 6.01, 8, 10, 12));
    require_column("speed", SAMPLES(1, 1, 1, 1, 1, 1, 1, NAN));
    require_column("status", SAMPLES(0, 0, 0, 0, 0, 0, 0, 3));
    REQUIRE_NEAR(result("position").values[2 * 5], 1.99, 1e-12);
}

TEST_ON_DEVICES(seeds_start_again_at_each_release) {
    const char *stages =
        "p: {op: make_points, at: [[0, 0], [95, 0]]}\ns: {op: %s: p, field: f, release: 4, dt: 5}";
    RUN_FLOW("", STREAM, stages, "advect, points");
    require_column("position", SAMPLES(10, 0, 100, 0, 6, 0, 100, 0, 2, 0, 97, 0));
    require_column("seed", SAMPLES(0, 1, 0, 1, 0, 1));
    require_column("age", SAMPLES(10, 10, 6, 6, 2, 2));
    require_column("stop_time", SAMPLES(NAN, 5, NAN, 9, NAN, NAN));
    RUN_FLOW("", STREAM, stages, "trace, seeds");
    require_column("age", SAMPLES(0, 5, 10, 0, 5, 0, 1, 6, 0, 1, 5, 0, 2, 0, 2));
    require_column("seed", SAMPLES(0, 0, 0, 1, 1, 0, 0, 0, 1, 1, 1, 0, 0, 1, 1));
}

TEST_ON_DEVICES(columns_of_the_field_are_sampled_where_and_when_particles_are) {
    const char *field =
        format("%sg: {op: compute, points: f, set: {temp: 2 * x + 100 * time}}\n", STREAM);
    const char *stages = "p: {op: make_points, at: [[1, 0.5], [-1, 0]]}\ns: {op: %s: p, field: g, "
                         "sample: temp, duration: 7, dt: 3}";
    RUN_FLOW("", field, stages, "trace, seeds");
    require_column("temp", SAMPLES(2, 308, 614, 716, NAN));
    RUN_FLOW("", field, stages, "advect, points");
    require_column("temp", SAMPLES(716, NAN));
}

TEST_ON_DEVICES(blocks_change_no_bit_and_no_row) {
    const char *field = "f: {op: make_field, shape: double_gyre, resolution: [17, 9], dt: 0.5}\n";
    const char *stages =
        "p: {op: make_points, shape: uniform, box: [[-0.1, 0], [2, 1]], count: 700}\n"
        "s: {op: advect, field: f, points: p, duration: 1, dt: 0.1, every: 4, release: 0.45, "
        "sample: velocity}\n"
        "t: {op: trace, field: f, seeds: p, duration: 1, dt: 0.2, release: 0.7}\n"
        "lines: {op: write, data: t, file: %s.h5}";
    static const char *const columns[] = {"position", "status", "seed", "age", "velocity"};
    array whole[TR_COUNT(columns)];
    const outcome ample = RUN_FLOW("", field, stages, "ample");
    for (int i = 0; i < TR_COUNT(columns); i++)
        whole[i] = result_at(2, columns[i]);
    const outcome cramped = RUN_FLOW("--memory 300K", field, stages, "cramped");
    REQUIRE(figure(ample, NULL, "spilled_bytes") == 0 &&
            figure(cramped, NULL, "spilled_bytes") > 0);
    REQUIRE_EQUAL(figure(cramped, "s", "left_domain"), figure(ample, "s", "left_domain"));
    for (int i = 0; i < TR_COUNT(columns); i++) {
        const char *dataset = format("t/%s", i < 4 ? columns[i] : "lines");
        REQUIRE(same_bits(whole[i], result_at(2, columns[i])));
        REQUIRE(same_bits(load("ample.h5", dataset), load("cramped.h5", dataset)));
    }
}
