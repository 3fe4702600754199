// Tailrace's own result file. docs/results.md is the specification.
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/metadata.h"

enum { FORMAT_VERSION = 1 };

typedef struct {
    hid_t group, frames;
    tr_arena *frame; // the handles of the frame being written
    bool is_in_frame, has_fixed_elements;
    hid_t frame_group;
    const char *names[TR_MOST_COLUMNS];
    tr_hdf5_dataset columns[TR_MOST_COLUMNS], elements[TR_ELEMENT_KINDS];
} item_state;

typedef struct {
    hid_t file;
    tr_arena *groups;
    item_state *items;
} result_file;

static tr_status check(const tr_output *output) {
    for (const tr_item *item = output->items; item < output->items + output->item_count; item++) {
        const tr_layout *layout = item->layout;
        const char *clash = NULL;
        for (int axis = 0; layout->kind == TR_FIELD && axis < layout->grid.dimensions; axis++)
            if (layout->series.count == 0 && tr_layout_find(layout, tr_axis_name(axis)) >= 0)
                clash = tr_axis_name(axis);
        for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
            if (layout->has_elements[kind] && tr_layout_find(layout, tr_element_name(kind)) >= 0)
                clash = tr_element_name(kind);
        if (clash)
            return TR_REJECT(output->error, "data",
                             "'%s' has a column '%s', a name that the file needs for itself; leave "
                             "the column out",
                             item->name, clash);
    }
    return TR_OK;
}

static tr_status describe_item(tr_output *output, hid_t group, const tr_layout *layout) {
    const tr_series *series = &layout->series;
    TR_TRY(tr_hdf5_put_text(output, group, "kind",
                            layout->kind == TR_FIELD  ? "field"
                            : layout->kind == TR_MESH ? "mesh"
                                                      : "points"));
    TR_TRY(tr_hdf5_put_metadata(output, group, layout));
    if (series->count == 0)
        return TR_OK;
    return tr_hdf5_put_dataset(output, group, "time", tr_hdf5_list(TR_FLOAT64, series->count),
                               series->times);
}

static tr_status open_file(tr_output *output, void *state) {
    TR_HDF5_LOCKED;
    result_file *result = state;
    tr_arena *arena = output->outputs.arena;
    TR_TRY(tr_hdf5_create_file(output, output->target, &result->file));
    TR_TRY(tr_hdf5_put_attribute(output, result->file, "tailrace_format", tr_hdf5_scalar(TR_INT64),
                                 &(int64_t){FORMAT_VERSION}));
    TR_TRY(tr_hdf5_put_provenance(output, result->file));

    TR_TRY(TR_ALLOCATE(arena, result->items, output->item_count, output->error));
    TR_TRY(tr_arena_nest(arena, &result->groups, output->error));
    for (int i = 0; i < output->item_count; i++) {
        const tr_item *item = &output->items[i];
        item_state *own = &result->items[i];
        TR_TRY(tr_hdf5_create_group(output, result->groups, result->file, item->name, &own->group));
        TR_TRY(describe_item(output, own->group, item->layout));
        TR_TRY(tr_hdf5_name_columns(output, item->layout, own->names));
        if (item->layout->series.count > 0)
            TR_TRY(
                tr_hdf5_create_group(output, result->groups, own->group, "frames", &own->frames));
        TR_TRY(tr_arena_nest(result->groups, &own->frame, output->error));
    }
    return TR_OK;
}

static tr_status create_elements(tr_output *output, item_state *own, const tr_item *item,
                                 const tr_table *first) {
    const tr_layout *layout = item->layout;
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS && !own->has_fixed_elements; kind++) {
        const bool grows = item->comes_in_pieces && first->rows > 0;
        const tr_hdf5_shape shape = {
            TR_INT64,
            2,
            {grows ? TR_MAX(first->element_counts[kind], 1) : first->element_counts[kind],
             tr_element_corners(kind)}};
        if (layout->has_elements[kind])
            TR_TRY(tr_hdf5_create_dataset(
                output, own->frame, layout->elements_are_fixed ? own->group : own->frame_group,
                tr_element_name(kind), shape, grows, &own->elements[kind]));
    }
    return TR_OK;
}

// A piece counts its corners from its own first row.
static tr_status append_elements(tr_output *output, item_state *own, tr_element kind,
                                 const tr_table *table) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t count = table->element_counts[kind], corners = count * tr_element_corners(kind);
    int64_t *shifted = NULL;
    if (table->first_row > 0)
        TR_TRY(TR_ALLOCATE(&scratch, shifted, corners, output->error));
    for (int64_t i = 0; shifted && i < corners; i++)
        shifted[i] = table->first_row + table->elements[kind][i];
    return tr_hdf5_append(output, &own->elements[kind], count,
                          shifted ? shifted : table->elements[kind]);
}

static tr_status name_axes(tr_output *output, const tr_hdf5_dataset *values, int dimensions) {
    const char *names = values->shape.rank > dimensions ? "z y x component" : "z y x";
    return tr_hdf5_put_word(output, values->id, "axes", dimensions == 3 ? names : names + 2);
}

// `first` is the frame's first table, which has no rows if the frame is empty.
static tr_status begin_frame(tr_output *output, item_state *own, const tr_item *item,
                             const tr_table *first) {
    const tr_layout *layout = item->layout;
    char name[32];
    snprintf(name, sizeof name, "%06" PRId64, first->frame);
    own->is_in_frame = true;
    own->frame_group = own->group;
    if (layout->series.count > 0)
        TR_TRY(tr_hdf5_create_group(output, own->frame, own->frames, name, &own->frame_group));

    const bool grows = (layout->kind == TR_POINTS || item->comes_in_pieces) &&
                       !layout->rows_are_exact && first->rows > 0;
    const int64_t rows = layout->rows_are_exact ? layout->most_rows : first->rows;
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        const tr_hdf5_shape shape = layout->kind == TR_FIELD
                                        ? tr_hdf5_shape_of_values(&layout->grid, column, 0)
                                        : tr_hdf5_shape_of_column(column, rows);
        TR_TRY(tr_hdf5_create_dataset(output, own->frame, own->frame_group, own->names[i], shape,
                                      grows, &own->columns[i]));
        if (layout->kind == TR_FIELD)
            TR_TRY(name_axes(output, &own->columns[i], layout->grid.dimensions));
    }
    return create_elements(output, own, item, first);
}

static tr_status append(tr_output *output, void *state, int item, const tr_table *table) {
    TR_HDF5_LOCKED;
    item_state *own = &((result_file *)state)->items[item];
    const tr_layout *layout = output->items[item].layout;
    if (!own->is_in_frame)
        TR_TRY(begin_frame(output, own, &output->items[item], table));
    const tr_grid *grid = &layout->grid;
    const int64_t count =
        layout->kind == TR_FIELD
            ? table->rows / (layout->most_rows / grid->nodes[grid->dimensions - 1])
            : table->rows;
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(tr_hdf5_append(output, &own->columns[i], count, table->columns[i]));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS && !own->has_fixed_elements; kind++)
        if (table->element_counts[kind] > 0)
            TR_TRY(append_elements(output, own, kind, table));
    return TR_OK;
}

static tr_status end_frame(tr_output *output, void *state, int item, int64_t frame) {
    TR_HDF5_LOCKED;
    item_state *own = &((result_file *)state)->items[item];
    if (!own->is_in_frame)
        TR_TRY(begin_frame(output, own, &output->items[item], &(tr_table){.frame = frame}));
    own->is_in_frame = false;
    own->has_fixed_elements = output->items[item].layout->elements_are_fixed;
    tr_arena_clear(own->frame);
    return TR_OK;
}

static tr_status close_file(tr_output *output, void *state) {
    TR_HDF5_LOCKED;
    result_file *result = state;
    for (int i = 0; i < output->item_count; i++) { // only now, since a grid may be placed late
        const tr_layout *layout = output->items[i].layout;
        for (int axis = 0; layout->kind == TR_FIELD && axis < layout->grid.dimensions; axis++)
            TR_TRY(tr_hdf5_put_dataset(output, result->items[i].group, tr_axis_name(axis),
                                       tr_hdf5_list(TR_FLOAT64, layout->grid.nodes[axis]),
                                       layout->grid.axes[axis]));
    }
    tr_arena_clear(result->groups);
    return tr_hdf5_close_file(output, result->file);
}

const tr_writer tr_result_writer = {
    sizeof(result_file),    .check = check,      .open = open_file,   .append = append,
    .end_frame = end_frame, .close = close_file, .takes_pieces = true};
