// Batches on an OpenCL device. Its table and its entries stay within the stage's allowance: a full
// table is emptied into the host's, and entries that do not fit are taken a tile at a time.
#include "host/device/primitives.h"
#include "pipeline/stages/points/cluster/device_list.h"
#include "pipeline/stages/points/cluster/device_window.h"
#include "pipeline/stages/points/cluster/method.h"
#include "pipeline/stages/points/cluster/nearest.h"
#include "pipeline/stages/points/cluster/result.h"
#include "pipeline/stages/points/cluster/spill.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"

extern const tr_source tr_cluster_source;

#define MOST_CAPACITY ((int64_t)1 << 29)

enum { SLOT_BYTES = 4 * sizeof(uint32_t) }; // for each cell, at the emptiest

static int64_t table_bytes_per_cell(const tr_cluster *cluster) {
    return (int64_t)(sizeof(tr_cell) + (size_t)cluster->summand_count * sizeof(tr_sum)) +
           SLOT_BYTES;
}

// The table can always take a batch whose every row is in a cell of its own.
static tr_footprint footprint(const tr_cluster *cluster) {
    const int64_t to_tally =
        table_bytes_per_cell(cluster) + (int64_t)(sizeof(tr_located) + sizeof(tr_stray));
    const int64_t to_choose = 2 * (4 + 8) + 2 * 4 + tr_layout_row_bytes(cluster->input);
    return (tr_footprint){.row_bytes = TR_MAX(to_tally, to_choose) + 3, .wants_allowance = true};
}

static tr_status get_program(tr_stage *stage, tr_program **program) {
    return tr_program_get(&stage->context, &tr_cluster_source, program, "-DTR_HAS_ATOMICS64=%d",
                          (stage->context.device->features & TR_FEATURE_ATOMICS64) != 0);
}

// Makes the tile hold the entries from `first` on, and sets `*is_new` unless it did already.
static tr_status load_tile(tr_stage *stage, const tr_cell_lookup *entries, int64_t first,
                           tr_lookup_tile *tile, bool *is_new) {
    const tr_cluster *cluster = stage->state;
    const int64_t entry_bytes = sizeof(tr_cell_entry);
    const int64_t room = TR_MIN(stage->allowance / 3, stage->context.device->largest_buffer);
    *is_new = !tile->rows || tile->first != first;
    if (!*is_new)
        return TR_OK;
    tile->first = first;
    tile->count = (uint32_t)TR_MIN(entries->count - first, TR_MAX(room / entry_bytes, 1));
    TR_TRY(tr_buffer_reserve(&stage->context, cluster->pass_arena, tile->count * entry_bytes,
                             &tile->rows));
    return tr_buffer_write(&stage->context, tile->rows, 0, tile->count * entry_bytes,
                           entries->rows + first);
}

static tr_status choose_moves(tr_stage *stage, tr_program *program, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    if (!cluster->limits.rows)
        return TR_OK;
    TR_TRY(tr_buffer_reserve(&stage->context, cluster->pass_arena, batch->rows, &cl->moves));
    TR_TRY(tr_buffer_fill(&stage->context, cl->moves, 0, tr_buffer_bytes(cl->moves), 0));
    for (int64_t first = 0; first < cluster->limits.count; first += cl->limits.count) {
        bool is_new;
        TR_TRY(load_tile(stage, &cluster->limits, first, &cl->limits, &is_new));
        TR_TRY(TR_LAUNCH(&stage->context, program, "choose_moves", batch->rows,
                         TR_VALUE(cluster->voxels), TR_IN(batch->columns[TR_POSITION]),
                         TR_VALUE(batch->rows), TR_IN(cl->limits.rows), TR_VALUE(cl->limits.count),
                         TR_INOUT(cl->moves)));
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

static tr_status empty_table(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    bool is_listed;
    TR_TRY(tr_device_list_take_table(stage, &is_listed));
    if (!is_listed)
        TR_TRY(tr_device_cells_download(stage, cl->cells, cl->cell_count));
    tr_arena_drop(cluster->pass_arena, cl->slots);
    tr_arena_drop(cluster->pass_arena, cl->cells);
    cl->slots = cl->cells = NULL;
    cl->cell_count = 0;
    return TR_OK;
}

static tr_status close_window_and_table(tr_stage *stage) {
    ((tr_cluster *)stage->state)->opencl.next_look = 0;
    TR_TRY(tr_device_window_close(stage));
    return empty_table(stage);
}

static tr_status flush(tr_stage *stage) {
    TR_TRY(close_window_and_table(stage));
    return tr_device_list_download(stage);
}

static tr_status emit(tr_stage *stage, int64_t *count) {
    const tr_cluster *cluster = stage->state;
    TR_TRY(close_window_and_table(stage));
    const bool has_all = cluster->opencl.listed_count > 0 && tr_cluster_has_plain_result(stage) &&
                         tr_cells_most(cluster) == 0;
    return has_all ? tr_device_list_emit(stage, count) : TR_OK;
}

static int slot_bits_for(int64_t cells) {
    return tr_bit_length((uint64_t)TR_MAX(cells, 1) - 1) + 1;
}

// Each table is four times the last, if there is room.
static tr_status open_table(tr_stage *stage, int64_t rows) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    const int64_t bytes = cluster->table.cell_bytes;
    const int64_t most = TR_MIN(rows + stage->allowance / 2 / table_bytes_per_cell(cluster),
                                TR_MIN(context->device->largest_buffer / bytes, MOST_CAPACITY));
    cl->capacity = TR_MAX(rows, TR_MIN(most, TR_MAX(4 * cl->capacity, 2 * rows)));
    cl->slot_bits = 0;
    TR_TRY(tr_buffer_create(context, cluster->pass_arena, cl->capacity * bytes, &cl->cells));
    return tr_buffer_create(context, cluster->pass_arena,
                            (int64_t)sizeof(uint32_t) << slot_bits_for(cl->capacity), &cl->slots);
}

// Uses no more slots than `count` cells want, so that they stay in the device's cache.
static tr_status fit_slots(tr_stage *stage, tr_program *program, int64_t count) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    const int least = slot_bits_for(count);
    if (cl->slot_bits >= least && cl->slot_bits <= least + 3)
        return TR_OK;
    cl->slot_bits = TR_MIN(least + 2, slot_bits_for(cl->capacity));
    TR_TRY(tr_buffer_fill(&stage->context, cl->slots, 0, (int64_t)sizeof(uint32_t) << cl->slot_bits,
                          0xff));
    return TR_LAUNCH(&stage->context, program, "index_cells", cl->cell_count, TR_IN(cl->cells),
                     TR_VALUE(cluster->table.cell_bytes), TR_VALUE((uint32_t)cl->cell_count),
                     TR_INOUT(cl->slots), TR_VALUE(cl->slot_bits));
}

static tr_status locate(tr_stage *stage, tr_program *program, const tr_batch *batch,
                        tr_table_counts *counts) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    if (!cl->slots)
        TR_TRY(open_table(stage, batch->rows));
    TR_TRY(fit_slots(stage, program, cl->cell_count));
    *counts = (tr_table_counts){.cells = (uint32_t)cl->cell_count};
    TR_TRY(tr_buffer_write(context, cl->counts, 0, sizeof *counts, counts));
    TR_TRY(TR_LAUNCH(context, program, "locate", batch->rows, TR_VALUE(cluster->voxels),
                     TR_VALUE(tr_soft_grid_of(&cluster->voxels)),
                     TR_IN(batch->columns[TR_POSITION]), TR_IN(cl->moves), TR_IN(cl->is_added),
                     TR_VALUE(batch->rows), TR_IN(cl->slots), TR_VALUE(cl->slot_bits),
                     TR_IN(cl->cells), TR_VALUE(cluster->table.cell_bytes), TR_OUT(cl->located),
                     TR_OUT(cl->strays), TR_INOUT(cl->counts)));
    return tr_buffer_read(context, cl->counts, 0, sizeof *counts, counts);
}

static tr_status add_summands(tr_stage *stage, tr_program *program, const tr_batch *batch,
                              int64_t most_cells) {
    const tr_cluster *cluster = stage->state;
    const tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    const int64_t bytes = cluster->table.cell_bytes;
    for (int i = 0; i < cluster->summand_count; i++)
        TR_TRY(TR_LAUNCH(context, program, "find_tops", batch->rows, TR_IN(cl->located),
                         TR_VALUE(batch->rows), TR_IN(batch->columns[cluster->summand_columns[i]]),
                         TR_VALUE(cluster->summands[i]), TR_VALUE(i), TR_INOUT(cl->cells),
                         TR_VALUE(bytes), TR_INOUT(cl->counts)));
    TR_TRY(TR_LAUNCH(context, program, "raise_sums", most_cells * cluster->summand_count,
                     TR_INOUT(cl->cells), TR_VALUE(bytes), TR_VALUE(cluster->summand_count),
                     TR_IN(cl->counts)));
    for (int i = 0; i < cluster->summand_count; i++)
        TR_TRY(TR_LAUNCH(context, program, "add_values", batch->rows, TR_IN(cl->located),
                         TR_VALUE(batch->rows), TR_IN(batch->columns[cluster->summand_columns[i]]),
                         TR_VALUE(cluster->summands[i]), TR_VALUE(i), TR_INOUT(cl->cells),
                         TR_VALUE(bytes)));
    return TR_OK;
}

static tr_status tally(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    tr_arena *arena = cluster->pass_arena;
    const int64_t rows = batch->rows, bytes = cluster->table.cell_bytes;
    tr_program *program;
    tr_table_counts counts;
    bool is_done;
    TR_TRY(get_program(stage, &program));
    TR_TRY(tr_buffer_reserve(context, arena, sizeof counts, &cl->counts));
    TR_TRY(choose_moves(stage, program, batch));
    TR_TRY(tr_device_window_tally(stage, program, batch, &is_done));
    if (is_done)
        return TR_OK;
    TR_TRY(tr_buffer_reserve(context, arena, rows * (int64_t)sizeof(tr_located), &cl->located));
    TR_TRY(tr_buffer_reserve(context, arena, rows * (int64_t)sizeof(tr_stray), &cl->strays));
    TR_TRY(locate(stage, program, batch, &counts));
    if (cl->cell_count + counts.strays > cl->capacity) {
        TR_TRY(empty_table(stage));
        TR_TRY(locate(stage, program, batch, &counts));
    }
    TR_TRY(fit_slots(stage, program, cl->cell_count + counts.strays));
    TR_TRY(TR_LAUNCH(context, program, "claim", counts.strays, TR_INOUT(cl->strays),
                     TR_VALUE(counts.strays), TR_INOUT(cl->slots), TR_VALUE(cl->slot_bits),
                     TR_INOUT(cl->cells), TR_VALUE(bytes), TR_INOUT(cl->counts)));
    TR_TRY(TR_LAUNCH(context, program, "settle", counts.strays, TR_IN(cl->strays),
                     TR_VALUE(counts.strays), TR_INOUT(cl->slots), TR_INOUT(cl->located)));
    TR_TRY(TR_LAUNCH(context, program, "add_rows", tr_divide_up(rows, TR_ROWS_PER_ITEM),
                     TR_IN(cl->located), TR_VALUE(rows), TR_INOUT(cl->cells), TR_VALUE(bytes)));
    TR_TRY(add_summands(stage, program, batch, cl->cell_count + counts.strays));

    TR_TRY(tr_buffer_read(context, cl->counts, 0, sizeof counts, &counts));
    cl->cell_count = counts.cells;
    for (int i = 0; i < TR_REJECTIONS; i++)
        cluster->rejected[i] += counts.rejected[i];
    return TR_OK;
}

// Some rows of a column, on the host.
static tr_status fetch_rows(tr_context *context, tr_arena *arena, tr_buffer *column,
                            int64_t row_bytes, tr_buffer *rows, int64_t count,
                            void *address_of_pointer) {
    tr_buffer *gathered;
    TR_TRY(tr_buffer_create(context, arena, count * row_bytes, &gathered));
    tr_buffer_exempt(gathered);
    TR_TRY(tr_device_gather(context, column, row_bytes, rows, count, gathered));
    return tr_buffer_map(context, gathered, TR_READ, address_of_pointer);
}

static tr_status choose_in_tile(tr_stage *stage, tr_program *program, const tr_batch *batch) {
    TR_SCOPED tr_arena arena = {0};
    const tr_cluster *cluster = stage->state;
    const tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_context *context = &stage->context;
    tr_buffer *cells, *distances, *flags, *rows;
    TR_TRY(tr_buffer_create(context, &arena, batch->rows * 4, &cells));
    TR_TRY(tr_buffer_create(context, &arena, batch->rows * 8, &distances));
    TR_TRY(tr_buffer_create(context, &arena, (batch->rows + 1) * 4, &flags));
    TR_TRY(tr_buffer_create(context, &arena, batch->rows * 4, &rows));
    TR_TRY(TR_LAUNCH(context, program, "measure", batch->rows, TR_VALUE(cluster->voxels),
                     TR_IN(batch->columns[TR_POSITION]), TR_IN(cl->moves), TR_VALUE(batch->rows),
                     TR_IN(cl->means.rows), TR_VALUE(cl->means.count), TR_INOUT(cl->least),
                     TR_OUT(cells), TR_OUT(distances)));
    TR_TRY(TR_LAUNCH(context, program, "flag_candidates", batch->rows, TR_IN(cells),
                     TR_IN(distances), TR_VALUE(batch->rows), TR_IN(cl->least), TR_OUT(flags)));

    tr_table table = {0};
    tr_candidates candidates = {&table, .first_cell = cl->means.first};
    TR_TRY(tr_device_compact(context, flags, batch->rows, rows, &table.rows));
    if (table.rows == 0)
        return TR_OK;
    TR_TRY(fetch_rows(context, &arena, cells, 4, rows, table.rows, &candidates.cells));
    TR_TRY(fetch_rows(context, &arena, distances, 8, rows, table.rows, &candidates.distances));
    for (int i = 0; i < cluster->input->column_count; i++)
        TR_TRY(fetch_rows(context, &arena, batch->columns[i],
                          tr_column_bytes(&cluster->input->columns[i]), rows, table.rows,
                          &table.columns[i]));
    return tr_nearest_consider(stage, candidates);
}

static tr_status choose(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_opencl *cl = &cluster->opencl;
    tr_program *program;
    TR_TRY(get_program(stage, &program));
    TR_TRY(choose_moves(stage, program, batch));
    for (int64_t first = 0; first < cluster->means.count; first += cl->means.count) {
        bool is_new;
        TR_TRY(load_tile(stage, &cluster->means, first, &cl->means, &is_new));
        const int64_t bytes = cl->means.count * (int64_t)sizeof(uint32_t);
        TR_TRY(tr_buffer_reserve(&stage->context, cluster->pass_arena, bytes, &cl->least));
        if (is_new)
            TR_TRY(tr_buffer_fill(&stage->context, cl->least, 0, bytes, 0xff));
        TR_TRY(choose_in_tile(stage, program, batch));
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

const tr_cluster_method tr_cluster_opencl_method = {footprint, tally, flush, choose, emit};
