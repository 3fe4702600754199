// What the general integrator asks of a field.
#pragma once

#include "kernels/flow/boundary_math.h"

// A field, and the cell that was last sampled in it.
typedef struct {
    const tr_field_grid *grid;
    tr_field_slices slices;
    tr_stencil stencil;
} tr_probe;

TR_MATH void tr_probe_start(tr_probe *probe, const tr_field_grid *grid, tr_field_slices slices) {
    probe->grid = grid;
    probe->slices = slices;
    probe->stencil = (tr_stencil)TR_NO_STENCIL;
}

// Unless the result is TR_MOVING, the velocity is NaN.
TR_MATH tr_particle_status tr_probe_sample(tr_probe *probe, tr_double3 position, double blend,
                                           tr_double3 *velocity) {
    return tr_rectilinear_sample(&probe->stencil, probe->grid, probe->slices, position, blend,
                                 velocity);
}

// The most that a vector spans along any axis, in units of the last cell.
TR_MATH double tr_probe_span(const tr_probe *probe, tr_double3 vector) {
    return tr_stencil_span(&probe->stencil, vector);
}

TR_MATH tr_ray_hit tr_probe_cast(tr_probe *probe, tr_double3 from, tr_double3 ray, double blend) {
    return tr_rectilinear_cast(&probe->stencil, probe->grid, probe->slices, from, ray, blend);
}

// What a step has jumped over, or TR_MOVING.
TR_MATH tr_particle_status tr_probe_jump(tr_probe *probe, tr_double3 from, tr_double3 step,
                                         double blend) {
    return tr_jumps_missing(&probe->stencil, probe->grid, probe->slices, from, step, blend)
               ? TR_MET_MISSING
               : TR_MOVING;
}

// For a single sample, in the order of space. False where the field has no velocity.
TR_MATH bool tr_field_velocity(const tr_field_grid *grid, tr_field_slices slices,
                               tr_double3 position, double blend, tr_double3 *velocity) {
    tr_probe probe;
    tr_probe_start(&probe, grid, slices);
    position = tr_to_grid_order(grid->across, position);
    if (position.z * grid->downward < 0 ||
        tr_probe_sample(&probe, position, blend, velocity) != TR_MOVING)
        return false;
    *velocity = tr_to_space_order(grid->across, *velocity);
    return true;
}
