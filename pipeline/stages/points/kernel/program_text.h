// The OpenCL program around a user's source for one row.
#pragma once

#include "pipeline/op.h"

// A column that the source reads, writes or both.
typedef struct {
    int input, output; // indices in the two layouts, or -1
} tr_kernel_variable;

// The kernel is `for_each_row`. It takes the number of rows, the first row, the frame, a buffer of
// the time and the constants, and then each variable's input and its output.
typedef struct {
    const tr_layout *input, *output;
    int variable_count;
    tr_kernel_variable variables[TR_MOST_ARGUMENTS];
    tr_type real;
    const tr_value *source, *functions, *constants; // the last two may be NULL
} tr_kernel_recipe;

enum { TR_KERNEL_OWN_ARGUMENTS = 4 };

// Whether `word` is in `text` as a whole identifier, other than as a member.
bool tr_kernel_mentions(const char *text, const char *word);

tr_status tr_kernel_write_text(tr_arena *arena, const tr_kernel_recipe *recipe, const char **text,
                               tr_error *error);

// If the compiler's log in `error` blames a line of the user's, makes the error about that line.
tr_status tr_kernel_explain(const tr_kernel_recipe *recipe, tr_status status, tr_error *error);
