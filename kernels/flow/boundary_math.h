// A rectilinear field at its boundaries: the sea's surface, the poles, coasts, and the place where
// a ray leaves the domain or meets missing values.
#pragma once

#include "kernels/flow/sample_math.h"

// Between the top level and the surface, and above it, the top level's values hold.
TR_MATH tr_double3 tr_below_top_level(const tr_field_grid *grid, tr_double3 position) {
    if (grid->downward > 0)
        position.z = tr_greater(grid->axes[2].origin, position.z);
    else if (grid->downward < 0)
        position.z = tr_lesser(grid->axes[2].end, position.z);
    return position;
}

// The latitude of the last row, if a position is beyond it on the way to a pole that paths can
// cross. Else the position's own.
TR_MATH double tr_last_row_before(const tr_field_grid *grid, double latitude) {
    const tr_axis *axis = &grid->axes[1];
    return grid->has_north_pole && latitude > axis->end      ? axis->end
           : grid->has_south_pole && latitude < axis->origin ? axis->origin
                                                             : latitude;
}

// Free slip at a coast. `wet` has a bit for each corner of
// a cell that has a value, x varying fastest, and `at` is a point's local coordinates.

// The flow towards land ends this part of a cell short of it, so that rounding beaches nothing.
#define TR_COAST_MARGIN 1e-6

TR_MATH double tr_wet_weight(int32_t wet, tr_double3 at) {
    double sum = 0;
#pragma GCC unroll 8
    for (int corner = 0; corner < 8; corner++)
        sum += (wet >> corner & 1) * (corner & 1 ? at.x : 1 - at.x) *
               (corner & 2 ? at.y : 1 - at.y) * (corner & 4 ? at.z : 1 - at.z);
    return sum;
}

TR_MATH tr_double3 tr_off_faces(tr_double3 at) {
    TR_FOR_AXES (axis)
        at.at[axis] = tr_clamp(at.at[axis], TR_COAST_MARGIN, 1 - TR_COAST_MARGIN);
    return at;
}

// What to multiply each component of the wet corners' mean by: it falls to 0 towards land along its
// own axis, and not along the others.
TR_MATH tr_double3 tr_slip_factors(int32_t wet, tr_double3 at) {
    tr_double3 factors;
    TR_FOR_AXES (axis) {
        const int32_t lower = axis == 0 ? 0x55 : axis == 1 ? 0x33 : 0x0f, shift = 1 << axis;
        const int32_t edges = wet | (wet & lower) << shift | (wet >> shift & lower);
        tr_double3 point = tr_off_faces(at);
        point.at[axis] =
            tr_clamp((at.at[axis] - TR_COAST_MARGIN) * (1 / (1 - 2 * TR_COAST_MARGIN)), 0, 1);
        factors.at[axis] = tr_wet_weight(wet, point) / tr_wet_weight(edges, point);
    }
    return factors;
}

// For a stencil that has just met missing values at this position.
TR_MATH tr_particle_status tr_stencil_slip(const tr_stencil *stencil, const tr_field_grid *grid,
                                           tr_double3 position, double blend,
                                           tr_double3 *velocity) {
    const tr_double3 at = {
        {(position.x - stencil->x.face) * stencil->x.scale,
         (position.y - stencil->y.face) * stencil->y.scale,
         grid->dimensions == 3 ? (position.z - stencil->z.face) * stencil->z.scale : 0}};
    const tr_double3 inner = tr_off_faces(at);
    const int32_t earlier = ~stencil->missing & 0xff, later = ~stencil->missing >> 8 & 0xff;
    const int32_t wet =
        (blend > 1 - TR_LEAST_WEIGHT ? 0xff : earlier) & (blend < TR_LEAST_WEIGHT ? 0xff : later);
    if (!wet)
        return TR_MET_MISSING;
    const double weight =
        tr_wet_weight(earlier, inner) * (1 - blend) + tr_wet_weight(later, inner) * blend;
    const tr_sample sum = tr_mix_stencil(stencil, inner.x, inner.y, inner.z, blend);
    const tr_double3 factors = tr_double3_times(tr_slip_factors(wet, at), 1 / weight);
    *velocity = (tr_double3){
        {sum.x * factors.x, sum.y * factors.y, tr_field_moves_z(grid) ? sum.z * factors.z : 0}};
    return TR_MOVING;
}

// As tr_stencil_sample, with all of the above. In the cap beyond the last row of latitude, the
// velocity is linear from that row to the same row on the far side of the pole.
TR_OUTLINED tr_particle_status tr_rectilinear_sample(tr_stencil *stencil, const tr_field_grid *grid,
                                                     tr_field_slices slices, tr_double3 position,
                                                     double blend, tr_double3 *velocity) {
    tr_double3 at = tr_below_top_level(grid, position), far = {{0, 0, 0}};
    at.y = tr_last_row_before(grid, position.y);
    const double beyond = fabs(position.y - at.y), cap = 180 - 2 * fabs(at.y);
    const double far_weight = beyond > 0 && cap > 0 ? tr_lesser(beyond / cap, 1) : 0;
    for (int side = far_weight > 0; side >= 0; side--) {
        at.x = position.x + 180 * side;
        tr_particle_status status = tr_stencil_sample(stencil, grid, slices, at, blend, velocity);
        if (status == TR_MET_MISSING && grid->slips)
            status = tr_stencil_slip(stencil, grid, at, blend, velocity);
        if (status != TR_MOVING)
            return status;
        if (side == 1)
            far = (tr_double3){{-velocity->x, -velocity->y, velocity->z}};
    }
    if (far_weight > 0)
        *velocity = tr_double3_step(*velocity, tr_double3_minus(far, *velocity), far_weight);
    return TR_MOVING;
}

// The first obstacle on a ray, unless the status is TR_MOVING.
typedef struct {
    tr_particle_status status;
    double part; // of the ray
    tr_double3 position;
} tr_ray_hit;

enum { TR_MOST_RAY_CELLS = 1 << 14 };

// The next face from a position in the direction of `sign`, which is infinite if there is none.
TR_MATH double tr_axis_next_face(const tr_axis *axis, const TR_GLOBAL double *tables,
                                 double position, double sign) {
    const double ahead = position + sign * (1e-9 / axis->most_per_length + 1e-15 * fabs(position));
    const double wrapped = tr_axis_fold(axis, ahead);
    const double shift =
        axis->period > 0 ? axis->period * floor((ahead - axis->seam) * axis->frequency) : 0;
    if (!(wrapped >= axis->origin))
        return sign > 0 ? axis->origin + shift : -INFINITY;
    if (wrapped > axis->end)
        return sign < 0 ? axis->end + shift : INFINITY;
    const tr_grid_cell cell = tr_axis_locate(axis, tables, wrapped);
    const double upper = cell.lower == axis->cells - 1 ? axis->end : cell.face + 1 / cell.scale;
    return shift + (sign > 0 ? upper : cell.face);
}

// Goes from cell to cell (Amanatides and Woo 1987), since obstacles begin at faces.
TR_OUTLINED tr_ray_hit tr_rectilinear_cast(tr_stencil *stencil, const tr_field_grid *grid,
                                           tr_field_slices slices, tr_double3 from, tr_double3 ray,
                                           double blend) {
    tr_ray_hit hit = {TR_MOVING, 0, from};
    for (int cells = 0; hit.part < 1 && cells < TR_MOST_RAY_CELLS; cells++) {
        tr_double3 faces = from, exits = {{INFINITY, INFINITY, INFINITY}}, velocity;
        TR_FOR_AXES (axis) {
            if (axis >= grid->dimensions || ray.at[axis] == 0)
                continue;
            faces.at[axis] = tr_axis_next_face(&grid->axes[axis], slices.tables,
                                               hit.position.at[axis], ray.at[axis] > 0 ? 1 : -1);
            exits.at[axis] = (faces.at[axis] - from.at[axis]) / ray.at[axis];
        }
        const double part = tr_lesser(tr_lesser(exits.x, exits.y), tr_lesser(exits.z, 1));
        tr_double3 end = tr_double3_step(from, ray, part), inner = tr_below_top_level(grid, end);
        inner.y = tr_last_row_before(grid, inner.y);
        hit.status = !tr_field_holds(grid, inner)
                         ? TR_LEFT_DOMAIN
                         : tr_rectilinear_sample(stencil, grid, slices,
                                                 tr_double3_step(from, ray, (hit.part + part) / 2),
                                                 blend, &velocity);
        if (hit.status != TR_MOVING)
            break;
        TR_FOR_AXES (axis)
            end.at[axis] = exits.at[axis] == part ? faces.at[axis] : end.at[axis];
        hit.part = part;
        hit.position = end;
    }
    return hit;
}

// A cheap test that most steps fail: whether a step is longer than the smallest cell.
TR_MATH bool tr_may_skip_cell(const tr_field_grid *grid, tr_double3 step) {
    return (fabs(step.x) * grid->axes[0].most_per_length > 1) |
           (fabs(step.y) * grid->axes[1].most_per_length > 1) |
           (fabs(step.z) * grid->axes[2].most_per_length > 1);
}

// Whether a step that passed that test has a whole cell between its ends.
TR_MATH bool tr_skips_cell(const tr_field_grid *grid, const TR_GLOBAL double *tables,
                           tr_double3 from, tr_double3 step) {
    bool skips = false;
    TR_FOR_AXES (axis) {
        const tr_axis *along = &grid->axes[axis];
        const double length = step.at[axis], sign = length > 0 ? 1 : -1;
        if (!(fabs(length) * along->most_per_length > 1))
            continue;
        const double first = tr_axis_next_face(along, tables, from.at[axis], sign);
        skips |=
            isfinite(first) &&
            sign * (tr_axis_next_face(along, tables, first, sign) - from.at[axis] - length) < 0;
    }
    return skips;
}

// Whether a step whose stages were all sampled has jumped over missing values.
TR_MATH bool tr_jumps_missing(tr_stencil *stencil, const tr_field_grid *grid,
                              tr_field_slices slices, tr_double3 from, tr_double3 step,
                              double blend) {
    return tr_may_skip_cell(grid, step) && tr_skips_cell(grid, slices.tables, from, step) &&
           tr_rectilinear_cast(stencil, grid, slices, from, step, blend).status == TR_MET_MISSING;
}
