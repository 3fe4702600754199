#pragma once

#include "kernels/ball/ball_math.h"
#include "kernels/common/dispatch.h"

typedef struct {
    const void *positions, *center; // of one type, and readable for a vector past their ends
    bool is_single;
    tr_cached_distance *cache;
    const float *limits;
    tr_candidate *candidates; // in no particular order
} tr_filter_arrays;

typedef struct {
    tr_filter_counts (*filter)(tr_slice slice, const tr_filter_arrays *arrays, int threads);
} tr_ball_kernels;

TR_SIMD_DECLARE(tr_ball_kernels);
