// The points of VTKHDF's PolyData and UnstructuredGrid, with their PointData. The pieces of a step
// lie one after another, so a frame is one run of rows in each dataset.
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/metadata.h"
#include "io/hdf5/points/convention.h"
#include "io/vtk/source.h"

typedef struct {
    tr_vtk_source source;
    const char *points, *point_data;
} vtk_cloud;

static bool claims(tr_hdf5_cloud *cloud) {
    bool is_elsewhere = cloud->dataset.count > 0;
    for (int i = 0; i < cloud->dataset.count; i++) {
        const char *path = cloud->dataset.values[i];
        is_elsewhere &= strncmp(path, "VTKHDF", 6) != 0 && tr_hdf5_cloud_has(cloud, path);
    }
    return !is_elsewhere && tr_vtk_recognises(&cloud->input);
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    tr_vtk_sources all;
    TR_TRY(tr_vtk_list(&cloud->input, &all));
    for (int64_t i = 0; i < all.count; i++)
        if (all.items[i].content >= TR_VTK_POINTS)
            TR_TRY(tr_hdf5_cloud_add_choice(cloud, choices, all.count > 1 ? "dataset" : NULL,
                                            (tr_texts){1, &all.items[i].name}, all.items[i].type));
    return TR_OK;
}

static tr_status count_rows(tr_hdf5_cloud *cloud, const tr_vtk_source *source) {
    TR_SCOPED tr_arena scratch = {0};
    tr_vtk_range *pieces;
    int64_t piece_count, stored, *points, *firsts;
    TR_TRY(tr_vtk_count(source, "NumberOfPoints", &piece_count));
    TR_TRY(tr_vtk_count(source, "Points", &stored));
    TR_TRY(tr_vtk_read(source, &scratch, "NumberOfPoints", (tr_vtk_range){0, piece_count}, 0,
                       &points));
    TR_TRY(tr_vtk_find_pieces(source, &scratch, &pieces));
    TR_TRY(tr_vtk_read_frames(source, &scratch, "Steps/PointOffsets", 0, &firsts));
    for (int64_t i = 0; i < source->frame_count; i++) {
        tr_cloud_frame *frame = &cloud->frames[i];
        for (int64_t k = 0; k < pieces[i].count; k++)
            frame->rows = tr_size_plus(frame->rows, points[pieces[i].first + k]);
        if (frame->rows > stored - firsts[i])
            return tr_vtk_refuse(source, "Points");
    }
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    vtk_cloud *vtk;
    TR_TRY(TR_ALLOCATE(cloud->input.arena, vtk, 1, cloud->input.error));
    cloud->state = vtk;
    tr_vtk_source *source = &vtk->source;
    TR_TRY(tr_vtk_choose(&cloud->input, cloud->dataset, TR_VTK_POINTS, source));
    TR_TRY(TR_CLOUD_JOIN(cloud, source->group, "Points", &vtk->points));
    TR_TRY(TR_CLOUD_JOIN(cloud, source->group, "PointData", &vtk->point_data));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, source->frame_count));
    const char *home = tr_hdf5_cloud_has(cloud, vtk->point_data) ? vtk->point_data : source->group;
    tr_layout *layout = &cloud->file->layout;
    TR_TRY(tr_hdf5_get_metadata(&cloud->input, source->group, source->frame_count > 1, layout));
    for (int64_t i = 0; i < source->frame_count; i++) {
        cloud->frame_groups[i] = home;
        memcpy(cloud->frames[i].period, layout->period, sizeof layout->period);
        if (source->times)
            cloud->frames[i].time = source->times[i];
    }
    const char *ghosts;
    TR_TRY(TR_CLOUD_JOIN(cloud, vtk->point_data, "vtkGhostType", &ghosts));
    if (tr_hdf5_cloud_has(cloud, ghosts))
        tr_say(cloud->file->warnings,
               "%s marks some points as copies or as hidden; select those whose vtkGhostType is 0",
               cloud->input.path);
    return count_rows(cloud, source);
}

// An array with no offsets of its own goes by those of the points.
static tr_status find_first_row(void *closure, const tr_column_map *map, tr_column_source *column) {
    TR_SCOPED tr_arena scratch = {0};
    const vtk_cloud *vtk = closure;
    const tr_vtk_source *source = &vtk->source;
    const char *const name = column->path + strlen(source->group) + 1, *offsets;
    const int64_t stored = column->array->lengths[0];
    int64_t listed = 0, *first;
    if (source->step_count == 0)
        return stored == map->rows ? TR_OK : tr_vtk_refuse(source, name);
    TR_TRY(tr_hdf5_join(&scratch, "Steps/PointDataOffsets", tr_hdf5_last_name(name), &offsets,
                        map->input->error));
    if (strcmp(column->path, vtk->points) != 0)
        TR_TRY(tr_vtk_count(source, offsets, &listed));
    TR_TRY(tr_vtk_read(source, &scratch, listed > 0 ? offsets : "Steps/PointOffsets",
                       (tr_vtk_range){source->steps[map->frame], 1}, 0, &first));
    column->first_row = *first;
    return map->rows <= stored - *first ? TR_OK : tr_vtk_refuse(source, name);
}

static tr_status queue_position(tr_hdf5_cloud *cloud, const char *home) {
    (void)home;
    vtk_cloud *vtk = cloud->state;
    cloud->map.find_first_row = find_first_row;
    cloud->map.closure = vtk;
    return tr_column_map_require(&cloud->map, vtk->points, "file");
}

static tr_status admits(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    const vtk_cloud *vtk = cloud->state;
    *is_column = tr_hdf5_is_or_holds(path, vtk->point_data, tr_hdf5_last_name(path));
    return TR_OK;
}

const tr_convention tr_vtkhdf_convention = {
    .name = "VTKHDF",
    .claims = claims,
    .list_choices = list_choices,
    .find_frames = find_frames,
    .queue_position = queue_position,
    .admits = admits,
    .carries_wide_columns = true,
};
