// What read_mesh can read in a file.
#include "io/mesh/mesh.h"
#include "io/hdf5/input.h"
#include "io/vtk/dataset/cells.h"
#include "pipeline/cli/info/info.h"

tr_status tr_describe_mesh(tr_info *info) {
    tr_candidate candidate = {"read_mesh", .about = "a mesh"};
    if (tr_vtk_is_dataset_file(info->path, info->head, info->head_length))
        return TR_OK;
    if (!tr_hdf5_recognises(info->path, info->head, info->head_length)) {
        bool has_cells;
        TR_TRY(tr_mesh_examine_cells(info->path, &has_cells, info->error));
        return has_cells ? tr_info_add_candidate(info, candidate) : TR_OK;
    }

    const tr_cloud_file file = {
        {info->path, NULL}, .threads = 1, .arena = info->arena, .error = info->error};
    tr_texts groups;
    TR_TRY(tr_mesh_list_hdf5(&file, &groups));
    candidate.keys[candidate.key_count++] = "dataset";
    for (int i = 0; i < groups.count; i++) {
        candidate.values[0] = (tr_texts){1, &groups.values[i]};
        TR_TRY(tr_info_add_candidate(info, candidate));
    }
    return TR_OK;
}

tr_status tr_describe_vtk_mesh(tr_info *info) {
    if (!tr_vtk_is_dataset_file(info->path, info->head, info->head_length))
        return TR_OK;
    TR_SCOPED tr_arena scratch = {0};
    const tr_vtk_input input = {&scratch, info->error, .threads = 1};
    tr_vtk_frame frame = {.input = input};
    tr_vtk_series series;
    int dimensions = 0;
    TR_TRY(tr_vtk_series_open(input, info->path, &series));
    TR_TRY(tr_vtk_frame_add(&frame, &series, series.count - 1));
    TR_TRY(tr_vtk_frame_choose(&frame, (tr_texts){0}, "dataset"));
    for (int64_t i = 0; i < frame.count && dimensions == 0; i++)
        TR_TRY(tr_vtk_find_dimensions(&frame.datasets[i], &dimensions));
    return dimensions > 0
               ? tr_info_add_candidate(info, (tr_candidate){"read_mesh", .about = "a mesh"})
               : TR_OK;
}
