#include "pipeline/stages/generate/field_function.h"

#include "pipeline/expression/derivative.h"
#include "pipeline/expression/functions.h"

// One formula is a stream function, which is the z component of a vector potential.
static tr_status take_curl(tr_expression *expression, tr_formula_site site, tr_term *term) {
    const int dimensions = expression->input->grid.dimensions;
    if (term->width != 1 && (term->width != 3 || dimensions != 3))
        return TR_REJECT_AT(expression->error, site.formula->place,
                            "a curl is of one formula, or in 3-D of three, not of %d", term->width);
    tr_term position, slopes;
    int gradients[3][3] = {{0}}, *nodes; // by component, and then by axis
    TR_TRY(tr_expression_look_up(expression, site, "position", &position));
    for (int axis = 0; axis < dimensions; axis++) {
        TR_TRY(tr_term_differentiate(expression, *term, position.nodes[axis], &slopes));
        for (int i = 0; i < term->width; i++)
            gradients[3 - term->width + i][axis] = slopes.nodes[i];
    }
    const int fault = term->fault;
    TR_TRY(tr_term_create(expression, site, dimensions, term, &nodes));
    for (int axis = 0; axis < dimensions; axis++) {
        const int u = (axis + 1) % 3, v = (axis + 2) % 3;
        nodes[axis] = TR_NODE(expression, SUBTRACT, gradients[v][u], gradients[u][v]);
    }
    term->fault = fault;
    return tr_term_finish(expression, nodes, term);
}

tr_status tr_field_function_plan(tr_stage *stage, const tr_value *formula, bool takes_curl,
                                 int64_t seed, tr_field_function *function) {
    const tr_formula_site site = {formula, 0};
    const int dimensions = stage->output.grid.dimensions;
    tr_column *column = &stage->output.columns[0];
    tr_expression *expression = &function->expression;
    tr_term *term = &function->result;
    function->nodes = stage->output;
    function->nodes.column_count = 0;
    TR_TRY(tr_expression_create(&stage->arena, &function->nodes, expression, stage->error));
    expression->seed = (uint64_t)seed;
    TR_TRY(tr_expression_parse(expression, formula, term));
    if (takes_curl)
        TR_TRY(take_curl(expression, site, term));
    if (term->width != 1 && term->width != dimensions)
        return TR_REJECT_AT(stage->error, formula->place,
                            "this has %d values, and the field is %d-D; give one, or one for each "
                            "axis",
                            term->width, dimensions);
    TR_TRY(tr_function_call(expression, site, tr_type_name(column->type), term, 1, term));
    column->name = term->width == 1 ? "value" : "velocity";
    column->width = term->width;
    return tr_evaluator_create(expression, term, 1, &function->evaluator);
}
