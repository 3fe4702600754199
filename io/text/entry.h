// The entries of a text table, as people and spreadsheets write them: splitting a row, and telling
// what each entry is. This is the general and slow way; rows.c has the quick one for plain rows.
#pragma once

#include "io/text/span.h"

// Start it as {text, separator}. A separator of ' ' stands for any run of spaces and tabs.
typedef struct {
    tr_span rest; // past the line end, once the row is done
    char separator;
    bool is_done;
    bool has_open_quote;
    int lines; // that were ended; a quoted entry may hold several
} tr_row;

// Takes the next entry, without the blanks and quotes around it. Returns false if there is none.
bool tr_row_take(tr_row *row, tr_span *entry);

// If the row is a comment, takes its marker off.
bool tr_row_take_comment_marker(tr_row *row);

void tr_row_skip_line(tr_row *row);

typedef enum {
    TR_ENTRY_EMPTY,
    TR_ENTRY_MISSING, // NA, #DIV/0! and the like
    TR_ENTRY_WHOLE,
    TR_ENTRY_NUMBER,
    TR_ENTRY_TEXT,
} tr_entry_kind;

typedef struct {
    tr_entry_kind kind;
    double value;       // NaN if it is not a number
    uint64_t magnitude; // of a whole number
    bool is_negative;
    char mark;           // the decimal mark that it has or implies, or 0
    bool may_be_grouped; // such as 1,234, where `mark` could be between thousands instead
} tr_entry;

tr_entry tr_entry_read(tr_span text);

static inline bool tr_entry_is_number(tr_entry entry) {
    return entry.kind == TR_ENTRY_WHOLE || entry.kind == TR_ENTRY_NUMBER;
}

static inline bool tr_entry_is_count(tr_entry entry) {
    return entry.kind == TR_ENTRY_WHOLE && !entry.is_negative && entry.magnitude <= INT64_MAX;
}

static inline bool tr_is_line_end(char c) {
    return c == '\n' || c == '\r';
}
