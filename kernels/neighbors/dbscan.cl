#include "kernels/neighbors/dbscan_math.h"

TR_KERNEL void classify_slots(TR_TREE_PARAMETERS, uint first, uint end, double square, uint enough,
                              __global uint *anchors, __global double *cores) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot < end)
        tr_classify_slot(&tree, slot, tr_tree_count(&tree, slot, square, enough), enough, anchors,
                         cores);
}

TR_KERNEL void anchor_borders(TR_TREE_PARAMETERS, uint first, uint end, double square,
                              __global uint *anchors, const __global double *cores) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot >= end || anchors[slot] != TR_UNDECIDED_SLOT)
        return;
    tr_nearest_core best = {TR_NO_SLOT, INFINITY};
    for (tr_visit visit = tr_visit_around(&tree, slot, square); tr_visit_next(&visit, &tree);)
        tr_offer_core(&best, &tree, cores, visit.slot, visit.square);
    anchors[slot] = best.slot;
}
