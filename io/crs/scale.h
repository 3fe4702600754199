// Measuring a projection's scale and rotation over a grid.
#pragma once

#include "host/core/map_scale.h"
#include "io/crs/projection.h"

// `unit` is the metres in a unit of the grid's axes. `*convergence` gets the greatest angle between
// the map's y and north, in degrees; or NaN if no part of the grid is on the ground.
tr_status tr_map_scale_measure(const tr_projection *projection, const tr_grid *grid, double unit,
                               tr_arena *arena, tr_map_scale *scale, double *convergence,
                               tr_error *error);
