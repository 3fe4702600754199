#include "tests/harness/harness.h"

// Groups with known balls: two rows of each are the ends of a diameter, and the rest are inside.
typedef struct {
    int64_t groups, rows;
    int dimensions;
    double *centers, *radii, *positions;
    int64_t *counts, *labels;
} labelled_cloud;

typedef struct {
    outcome run;
    array centers, radii, lower_radii, counts, supports, labels;
} balls;

static int64_t label_of(int64_t group) {
    return group * 1000003 + 5;
}

static void add_row(labelled_cloud *made, int64_t group, int64_t index, double *direction) {
    const int d = made->dimensions;
    double square = 0;
    for (int axis = 0; axis < d; axis++) {
        direction[axis] = index == 1 ? -direction[axis] : random_between(-1, 1);
        square += direction[axis] * direction[axis];
    }
    const double reach = made->radii[group] * (index < 2 ? 1 : random_between(0.2, 0.999));
    for (int axis = 0; axis < d; axis++)
        made->positions[made->rows * d + axis] =
            made->centers[group * d + axis] + reach * direction[axis] / sqrt(square);
    made->labels[made->rows++] = label_of(group);
}

// Group 7 has `huge` rows, and each of the others up to `most`. Centres are in the unit box.
static labelled_cloud make_groups(int64_t groups, int64_t most, int64_t huge, int d,
                                  double largest_radius) {
    const int64_t room = groups * most + huge;
    labelled_cloud made = {groups,
                           0,
                           d,
                           allocate(groups * d, 8),
                           allocate(groups, 8),
                           allocate(room * d, 8),
                           allocate(groups, 8),
                           allocate(room, 8)};
    double *direction = allocate(d, 8);
    for (int64_t group = 0; group < groups; group++) {
        made.counts[group] = group == 7 ? huge : 1 + random_below(most);
        made.radii[group] = made.counts[group] > 1 ? random_between(0.5, 1) * largest_radius : 0;
        for (int axis = 0; axis < d; axis++)
            made.centers[group * d + axis] = random_between(0, 1);
        for (int64_t i = 0; i < made.counts[group]; i++)
            add_row(&made, group, i, direction);
    }
    return made;
}

static void shuffle(labelled_cloud points) {
    const int d = points.dimensions;
    for (int64_t row = points.rows - 1; row > 0; row--) {
        const int64_t other = random_below(row), label = points.labels[row];
        points.labels[row] = points.labels[other];
        points.labels[other] = label;
        for (int axis = 0; axis < d; axis++) {
            const double x = points.positions[row * d + axis];
            points.positions[row * d + axis] = points.positions[other * d + axis];
            points.positions[other * d + axis] = x;
        }
    }
}

static void store(int64_t rows, int dimensions, const double *positions, tr_type label_type,
                  const void *labels) {
    remove("in.h5");
    save("in.h5", "points", TR_FLOAT64, rows, dimensions, positions);
    save("in.h5", "halo", label_type, rows, 0, labels);
}

static outcome try_enclose(const char *flags, const char *reader_keys) {
    return run(flags,
               "p: {op: read_points, file: in.h5, dataset: points, columns: halo, %s}\n"
               "b: {op: enclosing_ball, points: p, per: halo}\n"
               "out: {op: write, data: b, file: out.h5}",
               reader_keys);
}

static balls enclose(const char *flags, const char *reader_keys) {
    const outcome result = REQUIRE_SUCCESS(try_enclose(flags, reader_keys));
    return (balls){result,
                   load("out.h5", "b/position"),
                   load("out.h5", "b/radius"),
                   load("out.h5", "b/lower_radius"),
                   load("out.h5", "b/count"),
                   load("out.h5", "b/support"),
                   load("out.h5", "b/halo")};
}

static balls enclose_groups(const char *flags, const char *reader_keys, labelled_cloud points) {
    const int d = points.dimensions;
    store(points.rows, d, points.positions, TR_INT64, points.labels);
    const balls found = enclose(flags, reader_keys);
    REQUIRE_EQUAL(found.radii.count, points.groups);
    for (int64_t group = 0; group < points.groups; group++) {
        const int64_t *support = (const int64_t *)found.supports.raw + group * (d + 1);
        REQUIRE_EQUAL(found.labels.values[group], label_of(group));
        REQUIRE_EQUAL(found.counts.values[group], points.counts[group]);
        REQUIRE_NEAR(found.radii.values[group], points.radii[group], 1e-14);
        REQUIRE_NEAR(found.lower_radii.values[group], points.radii[group], 1e-14);
        for (int axis = 0; axis < d; axis++)
            REQUIRE_NEAR(found.centers.values[group * d + axis], points.centers[group * d + axis],
                         1e-13);
        REQUIRE(points.labels[support[0]] == label_of(group));
        REQUIRE(points.counts[group] == 1
                    ? support[1] == -1
                    : support[1] > support[0] && points.labels[support[1]] == label_of(group));
    }
    return found;
}

static void wrap(labelled_cloud points) {
    for (int64_t i = 0; i < points.rows * points.dimensions; i++)
        points.positions[i] -= floor(points.positions[i]);
}

TEST_ON_DEVICES(balls_come_in_label_order_and_a_negative_label_has_none) {
    store(6, 2, (double[]){0, 0, 50, 50, 1, 1, 6, 8, NAN, 0, NAN, 0}, TR_INT8,
          (int8_t[]){9, -1, 2, 9, 9, 4});
    const balls found = enclose("", "");
    REQUIRE(found.labels.type == TR_INT64 && found.labels.count == 2);
    REQUIRE(found.labels.values[0] == 2 && found.radii.values[0] == 0 &&
            found.counts.values[0] == 1);
    REQUIRE(found.labels.values[1] == 9 && found.radii.values[1] == 5 &&
            found.counts.values[1] == 2);
    REQUIRE(found.supports.values[3] == 0 && found.supports.values[4] == 3);
    REQUIRE_TEXT(found.run.err, "2 rows");

    store(1, 2, (double[]){0, 0}, TR_INT32, (int32_t[]){-1});
    REQUIRE_EQUAL(enclose("", "").radii.count, 0);
}

TEST_ON_DEVICES(labels_may_be_huge_or_whole_floats) {
    const double positions[] = {0, 0, 1, 1, 2, 2};
    store(3, 2, positions, TR_UINT64, (uint64_t[]){UINT64_MAX, UINT64_MAX - 1, 3});
    const uint64_t *labels = enclose("", "").labels.raw;
    REQUIRE(labels[0] == 3 && labels[1] == UINT64_MAX - 1 && labels[2] == UINT64_MAX);
    store(3, 2, positions, TR_FLOAT32, (float[]){4, NAN, 4});
    REQUIRE_EQUAL(enclose("", "").counts.values[0], 2);
    store(3, 2, positions, TR_FLOAT64, (double[]){4, 0.5, 4});
    REQUIRE_FAILURE(try_enclose("", ""), 1, "row 1 has 0.5 in 'halo'");
}

TEST(per_must_name_a_column_of_single_values) {
    const char *stages =
        "p: {op: make_points, at: [[0, 0]]}\nb: {op: enclosing_ball, points: p, per: %s}";
    REQUIRE_FAILURE(run("", stages, "group"), 2, "group");
    REQUIRE_FAILURE(run("", stages, "position"), 2, "2 values a row");
}

TEST_ON_DEVICES(small_groups_that_fit_take_one_pass) {
    const labelled_cloud points = make_groups(20000, 9, 2, 3, 0.1);
    shuffle(points);
    REQUIRE_EQUAL(figure(enclose_groups("", "", points).run, "b", "passes"), 1);
}

TEST_ON_DEVICES(a_huge_group_among_small_ones_is_the_same_in_any_memory) {
    const labelled_cloud points = make_groups(1500, 60, 150000, 3, 0.1);
    const balls sorted = enclose_groups("--memory 2M", "", points);
    shuffle(points);
    const balls roomy = enclose_groups("", "", points);
    const balls cramped = enclose_groups("--memory 1M --threads 3", "", points);
    REQUIRE(same_bits(roomy.centers, cramped.centers) && same_bits(roomy.centers, sorted.centers));
    REQUIRE(same_bits(roomy.radii, cramped.radii) && same_bits(roomy.radii, sorted.radii));
    REQUIRE(figure(roomy.run, "b", "passes") <= 2 && figure(cramped.run, "b", "passes") > 1);
}

TEST_ON_DEVICES(each_group_gets_the_ball_that_it_would_get_alone) {
    enum { ROWS = 60000, GROUPS = 6 };
    double *positions = allocate(3 * ROWS, sizeof *positions);
    int32_t *labels = allocate(ROWS, sizeof *labels);
    for (int row = 0; row < ROWS; row++) {
        labels[row] = (int32_t)log10(random_between(1, 2e5)) % GROUPS; // of very different sizes
        labels[row] = row < GROUPS ? row : labels[row];
        for (int axis = 0; axis < 3; axis++)
            positions[3 * row + axis] = random_between(0, 1) + (axis == 0 ? 1e-5 * row : 0);
    }
    store(ROWS, 3, positions, TR_INT32, labels);
    const balls found = enclose("--memory 200K", "");
    for (int group = 0; group < GROUPS; group++) {
        const outcome alone = RUN("",
                                  "p: {op: read_points, file: in.h5, dataset: points}\n"
                                  "s: {op: select, points: p, where: {halo: %d}}\n"
                                  "b: {op: enclosing_ball, points: s}",
                                  group);
        REQUIRE_NEAR(found.radii.values[group], figure(alone, "b", "radius"), 1e-15);
        REQUIRE_EQUAL(found.counts.values[group], figure(alone, "b", "rows_in"));
    }
}

TEST_ON_DEVICES(groups_may_have_any_dimension) {
    const int dimensions[] = {1, 2, 5, 40};
    for (int i = 0; i < TR_COUNT(dimensions); i++) {
        const labelled_cloud points = make_groups(20, 200, 5000, dimensions[i], 0.3);
        shuffle(points);
        enclose_groups("--memory 400K", "", points);
    }
}

TEST_ON_DEVICES(groups_reach_across_a_periodic_edge) {
    store(2, 3, (double[]){0.01, 0.5, 0.5, 0.99, 0.5, 0.5}, TR_INT64, (int64_t[]){0, 0});
    REQUIRE_NEAR(enclose("", "periodic: [1, 1, 1]").radii.values[0], 0.01, 1e-15);
    REQUIRE_NEAR(enclose("", "").radii.values[0], 0.49, 1e-15);

    // The larger groups span most of the box, so that no one row can unwrap them.
    for (int is_large = 0; is_large < 2; is_large++) {
        const labelled_cloud points = make_groups(is_large ? 12 : 300, is_large ? 6000 : 100, 80000,
                                                  3, is_large ? 0.42 : 0.2);
        wrap(points);
        shuffle(points);
        enclose_groups("", "periodic: [1, 1, 1]", points);
        enclose_groups("--memory 500K", "periodic: [1, 1, 1]", points);
    }
}

TEST(a_team_of_devices_joins_the_parts_of_each_group) {
    test_device = "cpu,opencl";
    for (int is_large = 0; is_large < 2; is_large++) {
        const labelled_cloud points =
            is_large ? make_groups(8, 6000, 40000, 3, 0.42) : make_groups(200, 150, 40000, 3, 0.2);
        shuffle(points);
        enclose_groups("--memory 600K", "", points);
        wrap(points);
        enclose_groups("--memory 600K", "periodic: [1, 1, 1]", points);
    }
}

TEST_ON_DEVICES(a_group_that_fills_the_box_is_taken_as_it_lies) {
    double positions[2 * 101] = {0};
    for (int i = 0; i <= 100; i++)
        positions[2 * i] = 0.005 + 0.0099 * ((i + 30) % 101);
    store(101, 2, positions, TR_INT16, (int16_t[101]){0});
    const balls found = enclose("", "periodic: [1, 1]");
    REQUIRE_NEAR(found.centers.values[0], 0.5, 1e-15);
    REQUIRE_NEAR(found.radii.values[0], 0.495, 1e-15);
}

TEST_ON_DEVICES(a_row_far_outside_the_periodic_box_is_an_error) {
    store(2, 2, (double[]){0.1, 0.5, 2.9, 0.5}, TR_INT64, (int64_t[]){0, 0});
    REQUIRE_FAILURE(try_enclose("", "periodic: [1, 1]"), 1, "'periodic:'");
}

TEST_ON_DEVICES(more_groups_than_memory_holds_are_sorted_on_disk_with_the_same_bits) {
    const labelled_cloud points = make_groups(12000, 6, 30000, 3, 0.1);
    shuffle(points);
    const balls roomy = enclose_groups("", "", points);
    REQUIRE_EQUAL(figure(roomy.run, NULL, "spilled_bytes"), 0);
    for (int is_team = 0; is_team <= (strcmp(test_device, "opencl") == 0); is_team++) {
        const balls cramped =
            enclose_groups(is_team ? "--memory 1M --device cpu,opencl" : "--memory 1M", "", points);
        REQUIRE(figure(cramped.run, NULL, "spilled_bytes") > 0);
        REQUIRE(same_bits(roomy.centers, cramped.centers) && same_bits(roomy.radii, cramped.radii));
        REQUIRE_EQUAL(figure(cramped.run, "b", "largest_radius"),
                      figure(roomy.run, "b", "largest_radius"));
    }
}
