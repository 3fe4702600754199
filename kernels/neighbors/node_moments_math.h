// Moments of a *dense ball*: one with so many points that visiting each, for each of them, would
// take quadratic time. Nodes that lie wholly in the ball are added at once, from moments made
// beforehand. Those are rounded, so here the last bit of a feature can depend on how the tree was
// cut.
#pragma once

#include "kernels/neighbors/features_math.h"

enum { TR_DENSE_POINTS = 4096 }; // a dense ball has more points than this

// As in tr_moments, but about the low corner of the node's box. Nodes from a subtree of TR_SUBTREE
// leaves up have them.
typedef struct {
    double first[3], second[6];
} tr_node_moments;

TR_MATH uint32_t tr_moments_index(uint32_t leaf, uint32_t size) {
    return tr_node_index(leaf / TR_SUBTREE, size / TR_SUBTREE);
}

TR_MATH uint32_t tr_node_points(const tr_tree_view *tree, uint32_t leaf, uint32_t size) {
    const uint32_t left = tree->space.count - leaf * TR_LEAF;
    return left < size * TR_LEAF ? left : size * TR_LEAF;
}

// Adds the moments of `count` points whose origin is at `offset` from that of `sum`.
TR_MATH void tr_node_moments_add(tr_node_moments *sum, tr_node_moments part, double count,
                                 const double offset[3]) {
    TR_FOR_AXES (axis) {
        const int next = axis == 2 ? 0 : axis + 1;
        const double moved = part.first[axis] + count * offset[axis];
        sum->first[axis] += moved;
        sum->second[axis] += part.second[axis] + offset[axis] * (part.first[axis] + moved);
        sum->second[3 + axis] +=
            part.second[3 + axis] + offset[axis] * part.first[next] + offset[next] * moved;
    }
}

// The smallest subtree's moments come from its points, and a larger node's from its halves.
TR_MATH void tr_measure_node(const tr_tree_view *tree, uint32_t leaf, uint32_t size,
                             TR_GLOBAL tr_node_moments *nodes) {
    const tr_bounds box = tree->boxes[tr_node_index(leaf, size)];
    const bool is_subtree = size == TR_SUBTREE;
    tr_node_moments sum = {{0}, {0}};
    for (uint32_t i = 0; i < (is_subtree ? tr_node_points(tree, leaf, size) : 2); i++) {
        const uint32_t start = leaf + i * (size / 2);
        const tr_bounds part = is_subtree ? tr_tree_point(tree, leaf * TR_LEAF + i)
                                          : tree->boxes[tr_node_index(start, size / 2)];
        double offset[3];
        TR_FOR_AXES (axis)
            offset[axis] = part.low[axis] - box.low[axis];
        if (is_subtree)
            tr_node_moments_add(&sum, (tr_node_moments){{0}, {0}}, 1, offset);
        else
            tr_node_moments_add(&sum, nodes[tr_moments_index(start, size / 2)],
                                tr_node_points(tree, start, size / 2), offset);
    }
    nodes[tr_moments_index(leaf, size)] = sum;
}

// A bound on the squared distance to any point of a box, and the offset to its low corner. It is
// infinite if the points' nearest images do not all move alike.
TR_MATH double tr_far_square(const tr_space *space, const double center[3], tr_bounds box,
                             double offset[3]) {
    double square = 0;
    TR_FOR_AXES (axis) {
        const double period = space->period[axis];
        offset[axis] = tr_nearest_image(box.low[axis] - center[axis], period);
        const double high = offset[axis] + (box.high[axis] - box.low[axis]);
        const double far = tr_greater(-offset[axis], high);
        square += high < 0.5 * period ? far * far : INFINITY;
    }
    return square * (1 + 1e-9);
}

// A quick test that spots most dense balls: the ball holds a whole node that is large enough.
TR_MATH bool tr_is_surely_dense(const tr_tree_view *tree, uint32_t slot, double square) {
    const uint32_t size = 2 * TR_DENSE_POINTS / TR_LEAF, leaf = slot / TR_LEAF & -size;
    const tr_bounds center = tr_tree_point(tree, slot);
    double offset[3];
    return leaf + size <= tr_leaves_for(tree->space.count) &&
           tr_far_square(&tree->space, center.low, tree->boxes[tr_node_index(leaf, size)],
                         offset) <= square;
}

// Moves on to a subtree of TR_SUBTREE leaves, or a smaller node, whose points must be tested one by
// one. It adds the nodes that it passes which are wholly in the ball.
TR_MATH bool tr_dense_seek(tr_walk *walk, const tr_tree_view *tree,
                           const TR_GLOBAL tr_node_moments *nodes, const tr_bounds *center,
                           double square, tr_moments *moments) {
    while (tr_walk_seek(walk, tree, center, square, walk->end)) {
        double offset[3];
        const double far = tr_far_square(
            &tree->space, center->low, tree->boxes[tr_node_index(walk->leaf, walk->size)], offset);
        if (walk->size < TR_SUBTREE || far > square) {
            if (walk->size <= TR_SUBTREE)
                return true;
            walk->size /= 2;
            continue;
        }
        const uint32_t count = tr_node_points(tree, walk->leaf, walk->size);
        tr_node_moments node = {{0}, {0}};
        tr_node_moments_add(&node, nodes[tr_moments_index(walk->leaf, walk->size)], count, offset);
        TR_FOR_AXES (i) {
            moments->first[i] += tr_sum_many_ticks(node.first[i], moments->first_bias);
            moments->second[i] += tr_sum_many_ticks(node.second[i], moments->second_bias);
            moments->second[3 + i] += tr_sum_many_ticks(node.second[3 + i], moments->second_bias);
        }
        moments->count += count;
        moments->farthest_square = tr_greater(moments->farthest_square, far);
        tr_walk_skip(walk);
    }
    return false;
}
