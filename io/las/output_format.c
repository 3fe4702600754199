#include "io/las/output_format.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

#include "host/core/meaning.h"
#include "host/core/numbers.h"
#include "host/core/text.h"
#include "io/las/crs.h"

// The most that a stored coordinate is asked to reach, with room to round the origin.
#define MOST_STEPS 2e9

enum { MOST_EXTRAS = UINT16_MAX / sizeof(tr_las_extra) };

// What PDAL and CloudCompare call attributes, where more than case and punctuation differs.
static const char *const synonyms[][2] = {
    {"nir", "infrared"},
    {"nir", "near_infrared"},
    {"scanner_channel", "scan_channel"},
    {"scan_angle", "scan_angle_rank"},
    {"scan_direction_flag", "scan_direction"},
    {"edge_of_flight_line", "flight_line_edge"},
    {"synthetic", "synthetic_flag"},
    {"key_point", "key_point_flag"},
    {"withheld", "withheld_flag"},
    {"overlap", "overlap_flag"},
};

static int find_like(const tr_layout *layout, const char *name) {
    for (int i = 1; i < layout->column_count; i++)
        if (tr_names_match(layout->columns[i].name, name))
            return i;
    return -1;
}

// The column with one value that stands for an attribute. Points from LAS keep to their own names,
// since an extra attribute may well be called "Intensity".
static int find_column(const tr_layout *layout, const char *name) {
    int found = tr_layout_find(layout, name);
    if (found < 0 && !layout->las_metadata)
        found = find_like(layout, name);
    for (int i = 0; found < 0 && !layout->las_metadata && i < TR_COUNT(synonyms); i++)
        if (strcmp(synonyms[i][0], name) == 0)
            found = find_like(layout, synonyms[i][1]);
    return found > TR_POSITION && layout->columns[found].width == 1 ? found : TR_NO_COLUMN;
}

static bool has_column(const tr_layout *layout, const char *name) {
    return find_column(layout, name) != TR_NO_COLUMN;
}

// Point formats from 6 on need WKT, so an EPSG code goes in an older one.
static tr_las_header default_header(const tr_layout *layout) {
    const bool has_color = tr_color_encoder_start(layout, TR_UINT16, &(tr_color_encoder){0});
    const bool is_old = tr_las_wants_keys(layout) || tr_layout_find(layout, "scan_angle_rank") >= 0;
    const time_t now = time(NULL);
    struct tm date;
    gmtime_r(&now, &date);
    return (tr_las_header){
        .encoding = layout->gps_time == TR_GPS_ADJUSTED_TIME ? TR_LAS_HAS_ADJUSTED_TIME : 0,
        .major = 1,
        .minor = 4,
        .system = "OTHER",
        .day = (uint16_t)(date.tm_yday + 1),
        .year = (uint16_t)(date.tm_year + 1900),
        .point_format = (uint8_t)(is_old ? 2 * has_color + has_column(layout, "gps_time")
                                  : has_column(layout, "nir") ? 8
                                                              : 6 + has_color),
    };
}

static tr_status start_metadata(tr_output *output, tr_las_metadata *metadata) {
    const tr_layout *layout = output->items[0].layout;
    const tr_las_metadata *source = layout->las_metadata;
    *metadata = (tr_las_metadata){.header = source ? source->header : default_header(layout)};
    TR_TRY(TR_ALLOCATE(output->outputs.arena, metadata->records,
                       2 + (source ? source->record_count : 0), output->error));
    const bool keeps_crs = source && !layout->has_own_crs && layout->crs == source->crs;
    for (int i = 0; source && i < source->record_count; i++)
        if (keeps_crs || !tr_las_vlr_is_crs(&source->records[i]))
            metadata->records[metadata->record_count++] = source->records[i];
    if (!keeps_crs)
        TR_TRY(tr_las_add_crs(output, metadata));

    tr_las_header *header = &metadata->header;
    if (header->encoding & TR_LAS_HAS_WAVEFORMS)
        tr_say(output->warnings,
               "the survey's waveforms are not copied, only the points' references");
    header->encoding &= (uint16_t)~TR_LAS_HAS_WAVEFORMS;
    header->minor = (uint8_t)TR_MAX(header->minor, 1);
    header->point_bytes = 0;
    memcpy(header->signature, "LASF", sizeof header->signature);
    strncpy(header->software, "Tailrace " TR_VERSION, sizeof header->software);
    return TR_OK;
}

// The extra that a column was read from, if it still has that form.
static const tr_las_extra *find_source(const tr_las_metadata *source, const tr_column *column) {
    for (int i = 0; source && i < source->extra_count; i++) {
        const tr_las_extra *extra = &source->extras[i];
        const tr_column shape = tr_las_extra_shape(extra);
        if (strncmp(extra->name, column->name, sizeof extra->name) == 0 &&
            shape.width == column->width &&
            (tr_las_extra_is_scaled(extra) ? TR_FLOAT64 : shape.type) == column->type)
            return extra;
    }
    return NULL;
}

static tr_status add_extras(tr_output *output, const tr_column *column, tr_las_extra *extras,
                            int *count) {
    const tr_las_extra *source = find_source(output->items[0].layout->las_metadata, column);
    if (*count + (source ? 1 : column->width) > MOST_EXTRAS)
        return TR_REJECT(output->error, "data",
                         "LAS has room for %d extra values a point, and '%s' "
                         "passes that; leave it out, or write to .h5",
                         MOST_EXTRAS, column->name);
    if (source) {
        extras[*count] = *source;
        extras[(*count)++].options &= source->type == 0 ? UINT8_MAX : (uint8_t)~TR_LAS_HAS_RANGE;
        return TR_OK;
    }
    for (int k = 0; k < column->width; k++) {
        tr_las_extra *extra = &extras[(*count)++];
        const char *suffix = TR_COMPONENT_SUFFIX(column, k);
        const size_t length = strnlen(column->name, sizeof extra->name - strlen(suffix));
        *extra = (tr_las_extra){.type = tr_las_type_code(column->type)};
        memcpy(mempcpy(extra->name, column->name, length), suffix, strlen(suffix));
        if (column->name[length])
            tr_say(output->warnings, "LAS cuts the name '%s' to %d bytes", column->name,
                   (int)length);
    }
    return TR_OK;
}

int tr_las_color_channel(const tr_schema_slot *slot) {
    static const char *const names[] = {"red", "green", "blue"};
    for (int k = 0; k < 3; k++)
        if (strcmp(slot->name, names[k]) == 0)
            return k;
    return -1;
}

static void bind_attribute(const tr_layout *layout, const tr_component *color,
                           tr_schema_slot *slot) {
    const int channel = tr_las_color_channel(slot);
    slot->column = find_column(layout, slot->name);
    if (channel >= 0 && color) {
        slot->column = color[channel].column;
        slot->component = color[channel].component;
    }

    // Only under laspy's name is the angle in its stored steps. Others give it in degrees.
    if (slot->column != TR_NO_COLUMN && strcmp(slot->name, "scan_angle") == 0 &&
        strcmp(layout->columns[slot->column].name, slot->name) != 0)
        slot->scale = TR_LAS_ANGLE_STEP;
}

// Attributes take the columns of their names, and extras the rest, in order.
static void bind_slots(const tr_layout *layout, int attribute_count, bool *is_taken,
                       tr_schema *schema) {
    int column = TR_POSITION, component = 0;
    tr_color_encoder color;
    const bool has_color = tr_color_encoder_start(layout, TR_UINT16, &color);
    for (int i = 3; i < schema->count; i++) {
        tr_schema_slot *slot = &schema->slots[i];
        if (i < attribute_count) {
            bind_attribute(layout, has_color ? color.channels : NULL, slot);
            is_taken[TR_MAX(slot->column, TR_POSITION)] = true;
            continue;
        }
        while (is_taken[column] || component == layout->columns[column].width) {
            column++;
            component = 0;
        }
        slot->column = column;
        slot->component = component++;
    }
}

tr_status tr_las_choose_format(tr_output *output, tr_las_metadata *metadata, tr_schema *schema) {
    const tr_layout *layout = output->items[0].layout;
    tr_arena *arena = output->outputs.arena;
    bool is_taken[TR_MOST_COLUMNS] = {true};
    tr_las_extra *extras;
    TR_TRY(start_metadata(output, metadata));
    TR_TRY(tr_las_metadata_schema(arena, metadata, schema, output->error));
    const int attribute_count = schema->count;
    bind_slots(layout, attribute_count, is_taken, schema);
    for (int i = 3; layout->las_metadata && !output->items[0].is_narrowed && i < attribute_count;
         i++)
        if (schema->slots[i].column == TR_NO_COLUMN)
            tr_say(output->warnings,
                   "'%s' lacks some of the survey's attributes, which are left blank; "
                   "to keep them, read all columns, and cluster with 'keep: nearest'",
                   output->items[0].name);

    TR_TRY(TR_ALLOCATE(arena, extras, MOST_EXTRAS, output->error));
    for (int i = 0; i < layout->column_count; i++)
        if (!is_taken[i])
            TR_TRY(add_extras(output, &layout->columns[i], extras, &metadata->extra_count));
    metadata->extras = extras;
    if (metadata->extra_count > 0)
        metadata->records[metadata->record_count++] = (tr_las_vlr){
            TR_LAS_SPECIFICATION, "Extra bytes", TR_LAS_EXTRAS_ID,
            .bytes = metadata->extra_count * (int64_t)sizeof *extras, .data = (const char *)extras};
    TR_TRY(tr_las_metadata_schema(arena, metadata, schema, output->error));
    bind_slots(layout, attribute_count, is_taken, schema);
    if (schema->record_bytes > UINT16_MAX)
        return TR_REJECT(output->error, "data",
                         "a point would pass LAS's limit of 64 KiB; write to .h5");
    metadata->header.point_bytes = (uint16_t)schema->record_bytes;
    return TR_OK;
}

static bool fits(const tr_las_header *header, int axis) {
    const double scale = header->scale[axis], origin = header->origin[axis];
    return fabs((header->bounds[axis][0] - origin) / scale) < INT32_MAX &&
           fabs((header->bounds[axis][1] - origin) / scale) < INT32_MAX;
}

// The finest power of ten that spans the points, about a round origin.
static void choose_scale(tr_las_header *header, int axis, double finest) {
    const double high = header->bounds[axis][0], low = header->bounds[axis][1];
    const double needed = pow(10, ceil(log10((high / 2 - low / 2) / MOST_STEPS)));
    const double scale = high > low   ? fmax(fmax(needed, finest), 1e-300)
                         : finest > 0 ? finest
                                      : 1e-3;
    const double middle = high / 2 + low / 2, step = 1e8 * scale;
    header->scale[axis] = scale;
    header->origin[axis] = round(middle / step) * step;
    if ((high == low && finest == 0) || !fits(header, axis))
        header->origin[axis] = middle;
}

void tr_las_choose_quantization(tr_output *output, tr_las_metadata *metadata) {
    const tr_las_metadata *source = output->items[0].layout->las_metadata;
    tr_las_header *header = &metadata->header;
    for (int axis = 0; axis < 3; axis++) {
        if (source && fits(header, axis))
            continue;
        choose_scale(header, axis, source ? fabs(header->scale[axis]) : 0);
        if (source)
            tr_say(output->warnings,
                   "%s does not fit the survey's scale and offset; took %s and %s",
                   tr_axis_name(axis), TR_NUMBER_TEXT(header->scale[axis]),
                   TR_NUMBER_TEXT(header->origin[axis]));
    }
}
