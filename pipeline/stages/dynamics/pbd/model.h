// The physics that a mesh stands for, in the user's row order.
#pragma once

#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/particle_math.h"
#include "pipeline/stages/dynamics/pbd/links.h"
#include "pipeline/stages/dynamics/pbd/meshes.h"

typedef struct {
    int64_t particle_count;
    const double *positions; // at rest
    tr_double3 origin;       // the middle of the bounding box
    double extent;           // its diagonal
    int longest_axis;
    double spacing; // the mean length of an edge
    double *shares; // of length, area or volume, for each particle; 0 if it has none

    // The cells that have substance, in the order tets, sheets, lines. A triangle on a solid, or a
    // line on either, only marks it.
    tr_links cells;
    int64_t tet_count, sheet_count;

    tr_links edges; // of those cells, each once, and of cells that have collapsed
    bool *is_edge_of_tet;
    tr_links hinges;
    tr_links faces; // first the sheets, and then the outsides of solids
} tr_model;

// Warns of faults in the mesh.
tr_status tr_model_build(tr_stage *stage, tr_arena *arena, const tr_table *mesh, tr_model *model);

// Fills in `faces`, which only wind and collisions need.
tr_status tr_model_find_faces(tr_stage *stage, tr_arena *arena, tr_model *model);

// The length, area or signed volume of a link.
double tr_link_measure(tr_link link, const double *positions);
