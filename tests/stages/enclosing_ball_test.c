#include "host/device/blas.h"
#include "tests/harness/harness.h"

typedef struct {
    outcome run;
    array centers, radii, lower_radii, counts, supports;
} balls;

typedef struct {
    int64_t rows;
    int dimensions;
    double *values;
    tr_type type;
} cloud;

static balls enclose_source(const char *flags, const char *source, const char *keys) {
    const outcome result = RUN(flags,
                               "p: {%s}\nb: {op: enclosing_ball, points: p, %s}\n"
                               "out: {op: write, data: b, file: out.h5}",
                               source, keys);
    return (balls){result,
                   load("out.h5", "b/position"),
                   load("out.h5", "b/radius"),
                   load("out.h5", "b/lower_radius"),
                   load("out.h5", "b/count"),
                   load("out.h5", "b/support")};
}

static balls enclose_list(const char *at) {
    return enclose_source("", format("op: make_points, at: %s", at), "");
}

static double radius_of(const char *at) {
    return enclose_list(at).radii.values[0];
}

static cloud uniform_cloud(int64_t rows, int dimensions, tr_type type) {
    const cloud made = {rows, dimensions, allocate(rows * dimensions, sizeof(double)), type};
    for (int64_t i = 0; i < rows * dimensions; i++)
        made.values[i] = random_between(-1, 1);
    return made;
}

// Rounds the cloud to its type, and gives the keys of a stage that reads it.
static const char *store(cloud points) {
    const int64_t count = points.rows * points.dimensions;
    float *narrow = allocate(count, sizeof *narrow);
    for (int64_t i = 0; points.type == TR_FLOAT32 && i < count; i++)
        points.values[i] = narrow[i] = (float)points.values[i];
    remove("in.h5");
    save("in.h5", "points", points.type, points.rows, points.dimensions,
         points.type == TR_FLOAT32 ? (const void *)narrow : points.values);
    return "op: read_points, file: in.h5, dataset: points, transpose: false";
}

static balls enclose(const char *flags, cloud points, const char *keys) {
    return enclose_source(flags, store(points), keys);
}

static double distance(const double *a, const double *b, int dimensions) {
    double square = 0;
    for (int axis = 0; axis < dimensions; axis++)
        square += (a[axis] - b[axis]) * (a[axis] - b[axis]);
    return sqrt(square);
}

static double farthest_from(const double *center, cloud points) {
    double farthest = 0;
    for (int64_t row = 0; row < points.rows; row++) {
        const double far =
            distance(points.values + row * points.dimensions, center, points.dimensions);
        if (isfinite(far))
            farthest = fmax(farthest, far);
    }
    return farthest;
}

// The centre of the smallest sphere through some rows, by elimination on their Gram matrix. Returns
// its least affine weight, or NaN if the rows are not independent.
static double circumcenter(cloud points, const int64_t *rows, int count, double *center) {
    const int d = points.dimensions, n = count - 1;
    const double *origin = points.values + rows[0] * d;
    long double(*system)[count] = allocate(count, (size_t)count * sizeof(long double));
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++)
            for (int axis = 0; axis < d; axis++)
                system[i][j] +=
                    (long double)(points.values[rows[i + 1] * d + axis] - origin[axis]) *
                    (points.values[rows[j + 1] * d + axis] - origin[axis]);
        system[i][n] = system[i][i] / 2;
    }
    for (int i = 0; i < n; i++)
        for (int other = 0; other < n; other++)
            for (int j = n; j >= i && other != i; j--)
                system[other][j] -= system[other][i] / system[i][i] * system[i][j];
    double least = 1, first_weight = 1;
    memcpy(center, origin, (size_t)d * sizeof(double));
    for (int i = 0; i < n; i++) {
        const double weight = (double)(system[i][n] / system[i][i]);
        for (int axis = 0; axis < d; axis++)
            center[axis] += weight * (points.values[rows[i + 1] * d + axis] - origin[axis]);
        least = fmin(least, weight);
        first_weight -= weight;
    }
    tr_arena_drop(&test_arena, system);
    return isfinite(first_weight) ? fmin(least, first_weight) : NAN;
}

// Tries the circumcentre of every subset.
static double brute_force_radius(cloud points) {
    double best = INFINITY, center[16];
    for (unsigned subset = 1; subset < 1U << points.rows; subset++) {
        int64_t rows[32];
        int count = 0;
        for (int row = 0; row < points.rows; row++)
            if (subset >> row & 1)
                rows[count++] = row;
        if (count <= points.dimensions + 1 && !isnan(circumcenter(points, rows, count, center)))
            best = fmin(best, farthest_from(center, points));
    }
    return best;
}

// A proof that needs no second solver: `radius` reaches every point, and the support's circumcentre
// is in its hull, so no ball below `lower_radius` can hold the support.
static void require_certified(balls found, cloud points, double epsilon) {
    const double radius = found.radii.values[0], lower_radius = found.lower_radii.values[0];
    const int64_t *support = found.supports.raw;
    double *center = allocate(points.dimensions, sizeof *center);
    int size = 0;
    while (size <= points.dimensions && support[size] >= 0)
        size++;
    REQUIRE_NEAR(farthest_from(found.centers.values, points), radius, 1e-13 * radius);
    REQUIRE(lower_radius <= radius && radius <= lower_radius * (1 + epsilon + 1e-11));
    REQUIRE(circumcenter(points, support, size, center) > -1e-9);
    REQUIRE_NEAR(
        distance(center, points.values + support[0] * points.dimensions, points.dimensions),
        lower_radius, 1e-11 * radius);
}

static bool same_balls(balls a, balls b) {
    return same_bits(a.centers, b.centers) && same_bits(a.radii, b.radii) &&
           same_bits(a.lower_radii, b.lower_radii) && same_bits(a.counts, b.counts);
}

TEST_ON_DEVICES(one_point_has_radius_zero_and_two_have_half_their_distance) {
    const balls one = enclose_list("[[1, 2, 3]]"), two = enclose_list("[[1, 2], [4, 6]]");
    REQUIRE(one.radii.values[0] == 0 && one.centers.values[2] == 3 && one.counts.values[0] == 1);
    REQUIRE(one.supports.count == 4 && one.supports.values[0] == 0 && one.supports.values[1] == -1);
    REQUIRE(two.radii.values[0] == 2.5 && two.centers.values[0] == 2.5 &&
            two.centers.values[1] == 4);
    REQUIRE_EQUAL(figure(two.run, "b", "lower_radius"), 2.5);
    REQUIRE_EQUAL(radius_of("[[3], [-1], [7], [2]]"), 4);
}

TEST_ON_DEVICES(an_obtuse_triangle_does_not_get_its_circumcircle) {
    const balls found = enclose_list("[[0, 0, 0], [4, 1, 0], [10, 0, 0]]");
    REQUIRE_EQUAL(found.radii.values[0], 5);
    REQUIRE(found.supports.values[0] == 0 && found.supports.values[1] == 2);
    REQUIRE(found.supports.values[2] == -1 && found.supports.values[3] == -1);
}

TEST_ON_DEVICES(nearly_cocircular_points_end) {
    const char *points =
        "[[-3.1, %g, -3.1], [-3.1, %g, 3.10001], [3.1, %g, 3.1], [3.1, %g, -3.09999]]";
    REQUIRE_NEAR(radius_of(format(points, 0.0, 0.0, 0.0, 0.0)), 4.3840620, 1e-7);
    REQUIRE_NEAR(radius_of(format(points, 1e-8, -1e-8, 3e-9, -7e-9)), 4.3840620, 1e-7);
}

TEST_ON_DEVICES(the_corners_of_a_cube_may_repeat) {
    for (int d = 3; d <= 12; d += 9) {
        const cloud corners = uniform_cloud(2 << d, d, TR_FLOAT64);
        for (int64_t i = 0; i < corners.rows * d; i++)
            corners.values[i] = (double)(i / d >> i % d & 1);
        REQUIRE_NEAR(enclose("", corners, "").radii.values[0], sqrt(d) / 2, 1e-14);
    }
}

TEST_ON_DEVICES(a_cloud_far_from_the_origin_keeps_its_radius) {
    for (int d = 3; d <= 130; d += 127) {
        const cloud points = uniform_cloud(60000 / d + 2000, d, TR_FLOAT64);
        const double radius = enclose("", points, "").radii.values[0];
        for (int64_t i = 0; i < points.rows * d; i++)
            points.values[i] += 1e7;
        const balls moved = enclose("", points, "filter: triangle");
        REQUIRE_NEAR(moved.radii.values[0], radius, 1e-8);
        REQUIRE_NEAR(farthest_from(moved.centers.values, points), moved.radii.values[0], 1e-14);
    }
}

// There the filter's centre is far coarser than the gaps between the farthest rows.
TEST_ON_DEVICES(float32_points_far_from_the_origin_are_certified) {
    const cloud points = uniform_cloud(60000, 3, TR_FLOAT32);
    for (double *p = points.values; p < points.values + 3 * points.rows; p += 3) {
        const double length = distance(p, (double[3]){0}, 3);
        for (int axis = 0; axis < 3; axis++)
            p[axis] = 4e6 + 0.1 + 300 * p[axis] / length;
    }
    const balls found = enclose("", points, "");
    REQUIRE_NEAR(farthest_from(found.centers.values, points), found.radii.values[0], 1e-12);
    REQUIRE_NEAR(found.lower_radii.values[0], found.radii.values[0], 1e-8);
}

TEST_ON_DEVICES(there_may_be_fewer_points_than_dimensions) {
    const cloud simplex = {15, 10000, allocate(15 * 10000, sizeof(double)), TR_FLOAT32};
    for (int i = 0; i < 15; i++)
        simplex.values[i * 10000 + 700 * i] = 1;
    const balls found = enclose("", simplex, "");
    REQUIRE_NEAR(found.radii.values[0], sqrt(14.0 / 15), 1e-14);
    REQUIRE(found.supports.values[14] == 14 && found.supports.values[15] == -1);
}

TEST_ON_DEVICES(small_clouds_match_brute_force) {
    for (int trial = 0; trial < 40; trial++) {
        const cloud points = uniform_cloud(2 + random_below(9), 1 + trial % 5, TR_FLOAT64);
        for (int64_t i = 0; trial % 2 && i < points.rows * points.dimensions; i++)
            points.values[i] = round(1.4 * points.values[i]); // repeated, collinear, cospherical
        REQUIRE_NEAR(enclose("", points, "").radii.values[0], brute_force_radius(points), 1e-12);
    }
}

TEST_ON_DEVICES(large_clouds_are_certified_in_every_dimension) {
    const int dimensions[] = {1, 2, 3, 4, 5, 9, 17, 40, 300};
    for (int i = 0; i < TR_COUNT(dimensions); i++) {
        for (tr_type type = TR_FLOAT32; type <= TR_FLOAT64; type++) {
            const cloud points =
                uniform_cloud(2000 + 150000 / (dimensions[i] + 2), dimensions[i], type);
            const double epsilon = type == TR_FLOAT32 && i % 2 ? 0.01 : 0;
            const balls found = enclose("--memory 1M", points, format("epsilon: %g", epsilon));
            require_certified(found, points, epsilon);
            REQUIRE_EQUAL(found.counts.values[0], points.rows);
        }
    }
}

TEST_ON_DEVICES(points_on_a_sphere_end_with_its_radius) {
    const double noises[] = {0, 1e-15, 1e-13, 1e-10, 1e-7};
    for (int trial = 0; trial < 15; trial++) {
        const int d = (int[]){2, 3, 20}[trial % 3], spanned = trial % 2 ? d : d / 2 + 1;
        const cloud points = uniform_cloud(12000, d, TR_FLOAT64);
        const double origin[20] = {0}, noise = noises[trial / 3];
        for (double *p = points.values; p < points.values + points.rows * d; p += d) {
            const double length = distance(p, origin, spanned);
            for (int axis = 0; axis < d; axis++)
                p[axis] = (axis < spanned ? p[axis] / length : 0) + noise * random_between(-1, 1);
        }
        const balls found = enclose("", points, "");
        REQUIRE_NEAR(found.radii.values[0], 1, 5 * noise + 1e-13);
        REQUIRE_NEAR(farthest_from(found.centers.values, points), found.radii.values[0], 1e-15);
        REQUIRE_NEAR(found.lower_radii.values[0], found.radii.values[0], 1e-12);
        REQUIRE(figure(found.run, "b", "passes") <= 4);
    }
}

TEST_ON_DEVICES(clouds_in_random_or_sorted_order_take_few_passes) {
    const char *terrain = "op: make_points, shape: terrain, count: 400000";
    const char *grid =
        "op: make_points, shape: grid, count: [100, 80, 50], box: [[1, 1, 1], [3, 5, 5]]";
    REQUIRE_EQUAL(figure(enclose_source("", terrain, "").run, "b", "passes"), 1);
    const balls sorted = enclose_source("", grid, "");
    REQUIRE_NEAR(sorted.radii.values[0], 3, 1e-14);
    REQUIRE(figure(sorted.run, "b", "passes") <= 2);
}

TEST_ON_DEVICES(a_finely_sampled_curve_takes_few_passes) {
    const cloud spiral = uniform_cloud(600000, 3, TR_FLOAT64);
    for (int64_t row = 0; row < spiral.rows; row++) {
        const double angle = 30.0 * (double)row / (double)spiral.rows;
        memcpy(spiral.values + 3 * row, (double[]){angle * cos(angle), angle * sin(angle), angle},
               3 * sizeof(double));
    }
    const balls found = enclose("", spiral, "");
    require_certified(found, spiral, 0);
    REQUIRE(figure(found.run, "b", "passes") <= 3);
}

// A cloud that drifts with the row number keeps the centre moving, and so takes several passes.
static cloud drifting_cloud(int64_t rows, int dimensions, tr_type type) {
    const cloud points = uniform_cloud(rows, dimensions, type);
    for (int64_t row = 0; row < rows; row++)
        points.values[row * dimensions] += 2.0 * (double)row / (double)rows - 1;
    return points;
}

TEST_ON_DEVICES(filters_save_distances_and_change_no_bit) {
    const char *const filters[] = {"triangle", "accumulated", "norm", "auto"};
    const cloud points = drifting_cloud(40000, 40, TR_FLOAT32);
    for (int64_t i = 0; i < points.rows * 40; i++)
        points.values[i] *= (double)(1 + i / 40 % 16) / 16;
    const balls plain = enclose("", points, "epsilon: 1e-4, filter: none");
    const double passes = figure(plain.run, "b", "passes");
    require_certified(plain, points, 1e-4);
    REQUIRE(passes > 1 && figure(plain.run, "b", "distances") == passes * 40000);
    for (int i = 0; i < TR_COUNT(filters); i++) {
        const char *keys = format("epsilon: 1e-4, filter: %s", filters[i]);
        const balls roomy = enclose("", points, keys),
                    cramped = enclose("--memory 600K", points, keys);
        REQUIRE(same_balls(roomy, plain) && same_balls(cramped, plain));
        const double norms = i == 2 ? 40000 : 0, distances = figure(roomy.run, "b", "distances");
        REQUIRE(distances - norms < 0.8 * passes * 40000);
        REQUIRE(distances - norms < figure(cramped.run, "b", "distances"));
    }
}

TEST(clblast_changes_no_bit_and_stands_aside_far_from_the_origin) {
    test_device = "opencl";
    const int d = tr_blas_least_width(test_context(0)->device);
    const cloud points = drifting_cloud(6000, d, TR_FLOAT32);
    points.values[4000 * d + 5] = NAN;
    for (int is_far = 0; is_far < 2; is_far++) {
        for (int64_t i = 0; i < points.rows * d; i++)
            points.values[i] += is_far ? 1e5 : 3;
        const balls found = enclose("", points, "epsilon: 1e-3, filter: none");
        REQUIRE(same_balls(found, enclose("--set b.device=cpu", points, "epsilon: 1e-3")));
        REQUIRE((strstr(found.run.out, "clblast_distances") == NULL) == is_far);
        REQUIRE_NEAR(farthest_from(found.centers.values, points), found.radii.values[0], 1e-13);
    }
}

TEST_ON_DEVICES(shuffled_rows_give_an_identical_ball) {
    const cloud points = drifting_cloud(50000, 3, TR_FLOAT32);
    const balls sorted = enclose("--threads 1", points, "");
    for (int64_t row = points.rows - 1; row > 0; row--) {
        double held[3], *a = points.values + 3 * row, *b = points.values + 3 * random_below(row);
        memcpy(held, a, sizeof held);
        memcpy(a, b, sizeof held);
        memcpy(b, held, sizeof held);
    }
    REQUIRE(same_balls(sorted, enclose("--threads 3 --memory 300K", points, "")));
    REQUIRE(same_balls(sorted, enclose("--set b.device=cpu", points, "")));
}

TEST(a_team_of_devices_finds_the_same_ball) {
    for (int d = 3; d <= 40; d += 37) {
        const cloud points = drifting_cloud(30000, d, TR_FLOAT32);
        test_device = "cpu";
        const balls alone = enclose("", points, "");
        test_device = "cpu,opencl";
        const balls shared = enclose("--memory 1M", points, "");
        REQUIRE(same_balls(alone, shared) && same_bits(alone.supports, shared.supports));
        require_certified(enclose("--memory 1M", points, "epsilon: 0.01"), points, 0.01);
    }
}

TEST(every_instruction_set_gives_an_identical_ball) {
    test_device = "cpu";
    for (int d = 3; d <= 43; d += 20) {
        const cloud points = drifting_cloud(9000, d, TR_FLOAT32);
        const balls widest = enclose("", points, "epsilon: 1e-3");
        setenv("TAILRACE_SIMD", "baseline", 1);
        REQUIRE(same_balls(widest, enclose("", points, "epsilon: 1e-3")));
        unsetenv("TAILRACE_SIMD");
    }
}

TEST_ON_DEVICES(rows_that_are_not_finite_are_dropped_and_counted) {
    for (int d = 3; d <= 21; d += 18) {
        const cloud points = drifting_cloud(20000, d, TR_FLOAT32);
        for (int64_t row = 0; row < points.rows; row += row < 5000 ? 1 : 15)
            points.values[row * d + row % d] = (double[]){NAN, INFINITY, -INFINITY, NAN}[row % 4];
        const balls found = enclose("", points, "");
        require_certified(found, points, 0);
        REQUIRE_EQUAL(found.counts.values[0], 14000);
        REQUIRE_TEXT(found.run.err, "6000 rows");
    }
}

TEST_ON_DEVICES(no_rows_give_no_ball_and_a_warning) {
    const balls empty = enclose_source("", "op: make_points, shape: uniform, count: 0", "");
    const balls lost = enclose_list("[[.nan, 0], [1, .inf]]");
    REQUIRE(empty.radii.count == 0 && lost.radii.count == 0);
    REQUIRE_TEXT(empty.run.err, "no points");
    REQUIRE_TEXT(lost.run.err, "2 rows");
}

TEST_ON_DEVICES(squares_beyond_float32_lose_nothing) {
    const double scales[] = {1e30, 1e-30, 1e120, 1e-120};
    for (int i = 0; i < TR_COUNT(scales); i++) {
        const cloud points = drifting_cloud(9000, 3, i < 2 ? TR_FLOAT32 : TR_FLOAT64);
        for (int64_t k = 0; k < points.rows * 3; k++)
            points.values[k] *= scales[i];
        require_certified(enclose("", points, "filter: triangle"), points, 0);
    }
}

TEST_ON_DEVICES(squares_beyond_float64_are_an_error) {
    const char *stages =
        "p: {op: make_points, at: [[0, 0], [%g, 0]]}\nb: {op: enclosing_ball, points: p}";
    REQUIRE_FAILURE(run("", stages, 1e200), 1, "scale them down");
    REQUIRE_FAILURE(run("", stages, 1e-200), 1, "scale them up");
    REQUIRE_EQUAL(radius_of("[[1e200, 0], [1e200, 4]]"), 2);
}

TEST_ON_DEVICES(a_mesh_is_enclosed_by_its_vertices) {
    const balls found = enclose_source("", "op: make_mesh, shape: block, size: [2, 4, 4]", "");
    REQUIRE_NEAR(found.radii.values[0], 3, 1e-14);
}

TEST_ON_DEVICES(each_frame_of_a_series_gets_its_own_ball) {
    save("f1.h5", "points", TR_FLOAT64, 2, 3, (double[]){0, 0, 0, 8, 0, 0});
    save("f2.h5", "points", TR_FLOAT64, 2, 3, (double[]){1, 0, 0, 3, 0, 0});
    RUN("", "p: {op: read_points, series: f*.h5, dataset: points}\n"
            "b: {op: enclosing_ball, points: p}\nout: {op: write, data: b, file: out.h5}");
    REQUIRE_EQUAL(load("out.h5", "b/frames/000000/radius").values[0], 4);
    REQUIRE_EQUAL(load("out.h5", "b/frames/000001/radius").values[0], 1);
}

TEST_ON_DEVICES(published_radii_are_matched) {
    const char *const names[] = {"almost_cospherical_points_3",
                                 "cocircular_points_large_radius_2",
                                 "cube_10",
                                 "longitude_latitude_model_3",
                                 "random_points_3",
                                 "random_points_10",
                                 "simplex_10",
                                 "simplex_15"};
    for (int i = 0; i < TR_COUNT(names); i++) {
        const char *file = real_file(format("meb/%s.h5", names[i]));
        const double radius = sqrt(load_number_attribute(file, "/", "squared_radius"));
        const balls found =
            enclose_source("", format("op: read_points, file: %s, dataset: points", file), "");
        REQUIRE_NEAR(found.radii.values[0], radius, 1e-9 * radius);
        REQUIRE_NEAR(found.lower_radii.values[0], radius, 1e-9 * radius);
    }
}

TEST_ON_DEVICES(a_survey_and_two_snapshots_have_their_known_radii) {
    const struct {
        const char *file, *dataset;
        double radius;
    } cases[] = {
        {"points/pdal_autzen.h5", "[autzen/X, autzen/Y, autzen/Z]", 2716.104456},
        {"sph/gadget4_lcdm_gas_004.hdf5", "PartType1/Coordinates", 41673.14483},
        {"sph/arepo_isolated_32.hdf5", "PartType0/Coordinates", 2435.720895},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const balls found = enclose_source("",
                                           format("op: read_points, file: %s, dataset: %s",
                                                  real_file(cases[i].file), cases[i].dataset),
                                           "");
        REQUIRE_NEAR(found.radii.values[0], cases[i].radius, 1e-9 * cases[i].radius);
        REQUIRE(figure(found.run, "b", "passes") <= 3);
    }
}
