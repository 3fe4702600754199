#include "kernels/neighbors/node_moments_math.h"

TR_KERNEL void measure_nodes(TR_TREE_PARAMETERS, uint size, __global tr_node_moments *nodes) {
    const tr_tree_view tree = TR_TREE_VIEW;
    if (get_global_id(0) < tr_leaves_for(space.count) / size)
        tr_measure_node(&tree, get_global_id(0) * size, size, nodes);
}

TR_MATH void add_point(tr_moments *moments, const double offset[3], double square) {
    tr_moments_add(moments, offset);
    moments->count++;
    moments->farthest_square = tr_greater(moments->farthest_square, square);
}

// False if the ball turns out to be dense.
TR_MATH bool add_few(const tr_tree_view *tree, uint slot, double square, tr_moments *moments) {
    for (tr_visit visit = tr_visit_around(tree, slot, square);
         moments->count <= TR_DENSE_POINTS && tr_visit_next(&visit, tree);)
        add_point(moments, visit.offset, visit.square);
    return moments->count <= TR_DENSE_POINTS;
}

TR_MATH void add_dense(const tr_tree_view *tree, const __global tr_node_moments *nodes, uint slot,
                       double square, tr_moments *moments) {
    const tr_bounds center = tr_tree_point(tree, slot);
    for (tr_walk walk = tr_walk_all(tree);
         tr_dense_seek(&walk, tree, nodes, &center, square, moments); tr_walk_skip(&walk)) {
        for (uint other = walk.leaf * TR_LEAF; other < (walk.leaf + walk.size) * TR_LEAF; other++) {
            double offset[3];
            const double distance_square = tr_tree_offset(tree, center.low, other, offset);
            if (distance_square <= square)
                add_point(moments, offset, distance_square);
        }
    }
}

TR_KERNEL void find_features(TR_TREE_PARAMETERS, const __global tr_node_moments *nodes, uint first,
                             uint end, const __global uchar *is_active,
                             const __global double *squares, __global tr_features *results) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot >= end || !is_active[slot] || isinf(squares[slot]))
        return;
    const double square = squares[slot];
    tr_moments moments = tr_moments_start(square, 0);
    if (!tr_is_surely_dense(&tree, slot, square) && add_few(&tree, slot, square, &moments)) {
        if (tr_moments_restart(&moments, square))
            add_few(&tree, slot, square, &moments);
    } else {
        moments = tr_moments_start(square, space.count);
        add_dense(&tree, nodes, slot, square, &moments);
        if (tr_moments_restart(&moments, square))
            add_dense(&tree, nodes, slot, square, &moments);
    }
    tr_covariance covariance = tr_moments_covariance(&moments);
    for (int i = 0; i < 3 * TR_JACOBI_CYCLES; i++)
        covariance = tr_jacobi_rotate(covariance);
    results[slot] = tr_covariance_features(&covariance);
}

TR_KERNEL void orient_normals(tr_orientation rule, const __global uchar *x, const __global uchar *y,
                              const __global uchar *z, long rows, __global float *normals) {
    if (get_global_id(0) < rows)
        tr_orient_normal(&rule, x, y, z, get_global_id(0), normals);
}
