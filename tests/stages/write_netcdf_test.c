// .nc results, as netCDF-C sees them.
#include <netcdf.h>

#include "tests/stages/netcdf_text.h"

typedef struct {
    const char *shape; // as in "time=2 x=3"
    const double *values;
} variable;

static variable load_netcdf(const char *name) {
    int file, id, rank, dimensions[8];
    size_t count = 1;
    const char *shape = "";
    REQUIRE(nc_open("out.nc", NC_NOWRITE, &file) == NC_NOERR);
    REQUIRE_THAT(nc_inq_varid(file, name, &id) == NC_NOERR, "there is no '%s'", name);
    nc_inq_var(file, id, NULL, NULL, &rank, dimensions, NULL);
    for (int i = 0; i < rank; i++) {
        char dimension[NC_MAX_NAME + 1];
        size_t length;
        nc_inq_dim(file, dimensions[i], dimension, &length);
        shape = format("%s%s%s=%zu", shape, i > 0 ? " " : "", dimension, length);
        count *= length;
    }
    double *values = allocate((int64_t)count + 1, sizeof *values);
    REQUIRE(nc_get_var_double(file, id, values) == NC_NOERR);
    nc_close(file);
    return (variable){shape, values};
}

static const char *attribute(const char *name, const char *key) {
    int file, id = NC_GLOBAL;
    char *text = allocate(1 << 14, 1);
    REQUIRE(nc_open("out.nc", NC_NOWRITE, &file) == NC_NOERR);
    REQUIRE(!name || nc_inq_varid(file, name, &id) == NC_NOERR);
    nc_get_att_text(file, id, key, text);
    nc_close(file);
    return text;
}

#define CURRENT                                                                                    \
    "lon(lon=3) units=degrees_east: 0 1 3; lat(lat=2) units=degrees_north: 5 -5; "                 \
    "depth(depth=2) units=m positive=down: 0 9; t(t=2) units='days since 2001-02-30' "             \
    "calendar=360_day: 0 1; "                                                                      \
    "float u(t depth lat lon) units=cm/s: 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 "  \
    "22 23 nan; "                                                                                  \
    "float v(t depth lat lon) units=cm/s: 0; float w(t depth lat lon) units=cm/s positive=up: "    \
    "0.001"

TEST(a_field_is_a_grid_that_reads_back_as_it_was) {
    write_netcdf("in.nc", 0, CURRENT);
    RUN("", "f: {op: read_field, file: in.nc}\nnc: {op: write, data: f, file: out.nc}\n"
            "h5: {op: write, data: f, file: first.h5}");
    REQUIRE_TEXT(load_netcdf("velocity_x").shape, "time=2 z=2 lat=2 lon=3");
    REQUIRE_EQUAL(load_netcdf("velocity_x").values[12], 0.16f);
    REQUIRE_TEXT(attribute("time", "units"), "seconds since 2001-02-30");
    REQUIRE_TEXT(attribute("crs", "grid_mapping_name"), "latitude_longitude");
    REQUIRE_TEXT(
        RUN("", "f: {op: read_field, file: out.nc}\nh5: {op: write, data: f, file: second.h5}").out,
        "\"warnings\":[]");
    static const char *const datasets[] = {"f/x", "f/y", "f/z", "f/time",
                                           "f/frames/000000/velocity"};
    for (int i = 0; i < TR_COUNT(datasets); i++)
        REQUIRE_THAT(same_bits(load("first.h5", datasets[i]), load("second.h5", datasets[i])), "%s",
                     datasets[i]);
    REQUIRE_EQUAL(load_number_attribute("second.h5", "f", "epoch"),
                  load_number_attribute("first.h5", "f", "epoch"));
}

static void write_flow(const char *stage) {
    write_netcdf("in.nc", 0, "x(x=2): 0 10; y(y=2): 0 10; u(y x): 1; v(y x): 0");
    write_text("seeds.csv", "x,y,time\n1,2,7\n3,4,8\n20,6,9\n");
    RUN("",
        "f: {op: read_field, file: in.nc}\ns: {op: read_points, file: seeds.csv, columns: all}\n"
        "it: {%s}\nout: {op: write, data: it, file: out.nc}",
        stage);
}

TEST(a_series_of_the_same_points_is_trajectories) {
    write_flow("op: advect, field: f, points: s, duration: 3, dt: 1, every: 1");
    REQUIRE_TEXT(attribute(NULL, "featureType"), "trajectory");
    REQUIRE_TEXT(attribute("trajectory", "cf_role"), "trajectory_id");
    const variable x = load_netcdf("x");
    REQUIRE_TEXT(x.shape, "trajectory=3 time=4");
    for (int i = 0; i < 8; i++)
        REQUIRE_NEAR(x.values[i], (i < 4 ? 1 : 3) + i % 4, 1e-12);
    REQUIRE_EQUAL(load_netcdf("time").values[3], 3);
    REQUIRE_EQUAL(load_netcdf("time_").values[4], 8);
}

TEST(traced_lines_are_a_ragged_array) {
    write_flow("op: trace, field: f, seeds: s, duration: 3, dt: 1");
    const variable sizes = load_netcdf("row_size");
    REQUIRE_TEXT(sizes.shape, "trajectory=3");
    REQUIRE(sizes.values[0] == 4 && sizes.values[1] == 4 && sizes.values[2] == 1);
    REQUIRE_TEXT(load_netcdf("y").shape, "obs=9");
    REQUIRE_EQUAL(load_netcdf("y").values[8], 6);
}

TEST(other_rows_are_points_however_many_batches_they_come_in) {
    RUN("--memory 1M", "s: {op: make_points, shape: uniform, count: 100000}\nnc: {op: write, data: "
                       "s, file: out.nc}\n"
                       "h5: {op: write, data: s, file: out.h5}");
    REQUIRE_TEXT(attribute(NULL, "featureType"), "point");
    const array expected = load("out.h5", "s/position");
    const variable y = load_netcdf("y");
    REQUIRE_TEXT(y.shape, "obs=100000");
    for (int64_t i = 0; i < expected.rows; i += 7)
        REQUIRE_EQUAL(y.values[i], expected.values[expected.shape[1] * i + 1]);
}

TEST(a_series_that_changes_its_rows_is_points_with_times) {
    write_flow("op: advect, field: f, points: s, duration: 3, dt: 1, every: 1}\n"
               "some: {op: select, points: it, box: [[0, 0], [4.5, 10]]}\n"
               "part: {op: write, data: some, file: part.nc");
    REQUIRE(rename("part.nc", "out.nc") == 0);
    REQUIRE_TEXT(attribute(NULL, "featureType"), "point");
    const variable time = load_netcdf("time");
    REQUIRE_TEXT(time.shape, "obs=6");
    REQUIRE(time.values[3] == 1 && time.values[5] == 3);
}
