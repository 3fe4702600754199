// The point stages beside each kind of geometry and of column.
#include "tests/stages/clouds.h"

static const char *warnings_of(outcome result) {
    const char *all = "";
    const cJSON *line;
    cJSON_ArrayForEach(line, cJSON_GetObjectItem(result.json, "warnings")) {
        all = format("%s%s\n", all, line->valuestring);
    }
    return all;
}

static const char *warnings_on_cloud(double period, const char *stage) {
    return warnings_of(REQUIRE_SUCCESS(run_on_cloud("", period, stage)));
}

// A cube of side 0.4 around a point on the diagonal of a periodic box of 10.
static void save_halo(double center, bool is_wrapped, tr_type type) {
    const cloud halo = {8, 3, 10, allocate(24, sizeof(double))};
    for (int i = 0; i < 24; i++) {
        const double x = center + (i / 3 >> i % 3 & 1 ? 0.2 : -0.2);
        halo.values[i] = is_wrapped && x < 0 ? x + 10 : x;
    }
    save_cloud(&halo, type);
}

TEST_ON_DEVICES(a_box_over_a_periodic_corner_warns_or_wraps) {
    save_halo(0, true, TR_FLOAT64);
    const char *box = "op: select, box: [[-1, -1, -1], [1, 1, 1]]";
    REQUIRE_TEXT(warnings_on_cloud(10, box), "'wrap: true'");
    REQUIRE_EQUAL(result_of("position").rows, 1);
    REQUIRE(!*warnings_on_cloud(10, format("%s, wrap: false", box)));
    REQUIRE_EQUAL(result_of("position").rows, 1);
    REQUIRE(!*warnings_on_cloud(10, format("%s, wrap: true", box)));
    REQUIRE_EQUAL(result_of("position").rows, 8);
    REQUIRE(!*warnings_on_cloud(10, "op: select, box: [[-1, -.inf, 0], [11, 1, 10]]"));
    REQUIRE_FAILURE(run_on_cloud("", 0, format("%s, wrap: true", box)), 2, "no periodic box");
}

TEST_ON_DEVICES(a_wrapped_box_and_a_sphere_keep_what_brute_force_keeps) {
    const cloud points = make_cloud(UNIFORM, 5000, 3, 1);
    save_cloud(&points, TR_FLOAT32);
    const double *c = points.values;
    REQUIRE_SUCCESS(run_on_cloud(
        "", 1,
        format("op: select, sphere: {center: [%.17g, %.17g, %.17g], radius: 0.49}, wrap: true, "
               "box: [[0.75, -2.25], [1.5, -1.5]], where: {z: [0.05, null]}",
               c[0], c[1] + 1, c[2])));
    const array kept = result_of("position");
    int64_t count = 0;
    for (int row = 0; row < points.count; row++) {
        const double *p = points.values + 3 * row;
        if (square_between(&points, 0, row) <= 0.49 * 0.49 && (p[0] >= 0.75 || p[0] <= 0.5) &&
            (p[1] >= 0.75 || p[1] <= 0.5) && p[2] >= 0.05)
            REQUIRE(count < kept.rows && kept.values[3 * count++] == p[0]);
    }
    REQUIRE(count == kept.rows && count > 500);
}

TEST_ON_DEVICES(a_ball_over_a_periodic_corner_warns_or_wraps) {
    for (tr_type type = TR_FLOAT32; type <= TR_FLOAT64; type++) {
        save_halo(0, true, type);
        REQUIRE_TEXT(warnings_on_cloud(10, "op: enclosing_ball"), "'wrap: true'");
        REQUIRE_NEAR(result_of("radius").values[0], 4.8 * sqrt(3), 1e-6);
        REQUIRE(!*warnings_on_cloud(10, "op: enclosing_ball, wrap: false"));
        REQUIRE(!*warnings_on_cloud(10, "op: enclosing_ball, wrap: true"));
        REQUIRE_NEAR(result_of("radius").values[0], 0.2 * sqrt(3), 1e-6);
        REQUIRE_EQUAL(result_of("count").values[0], 8);
    }
    save_halo(0, false, TR_FLOAT64); // in a box that is centred on the origin
    REQUIRE(!*warnings_on_cloud(10, "op: enclosing_ball"));
    const cloud everywhere = make_cloud(UNIFORM, 500, 3, 1);
    save_cloud(&everywhere, TR_FLOAT64);
    REQUIRE(!*warnings_on_cloud(1, "op: enclosing_ball"));
    REQUIRE(!*warnings_on_cloud(1, "op: deposit, resolution: 16"));
}

TEST_ON_DEVICES(a_grid_that_one_halo_hardly_fills_warns) {
    for (int center = 0; center <= 4; center += 4) {
        save_halo(center, true, TR_FLOAT64);
        REQUIRE_TEXT(warnings_on_cloud(10, "op: deposit, project: z"), "give a 'box'");
        REQUIRE(!*warnings_on_cloud(10, format("op: deposit, project: z, box: [[%d, %d], [%d, %d]]",
                                               center - 1, center - 1, center + 1, center + 1)));
    }
}

TEST_ON_DEVICES(normals_on_a_wall_follow_the_input_s_or_face_the_viewpoint) {
    const cloud wall = make_cloud(UNIFORM, 3000, 3, 0);
    double *given = allocate(3 * wall.count, sizeof *given);
    float *along_x = allocate(wall.count, sizeof *along_x);
    for (int row = 0; row < wall.count; row++) {
        wall.values[3 * row] *= 1e-3;
        given[3 * row] = along_x[row] = row % 2 ? 1 : -1;
    }
    for (int form = 0; form < 3; form++) {
        save_cloud(&wall, TR_FLOAT32);
        if (form != 1)
            save("in.h5", "normal", TR_FLOAT64, wall.count, 3, given);
        for (int axis = 0; axis < 3 && form == 1; axis++)
            save("in.h5", format("n%c", 'x' + axis), TR_FLOAT32, wall.count, 0,
                 axis == 0 ? along_x : allocate(wall.count, 4));
        RUN(form == 0 ? "--memory 600K" : "",
            "in: {op: read_points, file: in.h5, dataset: position, columns: all}\n"
            "s: {op: shape_features, points: in%s}\nout: {op: write, data: s, file: out.h5}",
            form == 2 ? ", viewpoint: [-5, 0, 0]" : "");
        const array normals = result_of("normal");
        for (int row = 0; row < wall.count; row++)
            REQUIRE_NEAR(normals.values[3 * row], form == 2 ? -1 : along_x[row], 1e-3);
    }
}

TEST_ON_DEVICES(every_stage_that_measures_distance_warns_of_degrees) {
    static const char *const stages[] = {
        "op: find_groups, distance: 1",   "op: shape_features",
        "op: sph_density, neighbors: 20", "op: enclosing_ball",
        "op: deposit, resolution: 4",     "op: select, sphere: {center: [0, 0], radius: 1}",
    };
    for (int i = 0; i < 2 * TR_COUNT(stages); i++) {
        const outcome result =
            RUN("",
                "p: {op: make_points, shape: uniform, count: 50}\n"
                "in: {op: kernel, points: p, outputs: one, source: one = 1;, crs: 'EPSG:%d', "
                "device: opencl}\ns: {points: in, %s}",
                i % 2 ? 4326 : 32632, stages[i / 2]);
        REQUIRE_THAT((strstr(warnings_of(result), "longitude and latitude") != NULL) == i % 2, "%s",
                     stages[i / 2]);
    }
}

TEST(depositing_a_label_warns) {
    const outcome result = RUN("", "p: {op: make_points, shape: uniform, count: 50}\n"
                                   "g: {op: find_groups, points: p, distance: 0.1}\n"
                                   "d: {op: deposit, points: g, resolution: 2, columns: group}");
    REQUIRE_TEXT(warnings_of(result), "'group' is a label");
}

TEST_ON_DEVICES(a_stage_that_weighs_by_mean_masses_warns) {
    const cloud points = make_cloud(UNIFORM, 400, 3, 0);
    save_cloud(&points, TR_FLOAT64);
    save("in.h5", "mass", TR_FLOAT64, points.count, 0, points.values);
    for (int i = 0; i < 4; i++) {
        const outcome result =
            RUN("",
                "p: {op: read_points, file: in.h5, dataset: position, columns: all}\n"
                "c: {op: cluster, points: p, cell_size: 0.25}\ns: {points: %s, %s}",
                i % 2 ? "c" : "p", i / 2 ? "op: deposit" : "op: sph_density, neighbors: 20");
        REQUIRE((strstr(warnings_of(result), "columns: {mass: sum(mass)}") != NULL) == i % 2);
    }
}
