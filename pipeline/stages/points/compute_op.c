#include "host/core/cell_grid.h"
#include "host/core/meaning.h"
#include "pipeline/config/crs.h"
#include "pipeline/expression/definitions.h"
#include "pipeline/expression/evaluator.h"

typedef struct {
    const tr_value *set;
    const char *crs;
} compute_settings;

typedef struct {
    tr_expression expression;
    tr_evaluator evaluator;
    int count;
    tr_term terms[TR_MOST_COLUMNS];
    const char *names[TR_MOST_COLUMNS + 1];
} compute_state;

static tr_status make_position(tr_stage *stage, const tr_value *name, tr_term *term) {
    compute_state *state = stage->state;
    tr_layout *output = &stage->output;
    if (output->kind == TR_FIELD)
        return TR_REJECT_AT(stage->error, name->place,
                            "a field's nodes cannot move; give this column another name");
    if (output->kind == TR_MESH && (term->width < 2 || term->width > 3))
        return TR_REJECT_AT(stage->error, name->place,
                            "a mesh's position has 2 or 3 values, not %d", term->width);
    for (int axis = term->width; axis < 3; axis++)
        output->period[axis] = 0;
    if (tr_type_is_float(term->type))
        return TR_OK;
    const tr_term integers = *term;
    int *nodes;
    TR_TRY(
        tr_term_create(&state->expression, (tr_formula_site){name, 0}, term->width, term, &nodes));
    for (int axis = 0; axis < term->width; axis++)
        nodes[axis] = tr_node_as_real(&state->expression, integers.nodes[axis]);
    term->fault = integers.fault;
    return tr_term_finish(&state->expression, nodes, term);
}

static tr_status add_column(tr_stage *stage, const tr_value *name, const tr_value *formula) {
    compute_state *state = stage->state;
    const bool is_position = strcmp(name->text, "position") == 0;
    tr_term term;
    TR_TRY(tr_expression_parse(&state->expression, formula, &term));
    if (is_position)
        TR_TRY(make_position(stage, name, &term));
    if (strlen(name->text) == 1 && strchr("xyz", name->text[0]) &&
        tr_layout_find(&stage->output, name->text) < 0)
        tr_say(stage->warnings,
               "'%s' is a new column, and moves nothing; to move points, set 'position'",
               name->text);
    TR_TRY(tr_layout_put(
        &stage->output, (tr_column){name->text, term.type, term.width, is_position}, stage->error));
    state->names[state->count] = name->text;
    state->terms[state->count++] = term;
    term.fault = TR_ZERO_NODE; // it is checked as a column
    return tr_expression_bind(&state->expression, name->text, term);
}

static void plan_cell_grid(tr_stage *stage) {
    const tr_evaluator *evaluator = &((const compute_state *)stage->state)->evaluator;
    const tr_layout *input = stage->inputs[0].layout;
    const tr_cell_grid *cells = input->grid.cells;
    const int velocity = tr_layout_find(input, "velocity");
    if (cells && evaluator->reads_coordinates)
        stage->needs.cpu.fixed_bytes = stage->needs.opencl.fixed_bytes =
            input->most_rows * input->grid.dimensions * (int64_t)sizeof(double);
    if (cells && cells->location == TR_ON_FACES && velocity >= 0 &&
        evaluator->reads_column[velocity])
        tr_say(stage->warnings, "on a C-grid, 'velocity' is the speeds through three faces of a "
                                "cell, and not a vector at one place");
}

static tr_status plan(tr_stage *stage) {
    const compute_settings *settings = stage->settings;
    compute_state *state = stage->state;
    const tr_value *set = settings->set;
    stage->output = *stage->inputs[0].layout;
    stage->needs.features = TR_EVALUATOR_FEATURES;
    stage->needs.takes_pieces = stage->output.kind == TR_FIELD;
    TR_TRY(tr_definitions_check(set, "set", "speed: length(velocity)", stage->error));
    TR_TRY(tr_expression_create(&stage->arena, stage->inputs[0].layout, &state->expression,
                                stage->error));
    for (int i = 0; i < set->count; i++)
        TR_TRY(add_column(stage, set->keys[i], set->items[i]));
    const bool sets_position = tr_value_find(set, "position") != NULL;
    if (sets_position && tr_is_periodic(&stage->output))
        tr_say(stage->remarks, "the periodic box keeps its size, though 'position' is set");
    TR_TRY(tr_stage_set_crs(stage, settings->crs, sets_position));
    TR_TRY(tr_evaluator_create(&state->expression, state->terms, state->count, &state->evaluator));
    plan_cell_grid(stage);
    return TR_OK;
}

static tr_status map(tr_stage *stage, const tr_batch *batch) {
    compute_state *state = stage->state;
    if (batch->layout->grid.is_placed_late) {
        stage->output.grid = batch->layout->grid;
        stage->output.most_rows = batch->layout->most_rows;
    }
    tr_batch *made;
    tr_buffer *outputs[TR_MOST_COLUMNS];
    TR_TRY(tr_stage_emit(stage, batch->rows, &made));
    TR_TRY(tr_batch_carry(&stage->context, made, batch, state->names));
    for (int i = 0; i < state->count; i++)
        outputs[i] = made->columns[tr_layout_find(&stage->output, state->names[i])];
    return tr_evaluator_run(&stage->context, &state->evaluator, batch, outputs);
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH | TR_FIELD | TR_ANY_GRID,
     .help = "The rows, or the nodes, to work on."},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(compute_settings, set), TR_TAKES_ANY,
     "The columns to add or replace, in order; a formula can use those before it.",
     .is_required = true, .form = "`{NAME: formula, ...}`"},
    TR_CRS_PARAMETER(compute_settings),
    {0},
};

const tr_op tr_compute_op = {
    .name = "compute",
    .summary = "Works out columns from formulas.",
    .output = "the input, with the columns in `set` added or replaced.",
    .details = "[Formulas](formulas.md) describes the language.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(compute_settings),
    .behaviour = {TR_MAP, .has_opencl = true, .state_size = sizeof(compute_state), .plan = plan,
                  .map = map},
};
