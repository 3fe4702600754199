#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/neighbors/query_math.h"

enum { TR_MOST_RESULT_COLUMNS = 4 };

// What a CPU kernel works on: the slots from `first` up to `end`. Each array has an entry a slot.
typedef struct {
    tr_tree_view tree;
    uint32_t first, end;
    int nearest; // if not 0, a slot looks as far as its k-th nearest and not to `squares[slot]`
    uint8_t *is_active;
    double *squares; // to be left as the farthest that a slot has looked
    double *masses;
    void *results;
    int threads;
} tr_query_view;

// A result is the 32-bit words of its columns, one after another.
typedef struct {
    const tr_bits32 *results;
    const uint32_t *places; // NULL if the results are in row order
    int64_t rows;
    int result_words, count;
    int words[TR_MOST_RESULT_COLUMNS];
    tr_bits32 *columns[TR_MOST_RESULT_COLUMNS];
} tr_unpacking;

typedef struct {
    void (*init_queries)(const tr_query_view *queries, const tr_row_inputs *inputs,
                         uint32_t *places);
    void (*unpack)(const tr_unpacking *unpacking, int threads);
} tr_query_kernels;

TR_SIMD_DECLARE(tr_query_kernels);
