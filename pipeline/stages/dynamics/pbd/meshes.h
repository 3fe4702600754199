// The input meshes, joined into one.
#pragma once

#include "pipeline/op.h"

typedef struct {
    tr_batch *batch; // the output at time 0
    tr_table table;  // the same, on the host
    const double *positions, *velocities;
    const double *rest_positions; // the same as `positions`, without `rest`
    const double *masses;         // from `mass` columns; 0 in a mesh that has none
    int64_t *first_rows;          // of each mesh, and then the total
} tr_meshes;

// The meshes are the stage's first inputs.
int tr_meshes_count(const tr_stage *stage);

static inline int tr_mesh_of_row(const tr_meshes *joined, int64_t row) {
    int mesh = 0;
    while (row >= joined->first_rows[mesh + 1])
        mesh++;
    return mesh;
}

// Sets the stage's output, apart from its frames.
tr_status tr_meshes_plan(tr_stage *stage);

// Fetches and checks one frame of each mesh.
tr_status tr_meshes_join(tr_stage *stage, tr_arena *arena, int64_t frame, tr_meshes *joined);
