// The syntax of formulas, by precedence climbing. Terms are built as they are read, so there is no
// syntax tree.
#include <errno.h>
#include <stdlib.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "pipeline/expression/functions.h"

#define DIGITS "0123456789"

enum { LONGEST_NUMBER = 127 };

typedef enum { ANY, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER } precedence;

// Longer signs come before those that they start with.
static const struct infix {
    const char *sign;
    precedence level;
} infixes[] = {
    {"or", OR},         {"and", AND},       {"<=", COMPARISON}, {">=", COMPARISON},
    {"==", COMPARISON}, {"!=", COMPARISON}, {"<", COMPARISON},  {">", COMPARISON},
    {"+", SUM},         {"-", SUM},         {"*", PRODUCT},     {"/", PRODUCT},
    {"%", PRODUCT},     {"^", POWER},
};

// What other languages would have.
static const char *const mends[][2] = {
    {"**", "write ^ for a power"},
    {"//", "write floor(a / b)"},
    {"&", "write 'and'"},
    {"|", "write 'or'"},
    {"=", "write == to compare"},
    {"?", "write if(c, a, b)"},
    {"!", "write 'not'"},
    {"~", "write 'not'"},
    {"in ", "write in(v, a, b)"},
    {"\"", "put an odd name between `backticks`"},
    {"'", "put an odd name between `backticks`"},
};

typedef struct {
    tr_expression *expression;
    const tr_value *formula;
    const char *at; // never a space
    int depth;
} parser;

typedef struct {
    int64_t count, capacity;
    tr_term *items;
} term_list;

#define REFUSE(in, site, ...) TR_REJECT_FORMULA((in)->expression->error, site, __VA_ARGS__)

static tr_formula_site here(const parser *in) {
    return (tr_formula_site){in->formula, (int)(in->at - in->formula->text)};
}

static void skip(parser *in, size_t bytes) {
    in->at += bytes;
    in->at += strspn(in->at, " \t\r\n");
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

// Whatever is not ASCII counts as a letter.
static bool is_letter(char c) {
    return ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '_' || (c & 0x80);
}

static size_t measure_word(const char *text) {
    size_t length = 0;
    while (is_letter(text[length]) || is_digit(text[length]))
        length++;
    return length;
}

static bool comes_next(const parser *in, const char *token) {
    const size_t length = strlen(token);
    return strncmp(in->at, token, length) == 0 &&
           (!is_letter(*token) || measure_word(in->at) == length);
}

static bool take(parser *in, const char *token) {
    const bool is_there = comes_next(in, token);
    if (is_there)
        skip(in, strlen(token));
    return is_there;
}

static tr_status refuse_token(const parser *in, const char *expected) {
    if (!*in->at)
        return REFUSE(in, here(in), "the formula ends where it needs %s", expected);
    const int length = (int)TR_MIN(TR_MAX(measure_word(in->at), 1), 64);
    for (int i = 0; i < TR_COUNT(mends); i++)
        if (strncmp(in->at, mends[i][0], strlen(mends[i][0])) == 0)
            return REFUSE(in, here(in), "the formula needs %s here; %s", expected, mends[i][1]);
    return REFUSE(in, here(in), "the formula needs %s here, not '%.*s'", expected, length, in->at);
}

static tr_status close_bracket(parser *in, tr_formula_site opening, const char *closing) {
    if (take(in, closing))
        return TR_OK;
    if (*in->at)
        return refuse_token(in, *closing == ')' ? "an operator or ')'" : "an operator or ']'");
    return REFUSE(in, opening, "this bracket is never closed%s",
                  in->formula->is_quoted
                      ? ""
                      : "; inside {...} or [...], put quotes around a formula that has commas");
}

static size_t measure_number(const char *text) {
    size_t length = strspn(text, DIGITS "_");
    if (text[length] == '.')
        length += 1 + strspn(text + length + 1, DIGITS "_");
    if (text[length] != 'e' && text[length] != 'E')
        return length;
    const size_t exponent = length + 1 + (text[length + 1] == '+' || text[length + 1] == '-');
    return is_digit(text[exponent]) ? exponent + strspn(text + exponent, DIGITS) : length;
}

static tr_status read_number(parser *in, tr_term *term) {
    const tr_formula_site site = here(in);
    const size_t length = measure_number(in->at);
    if (length > LONGEST_NUMBER)
        return REFUSE(in, site, "a number is limited to %d characters", LONGEST_NUMBER);
    char digits[LONGEST_NUMBER + 1] = {0};
    for (size_t i = 0, used = 0; i < length; i++)
        if (in->at[i] != '_')
            digits[used++] = in->at[i];
    skip(in, length);

    int *node;
    const char *end;
    TR_TRY(tr_term_create(in->expression, site, 1, term, &node));
    if (digits[strspn(digits, DIGITS)]) {
        const double value = tr_number_scan(digits, &end);
        if (isinf(value))
            return REFUSE(in, site, "this number does not fit float64");
        *node = tr_node_of_real(in->expression, value);
    } else {
        errno = 0;
        const int64_t value = strtoll(digits, NULL, 10);
        if (errno)
            return REFUSE(in, site, "this integer does not fit int64; end it with .0");
        *node = tr_node_of_integer(in->expression, value);
    }
    return tr_term_finish(in->expression, node, term);
}

static tr_status read_name(parser *in, const char **name) {
    const bool is_quoted = *in->at == '`';
    const char *start = in->at + is_quoted;
    const size_t length = is_quoted ? strcspn(start, "`") : measure_word(start);
    if (is_quoted && !start[length])
        return REFUSE(in, here(in), "this backtick is never closed");
    skip(in, length + (is_quoted ? 2 : 0));
    return tr_arena_format(in->expression->arena, name, in->expression->error, "%.*s", (int)length,
                           start);
}

static tr_status read_operations(parser *in, precedence above, tr_term *term);

// From an opening bracket to its closing one.
static tr_status read_list(parser *in, const char *closing, term_list *list) {
    const tr_formula_site opening = here(in);
    skip(in, 1);
    if (*closing == ')' && take(in, closing))
        return TR_OK;
    do {
        TR_TRY(TR_RESERVE(in->expression->arena, list->items, list->capacity, list->count + 1,
                          in->expression->error));
        TR_TRY(read_operations(in, ANY, &list->items[list->count++]));
    } while (take(in, ","));
    return close_bracket(in, opening, closing);
}

static tr_status read_primary(parser *in, tr_term *term) {
    const tr_formula_site site = here(in);
    const char first = *in->at;
    if (is_digit(first) || (first == '.' && is_digit(in->at[1])))
        return read_number(in, term);
    if (take(in, "(")) {
        TR_TRY(read_operations(in, ANY, term));
        return close_bracket(in, site, ")");
    }
    const char *name = "[]";
    if (first != '[') {
        if ((first != '`' && !is_letter(first)) || comes_next(in, "and") || comes_next(in, "or"))
            return refuse_token(in, "a value");
        TR_TRY(read_name(in, &name));
        if (first == '`' || *in->at != '(')
            return tr_expression_look_up(in->expression, site, name, term);
    }
    term_list list = {0};
    TR_TRY(read_list(in, first == '[' ? "]" : ")", &list));
    return tr_function_call(in->expression, site, name, list.items, (int)list.count, term);
}

// `.x`, `.y`, `.z` or `[index]`.
static tr_status read_component(parser *in, tr_term *term) {
    const tr_formula_site site = here(in);
    long index = -1;
    if (take(in, ".")) {
        for (int axis = 0; axis < 3 && index < 0; axis++)
            index = take(in, tr_axis_name(axis)) ? axis : -1;
    } else if (take(in, "[") && is_digit(*in->at)) {
        index = strtol(in->at, NULL, 10);
        skip(in, strspn(in->at, DIGITS));
        TR_TRY(close_bracket(in, site, "]"));
    }
    if (index < 0)
        return REFUSE(in, site,
                      "a component is .x, .y, .z, or [0], [1] and so on; put an odd name between "
                      "`backticks`");
    if (index >= term->width)
        return REFUSE(in, site, "there is no such component, as this has %d value%s", term->width,
                      tr_plural(term->width));
    term->nodes += index;
    term->width = 1;
    return TR_OK;
}

static tr_status read_operand(parser *in, tr_term *term) {
    const tr_formula_site site = here(in);
    if (take(in, "+"))
        return read_operations(in, SIGN, term);
    const bool is_not = take(in, "not");
    if (is_not || take(in, "-")) {
        TR_TRY(read_operations(in, is_not ? NOT : SIGN, term));
        return tr_function_call(in->expression, site, is_not ? "not" : "unary -", term, 1, term);
    }
    TR_TRY(read_primary(in, term));
    while (*in->at == '.' || *in->at == '[')
        TR_TRY(read_component(in, term));
    return TR_OK;
}

static const struct infix *take_infix(parser *in, precedence above) {
    if (comes_next(in, "**") || comes_next(in, "//"))
        return NULL;
    for (int i = 0; i < TR_COUNT(infixes); i++)
        if (infixes[i].level > above && take(in, infixes[i].sign))
            return &infixes[i];
    return NULL;
}

// Operands, joined by the operators that bind more tightly than `above`.
static tr_status read_operations(parser *in, precedence above, tr_term *term) {
    if (++in->depth > TR_DEEPEST_FORMULA)
        return REFUSE(in, here(in),
                      "a formula's nesting is limited to %d levels; give parts of it names",
                      TR_DEEPEST_FORMULA);
    TR_TRY(read_operand(in, term));
    tr_term compared = {0}; // a < b < c means a < b and b < c
    for (;;) {
        const tr_formula_site site = here(in);
        const struct infix *infix = take_infix(in, above);
        if (!infix)
            break;
        const bool is_chained = infix->level == COMPARISON && compared.width > 0;
        tr_term pair[2] = {is_chained ? compared : *term}, both[2] = {*term};
        TR_TRY(read_operations(in, infix->level == POWER ? SIGN : infix->level, &pair[1]));
        TR_TRY(tr_function_call(in->expression, site, infix->sign, pair, 2,
                                is_chained ? &both[1] : term));
        if (is_chained)
            TR_TRY(tr_function_call(in->expression, site, "and", both, 2, term));
        compared = infix->level == COMPARISON ? pair[1] : (tr_term){0};
    }
    in->depth--;
    return TR_OK;
}

static tr_status begin(tr_expression *expression, const tr_value *formula, const char *what,
                       parser *in) {
    if (formula->kind != TR_VALUE_SCALAR)
        return TR_REJECT_AT(expression->error, formula->place, "this takes %s, not %s", what,
                            TR_VALUE_TEXT(formula));
    if (strlen(formula->text) > TR_LONGEST_FORMULA)
        return TR_REJECT_AT(expression->error, formula->place,
                            "a formula is limited to %d bytes; give parts of it names",
                            TR_LONGEST_FORMULA);
    *in = (parser){expression, formula, formula->text, 0};
    skip(in, 0);
    return TR_OK;
}

// What fails for every row need not wait for one.
static tr_status check_constant_fault(const tr_expression *expression, const tr_term *term) {
    const tr_expression_node *fault = &expression->nodes[term->fault];
    if (fault->operation != TR_OP_CONSTANT || term->fault == TR_ZERO_NODE)
        return TR_OK;
    const tr_check *check = &expression->checks[fault->constant.integer - 1];
    return TR_REJECT_FORMULA(expression->error, check->site, "%s", check->message);
}

static tr_status parse_text(tr_expression *expression, const tr_value *formula, tr_term *term) {
    parser in;
    TR_TRY(begin(expression, formula, "a formula", &in));
    TR_TRY(read_operations(&in, ANY, term));
    return *in.at ? refuse_token(&in, "an operator") : check_constant_fault(expression, term);
}

tr_status tr_expression_parse(tr_expression *expression, const tr_value *formula, tr_term *term) {
    if (formula->kind != TR_VALUE_LIST || formula->count == 0)
        return parse_text(expression, formula, term);
    tr_term *items;
    TR_TRY(TR_ALLOCATE(expression->arena, items, formula->count, expression->error));
    for (int i = 0; i < formula->count; i++)
        TR_TRY(parse_text(expression, formula->items[i], &items[i]));
    return tr_function_call(expression, (tr_formula_site){formula, 0}, "[]", items, formula->count,
                            term);
}

tr_status tr_expression_parse_call(tr_expression *expression, const tr_value *formula,
                                   const char *what, const char *const *names,
                                   tr_outer_call *call) {
    parser in;
    const char *name;
    TR_TRY(begin(expression, formula, what, &in));
    const tr_formula_site site = here(&in);
    TR_TRY(read_name(&in, &name));
    *call = (tr_outer_call){0};
    while (names[call->function] && strcmp(names[call->function], name) != 0)
        call->function++;
    if (!names[call->function]) {
        tr_error_set(expression->error, NULL, "this must be %s", what);
        tr_error_suggest(expression->error, name, names, call->function);
        tr_formula_blame(site, TR_INVALID, expression->error);
        return TR_INVALID;
    }
    if (*in.at != '(')
        return refuse_token(&in, "'('");
    term_list list = {0};
    TR_TRY(read_list(&in, ")", &list));
    if (*in.at)
        return REFUSE(&in, here(&in),
                      "nothing can follow %s; work on its column in a compute stage", what);
    call->count = (int)list.count;
    for (int i = 0; i < TR_MIN(call->count, TR_COUNT(call->arguments)); i++) {
        TR_TRY(check_constant_fault(expression, &list.items[i]));
        call->arguments[i] = list.items[i];
    }
    return TR_OK;
}
