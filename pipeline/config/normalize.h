// What editors and copying leave in a pipeline file, taken out before libyaml sees it.
#pragma once

#include "io/text/span.h"

// Gives UTF-8 with a NUL after it, in which everything keeps its line and column. It blanks out
// code fences, tabs on lines that say nothing, no-break spaces that stand for plain ones, and
// comments in a code page. A value in a code page stays, to be refused: nothing says which page it
// is.
tr_status tr_normalize_text(tr_arena *arena, tr_span typed, tr_span *normalized, tr_error *error);
