#include "pipeline/expression/expression.h"

#include "host/core/numbers.h"
#include "kernels/common/random_math.h"

enum { BUCKETS = 1024, SHOWN_AROUND = 48 };

#define IS_INTEGER_real false
#define IS_INTEGER_integer true
#define SIGNATURE(name, operands, from, to, formula)                                               \
    [TR_OP_##name] = {#name, operands, IS_INTEGER_##from, IS_INTEGER_##to},

const tr_signature tr_signatures[TR_OPERATION_COUNT] = {[TR_OP_SELECT] = {"SELECT", .operands = 3},
                                                        [TR_OP_NOISE] = {"NOISE", .operands = 3},
                                                        TR_OPERATIONS(SIGNATURE)};

static const tr_operation integer_forms[TR_OPERATION_COUNT] = {
    [TR_OP_ADD] = TR_OP_INTEGER_ADD,           [TR_OP_SUBTRACT] = TR_OP_INTEGER_SUBTRACT,
    [TR_OP_MULTIPLY] = TR_OP_INTEGER_MULTIPLY, [TR_OP_MODULO] = TR_OP_INTEGER_MODULO,
    [TR_OP_MIN] = TR_OP_INTEGER_MIN,           [TR_OP_MAX] = TR_OP_INTEGER_MAX,
    [TR_OP_LESS] = TR_OP_INTEGER_LESS,         [TR_OP_AT_MOST] = TR_OP_INTEGER_AT_MOST,
    [TR_OP_EQUAL] = TR_OP_INTEGER_EQUAL,       [TR_OP_UNEQUAL] = TR_OP_INTEGER_UNEQUAL,
};

tr_status tr_expression_create(tr_arena *arena, const tr_layout *input, tr_expression *expression,
                               tr_error *error) {
    *expression = (tr_expression){arena, error, input, .node_count = 1};
    TR_TRY(TR_ALLOCATE(arena, expression->buckets, BUCKETS, error));
    TR_TRY(TR_RESERVE(arena, expression->nodes, expression->node_capacity, 64, error));
    expression->nodes[TR_ZERO_NODE] = (tr_expression_node){TR_OP_CONSTANT, .is_integer = true};
    return TR_OK;
}

static bool are_same(const tr_expression_node *a, const tr_expression_node *b) {
    return a->operation == b->operation && a->is_integer == b->is_integer &&
           a->constant.integer == b->constant.integer && a->column == b->column &&
           a->component == b->component && !memcmp(a->operands, b->operands, sizeof a->operands);
}

static tr_status make_room(tr_expression *expression) {
    if (expression->node_count == TR_MOST_EXPRESSION_NODES)
        return TR_FAIL(expression->error, TR_INVALID,
                       "the formulas take more than %d operations; share them among stages",
                       TR_MOST_EXPRESSION_NODES);
    return TR_RESERVE(expression->arena, expression->nodes, expression->node_capacity,
                      expression->node_count + 1, expression->error);
}

static int intern(tr_expression *expression, tr_expression_node node) {
    uint64_t hash = tr_random_bits((uint64_t)node.constant.integer, node.operation);
    for (int i = 0; i < 3; i++)
        hash = tr_random_bits(hash, (uint64_t)node.operands[i] + (uint64_t)node.component);
    int *bucket = &expression->buckets[hash % BUCKETS], found = *bucket;
    while (found != TR_ZERO_NODE && !are_same(&expression->nodes[found], &node))
        found = expression->nodes[found].next_in_bucket;
    if (are_same(&expression->nodes[found], &node))
        return found;
    if (expression->status == TR_OK)
        expression->status = make_room(expression);
    if (expression->status != TR_OK)
        return TR_ZERO_NODE;
    node.next_in_bucket = *bucket;
    expression->nodes[expression->node_count] = node;
    return *bucket = (int)expression->node_count++;
}

int tr_node_of_real(tr_expression *expression, double value) {
    return intern(expression, (tr_expression_node){TR_OP_CONSTANT, .constant.real = value});
}

int tr_node_of_integer(tr_expression *expression, int64_t value) {
    return intern(expression, (tr_expression_node){TR_OP_CONSTANT, .constant.integer = value,
                                                   .is_integer = true, .low = (double)value,
                                                   .high = (double)value});
}

int tr_node_of_input(tr_expression *expression, tr_operation operation, int column, int component) {
    tr_expression_node node = {operation, .column = column, .component = component,
                               .is_integer = operation == TR_OP_ROW, .high = 0x1p48};
    if (operation == TR_OP_COLUMN) {
        const tr_type type = expression->input->columns[column].type;
        const bool is_unsigned = type == TR_UINT8 || type == TR_UINT16 || type == TR_UINT32;
        const double limit = ldexp(1, 8 * tr_type_size(type) - !is_unsigned);
        node.is_integer = !tr_type_is_float(type);
        node.low = is_unsigned ? 0 : -limit;
        node.high = limit - 1;
    }
    return intern(expression, node);
}

// Interval arithmetic. What may overflow can be anything.
static void bound(const tr_expression_node *nodes, tr_expression_node *node) {
    const tr_expression_node *a = &nodes[node->operands[0]], *b = &nodes[node->operands[1]],
                             *c = &nodes[node->operands[2]];
    const double a_size = fmax(-a->low, a->high), b_size = fmax(-b->low, b->high);
    double size;
    switch (node->operation) {
    case TR_OP_SELECT:
        node->low = fmin(b->low, c->low);
        node->high = fmax(b->high, c->high);
        return;
    case TR_OP_INTEGER_MIN:
    case TR_OP_INTEGER_MAX:
        node->low = fmin(a->low, b->low);
        node->high = fmax(a->high, b->high);
        return;
    case TR_OP_INTEGER_ADD:
    case TR_OP_INTEGER_SUBTRACT:
        size = a_size + b_size;
        break;
    case TR_OP_INTEGER_MULTIPLY:
        size = a_size * b_size;
        break;
    case TR_OP_INTEGER_MODULO:
        size = b_size;
        break;
    case TR_OP_TO_INTEGER:
        size = 0x1p63;
        break;
    default: // a comparison
        node->high = 1;
        return;
    }
    node->high = fmin(size, 0x1p63);
    node->low = -node->high;
}

static tr_scalar fold(tr_operation operation, tr_scalar a, tr_scalar b, tr_scalar c) {
    switch (operation) {
#define FOLD(name, operands, from, to, formula)                                                    \
    case TR_OP_##name:                                                                             \
        return (tr_scalar){.to = tr_apply_##name(a.from, b.from, c.from)};
        TR_OPERATIONS(FOLD)
    default:
        return a;
    }
}

static int add_operation(tr_expression *expression, tr_expression_node node) {
    const tr_expression_node *nodes = expression->nodes, *a = &nodes[node.operands[0]],
                             *b = &nodes[node.operands[1]], *c = &nodes[node.operands[2]];
    if (a->operation == TR_OP_CONSTANT && b->operation == TR_OP_CONSTANT &&
        c->operation == TR_OP_CONSTANT) {
        const tr_scalar value = fold(node.operation, a->constant, b->constant, c->constant);
        return node.is_integer ? tr_node_of_integer(expression, value.integer)
                               : tr_node_of_real(expression, value.real);
    }
    if (node.is_integer)
        bound(nodes, &node);
    return intern(expression, node);
}

int tr_node_as_real(tr_expression *expression, int node) {
    return expression->nodes[node].is_integer
               ? add_operation(expression, (tr_expression_node){TR_OP_TO_REAL, .operands = {node}})
               : node;
}

int tr_node_of_noise(tr_expression *expression, tr_noise_kind kind, tr_partial along,
                     const int point[3]) {
    tr_expression_node node = {TR_OP_NOISE, .column = (int)kind,
                               .component = tr_partial_code(along),
                               .constant.integer = (int64_t)tr_random_bits(expression->seed, kind)};
    for (int axis = 0; axis < 3; axis++)
        node.operands[axis] = tr_node_as_real(expression, point[axis]);
    return intern(expression, node);
}

int tr_node_as_truth(tr_expression *expression, int node) {
    const tr_expression_node *known = &expression->nodes[node];
    return known->is_integer && known->low >= 0 && known->high <= 1
               ? node
               : TR_NODE(expression, UNEQUAL, node, TR_ZERO_NODE);
}

static int add_select(tr_expression *expression, int condition, int yes, int no) {
    const bool is_integer = expression->nodes[yes].is_integer && expression->nodes[no].is_integer;
    if (!is_integer) {
        yes = tr_node_as_real(expression, yes);
        no = tr_node_as_real(expression, no);
    }
    if (yes == no || expression->nodes[condition].operation == TR_OP_CONSTANT)
        return condition == TR_ZERO_NODE ? no : yes;
    return add_operation(
        expression,
        (tr_expression_node){TR_OP_SELECT, {condition, yes, no}, .is_integer = is_integer});
}

int tr_node_of(tr_expression *expression, tr_operation operation, int a, int b, int c) {
    if (operation == TR_OP_SELECT)
        return add_select(expression, a, b, c);
    if (integer_forms[operation] && expression->nodes[a].is_integer &&
        expression->nodes[b].is_integer)
        operation = integer_forms[operation];
    // Faults are joined by their maximum, and most are 0.
    if (operation == TR_OP_INTEGER_MAX && (a == b || !a || !b) &&
        expression->nodes[TR_MAX(a, b)].low >= 0)
        return TR_MAX(a, b);

    const tr_signature *signature = &tr_signatures[operation];
    tr_expression_node node = {operation, {a, b, c}, .is_integer = signature->gives_integer};
    for (int i = 0; !signature->takes_integers && i < TR_MIN(signature->operands, 3); i++)
        node.operands[i] = tr_node_as_real(expression, node.operands[i]);
    return add_operation(expression, node);
}

int tr_node_check(tr_expression *expression, int fault, int fails, tr_formula_site site,
                  const char *message) {
    if (fails == TR_ZERO_NODE || expression->status != TR_OK)
        return fault;
    expression->status =
        TR_RESERVE(expression->arena, expression->checks, expression->check_capacity,
                   expression->check_count + 1, expression->error);
    if (expression->status != TR_OK)
        return fault;
    expression->checks[expression->check_count++] = (tr_check){site, message};
    const int number = tr_node_of_integer(expression, expression->check_count);
    const int own = TR_NODE(expression, SELECT, fails, number, TR_ZERO_NODE);
    return fault == TR_ZERO_NODE ? own : TR_NODE(expression, SELECT, fault, fault, own);
}

void tr_expression_mark_operands(const tr_expression *expression, bool *is_needed) {
    for (int64_t i = expression->node_count - 1; i > 0; i--) {
        const tr_expression_node *node = &expression->nodes[i];
        for (int k = 0; is_needed[i] && k < tr_signatures[node->operation].operands; k++)
            is_needed[node->operands[k]] = true;
    }
}

tr_status tr_term_create(tr_expression *expression, tr_formula_site site, int64_t width,
                         tr_term *term, int **nodes) {
    if (width > TR_WIDEST_TERM)
        return TR_REJECT_FORMULA(expression->error, site,
                                 "a vector in a formula is limited to %d values", TR_WIDEST_TERM);
    TR_TRY(TR_ALLOCATE(expression->arena, *nodes, width, expression->error));
    *term = (tr_term){(int)width, .nodes = *nodes};
    return TR_OK;
}

tr_status tr_term_finish(tr_expression *expression, int *nodes, tr_term *term) {
    term->type = TR_INT64;
    for (int i = 0; i < term->width; i++)
        if (!expression->nodes[nodes[i]].is_integer)
            term->type = TR_FLOAT64;
    for (int i = 0; term->type == TR_FLOAT64 && i < term->width; i++)
        nodes[i] = tr_node_as_real(expression, nodes[i]);
    return expression->status;
}

static bool continues_character(char byte) {
    return ((unsigned char)byte & 0xc0) == 0x80;
}

static int count_characters(const char *from, const char *to) {
    int count = 0;
    for (; from < to; from++)
        count += !continues_character(*from);
    return count;
}

tr_status tr_formula_blame(tr_formula_site site, tr_status status, tr_error *error) {
    const tr_value *formula = site.formula;
    if (!formula)
        return status;
    error->place = formula->place;
    if (formula->kind != TR_VALUE_SCALAR)
        return status;
    const char *at = formula->text + site.offset, *start = at, *end = at;
    while (start > formula->text && start[-1] != '\n' &&
           (at - start < SHOWN_AROUND || continues_character(*start)))
        start--;
    while (*end && *end != '\n' && (end - at < SHOWN_AROUND || continues_character(*end)))
        end++;
    tr_error_append(error, "\n    %.*s\n    %*s^", (int)(end - start), start,
                    count_characters(start, at), "");
    if (error->place.line > 0 && !formula->is_block)
        error->place.column += formula->is_quoted + count_characters(formula->text, at);
    return status;
}
