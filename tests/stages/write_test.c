#include <unistd.h>

#include "tests/harness/stored.h"

// Three frames of two points and a cloth, in a steady stream along x.
#define MOVING                                                                                     \
    "wind: {op: make_field, shape: uniform, velocity: [2, 0, 0]}\n"                                \
    "seeds: {op: make_points, at: [[0, 1, 2], [1, 3, 4]]}\n"                                       \
    "cloth: {op: make_mesh, shape: cloth, resolution: 2}\n"                                        \
    "a: {op: advect, field: wind, points: seeds, duration: 1, dt: 0.5, every: 1}\n"                \
    "sheet: {op: advect, field: wind, points: cloth, duration: 1, dt: 0.5, every: 1}\n"

static const char *const extensions[] = {"h5", "vtkhdf", "ply", "csv"};

static void require_folder(const char *listing) {
    const char *found = shell("ls -A | grep -vx -e .out -e .err -e p.yaml | xargs").out;
    REQUIRE_THAT(strcmp(found, format("%s\n", listing)) == 0, "the folder holds %s", found);
}

TEST(a_series_has_its_times_its_frames_and_one_copy_of_fixed_elements) {
    RUN("", MOVING "out: {op: write, data: [a, sheet], file: out.h5}");
    REQUIRE_EQUAL(load_number_attribute("out.h5", "/", "tailrace_format"), 1);
    REQUIRE_TEXT(load_text_attribute("out.h5", "/", "pipeline"), "op: advect");
    REQUIRE_TEXT(load_text_attribute("out.h5", "sheet", "kind"), "mesh");
    for (int frame = 0; frame < 3; frame++) {
        REQUIRE_EQUAL(load("out.h5", "a/time").values[frame], 0.5 * frame);
        REQUIRE_NEAR(load("out.h5", format("a/frames/%06d/position", frame)).values[3], 1 + frame,
                     1e-12);
    }
    const array triangles = load("out.h5", "sheet/triangles");
    REQUIRE(triangles.type == TR_INT64 && triangles.rows == 2 && triangles.shape[1] == 3);
    REQUIRE(!has_object("out.h5", "sheet/frames/000001/triangles"));
}

TEST(an_empty_frame_has_every_column_with_no_rows) {
    RUN("", MOVING "late: {op: select, points: a, where: {x: [1.5, 2.5]}}\nout: {op: write, data: "
                   "late, file: out.h5}");
    const array none = load("out.h5", "late/frames/000000/position");
    REQUIRE(none.rows == 0 && none.shape[1] == 3);
    REQUIRE_EQUAL(load("out.h5", "late/frames/000000/status").rows, 0);
    REQUIRE_EQUAL(load("out.h5", "late/frames/000002/position").rows, 1);
}

TEST(csv_has_a_row_for_each_point_of_each_frame) {
    const outcome result = RUN("", MOVING "late: {op: select, points: seeds, where: {x: 9}}\n"
                                          "one: {op: write, data: a, file: a.csv}\n"
                                          "two: {op: write, data: late, file: none.csv}\n"
                                          "three: {op: write, data: cloth, file: cloth.csv}");
    REQUIRE_TEXT(read_text("a.csv"),
                 "time,x,y,z,status,stop_time\n0,0,1,2,0,nan\n0,1,3,4,0,nan\n0.5,");
    REQUIRE_TEXT(shell("wc -l <a.csv").out, "7");
    REQUIRE(strcmp(read_text("none.csv"), "x,y,z\n") == 0);
    REQUIRE_TEXT(result.err, "not how they connect");
}

TEST(float32_comes_back_from_csv_with_the_same_value) {
    save("in.h5", "position", TR_FLOAT32, 1, 2, (float[]){0.1f, 4877429.5f});
    RUN("", "p: {op: read_points, file: in.h5}\nout: {op: write, data: p, file: out.csv}");
    RUN("", "p: {op: read_points, file: out.csv}\nout: {op: write, data: p, file: out.h5}");
    REQUIRE_EQUAL(load("out.h5", "p/position").values[0], (double)0.1f);
    REQUIRE_EQUAL(load("out.h5", "p/position").values[1], 4877429.5);
}

TEST(a_field_is_stored_with_x_fastest) {
    store("in.h5", "heat", (storage){.rank = 2, {2, 3}}, counting(10, 6));
    RUN("", "f: {op: read_field, file: in.h5, origin: [1, 5], spacing: 0.5}\n"
            "one: {op: write, data: f, file: out.h5}\ntwo: {op: write, data: f, file: out.csv}");
    REQUIRE(same_bits(load("out.h5", "f/heat"), load("in.h5", "heat")));
    REQUIRE(load("out.h5", "f/x").count == 3 && load("out.h5", "f/y").values[1] == 5.5);
    REQUIRE_TEXT(read_text("out.csv"), "x,y,heat\n1,5,10\n1.5,5,11\n2,5,12\n1,5.5,13\n");
}

// A stage `p` with one point, whose columns have the given new names.
static const char *with_names(const char *columns) {
    remove("in.h5");
    save("in.h5", "position", TR_FLOAT64, 1, 2, (double[]){1, 2});
    save("in.h5", "id", TR_UINT64, 1, 0, &(uint64_t){UINT64_MAX - 1});
    save("in.h5", "small", TR_INT64, 1, 0, &(int64_t){-((int64_t)1 << 60)});
    return format("p: {op: read_points, file: in.h5, dataset: position, columns: %s}", columns);
}

TEST(hostile_names_stay_text_in_a_csv_header) {
    RUN("", "%s\nout: {op: write, data: p, file: out.csv}",
        with_names(
            "{'=1+2': id, '@SUM(A1)': id, '-x': id, 'a,\"b\"': id, \"two\\nlines\": small}"));
    REQUIRE_TEXT(read_text("out.csv"), "x,y,\"'=1+2\",\"'@SUM(A1)\",\"'-x\",\"a,\"\"b\"\"\","
                                       "\"two\nlines\"\n1,2,18446744073709551614,");
}

TEST(a_name_that_a_format_cannot_hold_is_changed_with_a_warning) {
    const char *stages = with_names("{\"speed m/s\\nend_header\": small}");
    REQUIRE_TEXT(RUN("", "%s\nout: {op: write, data: p, file: out.h5}", stages).err,
                 "cannot have a column named");
    REQUIRE(has_object("out.h5", "p/speed m_s\nend_header"));
    RUN("", "%s\nout: {op: write, data: p, file: out.ply}", stages);
    REQUIRE_TEXT(read_text("out.ply"), "\nproperty double speed_m/s_end_header\nend_header\n");
    REQUIRE_FAILURE(run("", "%s\nout: {op: write, data: p, file: out.ply}", with_names("{z: id}")),
                    2, "two columns would be named 'z'");
    REQUIRE_FAILURE(run("", "%s\nout: {op: write, data: p, file: out.vtkhdf}",
                        with_names("{a/b: id, a_b: id}")),
                    2, "two columns would be named 'a_b'");
}

TEST(ply_warns_of_integers_that_it_rounds_and_of_no_others) {
    const outcome result =
        RUN("", "%s\nout: {op: write, data: p, file: out.ply}", with_names("[id, small]"));
    REQUIRE_TEXT(result.err, "values of 'id' beyond 2^53 were rounded");
    REQUIRE(!strstr(result.err, "'small'"));
}

TEST(a_series_in_ply_is_a_file_for_each_frame) {
    RUN("", MOVING "out: {op: write, data: sheet, file: out.ply}");
    require_folder("out_000000.ply out_000001.ply out_000002.ply");
    REQUIRE_TEXT(read_text("out_000001.ply"), "comment time 0.5\n");
    REQUIRE_TEXT(read_text("out_000002.ply"), "element face 2\n");
    REQUIRE_FAILURE(run("", "m: {op: read_mesh, file: out_000002.ply}\n" MOVING
                            "out: {op: write, data: sheet, file: out.ply}"),
                    2, "would overwrite an input");
}

TEST(a_failed_run_leaves_an_earlier_result_untouched) {
    save("in.h5", "position", TR_FLOAT64, 1, 3, (double[]){9, 9, 9});
    for (int i = 0; i < TR_COUNT(extensions); i++) {
        const char *file = format("out.%s", extensions[i]);
        write_text(file, "earlier");
        REQUIRE_FAILURE(run("",
                            "p: {op: read_points, file: in.h5, periodic: 1}\n"
                            "out: {op: write, data: p, file: %s}\nd: {op: deposit, points: p}",
                            file),
                        1, "far outside");
        REQUIRE(strcmp(read_text(file), "earlier") == 0);
    }
    require_folder("in.h5 out.csv out.h5 out.ply out.vtkhdf");
}

TEST(a_write_that_runs_out_of_room_fails_and_leaves_nothing) {
    for (int i = 0; i < TR_COUNT(extensions); i++) {
        write_text("p.yaml",
                   "stages:\n  p: {op: make_points, shape: uniform, count: 50000}\n"
                   "  out: {op: write, data: p, file: out.%s}\n",
                   extensions[i]);
        REQUIRE_FAILURE(shell("trap '' XFSZ; ulimit -f 64; tailrace run p.yaml --device cpu"), 1,
                        "File too large");
        require_folder("");
    }
}

TEST(writing_over_an_input_is_refused_under_any_name) {
    static const char *const readers[] = {"read_points", "read_field"};
    store("in.h5", "a", (storage){.rank = 2, {40, 3}}, counting(0, 120));
    REQUIRE(symlink("in.h5", "soft.h5") == 0 && link("in.h5", "hard.h5") == 0);
    const hid_t file = open_to_write("outer.h5");
    H5Lcreate_external("in.h5", "a", file, "a", H5P_DEFAULT, H5P_DEFAULT);
    H5Fclose(file);
    static const char *const cases[][2] = {
        {"in", "./in"}, {"in", "soft"}, {"in", "hard"}, {"outer", "in"}};
    for (int i = 0; i < TR_COUNT(readers); i++)
        for (int k = 0; k < TR_COUNT(cases); k++)
            REQUIRE_FAILURE(run("",
                                "p: {op: %s, file: %s.h5}\nout: {op: write, data: p, file: %s.h5}",
                                readers[i], cases[k][0], cases[k][1]),
                            2, "would overwrite an input");
    REQUIRE_EQUAL(load("in.h5", "a").values[119], 119);
}

TEST(what_a_format_cannot_hold_is_refused_before_any_work) {
    static const char *const cases[][2] = {
        {"data: a, file: out.txt", "end it in .h5"},
        {"data: [a, sheet], file: out.csv", "one stage, not 2"},
        {"data: wind, file: out.ply", ".h5 or .vtkhdf"},
        {"data: wide, file: out.vtkhdf", "is 4-D"},
        {"data: a, file: missing/out.h5", "its folder does not exist"},
    };
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(
            run("", MOVING "wide: {op: make_points, at: [[1, 2, 3, 4]]}\nout: {op: write, %s}",
                cases[i][0]),
            2, cases[i][1]);
    require_folder("");
}

TEST(columns_says_what_to_write_and_in_which_order) {
    const char *stages = "p: {op: read_points, file: a.csv}\nq: {op: make_points, at: [[1, "
                         "2]]}\nout: {op: write, %s}";
    write_text("a.csv", "x,y,a,b,c\n1,2,3,4.5,5\n");
    RUN("", stages, "data: p, file: b.csv, columns: [c, position, b]");
    REQUIRE(strcmp(read_text("b.csv"), "x,y,c,b\n1,2,5,4.5\n") == 0);
    RUN("", stages, "data: p, file: b.csv, columns: none");
    REQUIRE(strcmp(read_text("b.csv"), "x,y\n1,2\n") == 0);
    RUN("", stages, "data: [q, p], file: b.h5, columns: b");
    REQUIRE(load("b.h5", "p/b").values[0] == 4.5 && !has_object("b.h5", "p/a") &&
            has_object("b.h5", "q/position"));
    REQUIRE_FAILURE(run("", stages, "data: p, file: b.csv, columns: [d]"), 2, "no column 'd'");
}

TEST(columns_narrows_a_field_whose_grid_is_placed_late) {
    const char *stages =
        "p: {op: make_points, at: [[1, 2, 3], [5, 6, 7]]}\n"
        "f: {op: deposit, points: p, resolution: 2, columns: [mass]}\n"
        "all: {op: write, data: f, file: a.h5}\nout: {op: write, data: f, file: b.h5, columns: %s}";
    RUN("", stages, "mass");
    REQUIRE(same_bits(load("a.h5", "f/x"), load("b.h5", "f/x")) &&
            same_bits(load("a.h5", "f/mass"), load("b.h5", "f/mass")));
    REQUIRE(!has_object("b.h5", "f/density"));
    REQUIRE_FAILURE(run("", stages, "none"), 2, "leaves nothing of the field");
}
