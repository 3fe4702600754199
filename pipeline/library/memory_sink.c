// Keeping a stage's output in memory for the library's caller.
#include <inttypes.h>
#include <string.h>

#include "pipeline/library/handle.h"

typedef struct {
    char *values;
    int64_t bytes, capacity;
} byte_array;

// For each frame: its columns, and then its elements.
typedef struct {
    int arrays_per_frame;
    byte_array *kept;
} sink_state;

static tr_status plan(tr_stage *stage) {
    sink_state *state = stage->state;
    const tr_layout *layout = stage->inputs[0].layout;
    state->arrays_per_frame = layout->column_count + TR_ELEMENT_KINDS;
    return TR_ALLOCATE(&stage->arena, state->kept,
                       tr_size_times(tr_layout_frames(layout), state->arrays_per_frame),
                       stage->error);
}

static tr_status append(tr_stage *stage, byte_array *to, tr_buffer *from, int64_t bytes,
                        int64_t expected) {
    if (bytes == 0)
        return TR_OK;
    TR_TRY(TR_RESERVE(&stage->arena, to->values, to->capacity, TR_MAX(to->bytes + bytes, expected),
                      stage->error));
    TR_TRY(tr_buffer_read(&stage->context, from, 0, bytes, to->values + to->bytes));
    to->bytes += bytes;
    return TR_OK;
}

static int64_t element_bytes(tr_element kind) {
    return tr_element_corners(kind) * (int64_t)sizeof(int64_t);
}

static tr_status keep_batch(tr_stage *stage, int input, const tr_batch *batch) {
    const sink_state *state = stage->state;
    const tr_layout *layout = stage->inputs[input].layout;
    byte_array *kept = &state->kept[batch->frame * state->arrays_per_frame];
    for (int i = 0; i < layout->column_count; i++) {
        const int64_t bytes = tr_column_bytes(&layout->columns[i]);
        TR_TRY(append(stage, &kept[i], batch->columns[i], batch->rows * bytes,
                      layout->rows_are_exact ? tr_size_times(layout->most_rows, bytes) : 0));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(append(stage, &kept[layout->column_count + (int)kind], batch->elements[kind],
                      batch->element_counts[kind] * element_bytes(kind), 0));
    return TR_OK;
}

static tr_status end_frame(tr_stage *stage, int input, int64_t frame) {
    (void)input, (void)frame;
    return tr_stage_poll(stage);
}

tr_status tr_memory_sink_add(tr_graph *graph, tr_stage *from, const tr_stage **sink,
                             tr_error *error) {
    static const tr_port port = {"tailrace_keep", TR_POINTS | TR_MESH | TR_FIELD, .help = ""};
    static const tr_behaviour behaviour = {TR_SINK, .state_size = sizeof(sink_state), .plan = plan,
                                           .write = keep_batch, .end_frame = end_frame};
    tr_stage *added;
    TR_TRY(tr_graph_add(graph, "tailrace_keep", &behaviour, NULL, NULL, &added, error));
    *sink = added;
    return tr_graph_connect(from, added, &port, error);
}

static tailrace_array array_of(const byte_array *values, tr_type type, int width) {
    return (tailrace_array){values->values, (tailrace_type)type,
                            values->bytes / tr_type_size(type) / width, width};
}

tr_status tr_memory_sink_find(const tr_stage *sink, const char *name, int64_t frame,
                              tailrace_array *array, tr_error *error) {
    const sink_state *state = sink->state;
    const tr_input *input = &sink->inputs[0];
    const tr_layout *layout = input->layout;
    if (frame < 0 || frame >= tr_layout_frames(layout))
        return TR_FAIL(error, TR_INVALID, "'%s' has frames 0 to %" PRId64 ", and no frame %" PRId64,
                       input->name, tr_layout_frames(layout) - 1, frame);
    const byte_array *kept = &state->kept[frame * state->arrays_per_frame];
    const char *names[TR_MOST_COLUMNS + TR_ELEMENT_KINDS + 4];
    tailrace_array arrays[TR_COUNT(names)];
    int count = 0;
    for (; count < layout->column_count; count++) {
        const tr_column *column = &layout->columns[count];
        names[count] = column->name;
        arrays[count] = array_of(&kept[count], column->type, column->width);
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        names[count] = tr_element_name(kind);
        arrays[count] =
            array_of(&kept[layout->column_count + (int)kind], TR_INT64, tr_element_corners(kind));
        count += layout->has_elements[kind];
    }
    for (int axis = 0; layout->kind == TR_FIELD && axis < layout->grid.dimensions; axis++) {
        names[count] = tr_axis_name(axis);
        arrays[count++] = (tailrace_array){layout->grid.axes[axis], TAILRACE_FLOAT64,
                                           layout->grid.nodes[axis], 1};
    }
    names[count] = "time";
    arrays[count] =
        (tailrace_array){layout->series.times, TAILRACE_FLOAT64, layout->series.count, 1};
    count += layout->series.count > 0;

    for (int i = 0; i < count; i++) {
        if (strcmp(names[i], name) == 0) {
            *array = arrays[i];
            return TR_OK;
        }
    }
    tr_error_set(error, NULL, "'%s' has no '%s'", input->name, name);
    tr_error_suggest(error, name, names, count);
    return TR_INVALID;
}
