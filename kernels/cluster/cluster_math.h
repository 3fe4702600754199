// Which cell a point belongs to, and what it adds there. Everything is three-dimensional: an axis
// that the points lack is at 0. Most formulas take one axis at a time, so that loops over them
// vectorise.
#pragma once

#include "kernels/bounds/bounds_math.h"
#include "kernels/cluster/cell_math.h"

#define TR_OFFSET_UNIT 0x1p30   // an offset of one cell, in fixed point
#define TR_FARTHEST_CELL 0x1p51 // beyond it, float64 cannot tell a cell's halves apart

// Placing

typedef struct {
    double origin[3], size[3];
    double count[3];  // of a grid's cells; NaN where there is no last cell
    double metric[3]; // the relative lengths of offsets along the axes
    // Offsets are normally within the cell. Under a projection, they are within this box.
    double box_low[3], box_size[3];
    double projection[16];
    int32_t is_projected, is_single;
    int32_t dimensions, padding;
} tr_voxel_grid;

// Normalised device coordinates, or NaN for a point out of view.
TR_MATH void tr_project(const double matrix[16], const double position[3], double projected[3]) {
    double clip[4];
    for (int i = 0; i < 4; i++)
        clip[i] = matrix[4 * i] * position[0] + matrix[4 * i + 1] * position[1] +
                  matrix[4 * i + 2] * position[2] + matrix[4 * i + 3];
    const bool is_in_view = (clip[3] > 0) & (fabs(clip[0]) <= clip[3]) &
                            (fabs(clip[1]) <= clip[3]) & (fabs(clip[2]) <= clip[3]);
    for (int axis = 0; axis < 3; axis++)
        projected[axis] = is_in_view ? clip[axis] / clip[3] : (double)NAN;
}

// The cell along one axis, as a whole float64. `*u` is the coordinate, in cells.
TR_MATH double tr_cell_along(double x, double origin, double size, double count, double *u) {
    *u = (x - origin) / size;
    const double below = floor(*u);
    return below == count ? below - 1 : below;
}

TR_MATH bool tr_cell_is_usable(double x, double y, double z) {
    return (fabs(x) < TR_FARTHEST_CELL) & (fabs(y) < TR_FARTHEST_CELL) &
           (fabs(z) < TR_FARTHEST_CELL);
}

TR_MATH tr_rejection tr_why_unusable(bool is_finite, double cell_x) {
    return !is_finite ? TR_NOT_FINITE : isnan(cell_x) ? TR_OUT_OF_VIEW : TR_TOO_FAR;
}

// Adding 1.5 * 2^52 leaves a whole number in the low bits. Unlike a cast, that vectorises on every
// processor.
#define TR_ROUNDER 0x1.8p52

// u - cell in fixed point, to the nearest unit. No step before the last one rounds.
TR_MATH int32_t tr_offset_of(double u, double cell) {
    const double halves = floor(u * (2 * TR_OFFSET_UNIT)) - cell * (2 * TR_OFFSET_UNIT);
    return (int32_t)(uint32_t)(tr_double_bits(halves + (TR_ROUNDER + 1)) >> 1);
}

TR_MATH int32_t tr_offset_in_box(const tr_voxel_grid *voxels, int axis, double x) {
    return tr_offset_of((x - voxels->box_low[axis]) / voxels->box_size[axis], 0);
}

// Adding up

TR_MATH double tr_summand_load(tr_summand summand, const TR_GLOBAL void *column, int64_t row) {
    const double value =
        tr_type_load((tr_type)summand.type, column, row * summand.width + summand.component);
    return summand.is_complement ? 1 - value : value;
}

TR_MATH bool tr_is_bad_weight(tr_summand summand, double value) {
    return summand.is_weight && !(value >= 0 && isfinite(value));
}

TR_MATH double tr_centroid_along(double origin, double size, int64_t cell, double mean_offset) {
    return origin + ((double)cell + mean_offset / TR_OFFSET_UNIT) * size;
}

// Later passes

#define TR_NO_NEIGHBOUR (-1.0)

// What one pass has learnt about a cell, for the next.
typedef struct {
    int64_t index[3];
    union {
        // For each axis and its lower and upper face: how far from the middle a point must be to
        // cross, or TR_NO_NEIGHBOUR.
        double limits[3][2];
        double mean_offset[3];
    };
} tr_cell_entry;

TR_MATH int tr_nearer_face(double fraction) {
    return fraction >= 0.5;
}

// The axis, counted from 1, along which a point leaves its cell, or 0. `limits` are those of its
// nearer faces.
TR_MATH double tr_choose_move(const double fractions[3], const double limits[3]) {
    double farthest = -1, move = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double reach = fabs(fractions[axis] - 0.5);
        const bool leads = (limits[axis] != TR_NO_NEIGHBOUR) & (reach > farthest);
        const double proposal = reach > limits[axis] ? axis + 1.0 : 0.0;
        move = leads ? proposal : move;
        farthest = leads ? reach : farthest;
    }
    return move;
}

// The cell along one axis after a move.
TR_MATH double tr_cell_after(double move, int axis, double u, double cell) {
    const double direction = tr_nearer_face(u - cell) ? 1.0 : -1.0;
    return cell + (move == axis + 1 ? direction : 0.0);
}

// It is measured between offsets, where points that are equally far from the mean tie exactly.
TR_MATH double tr_squared_distance(const int32_t offsets[3], const TR_GLOBAL double mean[3],
                                   const double metric[3]) {
    double sum = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double gap = ((double)offsets[axis] - mean[axis]) * metric[axis];
        sum += gap * gap;
    }
    return sum;
}
