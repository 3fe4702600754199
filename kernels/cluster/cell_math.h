// Cells and their tallies. Nothing here needs float64.
#pragma once

#include "kernels/cluster/sum_math.h"
#include "kernels/common/column_math.h"

// Rows that are counted apart. The first three are those whose cell is not usable.
typedef enum {
    TR_NOT_FINITE,
    TR_OUT_OF_VIEW,
    TR_TOO_FAR,
    TR_BAD_WEIGHT,
    TR_REJECTIONS
} tr_rejection;

// In memory, a tally is followed by a tr_sum for each summand.
typedef struct {
    int64_t offsets[3], count;
} tr_tally;

typedef struct {
    int64_t index[3];
    int16_t carries[4]; // what has been taken out of each offset, in units of 2^62
    tr_tally tally;
} tr_cell;

// One component of a column.
typedef struct {
    int32_t type, width, component;
    int32_t is_weight, is_complement;
} tr_summand;

// The high bits are the good ones.
TR_MATH uint64_t tr_cell_hash(int64_t x, int64_t y, int64_t z) {
    const uint64_t mixed = (uint64_t)x * 0x9e3779b97f4a7c15UL + (uint64_t)y * 0xc2b2ae3d27d4eb4fUL +
                           (uint64_t)z * 0x165667b19e3779f9UL;
    return (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93UL;
}

// Negative, 0 or positive as cell `a` comes before, is, or comes after (x, y, z).
TR_MATH int64_t tr_cell_compare(const TR_GLOBAL int64_t a[3], int64_t x, int64_t y, int64_t z) {
    return a[2] != z ? a[2] - z : a[1] != y ? a[1] - y : a[0] - x;
}
