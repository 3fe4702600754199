#include "kernels/collision/face_tree_math.h"

TR_KERNEL void find_centers(long count, const __global tr_face *faces,
                            const __global tr_particle *particles, __global tr_float3 *centers) {
    const long i = get_global_id(0);
    if (i < count)
        centers[i] = tr_face_center(faces[i], particles);
}

TR_KERNEL void fill_leaves(const __global uint *rows, uint count, const __global tr_face *faces,
                           const __global tr_rest_vertex *rest_vertices,
                           __global tr_face_leaf *leaves) {
    const uint slot = get_global_id(0);
    if (slot < tr_leaves_for(count) * TR_LEAF)
        tr_leaf_set_face(leaves + slot / TR_LEAF, slot % TR_LEAF, faces[rows[min(slot, count - 1)]],
                         rest_vertices);
}

TR_KERNEL void refit_leaves(uint count, const __global tr_particle *particles,
                            __global tr_face_leaf *leaves, __global tr_aabb *boxes) {
    const uint leaf = get_global_id(0);
    if (leaf < count)
        boxes[tr_node_index(leaf, 1)] = tr_refit_leaf(leaves + leaf, particles);
}

// A work-item to each node of size `top`.
TR_KERNEL void refit_nodes(uint count, uint size, uint top, __global tr_aabb *boxes) {
    const ulong first = (ulong)get_global_id(0) * top;
    if (first < count)
        tr_refit_nodes(boxes, (uint)first, min((uint)first + top, count), size, top);
}
