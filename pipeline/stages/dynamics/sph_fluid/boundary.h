// The fluid's obstacles on a device (see kernels/sph/fluid_boundary_math.h).
#pragma once

#include "kernels/sph/fluid_math.h"
#include "pipeline/stages/dynamics/face_tree.h"
#include "pipeline/stages/dynamics/obstacles.h"
#include "pipeline/stages/dynamics/sph_fluid/seeds.h"

// With no obstacles, all but those is zero.
typedef struct {
    tr_obstacles obstacles;
    tr_face_tree tree;
    tr_buffer *vertices; // tr_particle
    tr_buffer *planes;
    float horizon; // the offset of a vertex is its velocity times this
} tr_fluid_boundary;

// Removes the fluid, which is the first of the seeds, where an obstacle is. A body may not be
// there.
tr_status tr_boundary_clear(tr_stage *stage, tr_fluid_boundary *boundary, tr_seeds *seeds,
                            int seeds_count);

// As of the obstacles' last seek.
double tr_boundary_top_speed(const tr_fluid_boundary *boundary);

tr_status tr_boundary_create(tr_stage *stage, tr_arena *arena, const tr_fluid_frame *frame,
                             double sound_speed, int64_t particle_count,
                             tr_fluid_boundary *boundary);

// Puts the tree where the obstacles are at `time`, and tells the clock how they move from there.
tr_status tr_boundary_move(tr_stage *stage, tr_fluid_boundary *boundary,
                           const tr_fluid_frame *frame, double time, tr_fluid_clock *clock);
