#include "tests/stages/clouds.h"

typedef struct {
    array linearity, planarity, sphericity, normal;
} features;

static features find_features(const cloud *points, const char *settings) {
    save_cloud(points, TR_FLOAT64);
    REQUIRE_SUCCESS(run_on_cloud("", points->period, format("op: shape_features, %s", settings)));
    return (features){result_of("linearity"), result_of("planarity"), result_of("sphericity"),
                      result_of("normal")};
}

// Scaled to a trace of 1; false if it is zero.
static bool find_covariance(const cloud *points, int row, double square, double matrix[3][3]) {
    double mean[3] = {0}, count = 0, trace = 0;
    memset(matrix, 0, 9 * sizeof(double));
    for (int pass = 0; pass < 2; pass++) {
        for (int other = 0; other < points->count; other++) {
            if (square_between(points, row, other) > square)
                continue;
            count += pass == 0;
            for (int i = 0; i < 3; i++) {
                const double offset = offset_between(points, row, other, i);
                mean[i] += pass == 0 ? offset : 0;
                for (int j = 0; j < 3 && pass == 1; j++)
                    matrix[i][j] += (offset - mean[i] / count) *
                                    (offset_between(points, row, other, j) - mean[j] / count);
            }
        }
    }
    for (int i = 0; i < 3; i++)
        trace += matrix[i][i];
    for (int i = 0; i < 9 && trace > 0; i++)
        matrix[i / 3][i % 3] /= trace;
    return trace > 0;
}

// Eigenvalues are checked by the sums of their powers, so that no second solver is needed.
static void check_row(const cloud *points, const features *found, int row, double square) {
    double matrix[3][3], squares = 0, cubes = 0, length = 0;
    const double is_spread = find_covariance(points, row, square, matrix);
    const double least = found->sphericity.values[row] / 3;
    const double middle = least + found->planarity.values[row] / 2;
    const double most = middle + found->linearity.values[row];
    const double *normal = found->normal.values + 3 * row;
    for (int i = 0; i < 3; i++) {
        double image = 0;
        for (int j = 0; j < 3; j++) {
            image += matrix[i][j] * normal[j];
            squares += matrix[i][j] * matrix[j][i];
            for (int k = 0; k < 3; k++)
                cubes += matrix[i][j] * matrix[j][k] * matrix[k][i];
        }
        REQUIRE_NEAR(image, least * normal[i], 1e-6);
        length += normal[i] * normal[i];
    }
    REQUIRE(least >= 0 && middle >= least && most >= middle && normal[2] >= 0);
    REQUIRE_NEAR(length, is_spread, 1e-6);
    REQUIRE_NEAR(least + middle + most, is_spread, 1e-6);
    REQUIRE_NEAR(least * least + middle * middle + most * most, squares, 1e-6);
    REQUIRE_NEAR(pow(least, 3) + pow(middle, 3) + pow(most, 3), cubes, 1e-6);
}

TEST_ON_DEVICES(features_match_brute_force) {
    for (int trial = 0; trial < 16; trial++) {
        const cloud points = make_cloud(trial % CLOUD_KINDS, 600, 3 - trial % 5 / 4, trial >= 8);
        const int k = trial / 4 % 2 ? 3 + (int)random_below(40) : 0;
        const double radius = random_between(0.05, 0.3);
        const features found = find_features(&points, k ? format("neighbors: %d", k)
                                                        : format("radius: %.17g", radius));
        for (int row = 0; row < points.count; row += 2)
            check_row(&points, &found, row, k ? kth_square(&points, row, k) : radius * radius);
    }
}

TEST_ON_DEVICES(a_clump_far_smaller_than_the_radius_keeps_its_shape) {
    const cloud points = make_cloud(UNIFORM, 200, 3, 0);
    const features found = find_features(&points, "radius: 1e9");
    for (int row = 0; row < points.count; row += 10)
        check_row(&points, &found, row, 1e18);
}

TEST_ON_DEVICES(dense_balls_match_brute_force) {
    for (int trial = 0; trial < 3; trial++) {
        const cloud points = make_cloud(trial == 0 ? UNIFORM : CLUMPED, 9003, 3, trial == 2);
        const double radius = trial == 0 ? 1e7 : 0.55;
        const features found = find_features(&points, format("radius: %g", radius));
        for (int row = 0; row < points.count; row += 97)
            check_row(&points, &found, row, radius * radius);
    }
}

// Points at `origin` + i * `along` + j * `across`.
static cloud make_sheet(const double along[3], const double across[3], double origin) {
    const cloud points = {400, 3, 0, allocate(1200, sizeof(double))};
    for (int row = 0; row < points.count; row++)
        for (int axis = 0; axis < 3; axis++)
            points.values[3 * row + axis] =
                origin + row % 20 * along[axis] + (row - row % 20) / 20.0 * across[axis];
    return points;
}

TEST_ON_DEVICES(exact_shapes_give_exact_features) {
    static const char *const settings[] = {"radius: 7", "neighbors: 25"};
    const double zero[3] = {0}, along[3] = {2, -1, 0}, across[3] = {2, 0, -1};
    for (int i = 0; i < 4; i++) {
        const double origin = i < 2 ? 0 : 5e6;
        const cloud sheets[] = {make_sheet(along, across, origin),
                                make_sheet(along, (double[]){40, -20, 0}, origin),
                                make_sheet(zero, zero, origin)};
        const features plane = find_features(&sheets[0], settings[i % 2]),
                       line = find_features(&sheets[1], settings[i % 2]),
                       spot = find_features(&sheets[2], settings[i % 2]);
        for (int row = 0; row < 400; row++) {
            REQUIRE_EQUAL(plane.sphericity.values[row], 0);
            REQUIRE_EQUAL(line.linearity.values[row], 1);
            REQUIRE_EQUAL(line.planarity.values[row], 0);
            REQUIRE(spot.linearity.values[row] == 0 && spot.planarity.values[row] == 0 &&
                    spot.sphericity.values[row] == 0);
            for (int axis = 0; axis < 3; axis++) {
                REQUIRE_NEAR(plane.normal.values[3 * row + axis], (axis ? 2 : 1) / 3.0, 1e-7);
                REQUIRE_EQUAL(spot.normal.values[3 * row + axis], 0);
            }
        }
    }
}

TEST_ON_DEVICES(fewer_points_than_neighbors_are_all_used) {
    const cloud points = make_cloud(UNIFORM, 7, 3, 0);
    const features found = find_features(&points, "neighbors: 50");
    for (int row = 0; row < points.count; row++)
        check_row(&points, &found, row, INFINITY);
}

TEST_ON_DEVICES(features_do_not_depend_on_device_order_or_budget) {
    const cloud uniform = make_cloud(UNIFORM, 6000, 3, 1), flat = make_cloud(LATTICE, 6000, 2, 0);
    require_one_answer(&uniform, "op: shape_features, radius: 0.08", "planarity");
    require_one_answer(&flat, "op: shape_features, neighbors: 40", "linearity");
    for (int period = 0; period < 2; period++) {
        const cloud clumps = make_cloud(CLUMPED, 6000, 3, period);
        clumps.values[0] = period ? 0.77 : 1e4;
        clumps.values[30] = NAN;
        require_one_answer(&clumps, "op: shape_features, neighbors: 12", "normal");
    }
}

TEST(a_neighbourhood_that_no_tile_holds_asks_for_enough_memory) {
    const cloud points = make_cloud(PILED, 12000, 3, 0);
    save_cloud(&points, TR_FLOAT32);
    const outcome refused = run_on_cloud("--memory 512K", 0, "op: shape_features, radius: 0.01");
    REQUIRE_FAILURE(refused, 1, "raise --memory to ");
    double size;
    char unit;
    REQUIRE(sscanf(strstr(refused.err, "--memory to "), "--memory to %lf %c", &size, &unit) == 2);
    REQUIRE_SUCCESS(
        run_on_cloud(format("--memory %g%c", size, unit), 0, "op: shape_features, radius: 0.01"));
}

TEST(radius_and_neighbors_exclude_each_other) {
    REQUIRE_FAILURE(run("", "in: {op: make_points, shape: uniform}\n"
                            "s: {op: shape_features, points: in, radius: 1, neighbors: 5}"),
                    2, "remove one of them");
}
