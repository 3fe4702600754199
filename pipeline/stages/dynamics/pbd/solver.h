// The constraints on a device, and one Gauss-Seidel pass over them.
#pragma once

#include "kernels/pbd/constraints_cpu.h"
#include "pipeline/stages/dynamics/pbd/particles.h"

typedef struct {
    int phase_count;

    tr_phase *phases;
    tr_program *program;
    tr_buffer *patches, *members, *color_starts, *constraints, *multipliers;

    int64_t *phase_starts; // in `bundles`
    tr_bundle *bundles;
    tr_buffer *words;
} tr_pbd_solver;

// Takes the particles' present shape as the one at rest.
tr_status tr_pbd_solver_create(tr_stage *stage, tr_arena *arena, tr_partition *partition,
                               const tr_pbd_particles *particles, tr_pbd_solver *solver);

tr_status tr_pbd_solver_iterate(tr_context *context, const tr_pbd_solver *solver,
                                tr_iteration iteration, const tr_pbd_particles *particles);
