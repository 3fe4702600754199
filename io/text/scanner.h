// A window that moves through a file, for every format that is or begins with text. It hides what
// the system that saved the file left in it: a byte-order mark, UTF-16 or UTF-32, CRLF or CR.
#pragma once

#include <iconv.h>

#include "io/input/file.h"
#include "io/text/span.h"

enum { TR_LONGEST_LINE = 4 << 20 };

// Spans in the window are good until the scanner next moves.
typedef struct {
    const tr_file *file;
    tr_error *error;
    tr_io_callbacks callbacks; // polled as the window moves; for the format to set
    char newline;              // '\r' if that alone ends the lines, else '\n'
    char comment;              // what starts one, or 0; for the format to set
    bool wraps;                // likewise: words run on from line to line
    int64_t line;              // the number of the last line taken
    tr_span words;             // what is left of that line; `at` is NULL at the end of the file
    tr_span ahead;             // decoded and not yet taken, with a NUL after it
    bool is_drained;           // `ahead` reaches the end of the file
    bool has_binary;           // so `line` means nothing

    tr_arena *arena;
    char *window;
    int64_t capacity, text_offset, next_offset;
    int unit_bytes;    // 1, or 2 or 4 in UTF-16 or UTF-32
    iconv_t converter; // from those
} tr_scanner;

tr_status tr_scanner_open(tr_arena *arena, const tr_file *file, tr_scanner **in, tr_error *error);
void tr_scanner_rewind(tr_scanner *in);

// Finds whether `test` accepts the start of a file.
tr_status tr_scanner_test(const char *path, bool (*test)(tr_scanner *in), bool *passes,
                          tr_error *error);

// Brings at least `bytes` bytes into `ahead`, or all that are left.
tr_status tr_scanner_fill(tr_scanner *in, int64_t bytes);

// Where `ahead` starts in the file; no later than that if the text was converted.
int64_t tr_scanner_offset(const tr_scanner *in);

// Takes the next line as it stands, or the next that has a word outside comments, into `words`.
tr_status tr_scanner_line(tr_scanner *in);
tr_status tr_scanner_next(tr_scanner *in);

// These take a word from `words`. A missing word is empty, and a missing number is an error.
tr_status tr_scanner_word(tr_scanner *in, tr_span *word);
tr_status tr_scanner_number(tr_scanner *in, double *value);
tr_status tr_scanner_integer(tr_scanner *in, int64_t *value);

// Takes the count of some `things` that follow, and checks that the file has room for them.
tr_status tr_scanner_count(tr_scanner *in, int64_t bytes_each, const char *things, int64_t *count);

// Takes a binary value from `ahead`.
tr_status tr_scanner_binary(tr_scanner *in, int bytes, bool is_big_endian, void *value);

// Describes a failure at the current line, and evaluates to TR_FAILED.
#define TR_SCANNER_FAIL(in, ...)                                                                   \
    (tr_error_set((in)->error, NULL, __VA_ARGS__), tr_scanner_locate(in), TR_FAILED)
void tr_scanner_locate(const tr_scanner *in);

// The failure for a line that passes the limit.
tr_status tr_scanner_refuse_line(const tr_scanner *in);
