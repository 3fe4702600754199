#include "tests/stages/field_files.h"
#include "tests/stages/flows.h"

#define SQUARE .x = evenly(0, 2, 11), .y = evenly(0, 1, 6)
#define METRES_A_DEGREE (6371000 * M_PI / 180)

static const char *const methods[] = {"rk4", "rk45"};

static outcome advect(const char *field, const char *points, const char *keys) {
    return RUN_FLOW("", field,
                    "p: {op: make_points, at: %s}\ns: {op: advect, field: f, points: p, %s}",
                    points, keys);
}

static double vortex_error(const char *field, double start, double end, const char *keys) {
    double exact[3];
    follow_rising_vortex((double[]){0.7, 0.2, 0}, start, end, exact);
    advect(field, "[[0.7, 0.2, 0]]",
           format("start: %g, duration: %g, %s", start, end - start, keys));
    const double *found = result("position").values;
    return hypot(hypot(found[0] - exact[0], found[1] - exact[1]), found[2] - exact[2]);
}

TEST_ON_DEVICES(rk4_converges_at_fourth_order_on_any_grid_and_either_way) {
    const samples even = evenly(-1, 1, 9), uneven = SAMPLES(-1, -0.99, -0.98, -0.3, 0.1, 0.15, 1);
    const flow_grid grids[] = {
        {.x = even, evenly(-1, 2, 5), even, evenly(0, 2, 3)},
        {.x = uneven, even, uneven, SAMPLES(0, 0.2, 1.4, 2)},
    };
    for (int i = 0; i < 4; i++) {
        const char *field = flow_stage(rising_vortex, grids[i / 2], "");
        const double start = i % 2 ? 2 : 0, end = 2 - start;
        const double coarse = vortex_error(field, start, end, "dt: 0.02");
        REQUIRE(coarse < 1e-6);
        REQUIRE_NEAR(log2(coarse / vortex_error(field, start, end, "dt: 0.01")), 4, 0.05);
    }
}

TEST_ON_DEVICES(rk45_meets_its_tolerance_whatever_its_first_step) {
    const samples even = evenly(-1, 1, 3);
    const char *field =
        flow_stage(rising_vortex, (flow_grid){.x = even, even, even, SAMPLES(0, 2)}, "");
    const double loose = vortex_error(field, 0, 2, "method: rk45, dt: 2, tolerance: 1e-4");
    REQUIRE(loose < 1e-3 && loose > 1e-7);
    REQUIRE(vortex_error(field, 0, 2, "method: rk45, dt: 1e-4, tolerance: 1e-4") > 1e-7);
    REQUIRE(vortex_error(field, 2, 0, "method: rk45, dt: 2, tolerance: 1e-9") < 2e-8);
    // More steps than one launch takes.
    REQUIRE(vortex_error(field, 0, 2, "method: rk45, dt: 2, tolerance: 1e-15") < 1e-12);
}

TEST_ON_DEVICES(steps_are_cut_at_the_end_and_frames_are_where_their_times_say) {
    const char *field = flow_stage(along_x, (flow_grid){SQUARE, .is_single = true}, "");
    for (int i = 0; i < TR_COUNT(methods); i++) {
        advect(field, "[[0.25, 0.5, 7]]",
               format("duration: 1, dt: 0.3, every: 1, method: %s", methods[i]));
        const array times = result("time");
        REQUIRE(times.count == 5 && times.values[4] == 1);
        for (int frame = 0; frame < 5; frame++) {
            const double *at = result_at(frame, "position").values;
            REQUIRE_EQUAL(times.values[frame], fmin(frame * 0.3, 1));
            REQUIRE_NEAR(at[0], 0.25 + times.values[frame], 1e-15);
            REQUIRE(at[1] == 0.5 && at[2] == 7);
        }
    }
    advect(field, "[[0, 0]]", "duration: 0.9, dt: 0.1, every: 3");
    REQUIRE_EQUAL(result("time").count, 4);
}

static void pulse(const double position[3], double time, double velocity[3]) {
    (void)position;
    velocity[0] = time == 0.25 ? 1 : 0;
}

TEST_ON_DEVICES(steps_are_cut_at_uneven_time_steps_of_the_field) {
    const char *field =
        flow_stage(pulse, (flow_grid){SQUARE, .times = SAMPLES(0, 0.25, 1.3, 2)}, "");
    advect(field, "[[0, 0]]", "dt: 0.7");
    REQUIRE_NEAR(result("position").values[0], 0.65, 1e-15);
    advect(field, "[[1, 0]]", "dt: 0.7, duration: -2, every: 2");
    REQUIRE(result("time").values[0] == 2 && result("time").values[2] == 0);
    REQUIRE_NEAR(result_at(2, "position").values[0], 0.35, 1e-15);
}

TEST_ON_DEVICES(the_domain_includes_its_faces_and_a_particle_stops_on_them) {
    const char *field = flow_stage(along_x, (flow_grid){SQUARE}, "");
    const outcome back = advect(field, "[[2, 1], [0.5, 0], [2.1, 1], [.nan, 0], [1, 1e300]]",
                                "duration: -2, dt: 0.2");
    const double *at = result("position").values, *status = result("status").values;
    REQUIRE(status[0] == 0 && status[1] == 1 && status[2] == 1 && status[3] == 1 && status[4] == 1);
    REQUIRE(fabs(at[0]) < 1e-14 && at[1] == 1 && at[4] == 2.1 && isnan(at[6]));
    REQUIRE_EQUAL(at[2], 0);
    REQUIRE_NEAR(result("stop_time").values[1], -0.5, 1e-12);
    REQUIRE_EQUAL(figure(back, "s", "left_domain"), 4);

    REQUIRE_TEXT(advect(field, "[[0.5, 0.5]]", "duration: 9, dt: 1, method: rk45").out,
                 "every particle has stopped");
    REQUIRE_EQUAL(result("position").values[0], 2);
}

// Land fills x >= 1.6 above y = 0.6, and everything is missing at time 2.
static void coast(const double position[3], double time, double velocity[3]) {
    velocity[0] = (position[0] > 1.5 && position[1] > 0.7) || time == 2 ? NAN : 1;
}

TEST_ON_DEVICES(a_missing_value_stops_only_the_particles_that_give_it_weight) {
    for (int i = 0; i < 4; i++) {
        const char *field = flow_stage(
            coast, (flow_grid){SQUARE, .times = SAMPLES(0, 1, 2), .is_single = i % 2}, "");
        const outcome found = advect(field, "[[0.95, 0.6], [0.95, 0.61], [1.9, 0.9]]",
                                     format("duration: 1, dt: 0.1, method: %s", methods[i / 2]));
        const double *at = result("position").values, *status = result("status").values;
        REQUIRE(status[0] == 0 && status[1] == 2 && status[2] == 2 && at[4] == 1.9);
        REQUIRE_NEAR(at[0], 1.95, 1e-14);
        REQUIRE_NEAR(at[2], 1.4, 1e-14);
        REQUIRE_EQUAL(figure(found, "s", "met_missing"), 2);
    }
}

static void swirl(const double position[3], double time, double velocity[3]) {
    velocity[0] = 1 + 0.5 * sin(M_PI * position[0]) * cos(time);
    velocity[1] = 0.2 * cos(M_PI * position[0]) * sin(M_PI * position[1]);
}

TEST_ON_DEVICES(descending_axes_and_a_periodic_axis_give_the_same_paths) {
    const samples y = evenly(0, 1, 6), times = evenly(0, 3, 4);
    const char *points = "[[0.3, 0.3], [1.9, 0.8]]";
    advect(flow_stage(swirl, (flow_grid){.x = evenly(0, 8, 33), y, .times = times}, ""), points,
           "dt: 0.05");
    const array expected = result("position");
    REQUIRE(expected.values[2] > 4);
    advect(
        flow_stage(swirl, (flow_grid){.x = evenly(8, 0, 33), evenly(1, 0, 6), .times = times}, ""),
        points, "dt: 0.05");
    REQUIRE(farthest_apart(expected, result("position")) < 1e-13);
    advect(flow_stage(swirl, (flow_grid){.x = evenly(-2, -0.25, 8), y, .times = times},
                      "periodic: [x]"),
           points, "dt: 0.05");
    REQUIRE(farthest_apart(expected, result("position")) < 1e-13);
}

static void north_east(const double position[3], double time, double velocity[3]) {
    (void)position, (void)time;
    velocity[0] = 20;
    velocity[1] = 5;
}

TEST_ON_DEVICES(a_steady_wind_follows_a_rhumb_line_across_the_date_line_and_the_seam) {
    const samples grids[] = {evenly(170, 290, 13), evenly(-170, 180, 36), evenly(0, 350, 36)};
    for (int i = 0; i < TR_COUNT(grids); i++) {
        const char *field = flow_stage(north_east, (flow_grid){.x = grids[i], evenly(-90, 90, 7)},
                                       "geographic: true");
        advect(field, "[[-179, 40], [175, 40], [-5, 40]]", "duration: 100000, dt: 1000");
        const double *at = result("position").values, latitude = 40 + 5e5 / METRES_A_DEGREE;
        const double east =
            4 * 180 / M_PI * (asinh(tan(latitude * M_PI / 180)) - asinh(tan(40 * M_PI / 180)));
        REQUIRE_NEAR(at[0], -179 + east, 1e-9);
        REQUIRE_NEAR(at[1], latitude, 1e-9);
        REQUIRE_NEAR(at[2], 175 + east, 1e-9);
        REQUIRE_NEAR(at[4], i > 0 ? -5 + east : -5, 1e-9);
        REQUIRE_EQUAL(result("status").values[2], i == 0);
    }
}

static void drift(const double position[3], double time, double velocity[3]) {
    (void)position, (void)time;
    velocity[0] = 1000.0 / 86400;
}

TEST_ON_DEVICES(small_steps_are_not_lost_to_rounding) {
    const char *field = flow_stage(
        drift, (flow_grid){.x = evenly(-60, -30, 4), evenly(-10, 10, 3), .is_single = true},
        "geographic: true");
    for (int dt = 60; dt <= 1800; dt *= 30) {
        const outcome found =
            RUN_FLOW("", field,
                     "p: {op: make_points, at: [[-45, 0]], type: float32}\n"
                     "s: {op: advect, field: f, points: p, duration: 2592000, dt: %d}",
                     dt);
        REQUIRE_NEAR((result("position").values[0] + 45) * METRES_A_DEGREE, 30000, 0.01);
        REQUIRE(figure(found, "s", "launches") < 2592000.0 / dt / 50);
    }
}

TEST_ON_DEVICES(lengths_and_speeds_are_scaled_by_their_units) {
    const char *field =
        flow_stage(north_east, (flow_grid){SQUARE}, "units: {length: km, velocity: cm/s}");
    advect(field, "[[0, 0]]", "duration: 1000");
    RUN("", "%sout: {op: write, data: f, file: grid.h5}", field);
    const double kilometre = load("grid.h5", "f/y").values[5];
    REQUIRE_NEAR(result("position").values[0] / kilometre, 0.2, 1e-12);
}

TEST(start_takes_a_date_and_times_outside_the_field_are_refused) {
    create_netcdf("dated.nc", 0);
    for (int i = 0; i < 2; i++)
        add_netcdf_flow("dated.nc", i ? "v" : "u", 5, (stored_flow){.axes = "tyx", i}, NULL);
    add_netcdf_axis("dated.nc", "t", "hours since 2002-01-05", STEPS, (double[]){6, 7, 9, 12});
    const char *field = "f: {op: read_field, file: dated.nc}\n";
    advect(field, "[[0, 0]]", "start: 2002-01-05T08:30, duration: 60, dt: 60, every: 1");
    REQUIRE_EQUAL(result("time").values[0], 9000);

    static const char *const cases[][2] = {
        {"start: 2002-01-06",
         "from 0 to 21600 seconds (2002-01-05T06:00:00 to 2002-01-05T12:00:00)"},
        {"start: 100, duration: -101", "time -1 is outside the field 'f'"},
        {"start: soon", "'start' takes a number"},
        {"dt: 1e-9", "raise 'dt'"},
        {"tolerance: 1e-3", "set 'method: rk45'"},
    };
    const char *stages =
        "%sp: {op: make_points, at: [[0, 0]]}\ns: {op: advect, field: f, points: p, %s}";
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(run("", stages, field, cases[i][0]), 2, cases[i][1]);
    field = "f: {op: make_field, shape: abc}\n";
    REQUIRE_FAILURE(run("", stages, field, "dt: 1"), 2, "give 'duration'");
    REQUIRE_FAILURE(run("", stages, field, "duration: 1"), 2, "are 2-D and the field is 3-D");
    REQUIRE_FAILURE(run("", stages, field, "start: 2002-01-05"), 2, "no dates");
}

static const char gyre[] =
    "f: {op: make_field, shape: double_gyre, resolution: [33, 17], dt: 0.5}\n";

TEST_ON_DEVICES(batches_threads_and_frames_change_no_bit) {
    enum { COUNT = 6000 };
    float *positions = allocate(2 * COUNT, sizeof *positions);
    int64_t *labels = allocate(COUNT, sizeof *labels);
    for (int i = 0; i < COUNT; i++) {
        positions[2 * i] = (float)random_between(-0.1, 2);
        positions[2 * i + 1] = (float)random_between(0, 1);
        labels[i] = INT64_MAX - i;
    }
    save("in.h5", "position", TR_FLOAT32, COUNT, 2, positions);
    save("in.h5", "label", TR_INT64, COUNT, 0, labels);
    const char *stages =
        "all: {op: read_points, file: in.h5, columns: [label]}\n"
        "p: {op: select, points: all, where: {x: [-1, 3]}}\n"
        "s: {op: advect, field: f, points: p, duration: 2, dt: 0.1, every: 10, method: %s}";
    for (int i = 0; i < TR_COUNT(methods); i++) {
        RUN_FLOW("--threads 1", gyre, stages, methods[i]);
        const array whole = result_at(2, "position"), status = result_at(2, "status");
        const outcome cramped = RUN_FLOW("--threads 3 --memory 160K", gyre, stages, methods[i]);
        REQUIRE(same_bits(whole, result_at(2, "position")) &&
                same_bits(status, result_at(2, "status")));
        REQUIRE(memcmp(result_at(2, "label").raw, labels, COUNT * sizeof *labels) == 0);
        REQUIRE(figure(cramped, NULL, "peak_device_bytes") <= 160 * 1024);
    }
}

// The CPU sorts so many particles in so large a field by their places.
TEST(scattered_particles_each_move_once_and_keep_their_rows) {
    const samples even = evenly(-1.5, 1.5, 32);
    const char *field =
        flow_stage(rising_vortex, (flow_grid){.x = even, even, even, SAMPLES(0, 1)}, "");
    for (int i = 0; i < TR_COUNT(methods); i++) {
        RUN_FLOW(
            "--threads 3", field,
            "p: {op: make_points, shape: uniform, box: [[-1, -1, -1], [1, 1, 1]], count: 15000}\n"
            "seeds: {op: write, data: p, file: seeds.h5}\n"
            "s: {op: advect, field: f, points: p, dt: 0.05, method: %s}",
            methods[i]);
        const array seeds = load("seeds.h5", "p/position"), found = result("position");
        double *exact = allocate(seeds.count, sizeof *exact);
        for (int64_t k = 0; k < seeds.count; k += 3)
            follow_rising_vortex(seeds.values + k, 0, 1, exact + k);
        REQUIRE(farthest_apart(found, (array){.count = seeds.count, .values = exact}) < 1e-3);
    }
}

TEST(devices_and_instruction_sets_agree) {
    const char *field = "f: {op: make_field, shape: abc, resolution: 12, duration: 2}\n";
    const char *stages =
        "p: {op: make_points, shape: uniform, box: [[-9, -9, -9], [9, 9, 9]], count: 300}\n"
        "s: {op: advect, field: f, points: p, dt: 0.03}";
    RUN_FLOW("", field, "%s", stages);
    const array expected = result("position");
    RUN_FLOW("--device opencl", field, "%s", stages);
    REQUIRE(farthest_apart(expected, result("position")) < 1e-5);
    setenv("TAILRACE_SIMD", "baseline", 1);
    RUN_FLOW("", field, "%s", stages);
    unsetenv("TAILRACE_SIMD");
    REQUIRE(farthest_apart(expected, result("position")) < 1e-5);
}

TEST_ON_DEVICES(a_mesh_keeps_its_triangles_and_a_series_moves_frame_by_frame) {
    RUN("", "f: {op: make_field, shape: uniform, velocity: [1, 2, 3]}\n"
            "m: {op: make_mesh, shape: cloth, resolution: 3}\n"
            "a: {op: advect, field: f, points: m, duration: 2, dt: 1, every: 1}\n"
            "s: {op: advect, field: f, points: a, duration: -0.5}\n"
            "out: {op: write, data: [m, s], file: out.h5}");
    const array before = load("out.h5", "m/position");
    REQUIRE(same_bits(result("triangles"), load("out.h5", "m/triangles")));
    for (int frame = 0; frame < 3; frame++) {
        const array after = result_at(frame, "position");
        for (int64_t i = 0; i < before.count; i++)
            REQUIRE_NEAR(after.values[i], before.values[i] + (double)(i % 3 + 1) * (frame - 0.5),
                         1e-12);
    }
}

TEST_ON_DEVICES(a_particle_that_has_stopped_stays_stopped_in_the_next_stage) {
    RUN_FLOW("", flow_stage(along_x, (flow_grid){SQUARE}, ""),
             "p: {op: make_points, at: [[0, 0], [1.5, 0]]}\n"
             "a: {op: advect, field: f, points: p, duration: 1, dt: 0.25}\n"
             "s: {op: advect, field: f, points: a, duration: -1}");
    REQUIRE(result("status").values[0] == 0 && result("status").values[1] == 1);
    REQUIRE(fabs(result("position").values[0]) < 1e-13 && result("position").values[2] == 2);
    REQUIRE(isnan(result("stop_time").values[0]) && result("stop_time").values[1] == 0.5);
}

TEST_ON_DEVICES(stages_share_slices_and_memory_does_not_grow_with_time) {
    const char *stages =
        "f: {op: make_field, shape: double_gyre, resolution: [200, 100], dt: 0.5, device: cpu}\n"
        "p: {op: make_points, at: [[0.5, 0.4], [0.5, 0.6]]}\n"
        "a: {op: advect, field: f, points: p, duration: %d, dt: 0.1, every: 7}\n"
        "b: {op: ftle, field: f, resolution: 4, duration: %d, dt: 0.25}\n"
        "c: {op: streak_surface, field: f, seeds: p, duration: %d, dt: 0.1, length: 9, every: 3}";
    const outcome brief = RUN("", stages, 4, 4, 4), lengthy = RUN("", stages, 40, 40, 40);
    const double slice = 200 * 100 * 8;
    REQUIRE_EQUAL(figure(lengthy, "f", "rows_out"), 81 * 200 * 100);
    REQUIRE_NEAR(figure(lengthy, NULL, "peak_device_bytes"),
                 figure(brief, NULL, "peak_device_bytes"), slice / 10);
    REQUIRE(figure(lengthy, NULL, "peak_device_bytes") < 4.2 * slice);
    const double sent = figure(lengthy, "a", "bytes_to_device") +
                        figure(lengthy, "b", "bytes_to_device") +
                        figure(lengthy, "c", "bytes_to_device");
    REQUIRE_NEAR(sent, strcmp(test_device, "cpu") == 0 ? 0 : 81 * slice, slice / 10);
    REQUIRE_FAILURE(run("--memory 300K", stages, 4, 4, 4), 1, "this needs");
}

TEST_ON_DEVICES(stages_that_go_opposite_ways_fit_the_memory_that_was_planned) {
    const char *stages =
        "f: {op: make_field, shape: double_gyre, resolution: [200, 100], duration: 5, dt: 0.5}\n"
        "a: {op: ftle, field: f, resolution: 4, duration: 5, dt: 0.5}\n"
        "b: {op: ftle, field: f, resolution: 4, duration: -5, dt: 0.5}";
    int kibibytes = 600;
    while (strstr(run(format("--memory %dK", kibibytes), "%s", stages).err, "this needs"))
        kibibytes += 20;
    RUN(format("--memory %dK", kibibytes), "%s", stages);
}

TEST_ON_DEVICES(no_points_give_an_empty_result) {
    RUN("",
        "%sall: {op: make_points, at: [[0, 0]]}\n"
        "p: {op: select, points: all, where: {x: 1}}\n"
        "a: {op: advect, field: f, points: p, duration: 1}\n"
        "b: {op: trace, field: f, seeds: p, duration: 1}\n"
        "c: {op: streak_surface, field: f, seeds: p, duration: 1}\n"
        "out: {op: write, data: [a, b, c], file: out.h5}",
        gyre);
    for (const char *name = "abc"; *name; name++)
        REQUIRE_EQUAL(load("out.h5", format("%c/position", *name)).rows, 0);
}

TEST(a_team_gives_what_one_device_does) {
    const char *stages =
        "%sp: {op: make_points, shape: grid, box: [[0, 0], [2.1, 1]], count: [7, 3]}\n"
        "a: {op: advect, field: f, points: p, duration: 1, dt: 0.1}\n"
        "b: {op: trace, field: f, seeds: p, duration: 1, dt: 0.1}\n"
        "c: {op: ftle, field: f, duration: 1, dt: 0.1, resolution: [9, 5]}\n"
        "out: {op: write, data: [a, b, c], file: %s.h5}";
    static const char *const datasets[] = {"a/position", "a/status", "b/position",
                                           "b/seed",     "b/lines",  "c/ftle"};
    RUN("", stages, gyre, "alone");
    REQUIRE_EQUAL(figure(RUN("--device cpu,opencl", stages, gyre, "team"), "a", "left_domain"), 3);
    for (int i = 0; i < TR_COUNT(datasets); i++)
        REQUIRE(farthest_apart(load("alone.h5", datasets[i]), load("team.h5", datasets[i])) < 1e-6);
}
