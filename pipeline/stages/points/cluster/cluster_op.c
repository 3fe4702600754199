#include <inttypes.h>

#include "pipeline/render/camera.h"
#include "pipeline/spatial/bounds.h"
#include "pipeline/stages/points/cluster/densities.h"
#include "pipeline/stages/points/cluster/external.h"
#include "pipeline/stages/points/cluster/lookup.h"
#include "pipeline/stages/points/cluster/method.h"
#include "pipeline/stages/points/cluster/nearest.h"
#include "pipeline/stages/points/cluster/result.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"
#include "pipeline/stages/points/cluster/window.h"

static const tr_cluster_method *method_of(const tr_stage *stage) {
    return tr_on_opencl(&stage->context) ? &tr_cluster_opencl_method : &tr_cluster_cpu_method;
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
        .features = TR_FEATURE_FLOAT64 | TR_FEATURE_ATOMICS64,
        .passes = tr_voxel_grid_needs_bounds(stage) + 1 + settings->adapt + keeps_rows,
        .cpu = tr_cluster_cpu_method.footprint(cluster),
        .opencl = tr_cluster_opencl_method.footprint(cluster),
        .reads_only_position = cluster->summand_count == 0 && !keeps_rows,
        .splits = true,
        .emits_its_part = true,
        .spills = true,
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
    cluster->spill = (tr_cluster_spill){0};
    cluster->external = (tr_external_rows){0};
    cluster->rows_tallied = cluster->rows_since_carry = 0;
    memset(cluster->rejected, 0, sizeof cluster->rejected);
    if (phase == TR_CLUSTERED)
        tr_arena_clear(cluster->frame_arena);
    if (phase == TR_BOUNDING || phase == TR_CLUSTERED)
        return TR_OK;
    return tr_cell_table_create(cluster->pass_arena, cluster->summand_count, stage->context.threads,
                                &cluster->table, stage->error);
}

static tr_status begin(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    cluster->voxels = cluster->planned;
    cluster->bounds = tr_bounds_empty();
    cluster->is_refined = false;
    cluster->fullest = 0;
    for (int axis = 0; axis < 3; axis++) {
        cluster->cell_shift[axis] = 0;
        cluster->constant[axis] = NAN;
    }
    cluster->limits = cluster->means = (tr_cell_lookup){0};
    return enter(stage, tr_voxel_grid_needs_bounds(stage) ? TR_BOUNDING : TR_TALLYING);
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
    if (!cluster->is_refined &&
        tr_voxel_grid_may_be_coarse(cluster)) // seldom after the first batch
        TR_TRY(tr_bounds_extend(&stage->context, batch, &cluster->bounds));
    TR_TRY(method_of(stage)->tally(stage, batch));
    cluster->rows_tallied += batch->rows;
    if (cluster->rejected[TR_TOO_FAR] > 0)
        return tr_blame(stage->error, "cell_size",
                        TR_FAIL(stage->error, TR_FAILED,
                                "a point is more than 2^51 cells from the origin; use larger "
                                "cells or a nearer 'origin', or leave it out with a select stage"));
    if (cluster->rejected[TR_BAD_WEIGHT] > 0)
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
    case TR_SORTING:
        return tr_external_add(stage, batch);
    default:
        return tally(stage, batch);
    }
}

static tr_status finish_bounding(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    TR_TRY(tr_bounds_merge(stage, &cluster->bounds));
    TR_TRY(tr_voxel_grid_fit(stage));
    return enter(stage, TR_TALLYING);
}

// The cells of a pass: in memory as they lie, or else as a stream of this member's part of them.
typedef struct {
    tr_cell_list list;
    tr_cell_stream *stream;
    int64_t most; // of the whole team
} found_cells;

static tr_status find_cells(tr_stage *stage, found_cells *found) {
    tr_cluster *cluster = stage->state;
    const bool lists_window = cluster->cpu.window.volume > 0 && cluster->summand_count == 0;
    *found = (found_cells){.stream = NULL};
    if (!lists_window || tr_cells_are_spilled(cluster) || stage->members > 1)
        TR_TRY(method_of(stage)->flush(stage));
    if (tr_cells_are_spilled(cluster) || stage->members > 1) {
        found->most = tr_cells_most(cluster);
        TR_TRY(tr_stage_allreduce_sum(stage, &found->most, 1));
        return tr_cell_stream_open(stage, true, &found->stream);
    }
    TR_TRY(lists_window ? tr_window_list(stage, &found->list)
                        : tr_cell_table_list(&cluster->table, &found->list));
    found->most = found->list.count;
    return TR_OK;
}

// Gives every member a list of all the team's cells.
static tr_status gather_cells(tr_stage *stage, found_cells *found) {
    tr_cluster *cluster = stage->state;
    tr_arena *arena = cluster->pass_arena;
    const int64_t cell_bytes = cluster->table.cell_bytes;
    char *cells = NULL;
    int64_t bytes = 0, capacity = 0;
    tr_parts all;
    if (!found->stream)
        return TR_OK;
    for (tr_cell_list block = {.count = 1}; block.count > 0; bytes += block.count * cell_bytes) {
        TR_TRY(tr_cell_stream_next(found->stream, &block));
        TR_TRY(TR_RESERVE(arena, cells, capacity, bytes + (block.count + 1) * cell_bytes,
                          stage->error));
        memcpy(cells + bytes, block.array, (size_t)(block.count * cell_bytes));
    }
    TR_TRY(tr_stage_allgather(stage, arena, (tr_part){cells, bytes}, &all));
    if (all.count > 1) {
        bytes = 0;
        for (int i = 0; i < all.count; i++)
            bytes += all.values[i].bytes;
        TR_TRY(TR_ALLOCATE(arena, cells, bytes, stage->error));
        char *next = cells;
        for (int i = 0; i < all.count; i++)
            next = mempcpy(next, all.values[i].data, (size_t)all.values[i].bytes);
    }
    found->list =
        tr_cell_list_of_array(cells, bytes / cell_bytes, cell_bytes, stage->context.threads);
    return TR_OK;
}

// Whether every member has room for an entry to each of the team's cells, and for its nearest row.
static tr_status lookup_fits(tr_stage *stage, int64_t cells, bool *fit) {
    const tr_cluster *cluster = stage->state;
    const int64_t each =
        2 * (int64_t)sizeof(tr_cell_entry) +
        stage->members * (cluster->table.cell_bytes + tr_layout_row_bytes(&stage->output));
    int64_t lacking = tr_size_times(cells, each) > stage->host_allowance || cells >= INT32_MAX;
    TR_TRY(tr_stage_allreduce_sum(stage, &lacking, 1));
    *fit = lacking == 0;
    return TR_OK;
}

static tr_status start_sorting(tr_stage *stage, found_cells *found) {
    const tr_cluster_settings *settings = stage->settings;
    if (settings->adapt)
        TR_TRY(tr_densities_keep(stage, found->stream, &found->list));
    return enter(stage, TR_SORTING);
}

static tr_status count_dropped(tr_stage *stage, int64_t cells) {
    tr_cluster *cluster = stage->state;
    TR_TRY(tr_stage_allreduce_sum(stage, cluster->rejected, TR_REJECTIONS));
    for (int i = 0; i < TR_REJECTIONS; i++)
        cluster->dropped[i] += cluster->rejected[i];
    cluster->empty_frames += cells == 0;
    return TR_OK;
}

static tr_status refine(tr_stage *stage, bool *starts_again) {
    tr_cluster *cluster = stage->state;
    *starts_again = false;
    if (cluster->is_refined)
        return TR_OK;
    cluster->is_refined = true;
    TR_TRY(tr_bounds_merge(stage, &cluster->bounds));
    tr_voxel_grid_refine(stage, starts_again);
    return TR_OK;
}

static tr_status finish_tallying(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    const bool is_first = cluster->phase == TR_TALLYING, moves = is_first && settings->adapt;
    bool starts_again, fit = true;
    found_cells found;
    TR_TRY(refine(stage, &starts_again));
    if (starts_again)
        return enter(stage, TR_TALLYING);
    TR_TRY(find_cells(stage, &found));
    if (is_first)
        TR_TRY(count_dropped(stage, found.most));
    if (found.most == 0 || (!moves && settings->keep != TR_KEEP_NEAREST)) {
        TR_TRY(found.stream ? tr_cluster_emit_stream(stage, found.stream)
                            : tr_cluster_emit_list(stage, &found.list));
        return enter(stage, TR_CLUSTERED);
    }
    if (is_first)
        TR_TRY(lookup_fits(stage, found.most, &fit));
    if (!fit)
        return start_sorting(stage, &found);
    TR_TRY(gather_cells(stage, &found));
    if (moves) {
        TR_TRY(tr_cell_lookup_of_limits(stage, &found.list, &cluster->limits));
        return enter(stage, TR_MOVING);
    }
    TR_TRY(tr_cell_lookup_of_means(stage, &found.list, &cluster->means));
    TR_TRY(tr_nearest_begin(stage, cluster->frame_arena, &found.list));
    return enter(stage, TR_CHOOSING);
}

static tr_status finish_choosing(tr_stage *stage) {
    if (stage->members > 1)
        TR_TRY(tr_nearest_merge(stage));
    if (stage->member == TR_LEADER)
        TR_TRY(tr_nearest_emit(stage));
    return enter(stage, TR_CLUSTERED);
}

static tr_status report_fullest(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster *cluster = stage->state;
    int64_t fullest = 0;
    tr_parts all;
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){&cluster->fullest, sizeof fullest}, &all));
    for (int i = 0; i < all.count; i++)
        fullest = TR_MAX(fullest, *(const int64_t *)all.values[i].data);
    tr_stage_report(stage, "fullest", (double)fullest);
    return TR_OK;
}

static tr_status finish(tr_stage *stage, bool *again) {
    const tr_cluster *cluster = stage->state;
    switch (cluster->phase) {
    case TR_BOUNDING:
        TR_TRY(finish_bounding(stage));
        break;
    case TR_CHOOSING:
        TR_TRY(finish_choosing(stage));
        break;
    case TR_SORTING:
        TR_TRY(tr_external_finish(stage));
        TR_TRY(enter(stage, TR_CLUSTERED));
        break;
    default:
        TR_TRY(finish_tallying(stage));
    }
    *again = cluster->phase != TR_CLUSTERED;
    return *again ? TR_OK : report_fullest(stage);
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
                  .begin = begin, .accumulate = accumulate, .finish = finish, .close = sum_up},
};
