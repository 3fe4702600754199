#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/neighbors/dbscan_math.h"

// The slots from `first` up to `end`.
typedef struct {
    tr_tree_view tree;
    uint32_t first, end, enough;
    double square;
    uint32_t *anchors;
    double *cores;
    int threads;
} tr_dbscan_range;

typedef struct {
    void (*classify)(const tr_dbscan_range *range);
    void (*anchor_borders)(const tr_dbscan_range *range); // once all slots are classified
} tr_dbscan_kernels;

TR_SIMD_DECLARE(tr_dbscan_kernels);
