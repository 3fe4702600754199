// Every frame is appended to the same datasets as one "part", and the Steps group says where each
// begins. Frames with the same cells point at one copy of them.
#include "io/vtk/block.h"

#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/metadata.h"
#include "io/vtk/attributes.h"

// PolyData keeps a list of cells for each of these. An UnstructuredGrid, which is needed for
// tetrahedra, has one list for all.
enum { VERTICES, LINES, POLYGONS, STRIPS, MOST_LISTS };

enum { VALUES_AT_ONCE = 1 << 16 };

typedef struct {
    hid_t group;
    tr_hdf5_dataset connectivity, offsets, types;
    int64_t cells;
} cell_list;

typedef struct {
    int64_t first_value, points; // `first_value` along the first axis of each column's dataset
    int64_t part, parts;
    int64_t first_cell[MOST_LISTS], cells[MOST_LISTS];
    int64_t first_id[MOST_LISTS], ids[MOST_LISTS];
} frame_record;

struct tr_vtk_block {
    tr_output *output;
    tr_arena *arena;
    const tr_layout *layout;
    bool has_steps, has_datasets, is_in_frame;
    hid_t group, point_data;
    const char *names[TR_MOST_COLUMNS];
    tr_hdf5_dataset columns[TR_MOST_COLUMNS];
    int list_count; // 0 for a field
    cell_list lists[MOST_LISTS];
    int64_t parts;
    frame_record *frames;
};

static bool is_position(const tr_layout *layout, int column) {
    return layout->kind != TR_FIELD && column == TR_POSITION;
}

// VTK's points and vectors have three components.
static int stored_width(const tr_layout *layout, int index) {
    const tr_column *column = &layout->columns[index];
    const bool is_flat_vector =
        column->width == 2 && tr_layout_dimensions(layout) == 2 && tr_type_is_float(column->type);
    return is_position(layout, index) || is_flat_vector ? 3 : column->width;
}

static bool has_own_cells(const tr_vtk_block *block, int64_t frame) {
    const tr_layout *layout = block->layout;
    if (frame == 0 || layout->kind == TR_FIELD)
        return frame == 0;
    return !(layout->kind == TR_MESH ? layout->elements_are_fixed : layout->rows_are_exact);
}

tr_status tr_vtk_block_open(tr_output *output, tr_arena *arena, hid_t group,
                            const tr_layout *layout, bool has_steps, tr_vtk_block **opened) {
    static const char *const list_names[] = {"Vertices", "Lines", "Polygons", "Strips"};
    tr_vtk_block *block;
    TR_TRY(TR_ALLOCATE(arena, block, 1, output->error));
    *opened = block;
    *block = (tr_vtk_block){output, arena, layout, has_steps, .group = group};
    TR_TRY(TR_ALLOCATE(arena, block->frames, tr_layout_frames(layout), output->error));
    TR_TRY(tr_hdf5_name_columns(output, layout, block->names));
    TR_TRY(tr_hdf5_put_metadata(output, group, layout));
    TR_TRY(tr_hdf5_create_group(output, arena, group, "PointData", &block->point_data));
    if (layout->kind == TR_FIELD)
        return TR_OK;
    if (layout->has_elements[TR_TETS]) {
        block->lists[block->list_count++].group = group;
        return tr_vtk_put_type(output, group, "UnstructuredGrid", 0);
    }
    for (; block->list_count < MOST_LISTS; block->list_count++)
        TR_TRY(tr_hdf5_create_group(output, arena, group, list_names[block->list_count],
                                    &block->lists[block->list_count].group));
    return tr_vtk_put_type(output, group, "PolyData", 0);
}

static tr_hdf5_shape shape_of_column(const tr_vtk_block *block, int index, int64_t rows) {
    const tr_layout *layout = block->layout;
    const tr_column column = {.type = layout->columns[index].type, stored_width(layout, index)};
    if (layout->kind != TR_FIELD)
        return tr_hdf5_shape_of_column(&column, tr_size_times(rows, tr_layout_frames(layout)));
    return tr_hdf5_shape_of_values(&layout->grid, &column,
                                   block->has_steps ? tr_layout_frames(layout) : 0);
}

// The first table shows how large the datasets are likely to grow.
static tr_status create_datasets(tr_vtk_block *block, int64_t first_rows) {
    const tr_layout *layout = block->layout;
    const bool is_exact = layout->rows_are_exact || layout->kind == TR_FIELD;
    const int64_t rows = layout->rows_are_exact ? layout->most_rows : first_rows;
    block->has_datasets = true;
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(tr_hdf5_create_dataset(
            block->output, block->arena, is_position(layout, i) ? block->group : block->point_data,
            is_position(layout, i) ? "Points" : block->names[i], shape_of_column(block, i, rows),
            !is_exact, &block->columns[i]));
    for (int i = 0; i < block->list_count; i++) {
        cell_list *list = &block->lists[i];
        const bool is_used = block->list_count == 1 ||
                             (i == VERTICES ? layout->kind == TR_POINTS
                                            : i != STRIPS && layout->has_elements[i - LINES]);
        const tr_hdf5_shape ids = tr_hdf5_list(TR_INT64, is_used ? rows : 0);
        TR_TRY(tr_hdf5_create_dataset(block->output, block->arena, list->group, "Connectivity", ids,
                                      true, &list->connectivity));
        TR_TRY(tr_hdf5_create_dataset(block->output, block->arena, list->group, "Offsets", ids,
                                      true, &list->offsets));
    }
    if (block->list_count != 1)
        return TR_OK;
    return tr_hdf5_create_dataset(block->output, block->arena, block->group, "Types",
                                  tr_hdf5_list(TR_UINT8, rows), true, &block->lists[0].types);
}

static tr_status begin_frame(tr_vtk_block *block, int64_t frame, int64_t first_rows) {
    if (!block->has_datasets)
        TR_TRY(create_datasets(block, first_rows));
    frame_record *record = &block->frames[frame];
    block->is_in_frame = true;
    record->first_value = block->columns[0].shape.lengths[0];
    record->parts = 1;
    if (!has_own_cells(block, frame))
        return TR_OK;
    record->part = block->parts++;
    for (int i = 0; i < block->list_count; i++) {
        cell_list *list = &block->lists[i];
        // VTK misreads any part but the first if its cells start at 0, so a cell is left unused.
        if (record->part > 0 && list->cells == 0) {
            list->cells = 1;
            TR_TRY(tr_hdf5_append(block->output, &list->offsets, 1, &(int64_t){0}));
            TR_TRY(
                tr_hdf5_append(block->output, &list->types, block->list_count == 1, &(uint8_t){0}));
        }
        record->first_cell[i] = list->cells;
        record->first_id[i] = list->connectivity.shape.lengths[0];
        TR_TRY(tr_hdf5_append(block->output, &list->offsets, 1, &(int64_t){0}));
    }
    return TR_OK;
}

static tr_status append_column(tr_vtk_block *block, int index, const tr_table *table) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_layout *layout = block->layout;
    const tr_column *column = &layout->columns[index];
    const char *values = table->columns[index];
    if (stored_width(layout, index) != column->width) {
        const int64_t bytes = tr_column_bytes(column), wider = 3 * tr_type_size(column->type);
        char *padded;
        TR_TRY(TR_ALLOCATE(&scratch, padded, table->rows * wider, block->output->error));
        for (int64_t row = 0; row < table->rows; row++)
            memcpy(padded + row * wider, values + row * bytes, (size_t)bytes);
        values = padded;
    }
    const int64_t count = layout->kind != TR_FIELD ? table->rows
                          : block->has_steps       ? 1
                                             : layout->grid.nodes[layout->grid.dimensions - 1];
    return tr_hdf5_append(block->output, &block->columns[index], count, values);
}

// Appends first, first + step and so on, in the dataset's type.
static tr_status append_sequence(tr_vtk_block *block, tr_hdf5_dataset *dataset, int64_t count,
                                 int64_t first, int64_t step) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t *values;
    TR_TRY(TR_ALLOCATE(&scratch, values, TR_MIN(count, VALUES_AT_ONCE), block->output->error));
    for (int64_t done = 0; done < count; done += VALUES_AT_ONCE) {
        const int64_t length = TR_MIN(count - done, VALUES_AT_ONCE);
        if (dataset->shape.type == TR_UINT8)
            memset(values, (int)first, (size_t)length);
        else
            for (int64_t i = 0; i < length; i++)
                values[i] = first + (done + i) * step;
        TR_TRY(tr_hdf5_append(block->output, dataset, length, values));
    }
    return TR_OK;
}

// Without `ids`, each cell is the frame's next point.
static tr_status append_cells(tr_vtk_block *block, frame_record *record, int corners, int64_t cells,
                              const int64_t *ids) {
    static const int types[] = {[2] = 3, [3] = 5, [4] = 10}; // VTK_LINE, _TRIANGLE and _TETRA
    const int index = block->list_count == 1 ? 0 : corners - 1;
    cell_list *list = &block->lists[index];
    const int64_t first_id = record->ids[index];
    TR_TRY(ids ? tr_hdf5_append(block->output, &list->connectivity, cells * corners, ids)
               : append_sequence(block, &list->connectivity, cells, first_id, 1));
    TR_TRY(append_sequence(block, &list->offsets, cells, first_id + corners, corners));
    if (block->list_count == 1)
        TR_TRY(append_sequence(block, &list->types, cells, types[corners], 0));
    record->cells[index] += cells;
    record->ids[index] += cells * corners;
    list->cells += cells;
    return TR_OK;
}

tr_status tr_vtk_block_append(tr_vtk_block *block, const tr_table *table) {
    const tr_layout *layout = block->layout;
    frame_record *record = &block->frames[table->frame];
    if (!block->is_in_frame)
        TR_TRY(begin_frame(block, table->frame, table->rows));
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(append_column(block, i, table));
    record->points += table->rows;
    if (!has_own_cells(block, table->frame))
        return TR_OK;
    if (layout->kind == TR_POINTS) // a point is drawn only if it is a cell
        return append_cells(block, record, 1, table->rows, NULL);
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (table->element_counts[kind] > 0)
            TR_TRY(append_cells(block, record, tr_element_corners(kind),
                                table->element_counts[kind], table->elements[kind]));
    return TR_OK;
}

tr_status tr_vtk_block_end_frame(tr_vtk_block *block, int64_t frame) {
    if (!block->is_in_frame)
        TR_TRY(begin_frame(block, frame, 0));
    block->is_in_frame = false;
    return TR_OK;
}

// Some frames, in the order in which an index lists them.
typedef struct {
    int64_t count;
    const int64_t *frames; // NULL for the first `count`
} frame_list;

// A dataset with a row for each listed frame: the `width` values at `member` of its record.
static tr_status put_index(tr_vtk_block *block, frame_list listed, hid_t group, const char *name,
                           size_t member, int width) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_column column = {.type = TR_INT64, width};
    int64_t *values;
    TR_TRY(TR_ALLOCATE(&scratch, values, listed.count * width, block->output->error));
    for (int64_t i = 0; i < listed.count; i++) {
        const frame_record *record = &block->frames[listed.frames ? listed.frames[i] : i];
        memcpy(values + i * width, (const char *)record + member, (size_t)width * sizeof *values);
    }
    return tr_hdf5_put_dataset(block->output, group, name,
                               tr_hdf5_shape_of_column(&column, listed.count), values);
}

#define MEMBER(name) offsetof(frame_record, name)

static tr_status put_parts(tr_vtk_block *block) {
    const frame_list parts = {block->parts, NULL};
    TR_TRY(put_index(block, parts, block->group, "NumberOfPoints", MEMBER(points), 1));
    for (int i = 0; i < block->list_count; i++) {
        const hid_t group = block->lists[i].group;
        const size_t list = (size_t)i * sizeof(int64_t);
        TR_TRY(put_index(block, parts, group, "NumberOfCells", MEMBER(cells) + list, 1));
        TR_TRY(put_index(block, parts, group, "NumberOfConnectivityIds", MEMBER(ids) + list, 1));
    }
    return TR_OK;
}

static tr_status put_steps(tr_vtk_block *block, frame_list shown, const double *times) {
    static const char *const axis_offsets[] = {"XCoordinatesOffsets", "YCoordinatesOffsets",
                                               "ZCoordinatesOffsets"};
    TR_SCOPED tr_arena scratch = {0};
    tr_output *output = block->output;
    const tr_layout *layout = block->layout;
    hid_t steps, offsets;
    TR_TRY(tr_hdf5_create_group(output, &scratch, block->group, "Steps", &steps));
    TR_TRY(tr_hdf5_put_attribute(output, steps, "NSteps", tr_hdf5_scalar(TR_INT64), &shown.count));
    TR_TRY(
        tr_hdf5_put_dataset(output, steps, "Values", tr_hdf5_list(TR_FLOAT64, shown.count), times));
    TR_TRY(tr_hdf5_create_group(output, &scratch, steps, "PointDataOffsets", &offsets));
    for (int i = 0; i < layout->column_count; i++)
        if (!is_position(layout, i))
            TR_TRY(put_index(block, shown, offsets, block->names[i], MEMBER(first_value), 1));
    if (layout->kind == TR_FIELD) { // which has one part, number 0, and one copy of each axis
        for (int axis = 0; axis < 3 && !tr_vtk_grid_is_even(&layout->grid); axis++)
            TR_TRY(put_index(block, shown, steps, axis_offsets[axis], MEMBER(part), 1));
        return TR_OK;
    }
    const int lists = block->list_count;
    TR_TRY(put_index(block, shown, steps, "NumberOfParts", MEMBER(parts), 1));
    TR_TRY(put_index(block, shown, steps, "PartOffsets", MEMBER(part), 1));
    TR_TRY(put_index(block, shown, steps, "PointOffsets", MEMBER(first_value), 1));
    TR_TRY(put_index(block, shown, steps, "CellOffsets", MEMBER(first_cell), lists));
    return put_index(block, shown, steps, "ConnectivityIdOffsets", MEMBER(first_id), lists);
}

tr_status tr_vtk_block_close(tr_vtk_block *block, int64_t steps, const double *times,
                             const int64_t *frames) {
    const tr_layout *layout = block->layout;
    TR_TRY(layout->kind == TR_FIELD ? tr_vtk_put_grid(block->output, block->group, &layout->grid)
                                    : put_parts(block));
    return block->has_steps ? put_steps(block, (frame_list){steps, frames}, times) : TR_OK;
}
