#include <arpa/inet.h>
#include <netcdf.h>
#include <sys/socket.h>
#include <unistd.h>

#include "io/field/units.h"
#include "tests/stages/field_files.h"

#define NUMBERS(...) TR_COUNT(((double[]){__VA_ARGS__})), ((double[]){__VA_ARGS__})
#define NAMES(...) ((const char *const[]){__VA_ARGS__})

static outcome try_reading(const char *keys) {
    return run("", "f: {op: read_field, %s}\nout: {op: write, data: f, file: out.h5}", keys);
}

#define READ(keys) REQUIRE_SUCCESS(try_reading(keys))

static array velocity_at(int step) {
    return load("out.h5", has_object("out.h5", "f/time") ? format("f/frames/%06d/velocity", step)
                                                         : "f/velocity");
}

// Whether out.h5 holds `steps` steps of the known flow, times `factor`.
static void require_flow(int dimensions, int steps, double factor) {
    REQUIRE_EQUAL(has_object("out.h5", "f/time") ? load("out.h5", "f/time").count : 1, steps);
    for (int step = 0; step < steps; step++) {
        const array found = velocity_at(step);
        REQUIRE(found.rank == dimensions + 1 && found.shape[dimensions - 1] == COLUMNS);
        REQUIRE_EQUAL(found.count, (dimensions == 3 ? LEVELS : 1) * ROWS * COLUMNS * dimensions);
        for (int64_t i = 0; i < found.count; i++) {
            const int64_t node = i / dimensions;
            const double expected =
                factor * known_flow((int)(i % dimensions), step, node / COLUMNS / ROWS,
                                    node / COLUMNS % ROWS, node % COLUMNS);
            REQUIRE_NEAR(found.values[i], expected, factor == 1 ? 0 : 1e-7 * fabs(expected));
        }
    }
}

static void require_list(const char *dataset, int count, const double *expected) {
    const array found = load("out.h5", dataset);
    REQUIRE_EQUAL(found.count, count);
    for (int i = 0; i < count; i++)
        REQUIRE_NEAR(found.values[i], expected[i], 1e-12);
}

static void save_components(const char *file, const char *group, const char *axes, int count,
                            int step) {
    for (int i = 0; i < count; i++)
        save_flow(file, format("%s%c", group, "uvw"[i]), (stored_flow){.axes = axes, i, step});
}

// u and v in a new netCDF-3 file.
static void save_netcdf(const char *file, int type, const char *axes, const char *const *names) {
    create_netcdf(file, 0);
    add_netcdf_flow(file, "u", type, (stored_flow){.axes = axes, 0}, names);
    add_netcdf_flow(file, "v", type, (stored_flow){.axes = axes, 1}, names);
}

static void set_speed_units(const char *file, const char *units) {
    set_netcdf_text(file, "u", "units", units);
    set_netcdf_text(file, "v", "units", units);
}

TEST(unnamed_axes_are_taken_as_t_z_y_x) {
    static const struct {
        const char *axes;
        int components, dimensions, steps;
    } cases[] = {
        {"yx", 2, 2, 1},   {"tyx", 2, 2, 4},  {"zyx", 3, 3, 1},   {"tzyx", 3, 3, 4},
        {"t1yx", 2, 2, 4}, {"t1yx", 3, 2, 4}, {"yxb", 0, 2, 1},   {"tyxb", 0, 2, 4},
        {"zyxc", 0, 3, 1}, {"czyx", 0, 3, 1}, {"tzyxc", 0, 3, 4}, {"tczyx", 0, 3, 4},
        {"yxc", 0, 2, 1},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        remove("in.h5");
        save_components("in.h5", "", cases[i].axes, cases[i].components, 0);
        if (cases[i].components == 0)
            save_flow("in.h5", "flow/velocity", (stored_flow){.axes = cases[i].axes});
        READ("file: in.h5");
        require_flow(cases[i].dimensions, cases[i].steps, 1);
    }
    REQUIRE_TEXT(tailrace("plan p.yaml").out, "assumed 'axes: [y, x, component]'");
}

TEST(any_order_and_direction_of_storage_gives_the_same_field) {
    for (int trial = 0; trial < 30; trial++) {
        char axes[] = "tzyxc";
        int spacing[3];
        for (int axis = 0; axis < 3; axis++) {
            spacing[axis] = random_below(2) ? 1 : -1;
            axes[3 - axis] = (spacing[axis] > 0 ? "xyz" : "XYZ")[axis];
        }
        for (int i = 4; i > 0; i--) {
            const int64_t other = random_below(i + 1);
            const char moved = axes[other];
            axes[other] = axes[i];
            axes[i] = moved;
        }
        remove("in.h5");
        save_flow("in.h5", "v", (stored_flow){.axes = axes});
        READ(format("file: in.h5, axes: [%c, %c, %c, %c, %c], spacing: [%d, %d, %d]", axes[0],
                    axes[1], axes[2], axes[3], axes[4], spacing[0], spacing[1], spacing[2]));
        require_flow(3, STEPS, 1);
    }
}

TEST(coordinates_beside_the_data_place_it_and_show_its_order) {
    save_components("in.h5", "", "xYt", 2, 0);
    save("in.h5", "grid/x", TR_FLOAT64, COLUMNS, 0, (double[]){0, 1, 3, 7, 15, 31, 63});
    save("in.h5", "grid/y", TR_INT32, ROWS, 0, (int32_t[]){9, 7, 5, 3, 2, -1});
    save("in.h5", "t", TR_FLOAT64, STEPS, 0, (double[]){10, 10.5, 12, 20});
    READ("file: in.h5");
    require_flow(2, STEPS, 1);
    require_list("f/x", NUMBERS(0, 1, 3, 7, 15, 31, 63));
    require_list("f/y", NUMBERS(-1, 2, 3, 5, 7, 9));
    require_list("f/time", NUMBERS(0, 0.5, 2, 10));
    READ("file: in.h5, origin: [5, 0], spacing: [0.5, -2], dt: 3");
    require_flow(2, STEPS, 1);
    require_list("f/y", NUMBERS(-10, -8, -6, -4, -2, 0));
    require_list("f/time", NUMBERS(0, 3, 6, 9));
}

TEST(coordinates_may_be_rows_or_columns) {
    save_components("in.h5", "", "txy", 2, 0);
    save("in.h5", "x", TR_FLOAT64, 1, COLUMNS, (double[]){0, 1, 3, 7, 15, 31, 63});
    save("in.h5", "y", TR_FLOAT64, ROWS, 1, (double[]){0, 2, 4, 6, 8, 10});
    save("in.h5", "t", TR_FLOAT64, 1, STEPS, (double[]){10, 10.5, 12, 20});
    READ("file: in.h5");
    require_flow(2, STEPS, 1);
    require_list("f/x", NUMBERS(0, 1, 3, 7, 15, 31, 63));
    require_list("f/y", NUMBERS(0, 2, 4, 6, 8, 10));
    require_list("f/time", NUMBERS(0, 0.5, 2, 10));
}

TEST(steps_may_be_groups_datasets_or_files) {
    static const char *const named[] = {"t=0", "t=0.25", "t=0.5", "t=10"};
    for (int step = 0; step < STEPS; step++) {
        const double time = step * step;
        save_components("groups.h5", format("step_%d/", 4 * step), "zyx", 3, step);
        save("groups.h5", format("step_%d/time", 4 * step), TR_FLOAT64, 1, 0, &time);
        save_components("named.h5", format("%s/", named[step]), "yx", 2, step);
        save_flow("listed.h5", format("velocity/%d", 5 * step),
                  (stored_flow){.axes = "yxb", 0, step});
        save_flow("numbered.h5", format("vel_%d", 5 * step), (stored_flow){.axes = "yxb", 0, step});
        save_components(format("file_%d.h5", 4 * step), "", "zyx", 3, step);
    }
    save("listed.h5", "times", TR_FLOAT64, STEPS, 0, (double[]){1, 2, 4, 8});
    READ("file: groups.h5");
    require_flow(3, STEPS, 1);
    require_list("f/time", NUMBERS(0, 1, 4, 9));
    READ("file: groups.h5, velocity: [u, v, w]");
    require_flow(3, STEPS, 1);
    READ("file: named.h5");
    require_flow(2, STEPS, 1);
    require_list("f/time", NUMBERS(0, 0.25, 0.5, 10));
    READ("file: listed.h5");
    require_flow(2, STEPS, 1);
    require_list("f/time", NUMBERS(0, 1, 3, 7));
    READ("file: numbered.h5, velocity: vel_*, time: [2, 3, 5, 8]");
    require_flow(2, STEPS, 1);
    require_list("f/time", NUMBERS(0, 1, 3, 6));
    READ("series: file_*.h5");
    require_flow(3, STEPS, 1);
    REQUIRE_TEXT(tailrace("plan p.yaml").out, "found no times");
}

TEST(files_may_share_out_the_components_and_count_time_differently) {
    for (int i = 0; i < 4; i++) {
        const char *file = format("part_%d.nc", 3 - i);
        create_netcdf(file, i % 2 ? NC_NETCDF4 : NC_64BIT_DATA);
        add_netcdf_flow(file, i % 2 ? "vwnd" : "uwnd", NC_SHORT,
                        (stored_flow){.axes = "1yx", i % 2, i / 2}, NAMES("t", "y", "x"));
        add_netcdf_axis(file, "t", i / 2 ? "days since 2000-02-28" : "hours since 2000-02-27 12:00",
                        NUMBERS(2));
        set_netcdf_text(file, "t", "calendar", "noleap");
    }
    READ("file: part_*.nc");
    require_flow(2, 2, 1);
    require_list("f/time", NUMBERS(0, (10 + 48) * 3600));
    REQUIRE_TEXT(tailrace("plan p.yaml").out, "from 2000-02-27T14:00:00 to 2000-03-02T00:00:00");
    remove("part_0.nc");
    REQUIRE_FAILURE(try_reading("file: part_*.nc"), 2, "'uwnd' has 2 time steps and 'vwnd' has 1");
}

TEST(speeds_are_converted_to_the_units_of_the_axes_and_of_time) {
    save_netcdf("in.nc", NC_FLOAT, "tYx", NULL);
    set_speed_units("in.nc", "cm/s");
    add_netcdf_axis("in.nc", "x", "km", NUMBERS(0, 1, 2, 3, 4, 5, 6));
    add_netcdf_axis("in.nc", "y", "km", NUMBERS(5, 4, 3, 2, 1, 0));
    add_netcdf_axis("in.nc", "t", "hours since 2020-01-01", NUMBERS(1, 2, 5, 25));
    READ("file: in.nc");
    require_flow(2, STEPS, 1e-5);
    require_list("f/time", NUMBERS(0, 3600, 4 * 3600, 24 * 3600));
    REQUIRE_EQUAL(load_number_attribute("out.h5", "f", "epoch"), 1577836800 + 3600);
    READ("file: in.nc, units: {time: hours}");
    require_flow(2, STEPS, 3600e-5);
    require_list("f/time", NUMBERS(0, 1, 4, 24));
    READ("file: in.nc, units: [knots, m]");
    require_flow(2, STEPS, 1852.0 / 3600);
    set_speed_units("in.nc", "furlongs a fortnight");
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "as in 'units: m/s'");
}

TEST(axes_without_units_are_in_the_length_of_the_speeds) {
    save_netcdf("in.nc", NC_FLOAT, "tyx", NULL);
    set_speed_units("in.nc", "cm/s");
    READ("file: in.nc, spacing: 0.5");
    require_flow(2, STEPS, 1);
    add_netcdf_axis("in.nc", "x", NULL, NUMBERS(0, 2, 4, 6, 8, 10, 12));
    add_netcdf_axis("in.nc", "y", "1", NUMBERS(0, 2, 4, 6, 8, 10));
    add_netcdf_axis("in.nc", "t", "minutes", NUMBERS(0, 1, 2, 3));
    REQUIRE_TEXT(try_reading("file: in.nc").err, "the axes have no units");
    require_flow(2, STEPS, 60);
}

TEST(names_from_grib_and_ocean_models_are_recognised) {
    static const char *const pairs[][2] = {{"10u", "10v"}, {"u_eastward", "v_northward"}};
    for (int i = 0; i < TR_COUNT(pairs); i++) {
        create_netcdf("in.nc", 0);
        for (int k = 0; k < 2; k++)
            add_netcdf_flow("in.nc", pairs[i][k], NC_FLOAT, (stored_flow){.axes = "zyx", k},
                            NAMES("deptht", "ycoor", "xcoor"));
        add_netcdf_axis("in.nc", "deptht", "m", NUMBERS(0, 1, 2, 4, 8));
        set_netcdf_text("in.nc", "deptht", "positive", "down");
        READ("file: in.nc, select: {depth: 0}");
        require_flow(2, 1, 1);
    }
    set_netcdf_number("in.nc", "u_eastward", "FillValue", NC_FLOAT, known_flow(0, 0, 0, 0, 1));
    READ("file: in.nc, select: {depth: 0}");
    REQUIRE(isnan(velocity_at(0).values[2]));
}

TEST(settings_may_count_axes_of_one_node_or_pass_over_them) {
    save_components("last.h5", "", "zyx1", 3, 0);
    READ("file: last.h5, axes: [z, y, x]");
    require_flow(3, 1, 1);
    READ("file: last.h5, axes: [z, y, x], select: {y: 0}, origin: [1, 2, 3], spacing: [1, 9, 2]");
    require_list("f/y", NUMBERS(3, 5, 7, 9, 11));
    save_components("layer.h5", "", "t1yx", 3, 0);
    READ("file: layer.h5, axes: [t, z, y, x], spacing: [1, 2, 3]");
    require_list("f/y", NUMBERS(0, 2, 4, 6, 8, 10));
}

TEST(units_are_known_however_they_are_spelt) {
    static const struct {
        const char *text;
        double metres_a_second;
    } cases[] = {
        {"m/s", 1},          {"m s-1", 1},       {"m s**-1", 1},           {"m.s^-1", 1},
        {"ms-1", 1},         {"M/SEC", 1},       {"meters per second", 1}, {"meter second-1", 1},
        {"cm s^{-1}", 0.01}, {"0.01 m/s", 0.01}, {"km/h", 1 / 3.6},        {"km day-1", 1 / 86.4},
        {"Mm/s", 1e6},       {"mm/s", 1e-3},     {"kts", 1852.0 / 3600},   {"[m/s]", 1},
    };
    for (int i = 0; i < TR_COUNT(cases); i++) {
        const tr_unit unit = tr_unit_parse(cases[i].text);
        REQUIRE_THAT(unit.kind == TR_LENGTH, "%s", cases[i].text);
        REQUIRE_NEAR(unit.size / unit.per_seconds, cases[i].metres_a_second, 1e-15);
    }
    static const char *const others[] = {"m2 s-1",  "m s-2", "s-1", "kg m/s",
                                         "knots/s", "m/m",   "/",   "K"};
    for (int i = 0; i < TR_COUNT(others); i++)
        REQUIRE_THAT(tr_unit_parse(others[i]).kind == TR_OTHER_UNIT, "%s", others[i]);
    REQUIRE(tr_unit_parse("decimal degrees").kind == TR_ANGLE);
    REQUIRE(tr_unit_parse("degrees_west").kind == TR_OTHER_UNIT);
    REQUIRE(tr_unit_parse("deg s-1").kind == TR_OTHER_UNIT);
}

TEST(an_upward_velocity_lessens_a_depth) {
    save_netcdf("in.nc", NC_FLOAT, "zyx", NULL);
    add_netcdf_flow("in.nc", "w", NC_FLOAT, (stored_flow){.axes = "zyx", 2}, NULL);
    add_netcdf_axis("in.nc", "z", "m", NUMBERS(0, 1, 2, 4, 8));
    set_netcdf_text("in.nc", "z", "positive", "down");
    set_netcdf_text("in.nc", "w", "standard_name", "upward_sea_water_velocity");
    READ("file: in.nc");
    REQUIRE_EQUAL(velocity_at(0).values[2], -known_flow(2, 0, 0, 0, 0));
    set_netcdf_text("in.nc", "z", "units", "hPa");
    set_netcdf_text("in.nc", "w", "units", "m/s");
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "'select: {z: 0}'");
    READ("file: in.nc, select: {z: 0}");
    require_flow(2, 1, 1);
}

TEST(packed_values_are_unpacked_and_missing_ones_are_nan) {
    save_netcdf("in.nc", NC_SHORT, "yx", NULL);
    set_netcdf_number("in.nc", "u", "scale_factor", NC_DOUBLE, -0.1);
    set_netcdf_number("in.nc", "u", "add_offset", NC_DOUBLE, 3);
    set_netcdf_number("in.nc", "u", "_FillValue", NC_SHORT, 11);
    set_netcdf_number("in.nc", "u", "missing_value", NC_SHORT, 25);
    set_netcdf_number("in.nc", "v", "valid_max", NC_SHORT, 10054);
    READ("file: in.nc");
    const array found = velocity_at(0);
    for (int node = 0; node < ROWS * COLUMNS; node++) {
        const double stored = known_flow(0, 0, 0, node / COLUMNS, node % COLUMNS);
        const double u = found.values[2 * node], v = found.values[2 * node + 1];
        REQUIRE(stored == 11 || stored == 25 ? isnan(u) : u == stored * -0.1 + 3);
        REQUIRE(stored > 54 ? isnan(v) : v == stored + 10000);
    }
}

TEST(a_missing_value_in_float64_masks_float32_values) {
    int file;
    save_netcdf("in.nc", NC_FLOAT, "yx", NULL);
    set_netcdf_number("in.nc", "u", "missing_value", NC_DOUBLE, 1e20);
    REQUIRE(nc_open("in.nc", NC_WRITE, &file) == NC_NOERR);
    nc_put_vara_float(file, 0, (size_t[]){0, 0}, (size_t[]){1, 3},
                      (float[]){1e20f, NAN, NC_FILL_FLOAT});
    nc_close(file);
    READ("file: in.nc");
    const array found = velocity_at(0);
    REQUIRE(isnan(found.values[0]) && isnan(found.values[2]) && isnan(found.values[4]));
    REQUIRE(found.type == TR_FLOAT32 && found.values[6] == 3);
}

static void read_globe(int count, const double *longitudes, const char *axes) {
    save_netcdf("in.nc", NC_FLOAT, axes, NAMES("lat", "lon"));
    add_netcdf_axis("in.nc", "lon", NULL, count, longitudes);
    add_netcdf_axis("in.nc", "lat", NULL, NUMBERS(-50, -30, -10, 10, 30, 50));
    set_netcdf_text("in.nc", "lon", "Unit", "degrees");
    set_netcdf_text("in.nc", "lat", "Unit", "degrees");
    READ("file: in.nc");
    REQUIRE_EQUAL(load_number_attribute("out.h5", "f", "geographic"), 1);
}

TEST(longitudes_run_on_across_the_date_line_and_wrap_in_a_full_circle) {
    read_globe(NUMBERS(170, -170, -150, -130, -110, -90, -70), "yx");
    require_list("f/x", NUMBERS(170, 190, 210, 230, 250, 270, 290));
    REQUIRE(!strstr(tailrace("plan p.yaml").out, "period"));
    read_globe(NUMBERS(180, 120, 60, 0, -60, -120, -180), "yX");
    require_list("f/x", NUMBERS(-180, -120, -60, 0, 60, 120));
    REQUIRE_EQUAL(velocity_at(0).values[2 * 7], known_flow(0, 0, 0, 1, 1));
    REQUIRE_TEXT(tailrace("plan p.yaml").out, "with period 360");
}

TEST(axes_wrap_when_asked) {
    save_components("in.h5", "", "yx", 2, 0);
    READ("file: in.h5, spacing: 0.5, periodic: [y]");
    require_flow(2, 1, 1);
    REQUIRE_TEXT(tailrace("plan p.yaml").out, "from 0 to 2.5, with period 3");
    READ("file: in.h5, periodic: [6, 0]");
    require_list("f/x", NUMBERS(0, 1, 2, 3, 4, 5));
    REQUIRE_FAILURE(try_reading("file: in.h5, periodic: 2"), 2, "more than the period");
}

TEST(projected_axes_win_over_longitudes_beside_them) {
    save_netcdf("in.nc", NC_FLOAT, "yx", NULL);
    add_netcdf_flow("in.nc", "longitude", NC_FLOAT, (stored_flow){.axes = "yx"}, NULL);
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "curvilinear");
    add_netcdf_axis("in.nc", "x", "m", NUMBERS(0, 2, 4, 6, 8, 10, 12));
    add_netcdf_axis("in.nc", "y", "m", NUMBERS(0, 1, 2, 3, 4, 5));
    READ("file: in.nc");
    require_list("f/x", NUMBERS(0, 2, 4, 6, 8, 10, 12));
}

TEST(numbered_rows_and_columns_do_not_hide_a_curvilinear_grid) {
    save_netcdf("in.nc", NC_FLOAT, "yx", NAMES("j", "i"));
    add_netcdf_flow("in.nc", "longitude", NC_FLOAT, (stored_flow){.axes = "yx"}, NAMES("j", "i"));
    add_netcdf_axis("in.nc", "i", "1", NUMBERS(1, 2, 3, 4, 5, 6, 7));
    add_netcdf_axis("in.nc", "j", "1", NUMBERS(1, 2, 3, 4, 5, 6));
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "curvilinear");
    READ("file: in.nc, units: {length: m}");

    save_netcdf("in.nc", NC_FLOAT, "yx", NULL);
    add_netcdf_flow("in.nc", "longitude", NC_FLOAT, (stored_flow){.axes = "yx"}, NULL);
    add_netcdf_axis("in.nc", "x", NULL, NUMBERS(0, 2, 4, 6, 8, 10, 12));
    add_netcdf_axis("in.nc", "y", NULL, NUMBERS(0, 2, 4, 6, 8, 10));
    READ("file: in.nc");
    set_speed_units("in.nc", "m/s");
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "curvilinear");
}

TEST(grids_that_cannot_be_read_are_refused_by_name) {
    create_netcdf("faces.nc", NC_NETCDF4);
    add_netcdf_flow("faces.nc", "u", NC_FLOAT, (stored_flow){.axes = "yx", 0}, NAMES("y", "x_u"));
    add_netcdf_flow("faces.nc", "v", NC_FLOAT, (stored_flow){.axes = "yx", 1}, NAMES("y_v", "x"));
    REQUIRE_FAILURE(try_reading("file: faces.nc"), 2, "staggered");
    for (int i = 0; i < 2; i++) {
        const char *file = i == 0 ? "u.nc" : "v.nc";
        create_netcdf(file, 0);
        add_netcdf_flow(file, i == 0 ? "u" : "v", NC_FLOAT, (stored_flow){.axes = "yx", i}, NULL);
        add_netcdf_axis(file, "x", "m", NUMBERS(i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12));
    }
    REQUIRE_FAILURE(try_reading("file: [u.nc, v.nc]"), 2, "staggered");
    save_netcdf("cells.nc", NC_FLOAT, "tzx", NAMES("t", "layer", "cell"));
    add_netcdf_flow("cells.nc", "lon", NC_FLOAT, (stored_flow){.axes = "x"}, NAMES("cell"));
    add_netcdf_flow("cells.nc", "lat", NC_FLOAT, (stored_flow){.axes = "x"}, NAMES("cell"));
    REQUIRE_FAILURE(try_reading("file: cells.nc"), 2, "unstructured");
}

TEST(an_axis_that_turns_back_is_named_with_its_range) {
    save_netcdf("in.nc", NC_FLOAT, "tyx", NULL);
    add_netcdf_axis("in.nc", "t", NULL, NUMBERS(0, 2, 1, 3));
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "'t' of in.nc, from 0 to 3, is not monotonic");
    add_netcdf_axis("in.nc", "y", NULL, NUMBERS(0, 1, 2, 2, 4, 5));
    REQUIRE_FAILURE(try_reading("file: in.nc"), 2, "'y' of in.nc, from 0 to 5, is not monotonic");
}

// Runs with the last setting that the error quotes.
static void follow_advice(const char *keys) {
    const outcome refused = try_reading(keys);
    REQUIRE_EQUAL(refused.status, 2);
    const char *end = strrchr(refused.err, '\''), *start = end - 1;
    while (*start != '\'')
        start--;
    READ(format("%s, %.*s", keys, (int)(end - start - 1), start + 1));
}

TEST(errors_suggest_settings_that_work) {
    save_components("tail.h5", "", "zyx1", 3, 0);
    follow_advice("file: tail.h5");
    require_flow(3, 1, 1);
    save_netcdf("extra.nc", NC_FLOAT, "tzyx", NAMES("member", "depth", "y", "x"));
    follow_advice("file: extra.nc");
    REQUIRE_EQUAL(velocity_at(0).count, LEVELS * ROWS * COLUMNS * 2);
    READ("file: extra.nc, select: {member: 2, depth: 3}");
    REQUIRE_EQUAL(velocity_at(0).values[1], known_flow(1, 2, 3, 0, 0));
    save_components("two.h5", "air/", "tyx", 2, 0);
    save_components("two.h5", "sea/", "yx", 2, 0);
    REQUIRE_FAILURE(try_reading("file: two.h5"), 2, "'velocity: [air/u, air/v]' or");
    follow_advice("file: two.h5");
    require_flow(2, 1, 1);
    READ("file: two.h5, group: air");
    require_flow(2, STEPS, 1);
}

TEST(info_prints_a_stage_that_reads_the_field) {
    static const char *const files[] = {"tail.h5", "extra.nc", "two.h5"};
    save_components("tail.h5", "", "zyx1", 3, 0);
    save_netcdf("extra.nc", NC_FLOAT, "tzyx", NAMES("member", "depth", "y", "x"));
    save_components("two.h5", "air/", "yx", 2, 0);
    save_components("two.h5", "sea/", "tyx", 2, 0);
    for (int i = 0; i < TR_COUNT(files); i++) {
        write_text("p.yaml", "%s  f: {op: write, data: field, file: out.h5}\n",
                   REQUIRE_SUCCESS(tailrace("info %s", files[i])).out);
        REQUIRE_SUCCESS(tailrace("run p.yaml"));
        REQUIRE_EQUAL(load("out.h5", "field/velocity").values[1], known_flow(1, 0, 0, 0, 0));
    }
    REQUIRE_TEXT(read_text("p.yaml"), "velocity: [sea/u, sea/v]");
}

TEST(a_plane_across_y_keeps_the_components_that_lie_in_it) {
    save_components("in.h5", "", "zyx", 3, 0);
    READ("file: in.h5, select: {y: 2}");
    const array found = velocity_at(0);
    REQUIRE(found.shape[0] == LEVELS && found.shape[1] == COLUMNS && found.shape[2] == 2);
    REQUIRE_EQUAL(found.values[2 * (COLUMNS + 3) + 1], known_flow(2, 0, 1, 2, 3));
}

TEST(scalars_are_read_alone_or_beside_the_velocity) {
    save_flow("in.h5", "pressure", (stored_flow){.axes = "zyx", 2});
    READ("file: in.h5");
    REQUIRE_EQUAL(load("out.h5", "f/pressure").values[COLUMNS], known_flow(2, 0, 0, 1, 0));
    save_flow("in.h5", "heat", (stored_flow){.axes = "zyx"});
    REQUIRE_FAILURE(try_reading("file: in.h5"), 2, "heat (5 x 6 x 7) pressure (5 x 6 x 7)");
    save_flow("in.h5", "velocity", (stored_flow){.axes = "zyxc"});
    READ("file: in.h5, columns: {p: pressure}");
    require_flow(3, 1, 1);
    REQUIRE_EQUAL(load("out.h5", "f/p").values[ROWS * COLUMNS], known_flow(2, 0, 1, 0, 0));
}

TEST(a_result_reads_back_as_it_was_written) {
    save_netcdf("in.nc", NC_FLOAT, "tyx", NULL);
    add_netcdf_flow("in.nc", "heat", NC_DOUBLE, (stored_flow){.axes = "tyx"}, NULL);
    add_netcdf_axis("in.nc", "x", "degrees_east", NUMBERS(0, 50, 100, 160, 200, 260, 310));
    add_netcdf_axis("in.nc", "y", "degrees_north", NUMBERS(0, 1, 2, 3, 5, 8));
    add_netcdf_axis("in.nc", "t", "days since 2001-02-30", NUMBERS(0, 1, 2, 4));
    set_netcdf_text("in.nc", "t", "calendar", "360_day");
    RUN("", "f: {op: read_field, file: in.nc, columns: [heat]}\n"
            "g: {op: make_field, shape: abc, resolution: 4}\n"
            "out: {op: write, data: [f, g], file: first.h5}");
    REQUIRE_FAILURE(try_reading("file: first.h5"), 2, "'group: f'");
    REQUIRE_TEXT(READ("file: first.h5, group: f").out, "\"warnings\":[]");
    require_flow(2, STEPS, 1);
    REQUIRE(same_bits(load("out.h5", "f/frames/000002/heat"),
                      load("first.h5", "f/frames/000002/heat")));
    const char *plan = tailrace("plan p.yaml").out;
    REQUIRE_TEXT(plan, "310 degrees east, with period 360");
    REQUIRE_TEXT(plan, "from 2001-02-30T00:00:00 to 2001-03-04T00:00:00");
    READ("file: first.h5, velocity: f/velocity");
    require_flow(2, STEPS, 1);
    READ("file: first.h5, velocity: g/velocity");
    REQUIRE(same_bits(load("out.h5", "f/z"), load("first.h5", "g/z")));
}

TEST(a_file_cut_short_anywhere_is_refused) {
    static const int modes[] = {0, NC_64BIT_OFFSET, NC_64BIT_DATA, NC_NETCDF4};
    for (int i = 0; i < TR_COUNT(modes); i++) {
        create_netcdf("in.nc", modes[i]);
        add_netcdf_flow("in.nc", "velocity", NC_SHORT,
                        (stored_flow){.axes = i == 0 ? "yxb" : "tyxb"}, NULL);
        if (i == 2)
            add_netcdf_axis("in.nc", "t", "s", NUMBERS(0, 1, 2, 3.1));
        // A file may end in padding. The shortest that is accepted must still hold every value.
        long refused = 0, accepted = atol(shell("wc -c <in.nc").out) + 1;
        while (accepted - refused > 1) {
            const long size = (refused + accepted) / 2;
            REQUIRE_SUCCESS(shell("head -c %ld in.nc >cut.nc", size));
            const outcome result = try_reading("file: cut.nc");
            if (result.status != 0)
                REQUIRE_FAILURE(result, 1, "cut.nc");
            *(result.status == 0 ? &accepted : &refused) = size;
        }
        require_flow(2, i == 0 ? 1 : STEPS, 1);
        if (i == 2)
            require_list("f/time", NUMBERS(0, 1, 2, 3.1));
        remove("out.h5");
    }
}

TEST(absurd_sizes_are_refused_before_anything_is_read) {
    static const size_t shapes[][3] = {{1, 4, 2000000000}, {2000000000, 4, 4}, {1, 900000, 900000}};
    for (int i = 0; i < TR_COUNT(shapes); i++) {
        int file, dimensions[3], variable;
        REQUIRE(nc_create("in.nc", NC_NETCDF4, &file) == NC_NOERR);
        for (int axis = 0; axis < 3; axis++)
            nc_def_dim(file, NAMES("t", "y", "x")[axis], shapes[i][axis], &dimensions[axis]);
        nc_def_var(file, "heat", NC_FLOAT, 3, dimensions, &variable);
        nc_def_var_chunking(file, variable, NC_CHUNKED, (size_t[]){1, 4, 4});
        nc_close(file);
        REQUIRE_FAILURE(try_reading("file: in.nc"), 1, "in.nc");
    }
}

TEST(a_slice_beyond_the_budget_is_refused_with_the_size_needed) {
    save_components("in.h5", "", "tzyx", 3, 0);
    READ("file: in.h5");
    REQUIRE_FAILURE(tailrace("plan p.yaml --memory 2K"), 1, "KiB on cpu at once");
}

TEST(a_path_that_looks_like_a_url_is_a_local_file) {
    const int server = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    REQUIRE(bind(server, (struct sockaddr *)&address, size) == 0 && listen(server, 1) == 0);
    REQUIRE(getsockname(server, (struct sockaddr *)&address, &size) == 0);
    const char *folder = format("http://127.0.0.1:%d", ntohs(address.sin_port));
    const char *keys = format("file: '%s/in.nc'", folder);
    REQUIRE_FAILURE(try_reading(keys), 2, "cannot open");
    save_netcdf("in.nc", NC_FLOAT, "yx", NULL);
    REQUIRE_SUCCESS(
        shell("mkdir -p %s && mv in.nc %s && timeout 60 tailrace run p.yaml", folder, folder));
    require_flow(2, 1, 1);
    REQUIRE(accept(server, NULL, NULL) < 0);
    close(server);
}

TEST(settings_that_make_no_sense_are_refused) {
    static const char *const cases[][2] = {
        {"velocity: [u, vv]", "has no 'vv'"},
        {"axes: [y, x]", "needs a name for each"},
        {"axes: [t, x, y]", "says that the axis 'y'"},
        {"select: {t: 4}", "run from 0 to 3"},
        {"select: {depth: 0}", "has no axis 'depth'"},
        {"spacing: [1, 1, 1]", "the grid is 2-D"},
        {"spacing: 0", "not monotonic"},
        {"time: [0, 1]", "has 4 steps, not 2"},
        {"time: [0, 1, 1, 2]", "must be finite and rise"},
        {"time: clock", "no dataset or attribute 'clock'"},
        {"units: {velocity: km}", "not a unit of velocity"},
        {"units: {time: months since 2000-01-01}", "not a fixed length of time"},
        {"geographic: true, spacing: 50", "not a latitude"},
        {"series: in.nc", "either 'file' or 'series'"},
    };
    save_netcdf("in.nc", NC_FLOAT, "tyx", NULL);
    for (int i = 0; i < TR_COUNT(cases); i++)
        REQUIRE_FAILURE(try_reading(format("file: in.nc, %s", cases[i][0])), 2, cases[i][1]);
}
