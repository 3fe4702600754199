#include <stdio.h>

#include "io/points/cloud.h"
#include "tests/harness/stored.h"

enum { ROWS = 11000, VALUES = 3 * ROWS };

static double *axis_of(const double *points, int axis) {
    double *values = allocate(ROWS, sizeof *values);
    for (int i = 0; i < ROWS; i++)
        values[i] = points[3 * i + axis];
    return values;
}

static void store_table(const char *file, const char *dataset, int rows, int width, double first) {
    store(file, dataset, (storage){.rank = width > 0 ? 2 : 1, {rows, width}},
          counting(first, rows * TR_MAX(width, 1)));
}

// With the axes out of order among other members, and the middle one of type `y_type`.
static void store_records(const char *file, hid_t y_type, const char *filters) {
    static const char *const names[] = {"x", "y", "z"};
    const hid_t in_memory = H5Tcreate(H5T_COMPOUND, 3 * sizeof(double));
    const hid_t in_file = H5Tcreate(H5T_COMPOUND, 40), text = H5Tcopy(H5T_C_S1);
    for (size_t axis = 0; axis < 3; axis++)
        H5Tinsert(in_memory, names[axis], axis * sizeof(double), H5T_NATIVE_DOUBLE);
    H5Tset_size(text, 3);
    H5Tinsert(in_file, "name", 0, text);
    H5Tinsert(in_file, "z", 3, H5T_IEEE_F32BE);
    H5Tinsert(in_file, "x", 7, H5T_STD_U16LE);
    H5Tinsert(in_file, "y", 9, y_type);
    store(file, "table",
          (storage){in_file, 1, {ROWS}, {filters ? 700 : 0}, filters, .memory_type = in_memory},
          counting(0, VALUES));
    H5Tclose(text);
    H5Tclose(in_file);
    H5Tclose(in_memory);
}

TEST_ON_DEVICES(every_way_to_store_coordinates_gives_the_same_points) {
    const double *points = counting(0, VALUES);
    double *transposed = allocate(VALUES, sizeof *transposed);
    for (int axis = 0; axis < 3; axis++) {
        memcpy(transposed + axis * ROWS, axis_of(points, axis), ROWS * sizeof(double));
        store("lists.h5", format("scan/%c", 'X' + axis),
              (storage){axis == 1 ? H5T_IEEE_F32BE : 0,
                        1,
                        {ROWS},
                        {axis * 777},
                        .filters = axis ? "sz" : ""},
              axis_of(points, axis));
        store("rows.h5", format("%c", 'x' + axis), (storage){.rank = 2, {1, ROWS}},
              axis_of(points, axis));
    }
    store("plain.h5", "a/b", (storage){.rank = 2, {ROWS, 3}}, points);
    store("big.h5", "a", (storage){H5T_IEEE_F64BE, 2, .shape = {ROWS, 3}}, points);
    store("integer.h5", "a", (storage){H5T_STD_I32BE, 2, {ROWS, 3}, {999, 1}, .filters = "szf"},
          points);
    store("wide.h5", "a", (storage){.rank = 2, {3, ROWS}}, transposed);
    store("wide_chunks.h5", "a", (storage){0, 2, {3, ROWS}, {2, 900}, .filters = "z"}, transposed);
    const hid_t triple = H5Tarray_create2(H5T_NATIVE_DOUBLE, 1, &(hsize_t){3});
    store("triples.h5", "a", (storage){triple, 1, {ROWS}, .memory_type = triple}, points);
    H5Tclose(triple);
    store_records("records.h5", H5T_IEEE_F64BE, NULL);
    store_records("packed.h5", H5T_STD_I64LE, "sz");
    store_records("long.h5", H5T_NATIVE_LDOUBLE, NULL);

    static const char *const files[] = {"plain",       "big",    "integer", "wide",
                                        "wide_chunks", "lists",  "rows",    "triples",
                                        "records",     "packed", "long"};
    for (int i = 0; i < 2 * TR_COUNT(files); i++) {
        RUN(i % 2 ? "--memory 400K" : "",
            "all: {op: read_points, file: %s.h5}\n"
            "p: {op: select, points: all, box: [[-1, -1, -1], [1e9, 1e9, 1e9]]}\n"
            "out: {op: write, data: p, file: out.h5}",
            files[i / 2]);
        REQUIRE_THAT(is_counting("position", 0, VALUES), "%s.h5 differs", files[i / 2]);
        REQUIRE_EQUAL(load("out.h5", "p/position").rows, ROWS);
    }
}

TEST(a_small_table_needs_to_be_told_which_way_round_it_is) {
    store_table("a.h5", "square", 3, 3, 0);
    store_table("a.h5", "short", 3, 5, 0);
    store_table("a.h5", "long", 2, 500, 0);
    store_table("a.h5", "deep", 4, 10000, 0);
    store_table("a.h5", "too_deep", 4, 10001, 0);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, dataset: square"));
    REQUIRE_COUNTING("position", 0, 9);
    REQUIRE_FAILURE(read_points("", "file: a.h5, dataset: short"), 2, "ambiguous");
    REQUIRE_SUCCESS(read_points("", "file: a.h5, dataset: short, transpose: true"));
    REQUIRE_EQUAL(load("out.h5", "p/position").values[1], 5);
    REQUIRE_TEXT(read_points("", "file: a.h5, dataset: long").out, "as 500 points in 2-D");
    REQUIRE_SUCCESS(read_points("", "file: a.h5, dataset: long, transpose: no"));
    REQUIRE_COUNTING("position", 0, 1000);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, dataset: deep"));
    REQUIRE_COUNTING("position", 0, 40000);
    REQUIRE_FAILURE(read_points("", "file: a.h5, dataset: too_deep"), 2, "the limit is 10000");
}

TEST(several_candidates_are_listed_unless_one_is_clearly_the_positions) {
    store_table("a.h5", "normals", 10, 3, 100);
    store_table("a.h5", "points", 10, 3, 0);
    REQUIRE_SUCCESS(read_points("", "file: a.h5"));
    REQUIRE_COUNTING("position", 0, 30);
    REQUIRE_COUNTING("normals", 100, 30);
    store_table("a.h5", "later/scan", 20, 2, 0);
    REQUIRE_FAILURE(read_points("", "file: a.h5"), 2,
                    "set 'dataset' to one of points (10 x 3 float64), later/scan (20 x 2 float64)");
    REQUIRE_SUCCESS(read_points("", "file: a.h5, dataset: /later/"));
    REQUIRE_COUNTING("position", 0, 40);
    REQUIRE_FAILURE(read_points("", "file: a.h5, dataset: latre/scan"), 2, "did you mean 'later'?");
    REQUIRE_FAILURE(read_points("", "file: a.h5, dataset: [points, later/scan]"), 2,
                    "each of 10 points");
}

TEST(the_axes_of_a_grid_are_not_taken_for_points) {
    store_table("a.h5", "x", 8, 0, 0);
    store_table("a.h5", "y", 8, 0, 0);
    store("a.h5", "u", (storage){.rank = 3, {2, 8, 8}}, counting(0, 128));
    REQUIRE_FAILURE(read_points("", "file: a.h5"), 2, "nothing that looks like positions");
}

TEST(columns_are_those_beside_the_positions_or_those_that_are_named) {
    store_table("a.h5", "g/points", 50, 3, 0);
    store("a.h5", "g/Label", (storage){H5T_STD_I16BE, 1, .shape = {50}}, counting(-9, 50));
    store_table("a.h5", "g/features", 50, 64, 0);
    store_table("a.h5", "g/other", 49, 0, 0);
    store_table("a.h5", "elsewhere/weight", 50, 0, 7);
    REQUIRE_SUCCESS(read_points("", "file: a.h5"));
    REQUIRE_COUNTING("Label", -9, 50);
    REQUIRE(load("out.h5", "p/Label").type == TR_INT16 && load("out.h5", "p/Label").rank == 1);
    REQUIRE(!has_object("out.h5", "p/features") && !has_object("out.h5", "p/other"));
    REQUIRE_SUCCESS(read_points("", "file: a.h5, columns: all"));
    REQUIRE_COUNTING("features", 0, 50 * 64);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, columns: [label, elsewhere/weight]"));
    REQUIRE_COUNTING("label", -9, 50);
    REQUIRE_COUNTING("weight", 7, 50);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, columns: {class: Label, kind: Label}"));
    REQUIRE_COUNTING("class", -9, 50);
    REQUIRE_COUNTING("kind", -9, 50);
    for (int i = 0; i < 2; i++) {
        REQUIRE_SUCCESS(read_points("", "file: a.h5, columns: %s", i == 0 ? "none" : "[]"));
        REQUIRE(!has_object("out.h5", "p/Label"));
    }
    REQUIRE_FAILURE(read_points("", "file: a.h5, columns: Lable"), 2, "did you mean 'Label'?");
    REQUIRE_FAILURE(read_points("", "file: a.h5, columns: other"), 2, "each of 50 points");
    REQUIRE_FAILURE(read_points("", "file: a.h5, columns: {position: Label}"), 2, "two columns");
}

TEST(integers_that_float64_cannot_hold_get_a_warning) {
    store("a.h5", "points", (storage){H5T_STD_I64LE, 2, .shape = {1, 2}}, (double[]){0, 0x1p60});
    REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: a.h5")).out, "beyond 2^53");
}

TEST(parts_join_in_natural_order_and_in_types_that_hold_them_all) {
    static const int rows[] = {700, 0, 1, 1299};
    for (int i = 0, first = 0; i < TR_COUNT(rows); first += rows[i++]) {
        const char *file = format("part%d.h5", 8 + i);
        store(file, "points", (storage){i == 2 ? 0 : H5T_IEEE_F32LE, 2, .shape = {rows[i], 2}},
              counting(2 * first, 2 * rows[i]));
        store(file, "label",
              (storage){i == 3 ? H5T_STD_U32LE : H5T_STD_I16LE, 1, .shape = {rows[i]}},
              counting(first - 500, rows[i]));
    }
    store_table("part8.h5", "extra", 700, 0, 0);
    for (int i = 0; i < 2; i++) {
        REQUIRE_SUCCESS(read_points(i ? "--memory 40K" : "", "file: part*.h5"));
        REQUIRE_COUNTING("position", 0, 4000);
        REQUIRE_COUNTING("label", -500, 2000);
        REQUIRE(load("out.h5", "p/position").type == TR_FLOAT64 &&
                !has_object("out.h5", "p/extra"));
    }
    REQUIRE_FAILURE(read_points("", "file: part*.h5, columns: extra"), 2,
                    "part9.h5 has no column 'extra'");
    store_table("deep.h5", "points", 5, 3, 0);
    REQUIRE_FAILURE(read_points("", "file: [part8.h5, deep.h5]"), 1,
                    "2 values a row in part8.h5, but 3");
}

TEST(rows_can_be_read_in_any_order_across_parts) {
    tr_cloud cloud = {.threads = 2, .arena = &test_arena, .error = &test_error};
    for (int i = 0; i < 4; i++) {
        store(format("%d.h5", i), "points",
              (storage){0, 2, {100, 2}, {7 * i, 2}, .filters = i ? "z" : ""},
              counting(200 * i, 200));
        REQUIRE_OK(tr_cloud_add(&cloud, format("%d.h5", i)));
    }
    REQUIRE_OK(tr_cloud_finalize(&cloud));
    REQUIRE(cloud.can_skip);
    for (int trial = 0; trial < 100; trial++) {
        const int64_t first = random_below(400), count = 1 + random_below(250);
        tr_cloud_rows rows = {0, first, count, {allocate(2 * count, sizeof(double))}};
        REQUIRE_OK(tr_cloud_read(&cloud, &rows));
        REQUIRE_EQUAL(rows.count, TR_MIN(count, 400 - first));
        REQUIRE(memcmp(rows.columns[0], counting(2 * first, 2 * count), rows.count * 16) == 0);
    }
}

TEST(columns_that_no_stage_uses_are_not_read) {
    store_table("a.h5", "points", 5, 3, 0);
    store_table("a.h5", "heat", 5, 0, 0);
    const char *stages = "p: {op: read_points, file: a.h5}\nball: {op: enclosing_ball, points: p}";
    REQUIRE_NEAR(figure(RUN("", "%s", stages), "ball", "radius"), 6 * sqrt(3), 1e-12);
    REQUIRE(!strstr(tailrace("plan p.yaml --device cpu").out, "heat"));
    RUN("", "%s\nout: {op: write, data: p, file: out.h5}", stages);
    REQUIRE_COUNTING("heat", 0, 5);
}

TEST(a_series_has_a_frame_for_each_file_at_its_own_time) {
    for (int i = 0; i < 3; i++)
        store_table(format("t%d.h5", 9 + i), "points", 4 * i, 3, i);
    REQUIRE_SUCCESS(read_points("", "series: t*.h5"));
    REQUIRE_COUNTING("time", 0, 3);
    REQUIRE_COUNTING("frames/000000/position", 0, 0);
    REQUIRE_COUNTING("frames/000002/position", 2, 24);
    for (int i = 0; i < 3; i++)
        SET_NUMBERS(format("t%d.h5", 9 + i), "/", "time", 0.5 + i);
    REQUIRE_SUCCESS(read_points("", "series: t*.h5"));
    REQUIRE_COUNTING("time", 0.5, 3);
    REQUIRE_TEXT(read_points("", "series: [t9.h5, t11.h5, t10.h5]").out, "out of order");
    REQUIRE_TEXT(read_points("", "file: t*.h5").out, "name them in 'series'");
    REQUIRE_SUCCESS(read_points("", "series: t*.h5, frame: -2"));
    REQUIRE_COUNTING("position", 1, 12);
    REQUIRE_FAILURE(read_points("", "series: t*.h5, frame: 3"), 2, "the frames are 0 to 2");
    REQUIRE_FAILURE(read_points("", "series: t*.h5, file: t9.h5"), 2, "either 'file' or 'series'");
}

TEST(frames_can_be_stacked_in_one_dataset) {
    store("a.h5", "points", (storage){0, 3, {4, 100, 2}, {3, 30, 2}, .filters = "z"},
          counting(0, 800));
    store_table("a.h5", "time", 4, 0, 10);
    store_table("a.h5", "heat", 4, 100, 0);
    store_table("a.h5", "id", 100, 0, 0);
    REQUIRE_FAILURE(read_points("", "file: a.h5, dataset: points"), 2, "name the file in 'series'");
    REQUIRE_SUCCESS(read_points("", "series: a.h5"));
    REQUIRE_COUNTING("time", 10, 4);
    REQUIRE_COUNTING("frames/000003/position", 600, 200);
    REQUIRE_COUNTING("frames/000003/heat", 300, 100);
    REQUIRE_COUNTING("frames/000003/id", 0, 100);
}

TEST(a_result_reads_back_with_all_that_it_says) {
    for (int i = 0; i < 2; i++) {
        store_table(format("t%d.h5", i), "points", 2 + i, 500, i);
        store_table(format("t%d.h5", i), "wide", 2 + i, 40, 5);
        store_table(format("t%d.h5", i), "single", 2 + i, 1, 6);
    }
    REQUIRE_SUCCESS(read_points("", "series: t*.h5, dataset: points, transpose: no, columns: all"));
    rename("out.h5", "first.h5");
    set_text("first.h5", "p", "crs", "EPSG:4326");
    SET_NUMBERS("first.h5", "p", "period", 7, 0, 9);
    SET_NUMBERS("first.h5", "p", "epoch", 86400);
    set_text("first.h5", "p", "calendar", "360_day");
    static const char *const keys[] = {"file: first.h5", "series: first.h5, dataset: p",
                                       "file: first.h5, dataset: /p/position"};
    for (int i = 0; i < TR_COUNT(keys); i++) {
        REQUIRE_SUCCESS(read_points("", "%s", keys[i]));
        REQUIRE_COUNTING("frames/000001/position", 1, 1500);
        REQUIRE_COUNTING("frames/000000/wide", 5, 80);
        REQUIRE_EQUAL(load("out.h5", "p/frames/000000/single").rank, 2);
        REQUIRE_TEXT(load_text_attribute("out.h5", "p", "crs"), "EPSG:4326");
        REQUIRE_TEXT(load_text_attribute("out.h5", "p", "calendar"), "360_day");
        REQUIRE_EQUAL(load_number_attribute("out.h5", "p", "epoch"), 86400);
        REQUIRE_TEXT(tailrace("plan p.yaml --device cpu").out, "box is 7 x 0 x 9");
    }
}

TEST(a_mesh_in_a_result_is_read_as_its_vertices_and_a_field_is_refused) {
    RUN("",
        "m: {op: make_mesh, shape: cloth}\nf: {op: make_field, shape: double_gyre, resolution: 4}\n"
        "out: {op: write, data: [m, f], file: first.h5}");
    REQUIRE_SUCCESS(read_points("", "file: first.h5"));
    REQUIRE(same_bits(load("out.h5", "p/position"), load("first.h5", "m/position")));
    REQUIRE_FAILURE(read_points("", "file: first.h5, dataset: f"), 2, "read it with read_field");
}

TEST(a_box_can_be_given_and_never_moves_a_point) {
    store_table("a.h5", "points", 4, 2, 0);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, periodic: 2.5"));
    REQUIRE_TEXT(tailrace("plan p.yaml --device cpu").out, "box is 2.5 x 2.5 x 0");
    REQUIRE_COUNTING("position", 0, 8);
    REQUIRE_SUCCESS(read_points("", "file: a.h5, periodic: [0, 1]"));
    REQUIRE_TEXT(tailrace("plan p.yaml --device cpu").out, "box is 0 x 1 x 0");
    REQUIRE_FAILURE(read_points("", "file: a.h5, periodic: [1, 1, 1]"), 2, "the points are 2-D");
    REQUIRE_FAILURE(read_points("", "file: a.h5, periodic: true"), 2, "give its lengths");
    REQUIRE_FAILURE(read_points("", "file: a.h5, periodic: -1"), 2, "periodic");
}

TEST(a_file_with_no_rows_gives_an_empty_result_and_a_warning) {
    store_table("a.h5", "points", 0, 3, 0);
    REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: a.h5")).out, "a.h5 holds no points");
    REQUIRE_COUNTING("position", 0, 0);
}
