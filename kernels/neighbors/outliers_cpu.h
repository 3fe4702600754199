#pragma once

#include "kernels/neighbors/query_cpu.h"

// Each result is one float64.
typedef struct {
    void (*find_mean_distances)(const tr_query_view *queries);

    // 1 for a point with `enough` within a squared distance, and else 0.
    void (*flag_enough)(const tr_query_view *queries, double square, uint32_t enough);
} tr_outlier_kernels;

TR_SIMD_DECLARE(tr_outlier_kernels);
