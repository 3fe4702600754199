#pragma once

#include "kernels/ball/ball_groups_math.h"
#include "kernels/common/dispatch.h"

typedef struct {
    const void *positions, *labels;
    const uint32_t *table;
    const double *records;
    uint32_t *tallies; // of the rows that each record lets go; every thread adds to its own
    int64_t tally_stride;
    uint32_t *list; // rows of the batch, in no particular order
} tr_group_arrays;

typedef struct {
    // Returns the length of the list.
    uint32_t (*filter)(tr_group_slice slice, const tr_group_arrays *arrays, int threads);
} tr_ball_groups_kernels;

TR_SIMD_DECLARE(tr_ball_groups_kernels);
