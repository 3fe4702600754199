#include "io/hdf5/metadata.h"

tr_status tr_hdf5_put_metadata(tr_output *output, hid_t group, const tr_layout *layout) {
    const bool is_field = layout->kind == TR_FIELD;
    const double *period = is_field ? layout->grid.period : layout->period;
    const tr_series *series = &layout->series;
    if (period[0] > 0 || period[1] > 0 || period[2] > 0)
        TR_TRY(tr_hdf5_put_attribute(output, group, "period", tr_hdf5_list(TR_FLOAT64, 3), period));
    if (layout->crs)
        TR_TRY(tr_hdf5_put_text(output, group, "crs", layout->crs));
    if (layout->sph_kernel)
        TR_TRY(tr_hdf5_put_text(output, group, "sph_kernel", layout->sph_kernel));
    if (is_field && layout->grid.is_geographic)
        TR_TRY(tr_hdf5_put_attribute(output, group, "geographic", tr_hdf5_scalar(TR_INT64),
                                     &(int64_t){1}));
    if (!series->has_calendar)
        return TR_OK;
    TR_TRY(tr_hdf5_put_text(output, group, "calendar", tr_calendar_name(series->calendar)));
    return tr_hdf5_put_attribute(output, group, "epoch", tr_hdf5_scalar(TR_FLOAT64),
                                 &series->epoch);
}

tr_status tr_hdf5_get_metadata(const tr_hdf5_input *input, const char *group, bool is_series,
                               tr_layout *layout) {
    tr_series *series = &layout->series;
    const char *calendar;
    tr_hdf5_get_numbers(input, group, "period", layout->period, 3);
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "crs", &layout->crs));
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "sph_kernel", &layout->sph_kernel));
    if (!is_series)
        return TR_OK;
    series->has_calendar = tr_hdf5_get_numbers(input, group, "epoch", &series->epoch, 1) == 1;
    TR_TRY(tr_hdf5_get_text(input, input->arena, group, "calendar", &calendar));
    if (calendar && !tr_calendar_find(calendar, &series->calendar))
        return TR_FAIL(input->error, TR_FAILED, "%s has the unknown calendar '%s'", input->path,
                       calendar);
    return TR_OK;
}
