#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/select/select_math.h"

enum { TR_SELECT_BLOCK = 4096 }; // rows

// Block b's kept rows are offsets[b * TR_SELECT_BLOCK + i] from its first row, and become rows
// starts[b] + i of the output.
typedef struct {
    int64_t rows;
    uint16_t *offsets;
    int64_t *starts; // one more than there are blocks; the last is the number kept
    int threads;

    // What a row must be in, besides meeting the conditions.
    const tr_region *regions;
    int region_count;
    const void *positions;
} tr_selection;

typedef struct {
    // columns[i] holds the values that conditions[i] tests.
    void (*choose)(const tr_condition *conditions, const void *const *columns, int count,
                   tr_selection *selection);
    void (*gather)(const tr_selection *selection, const void *from, int64_t row_bytes, void *to);
} tr_select_kernels;

TR_SIMD_DECLARE(tr_select_kernels);
