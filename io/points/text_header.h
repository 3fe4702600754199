// What PLY and PCD share: a header of text that declares types, and whose comments carry the time
// and the coordinate system.
#pragma once

#include <stdio.h>

#include "io/points/schema.h"
#include "io/text/scanner.h"

// Takes a word from the scanner's line, which must fit the declared type.
tr_status tr_scalar_scan(tr_scanner *in, tr_type type, tr_scalar *value);

// Takes the rest of a comment line, and notes what it says if it is `time T` or `crs TEXT`.
tr_status tr_comment_scan(tr_scanner *in, const char **crs, double *time);

// Writes those comments, each after `marker`.
void tr_comments_print(FILE *stream, const char *marker, const tr_layout *layout, int64_t frame);
