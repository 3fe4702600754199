// Point formats 0 to 10. The names are those that laspy uses.
#include <float.h>

#include "host/core/numbers.h"
#include "io/las/metadata.h"
#include "io/text/span.h"

typedef struct {
    const char *name; // NULL ends a list
    tr_type type;
    int bits; // from the lowest up; 0 for all of them
} attribute;

static const attribute old_core[] = {
    {"intensity", TR_UINT16, 0},
    {"return_number", TR_UINT8, 3},
    {"number_of_returns", TR_UINT8, 3},
    {"scan_direction_flag", TR_UINT8, 1},
    {"edge_of_flight_line", TR_UINT8, 1},
    {"classification", TR_UINT8, 5},
    {"synthetic", TR_UINT8, 1},
    {"key_point", TR_UINT8, 1},
    {"withheld", TR_UINT8, 1},
    {"scan_angle_rank", TR_INT8, 0},
    {"user_data", TR_UINT8, 0},
    {"point_source_id", TR_UINT16, 0},
    {0},
};

static const attribute new_core[] = {
    {"intensity", TR_UINT16, 0},
    {"return_number", TR_UINT8, 4},
    {"number_of_returns", TR_UINT8, 4},
    {"synthetic", TR_UINT8, 1},
    {"key_point", TR_UINT8, 1},
    {"withheld", TR_UINT8, 1},
    {"overlap", TR_UINT8, 1},
    {"scanner_channel", TR_UINT8, 2},
    {"scan_direction_flag", TR_UINT8, 1},
    {"edge_of_flight_line", TR_UINT8, 1},
    {"classification", TR_UINT8, 0},
    {"user_data", TR_UINT8, 0},
    {"scan_angle", TR_INT16, 0},
    {"point_source_id", TR_UINT16, 0},
    {0},
};

static const attribute timing[] = {{"gps_time", TR_FLOAT64, 0}, {0}};
static const attribute color[] = {
    {"red", TR_UINT16, 0}, {"green", TR_UINT16, 0}, {"blue", TR_UINT16, 0}, {0}};
static const attribute infrared[] = {{"nir", TR_UINT16, 0}, {0}};

static const attribute waveform[] = {
    {"wavepacket_index", TR_UINT8, 0},
    {"wavepacket_offset", TR_UINT64, 0},
    {"wavepacket_size", TR_UINT32, 0},
    {"return_point_wave_location", TR_FLOAT32, 0},
    {"x_t", TR_FLOAT32, 0},
    {"y_t", TR_FLOAT32, 0},
    {"z_t", TR_FLOAT32, 0},
    {0},
};

enum { MOST_LISTS = 5, MOST_ATTRIBUTES = 32 };

static const attribute *const formats[][MOST_LISTS] = {
    {old_core},
    {old_core, timing},
    {old_core, color},
    {old_core, timing, color},
    {old_core, timing, waveform},
    {old_core, timing, color, waveform},
    {new_core, timing},
    {new_core, timing, color},
    {new_core, timing, color, infrared},
    {new_core, timing, waveform},
    {new_core, timing, color, infrared, waveform},
};

static const tr_type extra_types[] = {TR_UINT8, TR_INT8,   TR_UINT16, TR_INT16,   TR_UINT32,
                                      TR_INT32, TR_UINT64, TR_INT64,  TR_FLOAT32, TR_FLOAT64};

uint8_t tr_las_type_code(tr_type type) {
    uint8_t code = 1;
    while (extra_types[code - 1] != type)
        code++;
    return code;
}

tr_column tr_las_extra_shape(const tr_las_extra *extra) {
    const int types = TR_COUNT(extra_types);
    if (extra->type == 0)
        return (tr_column){.type = TR_UINT8, .width = extra->options};
    return (tr_column){.type = extra_types[(extra->type - 1) % types],
                       .width = (extra->type - 1) / types + 1};
}

static void add_attributes(tr_schema *schema, const attribute *list) {
    for (int shift = 0; list && list->name; list++) {
        schema->record_bytes -= shift > 0; // it shares a byte with the one before
        tr_schema_slot *slot = tr_schema_add(schema, list->name, list->type);
        slot->shift = shift;
        slot->bits = list->bits;
        shift = (shift + list->bits) % 8;
    }
}

// It is stored in the widest type of its kind.
static double no_data_of(const tr_las_extra *extra, tr_type type, int component) {
    const tr_type wide = tr_type_is_float(type)         ? TR_FLOAT64
                         : tr_type_name(type)[0] == 'u' ? TR_UINT64
                                                        : TR_INT64;
    const tr_scalar stored = tr_scalar_at(wide, extra->no_data + (size_t)component * sizeof stored);
    const double value = tr_type_load(wide, &stored, 0);
    return type == TR_FLOAT32 && isfinite(value) ? (float)fmax(fmin(value, FLT_MAX), -FLT_MAX)
                                                 : value;
}

static tr_status add_extra(tr_arena *arena, const tr_las_extra *extra, tr_schema *schema,
                           tr_error *error) {
    const tr_column shape = tr_las_extra_shape(extra);
    const tr_span name = tr_span_trim(
        (tr_span){extra->name, extra->name + strnlen(extra->name, sizeof extra->name)});
    const char *copy = "extra";
    if (!tr_span_is_empty(name))
        TR_TRY(tr_span_copy(arena, name, &copy, error));
    for (int k = 0; k < shape.width; k++) {
        tr_schema_slot *slot = tr_schema_add(schema, copy, shape.type);
        slot->run = k == 0 ? shape.width : 0;
        slot->has_no_data = extra->type > 0 && extra->options & TR_LAS_HAS_NO_DATA;
        if (slot->has_no_data)
            slot->no_data = no_data_of(extra, shape.type, k);
        if (!tr_las_extra_is_scaled(extra))
            continue;
        slot->scale = extra->options & TR_LAS_HAS_SCALE ? extra->scale[k] : 1;
        slot->origin = extra->options & TR_LAS_HAS_ORIGIN ? extra->origin[k] : 0;
        if (slot->scale == 0 || !isfinite(slot->scale + slot->origin))
            return TR_FAIL(error, TR_FAILED, "the extra attribute '%s' has no usable scale", copy);
    }
    return TR_OK;
}

tr_status tr_las_metadata_schema(tr_arena *arena, const tr_las_metadata *metadata,
                                 tr_schema *schema, tr_error *error) {
    const tr_las_header *header = &metadata->header;
    if (header->point_format >= TR_COUNT(formats))
        return TR_FAIL(error, TR_FAILED, "point format %d is not one of 0 to 10",
                       header->point_format);
    int64_t most = 3 + MOST_ATTRIBUTES + header->point_bytes;
    for (int i = 0; i < metadata->extra_count; i++) {
        if (metadata->extras[i].type > 3 * TR_COUNT(extra_types))
            return TR_FAIL(error, TR_FAILED, "an extra attribute has the unknown type %d",
                           metadata->extras[i].type);
        most += tr_las_extra_shape(&metadata->extras[i]).width;
    }
    *schema = (tr_schema){0};
    TR_TRY(TR_ALLOCATE(arena, schema->slots, most, error));
    for (int axis = 0; axis < 3; axis++) {
        tr_schema_slot *slot = tr_schema_add(schema, tr_axis_name(axis), TR_INT32);
        slot->scale = header->scale[axis];
        slot->origin = header->origin[axis];
    }
    for (int i = 0; i < MOST_LISTS; i++)
        add_attributes(schema, formats[header->point_format][i]);
    for (int i = 0; i < metadata->extra_count; i++)
        TR_TRY(add_extra(arena, &metadata->extras[i], schema, error));
    const int rest = header->point_bytes - schema->record_bytes;
    for (int k = 0; k < rest; k++)
        tr_schema_add(schema, "extra_bytes", TR_UINT8)->run = k == 0 ? rest : 0;
    return TR_OK;
}
