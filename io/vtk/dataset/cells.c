#include "io/vtk/dataset/cells.h"

#include <inttypes.h>
#include <string.h>

#include "host/core/numbers.h"

// Bits of vtkGhostType.
enum { DUPLICATE_CELL = 1, HIDDEN_POINT = 2, REFINED_CELL = 8, HIDDEN_CELL = 32 };

#define DAMAGED(dataset, ...) TR_VTK_DAMAGED((dataset)->input.error, (dataset)->path, __VA_ARGS__)

typedef struct {
    tr_vtk_cells *cells;
    tr_arena *arena;
    const tr_vtk_dataset *dataset;
    int64_t first_point, capacity;
} cell_reader;

int tr_vtk_squeeze(const tr_vtk_dataset *dataset, int64_t nodes[3]) {
    int dimensions = 0;
    nodes[0] = nodes[1] = nodes[2] = 1;
    for (int axis = 0; axis < 3; axis++)
        if (dataset->extent[axis][1] > dataset->extent[axis][0])
            nodes[dimensions++] = tr_vtk_length(dataset->extent[axis], TR_VTK_ON_POINTS);
    return dimensions;
}

tr_status tr_vtk_find_dimensions(const tr_vtk_dataset *dataset, int *dimensions) {
    TR_SCOPED tr_arena scratch = {0};
    tr_vtk_piece *piece = dataset->pieces;
    const tr_type type = piece->types.type == TR_UINT8 ? TR_UINT8 : TR_FLOAT64;
    bool has_type[UINT8_MAX + 1] = {0};
    void *types;
    *dimensions = tr_vtk_is_structured(dataset) ? tr_vtk_squeeze(dataset, (int64_t[3]){0})
                  : piece->lists[TR_VTK_POLYS].count + piece->lists[TR_VTK_STRIPS].count > 0
                      ? 2
                      : piece->lists[TR_VTK_LINES].count > 0;
    if (dataset->kind != TR_VTK_UNSTRUCTURED || dataset->rows[1] == 0)
        return TR_OK;
    TR_TRY(tr_vtk_array_load(&piece->types, &scratch, type, &types));
    for (int64_t i = 0; i < dataset->rows[1]; i++) {
        const double number = tr_type_load(type, types, i);
        has_type[number >= 0 && number < UINT8_MAX ? (int)number : UINT8_MAX] = true;
    }
    for (int i = 0; i <= UINT8_MAX; i++)
        if (has_type[i])
            *dimensions = TR_MAX(*dimensions, tr_vtk_type_dimensions(i));
    return TR_OK;
}

// Room for this many more corners, after those of the cells so far.
static tr_status reserve(cell_reader *reader, int64_t count, int64_t **room) {
    tr_vtk_cells *cells = reader->cells;
    const int64_t used = cells->starts[cells->count], needed = tr_size_plus(used, count);
    if (!cells->corners || needed > reader->capacity) {
        reader->capacity = TR_MAX(needed, 2 * used);
        TR_TRY(TR_RESIZE(reader->arena, cells->corners, reader->capacity,
                         reader->dataset->input.error));
    }
    *room = cells->corners + used;
    return TR_OK;
}

// `points` may lie in the room that is reserved, at or after where they will go.
static inline tr_status add_cell(cell_reader *reader, int64_t type, int64_t *points,
                                 int64_t count) {
    tr_vtk_cells *cells = reader->cells;
    const tr_vtk_dataset *dataset = reader->dataset;
    const tr_vtk_linear_cell linear = tr_vtk_linearize(type, points, count);
    if (linear.type < 0)
        return tr_vtk_refuse_cell(dataset->path, type, count, dataset->input.error);
    const int64_t start = cells->starts[cells->count], limit = dataset->rows[0],
                  first = reader->first_point;
    int64_t *corners = cells->corners + start;
    for (int64_t i = 0; i < linear.corners; i++) {
        if (points[i] < 0 || points[i] >= limit)
            return DAMAGED(dataset, "a cell has the point %" PRId64 ", of %" PRId64, points[i],
                           limit);
        corners[i] = points[i] + first;
    }
    cells->has_higher_orders |= linear.corners < count;
    cells->types[cells->count] = (uint8_t)linear.type;
    cells->dimensions[cells->count] = (uint8_t)linear.dimensions;
    cells->starts[++cells->count] = start + linear.corners;
    return TR_OK;
}

static tr_status add_lattice(cell_reader *reader) {
    static const int types[] = {TR_VTK_VERTEX, TR_VTK_LINE, TR_VTK_PIXEL, TR_VTK_VOXEL};
    int64_t nodes[3], *room;
    const int dimensions = tr_vtk_squeeze(reader->dataset, nodes);
    const int64_t count = reader->dataset->rows[1], width = TR_MAX(nodes[0] - 1, 1),
                  height = TR_MAX(nodes[1] - 1, 1);
    TR_TRY(reserve(reader, count << dimensions, &room));
    for (int64_t cell = 0; cell < count; cell++) {
        const int64_t first =
            (cell / width / height * nodes[1] + cell / width % height) * nodes[0] + cell % width;
        int64_t points[8];
        for (int i = 0; i < 8; i++)
            points[i] = first + (i & 1) + (i >> 1 & 1) * nodes[0] + (i >> 2) * nodes[0] * nodes[1];
        TR_TRY(add_cell(reader, types[dimensions], points, 1 << dimensions));
    }
    return TR_OK;
}

static tr_status require_indices(const tr_vtk_dataset *dataset, const tr_vtk_array *array) {
    if (tr_type_is_float(array->type) || array->width != 1)
        return DAMAGED(dataset, "'%s' is not a list of integers", array->name);
    return tr_vtk_array_check(array);
}

static tr_status load_indices(const tr_vtk_dataset *dataset, tr_vtk_array *array, tr_arena *arena,
                              tr_type type, void *address) {
    TR_TRY(require_indices(dataset, array));
    return tr_vtk_array_load(array, arena, type, address);
}

static tr_status add_list(cell_reader *reader, tr_vtk_cell_list *list, int common_type) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_vtk_dataset *dataset = reader->dataset;
    tr_vtk_array *connectivity = &list->connectivity, *listed = &dataset->pieces->types;
    const tr_type type_of_types = listed->type == TR_UINT8 ? TR_UINT8 : TR_INT64;
    int64_t *ends = NULL, *points, at = 0;
    void *types = NULL;
    if (dataset->kind == TR_VTK_UNSTRUCTURED)
        TR_TRY(load_indices(dataset, listed, &scratch, type_of_types, &types));
    if (list->offsets.storage) {
        TR_TRY(load_indices(dataset, &list->offsets, &scratch, TR_INT64, &ends));
        ends += list->offsets.rows - list->count;
        if (connectivity->rows == TR_UNKNOWN_ROWS)
            connectivity->rows = ends[list->count - 1];
    }
    TR_TRY(require_indices(dataset, connectivity));
    TR_TRY(reserve(reader, connectivity->rows, &points));
    TR_TRY(tr_vtk_array_read(connectivity, 0, connectivity->rows, TR_INT64, points));
    for (int64_t i = 0; i < list->count; i++) {
        const int64_t count = ends                      ? TR_MAX(ends[i], -1) - at
                              : at < connectivity->rows ? points[at++]
                                                        : -1;
        if (count < 0 || count > connectivity->rows - at)
            return DAMAGED(dataset, "its cells do not match their offsets or sizes");
        const int64_t type = !types                      ? common_type
                             : type_of_types == TR_UINT8 ? ((uint8_t *)types)[i]
                                                         : ((int64_t *)types)[i];
        TR_TRY(add_cell(reader, type, points + at, count));
        at += count;
    }
    return TR_OK;
}

tr_status tr_vtk_read_cells(const tr_vtk_frame *frame, tr_arena *arena, tr_vtk_cells *cells) {
    static const int types[TR_VTK_LISTS] = {TR_VTK_POLY_VERTEX, TR_VTK_POLY_LINE, TR_VTK_POLYGON,
                                            TR_VTK_STRIP};
    const int64_t count = tr_vtk_frame_rows(frame, TR_VTK_ON_CELLS);
    cell_reader reader = {cells, .arena = arena};
    *cells = (tr_vtk_cells){0};
    TR_TRY(TR_ALLOCATE(arena, cells->types, count, frame->input.error));
    TR_TRY(TR_ALLOCATE(arena, cells->dimensions, count, frame->input.error));
    TR_TRY(TR_ALLOCATE(arena, cells->starts, tr_size_plus(count, 1), frame->input.error));
    for (int64_t i = 0; i < frame->count; reader.first_point += frame->datasets[i++].rows[0]) {
        reader.dataset = &frame->datasets[i];
        tr_vtk_cell_list *lists = reader.dataset->pieces->lists;
        if (tr_vtk_is_structured(reader.dataset))
            TR_TRY(add_lattice(&reader));
        for (int k = 0; !tr_vtk_is_structured(reader.dataset) && k < TR_VTK_LISTS; k++)
            if (lists[k].count > 0)
                TR_TRY(add_list(&reader, &lists[k], types[k]));
    }
    return TR_OK;
}

// NULL if the dataset, which is all of `alone`, has no such array.
static tr_status read_ghosts(const tr_vtk_frame *alone, tr_arena *arena, tr_vtk_location location,
                             uint8_t **bits) {
    tr_column column;
    const int64_t rows = alone->datasets->rows[location];
    *bits = NULL;
    if (!tr_vtk_frame_column(alone, location, "vtkGhostType", &column) ||
        tr_column_bytes(&column) != 1)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, *bits, rows, alone->input.error));
    return tr_vtk_frame_read(alone, location, column.name, &column, 0, rows, *bits);
}

static tr_status blank_dataset(const tr_vtk_frame *alone, uint8_t *is_blanked) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_vtk_dataset *dataset = alone->datasets;
    const int unwanted =
        HIDDEN_CELL | REFINED_CELL | (dataset->piece_count == 1 ? DUPLICATE_CELL : 0);
    uint8_t *bits, any = 0;
    tr_vtk_cells cells;
    TR_TRY(read_ghosts(alone, &scratch, TR_VTK_ON_CELLS, &bits));
    for (int64_t i = 0; bits && i < dataset->rows[1]; i++)
        is_blanked[i] = (bits[i] & unwanted) != 0;
    TR_TRY(read_ghosts(alone, &scratch, TR_VTK_ON_POINTS, &bits));
    for (int64_t i = 0; bits && i < dataset->rows[0]; i++)
        any |= bits[i];
    if (!(any & HIDDEN_POINT))
        return TR_OK;
    TR_TRY(tr_vtk_read_cells(alone, &scratch, &cells));
    for (int64_t i = 0; i < cells.count; i++)
        for (int64_t k = cells.starts[i]; k < cells.starts[i + 1]; k++)
            is_blanked[i] |= (bits[cells.corners[k]] & HIDDEN_POINT) != 0;
    return TR_OK;
}

tr_status tr_vtk_read_blanking(const tr_vtk_frame *frame, tr_arena *arena, uint8_t **is_blanked) {
    const int64_t count = tr_vtk_frame_rows(frame, TR_VTK_ON_CELLS);
    *is_blanked = NULL;
    for (int64_t i = 0, first = 0; i < frame->count; first += frame->datasets[i++].rows[1]) {
        const tr_vtk_frame alone = {frame->input, frame->path, .datasets = &frame->datasets[i],
                                    .count = 1};
        if (!tr_vtk_find_array(alone.datasets, TR_VTK_ON_POINTS, "vtkGhostType") &&
            !tr_vtk_find_array(alone.datasets, TR_VTK_ON_CELLS, "vtkGhostType"))
            continue;
        if (!*is_blanked)
            TR_TRY(TR_ALLOCATE(arena, *is_blanked, count, frame->input.error));
        TR_TRY(blank_dataset(&alone, *is_blanked + first));
    }
    if (*is_blanked && !memchr(*is_blanked, 1, (size_t)count)) {
        tr_arena_drop(arena, *is_blanked);
        *is_blanked = NULL;
    }
    return TR_OK;
}
