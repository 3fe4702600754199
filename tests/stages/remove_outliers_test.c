#include "tests/stages/clouds.h"

static void require_kept(const cloud *points, const bool *is_kept) {
    const array found = result_of("position");
    int64_t next = 0;
    for (int i = 0; i < points->count * points->dimensions; i++)
        if (is_kept[i / points->dimensions])
            REQUIRE(next < found.count && found.values[next++] == points->values[i]);
    REQUIRE(next == found.count && found.rows > 0 && found.rows < points->count);
}

static double mean_distance(const cloud *points, int row, int k) {
    const double kth = kth_square(points, row, k);
    double sum = 0;
    int count = 0;
    for (int other = 0; other < points->count; other++) {
        const double square = square_between(points, row, other);
        sum += square < kth ? sqrt(square) : 0;
        count += square < kth;
    }
    return (sum + (k - count) * sqrt(kth)) / k;
}

TEST_ON_DEVICES(the_statistical_filter_keeps_what_brute_force_keeps) {
    for (int trial = 0; trial < 8; trial++) {
        const cloud points = make_cloud(trial % CLOUD_KINDS, 500, 2 + trial % 3 % 2, trial >= 4);
        const int k = 3 + 4 * trial;
        double *scores = allocate(points.count, sizeof *scores), mean = 0, variance = 0;
        bool *is_kept = allocate(points.count, sizeof *is_kept);
        for (int row = 0; row < points.count; row++)
            mean += (scores[row] = mean_distance(&points, row, k)) / points.count;
        for (int row = 0; row < points.count; row++)
            variance += scores[row] > 0 ? pow(scores[row] - mean, 2) / (points.count - 1) : 0;
        const double limit = mean + 1.5 * sqrt(variance);
        for (int row = 0; row < points.count; row++)
            is_kept[row] = scores[row] > 0 && scores[row] < limit;
        save_cloud(&points, trial % 2 ? TR_FLOAT32 : TR_FLOAT64);
        const outcome result = REQUIRE_SUCCESS(run_on_cloud(
            "", points.period, format("op: remove_outliers, neighbors: %d, sigmas: 1.5", k)));
        REQUIRE_NEAR(figure(result, "s", "threshold"), limit, 1e-10);
        require_kept(&points, is_kept);
        REQUIRE_EQUAL(figure(result, "s", "removed"), points.count - result_of("position").rows);
    }
}

// On the lattice, many points are at just the radius, and do not count.
TEST_ON_DEVICES(the_radius_filter_keeps_what_brute_force_keeps) {
    for (int trial = 0; trial < 8; trial++) {
        const cloud points = make_cloud(trial % CLOUD_KINDS, 500, 3, trial >= 4);
        bool *is_kept = allocate(points.count, sizeof *is_kept);
        for (int row = 0; row < points.count; row++) {
            int count = 0;
            for (int other = 0; other < points.count; other++)
                count += square_between(&points, row, other) < 0.125 * 0.125;
            is_kept[row] = count >= 4;
        }
        save_cloud(&points, TR_FLOAT32);
        REQUIRE_SUCCESS(run_on_cloud("", points.period,
                                     "op: remove_outliers, radius: 0.125, min_neighbors: 4"));
        require_kept(&points, is_kept);
    }
}

TEST_ON_DEVICES(the_rows_kept_do_not_depend_on_order_or_budget) {
    static const char *const stages[] = {"op: remove_outliers, neighbors: 8",
                                         "op: remove_outliers, radius: 0.06, min_neighbors: 4"};
    const cloud points = make_cloud(UNIFORM, 6000, 3, 0), turned = reversed(&points);
    for (int i = 0; i < TR_COUNT(stages); i++) {
        save_cloud(&points, TR_FLOAT64);
        REQUIRE_SUCCESS(run_on_cloud("", 0, stages[i]));
        const array whole = result_of("position");
        save_cloud(&turned, TR_FLOAT64);
        REQUIRE(figure(REQUIRE_SUCCESS(run_on_cloud("--memory 512K", 0, stages[i])), "s", "tiles") >
                1);
        const array tiled = result_of("position");
        REQUIRE(tiled.rows == whole.rows && whole.rows < points.count);
        for (int64_t row = 0; row < whole.rows; row++)
            REQUIRE_EQUAL(tiled.values[3 * row], whole.values[3 * (whole.rows - 1 - row)]);
    }
}

TEST_ON_DEVICES(other_columns_come_along_and_a_later_stage_may_make_two_passes) {
    const outcome result =
        RUN("", "p: {op: make_points, at: [[9, 9], [0, 0], [.nan, 0], [0, 1], [1, 0]]}\n"
                "c: {op: compute, points: p, set: {number: row}}\n"
                "s: {op: remove_outliers, points: c, radius: 2, min_neighbors: 2}\n"
                "d: {op: deposit, points: s, resolution: 2}\n"
                "out: {op: write, data: s, file: out.h5}");
    const array numbers = result_of("number");
    REQUIRE(numbers.rows == 3 && memcmp(numbers.raw, (int64_t[]){1, 3, 4}, 24) == 0);
    REQUIRE_EQUAL(figure(result, "d", "mass"), 3);
}

#define ONE_POINT "p: {op: make_points, at: [[0, 0]]}\ns: {op: remove_outliers, points: p, "

TEST(mixed_filters_are_refused_and_an_empty_result_is_a_warning) {
    REQUIRE_FAILURE(run("", ONE_POINT "radius: 1}"), 2, "give both");
    REQUIRE_FAILURE(run("", ONE_POINT "radius: 1, min_neighbors: 2, sigmas: 1}"), 2,
                    "a stage for each");
    REQUIRE_TEXT(RUN("", ONE_POINT "sigmas: 1}").out, "the result is empty");
}
