#include "pipeline/spatial/bounds.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "kernels/bounds/bounds_cpu.h"

extern const tr_source tr_bounds_source;

enum { ROWS_PER_ITEM = 16, MOST_GROUPS = 1024 };

static tr_status extend_on_opencl(tr_context *context, const tr_batch *batch, tr_bounds *bounds) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_column *position = &batch->layout->columns[TR_POSITION];
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_bounds_source, &program, TR_NO_OPTIONS));
    const int group = tr_program_group_size(program);
    const int64_t groups = TR_MIN(tr_divide_up(batch->rows, group * ROWS_PER_ITEM), MOST_GROUPS);
    tr_buffer *buffer;
    const tr_bounds *boxes;
    TR_TRY(tr_buffer_create(context, &scratch, groups * (int64_t)sizeof *boxes, &buffer));
    TR_TRY(TR_LAUNCH(context, program, "bound_rows", groups * group,
                     TR_IN(batch->columns[TR_POSITION]), TR_VALUE(position->type == TR_FLOAT32),
                     TR_VALUE(position->width), TR_VALUE(batch->rows), TR_OUT(buffer)));
    TR_TRY(tr_buffer_map(context, buffer, TR_READ, &boxes));
    for (int64_t i = 0; i < groups; i++)
        tr_bounds_join(bounds, boxes[i]);
    return TR_OK;
}

tr_status tr_bounds_extend(tr_context *context, const tr_batch *batch, tr_bounds *bounds) {
    const tr_column *position = &batch->layout->columns[TR_POSITION];
    const void *positions;
    if (tr_on_opencl(context) && (context->device->features & TR_FEATURE_FLOAT64)) {
        TR_TRY(extend_on_opencl(context, batch, bounds));
    } else {
        TR_TRY(tr_buffer_map(context, batch->columns[TR_POSITION], TR_READ, &positions));
        TR_SIMD_PICK(tr_bounds_kernels, context->simd)
            ->extend(bounds, positions, position->type == TR_FLOAT32, position->width, batch->rows,
                     context->threads);
    }
    for (int axis = 0; axis < 3; axis++) { // which of -0 and 0 won depends on the order
        bounds->low[axis] += 0.0;
        bounds->high[axis] += 0.0;
    }
    return TR_OK;
}

tr_status tr_bounds_merge(tr_stage *stage, tr_bounds *bounds) {
    TR_SCOPED tr_arena scratch = {0};
    tr_parts all;
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){bounds, sizeof *bounds}, &all));
    for (int i = 0; i < all.count; i++)
        tr_bounds_join(bounds, *(const tr_bounds *)all.values[i].data);
    return TR_OK;
}

tr_status tr_bounds_check_period(const tr_bounds *bounds, const tr_layout *layout,
                                 tr_error *error) {
    for (int axis = 0; axis < 3; axis++) {
        const double period = layout->period[axis];
        const bool is_low = bounds->low[axis] < -0.51 * period;
        if (period > 0 && (is_low || bounds->high[axis] > 1.51 * period))
            return TR_FAIL(
                error, TR_FAILED,
                "%s reaches %g, far outside the periodic box of length %g; give the "
                "points' reader 'periodic:' with the right lengths, or 'periodic: false'",
                tr_axis_name(axis), is_low ? bounds->low[axis] : bounds->high[axis], period);
    }
    return TR_OK;
}
