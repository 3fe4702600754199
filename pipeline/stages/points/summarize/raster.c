// Aggregates for each cell of a grid, as a field. Its size is known only once all the points have
// been seen, unless `box` gives it.
#include <inttypes.h>

#include "host/core/meaning.h"
#include "kernels/cluster/cluster_math.h"
#include "pipeline/stages/points/summarize/summarize.h"

#define NODE(...) TR_NODE(expression, __VA_ARGS__)
#define REAL(value) tr_node_of_real(expression, value)

// Sets the nodes, at the centres of the cells.
static tr_status place_grid(tr_stage *stage, tr_status on_failure) {
    const tr_summarize *state = stage->state;
    const tr_cell_range *cells = &state->cells;
    tr_layout *output = &stage->output;
    tr_grid *grid = &output->grid;
    output->most_rows = 1;
    for (int axis = 0; axis < grid->dimensions; axis++) {
        grid->nodes[axis] = cells->high[axis] - cells->low[axis] + 1;
        output->most_rows = tr_size_times(output->most_rows, grid->nodes[axis]);
    }
    if (output->most_rows > INT32_MAX)
        return tr_blame(stage->error, "cell_size",
                        TR_FAIL(stage->error, on_failure,
                                "%" PRId64 " x %" PRId64 " x %" PRId64 " cells are more than the "
                                "limit of 2^31; use larger cells or a smaller 'box', or a cluster "
                                "stage, which keeps only the cells that have points",
                                grid->nodes[0], grid->nodes[1], grid->nodes[2]));
    for (int axis = 0; axis < grid->dimensions; axis++) {
        double *centers;
        TR_TRY(TR_ALLOCATE(&stage->arena, centers, grid->nodes[axis], stage->error));
        for (int64_t i = 0; i < grid->nodes[axis]; i++) {
            centers[i] =
                state->origin[axis] + ((double)(cells->low[axis] + i) + 0.5) * state->size[axis];
            if (!isfinite(centers[i]) || (i > 0 && centers[i] <= centers[i - 1]))
                return tr_blame(stage->error, "cell_size",
                                TR_FAIL(stage->error, on_failure,
                                        "float64 cannot tell the cells along %s apart; use larger "
                                        "ones",
                                        tr_axis_name(axis)));
        }
        grid->axes[axis] = centers;
    }
    return TR_OK;
}

// The cells that the box overlaps. A face that is within rounding of a cell's takes in no more.
static tr_status read_box(tr_stage *stage) {
    const tr_box *box = &((const tr_summarize_settings *)stage->settings)->box;
    tr_summarize *state = stage->state;
    if (box->dimensions != stage->output.grid.dimensions)
        return TR_REJECT(stage->error, "box", "the cells are %d-D; give each corner %d numbers",
                         stage->output.grid.dimensions, stage->output.grid.dimensions);
    for (int axis = 0; axis < box->dimensions; axis++) {
        const double from = (box->low[axis] - state->origin[axis]) / state->size[axis];
        const double to = (box->high[axis] - state->origin[axis]) / state->size[axis];
        if (!tr_cell_is_usable(from, to, 0))
            return TR_REJECT(stage->error, "box",
                             "the box is more than 2^51 cells from the origin; use larger cells");
        state->cells.low[axis] = (int64_t)floor(from + 1e-6);
        state->cells.high[axis] = TR_MAX((int64_t)ceil(to - 1e-6) - 1, state->cells.low[axis]);
    }
    return TR_OK;
}

static tr_status plan_grid(tr_stage *stage) {
    const tr_summarize_settings *settings = stage->settings;
    const tr_numbers sizes = settings->cell_size, origin = settings->origin;
    const tr_layout *input = stage->inputs[0].layout;
    tr_summarize *state = stage->state;
    const int axes = tr_layout_dimensions(input), dimensions = sizes.count > 1 ? sizes.count : axes;
    if (dimensions < 2 || dimensions > TR_MIN(axes, 3))
        return TR_REJECT(stage->error, "cell_size",
                         "these points are %d-D, and a field has 2 or 3 of their axes; %s", axes,
                         axes == 1 ? "use 'per' or a cluster stage" : "give a size for each");
    if (origin.count > 1 && origin.count != dimensions)
        return TR_REJECT(stage->error, "origin", "the cells are %d-D; give 'origin' %d numbers",
                         dimensions, dimensions);
    for (int axis = 0; axis < dimensions; axis++) {
        state->size[axis] = sizes.values[sizes.count > 1 ? axis : 0];
        state->origin[axis] = origin.count > 0 ? origin.values[origin.count > 1 ? axis : 0] : 0;
        state->cells.high[axis] = 1; // a stand-in
    }
    const bool is_late = settings->box.dimensions == 0;
    if (is_late && input->series.count > 1)
        return TR_REJECT(stage->error, "cell_size",
                         "the frames of a series must share one grid; give summarize a 'box'");
    stage->output = (tr_layout){
        .kind = TR_FIELD,
        .rows_are_exact = !is_late,
        .grid = {dimensions,
                 {1, 1, 1},
                 .is_geographic = tr_is_geographic(input),
                 .is_placed_late = is_late},
    };
    if (!is_late)
        TR_TRY(read_box(stage));
    TR_TRY(place_grid(stage, TR_INVALID));
    if (is_late)
        stage->output.most_rows = TR_UNKNOWN_ROWS;
    return TR_OK;
}

// As in cluster: floor((x - origin) / size). The last axis is the first word of the key.
tr_status tr_raster_plan(tr_stage *stage, tr_term *keys) {
    tr_summarize *state = stage->state;
    tr_expression *expression = &state->aggregates.expression;
    TR_TRY(plan_grid(stage));
    const tr_grid *grid = &stage->output.grid;
    int *nodes, is_kept = tr_node_of_integer(expression, 1), is_too_far = TR_ZERO_NODE;
    TR_TRY(tr_term_create(expression, (tr_formula_site){0}, grid->dimensions, keys, &nodes));
    for (int axis = 0; axis < grid->dimensions; axis++) {
        const int x = tr_node_of_input(expression, TR_OP_COLUMN, TR_POSITION, axis);
        const int cell = NODE(FLOOR, NODE(DIVIDE, NODE(SUBTRACT, x, REAL(state->origin[axis])),
                                          REAL(state->size[axis])));
        if (grid->is_placed_late) {
            is_kept = NODE(MIN, is_kept, NODE(LESS, NODE(ABS, x), REAL(INFINITY)));
            is_too_far =
                NODE(MAX, is_too_far, NODE(AT_MOST, REAL(TR_FARTHEST_CELL), NODE(ABS, cell)));
        } else {
            is_kept = NODE(MIN, is_kept, NODE(AT_MOST, REAL((double)state->cells.low[axis]), cell));
            is_kept =
                NODE(MIN, is_kept, NODE(AT_MOST, cell, REAL((double)state->cells.high[axis])));
        }
        nodes[grid->dimensions - 1 - axis] = NODE(TO_INTEGER, cell);
    }
    for (int i = 0; i < grid->dimensions; i++)
        nodes[i] = NODE(SELECT, is_kept, nodes[i], tr_node_of_integer(expression, TR_LEFT_OUT));
    if (grid->is_placed_late)
        keys->fault = tr_node_check(
            expression, TR_ZERO_NODE, NODE(MIN, is_kept, is_too_far), (tr_formula_site){0},
            "a point is more than 2^51 cells from the origin; use larger cells, or a 'box'");
    return tr_term_finish(expression, nodes, keys);
}

typedef struct {
    tr_cell_range cells;
    int64_t left_out;
} occupancy;

static const tr_cell_range no_cells = {{INT64_MAX, INT64_MAX, INT64_MAX},
                                       {INT64_MIN, INT64_MIN, INT64_MIN}};

static tr_status find_occupancy(tr_stage *stage, occupancy *found) {
    tr_summarize *state = stage->state;
    const int dimensions = stage->output.grid.dimensions;
    *found = (occupancy){no_cells, 0};
    for (int64_t count = 1; count > 0;) {
        const uint64_t *const *records;
        TR_TRY(tr_group_by_next(&state->groups, INT64_MAX, &records, &count));
        for (int64_t i = 0; i < count; i++) {
            if (tr_group_key(records[i], 0) == TR_LEFT_OUT) {
                found->left_out = tr_group_rows(&state->aggregates, records[i]);
                continue;
            }
            for (int axis = 0; axis < dimensions; axis++) {
                const int64_t cell = tr_group_key(records[i], dimensions - 1 - axis);
                found->cells.low[axis] = TR_MIN(found->cells.low[axis], cell);
                found->cells.high[axis] = TR_MAX(found->cells.high[axis], cell);
            }
        }
    }
    return tr_group_by_rewind(&state->groups);
}

static tr_status settle_grid(tr_stage *stage, tr_parts parts) {
    tr_summarize *state = stage->state;
    const bool is_late = stage->output.grid.is_placed_late;
    occupancy all = {no_cells, 0};
    for (int member = 0; member < parts.count; member++) {
        const occupancy *theirs = parts.values[member].data;
        all.left_out += theirs->left_out;
        for (int axis = 0; axis < 3; axis++) {
            all.cells.low[axis] = TR_MIN(all.cells.low[axis], theirs->cells.low[axis]);
            all.cells.high[axis] = TR_MAX(all.cells.high[axis], theirs->cells.high[axis]);
        }
    }
    const bool is_empty = all.cells.low[0] > all.cells.high[0];
    if (is_empty)
        tr_say(stage->warnings, "no points are in the cells, so the field is all NaN");
    if (!is_late) {
        tr_stage_report(stage, "outside", (double)all.left_out);
        return TR_OK;
    }
    if (all.left_out > 0)
        tr_say(stage->warnings, "dropped %" PRId64 " row%s with NaN or infinity in the position",
               all.left_out, tr_plural(all.left_out));
    state->cells = is_empty ? (tr_cell_range){0} : all.cells;
    return place_grid(stage, TR_FAILED);
}

// A member's slices start with its own first cell, and run on to those of the next that has any.
static int64_t first_slice_of(const tr_stage *stage, tr_parts parts, int member) {
    const tr_cell_range *cells = &((const tr_summarize *)stage->state)->cells;
    const int last_axis = stage->output.grid.dimensions - 1;
    int64_t first = member == 0 ? cells->low[last_axis] : cells->high[last_axis] + 1;
    for (; member < parts.count; member++)
        first = TR_MIN(first, ((const occupancy *)parts.values[member].data)->cells.low[last_axis]);
    return first;
}

// The records that have been read and not yet used.
typedef struct {
    const uint64_t *const *records;
    int64_t count, *rows;
} pending;

static tr_status emit_slices(tr_stage *stage, int64_t first, int64_t end, pending *next) {
    tr_summarize *state = stage->state;
    const tr_grid *grid = &stage->output.grid;
    const int64_t slice_rows = stage->output.most_rows / grid->nodes[grid->dimensions - 1];
    tr_batch *batch;
    void *columns[TR_MOST_COLUMNS];
    TR_TRY(tr_stage_emit(stage, (end - first) * slice_rows, &batch));
    TR_TRY(tr_batch_map_columns(&stage->context, batch, columns));
    for (int i = 0; i < stage->output.column_count; i++)
        for (int64_t k = 0; k < batch->rows * stage->output.columns[i].width; k++)
            ((double *)columns[i])[k] = tr_canonical(NAN);
    for (;;) {
        if (next->count == 0)
            TR_TRY(tr_group_by_next(&state->groups, INT64_MAX, &next->records, &next->count));
        if (next->count > 0 && tr_group_key(next->records[0], 0) == TR_LEFT_OUT) {
            next->records++;
            next->count--;
            continue;
        }
        int64_t used = 0;
        for (; used < next->count && tr_group_key(next->records[used], 0) < end; used++) {
            int64_t row = tr_group_key(next->records[used], 0) - first;
            for (int word = 1, axis = grid->dimensions - 2; axis >= 0; word++, axis--)
                row = row * grid->nodes[axis] + tr_group_key(next->records[used], word) -
                      state->cells.low[axis];
            next->rows[used] = row;
        }
        if (used == 0)
            return TR_OK;
        TR_TRY(tr_aggregates_resolve(&state->aggregates, next->records, used, next->rows, columns,
                                     stage));
        next->records += used;
        next->count -= used;
    }
}

tr_status tr_raster_emit(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_summarize *state = stage->state;
    const tr_grid *grid = &stage->output.grid;
    occupancy mine;
    tr_parts parts;
    pending next = {0};
    TR_TRY(find_occupancy(stage, &mine));
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){&mine, sizeof mine}, &parts));
    TR_TRY(settle_grid(stage, parts));
    TR_TRY(TR_ALLOCATE(&scratch, next.rows, state->groups.block_capacity, stage->error));
    const int64_t slice_rows = stage->output.most_rows / grid->nodes[grid->dimensions - 1];
    const int64_t step = TR_MAX(stage->result_rows / slice_rows, 1);
    const int64_t end = first_slice_of(stage, parts, stage->member + 1);
    for (int64_t first = first_slice_of(stage, parts, stage->member); first < end; first += step)
        TR_TRY(emit_slices(stage, first, TR_MIN(first + step, end), &next));
    return TR_OK;
}
