#include "pipeline/stages/points/summarize/summarize.h"

enum { LABEL_COLUMN = 1 };

#define NODE(...) TR_NODE(expression, __VA_ARGS__)

// Whole floats are labels too, since that is what floor() gives.
static tr_status plan_labels(tr_stage *stage, tr_term *keys) {
    const tr_summarize_settings *settings = stage->settings;
    tr_expression *expression = &((tr_summarize *)stage->state)->aggregates.expression;
    const tr_formula_site nowhere = {0};
    int *key, column;
    TR_TRY(tr_term_create(expression, nowhere, 1, keys, &key));
    if (!settings->per)
        return tr_term_finish(expression, key, keys);
    TR_TRY(tr_layout_require(expression->input, settings->per, "per", &column, stage->error));
    if (column == TR_POSITION || expression->input->columns[column].width > 1)
        return TR_REJECT(stage->error, "per", "'%s' is a vector; 'per' takes a column of labels",
                         settings->per);
    tr_term labels;
    TR_TRY(tr_expression_look_up(expression, nowhere, settings->per, &labels));
    const int label = labels.nodes[0], is_kept = NODE(AT_MOST, TR_ZERO_NODE, label);
    int integer = label;
    keys->fault = labels.fault;
    if (tr_type_is_float(labels.type)) {
        integer = NODE(TO_INTEGER, label);
        keys->fault = tr_node_check(expression, TR_ZERO_NODE,
                                    NODE(MIN, is_kept, NODE(UNEQUAL, integer, label)), nowhere,
                                    "the label in 'per' is not a whole number; make labels with "
                                    "floor() in a compute stage");
    }
    *key = NODE(SELECT, is_kept, integer, tr_node_of_integer(expression, TR_LEFT_OUT));
    return tr_term_finish(expression, key, keys);
}

static bool is_defined(const tr_summarize_settings *settings, const char *name) {
    return settings->columns && settings->columns->kind == TR_VALUE_MAP &&
           tr_value_find(settings->columns, name);
}

// The output, but for the types of its aggregates: the position, the label and the count.
static tr_status plan_rows(tr_stage *stage) {
    const tr_summarize_settings *settings = stage->settings;
    const tr_layout *input = stage->inputs[0].layout;
    tr_aggregates *aggregates = &((tr_summarize *)stage->state)->aggregates;
    tr_layout *output = &stage->output;
    *output = tr_layout_of_points(TR_FLOAT64, tr_layout_dimensions(input));
    output->most_rows = settings->per ? input->most_rows : 1;
    output->rows_are_exact = !settings->per;
    memcpy(output->period, input->period, sizeof output->period);
    if (settings->per && (is_defined(settings, settings->per) || !strcmp(settings->per, "count")))
        return TR_REJECT(stage->error, "per",
                         "the result would have two columns called '%s'; rename one",
                         settings->per);
    if (settings->per)
        TR_TRY(tr_layout_put(output, (tr_column){settings->per, TR_INT64, 1, false}, stage->error));
    TR_TRY(tr_layout_put(output, (tr_column){"count", TR_INT64, 1, false}, stage->error));
    if (is_defined(settings, "position"))
        return TR_OK;
    tr_term position;
    TR_TRY(tr_expression_look_up(&aggregates->expression, (tr_formula_site){0}, "position",
                                 &position));
    return tr_aggregates_add(aggregates, "position", TR_AGGREGATE_MEAN, &position, NULL);
}

static tr_status plan_columns(tr_stage *stage) {
    const tr_summarize_settings *settings = stage->settings;
    tr_aggregates *aggregates = &((tr_summarize *)stage->state)->aggregates;
    tr_layout *output = &stage->output;
    const bool is_field = output->kind == TR_FIELD;
    if (is_field ? !settings->columns : !is_defined(settings, "count"))
        TR_TRY(tr_aggregates_add(aggregates, "count", TR_AGGREGATE_COUNT, NULL, NULL));
    if (settings->columns)
        TR_TRY(tr_aggregates_parse(aggregates, settings->columns));
    for (int i = 0; i < aggregates->count; i++) {
        tr_aggregate *aggregate = &aggregates->all[i];
        if (is_field || strcmp(aggregate->name, "position") == 0)
            aggregate->type = TR_FLOAT64;
        TR_TRY(tr_layout_put(output, tr_aggregate_column(aggregate), stage->error));
    }
    for (int axis = tr_layout_dimensions(output); axis < 3; axis++)
        output->period[axis] = 0;
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const tr_summarize_settings *settings = stage->settings;
    tr_summarize *state = stage->state;
    const bool has_cells = settings->cell_size.count > 0;
    if (has_cells && settings->per)
        return TR_REJECT(stage->error, "per",
                         "summarize takes 'per' or 'cell_size'; give just one");
    if (!has_cells && (settings->origin.count > 0 || settings->box.dimensions > 0))
        return TR_REJECT(stage->error, settings->origin.count > 0 ? "origin" : "box",
                         "this places cells; give 'cell_size' too, or leave it out");
    tr_term keys;
    TR_TRY(tr_aggregates_create(&stage->arena, stage->inputs[0].layout, &state->aggregates,
                                stage->error));
    TR_TRY(has_cells ? tr_raster_plan(stage, &keys) : plan_labels(stage, &keys));
    if (!has_cells)
        TR_TRY(plan_rows(stage));
    TR_TRY(plan_columns(stage));
    TR_TRY(tr_aggregates_set_keys(&state->aggregates, keys));

    const tr_evaluator *evaluator = &state->aggregates.evaluator;
    stage->needs.splits = stage->needs.emits_its_part = true;
    stage->needs.reads_only_position =
        evaluator->column_count == evaluator->reads_column[TR_POSITION];
    tr_group_by_plan(&state->aggregates, &stage->needs);
    return tr_arena_nest(&stage->arena, &state->frame_arena, stage->error);
}

static tr_status begin(tr_stage *stage) {
    tr_summarize *state = stage->state;
    tr_arena_clear(state->frame_arena);
    return tr_group_by_open(stage, state->frame_arena, &state->aggregates, stage->host_allowance,
                            &state->groups);
}

static tr_status accumulate(tr_stage *stage, const tr_batch *batch) {
    return tr_group_by_add(&((tr_summarize *)stage->state)->groups, batch);
}

static tr_status emit_groups(tr_stage *stage, const uint64_t *const *records, int64_t count) {
    const tr_summarize_settings *settings = stage->settings;
    const tr_aggregates *aggregates = &((const tr_summarize *)stage->state)->aggregates;
    tr_batch *batch;
    void *columns[TR_MOST_COLUMNS], *of_aggregates[TR_MOST_COLUMNS];
    TR_TRY(tr_stage_emit(stage, count, &batch));
    TR_TRY(tr_batch_map_columns(&stage->context, batch, columns));
    for (int i = 0; i < aggregates->count; i++)
        of_aggregates[i] = columns[tr_layout_find(&stage->output, aggregates->all[i].name)];
    TR_TRY(tr_aggregates_resolve(aggregates, records, count, NULL, of_aggregates, stage));
    for (int64_t i = 0; settings->per && i < count; i++)
        ((int64_t *)columns[LABEL_COLUMN])[i] = tr_group_key(records[i], 0);
    return TR_OK;
}

static tr_status emit_rows(tr_stage *stage) {
    const tr_summarize_settings *settings = stage->settings;
    tr_summarize *state = stage->state;
    int64_t groups = 0;
    for (int64_t count = 1; count > 0;) {
        const uint64_t *const *records;
        TR_TRY(tr_group_by_next(&state->groups, stage->result_rows, &records, &count));
        const int64_t skipped = count > 0 && tr_group_key(records[0], 0) == TR_LEFT_OUT;
        if (count > skipped)
            TR_TRY(emit_groups(stage, records + skipped, count - skipped));
        groups += count - skipped;
    }
    TR_TRY(tr_stage_allreduce_sum(stage, &groups, 1));
    if (settings->per)
        tr_stage_report(stage, "groups", (double)groups);
    if (groups == 0)
        tr_say(stage->warnings, settings->per
                                    ? "no row has a label of 0 or more, so the result is empty"
                                    : "there are no rows to summarize");
    if (groups > 0 || settings->per || stage->member != TR_LEADER)
        return TR_OK;
    uint64_t *empty;
    TR_TRY(TR_ALLOCATE(state->frame_arena, empty, state->aggregates.shape.words, stage->error));
    return emit_groups(stage, (const uint64_t *[]){empty}, 1);
}

static tr_status finish(tr_stage *stage, bool *again) {
    tr_summarize *state = stage->state;
    (void)again;
    TR_TRY(tr_group_by_finish(&state->groups));
    TR_TRY(stage->output.kind == TR_FIELD ? tr_raster_emit(stage) : emit_rows(stage));
    tr_arena_clear(state->frame_arena);
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "The rows to summarize."},
    {0},
};

#define KEY(member) TR_KEY(tr_summarize_settings, member)

static const tr_parameter parameters[] = {
    {KEY(columns), TR_TAKES_ANY,
     "What to work out: `count()`, `sum(e)`, `min(e)`, `max(e)`, or `mean` or `std` of `(e)` or "
     "`(e, weight)`.",
     .form = "`{NAME: aggregate, ...}`"},
    {KEY(per), TR_TAKES_TEXT,
     .help = "A column of labels, such as `group`; each that is not negative gets a row."},
    {KEY(cell_size), TR_TAKES_NUMBERS,
     "Instead of `per`: the edges of a field's cells. Two numbers make a 2-D raster.",
     .range = TR_POSITIVE, .most = 3},
    {KEY(origin), TR_TAKES_NUMBERS, "The lowest corner of cell 0; if left out, 0.", .most = 3},
    {KEY(box), TR_TAKES_BOX,
     .help = "The field has the cells that this overlaps; if left out, it just covers the points."},
    {0},
};

const tr_op tr_summarize_op = {
    .name = "summarize",
    .summary = "Works out sums, means and other statistics for each label, each cell, or all rows.",
    .output = "points with the mean `position`, the label, `count` and the `columns`; or with "
              "`cell_size`, a field of the `columns`, which are NaN in empty cells.",
    .details = "The result is the same, bit for bit, on every device and in any order of the rows. "
               "See [Statistics](statistics.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_summarize_settings),
    .behaviour = {TR_REDUCER, .has_opencl = true, .state_size = sizeof(tr_summarize), .plan = plan,
                  .begin = begin, .accumulate = accumulate, .finish = finish},
};
