// One simulation, from its meshes to its last substep.
#pragma once

#include "pipeline/stages/dynamics/pbd/contacts.h"
#include "pipeline/stages/dynamics/pbd/solver.h"
#include "pipeline/stages/dynamics/pbd/wind.h"

// The members before `joined` are set while planning, and serve every simulation of the stage.
typedef struct {
    double compliances[TR_CONSTRAINT_KINDS]; // infinite for a kind that is off
    int64_t iterations, least_substeps;
    tr_wind wind;
    tr_arena *arena;

    tr_meshes joined;
    tr_model model;
    tr_pbd_particles particles;
    tr_pbd_solver solver;
    tr_contacts contacts;
    int64_t steps_taken;
    int64_t substeps, substeps_taken; // in the step that is under way
    int64_t most_substeps;
    int64_t iteration_work, unchecked_work; // in constraints
} tr_simulation;

// Starts afresh from the stage's current frame of the meshes.
tr_status tr_simulation_begin(tr_stage *stage, tr_simulation *simulation);

// Works towards the end of `step`, but stops early with `*again` after fetching some wind.
tr_status tr_simulation_advance(tr_stage *stage, tr_simulation *simulation, int64_t step,
                                bool *again);

// Puts in the summary how far a result is from the shape at rest.
tr_status tr_simulation_report(tr_stage *stage, const tr_simulation *simulation,
                               const tr_batch *result);
