// Parsing the rows of a text table into records of eight bytes to a column, on every thread.
#pragma once

#include "io/points/schema.h"
#include "io/text/dialect.h"

// What has been seen in a column of whole numbers, as bits.
enum { TR_SAW_FRACTION = 1, TR_SAW_NEGATIVE = 2, TR_SAW_HUGE = 4 };

// How to read a column. TR_PROBE stores a mask of the bits above in place of each value.
typedef enum { TR_SKIP, TR_AS_FLOAT, TR_AS_SIGNED, TR_AS_UNSIGNED, TR_PROBE } tr_treatment;

// The rows that one thread parsed in one round.
typedef struct {
    tr_span text; // `at` moves to where parsing stopped
    char *records;
    int64_t count, taken;
    int64_t lines;
    int64_t stated_rows;   // by the counts that begin further scans
    int64_t line_with_gap; // the first whose position is missing, from 1; or 0
    bool wants_more_text;  // the failure is a quote that further text may close
    tr_status status;
    tr_error error;
} tr_text_chunk;

typedef struct {
    tr_scanner *in;
    const tr_dialect *dialect;
    const tr_schema *schema;
    uint8_t *treatments; // a tr_treatment for each column
    bool doubts_groups;  // the dialect's mark is a guess, too weak to read 1,234 as a thousand

    int threads;
    int64_t capacity; // of a chunk, in rows; enough for entries of two bytes
    tr_text_chunk *chunks;
    int chunk_count;           // in this round
    int64_t line_with_gap;     // in the whole file
    int64_t rows, stated_rows; // so far
} tr_row_parser;

// Moves to the first row of values, allocating on first use.
tr_status tr_row_parser_start(tr_row_parser *parser);

// Parses the next round of chunks. There are none at the end of the file.
tr_status tr_row_parser_advance(tr_row_parser *parser);
