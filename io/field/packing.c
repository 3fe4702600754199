#include "io/field/packing.h"

#include <float.h>
#include <strings.h>

#include "host/core/numbers.h"

static int get(const tr_variable *variable, const char *name, double *values, int most,
               tr_type *type) {
    return tr_catalog_numbers(variable->catalog, variable->path, name, values, most, type);
}

// An attribute as it would be stored: writers give 1e20 in float64 for float32 data, and -1 for
// the 255 of bytes that are `_Unsigned`.
static double as_stored(const tr_variable *variable, const tr_packing *packing, double value) {
    if (packing->stored == TR_FLOAT32 && fabs(value) <= FLT_MAX)
        return (float)value;
    if (packing->stored != variable->type && value < 0)
        return value + ldexp(1, 8 * tr_type_size(packing->stored));
    return value;
}

static void read_missing_values(const tr_variable *variable, tr_packing *packing) {
    static const char *const fill_names[] = {"_FillValue", "fill_value", "FillValue", "_fillvalue",
                                             "MissingValue"};
    double *missing_values = packing->missing_values;
    for (int i = 0; i < TR_MOST_MISSING_VALUES; i++)
        missing_values[i] = NAN;
    int found = 0;
    for (int i = 0; i < TR_COUNT(fill_names) && !found; i++)
        found = get(variable, fill_names[i], missing_values, 1, NULL);
    if (!found)
        missing_values[0] = variable->default_fill;
    get(variable, "missing_value", missing_values + 1, TR_MOST_MISSING_VALUES - 1, NULL);
    for (int i = 0; i < TR_MOST_MISSING_VALUES; i++)
        missing_values[i] = as_stored(variable, packing, missing_values[i]);
}

static void read_range(const tr_variable *variable, tr_packing *packing) {
    double range[2] = {-INFINITY, INFINITY};
    tr_type type = variable->type;
    if (get(variable, "valid_range", range, 2, &type) != 2) {
        range[0] = -INFINITY;
        get(variable, "valid_min", &range[0], 1, &type);
        get(variable, "valid_max", &range[1], 1, &type);
    }
    // Against the conventions, but common: packed integers with a range of unpacked values.
    const bool is_unpacked = tr_type_is_float(type) && !tr_type_is_float(variable->type);
    for (int end = 0; end < 2; end++)
        range[end] = is_unpacked ? round((range[end] - packing->offset) / packing->scale)
                                 : as_stored(variable, packing, range[end]);
    packing->least = fmin(range[0], range[1]);
    packing->most = fmax(range[0], range[1]);
}

tr_status tr_packing_read(const tr_variable *variable, tr_packing *packing) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_type type = variable->type;
    const char *is_unsigned;
    tr_type scale_type = TR_FLOAT32, offset_type = TR_FLOAT32;
    *packing = (tr_packing){.stored = type, .scale = 1};
    TR_TRY(tr_catalog_text(variable->catalog, &scratch, variable->path, "_Unsigned", &is_unsigned));
    if (strcasecmp(is_unsigned, "true") == 0)
        packing->stored = type == TR_INT8    ? TR_UINT8
                          : type == TR_INT16 ? TR_UINT16
                          : type == TR_INT32 ? TR_UINT32
                                             : type;
    get(variable, "scale_factor", &packing->scale, 1, &scale_type);
    get(variable, "add_offset", &packing->offset, 1, &offset_type);
    if (!isfinite(packing->scale) || !isfinite(packing->offset))
        return TR_FAIL(variable->catalog->input.error, TR_FAILED,
                       "'%s' in %s is packed with a scale or an offset that is not finite",
                       variable->path, variable->catalog->input.path);
    const bool fits_float32 = type == TR_FLOAT32 || tr_type_size(type) <= 2;
    const bool is_scaled = packing->scale != 1 || packing->offset != 0;
    packing->unpacked =
        fits_float32 && (!is_scaled || (scale_type != TR_FLOAT64 && offset_type != TR_FLOAT64))
            ? TR_FLOAT32
            : TR_FLOAT64;
    read_missing_values(variable, packing);
    read_range(variable, packing);
    return TR_OK;
}

bool tr_packing_is_plain(const tr_packing *packing) {
    bool is_plain = packing->scale == 1 && packing->offset == 0 && packing->least == -INFINITY &&
                    packing->most == INFINITY;
    for (int i = 0; i < TR_MOST_MISSING_VALUES; i++)
        is_plain &= isnan(packing->missing_values[i]) != 0;
    return is_plain;
}

tr_status tr_variable_unpack(const tr_variable *variable, tr_arena *arena, double **values) {
    TR_SCOPED tr_arena scratch = {0};
    static const int64_t corner[TR_MOST_RANK] = {0};
    tr_error *error = variable->catalog->input.error;
    const int64_t count = tr_hdf5_volume(variable->rank, variable->lengths);
    tr_packing packing;
    char *stored;
    TR_TRY(tr_packing_read(variable, &packing));
    // Coordinates often come with a range that rounding, or a change of origin, has left behind.
    packing.least = -INFINITY;
    packing.most = INFINITY;
    TR_TRY(
        TR_ALLOCATE(&scratch, stored, tr_size_times(count, tr_type_size(variable->type)), error));
    TR_TRY(TR_ALLOCATE(arena, *values, count, error));
    TR_TRY(variable->catalog->format->read(variable, corner, variable->lengths, stored));
    for (int64_t i = 0; i < count; i++)
        (*values)[i] = tr_unpack(&packing, tr_type_load(packing.stored, stored, i));
    return TR_OK;
}
