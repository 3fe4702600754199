// The cells of a frame, whatever its kinds of dataset, as one list.
#pragma once

#include "io/vtk/cell_types.h"
#include "io/vtk/dataset/dataset.h"

// Cell c has the points from corners[starts[c]] up to corners[starts[c + 1]], counted through the
// frame. All are linear, as tr_vtk_linearize makes them.
typedef struct {
    int64_t count;
    uint8_t *types, *dimensions;
    int64_t *starts, *corners;
    bool has_higher_orders;
} tr_vtk_cells;

tr_status tr_vtk_read_cells(const tr_vtk_frame *frame, tr_arena *arena, tr_vtk_cells *cells);

// For each cell, whether vtkGhostType hides it or one of its points, or says that another dataset
// owns it. NULL if that is so of none.
tr_status tr_vtk_read_blanking(const tr_vtk_frame *frame, tr_arena *arena, uint8_t **is_blanked);

// The dimensions of a structured dataset's cells, and its nodes along the axes that are not flat.
int tr_vtk_squeeze(const tr_vtk_dataset *dataset, int64_t nodes[3]);

// The most dimensions that any of a dataset's cells has.
tr_status tr_vtk_find_dimensions(const tr_vtk_dataset *dataset, int *dimensions);
