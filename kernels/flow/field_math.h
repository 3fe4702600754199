// Sampling a field on any kind of grid.
#pragma once

#include "kernels/common/column_math.h"
#include "kernels/flow/face_grid_math.h"

// A field, and the cell that was last sampled in it. A kind of grid uses only its own members.
typedef struct {
    const tr_field_grid *grid;
    tr_field_slices slices;
    tr_stencil stencil;
    tr_cell_cursor cursor;
    tr_node_values nodes;
    tr_face_values faces;
} tr_probe;

// `hint` is from tr_cursor_hint, or 0.
TR_MATH void tr_probe_start(tr_probe *probe, const tr_field_grid *grid, tr_field_slices slices,
                            int32_t hint) {
    probe->grid = grid;
    probe->slices = slices;
    if (TR_KIND_OF(grid) == TR_RECTILINEAR)
        probe->stencil = (tr_stencil)TR_NO_STENCIL;
    else
        tr_cursor_start(&probe->cursor, grid, hint);
    if (TR_KIND_OF(grid) == TR_NODE_GRID)
        probe->nodes = (tr_node_values){.hint = 0};
    if (TR_KIND_OF(grid) == TR_FACE_GRID)
        probe->faces = (tr_face_values){.hint = 0};
}

TR_OUTLINED tr_particle_status tr_cell_grid_sample(tr_probe *probe, tr_double3 position,
                                                   double blend, tr_double3 *velocity) {
    const tr_field_grid *grid = probe->grid;
    const tr_particle_status status =
        tr_cursor_locate(&probe->cursor, grid, probe->slices.tables, position);
    *velocity = (tr_double3){{NAN, NAN, NAN}};
    if (status != TR_MOVING)
        return status;
    return TR_KIND_OF(grid) == TR_FACE_GRID
               ? tr_face_grid_velocity(&probe->cursor, &probe->faces, grid, probe->slices, blend,
                                       velocity)
               : tr_node_grid_velocity(&probe->cursor, &probe->nodes, grid, probe->slices, blend,
                                       velocity);
}

// Unless the result is TR_MOVING, the velocity is NaN.
TR_MATH tr_particle_status tr_probe_sample(tr_probe *probe, tr_double3 position, double blend,
                                           tr_double3 *velocity) {
    return TR_KIND_OF(probe->grid) == TR_RECTILINEAR
               ? tr_rectilinear_sample(&probe->stencil, probe->grid, probe->slices, position, blend,
                                       velocity)
               : tr_cell_grid_sample(probe, position, blend, velocity);
}

// The most that a vector spans along any axis, in units of the last cell.
TR_MATH double tr_probe_span(const tr_probe *probe, tr_double3 vector) {
    return TR_KIND_OF(probe->grid) == TR_RECTILINEAR
               ? tr_stencil_span(&probe->stencil, vector)
               : tr_largest_component(tr_to_local(&probe->cursor.point.gradients, vector));
}

// Samples the ray every half cell, and then bisects: to a 500th of the way to the obstacle, or if
// that is near, to rounding. Only the bisection counts the gaps between blocks as outside.
TR_OUTLINED tr_ray_hit tr_cell_grid_cast(tr_probe *probe, tr_double3 from, tr_double3 ray,
                                         double blend) {
    tr_ray_hit hit = {TR_MOVING, 0, from};
    double part = 0, blocked = 1;
    for (int samples = 0; samples < TR_MOST_RAY_CELLS; samples++) {
        tr_double3 velocity;
        const tr_particle_status status =
            tr_cell_grid_sample(probe, tr_double3_step(from, ray, part), blend, &velocity);
        const double span = tr_probe_span(probe, ray);
        if (status != TR_MOVING ||
            (hit.status != TR_MOVING && probe->cursor.point.outside > 1e-9)) {
            blocked = part;
            hit.status = status != TR_MOVING ? status : hit.status;
        } else {
            hit.part = part;
        }
        const double doubt = blocked - hit.part;
        if (!(doubt * span > 1e-10) ||
            (hit.status != TR_MOVING && hit.part * span > 0.001 && doubt < 0.002 * hit.part))
            break;
        part = hit.status != TR_MOVING ? hit.part + doubt / 2 : tr_lesser(part + 0.5 / span, 1);
    }
    hit.position = tr_double3_step(from, ray, hit.part);
    return hit;
}

TR_MATH tr_ray_hit tr_probe_cast(tr_probe *probe, tr_double3 from, tr_double3 ray, double blend) {
    return TR_KIND_OF(probe->grid) == TR_RECTILINEAR
               ? tr_rectilinear_cast(&probe->stencil, probe->grid, probe->slices, from, ray, blend)
               : tr_cell_grid_cast(probe, from, ray, blend);
}

// What a step has jumped over, or TR_MOVING.
TR_MATH tr_particle_status tr_probe_jump(tr_probe *probe, tr_double3 from, tr_double3 step,
                                         double blend) {
    if (TR_KIND_OF(probe->grid) != TR_RECTILINEAR)
        return tr_probe_span(probe, step) > 1 ? tr_cell_grid_cast(probe, from, step, blend).status
                                              : TR_MOVING;
    return tr_jumps_missing(&probe->stencil, probe->grid, probe->slices, from, step, blend)
               ? TR_MET_MISSING
               : TR_MOVING;
}

// After a sample at `position` that was not outside: the weight that another column's value at a
// corner has there, and its row.
TR_MATH double tr_probe_corner(const tr_probe *probe, tr_double3 position, int corner,
                               int64_t *row) {
    const tr_field_grid *grid = probe->grid;
    if (TR_KIND_OF(grid) == TR_RECTILINEAR) {
        const tr_stencil *cell = &probe->stencil;
        *row = ((int64_t)(corner & 4 ? cell->z.upper : cell->z.lower) * grid->axes[1].nodes +
                (corner & 2 ? cell->y.upper : cell->y.lower)) *
                   grid->axes[0].nodes +
               (corner & 1 ? cell->x.upper : cell->x.lower);
        const tr_double3 at = {{tr_clamp((position.x - cell->x.face) * cell->x.scale, 0, 1),
                                tr_clamp((position.y - cell->y.face) * cell->y.scale, 0, 1),
                                grid->dimensions == 3
                                    ? tr_clamp((position.z - cell->z.face) * cell->z.scale, 0, 1)
                                    : 0}};
        return tr_corner_weight(0, corner, at);
    }
    tr_double3 at = probe->cursor.point.at;
    *row = tr_corner_row(&probe->cursor, grid, probe->slices.tables, corner);
    at.z = grid->cells.is_constant_in_layers ? 0 : at.z;
    return TR_KIND_OF(grid) == TR_FACE_GRID ? corner == 0
                                            : tr_corner_weight(probe->cursor.form, corner, at);
}

// For a single sample, in the order of space. False where the field has no velocity.
TR_MATH bool tr_field_velocity(const tr_field_grid *grid, tr_field_slices slices,
                               tr_double3 position, double blend, tr_double3 *velocity) {
    tr_probe probe;
    tr_probe_start(&probe, grid, slices, 0);
    position = tr_to_grid_order(grid->across, position);
    if (position.z * grid->downward < 0 ||
        tr_probe_sample(&probe, position, blend, velocity) != TR_MOVING)
        return false;
    *velocity = tr_to_space_order(grid->across, *velocity);
    return true;
}
