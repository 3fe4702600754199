#include "io/vtk/dataset/dataset.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/points/convert.h"

enum { MOST_NODES_ON_AXIS = 1 << 24, MOST_ARRAYS = 4096 };

#define MOST_NODES ((int64_t)1 << 40)
#define DAMAGED(dataset, ...) TR_VTK_DAMAGED((dataset)->input.error, (dataset)->path, __VA_ARGS__)

tr_status tr_vtk_add_dataset(tr_vtk_frame *frame, const char *path, const char *name,
                             tr_vtk_kind kind, tr_vtk_dataset **dataset) {
    TR_TRY(TR_RESERVE(frame->input.arena, frame->datasets, frame->capacity, frame->count + 1,
                      frame->input.error));
    *dataset = &frame->datasets[frame->count++];
    **dataset = (tr_vtk_dataset){name,
                                 path,
                                 frame->input,
                                 kind,
                                 .spacing = {1, 1, 1},
                                 .direction = {[0] = 1, [4] = 1, [8] = 1}};
    return TR_OK;
}

tr_status tr_vtk_add_piece(tr_vtk_dataset *dataset, tr_vtk_piece **piece) {
    const tr_vtk_input *input = &dataset->input;
    if (dataset->piece_count == dataset->piece_capacity) { // most have just one
        dataset->piece_capacity = 2 * dataset->piece_capacity + 1;
        TR_TRY(TR_RESIZE(input->arena, dataset->pieces, dataset->piece_capacity, input->error));
    }
    *piece = memset(&dataset->pieces[dataset->piece_count++], 0, sizeof **piece);
    return TR_OK;
}

tr_status tr_vtk_add_array(const tr_vtk_dataset *dataset, tr_vtk_arrays *arrays,
                           tr_vtk_array array) {
    if (arrays->count == MOST_ARRAYS)
        return TR_FAIL(dataset->input.error, TR_FAILED,
                       "%s passes the limit of %d arrays; export fewer", dataset->path,
                       MOST_ARRAYS);
    TR_TRY(TR_RESERVE(dataset->input.arena, arrays->items, arrays->capacity, arrays->count + 1,
                      dataset->input.error));
    arrays->items[arrays->count++] = array;
    return TR_OK;
}

tr_status tr_vtk_set_extent(const tr_vtk_dataset *dataset, const double numbers[6],
                            int64_t extent[3][2], int64_t rows[2]) {
    rows[0] = rows[1] = 1;
    for (int axis = 0; axis < 3; axis++) {
        const double low = numbers[2 * axis], high = numbers[2 * axis + 1];
        if (!(fabs(low) <= INT32_MAX && fabs(high) <= INT32_MAX && high - low < MOST_NODES_ON_AXIS))
            return DAMAGED(dataset, "its extent passes the limit of %d nodes along an axis",
                           MOST_NODES_ON_AXIS);
        extent[axis][0] = (int64_t)low;
        extent[axis][1] = TR_MAX((int64_t)high, (int64_t)low - 1);
        for (tr_vtk_location location = 0; location < 2; location++)
            rows[location] = tr_size_times(rows[location], tr_vtk_length(extent[axis], location));
    }
    return rows[0] <= MOST_NODES ? TR_OK
                                 : DAMAGED(dataset, "its extent passes the limit of 2^40 nodes");
}

static tr_status require_array(const tr_vtk_dataset *dataset, const tr_vtk_array *array,
                               const char *what, int64_t rows, int width) {
    if (rows == 0)
        return TR_OK;
    if (!array->storage || array->rows != rows || array->width != width)
        return DAMAGED(dataset, "it does not have %" PRId64 " x %d values for %s", rows, width,
                       what);
    return tr_vtk_array_check(array);
}

static tr_status check_piece(const tr_vtk_dataset *dataset, const tr_vtk_piece *piece) {
    if (dataset->kind >= TR_VTK_STRUCTURED)
        TR_TRY(require_array(dataset, &piece->points, "the points", piece->rows[0], 3));
    if (dataset->kind == TR_VTK_UNSTRUCTURED)
        TR_TRY(require_array(dataset, &piece->types, "the cell types", piece->rows[1], 1));
    for (const tr_vtk_cell_list *list = piece->lists; list < piece->lists + TR_VTK_LISTS; list++) {
        if (list->count > 0 && list->offsets.storage)
            TR_TRY(tr_vtk_array_check(&list->offsets));
        else if (list->count > 0 && list->count > list->connectivity.rows)
            return DAMAGED(dataset, "it claims %" PRId64 " cells, and has fewer", list->count);
    }
    for (int axis = 0; tr_vtk_is_structured(dataset) && axis < 3; axis++) {
        const int64_t *own = piece->extent[axis], *whole = dataset->extent[axis];
        if (own[0] < whole[0] || own[1] > whole[1])
            return DAMAGED(dataset, "a piece lies outside the whole extent");
        if (dataset->kind == TR_VTK_RECTILINEAR)
            TR_TRY(require_array(dataset, &piece->axes[axis], tr_axis_name(axis),
                                 own[1] - own[0] + 1, 1));
    }
    for (tr_vtk_location location = 0; location < 2; location++) {
        for (int64_t i = 0; i < piece->data[location].count; i++) {
            const tr_vtk_array *array = &piece->data[location].items[i];
            TR_TRY(require_array(dataset, array, array->name, piece->rows[location], array->width));
        }
    }
    return TR_OK;
}

tr_status tr_vtk_check_dataset(tr_vtk_dataset *dataset) {
    int64_t kept = 0, points = 0;
    for (int64_t i = 0; i < dataset->piece_count; i++) {
        if (dataset->pieces[i].rows[0] == 0)
            continue;
        TR_TRY(check_piece(dataset, &dataset->pieces[i]));
        points = tr_size_plus(points, dataset->pieces[i].rows[0]);
        dataset->pieces[kept++] = dataset->pieces[i];
    }
    dataset->piece_count = kept;
    if (!tr_vtk_is_structured(dataset) && kept > 0)
        memcpy(dataset->rows, dataset->pieces->rows, sizeof dataset->rows);

    // One piece of a parallel file, opened alone, states the extent of them all.
    if (kept == 1 && tr_vtk_is_structured(dataset)) {
        memcpy(dataset->extent, dataset->pieces->extent, sizeof dataset->extent);
        memcpy(dataset->rows, dataset->pieces->rows, sizeof dataset->rows);
    }
    return kept == 0 || points >= dataset->rows[0]
               ? TR_OK
               : DAMAGED(dataset, "its pieces do not fill its extent");
}

tr_status tr_vtk_note_time(tr_vtk_frame *frame, tr_vtk_array *array) {
    const bool is_time =
        strcmp(array->name, "TimeValue") == 0 || strcasecmp(array->name, "time") == 0;
    if (!is_time || !array->storage || array->rows != 1 || array->width != 1 || !isnan(frame->time))
        return TR_OK;
    TR_TRY(tr_vtk_array_check(array));
    return tr_vtk_array_read(array, 0, 1, TR_FLOAT64, &frame->time);
}

int64_t tr_vtk_frame_rows(const tr_vtk_frame *frame, tr_vtk_location location) {
    int64_t rows = 0;
    for (int64_t i = 0; i < frame->count; i++)
        rows = tr_size_plus(rows, frame->datasets[i].rows[location]);
    return rows;
}

// With a NULL name, the points.
static tr_vtk_array *find_in_piece(tr_vtk_piece *piece, tr_vtk_location location,
                                   const char *name) {
    for (int64_t i = 0; name && i < piece->data[location].count; i++)
        if (strcmp(piece->data[location].items[i].name, name) == 0)
            return &piece->data[location].items[i];
    return !name && piece->points.storage ? &piece->points : NULL;
}

const tr_vtk_array *tr_vtk_find_array(const tr_vtk_dataset *dataset, tr_vtk_location location,
                                      const char *name) {
    return find_in_piece(dataset->pieces, location, name);
}

bool tr_vtk_frame_column(const tr_vtk_frame *frame, tr_vtk_location location, const char *name,
                         tr_column *column) {
    *column = (tr_column){.name = name};
    for (const tr_vtk_dataset *dataset = frame->datasets;
         dataset && dataset < frame->datasets + frame->count; dataset++) {
        for (int64_t i = 0; i < dataset->piece_count; i++) {
            const tr_vtk_array *array = find_in_piece(&dataset->pieces[i], location, name);
            if (!array || (column->width > 0 && column->width != array->width))
                return false;
            column->type =
                column->width > 0 ? tr_type_join(column->type, array->type) : array->type;
            column->width = array->width;
        }
    }
    return column->width > 0;
}

tr_status tr_vtk_frame_layout(const tr_vtk_frame *frame, tr_layout *layout) {
    tr_column column;
    const bool is_single =
        tr_vtk_frame_column(frame, TR_VTK_ON_POINTS, NULL, &column) && column.type == TR_FLOAT32;
    *layout = tr_layout_of_points(is_single ? TR_FLOAT32 : TR_FLOAT64, 3);
    for (int64_t i = 0; i < frame->count; i++) {
        const tr_vtk_arrays *arrays = &frame->datasets[i].pieces->data[TR_VTK_ON_POINTS];
        for (int64_t k = 0; k < arrays->count; k++) {
            const char *name = arrays->items[k].name;
            if (tr_layout_find(layout, name) > TR_POSITION)
                continue;
            const char *obstacle =
                !tr_vtk_frame_column(frame, TR_VTK_ON_POINTS, name, &column)
                    ? "some blocks lack it; pick one with 'dataset'"
                : tr_layout_find(layout, name) == TR_POSITION ? "the points have that name"
                : layout->column_count == TR_MOST_COLUMNS     ? "there are too many columns"
                                                              : NULL;
            if (obstacle)
                tr_say(frame->input.warnings, "left out the array '%s' of %s, as %s", name,
                       frame->path, obstacle);
            else
                TR_TRY(tr_layout_put(layout, column, frame->input.error));
        }
    }
    return TR_OK;
}

tr_status tr_vtk_read_axis(const tr_vtk_dataset *dataset, tr_arena *arena, int axis,
                           double **nodes) {
    const int64_t low = dataset->extent[axis][0], count = dataset->extent[axis][1] - low + 1;
    TR_TRY(TR_ALLOCATE(arena, *nodes, count, dataset->input.error));
    for (int64_t i = 0; i < count; i++)
        (*nodes)[i] =
            dataset->kind == TR_VTK_IMAGE ? (double)(low + i) * dataset->spacing[axis] : NAN;
    for (int64_t i = 0; dataset->kind == TR_VTK_RECTILINEAR && i < dataset->piece_count; i++) {
        tr_vtk_piece *piece = &dataset->pieces[i];
        TR_TRY(tr_vtk_array_read(&piece->axes[axis], 0, piece->axes[axis].rows, TR_FLOAT64,
                                 *nodes + (piece->extent[axis][0] - low)));
    }
    return TR_OK;
}

static tr_status place_nodes(const tr_vtk_dataset *dataset, int64_t first, int64_t rows,
                             double *to) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t width = tr_vtk_length(dataset->extent[0], 0),
                  height = tr_vtk_length(dataset->extent[1], 0);
    double *axes[3];
    for (int axis = 0; axis < 3; axis++)
        TR_TRY(tr_vtk_read_axis(dataset, &scratch, axis, &axes[axis]));
    for (int64_t row = first; row < first + rows; row++) {
        const double at[3] = {axes[0][row % width], axes[1][row / width % height],
                              axes[2][row / width / height]};
        for (const double *turn = dataset->direction; turn < dataset->direction + 9; turn += 3)
            *to++ = turn[0] * at[0] + turn[1] * at[1] + turn[2] * at[2] +
                    dataset->origin[(turn - dataset->direction) / 3];
    }
    return TR_OK;
}

// Some rows of a column of one dataset.
typedef struct {
    const tr_vtk_dataset *dataset;
    tr_vtk_location location;
    const char *name;
    const tr_column *column;
    int64_t first, rows;
    char *to;
} row_request;

static tr_status read_piece(const row_request *request, tr_vtk_piece *piece, int64_t first,
                            int64_t rows, void *to) {
    tr_vtk_array *array = find_in_piece(piece, request->location, request->name);
    const tr_type type = request->column->type;
    if (array && array->width == request->column->width && tr_type_join(array->type, type) == type)
        return tr_vtk_array_read(array, first, rows, type, to);
    return TR_FAIL(request->dataset->input.error, TR_FAILED,
                   "%s differs from the first frame in its '%s'; read it with a stage of its own",
                   request->dataset->path, request->name ? request->name : "position");
}

// A piece's lines along x lie apart in the whole, but those that are wanted follow each other in
// the piece.
static tr_status copy_lines(const row_request *request, tr_vtk_piece *piece, uint8_t *is_filled) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t whole[3], own[3], shift[3], first = -1, end = 0;
    for (int axis = 0; axis < 3; axis++) {
        whole[axis] = tr_vtk_length(request->dataset->extent[axis], request->location);
        own[axis] = tr_vtk_length(piece->extent[axis], request->location);
        shift[axis] = piece->extent[axis][0] - request->dataset->extent[axis][0];
        if (request->location == TR_VTK_ON_CELLS &&
            piece->extent[axis][0] == piece->extent[axis][1] &&
            request->dataset->extent[axis][0] < request->dataset->extent[axis][1])
            return TR_OK; // a flat piece has none of the whole's cells
    }
    const int64_t bytes = tr_column_bytes(request->column),
                  last = request->first + request->rows - 1;
    const int64_t low = TR_MAX(request->first / (whole[0] * whole[1]) - shift[2], 0);
    const int64_t high = TR_MIN(last / (whole[0] * whole[1]) - shift[2] + 1, own[2]);
    char *values = NULL;
    for (int pass = 0; pass < 2; pass++) { // the first finds what to read
        for (int64_t line = low * own[1]; line < high * own[1]; line++) {
            const int64_t start =
                ((line / own[1] + shift[2]) * whole[1] + line % own[1] + shift[1]) * whole[0] +
                shift[0];
            const int64_t from = TR_MAX(start, request->first),
                          count = TR_MIN(start + own[0], last + 1) - from;
            const int64_t row = line * own[0] + from - start;
            if (count > 0 && !values) {
                first = first < 0 ? row : first;
                end = row + count;
            } else if (count > 0) {
                memcpy(request->to + (from - request->first) * bytes,
                       values + (row - first) * bytes, (size_t)(count * bytes));
                memset(is_filled + (from - request->first), 1, (size_t)count);
            }
        }
        if (values || first < 0)
            break;
        TR_TRY(TR_ALLOCATE(&scratch, values, (end - first) * bytes, request->dataset->input.error));
        TR_TRY(read_piece(request, piece, first, end - first, values));
    }
    return TR_OK;
}

static tr_status read_dataset(const row_request *request) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_vtk_dataset *dataset = request->dataset;
    uint8_t *is_filled;
    if (!request->name && dataset->kind <= TR_VTK_RECTILINEAR &&
        request->column->type == TR_FLOAT64)
        return place_nodes(dataset, request->first, request->rows, (double *)request->to);
    if (dataset->piece_count == 1)
        return read_piece(request, dataset->pieces, request->first, request->rows, request->to);
    TR_TRY(TR_ALLOCATE(&scratch, is_filled, request->rows, dataset->input.error));
    for (int64_t i = 0; i < dataset->piece_count; i++)
        TR_TRY(copy_lines(request, &dataset->pieces[i], is_filled));
    return memchr(is_filled, 0, (size_t)request->rows)
               ? DAMAGED(dataset, "its pieces do not fill its extent")
               : TR_OK;
}

tr_status tr_vtk_frame_read(const tr_vtk_frame *frame, tr_vtk_location location, const char *name,
                            const tr_column *column, int64_t first, int64_t rows, void *to) {
    for (int64_t i = 0, start = 0; i < frame->count; start += frame->datasets[i++].rows[location]) {
        const int64_t from = TR_MAX(first, start);
        const int64_t count =
            TR_MIN(first + rows, start + frame->datasets[i].rows[location]) - from;
        if (count > 0)
            TR_TRY(read_dataset(
                &(row_request){&frame->datasets[i], location, name, column, from - start, count,
                               (char *)to + (from - first) * tr_column_bytes(column)}));
    }
    return TR_OK;
}
