#include "tests/stages/flows.h"

static const char *const methods[] = {"rk4", "rk45, tolerance: 1e-9"};

static const char *vortex(void) {
    const samples even = evenly(-1, 1, 5);
    return flow_stage(rising_vortex, (flow_grid){.x = even, even, even, SAMPLES(0, 0.33, 1, 2)},
                      "");
}

static outcome trace(const char *field, const char *seeds, const char *keys) {
    return RUN_FLOW("", field,
                    "p: {op: make_points, at: %s}\ns: {op: trace, field: f, seeds: p, %s}", seeds,
                    keys);
}

// Each vertex but a line's last is joined to the next.
static void require_lines(void) {
    const array seeds = result("seed"), lines = result("lines");
    int64_t line = 0;
    for (int64_t row = 0; row + 1 < seeds.count; row++) {
        if (seeds.values[row] != seeds.values[row + 1])
            continue;
        REQUIRE(line < lines.rows && lines.values[2 * line] == row &&
                lines.values[2 * line + 1] == row + 1);
        line++;
    }
    REQUIRE_EQUAL(lines.rows, line);
}

TEST_ON_DEVICES(path_lines_match_their_closed_form_at_every_vertex) {
    const double seeds[2][3] = {{0.5, 0, 0}, {0, -0.8, 0.2}};
    for (int i = 0; i < 4; i++) {
        const double start = i % 2 ? 1.9 : 0.1, direction = i % 2 ? -1 : 1;
        trace(vortex(), "[[0.5, 0, 0], [0, -0.8, 0.2]]",
              format("start: %g, duration: %g, dt: 0.004, every: 30, method: %s", start,
                     1.5 * direction, methods[i / 2]));
        const array at = result("position"), times = result("time"), speeds = result("speed");
        REQUIRE_EQUAL(at.rows, 2 * 14);
        for (int row = 0; row < at.rows; row++) {
            const double time = start + direction * fmin(row % 14 * 0.12, 1.5);
            double exact[3];
            follow_rising_vortex(seeds[row / 14], start, time, exact);
            REQUIRE_NEAR(times.values[row], time, 1e-15);
            REQUIRE_NEAR(speeds.values[row], (1 + time) * hypot(row < 14 ? 0.5 : 0.8, 0.1), 1e-7);
            for (int axis = 0; axis < 3; axis++)
                REQUIRE_NEAR(at.values[3 * row + axis], exact[axis], 1e-8);
        }
        require_lines();
    }
}

TEST_ON_DEVICES(streamlines_follow_the_field_as_it_is_at_the_start) {
    for (int i = 1; i <= 4; i++) {
        const double start = 0.5 * i;
        trace(vortex(), "[[0.5, 0, -1]]",
              format("frozen: true, start: %g, duration: 3, dt: 0.005", start));
        const array at = result("position");
        REQUIRE_EQUAL(at.rows, 601);
        REQUIRE_NEAR(at.values[3 * 600], 0.5 * cos(3 * (1 + start)), 1e-8);
        REQUIRE_NEAR(at.values[3 * 600 + 2], -1 + 0.3 * (1 + start), 1e-12);
    }
}

TEST_ON_DEVICES(a_line_ends_where_its_particle_stops) {
    const char *field = flow_stage(
        along_x, (flow_grid){.x = evenly(0, 2, 3), evenly(0, 1, 3), .is_single = true}, "");
    const double x[] = {1.4, 1.65, 1.9, 2, 5, 0, 0.25, 0.5, 0.75, 1, 2};
    const double seed[] = {0, 0, 0, 0, 1, 2, 2, 2, 2, 2, 3},
                 status[] = {0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 1};
    for (int i = 0; i < TR_COUNT(methods); i++) {
        trace(field, "[[1.4, 0], [5, 0], [0, 0.5], [2, 1]]",
              format("duration: 1, dt: 0.25, method: %s", methods[i]));
        REQUIRE_EQUAL(result("position").rows, TR_COUNT(x));
        for (int row = 0; row < TR_COUNT(x); row++) {
            const double speed = result("speed").values[row];
            REQUIRE_NEAR(result("position").values[2 * row], x[row], 1e-15);
            REQUIRE(result("seed").values[row] == seed[row] &&
                    result("status").values[row] == status[row]);
            REQUIRE(row == 4 ? isnan(speed) : speed == 1);
        }
        require_lines();
    }
}

TEST_ON_DEVICES(lines_beyond_the_budget_have_the_same_bits) {
    const char *stages =
        "p: {op: make_points, shape: uniform, box: [[-1, -1, -1], [1, 1, 1]], count: 300}\n"
        "s: {op: trace, field: f, seeds: p, dt: 0.05}";
    const char *field = vortex();
    RUN_FLOW("", field, "%s", stages);
    const array at = result("position"), speeds = result("speed"), lines = result("lines");
    REQUIRE(at.rows > 300 * 20 && at.rows < 300 * 41);
    RUN_FLOW("--memory 200K --threads 3", field, "%s", stages);
    REQUIRE(same_bits(at, result("position")) && same_bits(speeds, result("speed")));
    REQUIRE(same_bits(lines, result("lines")));
}
