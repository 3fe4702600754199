// Snapshots and trajectories.
#include <stdio.h>
#include <unistd.h>

#include "tests/harness/stored.h"

static void store_list(const char *file, const char *dataset, int rows, double first) {
    store(file, dataset, (storage){.rank = 1, {rows}}, counting(first, rows));
}

static void store_type(const char *file, int type, int rows, int first) {
    store(file, format("PartType%d/Coordinates", type),
          (storage){H5T_IEEE_F32LE, 2, .shape = {rows, 3}}, counting(3 * first, 3 * rows));
    store(file, format("PartType%d/ParticleIDs", type),
          (storage){H5T_STD_U64LE, 1, .shape = {rows}}, counting(first, rows));
}

// Five gas particles in each of three parts, and two stars in the second.
static void store_parts(const char *stem, double time) {
    for (int part = 0; part < 3; part++) {
        const char *file = format("%s.%d.hdf5", stem, part);
        store_type(file, 0, 5, 5 * part);
        store_list(file, "PartType0/Masses", 5, 100 + 5 * part);
        store_list(file, "PartType0/InternalEnergy", 5, 5 * part);
        if (part == 1)
            store_type(file, 4, 2, 15);
        SET_NUMBERS(file, "Header", "NumPart_ThisFile", 5, 0, 0, 0, part == 1 ? 2 : 0, 0);
        SET_NUMBERS(file, "Header", "NumPart_Total", 15, 0, 0, 0, 2, 0);
        SET_NUMBERS(file, "Header", "MassTable", 0, 0, 0, 0, 0.25, 0);
        SET_NUMBERS(file, "Header", "NumFilesPerSnapshot", 3);
        SET_NUMBERS(file, "Header", "Time", time);
    }
}

static void store_gas(const char *file) {
    store_type(file, 0, 4, 0);
    SET_NUMBERS(file, "Header", "NumPart_ThisFile", 4);
    SET_NUMBERS(file, "Header", "BoxSize", 8);
}

static const char *remarks(const char *keys) {
    REQUIRE_SUCCESS(read_points("", "%s", keys));
    return tailrace("plan p.yaml --device cpu").out;
}

TEST(any_part_brings_all_the_others_once) {
    static const char *const files[] = {"snap.0.hdf5", "snap.2.hdf5", "snap.*.hdf5",
                                        "[snap.1.hdf5, ./snap.0.hdf5, snap.1.hdf5]"};
    store_parts("snap", 1);
    for (int i = 0; i < TR_COUNT(files); i++) {
        REQUIRE_SUCCESS(read_points("", "file: %s, particle_type: gas", files[i]));
        REQUIRE_COUNTING("position", 0, 45);
        REQUIRE_COUNTING("mass", 100, 15);
        REQUIRE(!has_object("out.h5", "p/InternalEnergy"));
    }
    REQUIRE_SUCCESS(read_points("", "file: snap.0.hdf5, dataset: PartType4/Coordinates"));
    REQUIRE_COUNTING("id", 15, 2);
    REQUIRE_EQUAL(load("out.h5", "p/mass").values[1], 0.25);
    REQUIRE_SUCCESS(read_points("", "file: snap.0.hdf5, dataset: PartType0/InternalEnergy"));
    REQUIRE_COUNTING("position", 0, 15);
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, dataset: PartType0/Coordinate"), 2,
                    "did you mean 'Coordinates'?");
}

TEST(a_missing_part_is_an_error_unless_the_parts_are_chosen) {
    store_parts("snap", 1);
    unlink("snap.2.hdf5");
    REQUIRE_FAILURE(read_points("", "file: snap.*.hdf5, particle_type: 4"), 1,
                    "snap.2.hdf5 is missing");
    REQUIRE_SUCCESS(read_points("", "file: snap.1.hdf5, particle_type: 0, other_parts: false"));
    REQUIRE_COUNTING("id", 5, 5);
    REQUIRE_TEXT(REQUIRE_SUCCESS(tailrace("info snap.1.hdf5")).out, "other_parts: false\n");
    link("snap.0.hdf5", "renamed.hdf5");
    REQUIRE_FAILURE(read_points("", "file: renamed.hdf5, particle_type: 0"), 1, "one of 3 parts");
}

TEST(a_joined_snapshot_is_whole_whatever_number_of_files_it_states) {
    store_gas("joined.hdf5");
    SET_NUMBERS("joined.hdf5", "Header", "NumFilesPerSnapshot", 8);
    SET_NUMBERS("joined.hdf5", "Header", "NumPart_Total", 4);
    REQUIRE_SUCCESS(read_points("", "file: joined.hdf5"));
    REQUIRE_COUNTING("id", 0, 4);
}

TEST(a_cut_out_needs_no_header) {
    store_type("cut.hdf5", 4, 3, 0);
    REQUIRE_SUCCESS(read_points("", "file: cut.hdf5, particle_type: stars"));
    REQUIRE_COUNTING("id", 0, 3);
}

TEST(several_types_share_their_columns_and_are_labelled) {
    store_parts("snap", 1);
    for (int i = 0; i < 2; i++) {
        REQUIRE_SUCCESS(
            read_points("", "file: snap.0.hdf5, particle_type: %s", i ? "all" : "[0, stars]"));
        REQUIRE_COUNTING("id", 0, 17);
        const array types = load("out.h5", "p/particle_type"), masses = load("out.h5", "p/mass");
        REQUIRE(types.type == TR_UINT8 && types.values[14] == 0 && types.values[15] == 4);
        REQUIRE(masses.values[14] == 114 && masses.values[16] == 0.25);
    }
}

TEST(a_wrong_or_missing_type_is_answered_with_those_that_exist) {
    store_parts("snap", 1);
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5"), 2, "gas (15 points), stars (2 points)");
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, particle_type: 1"), 2,
                    "choose from gas, stars");
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, particle_type: stras"), 2,
                    "did you mean 'stars'?");
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, particle_type: [gas, 0]"), 2,
                    "listed twice");
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, particle_type: 0, dataset: PartType4"), 2,
                    "keep one");
    REQUIRE_FAILURE(read_points("", "file: snap.0.hdf5, particle_type: 0, columns: density"), 2,
                    "no column 'density'");
}

TEST(a_series_of_snapshots_in_parts_has_a_frame_for_each_snapshot) {
    store_parts("snap_9", 0.5);
    store_parts("snap_10", 1.5);
    REQUIRE_SUCCESS(
        read_points("", "series: snap_*.hdf5, particle_type: gas, columns: [InternalEnergy]"));
    REQUIRE_COUNTING("time", 0.5, 2);
    REQUIRE_COUNTING("frames/000001/InternalEnergy", 0, 15);
}

TEST(a_mass_table_of_any_length_stands_in_for_masses) {
    static const int lengths[] = {1, 2, 6, 7};
    for (int i = 0; i < TR_COUNT(lengths); i++) {
        const char *file = format("%d.hdf5", i);
        double counts[7] = {0};
        counts[lengths[i] - 1] = 3;
        store_type(file, lengths[i] - 1, 3, 0);
        set_numbers(file, "Header", "NumPart_ThisFile", lengths[i], counts);
        set_numbers(file, "Header", "MassTable", lengths[i], counting(0.1, 7));
        REQUIRE_SUCCESS(read_points("", "file: %s", file));
        REQUIRE_EQUAL(load("out.h5", "p/mass").values[2], 0.1 + (lengths[i] - 1));
    }
}

TEST(a_header_that_disagrees_with_the_data_is_never_passed_over) {
    store_gas("a.hdf5");
    SET_NUMBERS("a.hdf5", "Header", "NumPart_ThisFile", 40, 9);
    SET_NUMBERS("a.hdf5", "Header", "NumPart_Total", 40, 9);
    REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: a.hdf5")).out, "claims 40 particles");
    REQUIRE_FAILURE(read_points("", "file: a.hdf5, particle_type: 1"), 1, "claims 9 particles");
    SET_NUMBERS("a.hdf5", "Header", "NumPart_ThisFile", 1e12);
    REQUIRE_FAILURE(read_points("", "file: a.hdf5"), 1, "a.hdf5 claims 1000000000000");
}

TEST(the_box_follows_each_codes_own_options) {
    store_gas("arepo.hdf5");
    SET_NUMBERS("arepo.hdf5", "Config", "LONG_X", 3);
    set_text("arepo.hdf5", "Config", "LONG_Y", "0.5");
    SET_NUMBERS("arepo.hdf5", "Config", "REFLECTIVE_Z", 1);
    SET_NUMBERS("arepo.hdf5", "Parameters", "PeriodicBoundariesOn", 0);
    REQUIRE_TEXT(remarks("file: arepo.hdf5"), "box is 24 x 4 x 0");
    REQUIRE(!strstr(remarks("file: arepo.hdf5, periodic: false"), "box is"));

    store_gas("gadget4.hdf5");
    set_text("gadget4.hdf5", "Header", "Git_commit", "unknown");
    SET_NUMBERS("gadget4.hdf5", "Config", "LONG_Z_BITS", 2);
    REQUIRE(!strstr(remarks("file: gadget4.hdf5"), "box is"));
    set_text("gadget4.hdf5", "Config", "PERIODIC", "");
    REQUIRE_TEXT(remarks("file: gadget4.hdf5"), "box is 8 x 8 x 2");

    store_gas("swift.hdf5");
    SET_NUMBERS("swift.hdf5", "Header", "BoxSize", 1, 2, 3);
    REQUIRE_TEXT(remarks("file: swift.hdf5"), "box is 1 x 2 x 3");
    set_text("swift.hdf5", "Parameters", "InitialConditions:periodic", "0");
    REQUIRE(!strstr(remarks("file: swift.hdf5"), "box is"));
}

TEST_ON_DEVICES(the_box_of_a_snapshot_joins_neighbours_across_its_faces) {
    store("a.hdf5", "PartType1/Coordinates", (storage){.rank = 2, {3, 3}},
          (double[]){0.01, 0.5, 0.5, 0.99, 0.5, 0.5, 1.0005, 0.52, 0.5});
    SET_NUMBERS("a.hdf5", "Header", "BoxSize", 1);
    for (int is_open = 0; is_open < 2; is_open++) {
        RUN("",
            "all: {op: read_points, file: a.hdf5, periodic: %s}\n"
            "p: {op: find_groups, points: all, distance: 0.023, min_size: 2}\n"
            "out: {op: write, data: p, file: out.h5}",
            is_open ? "false" : "true");
        const array groups = load("out.h5", "p/group");
        REQUIRE(groups.values[0] == -is_open && groups.values[1] == 0 && groups.values[2] == 0);
        REQUIRE_EQUAL(load("out.h5", "p/position").values[6], 1.0005);
    }
}

TEST(a_smoothing_length_is_the_support_radius_of_the_files_kernel) {
    store_gas("swift.hdf5");
    store_list("swift.hdf5", "PartType0/SmoothingLengths", 4, 1);
    store_list("swift.hdf5", "PartType0/Densities", 4, 7);
    set_text("swift.hdf5", "HydroScheme", "Kernel function", "Quintic spline (M6)");
    REQUIRE_TEXT(remarks("file: swift.hdf5"), "the stored value times 2.195775");
    REQUIRE_EQUAL(load("out.h5", "p/smoothing_length").values[1], 2 * 2.195775);
    REQUIRE_TEXT(load_text_attribute("out.h5", "p", "sph_kernel"), "quintic");
    REQUIRE_COUNTING("density", 7, 4);
    set_text("swift.hdf5", "HydroScheme", "Kernel function", "Unheard of");
    REQUIRE_TEXT(read_points("", "file: swift.hdf5").out, "left out 'smoothing_length'");
    SET_NUMBERS("swift.hdf5", "HydroScheme", "Kernel gamma", 1.5);
    REQUIRE_SUCCESS(
        read_points("", "file: swift.hdf5, columns: [smoothing_length, SmoothingLengths]"));
    REQUIRE_EQUAL(load("out.h5", "p/smoothing_length").values[1], 3);
    REQUIRE_COUNTING("SmoothingLengths", 1, 4);

    store_gas("gizmo.hdf5");
    store_list("gizmo.hdf5", "PartType0/SmoothingLength", 4, 1);
    SET_NUMBERS("gizmo.hdf5", "Header", "Kernel_Function_ID", 6);
    REQUIRE_TEXT(remarks("file: gizmo.hdf5"), "GIZMO");
    REQUIRE_TEXT(load_text_attribute("out.h5", "p", "sph_kernel"), "wendland_c2");
    REQUIRE_COUNTING("smoothing_length", 1, 4);
}

TEST(h5part_steps_come_in_numeric_order_and_may_differ_in_size) {
    for (int step = 0; step < 2; step++)
        for (int axis = 0; axis < 3; axis++)
            store_list("a.h5part",
                       format("Step#%d/%s", 10 - step, (const char *[]){"x", "y", "px"}[axis]),
                       1 + step, 10 * step + axis);
    SET_NUMBERS("a.h5part", "Step#8", "unrelated", 0);
    REQUIRE_SUCCESS(read_points("", "file: a.h5part"));
    REQUIRE_COUNTING("time", 8, 3);
    REQUIRE_COUNTING("frames/000000/position", 0, 0);
    REQUIRE_COUNTING("frames/000001/px", 12, 2);
    REQUIRE_COUNTING("frames/000002/position", 0, 2);
    for (int step = 8; step <= 10; step++)
        SET_NUMBERS("a.h5part", format("Step#%d", step), "TIME", step - 0.5);
    REQUIRE_SUCCESS(read_points("", "series: a.h5part, dataset: [y, px]"));
    REQUIRE_COUNTING("time", 7.5, 3);
    REQUIRE_COUNTING("frames/000002/position", 1, 2);
    REQUIRE_SUCCESS(read_points("", "file: a.h5part, dataset: 'Step#10'"));
    REQUIRE_COUNTING("position", 0, 2);
}

TEST(a_record_that_only_some_steps_have_is_left_out) {
    for (int step = 0; step < 2; step++) {
        store_list("a.h5part", format("Step#%d/Coords_0", step), 1, 0);
        store_list("a.h5part", format("Step#%d/Coords_1", step), 1, 1);
        store_list("a.h5part", format("Step#%d/weight", step), 1, 7 + step);
    }
    store_list("a.h5part", "Step#0/density", 1, 5);
    store_list("a.h5part", "Step#2/Block/E", 4, 0);
    REQUIRE_TEXT(REQUIRE_SUCCESS(read_points("", "file: a.h5part")).err, "left out 'density'");
    REQUIRE_COUNTING("frames/000000/weight", 7, 1);
    REQUIRE_COUNTING("frames/000001/position", 0, 2);
    REQUIRE_COUNTING("frames/000002/position", 0, 0);
    REQUIRE(!has_object("out.h5", "p/frames/000000/density"));
}

TEST(a_bare_netcdf_dimension_is_no_column) {
    store("a.nc", "position", (storage){.rank = 2, {4, 3}}, counting(0, 12));
    store_list("a.nc", "n", 4, 0);
    set_text("a.nc", "n", "NAME", "This is a netCDF dimension but not a netCDF variable.   4");
    REQUIRE_SUCCESS(read_points("", "file: a.nc"));
    REQUIRE(!has_object("out.h5", "p/n"));
}

TEST(h5md_carries_what_is_fixed_or_sampled_with_the_positions) {
    const char *file = "a.h5md";
    SET_NUMBERS(file, "h5md", "version", 1, 1);
    store(file, "particles/beads/position/value", (storage){.rank = 3, {3, 5, 1}}, counting(0, 15));
    store_list(file, "particles/beads/position/step", 3, 0);
    store(file, "particles/beads/position/time", (storage){0}, &(double){1});
    SET_NUMBERS(file, "particles/beads/position/time", "offset", 0.25);
    store_list(file, "particles/beads/mass", 5, 20);
    for (int late = 0; late < 2; late++) {
        const char *element = late ? "particles/beads/force" : "particles/beads/charge";
        store(file, format("%s/value", element), (storage){.rank = 2, {3, 5}}, counting(50, 15));
        store_list(file, format("%s/step", element), 3, late);
    }
    store_list(file, "particles/beads/box/edges", 1, 6);
    set_text(file, "particles/beads/box", "boundary", "periodic");
    REQUIRE_TEXT(remarks("file: a.h5md"), "box is 6 x 0 x 0");
    REQUIRE_COUNTING("time", 0.25, 3);
    REQUIRE_COUNTING("frames/000002/position", 10, 5);
    REQUIRE_COUNTING("frames/000002/mass", 20, 5);
    REQUIRE_COUNTING("frames/000001/charge", 55, 5);
    REQUIRE(!has_object("out.h5", "p/frames/000000/force"));
    REQUIRE_FAILURE(read_points("", "file: a.h5md, columns: force"), 2, "row for row");
    REQUIRE_SUCCESS(
        read_points("", "file: a.h5md, dataset: particles/beads/position/value, frame: 1"));
    REQUIRE_COUNTING("position", 5, 5);
    REQUIRE_FAILURE(read_points("", "file: a.h5md, particle_type: bead"), 2,
                    "did you mean 'beads'?");
}

static void store_species(const char *file, const char *species) {
    store_list(file, format("%s/position/x", species), 4, 0.5);
    SET_NUMBERS(file, format("%s/position/x", species), "unitSI", 0.25);
    store(file, format("%s/positionOffset/x", species), (storage){H5T_STD_I32LE, 1, .shape = {4}},
          counting(10, 4));
    SET_NUMBERS(file, format("%s/positionOffset/x", species), "unitSI", 0.75);
    SET_NUMBERS(file, format("%s/position/z", species), "value", 2);
    SET_NUMBERS(file, format("%s/positionOffset/z", species), "value", 40);
    SET_NUMBERS(file, format("%s/charge", species), "value", -1);
    store_list(file, format("%s/weighting", species), 4, 9);
}

TEST(openpmd_positions_are_in_metres_with_their_offsets) {
    for (int i = 0; i < 2; i++) {
        const char *file = format("data%d.h5", i), *iteration = format("data/%d", 100 * i);
        set_text(file, "/", "openPMD", "1.1.0");
        set_text(file, "/", "basePath", "/data/%T/");
        set_text(file, "/", "particlesPath", "species/");
        store_species(file, format("%s/species/electrons", iteration));
        SET_NUMBERS(file, iteration, "time", 6 + 2 * i);
        SET_NUMBERS(file, iteration, "timeUnitSI", 0.5);
    }
    store_species("data1.h5", "data/100/species/ions");
    REQUIRE_FAILURE(read_points("", "file: data1.h5"), 2, "electrons (4 points), ions (4 points)");
    REQUIRE_SUCCESS(read_points("", "series: data*.h5, particle_type: ions"));
    REQUIRE_COUNTING("time", 3, 2);
    REQUIRE_COUNTING("frames/000000/position", 0, 0);
    REQUIRE_COUNTING("frames/000001/weighting", 9, 4);
    REQUIRE_EQUAL(load("out.h5", "p/frames/000001/charge").values[3], -1);
    static const char *const keys[] = {"", "dataset: data/0/species/electrons/position"};
    for (int i = 0; i < TR_COUNT(keys); i++) {
        REQUIRE_SUCCESS(read_points("", "file: data0.h5, %s", keys[i]));
        const array points = load("out.h5", "p/position");
        REQUIRE(points.shape[1] == 2 && !has_object("out.h5", "p/positionOffset"));
        REQUIRE(points.values[6] == 3.5 * 0.25 + 13 * 0.75 && points.values[7] == 42);
    }
}

static const char *warnings(const char *keys) {
    return REQUIRE_SUCCESS(read_points("", "%s", keys)).err;
}

TEST(mass_and_smoothing_length_come_along_with_listed_columns) {
    static const char *const lists[] = {"[Temperature]", "[Masses, SmoothingLength, Temperature]",
                                        "{Temperature: temperature}"};
    store_gas("a.hdf5");
    store_list("a.hdf5", "PartType0/Masses", 4, 10);
    store_list("a.hdf5", "PartType0/SmoothingLength", 4, 20);
    store_list("a.hdf5", "PartType0/Temperature", 4, 30);
    for (int i = 0; i < TR_COUNT(lists); i++) {
        REQUIRE(!*warnings(format("file: a.hdf5, columns: %s", lists[i])));
        REQUIRE_COUNTING("mass", 10, 4);
        REQUIRE_COUNTING("smoothing_length", 20, 4);
        REQUIRE(!has_object("out.h5", "p/id"));
    }
    rename("out.h5", "result.h5");
    warnings("file: result.h5, columns: [Temperature]");
    REQUIRE_COUNTING("mass", 10, 4);
    warnings("file: a.hdf5, columns: {m: mass}");
    REQUIRE(has_object("out.h5", "p/m") && !has_object("out.h5", "p/mass"));
    warnings("file: a.hdf5, columns: none");
    REQUIRE(!has_object("out.h5", "p/mass"));
}

TEST(gas_whose_density_was_never_set_stays_a_point) {
    store_gas("a.hdf5");
    store_list("a.hdf5", "PartType0/Masses", 4, 10);
    store("a.hdf5", "PartType0/Density", (storage){.rank = 1, {4}}, (double[]){NAN, 6e-42, -1, 1});
    warnings("file: a.hdf5");
    const double *lengths = load("out.h5", "p/smoothing_length").values;
    REQUIRE(lengths[0] == 0 && lengths[1] == 0 && lengths[2] == 0 && lengths[3] > 0);
}

TEST(gas_gets_a_radius_from_gizmo_s_record_or_from_its_cells) {
    store_gas("cells.hdf5");
    store_list("cells.hdf5", "PartType0/Masses", 4, 10);
    store_list("cells.hdf5", "PartType0/Density", 4, 0);
    for (int dimensions = 3; dimensions >= 2; dimensions--) {
        REQUIRE(!*warnings("file: cells.hdf5"));
        const array lengths = load("out.h5", "p/smoothing_length");
        REQUIRE_EQUAL(lengths.values[0], 0); // for want of a density
        for (int i = 1; i < 4; i++) {
            const double r = lengths.values[i] / 2.5;
            REQUIRE_NEAR(M_PI * r * r * (dimensions == 3 ? 4 * r / 3 : 1), (10.0 + i) / i, 1e-12);
        }
        REQUIRE_COUNTING("density", 0, 4);
        if (dimensions == 3)
            set_text("cells.hdf5", "Config", "TWODIMS", "");
    }
    store_list("cells.hdf5", "PartType0/KernelMaxRadius", 4, 2);
    warnings("file: cells.hdf5, columns: all");
    REQUIRE_COUNTING("smoothing_length", 2, 4);
    REQUIRE_COUNTING("KernelMaxRadius", 2, 4);
}

TEST(a_type_with_no_positions_is_passed_over_by_all_and_refused_by_name) {
    for (int part = 0; part < 2; part++) {
        const char *file = format("a.%d.hdf5", part);
        store_type(file, 0, 2, 2 * part);
        if (part == 1)
            store_list(file, "PartType3/ParentID", 5, 0);
        SET_NUMBERS(file, "Header", "NumPart_ThisFile", 2, 0, 0, 5 * part);
        SET_NUMBERS(file, "Header", "NumPart_Total", 4, 0, 0, 5);
        SET_NUMBERS(file, "Header", "NumFilesPerSnapshot", 2);
    }
    for (int part = 0; part < 2; part++) {
        REQUIRE(!*warnings(format("file: a.%d.hdf5, particle_type: all", part)));
        REQUIRE_COUNTING("id", 0, 4);
    }
    REQUIRE_FAILURE(read_points("", "file: a.0.hdf5, particle_type: [0, 3]"), 2,
                    "has no Coordinates");
}

TEST(integer_coordinates_are_fractions_of_the_box) {
    for (int bits = 32; bits <= 64; bits += 32) {
        const char *file = format("a%d.hdf5", bits);
        store(file, "PartType1/IntCoordinates",
              (storage){bits == 32 ? H5T_STD_U32LE : H5T_STD_U64LE, 2, .shape = {1, 3}},
              (double[]){0, ldexp(0.25, bits), ldexp(0.75, bits)});
        SET_NUMBERS(file, "Header", "NumPart_ThisFile", 0, 1);
        REQUIRE_FAILURE(read_points("", "file: %s", file), 1, "no periodic box");
        SET_NUMBERS(file, "Header", "BoxSize", 4.0 / 3);
        REQUIRE(!*warnings(format("file: %s", file)));
        const array position = load("out.h5", "p/position");
        REQUIRE(position.values[0] == 0 && position.values[1] == 1.0 / 3 &&
                position.values[2] == 1);
    }
}

// Two parts of two particles each, and the virtual file that SWIFT writes beside them.
static void store_with_virtual_file(const char *stem, double time) {
    const hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    const hid_t whole = H5Screate_simple(2, (hsize_t[]){4, 3}, NULL),
                piece = H5Screate_simple(2, (hsize_t[]){2, 3}, NULL);
    for (int part = 0; part < 2; part++) {
        const char *file = format("%s.%d.hdf5", stem, part);
        store(file, "PartType0/Coordinates", (storage){.rank = 2, {2, 3}}, counting(6 * part, 6));
        SET_NUMBERS(file, "Header", "NumFilesPerSnapshot", 2);
        SET_NUMBERS(file, "Header", "Time", time);
        H5Sselect_hyperslab(whole, H5S_SELECT_SET, (hsize_t[]){2 * (hsize_t)part, 0}, NULL,
                            (hsize_t[]){2, 3}, NULL);
        H5Pset_virtual(creation, whole, file, "/PartType0/Coordinates", piece);
    }
    H5Sclose(whole);
    H5Sclose(piece);
    store(format("%s.hdf5", stem), "PartType0/Coordinates",
          (storage){.rank = 2, {4, 3}, .creation = creation}, NULL);
    SET_NUMBERS(format("%s.hdf5", stem), "Header", "Time", time);
}

TEST(parts_and_the_virtual_file_that_gathers_them_are_read_once) {
    static const char *const files[] = {"s1*.hdf5", "[s1.hdf5, s1.1.hdf5]", "s1.hdf5"};
    store_with_virtual_file("s1", 1);
    store_with_virtual_file("s2", 2);
    for (int i = 0; i < TR_COUNT(files); i++) {
        REQUIRE(!*warnings(format("file: %s", files[i])));
        REQUIRE_COUNTING("position", 0, 12);
    }
    REQUIRE(!*warnings("series: s*.hdf5"));
    REQUIRE_COUNTING("time", 1, 2);
    REQUIRE_COUNTING("frames/000001/position", 0, 12);
    REQUIRE_TEXT(warnings("file: [s1.hdf5, ./s1.hdf5]"), "named twice");
}

TEST(an_h5md_row_whose_id_is_the_fill_value_does_not_exist) {
    enum { ROWS = 3000 };
    double *ids = allocate(2 * ROWS, sizeof *ids), *places = allocate(2 * ROWS, sizeof *places);
    int counts[2] = {0};
    for (int i = 0; i < 2 * ROWS; i++)
        places[i] = ids[i] =
            random_below(3) == 0 || (i > 100 && i < 1500) ? -1 : counts[i / ROWS]++;
    const hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_fill_value(creation, H5T_NATIVE_INT, &(int){-1});
    SET_NUMBERS("a.h5", "h5md", "version", 1, 1);
    store("a.h5", "particles/all/id/value",
          (storage){H5T_STD_I32BE, 2, {2, ROWS}, .creation = creation}, ids);
    store("a.h5", "particles/all/position/value", (storage){.rank = 3, {2, ROWS, 1}}, places);
    for (int i = 0; i < 2; i++) {
        REQUIRE_SUCCESS(read_points("--memory 32K", "file: a.h5, columns: %s", i ? "all" : "none"));
        REQUIRE_COUNTING("frames/000000/position", 0, counts[0]);
        REQUIRE_COUNTING("frames/000001/position", 0, counts[1]);
    }
    REQUIRE_COUNTING("frames/000001/id", 0, counts[1]);
}

TEST(openpmd_records_of_one_particle_are_multiplied_by_the_weighting) {
    static const struct {
        const char *name;
        double is_weighted, power, last; // whose weighting is 12
    } records[] = {
        {"mass", 0, 1, 24}, {"moment", 0, 2, 288}, {"energy", 1, 1, 2}, {"spin", 0, 0, 2}};
    set_text("a.h5", "/", "openPMD", "1.1.0");
    store_species("a.h5", "data/0/particles/ions");
    for (int i = 0; i < TR_COUNT(records); i++) {
        const char *record = format("data/0/particles/ions/%s", records[i].name);
        if (i == 0)
            SET_NUMBERS("a.h5", record, "value", 2);
        else
            store_list("a.h5", format("%s/x", record), 4, -1);
        SET_NUMBERS("a.h5", record, "macroWeighted", records[i].is_weighted);
        SET_NUMBERS("a.h5", record, "weightingPower", records[i].power);
    }
    warnings("file: a.h5");
    for (int i = 0; i < TR_COUNT(records); i++)
        REQUIRE_EQUAL(load("out.h5", format("p/%s", records[i].name)).values[3], records[i].last);
    REQUIRE_COUNTING("weighting", 9, 4);
    warnings("file: a.h5, columns: [moment/x]");
    REQUIRE(load("out.h5", "p/x").values[3] == 288 && load("out.h5", "p/mass").values[0] == 18);
}

TEST(a_fill_value_is_a_missing_value) {
    store_list("a.h5", "lon", 3, 0);
    store_list("a.h5", "lat", 3, 0);
    store("a.h5", "alt", (storage){H5T_IEEE_F32LE, 1, .shape = {3}}, (double[]){5, -9999.9, 6});
    store("a.h5", "quality", (storage){H5T_STD_I8LE, 1, .shape = {3}}, (double[]){1, 2, 127});
    store_list("a.h5", "slope", 3, -1);
    static const struct {
        const char *dataset, *attribute;
        double value;
    } marks[] = {{"alt", "_FillValue", -9999.9},
                 {"quality", "_FillValue", 127},
                 {"slope", "missing_value", -1}};
    const hid_t file = open_to_write("a.h5"), scalar = H5Screate(H5S_SCALAR);
    for (int i = 0; i < TR_COUNT(marks); i++) {
        const hid_t mark =
            H5Acreate_by_name(file, marks[i].dataset, marks[i].attribute, H5T_NATIVE_DOUBLE, scalar,
                              H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
        H5Awrite(mark, H5T_NATIVE_DOUBLE, &marks[i].value);
        H5Aclose(mark);
    }
    H5Sclose(scalar);
    H5Fclose(file);
    REQUIRE_TEXT(warnings("file: a.h5"), "127 in 'quality' means no data");
    const array position = load("out.h5", "p/position"), slope = load("out.h5", "p/slope");
    REQUIRE(position.values[2] == 5 && position.values[4] == 1 && isnan(position.values[5]));
    REQUIRE(isnan(slope.values[0]) && slope.values[1] == 0);
    REQUIRE_EQUAL(load_number_attribute("out.h5", "p", "geographic"), 1);
}
