// Drag and lift. Each particle gathers them from its third of the faces around it.
#pragma once

#include "kernels/pbd/particle_math.h"

// The coefficient of skin friction, without which a flag would not feel a wind along it.
#define TR_SKIN_FRICTION 0.01f

// A face, seen from one corner.
typedef struct {
    uint32_t others[2];
    float exposure; // 1 for a sheet; a solid has two faces in the way for a sheet's one, so a half
} tr_corner_face;

typedef struct {
    float density, drag, lift;
    float length; // of the substep
} tr_drag_model;

TR_MATH bool tr_feels_air(const TR_GLOBAL uint32_t *starts, const TR_GLOBAL tr_particle *particles,
                          int64_t i) {
    return particles[i].weight != 0 && starts[i] != starts[i + 1];
}

// The force on a flat plate over the dynamic pressure: drag × A cos θ downstream and lift × A cos θ
// sin θ across, where θ is the angle between the unit vector `stream` and the vector area.
TR_MATH tr_float3 tr_plate_force(tr_drag_model air, tr_float3 stream, tr_float3 vector_area) {
    const float area = tr_float3_length(vector_area), facing = tr_float3_dot(vector_area, stream);
    const float cosine = facing * tr_real_inverse(area);
    const tr_float3 across = tr_float3_step(vector_area, stream, -facing);
    const float downstream =
        air.drag * tr_real_abs(facing) + TR_SKIN_FRICTION * area * (1 - cosine * cosine);
    return tr_float3_step(tr_float3_times(stream, downstream), across, air.lift * cosine);
}

// The velocity of particle `i` after a substep in air that moves at `wind`.
TR_MATH tr_float3 tr_drag_accelerate(tr_drag_model air, tr_float3 wind,
                                     const TR_GLOBAL uint32_t *starts,
                                     const TR_GLOBAL tr_corner_face *corner_faces,
                                     const TR_GLOBAL tr_particle *particles, int64_t i,
                                     tr_float3 velocity) {
    const tr_particle particle = particles[i];
    const tr_float3 flow = tr_float3_minus(wind, velocity);
    const float speed = tr_float3_length(flow);
    const tr_float3 stream = tr_float3_times(flow, tr_real_inverse(speed));
    tr_float3 force = {0, 0, 0};
    for (uint32_t k = starts[i]; k < starts[i + 1]; k++) {
        const tr_float3 twice_area =
            tr_float3_cross(tr_particle_edge(particle, particles[corner_faces[k].others[0]]),
                            tr_particle_edge(particle, particles[corner_faces[k].others[1]]));
        force = tr_float3_step(force, tr_plate_force(air, stream, twice_area),
                               corner_faces[k].exposure / 6);
    }
    // However light the particle, air can do no more than bring it up to its own speed.
    const float gain = air.density / 2 * speed * particle.weight * air.length;
    return tr_float3_step(velocity, force,
                          speed * tr_real_min(gain, tr_real_inverse(tr_float3_length(force))));
}
