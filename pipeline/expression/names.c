// What a name in a formula means: an earlier formula, a column, or else a built-in value.
#include "host/core/cell_grid.h"
#include "host/core/numbers.h"
#include "pipeline/expression/expression.h"

static const char *const built_in[] = {"x",  "y",   "z",   "time",    "row",
                                       "pi", "nan", "inf", "position"};
enum { X, Y, Z, TIME, ROW, PI, NOT_A_NUMBER, INFINITE, POSITION };

tr_status tr_expression_bind(tr_expression *expression, const char *name, tr_term term) {
    TR_TRY(TR_RESERVE(expression->arena, expression->bindings, expression->binding_capacity,
                      expression->binding_count + 1, expression->error));
    expression->bindings[expression->binding_count++] = (tr_binding){name, term};
    return TR_OK;
}

static tr_status read_column(tr_expression *expression, tr_formula_site site, int index,
                             tr_term *term) {
    const tr_column *column = &expression->input->columns[index];
    int *nodes;
    TR_TRY(tr_term_create(expression, site, column->width, term, &nodes));
    for (int i = 0; i < column->width; i++) {
        nodes[i] = tr_node_of_input(expression, TR_OP_COLUMN, index, i);
        if (column->type == TR_UINT64)
            term->fault = tr_node_check(
                expression, term->fault, TR_NODE(expression, LESS, nodes[i], TR_ZERO_NODE), site,
                "this uint64 is 2^63 or more, and formulas work in int64; leave such rows out "
                "with a select stage's ranges");
    }
    return tr_term_finish(expression, nodes, term);
}

static tr_status read_grid_position(tr_expression *expression, tr_formula_site site,
                                    tr_term *term) {
    const tr_grid *grid = &expression->input->grid;
    if (grid->cells && (grid->cells->location == TR_ON_FACES || grid->cells->is_constant_in_layers))
        return TR_REJECT_FORMULA(expression->error, site,
                                 "a row of a staggered grid has no one position");
    if (grid->cells && grid->cells->location == TR_ON_CELLS && grid->is_geographic)
        return TR_REJECT_FORMULA(expression->error, site,
                                 "a formula cannot place cells that are in longitude and latitude");
    int *nodes;
    TR_TRY(tr_term_create(expression, site, grid->dimensions, term, &nodes));
    for (int axis = 0; axis < term->width; axis++)
        nodes[axis] = tr_node_of_input(expression, TR_OP_COORDINATE, 0, axis);
    return tr_term_finish(expression, nodes, term);
}

static tr_status read_axis(tr_expression *expression, tr_formula_site site, int axis,
                           tr_term *term) {
    TR_TRY(tr_expression_look_up(expression, site, built_in[POSITION], term));
    if (axis >= term->width)
        return TR_REJECT_FORMULA(expression->error, site, "the input is %d-D, so it has no %s",
                                 term->width, built_in[axis]);
    term->nodes += axis;
    term->width = 1;
    return TR_OK;
}

static tr_status read_built_in(tr_expression *expression, tr_formula_site site, int which,
                               tr_term *term) {
    if (which <= Z)
        return read_axis(expression, site, which, term);
    if (which == POSITION)
        return expression->input->kind == TR_FIELD
                   ? read_grid_position(expression, site, term)
                   : read_column(expression, site, TR_POSITION, term);
    int *node;
    TR_TRY(tr_term_create(expression, site, 1, term, &node));
    if (which == TIME || which == ROW)
        *node = tr_node_of_input(expression, which == TIME ? TR_OP_TIME : TR_OP_ROW, 0, 0);
    else
        *node = tr_node_of_real(expression, which == PI         ? M_PI
                                            : which == INFINITE ? INFINITY
                                                                : NAN);
    return tr_term_finish(expression, node, term);
}

static tr_status refuse(const tr_expression *expression, tr_formula_site site, const char *name) {
    const tr_layout *input = expression->input;
    const char *names[2 * TR_MOST_COLUMNS + POSITION];
    int count = 0;
    for (int i = 0; i < input->column_count; i++)
        names[count++] = input->columns[i].name;
    for (int i = 0; i < TR_MIN(expression->binding_count, TR_MOST_COLUMNS); i++)
        if (tr_layout_find(input, expression->bindings[i].name) < 0)
            names[count++] = expression->bindings[i].name;
    for (int i = 0; i <= PI; i++)
        names[count++] = built_in[i];
    tr_error_set(expression->error, NULL, "the input has no column '%s'", name);
    tr_error_suggest(expression->error, name, names, count);
    if (input->kind == TR_POINTS && input->column_count == 1 &&
        !strchr(expression->error->message, '?'))
        tr_error_append(expression->error, ", or list it in the reader's 'columns'");
    tr_formula_blame(site, TR_INVALID, expression->error);
    return TR_INVALID;
}

tr_status tr_expression_look_up(tr_expression *expression, tr_formula_site site, const char *name,
                                tr_term *term) {
    for (int64_t i = expression->binding_count - 1; i >= 0; i--) {
        if (strcmp(expression->bindings[i].name, name) == 0) {
            *term = expression->bindings[i].term;
            term->type = tr_type_is_float(term->type) ? TR_FLOAT64 : TR_INT64;
            return TR_OK;
        }
    }
    const int column = tr_layout_find(expression->input, name);
    if (column >= 0)
        return read_column(expression, site, column, term);
    for (int i = 0; i < TR_COUNT(built_in); i++)
        if (strcmp(built_in[i], name) == 0)
            return read_built_in(expression, site, i, term);
    return refuse(expression, site, name);
}
