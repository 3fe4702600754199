// A running simulation: setup.c starts it, motion.c steps it and result.c hands it out.
#pragma once

#include "host/core/archive.h"
#include "pipeline/config/parameter.h"
#include "pipeline/stages/dynamics/sph_fluid/bodies.h"
#include "pipeline/stages/dynamics/sph_fluid/boundary.h"

// In spacings of the seeds. Under pressure, a square or cubic grid is stable for a support of 1.95
// to 2.05; at 2.2 its columns slide past each other, and still water stirs itself.
#define TR_FLUID_SUPPORT 2.0
#define TR_FLUID_SKIN 0.4 // how much farther the lists reach, so that they last several substeps

typedef struct {
    double dt;
    int64_t steps, substeps, every;
    tr_box box;
    double viscosity, artificial_viscosity, density, spacing, sound_speed;
    tr_numbers body_density, gravity;
} tr_fluid_settings;

typedef struct {
    tr_arena *arena; // of one simulation

    // The fluid's, then those of any bodies among its points, and then one for each of `bodies`.
    int seeds_count;
    tr_seeds *seeds;
    bool keeps_masses; // of the fluid's points, and their pressures

    tr_bodies bodies;
    tr_body_world world;
    tr_fluid_boundary boundary;
    tr_fluid_model model;
    tr_fluid_frame frame;
    double sound_speed;
    // How much quicker than the fluid the lightest body responds; 1 or more.
    double added_mass_ratio;
    double viscous_rate; // the least substeps a second that viscosity allows

    tr_program *program;
    tr_buffer *particles, *states, *spare; // in the order of the lists
    tr_buffer *body_particles, *owners, *device_clock;
    tr_tree tree;
    tr_neighbor_lists lists;
    int most_neighbors;
    tr_batch *constants; // the columns that never change, and the positions at the start

    tr_fluid_clock clock;
    int64_t step; // that is under way, if the clock has substeps left; else the last
    int64_t substeps, searches;
} tr_fluid;

tr_status tr_fluid_set_up(tr_stage *stage, tr_fluid *fluid);

// Sets the clock going, at its present `speed`.
void tr_fluid_start_clock(tr_stage *stage, tr_fluid *fluid);

// Works towards the end of `step`, but stops now and then with `*again`, so that it can be saved.
tr_status tr_fluid_advance(tr_stage *stage, tr_fluid *fluid, int64_t step, bool *again);

// Saves or loads all that has changed since the set-up.
tr_status tr_fluid_archive(tr_stage *stage, tr_fluid *fluid, tr_archive *archive);

// Where a row of the fluid starts.
static inline tr_double3 tr_fluid_start_of(const tr_fluid *fluid, int64_t row) {
    tr_double3 position;
    tr_seeds_locate(fluid->seeds, row, position.at);
    for (int axis = 0; axis < 3; axis++)
        position.at[axis] =
            tr_clamp(position.at[axis], fluid->frame.low.at[axis], fluid->frame.high.at[axis]);
    return position;
}

tr_status tr_fluid_plan_columns(tr_stage *stage);
tr_status tr_fluid_make_constants(tr_stage *stage, tr_fluid *fluid);
tr_status tr_fluid_emit(tr_stage *stage, const tr_fluid *fluid);
