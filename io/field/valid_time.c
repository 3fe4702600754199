// The times at which a variable holds, among the several that a forecast has: when it was made (the
// reference time), how far ahead it looks (the period), and their sum (the valid time).
#include <string.h>

#include "io/field/packing.h"
#include "io/field/times.h"

enum { MOST_STORED_TIMES = 1 << 24 };

typedef enum { VALID, PERIOD, REFERENCE, UNNAMED, TIME_KINDS } time_kind;

typedef struct {
    const tr_field_plan *plan;
    tr_arena *arena;
    const tr_variable *of;
    const tr_field_source *source;
    int64_t count;
    tr_field_times found[TIME_KINDS];
} search;

static time_kind kind_of(const tr_variable *variable) {
    const char *meaning = variable->standard_name;
    const bool is_date = tr_time_units_have_date(variable->units);
    return strcmp(meaning, "time") == 0 ||
                   (!meaning[0] && strcmp(variable->name, "valid_time") == 0)
               ? VALID
           : strcmp(meaning, "forecast_period") == 0         ? PERIOD
           : strcmp(meaning, "forecast_reference_time") == 0 ? REFERENCE
           : is_date && !meaning[0]                          ? UNNAMED
                                                             : TIME_KINDS;
}

// Where the first step's value is in `times`, and how far apart the steps' are. False if it varies
// along an axis other than time and those that are fixed.
static bool find_strides(const search *in, const tr_variable *times, int64_t *first,
                         int64_t *stride) {
    const tr_field_schema *schema = in->plan->schema;
    *first = *stride = 0;
    for (int64_t i = times->rank - 1, step = 1; i >= 0; step *= times->lengths[i--]) {
        bool is_shared = times->lengths[i] == 1;
        for (int axis = 0; axis < schema->axis_count && !is_shared && times->dimensions[i];
             axis++) {
            const int stored = tr_stored_axis(in->source, axis);
            const tr_field_role role = schema->axes[axis].role;
            is_shared = role >= TR_ALONG_TIME && in->of->dimensions[stored] &&
                        strcmp(in->of->dimensions[stored], times->dimensions[i]) == 0 &&
                        in->of->lengths[stored] == times->lengths[i];
            if (is_shared && role == TR_ALONG_TIME)
                *stride = step;
            else if (is_shared)
                *first += schema->axes[axis].start * step;
        }
        if (!is_shared)
            return false;
    }
    return true;
}

static tr_status consider(search *in, const char *path, bool is_named) {
    tr_catalog *catalog = in->of->catalog;
    tr_variable *variable;
    double *stored, *values;
    int64_t first, stride;
    if (!path || tr_catalog_kind_of(catalog, path) != TR_HDF5_DATASET)
        return TR_OK;
    TR_TRY(tr_variable_open(catalog, in->arena, path, &variable));
    const time_kind kind = kind_of(variable);
    if (!variable->is_numeric || kind == TIME_KINDS || in->found[kind].values ||
        (kind == UNNAMED && !is_named && variable->rank > 0) ||
        tr_hdf5_volume(variable->rank, variable->lengths) > MOST_STORED_TIMES ||
        !find_strides(in, variable, &first, &stride) ||
        (stride == 0 && in->count > 1 && (kind == VALID || kind == UNNAMED)))
        return TR_OK;
    TR_TRY(tr_variable_unpack(variable, in->arena, &stored));
    TR_TRY(TR_ALLOCATE(in->arena, values, in->count, in->plan->error));
    for (int64_t i = 0; i < in->count; i++)
        values[i] = stored[first + i * stride];
    in->found[kind] = (tr_field_times){
        .values = values, variable->path, variable->units, .meaning = variable->standard_name};
    return tr_catalog_text(catalog, in->arena, path, "calendar", &in->found[kind].calendar);
}

// Those that the attribute `coordinates` names come before the other members of a netCDF group.
static tr_status find_candidates(search *in) {
    const tr_catalog *catalog = in->of->catalog;
    const char *group, *path;
    tr_texts names;
    TR_TRY(tr_catalog_words(catalog, in->arena, in->of->path, "coordinates", &names));
    for (int i = 0; i < names.count; i++) {
        TR_TRY(tr_catalog_resolve(catalog, in->arena, in->of->path, names.values[i], &path));
        TR_TRY(consider(in, path, true));
    }
    if ((!catalog->is_netcdf4 && catalog->format != &tr_netcdf_catalog) || in->found[VALID].values)
        return TR_OK;
    TR_TRY(tr_hdf5_parent(in->arena, in->of->path, &group, in->plan->error));
    TR_TRY(catalog->format->list(catalog, in->arena, group, &names));
    for (int i = 0; i < names.count; i++) {
        TR_TRY(tr_hdf5_join(in->arena, group, names.values[i], &path, in->plan->error));
        TR_TRY(consider(in, path, false));
    }
    return TR_OK;
}

static bool read_dates(const tr_field_times *times, double *unit_seconds, double *epoch) {
    tr_calendar calendar = TR_STANDARD_CALENDAR;
    if (times->values)
        tr_calendar_find(times->calendar, &calendar);
    return times->values && tr_time_units_parse(times->units, calendar, unit_seconds, epoch);
}

bool tr_field_times_are_partial(const tr_field_times *times) {
    return times->meaning && strncmp(times->meaning, "forecast_", 9) == 0;
}

tr_status tr_field_valid_times(const tr_field_plan *plan, const tr_field_source *source,
                               const tr_variable *variable, tr_arena *arena, int64_t count,
                               tr_field_times *times) {
    const char *meaning = times->values && times->meaning ? times->meaning : "";
    search in = {plan, arena, variable, source, count, {{0}}};
    const tr_field_times *reference = &in.found[REFERENCE], *period = &in.found[PERIOD];
    double unit, epoch, *sums;
    if (strcmp(meaning, "time") == 0)
        return TR_OK;
    TR_TRY(find_candidates(&in));
    const bool has_reference = read_dates(reference, &unit, &epoch);
    if (strcmp(meaning, "forecast_period") == 0) { // it keeps its unit, but runs must line up
        times->start = has_reference ? epoch + reference->values[0] * unit : 0;
        return TR_OK;
    }
    const bool has_own = times->values && !tr_field_times_are_partial(times);
    if (in.found[VALID].values)
        *times = in.found[VALID];
    else if (!has_own && in.found[UNNAMED].values && !(has_reference && period->values))
        *times = in.found[UNNAMED];
    if (in.found[VALID].values || has_own || !has_reference || !period->values)
        return TR_OK;
    const tr_unit period_unit = tr_unit_parse(period->units);
    if (period_unit.kind != TR_DURATION)
        return TR_REJECT(
            plan->error, "file",
            "the forecast period '%s' in %s is in '%s', which is no unit of time; give "
            "the time between steps in 'dt'",
            period->path, variable->catalog->input.path, period->units);
    TR_TRY(TR_ALLOCATE(arena, sums, count, plan->error));
    for (int64_t i = 0; i < count; i++)
        sums[i] = reference->values[i] + period->values[i] * period_unit.size / unit;
    *times = *reference;
    times->values = sums;
    return TR_OK;
}
