// One simulation, from its meshes to its last substep.
#pragma once

#include "host/core/archive.h"
#include "pipeline/stages/dynamics/pbd/contacts.h"
#include "pipeline/stages/dynamics/pbd/materials.h"
#include "pipeline/stages/dynamics/pbd/seams.h"
#include "pipeline/stages/dynamics/pbd/solver.h"
#include "pipeline/stages/dynamics/pbd/wind.h"

// The members before `joined` are set while planning, and serve every simulation of the stage.
typedef struct {
    tr_material *materials; // for each mesh
    tr_wind wind;
    tr_arena *arena;

    tr_meshes joined;
    tr_model model;
    tr_obstacles obstacles;
    tr_pbd_particles particles;
    tr_pbd_solver solver;
    tr_seams seams;
    tr_contacts contacts;
    int64_t iterations, least_substeps;
    int64_t steps_taken;
    int64_t substeps, substeps_taken; // in the step that is under way; 0 between steps
    bool holds_gravity;               // in that step
    int64_t most_substeps;
    int64_t iteration_work, unchecked_work, unpaused_work; // in constraints
} tr_simulation;

// Starts afresh from the stage's current frame of the meshes.
tr_status tr_simulation_begin(tr_stage *stage, tr_simulation *simulation);

// Works towards the end of `step`, but stops early with `*again` after fetching some wind, and now
// and then so that it can be saved.
tr_status tr_simulation_advance(tr_stage *stage, tr_simulation *simulation, int64_t step,
                                bool *again);

// Saves or loads all that has changed since it began.
tr_status tr_simulation_archive(tr_stage *stage, tr_simulation *simulation, tr_archive *archive);
