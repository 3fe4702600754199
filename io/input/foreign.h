// Formats that are not read, known well enough to name them and say how to convert them.
#pragma once

#include "io/text/span.h"

// Other formats have rows of numbers too, which must not be taken for a table. Fails if `head`, the
// start of a text, is of one.
tr_status tr_refuse_foreign_text(const char *path, tr_span head, tr_error *error);

// Passes on the status of an attempt to read `path`. If that failed and the file or folder is in
// such a format, the message then says so.
tr_status tr_explain_foreign(tr_status status, const char *path, tr_error *error);
