#include "tests/harness/harness.h"

static array ids_kept(const char *flags, const char *keys) {
    RUN(flags,
        "p: {op: read_points, file: in.h5, dataset: position, columns: all}\n"
        "s: {op: select, points: p, %s}\nout: {op: write, data: s, file: out.h5}",
        keys);
    return load("out.h5", "s/id");
}

TEST_ON_DEVICES(the_rows_kept_are_those_that_brute_force_keeps_in_their_order) {
    enum { ROWS = 30011 };
    float *positions = allocate(3 * ROWS, sizeof *positions);
    int32_t *ids = allocate(ROWS, sizeof *ids);
    uint8_t *classes = allocate(ROWS, sizeof *classes);
    for (int i = 0; i < 3 * ROWS; i++) {
        positions[i] = i % 1000 == 0 ? NAN : (float)random_between(-1, 1);
        ids[i / 3] = i / 3;
        classes[i / 3] = (uint8_t)random_below(10);
    }
    save("in.h5", "position", TR_FLOAT32, ROWS, 3, positions);
    save("in.h5", "id", TR_INT32, ROWS, 0, ids);
    save("in.h5", "class", TR_UINT8, ROWS, 0, classes);
    const array kept =
        ids_kept("--memory 400K",
                 "box: [[-0.5, -1], [0.7, 0.1]], where: {class: [2.5, null], z: [null, 0.9]}");
    const array kept_classes = load("out.h5", "s/class");
    int64_t count = 0;
    for (int i = 0; i < ROWS; i++) {
        const float *p = &positions[3 * i];
        if (!(p[0] >= -0.5 && p[0] <= 0.7 && p[1] <= 0.1 && p[2] <= 0.9 && classes[i] >= 3))
            continue;
        REQUIRE(count < kept.rows && kept.values[count] == i &&
                kept_classes.values[count] == classes[i]);
        count++;
    }
    REQUIRE_EQUAL(kept.rows, count);
}

TEST_ON_DEVICES(comparisons_are_exact_in_each_column_s_own_type) {
    save("in.h5", "position", TR_FLOAT32, 3, 2, (float[]){0.1f, 0, -0.0f, 0, 0.5f, 0});
    save("in.h5", "id", TR_INT32, 3, 0, (int32_t[]){0, 1, 2});
    save("in.h5", "tag", TR_UINT64, 3, 0, (uint64_t[]){UINT64_MAX - 1, UINT64_MAX, 0});
    const array last = ids_kept("", "where: {tag: 18446744073709551615}");
    REQUIRE(last.rows == 1 && last.values[0] == 1);
    const array below = ids_kept("", "where: {x: [0, 0.1]}"); // float32 0.1 is above 0.1
    REQUIRE(below.rows == 1 && below.values[0] == 1);
    REQUIRE_EQUAL(ids_kept("", "where: {tag: [-5, -1]}").rows, 0);
    REQUIRE_EQUAL(ids_kept("", "where: {id: [-1e30, 1e30]}").rows, 3);
}

TEST_ON_DEVICES(a_formula_keeps_the_rows_where_it_holds) {
    save("in.h5", "position", TR_FLOAT32, 5, 2, (float[]){1, 0, 2, 0, NAN, 0, 4, 0, 5, 9});
    save("in.h5", "id", TR_INT32, 5, 0, (int32_t[]){0, 1, 2, 3, 4});
    const array kept = ids_kept("", "box: [[0, 0], [9, 1]], where: 'x > 3 or in(id, 0, 2)'");
    REQUIRE(kept.rows == 2 && kept.values[0] == 0 && kept.values[1] == 3);
    REQUIRE_EQUAL(ids_kept("", "where: id * 256").rows, 4);
}

TEST_ON_DEVICES(a_mesh_keeps_the_elements_whose_corners_are_all_kept) {
    RUN("", "m: {op: make_mesh, shape: cloth, resolution: 100}\n"
            "c: {op: compute, points: m, set: {id: row}}\n"
            "s: {op: select, points: c, where: id > 4500 and id %% 7 != 0, elements: true}\n"
            "none: {op: select, points: c, where: id < 0, elements: true}\n"
            "out: {op: write, data: [m, s, none], file: out.h5}");
    const array all = load("out.h5", "m/triangles"), kept = load("out.h5", "s/triangles");
    const array ids = load("out.h5", "s/id");
    int64_t count = 0;
    for (const double *corners = all.values; corners < all.values + all.count; corners += 3) {
        bool is_kept = true;
        for (int k = 0; k < 3; k++)
            is_kept &= corners[k] > 4500 && fmod(corners[k], 7) != 0;
        for (int k = 0; is_kept && k < 3; k++)
            REQUIRE(count < kept.count && ids.values[(int)kept.values[count++]] == corners[k]);
    }
    REQUIRE(count == kept.count && count > 0);
    REQUIRE_EQUAL(load("out.h5", "none/position").rows, 0);
}

TEST(settings_that_make_no_sense_are_refused) {
    static const char *const cases[][2] = {
        {"box: null", "nothing to select by"},
        {"box: [[0, 0, 0], [1, 1, 1]]", "the box is 3-D and the points are 2-D"},
        {"where: {x: [2, 1]}", "ends before it starts"},
        {"where: {mass: 1}", "mass"},
        {"where: position > 0", "put min() around it"},
        {"where: x + 1", "compare it with something"},
        {"where: in(x, 1, 2)", "quotes around a formula"},
        {"where: x > 1, elements: true", "points have no elements"},
    };
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(run("",
                            "p: {op: make_points, at: [[1, 2]]}\ns: {op: select, points: p, %s}",
                            cases[i][0]),
                        2, cases[i][1]);
}
