// The velocity of the air at a particle.
#pragma once

#include "kernels/flow/field_math.h"
#include "kernels/pbd/drag_math.h"

typedef struct {
    tr_double3 origin;
    double blend;       // between the slices of a field
    tr_float3 velocity; // of the air, when there is no field
    int32_t has_field;
    tr_drag_model plate;
} tr_air;

// Outside a field, and where it has no data, the air is still.
TR_MATH tr_float3 tr_air_velocity(tr_air air, const tr_field_grid *grid, tr_field_slices slices,
                                  tr_float3 anchor) {
    if (!air.has_field)
        return air.velocity;
    const tr_double3 position = {
        {air.origin.at[0] + anchor.x, air.origin.at[1] + anchor.y, air.origin.at[2] + anchor.z}};
    tr_double3 velocity;
    if (!tr_field_velocity(grid, slices, position, air.blend, &velocity))
        return (tr_float3){0, 0, 0};
    return (tr_float3){(float)velocity.at[0], (float)velocity.at[1], (float)velocity.at[2]};
}

// The velocity of particle `i` after a substep of wind.
TR_MATH tr_float3 tr_wind_accelerate(tr_air air, const tr_field_grid *grid, tr_field_slices slices,
                                     const TR_GLOBAL uint32_t *starts,
                                     const TR_GLOBAL tr_corner_face *corner_faces,
                                     const TR_GLOBAL tr_particle *particles, int64_t i,
                                     tr_float3 velocity) {
    if (!tr_feels_air(starts, particles, i))
        return velocity;
    return tr_drag_accelerate(air.plate, tr_air_velocity(air, grid, slices, particles[i].anchor),
                              starts, corner_faces, particles, i, velocity);
}
