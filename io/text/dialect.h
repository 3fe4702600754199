// How a text table is written, as worked out from its first rows.
#pragma once

#include "io/points/reader.h"
#include "io/text/scanner.h"

typedef struct {
    const char *name;   // NULL if the header gives none
    int numbers, texts; // among the first rows
    bool is_whole;
    bool counts_up; // in whole numbers from row to row, up to `last`
    double last;
} tr_heading;

typedef struct {
    char separator; // ' ' for any run of spaces and tabs
    char mark;      // of decimals
    int count;
    tr_heading *headings;
    const char *header;       // as it stands in the file; or NULL
    bool may_be_prose;        // the header is just a comment with a word for each column
    int64_t line_in_doubt;    // one that is skipped, but could have been meant as values; or 0
    int64_t line_like_header; // one that is read, but could have been meant as names; or 0
    int64_t stated_rows;      // by a count right above the values, as in PTS; or TR_UNKNOWN_ROWS
    int64_t skipped_bytes, skipped_lines; // before the first row of values
} tr_dialect;

static inline bool tr_heading_is_text(const tr_heading *heading) {
    return heading->texts > heading->numbers;
}

// Looks at the text ahead of a scanner, and takes none of it.
tr_status tr_dialect_guess(tr_scanner *in, const tr_cloud_request *request, tr_dialect *dialect);

// "commas", "tabs".
const char *tr_separator_name(char separator);

// The whole lines ahead of a scanner.
tr_span tr_scanner_whole_lines(const tr_scanner *in);
