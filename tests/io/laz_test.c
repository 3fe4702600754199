// That the codec is LAZ, and not just its own inverse, is shown here by files from LASzip and
// laz-rs, and at length in tests/interop.
#include <stdio.h>
#include <sys/stat.h>

#include "io/laz/chunk.h"
#include "io/laz/container.h"
#include "tests/harness/harness.h"

static outcome convert(const char *flags, const char *from, const char *to) {
    return run(flags, "p: {op: read_points, file: %s}\nout: {op: write, data: p, file: %s}", from,
               to);
}

static uint8_t *read_all(const char *path, size_t *size) {
    struct stat found;
    REQUIRE(stat(path, &found) == 0);
    uint8_t *bytes = allocate(found.st_size, 1);
    FILE *file = fopen(path, "rb");
    *size = fread(bytes, 1, (size_t)found.st_size, file);
    fclose(file);
    return bytes;
}

// Each byte keeps its value from the point before, but for one time in `rarity`.
static uint8_t *make_points(int64_t count, int bytes, int rarity) {
    uint8_t *points = allocate(count, (size_t)bytes);
    for (int64_t i = 0; i < count * bytes; i++)
        points[i] =
            i < bytes || random_below(rarity) == 0 ? (uint8_t)random_below(256) : points[i - bytes];
    return points;
}

TEST(any_bytes_come_back_in_every_format) {
    static const int formats[][2] = {{0, 20}, {1, 29}, {2, 26}, {3, 37},
                                     {6, 30}, {6, 32}, {7, 37}, {8, 41}};
    for (int i = 0; i < 4 * TR_COUNT(formats); i++) {
        const int bytes = formats[i / 4][1], count = i % 4 == 3 ? 1 : 3000;
        uint8_t *points = make_points(count, bytes, (int[]){1, 20, 5000, 1}[i % 4]);
        tr_laz_codec codec = tr_laz_codec_for(formats[i / 4][0], bytes);
        REQUIRE_OK(tr_laz_codec_allocate(&test_arena, &codec, &test_error));
        uint8_t *chunk = allocate(tr_laz_chunk_bound(&codec, count), 1),
                *back = allocate(count, (size_t)bytes);
        const uint8_t *all = memset(allocate(bytes, 1), 1, (size_t)bytes);
        const int64_t size = tr_laz_encode_chunk(&codec, points, count, chunk);
        REQUIRE(tr_laz_open_chunk(&codec, chunk, size, count, all) &&
                tr_laz_decode(&codec, back, count));
        REQUIRE_THAT(memcmp(points, back, (size_t)(count * bytes)) == 0, "case %d", i);
        REQUIRE(count == 1 || !tr_laz_open_chunk(&codec, chunk, size - 1, count, all) ||
                !tr_laz_decode(&codec, back, count));
    }
}

// laz-rs compressed each seed from its LAS twin.
TEST(what_another_program_compressed_equals_its_source) {
    static const char *const names[] = {"format_3", "format_8"};
    for (int i = 0; i < TR_COUNT(names); i++) {
        REQUIRE_SUCCESS(
            convert("", project_file(format("tests/fuzz/seeds/laz/%s", names[i])), "a.csv"));
        REQUIRE_SUCCESS(
            convert("", project_file(format("tests/fuzz/seeds/las/%s", names[i])), "b.csv"));
        REQUIRE(strlen(read_text("a.csv")) > 1000 &&
                strcmp(read_text("a.csv"), read_text("b.csv")) == 0);
    }
}

TEST(real_surveys_fill_the_bounds_in_their_headers) {
    static const char *const names[] = {"simple.laz", "simple.copc.laz", "autzen_trim.laz",
                                        "1_4_w_evlr.laz"};
    for (int i = 0; i < TR_COUNT(names); i++) {
        const char *path = real_file(format("points/%s", names[i]));
        size_t size;
        const tr_las_header *header = (const void *)read_all(path, &size);
        REQUIRE_SUCCESS(convert("", path, "a.h5"));
        const array positions = load("a.h5", "p/position");
        for (int axis = 0; axis < 3; axis++) {
            double high = -INFINITY, low = INFINITY;
            for (int64_t k = axis; k < positions.count; k += 3) {
                high = fmax(high, positions.values[k]);
                low = fmin(low, positions.values[k]);
            }
            REQUIRE_NEAR(high, header->bounds[axis][0], header->scale[axis]);
            REQUIRE_NEAR(low, header->bounds[axis][1], header->scale[axis]);
        }
    }
}

static void make_survey(int count) {
    RUN("",
        "p: {op: make_points, shape: terrain, count: %d}\n"
        "las: {op: write, data: p, file: a.las}\nlaz: {op: write, data: p, file: a.laz}",
        count);
}

TEST(batches_may_start_and_end_within_chunks) {
    make_survey(120001);
    REQUIRE_SUCCESS(convert("", "a.las", "las.h5"));
    static const char *const flags[] = {"", "--threads 3", "--memory 2M",
                                        "--memory 8M --threads 3"};
    for (int i = 0; i < TR_COUNT(flags); i++) {
        REQUIRE_SUCCESS(convert(flags[i], "a.laz", "laz.h5"));
        REQUIRE(same_bits(load("las.h5", "p/position"), load("laz.h5", "p/position")));
    }
}

TEST(a_survey_may_have_no_points) {
    write_text("a.csv", "x,y,z\n");
    REQUIRE_SUCCESS(convert("", "a.csv", "a.laz"));
    REQUIRE_EQUAL(figure(REQUIRE_SUCCESS(convert("", "a.laz", "a.h5")), "p", "rows_out"), 0);
}

TEST(other_versions_and_damage_are_refused_by_name) {
    enum { RECORD = 375 + 54, ITEM = RECORD + 34, POINTS = ITEM + 6, CHUNK = POINTS + 8 };
    static const struct {
        int offset;
        uint8_t value;
        const char *message;
    } cases[] = {
        {ITEM + 4, 4, "version 4 of LAZ's POINT14"},
        {ITEM, 6, "does not match its point format"},
        {RECORD, 2, "compressor 2"},
        {RECORD + 13, 0, "counts 1000 points, but its chunks hold 80"},
        {POINTS + 5, 1, "no table of chunks"},
        {CHUNK + 30, 0, "points 0 to 999 does not decode"},
        {CHUNK + 500, 0x55, "points 0 to 999 does not decode"},
    };
    make_survey(1000);
    for (int i = 0; i < TR_COUNT(cases); i++) {
        size_t size;
        uint8_t *file = read_all("a.laz", &size);
        file[cases[i].offset] = cases[i].value;
        write_bytes("b.laz", file, size);
        REQUIRE_FAILURE(convert("", "b.laz", "b.h5"), 1, cases[i].message);
    }
}
