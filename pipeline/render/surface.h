// The triangles that show a mesh, and the normals to shade them by.
#pragma once

#include "pipeline/render/layer.h"

typedef struct {
    int64_t count;
    const int64_t *triangles;
    const tr_double3 *normals; // of any length; NULL if the mesh has its own
} tr_shaded_mesh;

// A mesh that has tetrahedra is shown by their boundary.
tr_status tr_shaded_mesh_build(tr_stage *stage, tr_arena *arena, const tr_layer *layer,
                               const tr_table *piece, tr_shaded_mesh *surface);
