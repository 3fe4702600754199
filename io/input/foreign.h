// Formats that are not read, known well enough to name them and say how to convert them.
#pragma once

#include "io/text/span.h"

// Other formats have rows of numbers too, which must not be taken for a table. Fails if `head`, the
// start of a text, is of one.
tr_status tr_refuse_foreign_text(const char *path, tr_span head, tr_error *error);

// Fails if a file or a folder is in a format that has a known conversion. Some of their datasets
// can be read by name, so ask only when that has failed, or before a mere guess.
tr_status tr_refuse_foreign(const char *path, tr_error *error);

// Passes on the status of an attempt to read `path`, unless it failed for that reason.
tr_status tr_explain_foreign(tr_status status, const char *path, tr_error *error);
