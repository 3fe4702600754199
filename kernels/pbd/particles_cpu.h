#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/pbd/collider_math.h"

typedef struct {
    int64_t count;
    tr_particle *particles;
    tr_motion *motions;
    const tr_collider *colliders;
    int collider_count;
    int threads;
} tr_particle_view;

typedef struct {
    void (*predict)(const tr_particle_view *view, tr_substep substep);
    void (*collide)(const tr_particle_view *view);
    // Also predicts the `next` substep, unless that is NULL. False if the simulation has blown up.
    bool (*update_velocity)(const tr_particle_view *view, tr_substep substep,
                            const tr_substep *next);
    float (*find_top_square)(const tr_particle_view *view); // of speed
    // Row r of the other three arrays is particle slots[r].
    void (*store_rows)(const tr_particle_view *view, const uint32_t *slots, const double *starts,
                       tr_double3 origin, double *positions, double *velocities);
} tr_particle_kernels;

TR_SIMD_DECLARE(tr_particle_kernels);
