#include <inttypes.h>

#include "pipeline/render/camera.h"
#include "pipeline/stages/points/cluster/columns.h"
#include "pipeline/stages/points/cluster/method.h"
#include "pipeline/stages/points/cluster/passes.h"
#include "pipeline/stages/points/cluster/result.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"

static bool needs_float64(const tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    bool needs = !tr_soft_grid_of(&cluster->voxels).is_used || settings->adapt ||
                 settings->keep == TR_KEEP_NEAREST;
    for (int i = 0; i < cluster->summand_count; i++)
        needs |= cluster->summands[i].is_complement || cluster->summands[i].type == TR_UINT64;
    return needs;
}

static tr_status plan(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    const bool keeps_rows = settings->keep == TR_KEEP_NEAREST;
    cluster->input = stage->inputs[0].layout;
    TR_TRY(tr_voxel_grid_plan(stage));
    TR_TRY(tr_cluster_plan_result(stage));
    cluster->planned = cluster->voxels;
    if (settings->grid.count == 0 || settings->adapt || keeps_rows) // which measure distance
        tr_check_distances(cluster->input, stage->warnings);
    stage->needs = (tr_needs){
        .features = needs_float64(stage) ? TR_FEATURE_FLOAT64 : 0,
        .passes = tr_voxel_grid_needs_bounds(stage) + 1 + settings->adapt + keeps_rows,
        .cpu = tr_cluster_cpu_method.footprint(cluster),
        .opencl = tr_cluster_opencl_method.footprint(cluster),
        .reads_only_position = cluster->summand_count == 0 && !keeps_rows,
        .splits = true,
        .emits_its_part = true,
        .spills = true,
    };
    tr_cluster_plan_column_needs(stage);
    TR_TRY(tr_arena_nest(&stage->arena, &cluster->frame_arena, stage->error));
    return tr_arena_nest(&stage->arena, &cluster->pass_arena, stage->error);
}

static tr_status sum_up(tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    const int64_t not_finite = cluster->dropped[TR_NOT_FINITE];
    if (cluster->voxels.is_projected)
        tr_stage_report(stage, "out_of_view", (double)cluster->dropped[TR_OUT_OF_VIEW]);
    if (not_finite > 0)
        tr_say(stage->warnings, "dropped %" PRId64 " row%s with NaN or infinity in the position",
               not_finite, tr_plural(not_finite));
    if (cluster->empty_frames > 0 && stage->output.series.count > 0)
        tr_say(stage->warnings, "no points to cluster in %" PRId64 " frame%s",
               cluster->empty_frames, tr_plural(cluster->empty_frames));
    else if (cluster->empty_frames > 0)
        tr_say(stage->warnings, "no points %s, so the result is empty",
               cluster->dropped[TR_OUT_OF_VIEW] > 0 ? "are in view" : "to cluster");
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "Points in one to three dimensions."},
    {0},
};

#define KEY(member) TR_KEY(tr_cluster_settings, member)

static const tr_parameter parameters[] = {
    {KEY(cell_size), TR_TAKES_NUMBERS,
     "The edge of a cell, or one for each axis; two leave z undivided.", .range = TR_POSITIVE,
     .most = 3},
    {KEY(grid), TR_TAKES_INTEGERS,
     "Instead of `cell_size`: into how many cells to divide the bounding box along each axis.",
     .range = TR_BETWEEN(1, 0x1p31), .most = 3},
    {KEY(origin), TR_TAKES_NUMBERS, "The lowest corner of cell 0; if left out, 0.", .most = 3},
    {KEY(keep), TR_TAKES_CHOICE,
     "What stands for a cell: the mean of its rows, or the row nearest that mean.",
     .fallback = "centroid", TR_CHOICES("centroid", "nearest")},
    {KEY(columns), TR_TAKES_ANY,
     "More columns, each an [aggregate](statistics.md#aggregates) of a cell's rows.",
     .form = "`{NAME: aggregate, ...}`"},
    {KEY(adapt), TR_TAKES_FLAG,
     "Move points near a face into a sparser neighbour, which evens out the cells.",
     .fallback = "false"},
    {KEY(weight), TR_TAKES_TEXT,
     .help = "A column, or `1 - COLUMN`, whose sum is a cell's density for `adapt` instead of its "
             "count."},
    {KEY(lower_bound), TR_TAKES_NUMBER, "Points this near the middle of their cell never move.",
     .fallback = "0.1", .range = TR_AT_LEAST(0), .unit = "cells"},
    {KEY(gamma), TR_TAKES_NUMBER, "The higher it is, the more points move.", .fallback = "1",
     .range = TR_AT_LEAST(0)},
    {KEY(projection), TR_TAKES_ANY,
     "Cluster in this view's normalised device coordinates, and drop the points outside it.",
     .form = "a 4 x 4 matrix or a camera", .members = tr_camera_members},
    {0},
};

const tr_op tr_cluster_op = {
    .name = "cluster",
    .summary = "Voxel downsampling: reduces points to one row for each occupied cell of a grid.",
    .output = "points in ascending (z, y, x) order of their cells, with `count`, `cell`, "
              "`total_weight` if there is a weight, and the means of the columns that are not "
              "labels, or with "
              "`keep: nearest` all the columns of that row.",
    .details = "The result has the same bits on any device and for any order of rows. "
               "[Clustering](clustering.md) gives the method.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_cluster_settings),
    .behaviour = {TR_REDUCER, .has_opencl = true, .state_size = sizeof(tr_cluster), .plan = plan,
                  .begin = tr_cluster_begin, .accumulate = tr_cluster_accumulate,
                  .finish = tr_cluster_finish, .close = sum_up},
};
