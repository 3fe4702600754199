#include "pipeline/stages/points/cluster/passes.h"

#include "pipeline/spatial/bounds.h"
#include "pipeline/stages/points/cluster/columns.h"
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
    TR_TRY(tr_cluster_begin_columns(stage));
    if (phase == TR_CLUSTERED)
        tr_arena_clear(cluster->frame_arena);
    if (phase == TR_BOUNDING || phase == TR_CLUSTERED)
        return TR_OK;
    return tr_cell_table_create(cluster->pass_arena, cluster->summand_count, stage->context.threads,
                                &cluster->table, stage->error);
}

tr_status tr_cluster_begin(tr_stage *stage) {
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
    return tr_cluster_add_to_columns(stage, batch);
}

tr_status tr_cluster_accumulate(tr_stage *stage, const tr_batch *batch) {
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
    char *cells;
    int64_t bytes = 0, capacity = cell_bytes;
    tr_parts all;
    if (!found->stream)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, cells, capacity, stage->error));
    for (tr_cell_list block;; bytes += block.count * cell_bytes) {
        TR_TRY(tr_cell_stream_next(found->stream, &block));
        if (block.count == 0)
            break;
        TR_TRY(TR_RESERVE(arena, cells, capacity, bytes + block.count * cell_bytes, stage->error));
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
    int64_t emitted = -1;
    found_cells found;
    TR_TRY(refine(stage, &starts_again));
    if (starts_again)
        return enter(stage, TR_TALLYING);
    if (method_of(stage)->emit)
        TR_TRY(method_of(stage)->emit(stage, &emitted));
    if (emitted >= 0) {
        TR_TRY(is_first ? count_dropped(stage, emitted) : TR_OK);
        return enter(stage, TR_CLUSTERED);
    }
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

tr_status tr_cluster_finish(tr_stage *stage, bool *again) {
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
