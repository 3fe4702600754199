#include "kernels/neighbors/groups_math.h"

TR_KERNEL void make_sets(uint count, __global uint *parents) {
    const uint slot = get_global_id(0);
    if (slot < count)
        parents[slot] = slot;
}

TR_KERNEL void link_slots(TR_TREE_PARAMETERS, uint first, uint end, double square,
                          __global uint *parents) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot >= end)
        return;
    const tr_bounds point = tr_tree_point(&tree, slot);
    tr_link_walk links = {tr_walk_over(0, tr_leaves_for(slot)), 0};
    while (tr_link_walk_seek(&links, &tree, &point, square, parents, slot)) {
        const uint start = links.walk.leaf * TR_LEAF;
        bool has_linked = false;
        for (uint other = start; other < min(start + TR_LEAF, slot); other++) {
            if (tr_tree_square(&tree, point.low, other) <= square) {
                tr_union_find_join(parents, slot, other);
                has_linked = true;
            }
        }
        tr_link_walk_leave(&links, has_linked);
    }
}
