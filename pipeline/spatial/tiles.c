// Taking a frame in and handing it on. tiling.c cuts up one that was spilled.
#include "pipeline/spatial/tiles.h"

#include "host/core/meaning.h"
#include "host/core/numbers.h"
#include "host/core/text.h"
#include "pipeline/spatial/bounds.h"

enum { SMALLEST_TILE = 1024, NEIGHBORHOODS_IN_A_TILE = 8, SHORTEST_STEP = 1024 };

static const double step_seconds = 0.1;

static int record_width(const tr_tiles *tiles) {
    int width = TR_RECORD_EXTRAS;
    for (int i = 0; i < TR_MOST_EXTRAS; i++)
        width = tiles->extras[i] >= 0 ? TR_RECORD_EXTRAS + i + 1 : width;
    return width;
}

static int64_t bytes_for_row(const tr_stage *stage, const tr_tiles *tiles, bool on_opencl) {
    const int64_t record = record_width(tiles) * (int64_t)sizeof(double) + 1;
    return TR_MAX(tr_layout_row_bytes(stage->inputs[0].layout), record) + TR_TREE_ROW_BYTES +
           (on_opencl ? TR_TREE_SCRATCH_ROW_BYTES : 0) + tiles->row_bytes;
}

tr_status tr_tiles_plan(tr_stage *stage, tr_tiles *tiles) {
    const tr_layout *input = stage->inputs[0].layout;
    if (tr_layout_dimensions(input) > 3)
        return TR_REJECT(stage->error, "points",
                         "neighbours are found in up to 3 dimensions, and these points have %d; "
                         "read fewer coordinates",
                         tr_layout_dimensions(input));
    tr_check_distances(input, stage->warnings);
    stage->output = *input;
    stage->output.kind = TR_POINTS;
    memset(stage->output.has_elements, 0, sizeof stage->output.has_elements);

    int64_t least = TR_MAX(SMALLEST_TILE, NEIGHBORHOODS_IN_A_TILE * tiles->nearest);
    if (input->most_rows != TR_UNKNOWN_ROWS)
        least = TR_MAX(TR_MIN(least, input->most_rows), 1);
    stage->needs.features = TR_FEATURE_FLOAT64;
    stage->needs.spills = true;
    stage->needs.cpu = (tr_footprint){least * bytes_for_row(stage, tiles, false), 0, true};
    stage->needs.opencl = (tr_footprint){least * bytes_for_row(stage, tiles, true), 0, true};
    if (input->most_rows > least)
        tr_say(stage->remarks,
               "takes %s on the CPU or %s on OpenCL to work in one piece; with less to spare, it "
               "works in tiles from scratch files",
               TR_SIZE_TEXT(tr_size_times(input->most_rows, bytes_for_row(stage, tiles, false))),
               TR_SIZE_TEXT(tr_size_times(input->most_rows, bytes_for_row(stage, tiles, true))));
    return TR_OK;
}

static tr_status spill_held(tr_stage *stage, tr_tiles *tiles) {
    if (!tiles->spill) {
        TR_TRY(TR_ALLOCATE(tiles->arena, tiles->spill, 1, stage->error));
        *tiles->spill = (tr_spill){stage, tiles->arena, tiles->capacity, tiles->extras,
                                   .record_width = record_width(tiles)};
        TR_TRY(tr_spill_open(tiles->spill));
    }
    TR_TRY(tr_spill_add(tiles->spill, tiles->held, tiles->held_rows));
    tiles->held_rows = 0;
    return TR_OK;
}

static tr_status make_room(tr_context *context, tr_tiles *tiles, const tr_layout *layout,
                           int64_t rows) {
    if (tiles->held && rows <= tiles->held->rows)
        return TR_OK;
    const int64_t expected = layout->rows_are_exact ? layout->most_rows : 2 * rows;
    tr_batch *larger;
    TR_TRY(tr_batch_create(context, tiles->arena, layout, TR_MIN(expected, tiles->capacity), false,
                           &larger));
    if (tiles->held)
        TR_TRY(tr_batch_copy(context, larger, 0, tiles->held, 0, tiles->held_rows));
    tr_arena_drop(tiles->arena, tiles->held);
    tiles->held = larger;
    return TR_OK;
}

static tr_status take_batch(tr_stage *stage, const tr_batch *batch) {
    tr_tiles *tiles = stage->state;
    const tr_layout *layout = stage->inputs[0].layout;
    tr_context host = tr_context_on_host(&stage->context);
    for (int64_t done = 0, rows; done < batch->rows; done += rows) {
        if (tiles->held_rows == tiles->capacity)
            TR_TRY(spill_held(stage, tiles));
        tr_context *context = tiles->spill ? &host : &stage->context;
        rows = TR_MIN(batch->rows - done, tiles->capacity - tiles->held_rows);
        TR_TRY(make_room(context, tiles, layout, tiles->held_rows + rows));
        TR_TRY(tr_batch_copy(context, tiles->held, tiles->held_rows, batch, done, rows));
        tiles->held_rows += rows;
    }
    tiles->rows += batch->rows;
    if (!tr_space_of(layout->period).is_periodic)
        return TR_OK;
    TR_TRY(tr_bounds_extend(&stage->context, batch, &tiles->bounds));
    return tr_bounds_check_period(&tiles->bounds, stage->inputs[0].layout, stage->error);
}

tr_status tr_tiles_reset(tr_stage *stage, tr_tiles *tiles) {
    if (!tiles->arena)
        TR_TRY(tr_arena_nest(&stage->arena, &tiles->arena, stage->error));
    tr_arena_clear(tiles->arena);
    tiles->rows = tiles->usable_rows = tiles->held_rows = tiles->tile_count = 0;
    tiles->bounds = tr_bounds_empty();
    tiles->held = NULL;
    tiles->spill = NULL;
    tiles->arrays = (tr_mapped_arrays){stage, .arena = tiles->arena};
    return TR_OK;
}

tr_status tr_tiles_load(tr_stage *stage, tr_tiles *tiles) {
    const tr_device *device = stage->context.device;
    const tr_footprint *footprint = device->is_opencl ? &stage->needs.opencl : &stage->needs.cpu;
    const int64_t row_bytes = bytes_for_row(stage, tiles, device->is_opencl);
    TR_TRY(tr_tiles_reset(stage, tiles));
    tiles->capacity = (footprint->fixed_bytes + stage->allowance) / row_bytes;
    tiles->capacity = TR_MIN(tiles->capacity, TR_MOST_TREE_ROWS);
    if (device->is_opencl)
        tiles->capacity = TR_MIN(tiles->capacity, device->largest_buffer / row_bytes * 2);

    TR_TRY(tr_stage_scan(stage, &stage->inputs[0], stage->frame, take_batch));
    if (!tiles->spill) {
        if (tiles->held)
            tr_batch_trim(tiles->held, tiles->rows);
        return TR_OK;
    }
    TR_TRY(spill_held(stage, tiles));
    tr_arena_drop(tiles->arena, tiles->held);
    tiles->held = NULL;
    TR_TRY(tr_spill_sort(tiles->spill, stage->host_allowance));
    tiles->usable_rows = tiles->spill->records;
    return TR_OK;
}

static tr_status work_on_whole(tr_stage *stage, tr_tiles *tiles) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_positions positions = tr_positions_of(tiles->held, tiles->rows);
    tr_tile tile = {.tiles = tiles, .arena = &scratch};
    for (int i = 0; i < TR_MOST_EXTRAS; i++) {
        const int column = tiles->extras[i];
        if (column >= 0) {
            tile.extras[i].buffer = tiles->held->columns[column];
            tile.extras[i].format =
                (tr_value_format){(int32_t)tiles->held->layout->columns[column].type, 1, 0};
        }
    }
    TR_TRY(tr_tree_build(&stage->context, &scratch, &positions, &tile.tree));
    tiles->usable_rows = tile.tree.space.count;
    tiles->tile_count = 1;
    return tiles->work(stage, &tile);
}

tr_status tr_tiles_work(tr_stage *stage, tr_tiles *tiles) {
    if (tiles->rows == 0) {
        tr_say(stage->warnings, "there are no points");
        return TR_OK;
    }
    TR_TRY(tiles->spill ? tr_tiles_work_on_spill(stage, tiles) : work_on_whole(stage, tiles));
    const int64_t unusable = tiles->rows - tiles->usable_rows;
    if (unusable > 0)
        tr_say(stage->warnings, "%lld row%s no finite position, and so no neighbours",
               (long long)unusable, unusable == 1 ? " has" : "s have");
    tr_stage_report(stage, "tiles", (double)tiles->tile_count);
    return TR_OK;
}

tr_status tr_tree_for_ranges(tr_stage *stage, const tr_tree *tree, tr_tile_step *step,
                             const void *closure) {
    tr_context *context = &stage->context;
    const uint32_t count = tree->space.count;
    int64_t slots =
        context->device->is_accelerator ? 1 << 16 : 4 * SHORTEST_STEP * context->threads;
    for (uint32_t first = 0, end; first < count; first = end) {
        const double start = tr_machine_now() - context->costs.compile_seconds;
        end = (uint32_t)TR_MIN(first + slots, count);
        TR_TRY(step(stage, closure, first, end));
        TR_TRY(tr_device_finish(context));
        TR_TRY(tr_stage_poll(stage));
        const double seconds = tr_machine_now() - context->costs.compile_seconds - start;
        if (seconds < step_seconds / 4)
            slots *= 2;
        else if (seconds > step_seconds && slots >= 2 * SHORTEST_STEP * context->threads)
            slots = slots / 2 / SHORTEST_STEP * SHORTEST_STEP;
    }
    return TR_OK;
}

tr_status tr_tiles_copy_column(tr_stage *stage, const tr_tiles *tiles, int column,
                               int64_t first_row, int64_t rows, tr_buffer *to) {
    tr_context *context = &stage->context;
    const int64_t bytes = tr_column_bytes(&stage->inputs[0].layout->columns[column]);
    if (!tiles->spill)
        return tr_buffer_copy(context, to, 0, tiles->held->columns[column], first_row * bytes,
                              rows * bytes);
    void *values;
    TR_TRY(tr_buffer_map(context, to, TR_WRITE, &values));
    return tr_spill_read_column(tiles->spill, column, first_row, rows, values);
}

static tr_status carry_column(tr_stage *stage, const tr_tiles *tiles, int column, int64_t first_row,
                              tr_batch *batch) {
    if (!tiles->spill && batch->rows == tiles->rows)
        return tr_batch_set_column(&stage->context, batch, column, tiles->held->columns[column]);
    return tr_tiles_copy_column(stage, tiles, column, first_row, batch->rows,
                                batch->columns[column]);
}

tr_status tr_tiles_emit(tr_stage *stage, const tr_tiles *tiles, int64_t first_row,
                        const char *const *computed, tr_batch **batch) {
    *batch = NULL;
    if (first_row >= tiles->rows)
        return TR_OK;
    TR_TRY(tr_stage_emit(stage, TR_MIN(stage->batch_rows, tiles->rows - first_row), batch));
    bool is_computed[TR_MOST_COLUMNS] = {false};
    for (; *computed; computed++)
        is_computed[tr_layout_find(&stage->output, *computed)] = true;
    for (int i = 0; i < stage->output.column_count; i++)
        if (!is_computed[i])
            TR_TRY(carry_column(stage, tiles, i, first_row, *batch));
    return TR_OK;
}

tr_status tr_tiles_allocate(tr_stage *stage, tr_tiles *tiles, int64_t count, size_t size,
                            void *address_of_pointer) {
    if (tiles->spill)
        return tr_mapped_arrays_add(&tiles->arrays, tr_size_times(count, (int64_t)size),
                                    address_of_pointer);
    const void *array = tr_arena_allocate(tiles->arena, count, size, stage->error);
    memcpy(address_of_pointer, &array, sizeof array);
    return array ? TR_OK : TR_NO_MEMORY;
}

tr_status tr_tiles_pause(tr_stage *stage, const tr_tiles *tiles) {
    tr_mapped_arrays_release(&tiles->arrays);
    return tr_stage_poll(stage);
}
