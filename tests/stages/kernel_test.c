#include "tests/harness/harness.h"

#define STAGE                                                                                      \
    "p: {op: read_points, file: in.h5, dataset: position, columns: all}\nk:\n  op: kernel\n  "     \
    "points: p\n"

enum { ROWS = 3001 };

static void save_rows(void) {
    float *positions = allocate(3 * ROWS, sizeof *positions);
    int16_t *wide = allocate(5 * ROWS, sizeof *wide);
    for (int i = 0; i < ROWS; i++) {
        memcpy(&positions[3 * i], (float[]){3 * (float)i, 4 * (float)i, 1}, 3 * sizeof(float));
        wide[5 * i + 4] = (int16_t)-i;
    }
    save("in.h5", "position", TR_FLOAT32, ROWS, 3, positions);
    save("in.h5", "wide", TR_INT16, ROWS, 5, wide);
}

TEST(columns_are_variables_on_one_device_and_on_several) {
    static const char *const flags[] = {"--device auto", "--device opencl --memory 100K",
                                        "--device opencl,cpu --memory 400K"};
    save_rows();
    for (int k = 0; k < TR_COUNT(flags); k++) {
        RUN(flags[k],
            STAGE "  constants: {lift: 0.5}\n"
                  "  outputs: {position: float64 x 3, reach: null, pair: int64 x 2, wide: null}\n"
                  "  functions: 'long twice(long n) { return 2 * n; }'\n"
                  "  source: |\n    reach = length(position.xy);\n    position.z += lift;\n"
                  "    wide[0] = wide[4];\n    if (row %% 2) return;\n    pair = (long2)(row, "
                  "twice(row));\n"
                  "out: {op: write, data: k, file: out.h5}");
        const array position = load("out.h5", "k/position"), reach = load("out.h5", "k/reach");
        const array pair = load("out.h5", "k/pair"), wide = load("out.h5", "k/wide");
        REQUIRE(position.type == TR_FLOAT64 && reach.type == TR_FLOAT32 && wide.type == TR_INT16);
        for (int i = 0; i < ROWS; i++) {
            REQUIRE_NEAR(reach.values[i], 5 * i, 1e-3);
            REQUIRE(position.values[3 * i + 2] == 1.5 && wide.values[5 * i] == -i);
            REQUIRE_EQUAL(pair.values[2 * i + 1], i % 2 ? 0 : 2 * i);
        }
    }
}

TEST(types_may_be_spelt_as_in_the_source) {
    save_rows();
    RUN("--device opencl",
        STAGE "  outputs: {a: double3, b: int, c: int8}\n  source: a = 1; b = 2; c = 3;\n"
              "out: {op: write, data: k, file: out.h5}");
    const array a = load("out.h5", "k/a"), b = load("out.h5", "k/b"), c = load("out.h5", "k/c");
    REQUIRE(a.type == TR_FLOAT64 && b.type == TR_INT32 && c.type == TR_INT8);
    REQUIRE(a.count == 3 * ROWS && b.count == ROWS && c.count == ROWS);
}

TEST(a_series_gives_each_frame_its_time) {
    RUN("--device opencl",
        "f: {op: make_field, shape: uniform}\np: {op: make_points, at: [[0, 0, 0]]}\n"
        "a: {op: advect, field: f, points: p, duration: 3, dt: 1.5, every: 1}\n"
        "k: {op: kernel, points: a, outputs: when, source: 'when = 10 * frame + time;'}\n"
        "out: {op: write, data: k, file: out.h5}");
    REQUIRE_EQUAL(load("out.h5", "k/frames/000002/when").values[0], 23);
}

TEST(a_compiler_error_points_at_its_line_in_the_pipeline) {
    save_rows();
    const outcome result =
        run("--device opencl", STAGE "  outputs: a\n  source: |\n    a = 1;\n    a += massive;\n");
    REQUIRE_FAILURE(result, 2,
                    "p.yaml:9:1: k: use of undeclared identifier 'massive', in: a += massive;");
    REQUIRE_FAILURE(run("--device opencl", STAGE "  outputs: a\n  source: position.x = a;"), 2,
                    "p.yaml:7:");
}

TEST(it_says_that_it_needs_opencl_and_what_else_is_wrong) {
    save_rows();
    REQUIRE_FAILURE(run("--device cpu", STAGE "  outputs: a\n  source: a = 1;"), 2,
                    "needs an OpenCL device");
    REQUIRE_FAILURE(shell("mkdir none; OCL_ICD_VENDORS=none tailrace run p.yaml"), 1,
                    "needs an OpenCL device");
    REQUIRE_FAILURE(run("", STAGE "  outputs: b\n  source: a = 1;"), 2, "no variable 'b'");
    REQUIRE_FAILURE(run("", STAGE "  outputs: {a: real}\n  source: a = 1;"), 2,
                    "'real' is not a type");
    REQUIRE_FAILURE(run("", STAGE "  outputs: {wide: int16}\n  source: wide = 1;"), 2,
                    "5 values a row");
    REQUIRE_FAILURE(run("", STAGE "  outputs: a\n  source: a = 1;\n  constants: {row: 1}"), 2,
                    "is taken");
}

TEST(the_example_in_the_manual_runs_on_columns_of_either_precision) {
    const char *start = strstr(read_text(project_file("docs/kernels.md")), "    constants:");
    REQUIRE(start);
    const float singles[] = {3, 0, 4};
    const double doubles[] = {3, 0, 4};
    for (int i = 0; i < 4; i++) {
        remove("in.h5");
        for (int k = 0; k < 2; k++)
            save("in.h5", k ? "position" : "velocity", i >> k & 1 ? TR_FLOAT64 : TR_FLOAT32, 1, 3,
                 i >> k & 1 ? (const void *)doubles : singles);
        save("in.h5", "mass", TR_FLOAT32, 1, 0, (float[]){2});
        RUN("--device opencl",
            "p: {op: read_points, file: in.h5, dataset: position, columns: all}\n"
            "k:\n    op: kernel\n    points: p\n%.*sout: {op: write, data: k, file: out.h5}",
            (int)strcspn(start, "`"), start);
        REQUIRE_EQUAL(load("out.h5", "k/energy").values[0], 25);
        REQUIRE_EQUAL(load("out.h5", "k/position").values[2], 6);
        REQUIRE_NEAR(load("out.h5", "k/heading").values[0], 0.6, 1e-6);
    }
}
