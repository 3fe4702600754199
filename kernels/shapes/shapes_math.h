// The point clouds that make_points generates. A row depends only on its number, and on nothing but
// + - * / and sqrt, so every device makes the same bits.
#pragma once

#include "kernels/common/column_math.h"
#include "kernels/common/double3_math.h"
#include "kernels/common/random_math.h"

typedef enum {
    TR_SHAPE_LINE,
    TR_SHAPE_CIRCLE,
    TR_SHAPE_GRID,
    TR_SHAPE_UNIFORM,
    TR_SHAPE_TERRAIN,
    TR_SHAPE_GALAXY,
} tr_shape_kind;

typedef struct {
    // A line's ends, or the corners of the box that a shape fills. A circle has its centre in
    // `from`, and radii at right angles in `to` and `across`.
    double from[3], to[3], across[3];
    int64_t counts[3];
    uint64_t seed;
    int32_t dimensions, is_single;
} tr_shape;

// The sine of an angle in whole turns, by its Taylor series: libraries differ in the last place.
TR_MATH double tr_sine_of_turns(double turns) {
    const double nearest_zero = floor(2 * turns + 0.5);
    const double x = 6.283185307179586 * (turns - nearest_zero / 2);
    double series = 1;
#pragma GCC unroll 10
    for (int power = 21; power > 1; power -= 2)
        series = 1 - series * (x * x) * (1.0 / (power * (power - 1)));
    return (nearest_zero == 2 * floor(nearest_zero / 2) ? x : -x) * series;
}

TR_MATH double tr_cosine_of_turns(double turns) {
    return tr_sine_of_turns(turns + 0.25);
}

// Exact at both ends.
TR_MATH double tr_between(double from, double to, double part) {
    return part < 1 ? from + (to - from) * part : to;
}

// Node `index` of `count` that span 0 to 1; a lone node is at 0.
TR_MATH double tr_node_part(int64_t index, int64_t count) {
    return (double)index / (double)(count > 1 ? count - 1 : 1);
}

// Rolling hills in the unit cube: waves in three directions, each shorter and lower than the last.
TR_MATH tr_double3 tr_terrain_point(uint64_t seed, uint64_t row) {
    const double x = tr_random_unit(seed, 2 * row), y = tr_random_unit(seed, 2 * row + 1);
    const double hills = tr_sine_of_turns(1.3 * x + 0.1) * tr_cosine_of_turns(1.1 * y);
    const double ridges = tr_sine_of_turns(2.3 * x + 3.1 * y);
    const double gullies = tr_sine_of_turns(9.7 * x - 7.3 * y);
    return (tr_double3){{x, y, 0.5 + 0.38 * hills + 0.1 * ridges + 0.02 * gullies}};
}

// A dense bulge and two spiral arms in the unit cube.
TR_MATH tr_double3 tr_galaxy_point(uint64_t seed, uint64_t row) {
    const double part = tr_random_unit(seed, 5 * row), reach = tr_random_unit(seed, 5 * row + 1);
    const double turn = tr_random_unit(seed, 5 * row + 2);
    const double height = 2 * tr_random_unit(seed, 5 * row + 3) - 1;
    const double scatter = tr_random_unit(seed, 5 * row + 4);

    const bool in_arm = part >= 0.25;
    const double along = in_arm ? 0.44 * reach : 0;
    const double arm = (part < 0.625 ? 0 : 0.5) + 1.2 * sqrt(reach);
    const double off = in_arm ? 0.06 * scatter : 0.15 * scatter * scatter;
    const double off_in_plane = off * sqrt(1 - height * height);
    return (tr_double3){{
        0.5 + along * tr_cosine_of_turns(arm) + off_in_plane * tr_cosine_of_turns(turn),
        0.5 + along * tr_sine_of_turns(arm) + off_in_plane * tr_sine_of_turns(turn),
        0.5 + off * height * (in_arm ? 0.25 : 0.6),
    }};
}

// For every shape but TR_SHAPE_UNIFORM.
TR_MATH tr_double3 tr_shape_point(const tr_shape *shape, tr_shape_kind kind, int64_t row) {
    tr_double3 point;
    if (kind == TR_SHAPE_CIRCLE) {
        const double turns = (double)row / (double)shape->counts[0];
        for (int axis = 0; axis < 3; axis++)
            point.at[axis] = shape->from[axis] + (shape->to[axis] * tr_cosine_of_turns(turns) +
                                                  shape->across[axis] * tr_sine_of_turns(turns));
        return point;
    }
    if (kind == TR_SHAPE_TERRAIN) {
        point = tr_terrain_point(shape->seed, (uint64_t)row);
    } else if (kind == TR_SHAPE_GALAXY) {
        point = tr_galaxy_point(shape->seed, (uint64_t)row);
    } else if (kind == TR_SHAPE_LINE) {
        point.at[0] = point.at[1] = point.at[2] = tr_node_part(row, shape->counts[0]);
    } else {
        for (int axis = 0; axis < 3; row /= shape->counts[axis++])
            point.at[axis] = tr_node_part(row % shape->counts[axis], shape->counts[axis]);
    }
    for (int axis = 0; axis < 3; axis++)
        point.at[axis] = tr_between(shape->from[axis], shape->to[axis], point.at[axis]);
    return point;
}

// Value `index` of a uniform cloud, counted along its rows. Axes past the third repeat the third.
TR_MATH double tr_uniform_value(const tr_shape *shape, int64_t index, int axis) {
    const double from = axis == 0 ? shape->from[0] : axis == 1 ? shape->from[1] : shape->from[2];
    const double to = axis == 0 ? shape->to[0] : axis == 1 ? shape->to[1] : shape->to[2];
    return from + (to - from) * tr_random_unit(shape->seed, (uint64_t)index);
}

TR_MATH void tr_shape_store(const tr_shape *shape, TR_GLOBAL void *positions, int64_t index,
                            double value) {
    if (shape->is_single)
        ((TR_GLOBAL float *)positions)[index] = (float)value;
    else
        ((TR_GLOBAL double *)positions)[index] = value;
}

// Copies of a pattern of float64 offsets, one around each of some anchors. An axis that the pattern
// or the anchors lack counts as 0.
typedef struct {
    int64_t pattern_rows;
    int32_t pattern_width, anchor_width, anchor_type, unused;
} tr_copies;

TR_MATH double tr_copy_value(const tr_copies *copies, const TR_GLOBAL double *pattern,
                             const TR_GLOBAL void *anchors, int64_t anchor, int64_t offset,
                             int axis) {
    const tr_type type = copies->anchor_type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64;
    return (axis < copies->anchor_width
                ? tr_type_load(type, anchors, anchor * copies->anchor_width + axis)
                : 0) +
           (axis < copies->pattern_width ? pattern[offset * copies->pattern_width + axis] : 0);
}
