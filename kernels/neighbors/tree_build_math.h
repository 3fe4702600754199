// Building the tree. All points start as one *run*. A run longer than a leaf is sorted along a
// Hilbert curve through its own bounding cube, and each stretch of equal keys is then a run in its
// turn. So the curve is as fine as the densest clump needs, however far off the outliers are. The
// sort is stable, and the order is the same on every device.
#pragma once

#include "kernels/neighbors/tree_math.h"

enum { TR_CURVE_BITS = 10, TR_CURVE_KEY_BITS = 3 * TR_CURVE_BITS };

typedef struct {
    int32_t is_single, dimensions, stride;
} tr_row_format;

TR_MATH double tr_wrap_coordinate(double x, double period) {
    if (isinf(period) || (x >= 0 && x < period))
        return x;
    const double wrapped = x - period * floor(x / period);
    return wrapped >= 0 && wrapped < period ? wrapped : 0;
}

// A row's position, padded to three axes and wrapped. False if the tree must leave it out.
TR_MATH bool tr_row_position(const TR_GLOBAL void *values, tr_row_format format,
                             const tr_space *space, int64_t row, double position[3]) {
    bool is_usable = true;
    TR_FOR_AXES (axis) {
        const double x = axis < format.dimensions
                             ? tr_type_load(format.is_single ? TR_FLOAT32 : TR_FLOAT64, values,
                                            row * format.stride + axis)
                             : 0;
        is_usable &= fabs(x) < TR_LARGEST_COORDINATE;
        position[axis] = space->is_periodic ? tr_wrap_coordinate(x, space->period[axis]) : x;
    }
    return is_usable;
}

// Cells of the curve to a unit of length; 0 if the points are all in one place.
TR_MATH double tr_curve_scale(const tr_bounds *box) {
    double side = 0;
    TR_FOR_AXES (axis)
        side = tr_greater(side, box->high[axis] - box->low[axis]);
    return side > 1 / TR_LARGEST_COORDINATE ? (1 << TR_CURVE_BITS) / side : 0;
}

TR_MATH uint32_t tr_curve_cell(double x, double low, double scale) {
    return (uint32_t)(int32_t)tr_lesser((x - low) * scale, (1 << TR_CURVE_BITS) - 1);
}

TR_MATH uint32_t tr_spread_by_three(uint32_t bits) {
    bits = (bits | bits << 16) & 0x030000ff;
    bits = (bits | bits << 8) & 0x0300f00f;
    bits = (bits | bits << 4) & 0x030c30c3;
    return (bits | bits << 2) & 0x09249249;
}

// Below `bit`, mirrors `first` if `other` has that bit, and else swaps the two.
TR_MATH void tr_curve_turn(uint32_t *first, uint32_t *other, int bit) {
    const uint32_t lower = (1U << bit) - 1, mirrors = -(*other >> bit & 1);
    const uint32_t swapped = (*first ^ *other) & lower & ~mirrors;
    *first ^= swapped | (lower & mirrors);
    *other ^= swapped;
}

// A cell's place on the curve, by Skilling's (2004) method: undo each level's turn, then the Gray
// code.
TR_MATH uint32_t tr_curve_key(uint32_t x, uint32_t y, uint32_t z) {
#pragma GCC unroll 16
    for (int bit = TR_CURVE_BITS - 1; bit > 0; bit--) {
        x ^= -(x >> bit & 1) & ((1U << bit) - 1);
        tr_curve_turn(&x, &y, bit);
        tr_curve_turn(&x, &z, bit);
    }
    uint32_t key = tr_spread_by_three(x) << 2 | tr_spread_by_three(y) << 1 | tr_spread_by_three(z);
#pragma GCC unroll 16
    for (int level = 0; level < 5; level++)
        key ^= key >> (1 << level);
    return key;
}

TR_MATH void tr_place_slot(const TR_GLOBAL void *values, tr_row_format format,
                           const tr_space *space, const TR_GLOBAL uint32_t *rows, uint32_t slot,
                           TR_GLOBAL tr_leaf *leaves) {
    double position[3] = {NAN, NAN, NAN};
    if (slot < space->count)
        tr_row_position(values, format, space, rows[slot], position);
    TR_FOR_AXES (axis)
        leaves[slot / TR_LEAF].axes[axis][slot % TR_LEAF] = position[axis];
}

TR_MATH tr_bounds tr_leaf_box(const TR_GLOBAL tr_leaf *leaf) {
    tr_bounds box = tr_bounds_empty();
    TR_FOR_AXES (axis) {
        for (int i = 0; i < TR_LEAF; i++) {
            box.low[axis] = tr_lesser(leaf->axes[axis][i], box.low[axis]);
            box.high[axis] = tr_greater(leaf->axes[axis][i], box.high[axis]);
        }
    }
    return box;
}

// Makes the boxes of the nodes larger than `size`, up to `top`, for the leaves from `first` to
// `end`.
TR_MATH void tr_bound_nodes(TR_GLOBAL tr_bounds *boxes, uint32_t first, uint32_t end, uint32_t size,
                            uint32_t top) {
    for (; size < top; size *= 2) {
        for (uint32_t leaf = first; leaf + 2 * size <= end; leaf += 2 * size) {
            tr_bounds box = boxes[tr_node_index(leaf, size)];
            tr_bounds_join(&box, boxes[tr_node_index(leaf + size, size)]);
            boxes[tr_node_index(leaf, 2 * size)] = box;
        }
    }
}
