// Values of a fixed size that are found in any order of their rows, and read in row order.
#pragma once

#include "pipeline/spill/sorter.h"

typedef struct {
    tr_sorter *sorter;
    int words; // of a value
    const uint64_t *block;
    int64_t block_count;
} tr_row_values;

// A value is `words` 64-bit words. `bytes` is as for tr_sorter_open.
tr_status tr_row_values_open(tr_stage *stage, tr_arena *arena, int words, int64_t bytes,
                             tr_row_values *values);

// At most once for each row.
tr_status tr_row_values_put(tr_row_values *values, int64_t row, const void *value);

// Each read starts at row 0, or where the last one ended. A row that was given no value gets zeros.
tr_status tr_row_values_read(tr_row_values *values, int64_t first_row, int64_t rows, void *to);
