// Tying columns to records.
#include "io/hdf5/points/column_map.h"

#include <float.h>
#include <inttypes.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/points/convert.h"

enum { MOST_WIDTH = 1 << 20 };

static tr_status push(tr_column_map *map, tr_column_source source) {
    if (map->source_count == map->source_capacity) {
        map->source_capacity = 2 * map->source_capacity + 8;
        TR_TRY(TR_RESIZE(map->arena, map->sources, map->source_capacity, map->input->error));
    }
    source.scale = 1;
    map->sources[map->source_count++] = source;
    return TR_OK;
}

tr_status tr_column_map_queue_constant(tr_column_map *map, tr_type type, double value) {
    return push(map, (tr_column_source){"", .constant = value, .type = type, .width = 1});
}

// The members of a compound dataset share one array, so that its records are read once.
static tr_status open_shared(tr_column_map *map, const char *path, tr_hdf5_array **array) {
    for (int i = map->source_count - 1; i >= 0; i--) {
        *array = map->sources[i].array;
        if (*array && (*array)->is_compound && strcmp((*array)->path, path) == 0)
            return TR_OK;
    }
    TR_TRY(TR_ALLOCATE(map->arena, *array, 1, map->input->error));
    return tr_hdf5_open_array(map->input, map->arena, path, *array);
}

static tr_status find_member(const tr_hdf5_input *input, const tr_hdf5_array *array,
                             const char *name, const tr_hdf5_member **member) {
    TR_SCOPED tr_arena scratch = {0};
    const char **names;
    const int count = array->is_compound ? array->member_count : 0;
    TR_TRY(TR_ALLOCATE(&scratch, names, count, input->error));
    for (int i = 0; i < count; i++) {
        *member = &array->members[i];
        names[i] = array->members[i].name;
        if (strcmp(names[i], name) == 0)
            return TR_OK;
    }
    tr_error_set(input->error, NULL, "'%s' in %s has no numeric member '%s'", array->path,
                 input->path, name);
    tr_error_suggest(input->error, name, names, count);
    return TR_INVALID;
}

tr_status tr_column_map_open(tr_column_map *map, const char *path, tr_hdf5_array **array,
                             const tr_hdf5_member **member) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = map->input;
    const tr_hdf5_kind kind = tr_hdf5_kind_of(input, path);
    const char *other;
    *array = NULL;
    *member = NULL;
    if (kind == TR_HDF5_GROUP) {
        TR_TRY(tr_hdf5_join(&scratch, path, "value", &other, input->error));
        return tr_hdf5_kind_of(input, other) == TR_HDF5_DATASET ? open_shared(map, other, array)
                                                                : TR_OK;
    }
    TR_TRY(tr_hdf5_parent(&scratch, path, &other, input->error));
    if (kind != TR_HDF5_ABSENT || tr_hdf5_kind_of(input, other) != TR_HDF5_DATASET)
        return open_shared(map, path, array);
    TR_TRY(open_shared(map, other, array));
    return find_member(input, *array, tr_hdf5_last_name(path), member);
}

// Finds the axis that has the map's rows. The others, with the member's own, make the width.
static tr_status orient(const tr_column_map *map, tr_column_source *source) {
    tr_hdf5_array *array = source->array;
    const int64_t *lengths = array->lengths;
    const bool is_run = map->find_first_row != NULL;
    if (is_run)
        TR_TRY(map->find_first_row(map->closure, map, source));
    const bool rows_are_second = array->rank >= 2 && !is_run && lengths[1] == map->rows;
    const bool rows_are_first = array->rank >= 1 && (is_run || lengths[0] == map->rows);
    source->has_frames = rows_are_second && map->frames > 0 && lengths[0] == map->frames;
    source->is_transposed = rows_are_second && !source->has_frames && array->rank == 2 &&
                            source->member->width == 1 &&
                            (map->is_transposed || (lengths[0] == 1 && !rows_are_first));
    array->walk_axis = source->has_frames || source->is_transposed;
    const int skipped = array->walk_axis + 1;
    const int64_t width =
        source->is_transposed
            ? lengths[0]
            : tr_size_times(tr_hdf5_volume(array->rank - skipped, lengths + skipped),
                            source->member->width);
    if ((!rows_are_first && array->walk_axis == 0) || width < 1 || width > MOST_WIDTH ||
        (array->is_compound && width != source->member->width))
        return TR_FAIL(map->input->error, TR_INVALID,
                       "'%s' in %s is %s, which is not a value for each of %" PRId64 " points",
                       source->path, map->input->path, TR_HDF5_ARRAY_TEXT(array), map->rows);
    source->type = source->member->type;
    source->width = (int)width;
    return TR_OK;
}

static tr_status queue_record(tr_column_map *map, const char *path, bool is_component);

static tr_status queue_group(tr_column_map *map, const char *path, bool is_component) {
    const tr_hdf5_input *input = map->input;
    const int before = map->source_count;
    double value;
    if (tr_hdf5_get_numbers(input, path, "value", &value, 1) == 1)
        return push(map,
                    (tr_column_source){path, .constant = value, .type = TR_FLOAT64, .width = 1});
    for (int axis = 0; axis < 3 && !is_component; axis++) {
        const char *component;
        TR_TRY(tr_hdf5_join(map->arena, path, tr_axis_name(axis), &component, input->error));
        if (tr_hdf5_kind_of(input, component) != TR_HDF5_ABSENT)
            TR_TRY(queue_record(map, component, true));
    }
    if (map->source_count > before)
        return TR_OK;
    return TR_FAIL(input->error, TR_INVALID, "'%s' in %s is a group; name a dataset in it", path,
                   input->path);
}

static tr_status queue_record(tr_column_map *map, const char *path, bool is_component) {
    const tr_hdf5_input *input = map->input;
    tr_column_source source = {0};
    TR_TRY(tr_arena_format(map->arena, &source.path, input->error, "%s", path));
    TR_TRY(tr_column_map_open(map, path, &source.array, &source.member));
    if (!source.array)
        return queue_group(map, source.path, is_component);
    if (!source.member && (source.array->is_compound || source.array->member_count == 0))
        return TR_FAIL(input->error, TR_INVALID, "'%s' in %s is %s; name %s", path, input->path,
                       TR_HDF5_ARRAY_TEXT(source.array),
                       source.array->is_compound ? "a member, after a slash" : "another dataset");
    if (!source.member)
        source.member = source.array->members;
    TR_TRY(orient(map, &source));
    return push(map, source);
}

tr_status tr_column_map_require(tr_column_map *map, const char *path, const char *key) {
    return tr_blame(map->input->error, key, queue_record(map, path, false));
}

tr_status tr_column_map_queue(tr_column_map *map, const char *path, bool *fits) {
    const int before = map->source_count;
    const tr_status status = queue_record(map, path, false);
    *fits = status == TR_OK;
    if (!*fits)
        map->source_count = before;
    return status == TR_INVALID ? TR_OK : status;
}

tr_status tr_column_map_queue_factor(tr_column_map *map, const char *path, double power) {
    const int before = map->source_count;
    TR_TRY(tr_column_map_require(map, path, "columns"));
    if (map->source_count > before + 1 || map->sources[before].width != 1)
        return TR_FAIL(map->input->error, TR_FAILED, "'%s' in %s is not one value a particle", path,
                       map->input->path);
    map->sources[before].power = power;
    return TR_OK;
}

static int components_of(const tr_column_source *source) {
    return source->adds || source->power != 0 ? 0 : source->width;
}

int64_t tr_column_map_queued_width(const tr_column_map *map) {
    int64_t width = 0;
    for (int i = map->bound_count; i < map->source_count; i++)
        width += components_of(&map->sources[i]);
    return width;
}

void tr_column_map_discard(tr_column_map *map) {
    map->source_count = map->bound_count;
}

static tr_status check_source(const tr_hdf5_input *input, tr_column_source *source) {
    if (!source->array)
        return TR_OK;
    source->has_fill =
        tr_hdf5_get_numbers(input, source->array->path, "_FillValue", &source->fill, 1) == 1 ||
        tr_hdf5_get_numbers(input, source->array->path, "missing_value", &source->fill, 1) == 1;
    source->has_fill &= !isnan(source->fill) && !source->adds && source->power == 0;
    if (source->type == TR_FLOAT32 && fabs(source->fill) <= FLT_MAX)
        source->fill = (float)source->fill;
    if (tr_hdf5_get_number(input, source->array->path, "scale_factor", 1) != 1 ||
        tr_hdf5_get_number(input, source->array->path, "add_offset", 0) != 0)
        tr_say(input->warnings,
               "'%s' in %s has a scale_factor or an add_offset, which is not applied to points",
               source->path, input->path);
    return tr_hdf5_check_array(input, source->array);
}

tr_status tr_column_map_commit(tr_column_map *map, const char *name) {
    tr_column_source *first = map->sources + map->bound_count;
    tr_column_source *end = map->sources + map->source_count;
    tr_error *error = map->input->error;
    const int index = map->layout.column_count;
    tr_column column = {.type = first->type, .is_vector = index == TR_POSITION};
    TR_TRY(tr_arena_format(map->arena, &column.name, error, "%s", name));
    for (tr_column_source *source = first; source < end; source++) {
        TR_TRY(check_source(map->input, source));
        source->column = index;
        source->component = source->adds ? source[-1].component : column.width;
        column.width += components_of(source);
        if (source->power != 0) {
            column.type = tr_type_is_float(column.type) ? column.type : TR_FLOAT64;
            continue;
        }
        column.type = tr_type_join(column.type, source->type);
        column.is_vector |= source->array && !source->is_transposed &&
                            source->array->rank > source->array->walk_axis + 1;
        const bool is_computed = source->adds || source->scale != 1;
        if (index == TR_POSITION ? is_computed || !tr_type_is_float(column.type)
                                 : is_computed && !tr_type_is_float(column.type))
            column.type = TR_FLOAT64;
    }
    column.is_vector |= column.width > 1;
    map->bound_count = map->source_count;
    return tr_layout_put(&map->layout, column, error);
}

bool tr_column_map_uses(const tr_column_map *map, const char *path) {
    const size_t length = strlen(path);
    for (int i = 0; i < map->bound_count; i++) {
        const char *used = map->sources[i].path;
        if (map->sources[i].power == 0 && strncmp(used, path, length) == 0 &&
            (!used[length] || used[length] == '/'))
            return true;
    }
    return false;
}
