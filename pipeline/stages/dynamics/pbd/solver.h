// The constraints on a device, and one Gauss-Seidel pass over them.
#pragma once

#include "kernels/pbd/constraints_cpu.h"
#include "pipeline/stages/dynamics/pbd/particles.h"

typedef struct {
    int phase_count, elastic_phase_count;
    int launches; // in a substep's first iteration
    tr_phase *phases;
    tr_iteration *iterations; // for each phase
    int64_t tet_count;        // that are elastic, and are the first constraints
    double elastic_rate;      // the substeps a second that they need

    tr_program *program;
    tr_buffer *patches, *members, *color_starts, *constraints, *multipliers, *rest_edges;

    int64_t *phase_starts; // in `bundles`
    tr_bundle *bundles;
    tr_buffer *words;
} tr_pbd_solver;

tr_status tr_pbd_solver_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                               tr_partition *partition, const tr_pbd_particles *particles,
                               tr_pbd_solver *solver);

// In a substep of this `length`. Elastic forces act in its first iteration only.
tr_status tr_pbd_solver_iterate(tr_context *context, const tr_pbd_solver *solver, double length,
                                bool is_first, const tr_pbd_particles *particles);
