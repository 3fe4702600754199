// Friends-of-friends (Davis and others 1985) by a lock-free union-find (Anderson and Woll 1991).
// Each slot has a parent that is no later than itself, and a root is its own parent.
//
// Each point links itself to the earlier points within the distance. A node is *tight* if it is no
// wider than that. Its points are bound to end up in one group, so one link serves for them all,
// which keeps the work linear however dense a clump is.
#pragma once

#include "kernels/neighbors/tree_math.h"

#ifdef __OPENCL_VERSION__
#define TR_PARENT_LOAD(place) atomic_or(place, 0)
#define TR_PARENT_LOWER(place, value) atomic_min(place, value)
#define TR_PARENT_SWAP(place, old, value) atomic_cmpxchg(place, old, value)
#else
#define TR_PARENT_LOAD(place) __atomic_load_n(place, __ATOMIC_RELAXED)
#define TR_PARENT_LOWER(place, value) __atomic_store_n(place, value, __ATOMIC_RELAXED)
#define TR_PARENT_SWAP(place, old, value) __sync_val_compare_and_swap(place, old, value)
#endif

// Shortens the path on the way. Any ancestor is as good a parent as another, so races do no harm.
TR_MATH uint32_t tr_union_find_root(TR_GLOBAL uint32_t *parents, uint32_t slot) {
    uint32_t parent = TR_PARENT_LOAD(parents + slot);
    for (uint32_t above; (above = TR_PARENT_LOAD(parents + parent)) != parent; parent = above) {
        TR_PARENT_LOWER(parents + slot, above);
        slot = parent;
    }
    return parent;
}

TR_MATH void tr_union_find_join(TR_GLOBAL uint32_t *parents, uint32_t a, uint32_t b) {
    for (;;) {
        a = tr_union_find_root(parents, a);
        b = tr_union_find_root(parents, b);
        const uint32_t later = a > b ? a : b, earlier = a > b ? b : a;
        if (a == b || TR_PARENT_SWAP(parents + later, later, earlier) == later)
            return;
    }
}

TR_MATH bool tr_is_tight(tr_bounds box, double square) {
    const double x = box.high[0] - box.low[0], y = box.high[1] - box.low[1],
                 z = box.high[2] - box.low[2];
    return x * x + y * y + z * z <= square;
}

// A walk over earlier leaves, for one point or for several that are known to be in one group.
typedef struct {
    tr_walk walk;
    uint32_t tight_end; // of the tight node that it is in, if that is past `walk.leaf`
} tr_link_walk;

// Moves on to a leaf near `box`, passing over tight nodes that are in the group of `slot` already.
TR_MATH bool tr_link_walk_seek(tr_link_walk *links, const tr_tree_view *tree, const tr_bounds *box,
                               double square, TR_GLOBAL uint32_t *parents, uint32_t slot) {
    tr_walk *walk = &links->walk;
    while (walk->leaf < walk->end) {
        const tr_bounds node = tree->boxes[tr_node_index(walk->leaf, walk->size)];
        bool skips = tr_gap_square(&tree->space, box, node) > square;
        if (!skips && walk->leaf >= links->tight_end && tr_is_tight(node, square)) {
            links->tight_end = walk->leaf + walk->size;
            skips = tr_union_find_root(parents, slot) ==
                    tr_union_find_root(parents, walk->leaf * TR_LEAF);
        }
        if (skips)
            tr_walk_skip(walk);
        else if (walk->size > 1)
            walk->size /= 2;
        else
            return true;
    }
    return false;
}

// Leaves the leaf that the walk is at, and the rest of its tight node too if a link was made.
TR_MATH void tr_link_walk_leave(tr_link_walk *links, bool has_linked) {
    const uint32_t next = links->walk.leaf + 1;
    links->walk = tr_walk_over(has_linked && links->tight_end > next ? links->tight_end : next,
                               links->walk.end);
}
