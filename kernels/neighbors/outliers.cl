#include "kernels/neighbors/outliers_math.h"

TR_KERNEL void find_mean_distances(TR_TREE_PARAMETERS, uint first, uint end, int k,
                                   const __global uchar *is_active, const __global double *squares,
                                   __global double *results) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot >= end || !is_active[slot] || isinf(squares[slot]))
        return;
    tr_distance_sum sum = tr_distance_sum_start(squares[slot]);
    for (tr_visit visit = tr_visit_around(&tree, slot, squares[slot]);
         tr_visit_next(&visit, &tree);)
        tr_distance_sum_add(&sum, visit.square);
    results[slot] = tr_distance_sum_mean(&sum, k);
}

TR_KERNEL void flag_enough(TR_TREE_PARAMETERS, uint first, uint end, double square, uint enough,
                           const __global uchar *is_active, __global double *results) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot < end && is_active[slot])
        results[slot] = tr_tree_count(&tree, slot, square, enough) >= enough;
}
