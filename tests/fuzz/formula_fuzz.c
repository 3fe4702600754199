#include "pipeline/expression/derivative.h"
#include "tests/fuzz/fuzz.h"

static const tr_layout input = {
    .kind = TR_POINTS,
    .column_count = 5,
    .columns = {{"position", TR_FLOAT32, 3, true},
                {"m", TR_FLOAT64, 1, false},
                {"id", TR_UINT64, 1, false},
                {"c", TR_UINT8, 1, false},
                {"odd name", TR_INT32, 2, false}},
    .period = {1, 2, 0},
};

// What both evaluators count on: operands come first, and are of the kind that is taken.
static void check_nodes(const tr_expression *expression) {
    for (int i = 1; i < expression->node_count; i++) {
        const tr_expression_node *node = &expression->nodes[i];
        const tr_signature *signature = &tr_signatures[node->operation];
        for (int k = 0; k < signature->operands; k++) {
            const bool takes_integer = node->operation == TR_OP_SELECT ? k == 0 || node->is_integer
                                                                       : signature->takes_integers;
            ENSURE(node->operands[k] >= 0 && node->operands[k] < i);
            ENSURE(expression->nodes[node->operands[k]].is_integer == takes_integer);
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    TR_SCOPED tr_arena arena = {0};
    const tr_value formula = {TR_VALUE_SCALAR, .text = fuzz_text(&arena, data, size)};
    tr_error error;
    tr_expression expression;
    tr_term term;
    tr_outer_call call;
    ENSURE(tr_expression_create(&arena, &input, &expression, &error) == TR_OK);
    if (tr_expression_parse(&expression, &formula, &term) != TR_OK) {
        tr_expression_parse_call(&expression, &formula, "a sum", (const char *[]){"sum", NULL},
                                 &call);
        return 0;
    }
    const int x = tr_node_of_input(&expression, TR_OP_COLUMN, TR_POSITION, 0);
    tr_term slope;
    if (expression.status != TR_OK || tr_term_differentiate(&expression, term, x, &slope) != TR_OK)
        return 0;
    check_nodes(&expression);
    ENSURE(term.width > 0 && expression.nodes[term.fault].is_integer);
    ENSURE(expression.nodes[term.fault].high <= (double)expression.check_count);
    for (int i = 0; i < term.width; i++)
        ENSURE(expression.nodes[term.nodes[i]].is_integer != tr_type_is_float(term.type));
    return 0;
}
