// A running simulation: setup.c starts it, motion.c steps it and result.c hands it out.
#pragma once

#include "pipeline/config/parameter.h"
#include "pipeline/spatial/neighbors.h"
#include "pipeline/stages/dynamics/sph_fluid/bodies.h"

// In spacings of the seeds.
#define TR_FLUID_SUPPORT 2.2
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
    tr_seeds *seeds; // one for each input, so the fluid's come first
    tr_bodies bodies;
    tr_body_world world;
    tr_fluid_model model;
    double support, sound_speed;
    double
        added_mass_ratio; // how much quicker than the fluid the lightest body responds; 1 or more
    double viscous_rate;  // the least substeps a second that viscosity allows

    tr_program *program;
    tr_buffer *particles, *states, *spare; // in the order of the lists
    tr_buffer *body_particles, *owners, *speed_bits;
    tr_tree tree;
    tr_neighbor_lists lists;
    int most_neighbors;
    tr_batch *constants; // the columns that never change

    int64_t step, substeps, searches;
    double speed;              // of the fastest particle
    double displacement_bound; // the farthest that any can have gone since the last search
} tr_fluid;

tr_status tr_fluid_set_up(tr_stage *stage, tr_fluid *fluid);

// The least substeps a second that are stable at the present speed.
double tr_fluid_stable_rate(const tr_fluid *fluid);

// Takes one step of `dt`.
tr_status tr_fluid_step(tr_stage *stage, tr_fluid *fluid);

tr_status tr_fluid_plan_columns(tr_stage *stage);
tr_status tr_fluid_make_constants(tr_stage *stage, tr_fluid *fluid);
tr_status tr_fluid_emit(tr_stage *stage, const tr_fluid *fluid);
