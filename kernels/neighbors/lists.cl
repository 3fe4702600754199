// A work-item to each slot. Slots follow the curve, so a work-group's walks mostly take the same
// branches and read the same memory.
#include "kernels/neighbors/lists_math.h"

// `squares` is null when every point has the same one.
TR_KERNEL void list_neighbors(TR_TREE_PARAMETERS, uint first, double square,
                              const __global double *squares, tr_list_shape shape,
                              __global uint *counts, __global uint *items,
                              __global uint *overflows) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint slot = first + get_global_id(0);
    if (slot >= space.count)
        return;
    const uint point = tr_list_name(shape, &tree, slot);
    uint count = 0;
    for (tr_visit visit = tr_visit_around(&tree, slot, squares ? squares[slot] : square);
         tr_visit_next(&visit, &tree);) {
        if (visit.slot == slot)
            continue;
        if (count == shape.most) {
            atomic_inc(overflows);
            break;
        }
        items[tr_list_index(shape, point, count++)] = tr_list_name(shape, &tree, visit.slot);
    }
    counts[point] = count;
}

// `is_active` is null when every slot is.
TR_KERNEL void find_kth_squares(TR_TREE_PARAMETERS, uint first, uint end, uint k,
                                const __global uchar *is_active, __global double *heaps,
                                __global double *squares) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const uint item = get_global_id(0), slot = first + item;
    if (slot < end && (!is_active || is_active[slot]))
        squares[slot] = tr_tree_kth_square(&tree, slot, k, heaps + item, end - first);
}
