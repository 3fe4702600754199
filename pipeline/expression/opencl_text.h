// Writes the OpenCL C for an evaluator's terms.
#pragma once

#include "pipeline/expression/evaluator.h"

// The kernel `evaluate` takes the number of rows, their tr_batch_facts, a grid's coordinates, and a
// uint32 for each check, which it lowers to the first row that fails. The columns that it reads
// follow, in their order, and then the outputs.
enum { TR_FORMULA_OWN_ARGUMENTS = 4 };

tr_status tr_evaluator_write_kernel(tr_arena *arena, const tr_evaluator *evaluator,
                                    const char **text, tr_error *error);
