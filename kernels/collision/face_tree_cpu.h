#pragma once

#include "kernels/collision/face_tree_math.h"
#include "kernels/common/dispatch.h"

typedef struct {
    void (*refit)(const tr_particle *particles, uint32_t leaf_count, tr_face_leaf *leaves,
                  tr_aabb *boxes, int threads);
} tr_face_tree_kernels;

TR_SIMD_DECLARE(tr_face_tree_kernels);
