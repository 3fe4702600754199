#include <stdio.h>

#include "tests/harness/stored.h"

#define HEADER(fields, points, data)                                                               \
    "VERSION .7\n" fields "WIDTH " #points "\nHEIGHT 1\nPOINTS " #points "\nDATA " data "\n"
#define PADDED "FIELDS x y _ rgba w\nSIZE 4 4 1 4 2\nTYPE F F U U I\nCOUNT 1 1 2 1 2\n"

static void store_pcd(const char *header, const void *data, size_t bytes) {
    FILE *file = fopen("input", "wb");
    fputs(header, file);
    fwrite(data, 1, bytes, file);
    fclose(file);
}

static void require_sample(void) {
    REQUIRE(!*REQUIRE_SUCCESS(read_points("", "file: input")).err);
    REQUIRE_COUNTING("position", 1, 4);
    REQUIRE_COUNTING("w", -1, 4);
    REQUIRE_COUNTING("red", 200, 2);
    REQUIRE_COUNTING("blue", 10, 2);
    REQUIRE_COUNTING("alpha", 254, 2);
    REQUIRE(load("out.h5", "p/position").type == TR_FLOAT32 &&
            load("out.h5", "p/w").type == TR_INT16 && !has_object("out.h5", "p/_"));
}

TEST(the_three_encodings_hold_the_same_points) {
    write_text("input", HEADER(PADDED, 2, "ascii") "1 2 0 0 %u -1 0\r\n\n3 4 0 0 %u 1 2\n",
               0xfec8640a, 0xffc9640b);
    require_sample();

    const struct __attribute__((packed)) {
        float x, y;
        uint8_t padding[2];
        uint32_t color;
        int16_t w[2];
    } records[] = {{1, 2, {0}, 0xfec8640a, {-1, 0}}, {3, 4, {0}, 0xffc9640b, {1, 2}}};
    store_pcd(HEADER(PADDED, 2, "binary"), records, sizeof records);
    require_sample();

    // In LZF, a byte below 32 announces one more than so many literal bytes.
    const struct __attribute__((packed)) {
        uint32_t sizes[2];
        uint8_t literal;
        float x[2], y[2];
        uint32_t color[2];
        int16_t w[4];
    } packed = {{33, 32}, 31, {1, 3}, {2, 4}, {0xfec8640a, 0xffc9640b}, {-1, 0, 1, 2}};
    store_pcd(HEADER(PADDED, 2, "binary_compressed"), &packed, sizeof packed);
    require_sample();
}

TEST(an_old_header_needs_no_types_and_a_colour_may_be_a_float) {
    write_text("input", "# .PCD v.5\nCOLUMNS x y z rgb\nPOINTS 1\nDATA ascii\n1 2 nan %.9g\n",
               ldexp(0x34640a, -149));
    REQUIRE_SUCCESS(read_points("", "file: input"));
    REQUIRE(isnan(load("out.h5", "p/position").values[2]) && !has_object("out.h5", "p/alpha"));
    REQUIRE(load("out.h5", "p/red").values[0] == 0x34 &&
            load("out.h5", "p/green").values[0] == 100);
}

TEST(what_is_written_comes_back_in_every_encoding) {
    static const char *const encodings[] = {"binary", "ascii", "binary_compressed"};
    static const char *const columns[] = {"position", "normal", "red", "green", "blue", "id", "v"};
    for (int i = 0; i < TR_COUNT(encodings); i++) {
        RUN("--memory 1M",
            "a: {op: make_points, shape: uniform, count: 12000}\n"
            "p: {op: compute, points: a, crs: 'EPSG:32633', set: {normal: "
            "'float32(normalize(position))', blue: 'uint8(row %% 256)',\n"
            "  red: 'uint8(7)', green: 'uint8(row %% 3)', id: 'row - 9007199254740993', v: '[x / "
            "3, y / 7]'}}\n"
            "h5: {op: write, data: p, file: a.h5}\npcd: {op: write, data: p, file: a.pcd, "
            "encoding: %s}",
            encodings[i]);
        REQUIRE(!*REQUIRE_SUCCESS(read_points("--memory 512K", "file: a.pcd")).err);
        for (int k = 0; k < TR_COUNT(columns); k++)
            REQUIRE_THAT(same_bits(load("a.h5", format("p/%s", columns[k])),
                                   load("out.h5", format("p/%s", columns[k]))),
                         "%s in %s", columns[k], encodings[i]);
        REQUIRE_TEXT(load_text_attribute("out.h5", "p", "crs"), "EPSG:32633");

        write_text("empty.csv", "x,y\n");
        RUN("",
            "p: {op: read_points, file: empty.csv}\nout: {op: write, data: p, file: a.pcd, "
            "encoding: %s}",
            encodings[i]);
        REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: a.pcd")).err, "holds no points");
    }
    REQUIRE_FAILURE(run("", "p: {op: make_points, at: [[1, 2]]}\nout: {op: write, data: p, file: "
                            "a.ply, encoding: ascii}"),
                    2, "only .pcd");
}

TEST(a_file_that_contradicts_itself_is_refused) {
    static const char *const cases[][2] = {
        {HEADER("FIELDS x y\n", 3, "ascii") "1 2\n3 4\n", "ends before its 3 points"},
        {HEADER("FIELDS x y\n", 1, "ascii") "1 2\n3 4\n", "more rows than"},
        {HEADER("FIELDS x y\n", 1, "ascii") "1 2 3\n", "more values than"},
        {HEADER("FIELDS x y\n", 4000000000, "binary") "12345678", "claims 4000000000 points"},
        {HEADER("FIELDS x y\nSIZE 4\n", 1, "ascii"), "an entry for each"},
        {HEADER("FIELDS x y\nSIZE 4 2\n", 1, "ascii"), "make no number"},
        {HEADER("FIELDS x y\nCOUNT 1 99999\n", 1, "ascii"), "limited to 16384 values"},
        {HEADER("FIELDS x y\n", 1, "zip"), "not 'zip'"},
        {"FIELDS x y\nWIDTH 2\nHEIGHT 2\nPOINTS 3\nDATA ascii\n", "WIDTH times HEIGHT is 4"},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        write_text("input", "%s", cases[i][0]);
        REQUIRE_FAILURE(read_points("", "file: input"), 1, cases[i][1]);
    }
    store_pcd(HEADER("FIELDS x y\n", 500000000, "binary_compressed"),
              (uint32_t[]){4, 4000000000, 0}, 12);
    REQUIRE_FAILURE(read_points("", "file: input"), 1, "cannot be the 500000000 points");
    store_pcd(HEADER("FIELDS x y\n", 1, "binary_compressed"), (uint32_t[]){4, 8, 0xffffffff}, 12);
    REQUIRE_FAILURE(read_points("", "file: input"), 1, "do not decompress");
}
