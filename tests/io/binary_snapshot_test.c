// GADGET's binary formats and Tipsy, written here as their manuals lay them out.
#include <stdio.h>
#include <unistd.h>

#include "tests/harness/stored.h"

typedef struct {
    FILE *stream;
    bool is_big, has_labels, has_cooling;
    int real_bytes;
} writer;

static void put(const writer *out, uint64_t value, int bytes) {
    for (int i = 0; i < bytes; i++)
        fputc((int)(value >> 8 * (out->is_big ? bytes - 1 - i : i) & 255), out->stream);
}

static void put_real(const writer *out, double value, int bytes) {
    uint32_t narrow;
    memcpy(&narrow, &(float){(float)value}, sizeof narrow);
    put(out, bytes == 4 ? narrow : tr_double_bits(value), bytes);
}

static void open_block(const writer *out, const char *label, int bytes) {
    if (out->has_labels) {
        put(out, 8, 4);
        fprintf(out->stream, "%-4s", label);
        put(out, (uint64_t)bytes + 8, 4);
        put(out, 8, 4);
    }
    put(out, (uint64_t)bytes, 4);
}

// Two runs of values that count up.
static void put_block(const writer *out, const char *label, int first, int count, int next,
                      int more) {
    open_block(out, label, (count + more) * out->real_bytes);
    for (int i = 0; i < count + more; i++) {
        const int value = i < count ? first + i : next + i - count;
        if (strcmp(label, "ID") == 0)
            put(out, (uint64_t)value, out->real_bytes);
        else
            put_real(out, value, out->real_bytes);
    }
    put(out, (uint64_t)(count + more) * (uint64_t)out->real_bytes, 4);
}

// Two parts with 3 of gas each, whose masses are stored; the second also has 2 of dark matter.
static void store_gadget(writer out) {
    for (int part = 0; part < 2; part++) {
        const int dark = 2 * part, gas = 3 * part;
        out.stream = fopen(format("snap.%d", part), "wb");
        open_block(&out, "HEAD", 256);
        const long start = ftell(out.stream);
        for (int type = 0; type < 6; type++)
            put(&out, (uint64_t)(type == 0 ? 3 : type == 1 ? dark : 0), 4);
        for (int i = 0; i < 8; i++)
            put_real(&out, i == 1 ? 0.25 : i == 6 ? 0.5 : 0, 8); // masses, time, redshift
        for (int i = 0; i < 10; i++)
            put(&out, ((uint64_t[]){0, 0, 6, 2, 0, 0, 0, 0, out.has_cooling, 2})[i], 4);
        put_real(&out, 50, 8);
        fseek(out.stream, start + 256, SEEK_SET);
        put(&out, 256, 4);
        put_block(&out, "POS", 3 * gas, 9, 18, 3 * dark);
        put_block(&out, "VEL", 100 + 3 * gas, 9, 118, 3 * dark);
        put_block(&out, "ID", gas, 3, 6, dark);
        static const char *const labels[] = {"MASS", "U", "RHO", "NE", "NH", "HSML"};
        for (int i = 0; i < TR_COUNT(labels); i++)
            if (out.has_cooling || *labels[i] != 'N')
                put_block(&out, labels[i], 10 * (i + 1) + gas, 3, 0, 0);
        if (out.has_labels)
            put_block(&out, "BFLD", 3 * gas, 9, 0, 0);
        fclose(out.stream);
    }
}

TEST(gadget_is_read_in_either_format_byte_order_and_precision) {
    for (int form = 0; form < 16; form++) {
        store_gadget((writer){NULL, form & 1, form & 2, form & 4, form & 8 ? 8 : 4});
        REQUIRE(!*REQUIRE_SUCCESS(read_points("", "file: snap.1, particle_type: gas, columns: all"))
                      .err);
        REQUIRE_COUNTING("position", 0, 18);
        REQUIRE_COUNTING("velocity", 100, 18);
        REQUIRE_COUNTING("id", 0, 6);
        REQUIRE_COUNTING("mass", 10, 6);
        REQUIRE_COUNTING("InternalEnergy", 20, 6);
        REQUIRE_COUNTING("density", 30, 6);
        REQUIRE_COUNTING("smoothing_length", 60, 6);
        if (form & 2)
            REQUIRE_COUNTING("BFLD", 0, 18);
    }
}

TEST(gadget_s_types_parts_and_columns_are_chosen_as_in_hdf5) {
    store_gadget((writer){.real_bytes = 4});
    REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: snap.*, particle_type: all")).err,
                 "left out 'density'");
    REQUIRE_COUNTING("position", 0, 24);
    REQUIRE(load("out.h5", "p/mass").values[7] == 0.25 &&
            load("out.h5", "p/particle_type").values[6] == 1);
    REQUIRE_TEXT(tailrace("plan p.yaml --device cpu").out, "box is 50 x 50 x 50");
    REQUIRE_SUCCESS(read_points(
        "", "file: snap.1, particle_type: 0, other_parts: false, columns: [internalenergy]"));
    REQUIRE_COUNTING("internalenergy", 23, 3);
    REQUIRE_COUNTING("smoothing_length", 63, 3);
    REQUIRE_TEXT(REQUIRE_SUCCESS(tailrace("info snap.0")).out, "GADGET format 1");
    REQUIRE_FAILURE(read_points("", "file: snap.0"), 2, "gas (6 points), dark_matter (2 points)");
    REQUIRE_FAILURE(read_points("", "file: snap.0, particle_type: stars"), 2, "choose from gas");
    REQUIRE(truncate("snap.1", 300) == 0);
    REQUIRE_FAILURE(read_points("", "file: snap.0, particle_type: gas"), 1,
                    "snap.1 is a GADGET snapshot, but a block");
    unlink("snap.1");
    REQUIRE_FAILURE(read_points("", "file: snap.0, particle_type: gas"), 1, "snap.1 is missing");
}

// Two particles of each kind. A record's values after the vectors count up from 10.
static void store_tipsy(writer out, bool is_padded) {
    out.stream = fopen("run.001", "wb");
    put_real(&out, 0.5, 8);
    for (int i = 0; i < 5 + is_padded; i++)
        put(&out, ((uint64_t[]){6, 3, 2, 2, 2, 0})[i], 4);
    for (int row = 0; row < 6; row++) {
        put_real(&out, 1 + row, 4);
        for (int k = 0; k < 6; k++)
            put_real(&out, 3 * row + (k < 3 ? k : 97 + k), k < 3 ? out.real_bytes : 4);
        for (int k = 0; k < ((int[]){5, 2, 4})[row / 2]; k++)
            put_real(&out, 10 + k, 4);
    }
    fclose(out.stream);
}

TEST(tipsy_is_read_in_either_byte_order_with_or_without_padding) {
    for (int form = 0; form < 8; form++) {
        store_tipsy((writer){NULL, form & 1, .real_bytes = form & 2 ? 8 : 4}, form & 4);
        REQUIRE_SUCCESS(read_points("", "file: run.001, particle_type: all"));
        REQUIRE_COUNTING("position", 0, 18);
        REQUIRE_COUNTING("velocity", 100, 18);
        REQUIRE_COUNTING("mass", 1, 6);
    }
    REQUIRE_SUCCESS(read_points("", "file: run.001, particle_type: stars, columns: all"));
    REQUIRE(load("out.h5", "p/formation_time").values[1] == 11 &&
            load("out.h5", "p/potential").values[0] == 13);
    REQUIRE(!*REQUIRE_SUCCESS(
                  read_points("", "file: run.001, particle_type: gas, columns: [temperature]"))
                  .err);
    REQUIRE_EQUAL(load("out.h5", "p/temperature").values[1], 11);
    REQUIRE_NEAR(load("out.h5", "p/smoothing_length").values[1], 2.5 * cbrt(3 * 0.2 / (4 * M_PI)),
                 1e-14);
    REQUIRE(truncate("run.001", 280) == 0);
    REQUIRE_FAILURE(read_points("", "file: run.001, particle_type: gas"), 1, "cut short");
}
