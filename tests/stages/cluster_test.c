// Clustering on inputs whose answers are known. cluster_property_test.c has the random ones.
#include <stdio.h>

#include "tests/harness/harness.h"

typedef struct {
    outcome run;
    array position, count, cell;
} clusters;

static clusters cluster(const char *flags, const char *source, const char *keys) {
    const outcome result = RUN(flags,
                               "p: {%s}\nc: {op: cluster, points: p, %s}\n"
                               "out: {op: write, data: c, file: out.h5}",
                               source, keys);
    return (clusters){result, load("out.h5", "c/position"), load("out.h5", "c/count"),
                      load("out.h5", "c/cell")};
}

static clusters cluster_list(const char *at, const char *keys) {
    return cluster("", format("op: make_points, at: %s", at), keys);
}

static const char *const from_file = "op: read_points, file: in.h5, dataset: position";

static double fullest(clusters found) {
    double most = 0;
    for (int64_t i = 0; i < found.count.rows; i++)
        most = fmax(most, found.count.values[i]);
    return most;
}

TEST_ON_DEVICES(cells_far_apart_stay_apart) {
    const clusters found = cluster_list(
        "[[0, 0, 0], [1000, 1000, 1000], [0, 0, 0], [1000, 1000, 1000]]", "cell_size: 0.0001");
    REQUIRE(found.count.rows == 2 && found.count.values[0] == 2 && found.count.values[1] == 2);
    REQUIRE_EQUAL(found.cell.values[5], 1e7);
    REQUIRE_NEAR(found.position.values[5], 1000, 1e-12);
}

TEST_ON_DEVICES(a_span_too_wide_for_one_key_is_still_in_order) {
    const clusters found = cluster_list("[[4e12, 1, -3e11], [-4e12, 1, -3e11], [0, -2e12, 5e12], "
                                        "[7, 0, -3e11], [4e12, 1, -3e11]]",
                                        "cell_size: 1");
    const double cells[] = {7, 0, -3e11, -4e12, 1, -3e11, 4e12, 1, -3e11, 0, -2e12, 5e12};
    REQUIRE_EQUAL(found.cell.count, 12);
    for (int i = 0; i < 12; i++)
        REQUIRE_EQUAL(found.cell.values[i], cells[i]);
    REQUIRE_EQUAL(found.count.values[2], 2);
}

TEST_ON_DEVICES(survey_coordinates_keep_their_precision) {
    double points[100][3] = {0};
    for (int k = 0; k < 100; k++)
        points[k][1] = 5000000.05 + 0.1 * k;
    save("in.h5", "position", TR_FLOAT64, 100, 3, points);
    const clusters found = cluster("", from_file, "cell_size: 0.2");
    REQUIRE_EQUAL(found.count.rows, 50);
    for (int i = 0; i < 50; i++) {
        REQUIRE_EQUAL(found.count.values[i], 2);
        REQUIRE_NEAR(found.position.values[3 * i + 1], 5000000.1 + 0.2 * i, 3e-9);
    }
}

TEST_ON_DEVICES(cells_are_floored_and_not_truncated) {
    const clusters found = cluster_list("[[0.25], [-0.25]]", "cell_size: 1");
    REQUIRE(found.cell.rank == 2 && found.cell.values[0] == -1 && found.cell.values[1] == 0);
    REQUIRE(found.position.values[0] == -0.25 && found.position.values[1] == 0.25);
}

// Beside the face at 0, these are the smallest numbers that their type has.
TEST_ON_DEVICES(points_on_a_face_or_next_to_it_are_placed_by_true_division) {
    enum { ROWS = 4096, REACH = 6 };
    static const double sizes[] = {0.1, 0.3, 1.0 / 3, 1.58, 0x1.fffffffffffffp0, 7e5};
    static double wide[ROWS][2];
    static float narrow[ROWS][2];
    for (int i = 0; i < 2 * TR_COUNT(sizes); i++) {
        const double size = sizes[i / 2];
        const bool is_single = i % 2;
        int counts[2 * REACH + 1] = {0};
        for (int row = 0; row < ROWS; row++) {
            const double face = (double)(random_below(2 * REACH) - REACH + 1) * size;
            const double towards = face + (double)(random_below(3) - 1) * size;
            wide[row][0] = nextafter(face, towards);
            narrow[row][0] = nextafterf((float)face, (float)towards);
            counts[REACH + (int)floor((is_single ? narrow[row][0] : wide[row][0]) / size)]++;
        }
        (void)remove("in.h5");
        save("in.h5", "position", is_single ? TR_FLOAT32 : TR_FLOAT64, ROWS, 2,
             is_single ? (void *)narrow : wide);
        const clusters found = cluster("", from_file, format("cell_size: %.17g", size));
        for (int64_t k = 0; k < found.count.rows; k++)
            REQUIRE_EQUAL(found.count.values[k], counts[REACH + (int)found.cell.values[2 * k]]);
    }
}

TEST_ON_DEVICES(labels_are_not_averaged_but_go_with_the_nearest_row) {
    save("in.h5", "position", TR_FLOAT64, 3, 2, (double[]){0.1, 0, 0.2, 0, 0.6, 0});
    save("in.h5", "label", TR_INT32, 3, 0, (int32_t[]){7, 8, 9});
    const char *source = format("%s, columns: [label]", from_file);
    const clusters means = cluster("", source, "cell_size: 1");
    REQUIRE_NEAR(means.position.values[0], 0.3, 1e-9);
    REQUIRE_TEXT(means.run.err, "left out 'label'");
    REQUIRE(!has_object("out.h5", "c/label"));
    REQUIRE_EQUAL(cluster("", source, "cell_size: 1, keep: nearest").position.values[0], 0.2);
    const array label = load("out.h5", "c/label");
    REQUIRE(label.type == TR_INT32 && label.values[0] == 8);
}

TEST_ON_DEVICES(colours_are_averaged_in_their_type_and_normals_keep_their_length) {
    save("in.h5", "position", TR_FLOAT64, 2, 2, (double[]){0.1, 0.1, 0.7, 0.7});
    save("in.h5", "color", TR_UINT8, 2, 3, (uint8_t[]){255, 0, 9, 145, 200, 12});
    save("in.h5", "intensity", TR_UINT16, 2, 0, (uint16_t[]){800, 1000});
    save("in.h5", "normal", TR_FLOAT32, 2, 3, (float[]){1, 0, 0, 0, 0, 1});
    save("in.h5", "classification", TR_FLOAT32, 2, 0, (float[]){2, 6});
    const clusters found = cluster("", format("%s, columns: all", from_file), "cell_size: 1");
    const array color = load("out.h5", "c/color"), normal = load("out.h5", "c/normal");
    REQUIRE(color.type == TR_UINT8 && memcmp(color.raw, (uint8_t[]){200, 100, 11}, 3) == 0);
    REQUIRE_EQUAL(load("out.h5", "c/intensity").values[0], 900);
    REQUIRE_NEAR(normal.values[0], sqrt(0.5), 1e-15);
    REQUIRE_NEAR(normal.values[2], sqrt(0.5), 1e-15);
    REQUIRE_TEXT(found.run.err, "left out 'classification'");
}

TEST_ON_DEVICES(a_stage_that_weighs_by_mean_masses_warns) {
    save("in.h5", "position", TR_FLOAT64, 3, 2, (double[]){0.1, 0.1, 0.7, 0.7, 3, 3});
    save("in.h5", "mass", TR_FLOAT64, 3, 0, (double[]){1, 3, 5});
    const outcome result = RUN("",
                               "p: {%s, columns: all}\nc: {op: cluster, points: p, cell_size: 1}\n"
                               "d: {op: deposit, points: c, resolution: 4}",
                               from_file);
    REQUIRE_TEXT(result.err, "columns: {mass: sum(mass)}");
}

TEST_ON_DEVICES(precision_follows_points_that_fill_little_of_a_cell) {
    const char *const points = "[[0.2, 0.5, 100.25], [0.8, 0.5, 102.82], [1.5, 0.5, -0.001]]";
    clusters found = cluster_list(points, "cell_size: [1, 1, 1e12]");
    REQUIRE(found.cell.values[2] == -1 && found.cell.values[5] == 0);
    REQUIRE_NEAR(found.position.values[2], -0.001, 2e-7);
    REQUIRE_NEAR(found.position.values[5], 101.535, 2e-7);
    found = cluster_list(points, "cell_size: 1e9, origin: -3.5e9");
    REQUIRE(found.count.values[0] == 3 && found.cell.values[0] == 3 && found.cell.values[2] == 3);
    REQUIRE_NEAR(found.position.values[0], 2.5 / 3, 2e-9);
    REQUIRE_EQUAL(found.position.values[1], 0.5);
    REQUIRE_NEAR(found.position.values[2], 203.069 / 3, 2e-7);
}

TEST_ON_DEVICES(two_cell_sizes_leave_the_third_axis_undivided) {
    const clusters found =
        cluster_list("[[0.2, 0.5, -70], [0.8, 0.5, 900], [1.5, 0.5, 3]]", "cell_size: [1, 1]");
    REQUIRE(found.count.rows == 2 && found.count.values[0] == 2 && found.cell.values[2] == 0);
    REQUIRE_NEAR(found.position.values[2], 415, 1e-6);
}

TEST_ON_DEVICES(a_tie_for_nearest_goes_to_the_lowest_position) {
    static const char *const orders[] = {"[[0.1, 0.7, 0.3], [0.9, 0.2, 0.3]]",
                                         "[[0.9, 0.2, 0.3], [0.1, 0.7, 0.3]]"};
    for (int i = 0; i < 2; i++)
        REQUIRE_EQUAL(cluster_list(orders[i], "cell_size: 1, keep: nearest").position.values[0],
                      0.9);
}

TEST_ON_DEVICES(means_survive_cancellation_overflow_and_nan) {
    const double x[] = {0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5};
    const double values[] = {1e16, 3,        -1e16, 1e308,    1.5e308,   NAN,
                             1,    INFINITY, -5,    INFINITY, -INFINITY, 5e-324};
    save("in.h5", "position", TR_FLOAT64, 12, 1, x);
    save("in.h5", "value", TR_FLOAT64, 12, 0, values);
    cluster("", format("%s, columns: [value]", from_file), "cell_size: 1");
    const double *means = load("out.h5", "c/value").values;
    REQUIRE(means[0] == 1 && means[1] == 1.25e308 && isnan(means[2]));
    REQUIRE(means[3] == INFINITY && isnan(means[4]) && means[5] == 5e-324);
}

TEST_ON_DEVICES(rows_that_are_not_finite_are_dropped_and_counted) {
    static const char *const keys[] = {"cell_size: 10", "grid: 1",
                                       "cell_size: 10, adapt: true, keep: nearest"};
    for (int i = 0; i < TR_COUNT(keys); i++) {
        const clusters found =
            cluster_list("[[1, .nan], [1, 2], [.inf, 0], [3, 4], [0, -.inf]]", keys[i]);
        REQUIRE(found.count.rows == 1 && found.count.values[0] == 2);
        REQUIRE_TEXT(found.run.err, "dropped 3 rows");
    }
}

TEST_ON_DEVICES(no_usable_rows_give_an_empty_result_and_a_warning) {
    clusters found = cluster_list("[[.nan, 0, 0]]", "grid: 4, adapt: true, keep: nearest");
    REQUIRE(found.position.rows == 0 && found.position.shape[1] == 3);
    REQUIRE_TEXT(found.run.err, "the result is empty");
    save("in.h5", "position", TR_FLOAT32, 0, 3, (float[]){0});
    found = cluster("", from_file, "cell_size: 1");
    REQUIRE_EQUAL(found.count.rows, 0);
    REQUIRE_TEXT(found.run.err, "the result is empty");
}

TEST_ON_DEVICES(a_grid_gives_a_flat_cloud_one_layer_and_keeps_its_top_faces) {
    const clusters found =
        cluster("", "op: make_points, shape: grid, box: [[0, 0, 5], [1, 1, 5]], count: [33, 33, 1]",
                "grid: [8, 8, 8]");
    REQUIRE_EQUAL(found.count.rows, 64);
    REQUIRE(found.count.values[0] == 16 && found.count.values[63] == 25);
    for (int i = 0; i < 64; i++)
        REQUIRE(found.cell.values[3 * i + 2] == 0 && found.position.values[3 * i + 2] == 5);
}

TEST_ON_DEVICES(all_points_in_one_cell_or_each_in_its_own) {
    const char *source =
        "op: make_points, shape: grid, box: [[1, 1, 1], [40, 40, 40]], count: 64000";
    clusters found = cluster("", source, "cell_size: 64");
    REQUIRE(found.count.rows == 1 && found.count.values[0] == 64000);
    REQUIRE_NEAR(found.position.values[2], 20.5, 64e-9);
    found = cluster("--memory 2M", source, "cell_size: 0.01");
    REQUIRE(found.count.rows == 64000 && fullest(found) == 1);
}

// Coordinates in whole hundredths, as a survey has, tie with faces, limits and each other. A few
// points lie far from the rest, and the later ones drift.
static void save_survey(const char *file, int dimensions, tr_type type) {
    enum { ROWS = 120000 };
    double *wide = allocate(ROWS * dimensions, sizeof *wide);
    float *narrow = allocate(ROWS * dimensions, sizeof *narrow);
    for (int i = 0; i < ROWS * dimensions; i++) {
        const int64_t reach = i % 9001 == 0 ? 4000 : 1000 + i / 1000;
        const int64_t start = random_below(reach);
        narrow[i] = (float)(wide[i] = (double)(start - random_below(reach)) / 100);
    }
    save(file, "position", type, ROWS, dimensions, type == TR_FLOAT32 ? (void *)narrow : wide);
}

// OpenCL finds the moves in float64. On the CPU these take dense and packed windows, ones that must
// move, and queues that are emptied often.
TEST(many_cells_have_the_same_bits_however_they_are_tallied) {
    static const char *const sources[] = {
        "op: make_points, shape: galaxy, count: 300000",
        "op: make_points, shape: grid, box: [[0, 0, 0], [30, 30, 90]], count: [40, 40, 150]",
        "op: read_points, file: solid.h5",
        "op: read_points, file: flat.h5",
    };
    static const char *const keys[] = {"cell_size: 0.4", "cell_size: 0.5, adapt: true",
                                       "cell_size: 2, origin: -0.3, adapt: true"};
    static const char *const flags[] = {"", "--memory 20M", "--threads 3 --memory 2M"};
    save_survey("solid.h5", 3, TR_FLOAT64);
    save_survey("flat.h5", 2, TR_FLOAT32);
    for (int i = 0; i < TR_COUNT(sources) * TR_COUNT(keys); i++) {
        const char *source = sources[i / TR_COUNT(keys)], *chosen = keys[i % TR_COUNT(keys)];
        const clusters expected = cluster("--device opencl", source, chosen);
        for (int k = 0; k < TR_COUNT(flags); k++) {
            setenv("TAILRACE_SIMD", k == 1 ? "baseline" : "", 1);
            const clusters found = cluster(flags[k], source, chosen);
            REQUIRE_THAT(same_bits(found.position, expected.position) &&
                             same_bits(found.cell, expected.cell) &&
                             same_bits(found.count, expected.count),
                         "%s, %s, %s", source, chosen, flags[k]);
        }
    }
    unsetenv("TAILRACE_SIMD");
}

// Cell 0 has 4 points and cell 1 has 1, so points cross from 0.2 past the middle.
TEST_ON_DEVICES(a_point_moves_only_towards_a_sparser_occupied_neighbour) {
    const char *at = "[[0.05, 0.5], [0.69, 0.5], [0.71, 0.5], [0.75, 0.99], [1.01, 0.5]]";
    clusters found = cluster_list(at, "cell_size: 1, adapt: true");
    REQUIRE(found.count.rows == 2 && found.count.values[0] == 2 && found.count.values[1] == 3);
    REQUIRE_NEAR(found.position.values[2], (0.71 + 0.75 + 1.01) / 3, 1e-9);
    REQUIRE_EQUAL(figure(found.run, "c", "passes"), 2);
    REQUIRE_EQUAL(cluster_list(at, "cell_size: 1, adapt: true, gamma: 2").count.values[1], 4);
    REQUIRE_EQUAL(cluster_list(at, "cell_size: 1, adapt: true, lower_bound: 0.3").count.values[1],
                  1);
}

TEST_ON_DEVICES(a_flat_cloud_adapts_as_its_plane_does) {
    enum { ROWS = 5000 };
    double *flat = allocate(3 * ROWS, sizeof *flat), *plane = allocate(2 * ROWS, sizeof *plane);
    for (int i = 0; i < 2 * ROWS; i++)
        plane[i] = flat[i / 2 * 3 + i % 2] = random_between(-3, 3) * random_between(0, 2);
    save("in.h5", "position", TR_FLOAT64, ROWS, 3, flat);
    save("in.h5", "plane", TR_FLOAT64, ROWS, 2, plane);
    const char *keys = "cell_size: 1, adapt: true";
    const clusters in_space = cluster("", from_file, keys);
    REQUIRE(same_bits(in_space.count,
                      cluster("", "op: read_points, file: in.h5, dataset: plane", keys).count));
    REQUIRE(fullest(in_space) < fullest(cluster("", from_file, "cell_size: 1")));
}

TEST_ON_DEVICES(a_camera_merges_what_is_far_and_drops_what_is_behind) {
    const clusters found = cluster_list(
        "[[0.1, 2, 0.1], [1.5, 2, 0.1], [0.1, 50, 0.1], [1.5, 50, 0.1], [0, -2, 0], [9, 2, 0]]",
        "grid: [4, 4], projection: {position: [0, 0, 0], look_at: [0, 1, 0], fov: 90}");
    REQUIRE(found.count.rows == 2 && found.count.values[0] == 3 && found.count.values[1] == 1);
    REQUIRE(found.cell.values[0] == 2 && found.cell.values[1] == 2 && found.cell.values[3] == 3);
    REQUIRE_NEAR(found.position.values[1], 34, 1e-7);
    REQUIRE_EQUAL(figure(found.run, "c", "out_of_view"), 2);
}

TEST_ON_DEVICES(real_files_give_their_known_cells) {
    static const struct {
        const char *file, *dataset;
        double cell_size, cells, fullest;
    } cases[] = {
        {"points/pdal_autzen.h5", "[autzen/X, autzen/Y, autzen/Z]", 200, 365, 10},
        {"sph/gadget4_lcdm_gas_004.hdf5", "PartType1/Coordinates", 2500, 5884, 411},
        {"sph/arepo_isolated_32.hdf5", "PartType0/Coordinates", 2, 68035, 104},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const clusters found = cluster("",
                                       format("op: read_points, file: '%s', dataset: %s",
                                              real_file(cases[i].file), cases[i].dataset),
                                       format("cell_size: %g", cases[i].cell_size));
        REQUIRE_EQUAL(found.count.rows, cases[i].cells);
        REQUIRE_EQUAL(fullest(found), cases[i].fullest);
    }
}

TEST_ON_DEVICES(data_that_cannot_be_clustered_is_an_error_and_leaves_no_file) {
    const char *stages = "p: {%s}\nc: {op: cluster, points: p, %s}\n"
                         "out: {op: write, data: c, file: out.h5}";
    REQUIRE_FAILURE(run("", stages, "op: make_points, at: [[0, 1e30]]", "cell_size: 1"), 1,
                    "2^51 cells from the origin");
    REQUIRE_FAILURE(run("", stages, "op: make_points, at: [[-1e308], [1e308]]", "grid: 2"), 1,
                    "cannot divide into cells");
    save("in.h5", "position", TR_FLOAT32, 2, 2, (float[]){0, 0, 1, 1});
    save("in.h5", "w", TR_FLOAT32, 2, 0, (float[]){1, -1});
    REQUIRE_FAILURE(
        run("", stages, format("%s, columns: [w]", from_file), "cell_size: 1, weight: w"), 1,
        "the weight 'w' is negative");
    REQUIRE(!file_exists("out.h5"));
}

TEST(settings_that_make_no_sense_are_refused) {
    static const char *const cases[][2] = {
        {"adapt: true", "either 'cell_size' or 'grid'"},
        {"cell_size: 1, grid: 2", "either 'cell_size' or 'grid'"},
        {"cell_size: 0", "above 0"},
        {"cell_size: 1, origin: [1, 2]", "2 numbers and the cells are 3-D"},
        {"grid: 2, origin: 1", "leave out 'origin'"},
        {"cell_size: 1, weight: mass", "mass"},
        {"cell_size: 1, weight: position", "a weight has one"},
        {"cell_size: 1, projection: [[1, 0], [0, 1]]", "give 4 rows of 4"},
        {"cell_size: 1, projection: {position: [0, 0, 0]}", "needs both"},
    };
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(
            run("", "p: {op: make_points, at: [[1, 2, 3]]}\nc: {op: cluster, points: p, %s}",
                cases[i][0]),
            2, cases[i][1]);
}
