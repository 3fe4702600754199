// Slots keep neighbouring particles together, so a work-group's walks mostly take the same
// branches.
#include "kernels/pbd/proximity_math.h"

TR_KERNEL void find_centers(long count, const __global tr_face *faces,
                            const __global tr_particle *particles, __global tr_float3 *centers) {
    const long i = get_global_id(0);
    if (i < count)
        centers[i] = tr_face_center(faces[i], particles);
}

TR_KERNEL void fill_leaves(const __global uint *rows, uint count, const __global tr_face *faces,
                           const __global tr_rest_vertex *rest_vertices,
                           __global tr_face_leaf *face_leaves) {
    const uint slot = get_global_id(0);
    if (slot < tr_leaves_for(count) * TR_LEAF)
        tr_leaf_set_face(face_leaves + slot / TR_LEAF, slot % TR_LEAF,
                         faces[rows[min(slot, count - 1)]], rest_vertices);
}

TR_KERNEL void refit_leaves(uint count, const __global tr_particle *particles,
                            __global tr_face_leaf *face_leaves, __global tr_bounds *boxes) {
    const uint leaf = get_global_id(0);
    if (leaf < count)
        boxes[tr_node_index(leaf, 1)] = tr_refit_leaf(face_leaves + leaf, particles);
}

TR_KERNEL void find_contacts(TR_TREE_PARAMETERS, const __global tr_face_leaf *face_leaves,
                             long count, tr_contact_material material, float growth,
                             const __global tr_rest_vertex *rest_vertices,
                             const __global tr_particle *particles, __global float *margins,
                             __global tr_contact *items, __global uchar *counts,
                             __global uint *loads) {
    const long i = get_global_id(0);
    if (i >= count)
        return;
    const tr_tree_view tree = TR_TREE_VIEW;
    const tr_contact_lists lists = {count, items, counts, loads};
    const tr_vertex_query query = tr_query_of(particles[i], rest_vertices[i], material);
    const tr_bounds box = tr_aabb_bounds(query.path);
    int found = 0;
    for (tr_walk walk = tr_walk_all(&tree);
         tr_query_is_live(query) && tr_walk_seek(&walk, &tree, &box, 0, 1); tr_walk_skip(&walk)) {
        const __global tr_face_leaf *leaf = face_leaves + walk.leaf;
        for (int lane = 0; lane < TR_LEAF; lane++) {
            if (!tr_query_overlaps(query, leaf, lane))
                continue;
            const tr_closest_point closest = tr_query_closest_point(query, leaf, lane);
            if (tr_query_reaches(query, leaf, lane, closest.distance))
                found = tr_contacts_insert(lists, i, found, query, closest, leaf, lane);
        }
    }
    tr_contacts_finish(lists, i, found, material, growth, margins + i);
}

// Floats that are not negative have the order of their bits.
TR_KERNEL void find_top_speed(long count, const __global tr_motion *motions,
                              __global uint *top_square) {
    __local uint top;
    const long i = min((long)get_global_id(0), count - 1);
    if (get_local_id(0) == 0)
        top = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    atomic_max(&top, as_uint(tr_float3_dot(motions[i].velocity, motions[i].velocity)));
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_local_id(0) == 0)
        atomic_max(top_square, top);
}

TR_KERNEL void project_contacts(long count, tr_contact_material material,
                                const __global tr_contact *items, const __global uchar *counts,
                                const __global uint *loads, const __global tr_particle *particles,
                                __global tr_correction *corrections) {
    const long i = get_global_id(0);
    for (int k = 0; i < count && k < counts[i]; k++)
        tr_contact_project(items[k * count + i], i, material, particles, loads, corrections);
}

TR_KERNEL void apply_corrections(long count, tr_contact_material material,
                                 __global tr_correction *corrections,
                                 __global tr_particle *particles) {
    const long i = get_global_id(0);
    if (i >= count)
        return;
    particles[i].offset = tr_correction_apply(particles[i].offset, corrections[i], material);
    corrections[i] = (tr_correction){0};
}
