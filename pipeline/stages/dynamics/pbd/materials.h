// What each mesh is made of, and the sets of constraints that follow from that.
#pragma once

#include "pipeline/stages/dynamics/pbd/partition.h"

#define TR_COMPLIANCE_FORM "a number from 0 up or `off`, or one for each mesh"
#define TR_MODULUS_FORM "a number above 0, or that or `off` for each mesh"

typedef struct {
    double compliances[TR_SCALAR_KINDS]; // infinite for a kind that is off
    double mu, lambda;                   // Lamé's parameters; 0 without `young`
} tr_material;

// One for each mesh.
tr_status tr_materials_plan(tr_stage *stage, tr_material **materials);

// Meshes of one material share their sets. The elastic sets come first.
tr_status tr_materials_list_sets(tr_stage *stage, tr_arena *arena, const tr_material *materials,
                                 const tr_meshes *joined, const tr_model *model,
                                 tr_constraint_sets *sets);

// Infinite if the edge is not a constraint.
static inline double tr_edge_compliance(const tr_material *material, const tr_model *model,
                                        int64_t edge) {
    return material->mu > 0 && model->is_edge_of_tet[edge] ? INFINITY
                                                           : material->compliances[TR_STRETCH];
}
