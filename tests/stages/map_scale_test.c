// The scale of a map, against the closed forms in Snyder (1987).
#include "host/core/map_scale.h"
#include "io/field/field.h"
#include "tests/stages/netcdf_text.h"

#define RADIUS 6371000.0
#define SPHERE " earth_radius=6371000"
#define POLAR                                                                                      \
    "grid_mapping_name=polar_stereographic latitude_of_projection_origin=90 "                      \
    "straight_vertical_longitude_from_pole=0 standard_parallel=60" SPHERE

static void write_map(const char *unit, double reach, const char *mapping, const char *x_name) {
    const char *nodes = spell_numbers(5, (double[]){-reach, -reach / 2, 0, reach / 2, reach});
    write_netcdf("in.nc", 0,
                 "x(x=5) units=%s: %s; y(y=5) units=%s: %s; crs() %s: 0; "
                 "u(y x) units=m/s grid_mapping=crs standard_name=%s: 1; v(y x) units=m/s: 0",
                 unit, nodes, unit, nodes, mapping, x_name);
}

static tr_map_matrix matrix_at(const char *file, double x, double y) {
    tr_field_request *request = allocate(1, sizeof *request);
    tr_field_reader *reader;
    tr_layout layout;
    *request = (tr_field_request){{1, &file}, .threads = 1};
    REQUIRE_OK(tr_field_open(request, &test_arena, &layout, &reader, &test_error));
    REQUIRE(layout.grid.map_scale);
    return tr_map_scale_at(layout.grid.map_scale, x, y);
}

static void require_matrix(tr_map_matrix found, tr_map_matrix expected) {
    for (int i = 0; i < 4; i++)
        REQUIRE_NEAR(found.at[i / 2][i % 2], expected.at[i / 2][i % 2], 1e-7);
}

static double polar_factor(double distance) {
    const double at_pole = (1 + sin(M_PI / 3)) / 2;
    return at_pole * (1 + pow(distance / (2 * RADIUS * at_pole), 2));
}

TEST(a_conformal_map_has_one_factor_however_it_is_given) {
    static const char *const mappings[] = {POLAR,
                                           "proj4='+proj=stere +lat_0=90 +lat_ts=60 +R=6371000'"};
    const double k = polar_factor(2e6);
    for (int i = 0; i < 4; i++) {
        write_map(i < 2 ? "m" : "km", i < 2 ? 4e6 : 4e3, mappings[i % 2], "x_wind");
        require_matrix(matrix_at("in.nc", i < 2 ? 2e6 : 2e3, 0), (tr_map_matrix){{{k, 0}, {0, k}}});
    }
    RUN("", "f: {op: read_field, file: in.nc}\nout: {op: write, data: f, file: out.h5}");
    REQUIRE_EQUAL(load("out.h5", "f/velocity").values[0], 1e-3);
    require_matrix(matrix_at("out.h5", 0, -2e3), (tr_map_matrix){{{k, 0}, {0, k}}});
}

TEST(an_equal_area_map_has_a_factor_for_each_axis) {
    write_map("m", RADIUS / 2,
              "grid_mapping_name=lambert_cylindrical_equal_area longitude_of_central_meridian=0 "
              "standard_parallel=0" SPHERE,
              "x_wind");
    require_matrix(matrix_at("in.nc", 0, RADIUS / 2),
                   (tr_map_matrix){{{1 / cos(M_PI / 6), 0}, {0, cos(M_PI / 6)}}});
}

TEST(east_and_north_are_turned_to_the_axes) {
    const double k = polar_factor(2e6); // on the meridian 90 E, east is +y and north is -x
    write_map("m", 4e6, POLAR, "eastward_wind");
    require_matrix(matrix_at("in.nc", 2e6, 0), (tr_map_matrix){{{0, -k}, {k, 0}}});
    // With the pole on the grid's equator, north runs along that equator towards it.
    write_map("degrees", 40,
              "grid_mapping_name=rotated_latitude_longitude grid_north_pole_latitude=0 "
              "grid_north_pole_longitude=-170" SPHERE,
              "eastward_wind");
    require_matrix(matrix_at("in.nc", 20, 0), (tr_map_matrix){{{0, -1}, {1, 0}}});

    write_map("m", 4e6, POLAR, "unknown");
    REQUIRE_TEXT(
        RUN("", "f: {op: read_field, file: in.nc}\nout: {op: write, data: f, file: out.h5}").err,
        "'vectors: east_north'");
    REQUIRE_TEXT(RUN("", "f: {op: read_field, file: in.nc, vectors: east_north}\nout: {op: write, "
                         "data: f, file: out.h5}")
                     .out,
                 "\"warnings\":[]");
    require_matrix(matrix_at("out.h5", 2e6, 0), (tr_map_matrix){{{0, -k}, {k, 0}}});
}
