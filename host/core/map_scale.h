// What a map projection does to a velocity. At each place a 2 x 2 matrix takes the first two
// components, which are over the ground, to rates along the grid's x and y. On a conformal map with
// components along its axes, that is the map factor times the identity.
#pragma once

#include "host/core/layout.h"

typedef struct {
    double at[2][2]; // rate[i] = at[i][0] * velocity[0] + at[i][1] * velocity[1]
} tr_map_matrix;

// The matrices vary slowly, so they are kept on an even lattice of their own over the grid.
typedef struct tr_map_scale {
    int nodes[2]; // at least 2 along each axis
    double origin[2], spacing[2];
    const tr_map_matrix *matrices; // x varies fastest; NaN where the map shows no ground
    bool is_east_north;            // the components point east and north, not along the axes
} tr_map_scale;

// Bilinear, and constant beyond the lattice.
tr_map_matrix tr_map_scale_at(const tr_map_scale *scale, double x, double y);

// Turns one frame of the column `velocity` into rates along the axes of a grid that has a
// `map_scale`. A third component is copied. `rates` has the column's type, and may be `values`.
void tr_map_scale_apply(const tr_grid *grid, const tr_column *velocity, const void *values,
                        void *rates, int threads);
