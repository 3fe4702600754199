#include "kernels/collision/face_tree_cpu.h"

static void refit(const tr_particle *particles, uint32_t leaf_count, tr_face_leaf *leaves,
                  tr_aabb *boxes, int threads) {
#pragma omp parallel for num_threads(threads)
    for (uint32_t leaf = 0; leaf < leaf_count; leaf++)
        boxes[tr_node_index(leaf, 1)] = tr_refit_leaf(&leaves[leaf], particles);
    tr_refit_nodes(boxes, 0, leaf_count, 1, leaf_count);
}

const tr_face_tree_kernels TR_SIMD_NAME(tr_face_tree_kernels) = {refit};
