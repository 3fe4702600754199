// Tying columns to records.
#include "io/hdf5/points/column_map.h"

#include <inttypes.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/points/convert.h"

enum { MOST_WIDTH = 1 << 20 };

static tr_status push(tr_column_map *sheet, tr_column_source strand) {
    if (sheet->strand_count == sheet->strand_capacity) {
        sheet->strand_capacity = 2 * sheet->strand_capacity + 8;
        TR_TRY(
            TR_RESIZE(sheet->arena, sheet->strands, sheet->strand_capacity, sheet->input->error));
    }
    strand.scale = 1;
    sheet->strands[sheet->strand_count++] = strand;
    return TR_OK;
}

tr_status tr_column_map_queue_constant(tr_column_map *sheet, tr_type type, double value) {
    return push(sheet, (tr_column_source){"", .constant = value, .type = type, .width = 1});
}

// The members of a compound dataset share one array, so that its records are read once.
static tr_status open_shared(tr_column_map *sheet, const char *path, tr_hdf5_array **array) {
    for (int i = sheet->strand_count - 1; i >= 0; i--) {
        *array = sheet->strands[i].array;
        if (*array && (*array)->is_compound && strcmp((*array)->path, path) == 0)
            return TR_OK;
    }
    TR_TRY(TR_ALLOCATE(sheet->arena, *array, 1, sheet->input->error));
    return tr_hdf5_open_array(sheet->input, sheet->arena, path, *array);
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

tr_status tr_column_map_open(tr_column_map *sheet, const char *path, tr_hdf5_array **array,
                             const tr_hdf5_member **member) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = sheet->input;
    const tr_hdf5_kind kind = tr_hdf5_kind_of(input, path);
    const char *other;
    *array = NULL;
    *member = NULL;
    if (kind == TR_HDF5_GROUP) {
        TR_TRY(tr_hdf5_join(&scratch, path, "value", &other, input->error));
        return tr_hdf5_kind_of(input, other) == TR_HDF5_DATASET ? open_shared(sheet, other, array)
                                                                : TR_OK;
    }
    TR_TRY(tr_hdf5_parent(&scratch, path, &other, input->error));
    if (kind != TR_HDF5_ABSENT || tr_hdf5_kind_of(input, other) != TR_HDF5_DATASET)
        return open_shared(sheet, path, array);
    TR_TRY(open_shared(sheet, other, array));
    return find_member(input, *array, tr_hdf5_last_name(path), member);
}

// Finds the axis that has the sheet's rows. The others, with the member's own, make the width.
static tr_status orient(const tr_column_map *sheet, tr_column_source *strand) {
    tr_hdf5_array *array = strand->array;
    const int64_t *lengths = array->lengths;
    const bool is_run = sheet->find_first_row != NULL;
    if (is_run)
        TR_TRY(sheet->find_first_row(sheet->closure, sheet, strand));
    const bool rows_are_second = array->rank >= 2 && !is_run && lengths[1] == sheet->rows;
    const bool rows_are_first = array->rank >= 1 && (is_run || lengths[0] == sheet->rows);
    strand->has_frames = rows_are_second && sheet->frames > 0 && lengths[0] == sheet->frames;
    strand->is_transposed = rows_are_second && !strand->has_frames && array->rank == 2 &&
                            strand->member->width == 1 &&
                            (sheet->is_transposed || (lengths[0] == 1 && !rows_are_first));
    array->walk_axis = strand->has_frames || strand->is_transposed;
    const int skipped = array->walk_axis + 1;
    const int64_t width =
        strand->is_transposed
            ? lengths[0]
            : tr_size_times(tr_hdf5_volume(array->rank - skipped, lengths + skipped),
                            strand->member->width);
    if ((!rows_are_first && array->walk_axis == 0) || width < 1 || width > MOST_WIDTH ||
        (array->is_compound && width != strand->member->width))
        return TR_FAIL(sheet->input->error, TR_INVALID,
                       "'%s' in %s is %s, which is not a value for each of %" PRId64 " points",
                       strand->path, sheet->input->path, TR_HDF5_ARRAY_TEXT(array), sheet->rows);
    strand->type = strand->member->type;
    strand->width = (int)width;
    return TR_OK;
}

static tr_status queue_record(tr_column_map *sheet, const char *path, bool is_component);

static tr_status queue_group(tr_column_map *sheet, const char *path, bool is_component) {
    const tr_hdf5_input *input = sheet->input;
    const int before = sheet->strand_count;
    double value;
    if (tr_hdf5_get_numbers(input, path, "value", &value, 1) == 1)
        return push(sheet,
                    (tr_column_source){path, .constant = value, .type = TR_FLOAT64, .width = 1});
    for (int axis = 0; axis < 3 && !is_component; axis++) {
        const char *component;
        TR_TRY(tr_hdf5_join(sheet->arena, path, tr_axis_name(axis), &component, input->error));
        if (tr_hdf5_kind_of(input, component) != TR_HDF5_ABSENT)
            TR_TRY(queue_record(sheet, component, true));
    }
    if (sheet->strand_count > before)
        return TR_OK;
    return TR_FAIL(input->error, TR_INVALID, "'%s' in %s is a group; name a dataset in it", path,
                   input->path);
}

static tr_status queue_record(tr_column_map *sheet, const char *path, bool is_component) {
    const tr_hdf5_input *input = sheet->input;
    tr_column_source strand = {0};
    TR_TRY(tr_arena_format(sheet->arena, &strand.path, input->error, "%s", path));
    TR_TRY(tr_column_map_open(sheet, path, &strand.array, &strand.member));
    if (!strand.array)
        return queue_group(sheet, strand.path, is_component);
    if (!strand.member && (strand.array->is_compound || strand.array->member_count == 0))
        return TR_FAIL(input->error, TR_INVALID, "'%s' in %s is %s; name %s", path, input->path,
                       TR_HDF5_ARRAY_TEXT(strand.array),
                       strand.array->is_compound ? "a member, after a slash" : "another dataset");
    if (!strand.member)
        strand.member = strand.array->members;
    TR_TRY(orient(sheet, &strand));
    return push(sheet, strand);
}

tr_status tr_column_map_require(tr_column_map *sheet, const char *path, const char *key) {
    return tr_blame(sheet->input->error, key, queue_record(sheet, path, false));
}

tr_status tr_column_map_queue(tr_column_map *sheet, const char *path, bool *fits) {
    const int before = sheet->strand_count;
    const tr_status status = queue_record(sheet, path, false);
    *fits = status == TR_OK;
    if (!*fits)
        sheet->strand_count = before;
    return status == TR_INVALID ? TR_OK : status;
}

int64_t tr_column_map_queued_width(const tr_column_map *sheet) {
    int64_t width = 0;
    for (int i = sheet->settled_count; i < sheet->strand_count; i++)
        width += sheet->strands[i].adds ? 0 : sheet->strands[i].width;
    return width;
}

void tr_column_map_discard(tr_column_map *sheet) {
    sheet->strand_count = sheet->settled_count;
}

static tr_status check_strand(const tr_hdf5_input *input, const tr_column_source *strand) {
    if (!strand->array)
        return TR_OK;
    if (tr_hdf5_get_number(input, strand->array->path, "scale_factor", 1) != 1 ||
        tr_hdf5_get_number(input, strand->array->path, "add_offset", 0) != 0)
        tr_say(input->warnings,
               "'%s' in %s has a scale_factor or an add_offset, which is not applied to points",
               strand->path, input->path);
    return tr_hdf5_check_array(input, strand->array);
}

tr_status tr_column_map_settle(tr_column_map *sheet, const char *name) {
    tr_column_source *first = sheet->strands + sheet->settled_count;
    tr_column_source *end = sheet->strands + sheet->strand_count;
    tr_error *error = sheet->input->error;
    const int index = sheet->layout.column_count;
    tr_column column = {.type = first->type, .is_vector = index == TR_POSITION};
    TR_TRY(tr_arena_format(sheet->arena, &column.name, error, "%s", name));
    for (tr_column_source *strand = first; strand < end; strand++) {
        TR_TRY(check_strand(sheet->input, strand));
        strand->column = index;
        strand->component = strand->adds ? strand[-1].component : column.width;
        column.width += strand->adds ? 0 : strand->width;
        column.type = tr_type_join(column.type, strand->type);
        column.is_vector |= strand->array && !strand->is_transposed &&
                            strand->array->rank > strand->array->walk_axis + 1;
        const bool is_computed = strand->adds || strand->scale != 1;
        if (index == TR_POSITION ? is_computed || !tr_type_is_float(column.type)
                                 : is_computed && !tr_type_is_float(column.type))
            column.type = TR_FLOAT64;
    }
    column.is_vector |= column.width > 1;
    sheet->settled_count = sheet->strand_count;
    return tr_layout_put(&sheet->layout, column, error);
}

bool tr_column_map_uses(const tr_column_map *sheet, const char *path) {
    const size_t length = strlen(path);
    for (int i = 0; i < sheet->settled_count; i++) {
        const char *used = sheet->strands[i].path;
        if (strncmp(used, path, length) == 0 && (!used[length] || used[length] == '/'))
            return true;
    }
    return false;
}
