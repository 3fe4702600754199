// Weakly compressible SPH (WCSPH: Monaghan 1994) with the C2 kernel of Wendland (1995), one
// particle at a time. docs/fluid.md has the equations.
//
// Sums over neighbours are float32, with lengths in units of the support H and from the middle of
// the seeds. Positions are advanced in float64, so that a slow particle still moves. Every pressure
// here is divided by the density at rest.
#pragma once

#include "kernels/common/float3_math.h"
#include "kernels/neighbors/lists_math.h"
#include "kernels/sph/smoothing_math.h"

#define TR_FLUID_KERNEL TR_WENDLAND_C2
#define TR_NO_BODY_PARTICLE 0xffffffffU

// What a particle's neighbours read of it.
typedef struct {
    tr_float3 place;
    float pressure; // never negative
    tr_float3 velocity;
    float weight; // its volume, times the kernel's norm
} tr_fluid_particle;

// What only the particle itself needs.
typedef struct {
    double position[3];
    float pressure; // negative in spray, which must close up again before it pushes
    uint32_t row;   // the fluid's rows come first, and then the bodies' particles
} tr_fluid_state;

// A particle of a rigid body. The device finds its acceleration, and the host then moves it.
typedef struct {
    double position[3];
    tr_float3 velocity, acceleration;
    uint32_t slot;
    uint32_t touched; // the nearest body particle of another body, or TR_NO_BODY_PARTICLE
} tr_body_particle;

typedef struct {
    double origin[3], per_support;
    double low[3], high[3]; // that a particle's centre may reach
    tr_float3 low_mirror, high_mirror;
    tr_float3 gravity, head; // `head` is the hydrostatic pressure gained over one support
    float stiffness;         // c² / H
    float diffusion;         // δ c / H
    float bulk_time;         // how far ahead a pressure is felt, which damps sound
    float relaxation_rate;   // the rate at which density returns to the sum over neighbours
    float per_full_sum;      // what makes that sum 1 on an even grid
    float viscosity;         // 2 ν / H
    float half_alpha_c;      // α c / 2
    float slip;              // along a wall: 1 is free, and -1 sticks
    float density, sound_square;
    uint32_t count, fluid_count, dimensions;
} tr_fluid_model;

typedef enum { TR_FLUID_CONTINUITY, TR_FLUID_MOMENTUM } tr_fluid_pass;

TR_MATH tr_float3 tr_fluid_place(const tr_fluid_model *model, double x, double y, double z) {
    return (tr_float3){(float)((x - model->origin[0]) * model->per_support),
                       (float)((y - model->origin[1]) * model->per_support),
                       (float)((z - model->origin[2]) * model->per_support)};
}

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
    // 2019). Water in free fall has no pressure, and the limit
    // keeps it from being given any.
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
    const float summed = model->sound_square * (sum.z * model->per_full_sum - 1);
    const float aim = tr_real_max(summed, state->pressure < 0 ? state->pressure : 0);
    const float drift = state->row < model->fluid_count ? aim - state->pressure : 0;
    state->pressure += dt * (rise + model->diffusion * sum.y + model->relaxation_rate * drift);
    own.pressure = tr_real_max(state->pressure + model->bulk_time * rise, 0);
    return own;
}

TR_MATH tr_float3 tr_fluid_acceleration(const tr_fluid_model *model, tr_float3 sum) {
    return tr_float3_times(sum, (float)model->per_support);
}

// Moves along one axis as far as the walls allow, and returns the velocity that this took.
TR_MATH float tr_fluid_drift(const tr_fluid_model *model, int axis, float dt, float velocity,
                             TR_GLOBAL tr_fluid_state *state) {
    const double from = state->position[axis], aim = from + (double)(dt * velocity);
    const double to = tr_lesser(tr_greater(aim, model->low[axis]), model->high[axis]);
    state->position[axis] = to;
    return to == aim ? velocity : (float)(to - from) / dt;
}

// Returns the bits of the squared speed, which are in the same order as speeds, with NaN last.
TR_MATH uint32_t tr_fluid_move(const tr_fluid_model *model, float dt, tr_float3 sum,
                               tr_fluid_particle *own, TR_GLOBAL tr_fluid_state *state) {
    const tr_float3 pull = tr_float3_plus(tr_fluid_acceleration(model, sum), model->gravity);
    const tr_float3 velocity = tr_float3_plus(own->velocity, tr_float3_times(pull, dt));
    own->velocity.x = tr_fluid_drift(model, 0, dt, velocity.x, state);
    own->velocity.y = tr_fluid_drift(model, 1, dt, velocity.y, state);
    own->velocity.z = tr_fluid_drift(model, 2, dt, velocity.z, state);
    own->place = tr_fluid_place(model, state->position[0], state->position[1], state->position[2]);
    const float square = tr_float3_dot(velocity, velocity);
    return *(const tr_bits32 *)&square;
}

// The arrays of one pass. It reads `particles` and writes `next`.
typedef struct {
    const TR_GLOBAL tr_fluid_particle *particles;
    TR_GLOBAL tr_fluid_particle *next;
    TR_GLOBAL tr_fluid_state *states;
    const TR_GLOBAL uint32_t *counts, *items;
    tr_list_shape shape;
    TR_GLOBAL tr_body_particle *body_particles;
    const TR_GLOBAL uint32_t
        *owners; // the body of each body particle; null unless there are several
} tr_fluid_view;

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

// Ends a pass for one particle, given its sum. Returns what tr_fluid_move does, or 0.
TR_MATH uint32_t tr_fluid_finish(const tr_fluid_model *model, const tr_fluid_view *view,
                                 tr_fluid_pass pass, float dt, uint32_t slot, tr_float3 sum) {
    TR_GLOBAL tr_fluid_state *state = &view->states[slot];
    tr_fluid_particle own = view->particles[slot];
    uint32_t speed_bits = 0;
    if (pass == TR_FLUID_CONTINUITY) {
        own = tr_fluid_update_pressure(model, dt, sum, own, state);
    } else if (state->row < model->fluid_count) {
        speed_bits = tr_fluid_move(model, dt, sum, &own, state);
    } else {
        const uint32_t index = state->row - model->fluid_count;
        TR_GLOBAL tr_body_particle *particle = &view->body_particles[index];
        particle->acceleration = tr_fluid_acceleration(model, sum);
        particle->slot = slot;
        particle->touched = view->owners
                                ? tr_fluid_find_touched(model, view, slot, view->owners[index])
                                : TR_NO_BODY_PARTICLE;
    }
    view->next[slot] = own;
    return speed_bits;
}

TR_MATH void tr_fluid_set_body_particle(const tr_fluid_model *model,
                                        const TR_GLOBAL tr_body_particle *particle,
                                        TR_GLOBAL tr_fluid_particle *particles,
                                        TR_GLOBAL tr_fluid_state *states) {
    TR_FOR_AXES (axis)
        states[particle->slot].position[axis] = particle->position[axis];
    particles[particle->slot].place =
        tr_fluid_place(model, particle->position[0], particle->position[1], particle->position[2]);
    particles[particle->slot].velocity = particle->velocity;
}

typedef struct {
    TR_GLOBAL double *positions;
    TR_GLOBAL float *velocities, *densities, *pressures;
} tr_fluid_columns;

TR_MATH void tr_fluid_store_row(const tr_fluid_model *model, tr_fluid_state state,
                                tr_float3 velocity, tr_fluid_columns columns) {
    if (state.row >= model->fluid_count)
        return;
    const int64_t first = (int64_t)state.row * model->dimensions;
    const float pressure = tr_real_max(state.pressure, 0);
    columns.positions[first] = state.position[0];
    columns.positions[first + 1] = state.position[1];
    columns.velocities[first] = velocity.x;
    columns.velocities[first + 1] = velocity.y;
    if (model->dimensions == 3) {
        columns.positions[first + 2] = state.position[2];
        columns.velocities[first + 2] = velocity.z;
    }
    columns.densities[state.row] = model->density * (1 + pressure / model->sound_square);
    columns.pressures[state.row] = model->density * pressure;
}
