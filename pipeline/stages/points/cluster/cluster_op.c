#include "pipeline/stages/points/cluster/cluster.h"

#include <inttypes.h>

#include "pipeline/render/camera.h"
#include "pipeline/spatial/bounds.h"

static const tr_cluster_method *method_of(const tr_stage *stage) {
    return tr_on_opencl(&stage->context) ? &tr_cluster_opencl_method : &tr_cluster_cpu_method;
}

static tr_status plan(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    const bool keeps_rows = settings->keep == TR_KEEP_NEAREST;
    cluster->input = stage->inputs[0].layout;
    TR_TRY(tr_lattice_plan(stage));
    TR_TRY(tr_cluster_plan_result(stage));
    stage->needs = (tr_needs){
        .features = TR_FEATURE_FLOAT64 | TR_FEATURE_ATOMICS64,
        .passes = tr_lattice_needs_bounds(stage) + 1 + settings->adapt + keeps_rows,
        .cpu = tr_cluster_cpu_method.footprint(cluster),
        .opencl = tr_cluster_opencl_method.footprint(cluster),
        .reads_only_position = cluster->summand_count == 0 && !keeps_rows,
        .splits = true,
    };
    TR_TRY(tr_arena_nest(&stage->arena, &cluster->frame_arena, stage->error));
    return tr_arena_nest(&stage->arena, &cluster->pass_arena, stage->error);
}

static tr_status enter(tr_stage *stage, tr_cluster_phase phase) {
    tr_cluster *cluster = stage->state;
    cluster->phase = phase;
    tr_arena_clear(cluster->pass_arena);
    cluster->cpu = (tr_cluster_on_cpu){0};
    cluster->opencl = (tr_cluster_on_opencl){0};
    cluster->rows_since_carry = 0;
    memset(cluster->mishaps, 0, sizeof cluster->mishaps);
    if (phase == TR_CLUSTERED)
        tr_arena_clear(cluster->frame_arena);
    if (phase != TR_TALLYING && phase != TR_MOVING)
        return TR_OK;
    return tr_cell_table_create(cluster->pass_arena, cluster->summand_count, stage->context.threads,
                                &cluster->table, stage->error);
}

static tr_status begin(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    cluster->bounds = tr_bounds_empty();
    cluster->limits = cluster->means = (tr_guides){0};
    return enter(stage, tr_lattice_needs_bounds(stage) ? TR_BOUNDING : TR_TALLYING);
}

static tr_status tally(tr_stage *stage, const tr_batch *batch) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    if (cluster->rows_since_carry + batch->rows > TR_ROWS_BETWEEN_CARRIES) {
        TR_TRY(method_of(stage)->flush(stage));
        tr_cell_table_carry(&cluster->table);
        cluster->rows_since_carry = 0;
    }
    cluster->rows_since_carry += batch->rows;
    TR_TRY(method_of(stage)->tally(stage, batch));
    if (cluster->mishaps[TR_TOO_FAR] > 0)
        return tr_blame(stage->error, "cell_size",
                        TR_FAIL(stage->error, TR_FAILED,
                                "a point is more than 2^51 cells from the origin; use larger "
                                "cells or a nearer 'origin', or leave it out with a select stage"));
    if (cluster->mishaps[TR_BAD_WEIGHT] > 0)
        return tr_blame(stage->error, "weight",
                        TR_FAIL(stage->error, TR_FAILED,
                                "the weight '%s' is negative or not finite in some rows; leave "
                                "them out with a select stage",
                                settings->weight));
    return TR_OK;
}

static tr_status accumulate(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    switch (cluster->phase) {
    case TR_BOUNDING:
        return tr_bounds_extend(&stage->context, batch, &cluster->bounds);
    case TR_CHOOSING:
        return method_of(stage)->choose(stage, batch);
    default:
        return tally(stage, batch);
    }
}

static tr_status finish_bounding(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    TR_TRY(tr_bounds_merge(stage, &cluster->bounds));
    TR_TRY(tr_lattice_fit(stage));
    return enter(stage, TR_TALLYING);
}

static tr_status merge_with_team(tr_stage *stage, tr_cell_table *table) {
    TR_SCOPED tr_arena scratch = {0};
    void *cells;
    int64_t count;
    tr_parts all;
    TR_TRY(tr_cell_table_pack(table, &scratch, &cells, &count));
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){cells, count * table->cell_bytes}, &all));
    for (int i = 0; i < all.count; i++)
        if (i != stage->member)
            TR_TRY(tr_cell_table_merge(table, all.values[i].data,
                                       all.values[i].bytes / table->cell_bytes));
    return TR_OK;
}

static tr_status list_cells(tr_stage *stage, tr_cell_list *cells) {
    tr_cluster *cluster = stage->state;
    if (cluster->cpu.window.volume > 0 && cluster->summand_count == 0 && stage->members == 1)
        return tr_window_list(stage, cells);
    TR_TRY(method_of(stage)->flush(stage));
    if (stage->members > 1)
        TR_TRY(merge_with_team(stage, &cluster->table));
    return tr_cell_table_list(&cluster->table, cells);
}

static tr_status finish_tallying(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    tr_cell_list cells;
    TR_TRY(list_cells(stage, &cells));
    if (cluster->phase == TR_TALLYING) {
        TR_TRY(tr_stage_allreduce_sum(stage, cluster->mishaps, TR_MISHAPS));
        for (int i = 0; i < TR_MISHAPS; i++)
            cluster->dropped[i] += cluster->mishaps[i];
        cluster->empty_frames += cells.count == 0;
    }
    if (cluster->phase == TR_TALLYING && settings->adapt && cells.count > 0) {
        TR_TRY(tr_guides_of_limits(stage, &cells, &cluster->limits));
        return enter(stage, TR_MOVING);
    }
    TR_TRY(tr_cluster_emit(stage, &cells));
    if (settings->keep != TR_KEEP_NEAREST || cells.count == 0)
        return enter(stage, TR_CLUSTERED);
    TR_TRY(tr_guides_of_means(stage, &cells, &cluster->means));
    TR_TRY(tr_nearest_begin(stage));
    return enter(stage, TR_CHOOSING);
}

static tr_status finish(tr_stage *stage, bool *again) {
    const tr_cluster *cluster = stage->state;
    if (cluster->phase == TR_BOUNDING) {
        TR_TRY(finish_bounding(stage));
    } else if (cluster->phase == TR_CHOOSING) {
        TR_TRY(tr_nearest_finish(stage));
        TR_TRY(enter(stage, TR_CLUSTERED));
    } else {
        TR_TRY(finish_tallying(stage));
    }
    *again = cluster->phase != TR_CLUSTERED;
    return TR_OK;
}

static tr_status sum_up(tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    const int64_t not_finite = cluster->dropped[TR_NOT_FINITE];
    if (cluster->lattice.is_projected)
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
    {KEY(cell_size), TR_TAKES_NUMBERS, "The edge of a cell, or one for each axis.",
     .range = TR_POSITIVE, .most = 3},
    {KEY(grid), TR_TAKES_INTEGERS,
     "Instead of `cell_size`: into how many cells to divide the bounding box along each axis.",
     .range = TR_BETWEEN(1, 0x1p31), .most = 3},
    {KEY(origin), TR_TAKES_NUMBERS, "The lowest corner of cell 0; if left out, 0.", .most = 3},
    {KEY(keep), TR_TAKES_CHOICE,
     "What stands for a cell: the mean of its rows, or the row nearest that mean.",
     .fallback = "centroid", TR_CHOICES("centroid", "nearest")},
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
    .summary = "Reduces points to one row for each occupied cell of a grid.",
    .output = "points in ascending (z, y, x) order of their cells, with `count`, `cell`, "
              "`total_weight` if there is a weight, and the means of the float columns, or with "
              "`keep: nearest` all the columns of that row.",
    .details = "The result has the same bits on any device and for any order of rows. "
               "[Clustering](clustering.md) gives the method.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_cluster_settings),
    .behaviour = {TR_REDUCER, .has_opencl = true, .state_size = sizeof(tr_cluster), .plan = plan,
                  .begin = begin, .accumulate = accumulate, .finish = finish, .close = sum_up},
};
