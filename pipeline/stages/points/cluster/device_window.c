#include "pipeline/stages/points/cluster/device_window.h"

#include "pipeline/spatial/bounds.h"
#include "pipeline/stages/points/cluster/device_list.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"
#include "pipeline/stages/points/cluster/window.h"

enum { LARGEST_VOLUME = 1 << 22, ROWS_PER_PLACE = 2 };

tr_status tr_device_window_close(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    const tr_tally *tallies;
    bool is_listed;
    if (!cl->tallies)
        return TR_OK;
    TR_TRY(tr_device_list_take_window(stage, &is_listed));
    if (!is_listed) {
        TR_TRY(tr_buffer_map(&stage->context, cl->tallies, TR_READ, &tallies));
        TR_TRY(tr_window_merge(stage, &cl->window, tallies));
    }
    tr_arena_drop(cluster->pass_arena, cl->tallies);
    tr_arena_drop(cluster->pass_arena, cl->is_added);
    cl->tallies = cl->is_added = NULL;
    return TR_OK;
}

static tr_status open_window(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    const tr_voxel_grid *voxels = &cluster->voxels;
    tr_bounds box = tr_bounds_empty();
    TR_TRY(tr_bounds_extend(&stage->context, batch, &box));
    for (int axis = 0; axis < 3; axis++) {
        box.low[axis] = floor((box.low[axis] - voxels->origin[axis]) / voxels->size[axis]);
        box.high[axis] = floor((box.high[axis] - voxels->origin[axis]) / voxels->size[axis]);
    }
    const int64_t rows = TR_MAX(cluster->input->most_rows, cluster->rows_since_carry);
    const int64_t room = TR_MIN(stage->allowance / 8, stage->context.device->largest_buffer);
    const int64_t most = TR_MIN(room / (int64_t)sizeof(tr_tally), rows / ROWS_PER_PLACE);
    cl->window = tr_window_around(voxels, box, 1.0 / 64, TR_MIN(most, LARGEST_VOLUME));
    if (cl->window.volume == 0)
        return TR_OK;
    const int64_t bytes = cl->window.volume * (int64_t)sizeof(tr_tally);
    TR_TRY(tr_buffer_create(&stage->context, cluster->pass_arena, bytes, &cl->tallies));
    tr_buffer_exempt(cl->tallies);
    return tr_buffer_fill(&stage->context, cl->tallies, 0, bytes, 0);
}

static tr_status add_rows(tr_stage *stage, tr_program *program, const tr_batch *batch,
                          uint32_t *left_over) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    const tr_device_window window = tr_device_window_of(cl->window);
    TR_TRY(tr_buffer_reserve(context, cluster->pass_arena, batch->rows, &cl->is_added));
    TR_TRY(tr_buffer_fill(context, cl->counts, 0, tr_buffer_bytes(cl->counts), 0));
    TR_TRY(TR_LAUNCH(context, program, "add_in_window", tr_divide_up(batch->rows, TR_ROWS_PER_ITEM),
                     TR_VALUE(cluster->voxels), TR_VALUE(tr_soft_grid_of(&cluster->voxels)),
                     TR_VALUE(window), TR_IN(batch->columns[TR_POSITION]), TR_IN(cl->moves),
                     TR_VALUE(batch->rows), TR_INOUT(cl->tallies), TR_OUT(cl->is_added),
                     TR_INOUT(cl->counts)));
    return tr_buffer_read(context, cl->counts, 0, sizeof *left_over, left_over);
}

// Looking costs a launch, so a stream that no window suits is looked at ever less often.
tr_status tr_device_window_tally(tr_stage *stage, tr_program *program, const tr_batch *batch,
                                 bool *is_done) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    uint32_t left_over;
    *is_done = false;
    if (cluster->summand_count > 0 || cluster->voxels.is_projected)
        return TR_OK;
    if (cl->batches++ >= cl->next_look) {
        TR_TRY(tr_device_window_close(stage));
        TR_TRY(open_window(stage, batch));
        cl->next_look = 2 * cl->batches;
    }
    if (!cl->tallies)
        return TR_OK;
    TR_TRY(add_rows(stage, program, batch, &left_over));
    if (left_over <= batch->rows / 16)
        cl->next_look = TR_MAX(cl->next_look, cl->batches + 1);
    *is_done = left_over == 0;
    return TR_OK;
}
