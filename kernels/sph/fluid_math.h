// Weakly compressible SPH (WCSPH: Monaghan 1994) with the C2 kernel of Wendland (1995), one
// particle at a time. docs/fluid.md has the equations.
//
// All is float32, with lengths in units of the support H and from the middle of the seeds. A
// position has a second part, so that a slow particle still moves. Every pressure here is divided
// by the density at rest.
#pragma once

#include "kernels/common/split3_math.h"
#include "kernels/neighbors/list_shape.h"
#include "kernels/sph/fluid_boundary_math.h"
#include "kernels/sph/fluid_clock_math.h"
#include "kernels/sph/smoothing_math.h"

#define TR_FLUID_KERNEL TR_WENDLAND_C2
#define TR_PRELOAD_DECAY                                                                           \
    (1.0f / 32) // of the rate of relaxation, so that seeds settle without a stir
#define TR_NO_BODY_PARTICLE 0xffffffffU

// What a particle's neighbours read of it, in two loads.
typedef struct __attribute__((aligned(16))) {
    tr_float3 place;
    float pressure; // never negative
    tr_float3 velocity;
    float weight; // its volume, times the kernel's norm
} tr_fluid_particle;

// What only the particle itself needs.
typedef struct __attribute__((aligned(16))) {
    tr_float3 residue; // what `place` has no room for
    float pressure;    // negative in spray, which must close up again before it pushes
    uint32_t row;      // the fluid's rows come first, and then the bodies' particles
    uint32_t plane_count;
    float preload; // the pressure that it was seeded with, and has not yet been compressed by
    uint32_t unused;
} tr_fluid_state;

// A particle of a rigid body. The device finds its acceleration, and the host then moves it.
typedef struct {
    tr_float3 place, velocity, acceleration;
    uint32_t slot;
    uint32_t touched; // the nearest particle of another body, or TR_NO_BODY_PARTICLE
    tr_float3 obstacle_normal, obstacle_velocity; // at the nearest point of any
    float obstacle_distance;
} tr_body_particle;

typedef struct {
    tr_float3 low, high; // that a particle's centre may reach
    tr_float3 low_mirror, high_mirror;
    tr_float3 gravity, head; // `head` is the hydrostatic pressure gained over one support
    float per_support;
    float stiffness;       // c² / H
    float diffusion;       // δ c / H
    float bulk_time;       // how far ahead a pressure is felt, which damps sound
    float relaxation_rate; // the rate at which density returns to the sum over neighbours
    float per_full_sum;    // what makes that sum 1 on an even grid
    float viscosity;       // 2 ν / H
    float half_alpha_c;    // α c / 2
    float slip;            // along a wall: 1 is free, and -1 sticks
    float density, sound_square;
    tr_wall_lattice lattice;
    uint32_t count, fluid_count, dimensions;
} tr_fluid_model;

typedef enum { TR_FLUID_CONTINUITY, TR_FLUID_MOMENTUM } tr_fluid_pass;

// A wall is a mirror (ghost particles: Colagrossi and Landrini 2003). The image of a particle is
// never nearer than the particle, so the one list of neighbours serves for the images too. A set of
// walls has bits 0 to 2 for the low ones along x, y and z, and bits 3 to 5 for the high ones.
typedef struct {
    tr_float3 sign, shift, velocity_sign;
} tr_fluid_mirror;

TR_MATH uint32_t tr_fluid_walls_near(const tr_fluid_model *model, tr_float3 place) {
    const tr_float3 low = tr_float3_minus(place, model->low_mirror);
    const tr_float3 high = tr_float3_minus(model->high_mirror, place);
    return (uint32_t)((low.x < 1) | (low.y < 1) << 1 | (low.z < 1) << 2 | (high.x < 1) << 3 |
                      (high.y < 1) << 4 | (high.z < 1) << 5);
}

// Counts down through the subsets of `near` that have no two opposite walls, and ends with 0.
TR_MATH uint32_t tr_fluid_next_walls(uint32_t walls, uint32_t near) {
    do
        walls = (walls - 1) & near;
    while (walls & walls >> 3);
    return walls;
}

TR_MATH tr_fluid_mirror tr_fluid_mirror_of(const tr_fluid_model *model, uint32_t walls,
                                           tr_fluid_pass pass) {
    const tr_float3 low = model->low_mirror, high = model->high_mirror;
    const bool x = walls & 011, y = walls & 022, z = walls & 044;
    const float along = pass == TR_FLUID_MOMENTUM && walls ? model->slip : 1;
    const tr_float3 plane = {walls & 1 ? low.x : high.x, walls & 2 ? low.y : high.y,
                             walls & 4 ? low.z : high.z};
    return (tr_fluid_mirror){{x ? -1.0F : 1, y ? -1.0F : 1, z ? -1.0F : 1},
                             {x ? 2 * plane.x : 0, y ? 2 * plane.y : 0, z ? 2 * plane.z : 0},
                             {x ? -1 : along, y ? -1 : along, z ? -1 : along}};
}

TR_MATH tr_fluid_particle tr_fluid_reflect(const tr_fluid_model *model, tr_fluid_mirror mirror,
                                           tr_fluid_particle real) {
    const tr_float3 place =
        tr_float3_plus(tr_float3_product(mirror.sign, real.place), mirror.shift);
    const float gain = tr_float3_dot(model->head, tr_float3_minus(place, real.place));
    return (tr_fluid_particle){place, tr_real_max(real.pressure + gain, 0),
                               tr_float3_product(mirror.velocity_sign, real.velocity), real.weight};
}

// One neighbour's term. In the momentum equation it is H times an acceleration; in the continuity
// equation, x is the compression, y the diffusion and z the density.
TR_MATH tr_float3 tr_fluid_pair(const tr_fluid_model *model, tr_fluid_pass pass,
                                tr_fluid_particle own, tr_fluid_particle other) {
    const tr_float3 offset = tr_float3_minus(own.place, other.place);
    const float distance = tr_real_sqrt(tr_float3_dot(offset, offset) + 1e-12F);
    const float inv_r = 1 / distance;
    const float slope = other.weight * tr_sph_slope_single(TR_FLUID_KERNEL, distance) * inv_r;
    const tr_float3 relative = tr_float3_minus(own.velocity, other.velocity);
    const float v_dot_r = tr_float3_dot(relative, offset);
    const float pressure_sum = own.pressure + other.pressure;
    if (pass == TR_FLUID_MOMENTUM) {
        // Artificial viscosity (Monaghan 1992), and the laminar one of Morris, Fox and Zhu (1997).
        const float pi_ij = model->half_alpha_c * v_dot_r * inv_r * inv_r;
        return tr_float3_plus(tr_float3_times(offset, slope * (pi_ij - pressure_sum)),
                              tr_float3_times(relative, slope * model->viscosity));
    }
    // δ-SPH (Molteni and Colagrossi 2009), of only what is not hydrostatic (Fourtakas and others
    // 2019). Water in free fall has no pressure, and the limit keeps it from being given any.
    const float deeper = tr_real_max(tr_float3_dot(model->head, offset), -pressure_sum);
    const float excess =
        own.pressure - other.pressure - (deeper < pressure_sum ? deeper : pressure_sum);
    return (tr_float3){slope * v_dot_r, slope * excess,
                       other.weight * tr_sph_shape_single(TR_FLUID_KERNEL, distance)};
}

// A density that is only integrated drifts, and the volume with it, so the fluid's is drawn gently
// towards the sum. The sum falls short at a free surface, so it is never drawn below that at rest.
TR_MATH tr_fluid_particle tr_fluid_update_pressure(const tr_fluid_model *model, float dt,
                                                   tr_float3 sum, tr_fluid_particle own,
                                                   TR_GLOBAL tr_fluid_state *state) {
    const float rise = model->stiffness * sum.x;
    const float summed = model->sound_square * (sum.z * model->per_full_sum - 1) + state->preload;
    state->preload -= dt * model->relaxation_rate * TR_PRELOAD_DECAY * state->preload;
    const float aim = tr_real_max(summed, state->pressure < 0 ? state->pressure : 0);
    const float drift = state->row < model->fluid_count ? aim - state->pressure : 0;
    state->pressure += dt * (rise + model->diffusion * sum.y + model->relaxation_rate * drift);
    own.pressure = tr_real_max(state->pressure + model->bulk_time * rise, 0);
    return own;
}

// The arrays of one pass. It reads `particles` and writes `next`.
typedef struct {
    const TR_GLOBAL tr_fluid_particle *particles;
    TR_GLOBAL tr_fluid_particle *next;
    TR_GLOBAL tr_fluid_state *states;
    const TR_GLOBAL uint32_t *counts, *items;
    tr_list_shape shape;
    // Plane k of a slot is at k * count + slot; null without obstacles.
    const TR_GLOBAL tr_tangent_plane *planes;
    float dt, age; // as on the clock
    TR_GLOBAL tr_body_particle *body_particles;
    // The body of each of those; null unless there are several.
    const TR_GLOBAL uint32_t *owners;
} tr_fluid_view;

// As it is now.
TR_MATH tr_tangent_plane tr_fluid_plane(const tr_fluid_model *model, const tr_fluid_view *view,
                                        uint32_t slot, uint32_t k) {
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): with no planes, the count is 0
    tr_tangent_plane plane = view->planes[(int64_t)k * model->count + slot];
    plane.offset += tr_float3_dot(plane.normal, plane.velocity) * view->age * model->per_support;
    return plane;
}

// What tr_fluid_pair would sum to, were an obstacle filled with fluid that mirrors the particle.
TR_MATH tr_float3 tr_fluid_plane_term(const tr_fluid_model *model, tr_fluid_pass pass,
                                      tr_fluid_particle own, tr_tangent_plane plane) {
    const tr_wall_sums sums = tr_wall_sums_at(model->lattice, tr_plane_distance(plane, own.place));
    const tr_float3 relative = tr_float3_minus(own.velocity, plane.velocity);
    if (pass == TR_FLUID_CONTINUITY)
        return (tr_float3){-2 * sums.gradient * tr_float3_dot(relative, plane.normal), 0,
                           sums.volume / model->per_full_sum};
    // That fluid is hydrostatic, but only beside a particle that bears the weight of half a layer.
    const float wet = tr_real_min(
        2 * own.pressure * tr_real_inverse(model->lattice.spacing * tr_float3_length(model->head)),
        1);
    const float outward =
        2 * own.pressure * sums.gradient -
        wet * (sums.moment - sums.volume) * tr_float3_dot(model->head, plane.normal);
    return tr_float3_step(
        tr_float3_step(tr_float3_times(plane.normal, outward), model->head, -wet * sums.volume),
        relative, -2 * model->viscosity * sums.friction);
}

// No particle comes nearer a plane than a quarter of a spacing, and one that is nearer eases out.
// The second round serves corners.
TR_MATH tr_float3 tr_fluid_keep_off_planes(const tr_fluid_model *model, const tr_fluid_view *view,
                                           uint32_t slot, tr_float3 place, tr_float3 velocity) {
    const uint32_t count = view->states[slot].plane_count;
    const float least = model->lattice.spacing / 4;
    for (uint32_t k = 0; k < 2 * count; k++) {
        const tr_tangent_plane plane = tr_fluid_plane(model, view, slot, k < count ? k : k - count);
        const float slowest = tr_real_min(least - tr_plane_distance(plane, place), least / 32) /
                              (view->dt * model->per_support);
        const float leaving =
            tr_float3_dot(tr_float3_minus(velocity, plane.velocity), plane.normal);
        velocity = tr_float3_step(velocity, plane.normal, tr_real_max(slowest - leaving, 0));
    }
    return velocity;
}

// Stops a move along one axis at the walls, and returns the velocity that is left.
TR_MATH float tr_fluid_stop_at_walls(float from, float low, float high, float velocity,
                                     float per_velocity, float *to, float *residue) {
    if (*to >= low && *to <= high)
        return velocity;
    *to = tr_real_clamp(*to, low, high);
    *residue = 0;
    return (*to - from) / per_velocity;
}

// Returns the bits of the squared speed, which are in the same order as speeds, with NaN last.
TR_MATH uint32_t tr_fluid_move(const tr_fluid_model *model, const tr_fluid_view *view,
                               uint32_t slot, tr_float3 sum, tr_fluid_particle *own) {
    const tr_float3 pull = tr_float3_step(model->gravity, sum, model->per_support),
                    from = own->place;
    const float scale = view->dt * model->per_support;
    tr_float3 velocity = tr_float3_step(own->velocity, pull, view->dt);
    if (view->planes)
        velocity = tr_fluid_keep_off_planes(model, view, slot, from, velocity);
    tr_split3 to = tr_split3_sum(from, tr_float3_step(view->states[slot].residue, velocity, scale));
    own->velocity.x = tr_fluid_stop_at_walls(from.x, model->low.x, model->high.x, velocity.x, scale,
                                             &to.high.x, &to.low.x);
    own->velocity.y = tr_fluid_stop_at_walls(from.y, model->low.y, model->high.y, velocity.y, scale,
                                             &to.high.y, &to.low.y);
    own->velocity.z = tr_fluid_stop_at_walls(from.z, model->low.z, model->high.z, velocity.z, scale,
                                             &to.high.z, &to.low.z);
    own->place = to.high;
    view->states[slot].residue = to.low;
    const float square = tr_float3_dot(velocity, velocity);
    return *(const tr_bits32 *)&square;
}

TR_MATH uint32_t tr_fluid_find_touched(const tr_fluid_model *model, const tr_fluid_view *view,
                                       uint32_t slot, uint32_t owner) {
    uint32_t touched = TR_NO_BODY_PARTICLE;
    float least = 1;
    for (uint32_t i = 0; i < view->counts[slot]; i++) {
        const uint32_t other = view->items[tr_list_index(view->shape, slot, i)];
        const uint32_t row = view->states[other].row;
        if (row < model->fluid_count || view->owners[row - model->fluid_count] == owner)
            continue;
        const tr_float3 offset =
            tr_float3_minus(view->particles[slot].place, view->particles[other].place);
        if (tr_float3_dot(offset, offset) < least) {
            least = tr_float3_dot(offset, offset);
            touched = row - model->fluid_count;
        }
    }
    return touched;
}

TR_MATH void tr_fluid_report_body_particle(const tr_fluid_model *model, const tr_fluid_view *view,
                                           uint32_t slot, tr_float3 sum) {
    const uint32_t index = view->states[slot].row - model->fluid_count;
    TR_GLOBAL tr_body_particle *particle = &view->body_particles[index];
    particle->acceleration = tr_float3_times(sum, model->per_support);
    particle->slot = slot;
    particle->touched = view->owners ? tr_fluid_find_touched(model, view, slot, view->owners[index])
                                     : TR_NO_BODY_PARTICLE;
    particle->obstacle_distance = INFINITY;
    for (uint32_t k = 0; k < view->states[slot].plane_count; k++) {
        const tr_tangent_plane plane = tr_fluid_plane(model, view, slot, k);
        const float distance =
            tr_plane_distance(plane, view->particles[slot].place) / model->per_support;
        if (distance < particle->obstacle_distance) {
            particle->obstacle_distance = distance;
            particle->obstacle_normal = plane.normal;
            particle->obstacle_velocity = plane.velocity;
        }
    }
}

// Ends a pass for one particle, given its sum. Returns what tr_fluid_move does, or 0.
TR_MATH uint32_t tr_fluid_finish(const tr_fluid_model *model, const tr_fluid_view *view,
                                 tr_fluid_pass pass, uint32_t slot, tr_fluid_particle *own,
                                 tr_float3 sum) {
    TR_GLOBAL tr_fluid_state *state = &view->states[slot];
    for (uint32_t k = 0; view->planes && k < state->plane_count; k++)
        sum = tr_float3_plus(
            sum, tr_fluid_plane_term(model, pass, *own, tr_fluid_plane(model, view, slot, k)));
    if (pass == TR_FLUID_CONTINUITY)
        *own = tr_fluid_update_pressure(model, view->dt, sum, *own, state);
    else if (state->row < model->fluid_count)
        return tr_fluid_move(model, view, slot, sum, own);
    else
        tr_fluid_report_body_particle(model, view, slot, sum);
    return 0;
}

TR_MATH void tr_fluid_set_body_particle(const TR_GLOBAL tr_body_particle *particle,
                                        TR_GLOBAL tr_fluid_particle *particles) {
    particles[particle->slot].place = particle->place;
    particles[particle->slot].velocity = particle->velocity;
}

#ifdef TR_HAS_FLOAT64

// How places lie in the user's space.
typedef struct {
    tr_double3 origin;
    tr_double3 low, high; // that a particle's centre may reach
    double support;
} tr_fluid_frame;

TR_MATH tr_split3 tr_fluid_place(const tr_fluid_frame *frame, tr_double3 position) {
    return tr_split3_of(
        tr_double3_times(tr_double3_minus(position, frame->origin), 1 / frame->support));
}

typedef struct {
    TR_GLOBAL double *positions;
    TR_GLOBAL float *velocities, *densities, *pressures;
} tr_fluid_columns;

// What has not moved from its row of `starts` keeps every bit.
TR_MATH void tr_fluid_store_row(const tr_fluid_model *model, const tr_fluid_frame *frame,
                                tr_fluid_particle particle, tr_fluid_state state,
                                const TR_GLOBAL double *starts, tr_fluid_columns columns) {
    if (state.row >= model->fluid_count)
        return;
    const int64_t first = (int64_t)state.row * model->dimensions;
    const tr_double3 start = {
        {starts[first], starts[first + 1], model->dimensions == 3 ? starts[first + 2] : 0}};
    const tr_double3 at = tr_double3_step(
        start,
        tr_split3_minus((tr_split3){particle.place, state.residue}, tr_fluid_place(frame, start)),
        frame->support);
    const float pressure = tr_real_max(state.pressure, 0);
    columns.positions[first] = tr_clamp(at.x, frame->low.x, frame->high.x);
    columns.positions[first + 1] = tr_clamp(at.y, frame->low.y, frame->high.y);
    columns.velocities[first] = particle.velocity.x;
    columns.velocities[first + 1] = particle.velocity.y;
    if (model->dimensions == 3) {
        columns.positions[first + 2] = tr_clamp(at.z, frame->low.z, frame->high.z);
        columns.velocities[first + 2] = particle.velocity.z;
    }
    columns.densities[state.row] = model->density * (1 + pressure / model->sound_square);
    columns.pressures[state.row] = model->density * pressure;
}

#endif
