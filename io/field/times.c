// Where a variable's times are kept, and what they mean.
#include <string.h>

#include "host/core/numbers.h"
#include "io/field/packing.h"
#include "io/field/times.h"

static tr_status read_dataset(tr_catalog *catalog, tr_arena *arena, const char *path, int64_t count,
                              tr_field_times *times) {
    tr_variable *variable;
    double *values;
    TR_TRY(tr_variable_open(catalog, arena, path, &variable));
    const int64_t length = tr_hdf5_volume(variable->rank, variable->lengths);
    if (!variable->is_numeric || length != count) {
        if (variable->is_numeric && variable->rank == 1 && !times->wrong_length)
            times->wrong_length = variable;
        return TR_OK;
    }
    TR_TRY(tr_variable_unpack(variable, arena, &values));
    times->path = variable->path;
    times->values = values;
    times->units = variable->units;
    times->meaning = variable->standard_name;
    times->is_rounded = variable->type == TR_FLOAT32 && tr_time_units_have_date(variable->units);
    return tr_catalog_text(catalog, arena, path, "calendar", &times->calendar);
}

tr_status tr_field_times_at(tr_catalog *catalog, tr_arena *arena, const char *path, int64_t count,
                            tr_field_times *times) {
    tr_error *error = catalog->input.error;
    const char *owner;
    double *values;
    if (tr_catalog_kind_of(catalog, path) == TR_HDF5_DATASET)
        return read_dataset(catalog, arena, path, count, times);
    TR_TRY(tr_hdf5_parent(arena, path, &owner, error));
    TR_TRY(TR_ALLOCATE(arena, values, count, error));
    if (tr_catalog_numbers(catalog, owner, tr_hdf5_last_name(path), values, (int)count, NULL) !=
        count)
        return TR_OK;
    times->path = path;
    times->values = values;
    times->calendar = "";
    double unit;
    if (catalog->is_openpmd && tr_catalog_numbers(catalog, owner, "timeUnitSI", &unit, 1, NULL)) {
        values[0] *= unit;
        times->units = "s";
        return TR_OK;
    }
    return tr_catalog_text(catalog, arena, owner, "time_units", &times->units);
}

tr_status tr_field_times_in(const tr_field_plan *plan, tr_catalog *catalog, tr_arena *arena,
                            const char *object, int64_t count, tr_field_times *times) {
    static const char *const usual[] = {"time", "t",          "Time",     "times",
                                        "TIME", "valid_time", "TimeValue"};
    const char *named = plan->request->time;
    for (int i = 0; i < (named ? 1 : TR_COUNT(usual)) && !times->values; i++) {
        const char *path;
        TR_TRY(tr_hdf5_join(arena, object, named ? named + (named[0] == '/') : usual[i], &path,
                            plan->error));
        TR_TRY(tr_field_times_at(catalog, arena, path, count, times));
    }
    return TR_OK;
}

tr_status tr_field_times_as_text(tr_catalog *catalog, tr_arena *arena, int64_t count,
                                 tr_field_times *times) {
    const char *name = times->values ? times->calendar : "";
    tr_calendar calendar = TR_STANDARD_CALENDAR;
    tr_texts dates = {0};
    double *values;
    if (catalog->format == &tr_netcdf_catalog)
        TR_TRY(tr_netcdf_read_texts(catalog, arena, "Times", &dates));
    if (dates.count != count)
        return TR_OK;
    tr_calendar_find(name, &calendar);
    TR_TRY(TR_ALLOCATE(arena, values, count, catalog->input.error));
    for (int i = 0; i < dates.count; i++)
        if (!tr_date_parse(dates.values[i], calendar, &values[i]))
            return TR_OK;
    *times = (tr_field_times){.values = values, "Times", "seconds since 1970-01-01", name};
    return TR_OK;
}

tr_status tr_time_encoding_read(const tr_field_plan *plan, const tr_catalog *catalog,
                                const tr_field_times *times, tr_time_encoding *encoding) {
    TR_SCOPED tr_arena scratch = {0};
    const char *units = plan->request->time_units ? plan->request->time_units : times->units;
    const char *calendar = times->calendar;
    *encoding = (tr_time_encoding){.units = units, .unit_seconds = 1};
    if (plan->result_group && !plan->request->time_units) {
        encoding->has_calendar = tr_catalog_numbers(catalog, plan->result_group, "epoch",
                                                    &encoding->epoch, 1, NULL) == 1;
        TR_TRY(tr_catalog_text(catalog, &scratch, plan->result_group, "calendar", &calendar));
    }
    if (calendar[0] && !tr_calendar_find(calendar, &encoding->calendar) &&
        !tr_is_one_of(calendar, "none"))
        return TR_REJECT(plan->error, "file",
                         "'%s' in %s has the calendar '%s', which is not one of CF's; give the "
                         "time between steps in 'dt'",
                         times->path, catalog->input.path, calendar);
    if (!tr_time_units_have_date(units) && !strchr(units, '%'))
        return TR_OK;
    encoding->has_calendar = true;
    if (tr_time_units_parse(units, encoding->calendar, &encoding->unit_seconds, &encoding->epoch))
        return TR_OK;
    return TR_REJECT(
        plan->error, "units",
        "the times of %s are in '%s', which is not a fixed length of time since a date; "
        "say what they are, as in 'units: {time: days since 2000-01-01}', or give 'dt'",
        catalog->input.path, units);
}
