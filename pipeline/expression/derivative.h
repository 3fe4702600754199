// Derivatives of formulas, as more nodes of the same expression.
#pragma once

#include "pipeline/expression/expression.h"

// The derivative of each of a term's components with respect to the node `variable`, which is a
// coordinate, a column's component or the time. Steps, such as those of floor and if, count as
// flat. Noise can be differentiated twice.
tr_status tr_term_differentiate(tr_expression *expression, tr_term term, int variable,
                                tr_term *derivative);
