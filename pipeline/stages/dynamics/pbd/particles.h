// The particles on a device, with their pins and the colliders that they meet.
#pragma once

#include "kernels/pbd/particles_cpu.h"
#include "pipeline/stages/dynamics/pbd/model.h"
#include "pipeline/stages/dynamics/pbd/partition.h"

typedef struct {
    int64_t count;
    int threads; // as many as there is work for
    tr_double3 origin;
    tr_buffer *places;  // tr_particle
    tr_buffer *motions; // tr_motion
    tr_buffer *slots;   // of each row
    tr_buffer *colliders;
    int collider_count;
    tr_buffer *failed_step; // an int32 that is above every step until one blows up
    tr_program *program;
} tr_pbd_particles;

tr_status tr_pbd_particles_create(tr_stage *stage, tr_arena *arena, const tr_meshes *joined,
                                  const tr_model *model, const tr_partition *partition,
                                  tr_pbd_particles *particles);

tr_status tr_pbd_particles_map(tr_context *context, const tr_pbd_particles *particles,
                               tr_intent intent, tr_particle_view *view);

// A substep is `predict`, then iterations that each end with `collide`, then `update_velocity`.
tr_status tr_pbd_particles_predict(tr_context *context, const tr_pbd_particles *particles,
                                   tr_substep substep);
tr_status tr_pbd_particles_collide(tr_context *context, const tr_pbd_particles *particles);
tr_status tr_pbd_particles_update_velocity(tr_context *context, const tr_pbd_particles *particles,
                                           tr_substep substep);

// Waits for the device, and fails if the simulation has blown up.
tr_status tr_pbd_particles_check(tr_stage *stage, const tr_pbd_particles *particles);

// Emits the meshes with the particles' positions and velocities, which stay on the device.
tr_status tr_pbd_particles_emit(tr_stage *stage, const tr_pbd_particles *particles,
                                const tr_meshes *joined, tr_batch **batch);
