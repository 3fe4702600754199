// The numbering of a tree's nodes (see tree_math.h), and the walk over them. It needs no float64.
#pragma once

#include "kernels/common/portable.h"

enum { TR_LEAF = 8 };

TR_MATH int tr_highest_bit(uint32_t bits) {
#ifdef __OPENCL_VERSION__
    return 31 - (int)clz(bits);
#else
    return 31 - __builtin_clz(bits);
#endif
}

TR_MATH uint32_t tr_leaves_for(uint32_t slots) {
    return (slots + TR_LEAF - 1) / TR_LEAF;
}

// Where the box of the node that starts at `leaf` is kept: between those of its two halves.
TR_MATH uint32_t tr_node_index(uint32_t leaf, uint32_t size) {
    return 2 * leaf + size - 1;
}

// A walk goes through the nodes that cover a range of leaves, in order. It is at the node that
// starts at `leaf`, and is over when `leaf` reaches `end`. Halving `size` steps into the node.
typedef struct {
    uint32_t leaf, end, size;
} tr_walk;

TR_MATH tr_walk tr_walk_over(uint32_t leaf, uint32_t end) {
    tr_walk walk = {leaf, end, leaf & -leaf};
    if (walk.size - 1 >= end - leaf) // only at the ends of the range
        walk.size = 1U << tr_highest_bit((end - leaf) | 1);
    return walk;
}

TR_MATH void tr_walk_skip(tr_walk *walk) {
    *walk = tr_walk_over(walk->leaf + walk->size, walk->end);
}
