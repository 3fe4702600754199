#include "io/hdf5/metadata.h"

#include <string.h>

#include "host/core/map_scale.h"
#include "host/core/meaning.h"

static const char *const gps_times[] = {
    [TR_GPS_WEEK_TIME] = "week", [TR_GPS_ADJUSTED_TIME] = "adjusted_standard"};

static tr_status put_flag(tr_output *output, hid_t group, const char *name, bool is_set) {
    return is_set
               ? tr_hdf5_put_attribute(output, group, name, tr_hdf5_scalar(TR_INT64), &(int64_t){1})
               : TR_OK;
}

static tr_status put_geometry(tr_output *output, hid_t group, const tr_grid *grid) {
    static const char *const unit_names[] = {"x_units", "y_units", "z_units"};
    if (grid->radius > 0)
        TR_TRY(tr_hdf5_put_attribute(output, group, "radius", tr_hdf5_scalar(TR_FLOAT64),
                                     &grid->radius));
    if (grid->plane != TR_PLANE_XY)
        TR_TRY(tr_hdf5_put_text(output, group, "plane", grid->plane == TR_PLANE_XZ ? "xz" : "yz"));
    for (int axis = 0; axis < 3; axis++)
        if (axis < grid->dimensions && grid->units[axis])
            TR_TRY(tr_hdf5_put_text(output, group, unit_names[axis], grid->units[axis]));
    if (grid->is_z_downward)
        TR_TRY(tr_hdf5_put_text(output, group, "positive", "down"));
    TR_TRY(put_flag(output, group, "surface", grid->has_surface));
    return grid->map_scale
               ? tr_hdf5_put_text(output, group, "vectors",
                                  grid->map_scale->is_east_north ? "east_north" : "grid")
               : TR_OK;
}

tr_status tr_hdf5_put_metadata(tr_output *output, hid_t group, const tr_layout *layout) {
    const bool is_field = layout->kind == TR_FIELD;
    const double *period = is_field ? layout->grid.period : layout->period;
    const tr_series *series = &layout->series;
    if (tr_is_periodic(layout))
        TR_TRY(tr_hdf5_put_attribute(output, group, "period", tr_hdf5_list(TR_FLOAT64, 3), period));
    if (layout->crs)
        TR_TRY(tr_hdf5_put_text(output, group, "crs", layout->crs));
    if (layout->sph_kernel)
        TR_TRY(tr_hdf5_put_text(output, group, "sph_kernel", layout->sph_kernel));
    if (layout->gps_time != TR_GPS_TIME_UNKNOWN)
        TR_TRY(tr_hdf5_put_text(output, group, "gps_time_type", gps_times[layout->gps_time]));
    TR_TRY(put_flag(output, group, "geographic", tr_is_geographic(layout)));
    if (is_field)
        TR_TRY(put_geometry(output, group, &layout->grid));
    TR_TRY(put_flag(output, group, "snapshot", layout->is_snapshot && !is_field));
    TR_TRY(put_flag(output, group, "mass_is_mean", layout->mass_is_mean));
    if (!series->has_calendar)
        return TR_OK;
    TR_TRY(tr_hdf5_put_text(output, group, "calendar", tr_calendar_name(series->calendar)));
    return tr_hdf5_put_attribute(output, group, "epoch", tr_hdf5_scalar(TR_FLOAT64),
                                 &series->epoch);
}

tr_status tr_hdf5_get_metadata(const tr_hdf5_input *input, const char *group, bool is_series,
                               tr_layout *layout) {
    tr_series *series = &layout->series;
    const char *calendar, *gps_time;
    tr_hdf5_get_numbers(input, group, "period", layout->period, 3);
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "crs", &layout->crs));
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "sph_kernel", &layout->sph_kernel));
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "gps_time_type", &gps_time));
    for (tr_gps_time kind = TR_GPS_WEEK_TIME; gps_time && kind <= TR_GPS_ADJUSTED_TIME; kind++)
        if (strcmp(gps_time, gps_times[kind]) == 0)
            layout->gps_time = kind;
    layout->is_geographic = tr_hdf5_get_number(input, group, "geographic", 0) == 1;
    layout->is_snapshot = tr_hdf5_get_number(input, group, "snapshot", 0) == 1;
    layout->mass_is_mean = tr_hdf5_get_number(input, group, "mass_is_mean", 0) == 1;
    if (!is_series)
        return TR_OK;
    series->has_calendar = tr_hdf5_get_numbers(input, group, "epoch", &series->epoch, 1) == 1;
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "calendar", &calendar));
    if (calendar && !tr_calendar_find(calendar, &series->calendar))
        return TR_FAIL(input->error, TR_FAILED, "%s has the unknown calendar '%s'", input->path,
                       calendar);
    return TR_OK;
}
