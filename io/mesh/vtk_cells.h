// VTK's cells as lines, triangles and tets, for all its file formats.
#pragma once

#include "io/mesh/mesh.h"

// Says in the layout that there are such elements as a cell of this type gives.
void tr_mesh_note_vtk_type(tr_layout *layout, int64_t type);

// The mesh must have its positions. This may reorder `points`.
tr_status tr_mesh_add_vtk_cell(tr_mesh *mesh, int64_t type, int64_t *points, int64_t count);
