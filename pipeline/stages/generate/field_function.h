// The part of make_field that turns `function` and `curl` into the field's one column.
#pragma once

#include "pipeline/expression/evaluator.h"
#include "pipeline/op.h"

typedef struct {
    tr_layout nodes; // the output, without its column
    tr_expression expression;
    tr_term result;
    tr_evaluator evaluator;
} tr_field_function;

// The output must have its grid and its series. This names and shapes its column.
tr_status tr_field_function_plan(tr_stage *stage, const tr_value *formula, bool takes_curl,
                                 int64_t seed, tr_field_function *function);
