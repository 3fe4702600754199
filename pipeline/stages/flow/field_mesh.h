// A field on a curvilinear or unstructured grid as a mesh: its nodes with their values, and its
// cells cut into triangles or tetrahedra. That is how it is drawn, written and contoured.
#pragma once

#include "host/core/cell_grid.h"
#include "host/schedule/stage.h"

typedef struct {
    const tr_layout *field; // NULL if the input is anything else
    tr_layout mesh;         // its `grid` is still the field's
    tr_element element;
    int64_t element_count;
    tr_buffer *positions, *elements; // made on first use
} tr_field_mesh;

// For the start of `plan`. Each input that is such a field has a mesh's layout from then on.
tr_status tr_field_meshes_plan(tr_stage *stage, tr_field_mesh **meshes);

// Replaces a batch of the input, if that is such a field, with a batch of its mesh.
tr_status tr_field_mesh_convert(tr_stage *stage, tr_field_mesh *self, tr_arena *arena,
                                const tr_batch **batch);
