// Clustering whose cells do not fit in memory. cluster_property_test.c checks the same paths
// against brute force; here they meet clouds that are large enough to take the routes for sparse
// cells.
#include <dirent.h>
#include <stdio.h>

#include "tests/devices/disguise.h"
#include "tests/harness/harness.h"

enum { ROWS = 60000 };

// About two rows to a cell of size 1. In scan order the cloud drifts far from where it starts.
static void save_cloud(bool is_in_scan_order) {
    float *positions = allocate(3 * ROWS, sizeof *positions),
          *values = allocate(ROWS, sizeof *values);
    for (int i = 0; i < ROWS; i++) {
        const double along = is_in_scan_order ? (double)i / ROWS : random_between(0, 1);
        positions[3 * i] = (float)random_between(0, 10);
        positions[3 * i + 1] = (float)(3000 * along + (is_in_scan_order && i > ROWS / 2 ? 1e5 : 0));
        positions[3 * i + 2] = i % 9973 == 0 ? 1e9f : (float)random_between(0, 1.2);
        values[i] = (float)random_between(0, 1);
    }
    remove("in.h5");
    save("in.h5", "position", TR_FLOAT32, ROWS, 3, positions);
    save("in.h5", "value", TR_FLOAT32, ROWS, 0, values);
}

static outcome thin(const char *flags, const char *columns, const char *keys, const char *file) {
    return run(flags,
               "p: {op: read_points, file: in.h5, dataset: position, columns: %s}\n"
               "c: {op: cluster, points: p, cell_size: 1%s}\nout: {op: write, data: c, file: %s}",
               columns, keys, file);
}

static int count_entries(const char *folder) {
    DIR *listing = opendir(folder);
    int count = 0;
    REQUIRE(listing);
    for (const struct dirent *entry; (entry = readdir(listing));)
        count += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
    closedir(listing);
    return count;
}

TEST_ON_DEVICES(a_result_beyond_the_budget_has_the_same_bits_and_leaves_no_file) {
    static const char *const settings[][2] = {
        {"none", ""}, {"all", ""}, {"all", ", adapt: true, keep: nearest"}};
    REQUIRE_SUCCESS(shell("mkdir scratch"));
    for (int is_in_scan_order = 0; is_in_scan_order < 2; is_in_scan_order++) {
        save_cloud(is_in_scan_order);
        for (int i = 0; i < TR_COUNT(settings); i++) {
            const outcome ample =
                REQUIRE_SUCCESS(thin("", settings[i][0], settings[i][1], "ample.h5"));
            const outcome tight = REQUIRE_SUCCESS(
                thin("--memory 1M --scratch scratch", settings[i][0], settings[i][1], "tight.h5"));
            REQUIRE(figure(ample, NULL, "spilled_bytes") == 0 &&
                    figure(tight, NULL, "spilled_bytes") > 0);
            REQUIRE_EQUAL(figure(tight, "c", "fullest"), figure(ample, "c", "fullest"));
            static const char *const names[] = {"c/position", "c/count", "c/cell", "c/value"};
            for (int k = 0; k < TR_COUNT(names) - (i == 0); k++)
                REQUIRE_THAT(same_bits(load("ample.h5", names[k]), load("tight.h5", names[k])),
                             "%s differs", names[k]);
        }
    }
    REQUIRE_EQUAL(count_entries("scratch"), 0);
}

TEST(a_full_or_missing_scratch_folder_is_a_clear_error) {
    save_cloud(false);
    REQUIRE_FAILURE(thin("--scratch nowhere", "all", "", "out.h5"), 2,
                    "cannot make scratch files in nowhere");
    REQUIRE_FAILURE(
        shell("ulimit -f 200; tailrace run p.yaml --device cpu --memory 1M --scratch ."), 1,
        "the scratch folder . is full");
    REQUIRE(!file_exists("out.h5"));
}

TEST(a_device_without_float64_or_wide_atomics_gives_the_same_bits) {
    static const char *const names[] = {"c/position", "c/count", "c/cell", "c/value"};
    save_cloud(false);
    for (int has_columns = 0; has_columns < 2; has_columns++) {
        REQUIRE_SUCCESS(
            thin("", has_columns ? "all" : "none", ", origin: [-0.3, 7e3, 0.1]", "cpu.h5"));
        const outcome result = REQUIRE_SUCCESS(shell(
            "TEST_GPU='no-fp64 no-atomics64' " DISGUISED
            "tailrace run p.yaml --json --device opencl --no-fallback --set out.file=gpu.h5"));
        REQUIRE(figure(result, "c", "launches") > 0);
        for (int k = 0; k < TR_COUNT(names) - !has_columns; k++)
            REQUIRE_THAT(same_bits(load("cpu.h5", names[k]), load("gpu.h5", names[k])),
                         "%s differs", names[k]);
    }
}

TEST(cells_stay_on_the_device_for_the_next_stage) {
    const outcome result =
        RUN("--device opencl", "p: {op: make_points, shape: terrain, count: 200000}\n"
                               "c: {op: cluster, points: p, cell_size: 3}\nd: {op: select, points: "
                               "c, where: {count: [2, null]}}");
    REQUIRE(figure(result, "c", "rows_out") > 50000);
    REQUIRE(figure(result, "c", "bytes_from_device") < 30000 &&
            figure(result, "d", "bytes_to_device") == 0);
}
