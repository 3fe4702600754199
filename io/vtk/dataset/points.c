// The points of any dataset, with their PointData, streamed.
#include "io/points/convert.h"
#include "io/vtk/dataset/readers.h"

typedef struct {
    tr_vtk_series series;
    tr_arena *frame_arena;
    tr_vtk_frame frame;
    int64_t index; // of that, or -1
} vtk_cloud;

tr_status tr_vtk_open_frame(const tr_cloud_file *file, tr_arena *arena, const tr_vtk_series *series,
                            int64_t index, tr_vtk_frame *frame) {
    *frame = (tr_vtk_frame){.input = tr_vtk_input_for(file, arena)};
    TR_TRY(tr_vtk_frame_add(frame, series, index));
    return tr_vtk_frame_choose(frame, file->request->dataset, "dataset");
}

static tr_status go_to_frame(const tr_cloud_file *file, vtk_cloud *cloud, int64_t index) {
    if (cloud->index == index)
        return TR_OK;
    cloud->index = -1;
    tr_arena_clear(cloud->frame_arena);
    TR_TRY(tr_vtk_open_frame(file, cloud->frame_arena, &cloud->series, index, &cloud->frame));
    cloud->index = index;
    return TR_OK;
}

static void warn_of_cells(const tr_cloud_file *file, const tr_vtk_frame *frame) {
    const tr_vtk_arrays *on_cells = &frame->datasets->pieces->data[TR_VTK_ON_CELLS];
    if (on_cells->count > 0 && !file->request->names_columns)
        tr_say(file->warnings,
               "%s has arrays on its cells, such as '%s', which points cannot have; "
               "read_mesh and read_field read them",
               file->part.path, on_cells->items->name);
    if (frame->count > 1 && tr_vtk_find_array(frame->datasets, TR_VTK_ON_POINTS, "vtkGhostType"))
        tr_say(file->warnings,
               "the pieces of %s repeat each other's points; select those whose vtkGhostType is 0",
               file->part.path);
}

// The first frame that has points gives the columns, and later ones may widen them.
static tr_status note_columns(tr_cloud_file *file, const tr_vtk_frame *frame, bool is_first) {
    tr_layout *layout = &file->layout, own;
    TR_TRY(tr_vtk_frame_layout(frame, is_first ? layout : &own));
    for (int i = 0; i < layout->column_count; i++) {
        tr_column *column = &layout->columns[i];
        const int found = is_first ? -1 : tr_layout_find(&own, column->name);
        if (found >= 0)
            column->type = tr_type_join(column->type, own.columns[found].type);
        if (is_first)
            TR_TRY(tr_arena_format(file->arena, &column->name, file->error, "%s", column->name));
    }
    if (is_first)
        warn_of_cells(file, frame);
    return TR_OK;
}

static tr_status open_cloud(tr_cloud_file *file, void *state) {
    vtk_cloud *cloud = state;
    tr_cloud_frame *frames;
    int64_t most = 0;
    cloud->index = -1;
    file->layout = tr_layout_of_points(TR_FLOAT64, 3);
    TR_TRY(
        tr_vtk_series_open(tr_vtk_input_for(file, file->arena), file->part.path, &cloud->series));
    TR_TRY(tr_arena_nest(file->arena, &cloud->frame_arena, file->error));
    TR_TRY(TR_ALLOCATE(file->arena, frames, cloud->series.count, file->error));
    for (int64_t i = 0; i < cloud->series.count; i++) {
        TR_TRY(go_to_frame(file, cloud, i));
        frames[i] = (tr_cloud_frame){cloud->frame.time,
                                     .rows = tr_vtk_frame_rows(&cloud->frame, TR_VTK_ON_POINTS)};
        if (frames[i].rows > 0)
            TR_TRY(note_columns(file, &cloud->frame, most == 0));
        most = frames[i].rows > most ? frames[i].rows : most;
    }
    file->frames = frames;
    file->layout.most_rows = most;
    file->layout.rows_are_exact = cloud->series.count == 1;
    file->layout.series.count = cloud->series.count > 1 ? cloud->series.count : 0;
    for (int i = 0; i < file->layout.column_count; i++) // to widen it, or to place a piece
        if (tr_column_bytes(&file->layout.columns[i]) >= file->row_bytes / 2)
            file->row_bytes = 2 * tr_column_bytes(&file->layout.columns[i]) + 1;
    return tr_arena_format(file->arena, &file->format, file->error, "%s", cloud->frame.format);
}

static tr_status read_cloud(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    vtk_cloud *cloud = state;
    TR_TRY(go_to_frame(file, cloud, rows->frame));
    if (tr_vtk_frame_rows(&cloud->frame, TR_VTK_ON_POINTS) != file->frames[rows->frame].rows)
        return TR_FAIL(file->error, TR_FAILED, "%s has changed since the run began; run it again",
                       file->part.path);
    for (int i = 0; i < file->layout.column_count; i++) {
        const tr_column *column = &file->layout.columns[i];
        if (rows->columns[i])
            TR_TRY(tr_vtk_frame_read(&cloud->frame, TR_VTK_ON_POINTS,
                                     i == TR_POSITION ? NULL : column->name, column,
                                     rows->first_row, rows->count, rows->columns[i]));
    }
    return TR_OK;
}

const tr_reader tr_vtk_reader = {"VTK", sizeof(vtk_cloud), .recognises = tr_vtk_is_dataset_file,
                                 .open = open_cloud, .read = read_cloud};
