// A rigid body that is given as a mesh.
#pragma once

#include "host/schedule/stage.h"

// Replaces tetrahedra, or a closed surface, with the points of a grid inside it. The grid's cells
// just fill the mesh's bounding box, and their sides, set in `cell`, are near to `spacing`.
tr_status tr_solid_fill(tr_stage *stage, tr_arena *arena, const char *name, double spacing,
                        const tr_batch **mesh, double cell[3]);
