// Turning the settings into cells.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

// From the settings, and then from the bounding box if tr_voxel_grid_needs_bounds.
tr_status tr_voxel_grid_plan(tr_stage *stage);
bool tr_voxel_grid_needs_bounds(const tr_stage *stage);
tr_status tr_voxel_grid_fit(tr_stage *stage);

// Offsets are a fixed fraction of a cell, which is too coarse along an axis where the points fill
// little of one. Whether the bounds so far leave that possible; and then, from the bounds of all
// the points, making such cells shorter. If that sets `*is_changed`, the points must be tallied
// again.
bool tr_voxel_grid_may_be_coarse(const tr_cluster *cluster);
void tr_voxel_grid_refine(tr_stage *stage, bool *is_changed);

// One row, as the kernels place it. `u` is its coordinates in cells. False if it has no usable
// cell.
static inline bool tr_cell_of_row(const tr_voxel_grid *voxels, const void *positions, int64_t row,
                                  double position[3], double u[3], double cell[3]) {
    tr_position_load(positions, voxels->is_single, voxels->dimensions, row, position);
    double x[3] = {position[0], position[1], position[2]};
    if (voxels->is_projected)
        tr_project(voxels->projection, position, x);
    for (int axis = 0; axis < 3; axis++)
        cell[axis] = tr_cell_along(x[axis], voxels->origin[axis], voxels->size[axis],
                                   voxels->count[axis], &u[axis]);
    return tr_cell_is_usable(cell[0], cell[1], cell[2]);
}

// The cells from `low` to `high`, or no window if they are more than `most`.
tr_window tr_window_between(const double low[3], const double high[3], int64_t most);

// The same for a box of cells and a margin, which is a share of each side.
tr_window tr_window_around(const tr_voxel_grid *voxels, tr_bounds cells, double margin,
                           int64_t most);

// `is_used` only for float32 points, with no projection and no extreme origin or size.
tr_soft_grid tr_soft_grid_of(const tr_voxel_grid *voxels);
