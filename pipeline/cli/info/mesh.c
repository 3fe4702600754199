// What read_mesh can read in a file.
#include "io/mesh/mesh.h"
#include "io/hdf5/input.h"
#include "pipeline/cli/info/info.h"

tr_status tr_describe_mesh(tr_info *info) {
    tr_candidate candidate = {"read_mesh", .about = "a mesh"};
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
