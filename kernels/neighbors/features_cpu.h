#pragma once

#include "kernels/neighbors/node_moments_math.h"
#include "kernels/neighbors/query_cpu.h"

typedef struct {
    void (*measure_nodes)(const tr_tree_view *tree, tr_node_moments *nodes, int threads);
    void (*find)(const tr_query_view *queries, const tr_node_moments *nodes);
    void (*orient)(const tr_orientation *rule, const void *const values[3], int64_t rows,
                   float *normals, int threads);
} tr_feature_kernels;

TR_SIMD_DECLARE(tr_feature_kernels);
