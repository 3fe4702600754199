#include "io/netcdf/attributes.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "host/core/map_scale.h"
#include "host/core/meaning.h"
#include "io/crs/grid_mapping.h"
#include "io/crs/projection.h"

static const char *name_unit(double metres) {
    return metres == 1                           ? "m"
           : metres == 1000                      ? "km"
           : fabs(metres - 0.3048) < 1e-9        ? "ft"
           : fabs(metres - 1200.0 / 3937) < 1e-9 ? "US_survey_foot"
                                                 : NULL;
}

static tr_status put_projection(tr_netcdf_file *file, hid_t variable,
                                const tr_projection *projection) {
    TR_SCOPED tr_arena scratch = {0};
    const char *text;
    TR_TRY(
        tr_projection_print(projection, TR_AS_PROJ_STRING, &scratch, &text, file->output->error));
    const tr_grid_mapping mapping = tr_grid_mapping_of(text ? text : "", projection->unit);
    TR_TRY(tr_netcdf_put_text(file, variable, "grid_mapping_name", mapping.name));
    for (int i = 0; i < mapping.count; i++)
        TR_TRY(tr_netcdf_put_numbers(file, variable, mapping.attributes[i].name,
                                     mapping.attributes[i].count, mapping.attributes[i].values));
    TR_TRY(tr_netcdf_put_numbers(file, variable, "semi_major_axis", 1, &projection->semi_major));
    return tr_netcdf_put_numbers(file, variable, "semi_minor_axis", 1, &projection->semi_minor);
}

static tr_status describe_crs(tr_netcdf_file *file, hid_t variable, const char *crs,
                              tr_cf_system *system) {
    TR_SCOPED tr_arena scratch = {0};
    tr_output *output = file->output;
    const char *wkt = strchr(crs, '[') ? crs : NULL;
    tr_projection projection;
    tr_error reason;
    const tr_status status = tr_projection_open(&scratch, crs, &projection, &reason);
    if (status == TR_INVALID) {
        tr_say(output->warnings,
               "the coordinate system is not understood (%s), so %s has only its text, and other "
               "programs may not place the data",
               reason.message, output->target);
        return tr_netcdf_put_text(file, variable, "crs_wkt", crs);
    }
    if (status != TR_OK)
        return TR_FAIL(output->error, status, "%s", reason.message);
    system->kind = projection.unit > 0     ? TR_CF_PROJECTED
                   : projection.is_derived ? TR_CF_ROTATED
                                           : TR_CF_GEOGRAPHIC;
    system->units = name_unit(projection.unit);
    if (!wkt)
        TR_TRY(tr_projection_print(&projection, TR_AS_WKT, &scratch, &wkt, output->error));
    TR_TRY(put_projection(file, variable, &projection));
    return tr_netcdf_put_text(file, variable, "crs_wkt", wkt);
}

tr_status tr_cf_define_system(tr_netcdf_file *file, const tr_layout *layout, tr_cf_system *system) {
    const bool is_geographic = tr_is_geographic(layout), is_field = layout->kind == TR_FIELD;
    tr_netcdf_variable mapping = {.name = "crs", TR_INT32};
    *system = (tr_cf_system){.kind = is_geographic ? TR_CF_GEOGRAPHIC : TR_CF_PLAIN};
    if ((!layout->crs && !is_geographic) || (is_field && layout->grid.plane != TR_PLANE_XY))
        return TR_OK;
    system->mapping = mapping.name;
    TR_TRY(tr_netcdf_define(file, &mapping));
    TR_TRY(tr_netcdf_put(file, &mapping, (int64_t[]){0}, (int64_t[]){0}, &(int32_t){0}));
    if (layout->crs || !is_field || layout->grid.radius == 0)
        return describe_crs(file, mapping.id, layout->crs ? layout->crs : "EPSG:4326", system);
    TR_TRY(tr_netcdf_put_text(file, mapping.id, "grid_mapping_name", "latitude_longitude"));
    return tr_netcdf_put_numbers(file, mapping.id, "earth_radius", 1, &layout->grid.radius);
}

static const struct {
    const char *name, *standard_name, *units;
} horizontal[][2] = {
    [TR_CF_PLAIN] = {{"x", NULL, NULL}, {"y", NULL, NULL}},
    [TR_CF_PROJECTED] = {{"x", "projection_x_coordinate", NULL},
                         {"y", "projection_y_coordinate", NULL}},
    [TR_CF_GEOGRAPHIC] = {{"lon", "longitude", "degrees_east"},
                          {"lat", "latitude", "degrees_north"}},
    [TR_CF_ROTATED] = {{"rlon", "grid_longitude", "degrees"}, {"rlat", "grid_latitude", "degrees"}},
};

const char *tr_cf_axis_name(const tr_cf_system *system, int axis) {
    return axis < 2 ? horizontal[system->kind][axis].name : "z";
}

tr_status tr_cf_describe_axis(tr_netcdf_file *file, hid_t variable, const tr_cf_system *system,
                              int axis, const char *units) {
    if (axis < 2) {
        const bool is_angle = units && strncmp(units, "degrees ", 8) == 0; // in a vertical slice
        const __typeof__(horizontal[0][0]) *own =
            &horizontal[is_angle ? TR_CF_GEOGRAPHIC : system->kind][axis];
        TR_TRY(tr_netcdf_put_text(file, variable, "standard_name", own->standard_name));
        units = own->units ? own->units : units ? units : system->units;
    }
    TR_TRY(tr_netcdf_put_text(file, variable, "units", units));
    return tr_netcdf_put_text(file, variable, "axis", (char[]){(char)('X' + axis), '\0'});
}

tr_status tr_cf_describe_time(tr_netcdf_file *file, hid_t variable, const tr_series *series) {
    char units[TR_DATE_LENGTH + 16];
    TR_TRY(tr_netcdf_put_text(file, variable, "standard_name", "time"));
    TR_TRY(tr_netcdf_put_text(file, variable, "axis", "T"));
    if (!series->has_calendar)
        return TR_OK;
    snprintf(units, sizeof units, "seconds since %s",
             TR_DATE_TEXT(series->calendar, series->epoch));
    TR_TRY(tr_netcdf_put_text(file, variable, "units", units));
    return tr_netcdf_put_text(file, variable, "calendar", tr_calendar_name(series->calendar));
}

tr_status tr_cf_describe_velocity(tr_netcdf_file *file, hid_t variable, const tr_layout *layout,
                                  int axis) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_grid *grid = &layout->grid;
    const char *length = grid->is_geographic && axis < 2 ? "m" : grid->units[axis], *units;
    if (length &&
        (layout->series.has_calendar || (grid->is_geographic && layout->series.count == 0))) {
        TR_TRY(tr_arena_format(&scratch, &units, file->output->error, "%s s-1",
                               strncmp(length, "degrees ", 8) == 0 ? "degrees" : length));
        TR_TRY(tr_netcdf_put_text(file, variable, "units", units));
    }
    if (tr_grid_space_axis(grid, axis) == 2)
        return tr_netcdf_put_text(file, variable, "positive", grid->is_z_downward ? "down" : "up");
    return tr_netcdf_put_text(file, variable, "vectors",
                              grid->map_scale && grid->map_scale->is_east_north ? "east_north"
                                                                                : "grid");
}
