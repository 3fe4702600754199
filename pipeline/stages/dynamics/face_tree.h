// A tree of moving triangles on a device (see kernels/collision/face_tree_math.h). Its boxes are
// refitted whenever they have moved. Its order goes stale slowly, which only costs time.
#pragma once

#include "kernels/collision/face_tree_cpu.h"
#include "pipeline/spatial/neighbors.h"

// Zeroed, it is empty.
typedef struct {
    tr_arena *arena;
    int64_t face_count;
    uint32_t leaf_count;
    tr_tree order; // of the faces' centres
    tr_buffer *faces, *centers, *leaves, *boxes;
    tr_program *program;
} tr_face_tree;

// For each face.
enum {
    TR_FACE_TREE_BYTES = sizeof(tr_face) + sizeof(tr_float3) +
                         (sizeof(tr_face_leaf) + 2 * sizeof(tr_aabb)) / TR_LEAF + TR_TREE_ROW_BYTES
};

// What a launch passes for the members of a tr_face_tree_view.
#define TR_FACE_TREE_ARGUMENTS(tree)                                                               \
    TR_IN((tree)->leaves), TR_IN((tree)->boxes), TR_VALUE((tree)->leaf_count)

tr_status tr_face_tree_create(tr_context *context, tr_arena *arena, const tr_face *faces,
                              int64_t count, tr_face_tree *tree);

// `particles` holds a tr_particle for each vertex, and `rest_vertices` a tr_rest_vertex, or is
// NULL. The tree must be refitted before it is walked.
tr_status tr_face_tree_sort(tr_context *context, tr_face_tree *tree, tr_buffer *particles,
                            tr_buffer *rest_vertices);
tr_status tr_face_tree_refit(tr_context *context, const tr_face_tree *tree, tr_buffer *particles,
                             int threads);

tr_status tr_face_tree_map(tr_context *context, const tr_face_tree *tree, tr_face_tree_view *view);
