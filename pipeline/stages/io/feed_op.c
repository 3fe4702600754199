#include <inttypes.h>
#include <string.h>

#include "host/core/pages.h"
#include "pipeline/library/handle.h"

typedef struct {
    tr_numbers periodic;
} feed_settings;

typedef struct {
    const char *columns[TR_MOST_COLUMNS];
    tailrace_array elements[TR_ELEMENT_KINDS];
} feed_state;

static const tailrace_array *find(const tr_stage *stage, const char *name) {
    const tailrace_engine *engine = stage->caller;
    for (const tr_fed_array *fed = engine->fed; fed && fed < engine->fed + engine->fed_count; fed++)
        if (fed->array.data && strcmp(fed->stage, stage->name) == 0 && strcmp(fed->name, name) == 0)
            return &fed->array;
    return NULL;
}

static tr_status add_column(tr_stage *stage, const char *name, const tailrace_array *array) {
    feed_state *state = stage->state;
    tr_layout *output = &stage->output;
    if (array->rows != output->most_rows)
        return TR_REJECT(stage->error, NULL,
                         "'%s' has %" PRId64 " rows, but there are %" PRId64 " %s", name,
                         array->rows, output->most_rows,
                         output->kind == TR_FIELD ? "nodes in the grid" : "positions");
    const bool is_position = output->kind != TR_FIELD && output->column_count == 0;
    const tr_column column = {name, (tr_type)array->type, (int)array->width, is_position};
    if ((is_position || output->kind == TR_FIELD) && !tr_type_is_float(column.type))
        return TR_REJECT(stage->error, NULL, "'%s' is %s; feed float32 or float64", name,
                         tr_type_name(column.type));
    TR_TRY(tr_layout_put(output, column, stage->error));
    state->columns[output->column_count - 1] = array->data;
    return TR_OK;
}

static tr_status add_elements(tr_stage *stage, tr_element kind, const tailrace_array *array) {
    feed_state *state = stage->state;
    const char *name = tr_element_name(kind);
    const int64_t *rows = array->data;
    if (array->type != TAILRACE_INT64 || array->width != tr_element_corners(kind))
        return TR_REJECT(stage->error, NULL, "'%s' must be int64, with %d in a row", name,
                         tr_element_corners(kind));
    for (int64_t i = 0; i < array->rows * array->width; i++)
        if (rows[i] < 0 || rows[i] >= stage->output.most_rows)
            return TR_REJECT(stage->error, NULL,
                             "row %" PRId64 " of '%s' names position %" PRId64 " of %" PRId64
                             "; they count from 0",
                             i / array->width, name, rows[i], stage->output.most_rows);
    state->elements[kind] = *array;
    stage->output.kind = TR_MESH;
    stage->output.has_elements[kind] = stage->output.elements_are_fixed = true;
    return TR_OK;
}

static tr_status add_axis(tr_stage *stage, int axis, const tailrace_array *array) {
    tr_layout *output = &stage->output;
    double *nodes;
    TR_TRY(TR_ALLOCATE(&stage->arena, nodes, array->rows, stage->error));
    bool ascends = array->width == 1 && array->rows >= 2;
    for (int64_t i = 0; ascends && i < array->rows; i++) {
        nodes[i] = tr_type_load((tr_type)array->type, array->data, i);
        ascends = isfinite(nodes[i]) && (i == 0 || nodes[i] > nodes[i - 1]);
    }
    const double period = output->grid.period[axis];
    if (!ascends || (period > 0 && nodes[array->rows - 1] >= nodes[0] + period))
        return TR_REJECT(stage->error, NULL,
                         "the axis '%s' must be two or more ascending numbers, one a row%s",
                         tr_axis_name(axis), period > 0 ? ", within one period" : "");
    output->grid.axes[axis] = nodes;
    output->grid.nodes[axis] = array->rows;
    output->grid.dimensions++;
    output->most_rows = tr_size_times(output->most_rows, array->rows);
    return TR_OK;
}

static tr_status plan_rows(tr_stage *stage) {
    const feed_settings *settings = stage->settings;
    const tailrace_array *position = find(stage, "position");
    tr_layout *output = &stage->output;
    const tr_numbers periodic = settings->periodic;
    for (int axis = 0; axis < 3 && (periodic.count == 1 || axis < periodic.count); axis++)
        (position ? output->period : output->grid.period)[axis] =
            periodic.values[periodic.count == 1 ? 0 : axis];
    output->rows_are_exact = true;
    output->kind = position ? TR_POINTS : TR_FIELD;
    output->most_rows = position ? position->rows : 1;
    if (position)
        return add_column(stage, "position", position);
    if (!find(stage, "x") || !find(stage, "y"))
        return TR_REJECT(stage->error, NULL,
                         "nothing was fed to this stage; a program must call tailrace_feed with "
                         "'position', or with a field's 'x' and 'y'");
    output->grid.nodes[2] = 1;
    for (int axis = 0; axis < 3 && find(stage, tr_axis_name(axis)); axis++)
        TR_TRY(add_axis(stage, axis, find(stage, tr_axis_name(axis))));
    return TR_OK;
}

static tr_status add_array(tr_stage *stage, const tr_fed_array *fed) {
    if (stage->output.kind == TR_FIELD) {
        const bool is_axis = strlen(fed->name) == 1 && strchr("xyz", fed->name[0]);
        return is_axis ? TR_OK : add_column(stage, fed->name, &fed->array);
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (strcmp(fed->name, tr_element_name(kind)) == 0)
            return add_elements(stage, kind, &fed->array);
    return strcmp(fed->name, "position") == 0 ? TR_OK : add_column(stage, fed->name, &fed->array);
}

static tr_status plan(tr_stage *stage) {
    const tailrace_engine *engine = stage->caller;
    TR_TRY(plan_rows(stage));
    for (int i = 0; i < engine->fed_count; i++)
        if (engine->fed[i].array.data && strcmp(engine->fed[i].stage, stage->name) == 0)
            TR_TRY(add_array(stage, &engine->fed[i]));
    if (stage->output.column_count == 0)
        return TR_REJECT(stage->error, NULL, "this field has axes and no values; feed 'velocity'");
    stage->needs.splits = true;
    return TR_OK;
}

static tr_status read_rows(tr_stage *stage, int64_t first_row) {
    const feed_state *state = stage->state;
    const tr_layout *output = &stage->output;
    const int64_t left = output->most_rows - first_row;
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, output->kind == TR_POINTS ? TR_MIN(left, stage->batch_rows) : left,
                         &batch));
    for (int i = 0; i < output->column_count; i++) {
        const int64_t bytes = tr_column_bytes(&output->columns[i]);
        const char *values = state->columns[i] + first_row * bytes;
        // A kernel may read past the end of a batch, so the last is copied.
        const bool borrows =
            (left - batch->rows) * bytes >= TR_ALIGNMENT &&
            (uintptr_t)values % (uintptr_t)tr_type_size(output->columns[i].type) == 0;
        TR_TRY(borrows ? tr_buffer_borrow(&stage->context, batch->columns[i], values)
                       : tr_buffer_write(&stage->context, batch->columns[i], 0, batch->rows * bytes,
                                         values));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        if (!output->has_elements[kind])
            continue;
        TR_TRY(tr_batch_add_elements(&stage->context, batch, kind, state->elements[kind].rows));
        TR_TRY(tr_buffer_write(&stage->context, batch->elements[kind], 0,
                               tr_buffer_bytes(batch->elements[kind]), state->elements[kind].data));
    }
    return TR_OK;
}

static const tr_parameter parameters[] = {
    {TR_KEY(feed_settings, periodic), TR_TAKES_NUMBERS,
     "The length after which each axis repeats, or 0 for an open one.", .range = TR_AT_LEAST(0),
     .most = 3},
    {0},
};

const tr_op tr_feed_op = {
    .name = "feed",
    .summary = "Takes arrays from a program that uses Tailrace as a library.",
    .output =
        "points if it is fed `position`; a mesh if also `lines`, `triangles` or `tets`; a field "
        "if instead the axes `x`, `y` and perhaps `z`. Every other array is a column.",
    .details = "A field's rows are its nodes, with x varying fastest. See "
               "[the library](library.md).",
    .parameters = parameters,
    .settings_size = sizeof(feed_settings),
    .behaviour = {TR_SOURCE, .state_size = sizeof(feed_state), .plan = plan, .read = read_rows},
};
