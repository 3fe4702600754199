#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/neighbors/lists_math.h"

// These mirror the kernels of lists.cl.
typedef struct {
    // Returns the number of lists that were cut short.
    int64_t (*list_neighbors)(const tr_tree_view *tree, double square, const double *squares,
                              tr_list_shape shape, uint32_t *counts, uint32_t *items, int threads);
    void (*find_kth_squares)(const tr_tree_view *tree, uint32_t first, uint32_t end, int k,
                             const uint8_t *is_active, double *squares, int threads);
} tr_list_kernels;

TR_SIMD_DECLARE(tr_list_kernels);
