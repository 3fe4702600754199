#include "pipeline/stages/points/deposit/slabs.h"

#include "host/core/numbers.h"

static int last_axis(const tr_stage *stage) {
    return stage->output.grid.dimensions - 1;
}

static int64_t slice_cells(const tr_stage *stage) {
    return stage->output.most_rows / stage->output.grid.nodes[last_axis(stage)];
}

// A device holds the slab's part of the result too.
static int64_t slice_bytes(const tr_stage *stage, const tr_spreader *spreader, bool on_opencl) {
    return slice_cells(stage) * ((spreader->grid.channels + 1) * (int64_t)sizeof(int64_t) +
                                 (on_opencl ? tr_layout_row_bytes(&stage->output) : 0));
}

void tr_slabs_plan(tr_stage *stage, const tr_spreader *spreader) {
    tr_needs *needs = &stage->needs;
    needs->cpu = needs->opencl = tr_spreader_footprint(spreader);
    needs->cpu.fixed_bytes += slice_bytes(stage, spreader, false);
    needs->opencl.fixed_bytes += slice_bytes(stage, spreader, true);
    needs->cpu.wants_allowance = needs->opencl.wants_allowance = needs->spills = true;
}

tr_status tr_slabs_choose(tr_stage *stage, tr_spreader *spreader, tr_slabs *slabs) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_device *device = stage->context.device;
    const int64_t slices = stage->output.grid.nodes[last_axis(stage)];
    const int64_t bytes = slice_bytes(stage, spreader, device->is_opencl);
    int64_t most = TR_MIN(1 + stage->allowance / bytes, stage->host_allowance / slice_cells(stage) /
                                                            tr_layout_row_bytes(&stage->output));
    if (device->is_opencl)
        most = TR_MIN(most, device->largest_buffer / bytes);
    const int64_t own = most;
    tr_parts all;
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){&own, sizeof own}, &all));
    for (int i = 0; i < all.count; i++)
        most = TR_MIN(most, *(const int64_t *)all.values[i].data);
    const int64_t count = 1 + (slices - 1) / TR_MAX(most, 1);
    *slabs = (tr_slabs){.thickness = (int32_t)tr_divide_up(slices, count)};
    if (count > 1)
        tr_stage_report(stage, "slabs", (double)count);
    spreader->grid.cells = slabs->thickness * slice_cells(stage);
    return tr_buffer_reserve(&stage->context, &stage->arena, tr_spreader_sum_count(spreader) * 8,
                             &spreader->sums);
}

tr_status tr_slabs_next(tr_stage *stage, tr_spreader *spreader, tr_slabs *slabs, bool *has_next) {
    tr_deposit_axis *axis = &spreader->grid.axes[last_axis(stage)];
    *has_next = slabs->end < axis->cells;
    if (!*has_next)
        return TR_OK;
    slabs->first = slabs->end;
    slabs->end = TR_MIN(slabs->first + slabs->thickness, axis->cells);
    axis->window_cells = slabs->thickness < axis->cells ? slabs->end - slabs->first : 0;
    spreader->grid.cells = (slabs->end - slabs->first) * slice_cells(stage);
    return tr_buffer_fill(&stage->context, spreader->sums, 0, tr_buffer_bytes(spreader->sums), 0);
}

tr_status tr_slabs_add(tr_stage *stage, tr_spreader *spreader, const tr_slabs *slabs,
                       const tr_batch *batch) {
    tr_deposit_axis *axis = &spreader->grid.axes[last_axis(stage)];
    axis->window_first = slabs->first;
    TR_TRY(tr_spreader_add(stage, spreader, batch));

    // Particles may also reach the slab across a periodic edge. They have been tallied already.
    const double reach = spreader->longest * axis->cells_per_length + 2;
    for (int side = -1; side <= 1 && axis->wraps && axis->window_cells > 0; side += 2) {
        int64_t tallies[TR_DEPOSIT_TALLIES];
        const int64_t offset = (tr_spreader_sum_count(spreader) - TR_DEPOSIT_TALLIES) * 8;
        if (reach < (side < 0 ? axis->cells - slabs->end : slabs->first))
            continue;
        axis->window_first = slabs->first + side * axis->cells;
        TR_TRY(tr_buffer_read(&stage->context, spreader->sums, offset, sizeof tallies, tallies));
        TR_TRY(tr_spreader_add(stage, spreader, batch));
        TR_TRY(tr_buffer_write(&stage->context, spreader->sums, offset, sizeof tallies, tallies));
    }
    return TR_OK;
}
