// A work-item to each particle. Particles are kept in the tree's order and their lists are
// interleaved, so a work-group reads its lists side by side and mostly the same neighbours.
#include "kernels/sph/fluid_math.h"

#define PASS_PARAMETERS                                                                            \
    tr_fluid_model model, float dt, const __global tr_fluid_particle *particles,                   \
        __global tr_fluid_particle *next, __global tr_fluid_state *states,                         \
        const __global uint *counts, const __global uint *items, tr_list_shape shape

TR_MATH uint take_pass(const tr_fluid_model *model, const tr_fluid_view *view, tr_fluid_pass pass,
                       float dt, uint slot) {
    const tr_fluid_particle own = view->particles[slot];
    const uint count = view->counts[slot], near = tr_fluid_walls_near(model, own.place);
    tr_float3 sum = {0, 0, 0};
    uint walls = 0;
    do {
        const tr_fluid_mirror mirror = tr_fluid_mirror_of(model, walls, pass);
        for (uint i = 0; i <= count; i++) { // the last is the particle itself
            tr_fluid_particle other =
                view->particles[i < count ? view->items[tr_list_index(view->shape, slot, i)]
                                          : slot];
            if (walls)
                other = tr_fluid_reflect(model, mirror, other);
            sum = tr_float3_plus(sum, tr_fluid_pair(model, pass, own, other));
        }
        walls = tr_fluid_next_walls(walls, near);
    } while (walls);
    return tr_fluid_finish(model, view, pass, dt, slot, sum);
}

TR_KERNEL void continuity(PASS_PARAMETERS) {
    const tr_fluid_view view = {particles, next, states, counts, items, shape, 0, 0};
    if (get_global_id(0) < model.count)
        take_pass(&model, &view, TR_FLUID_CONTINUITY, dt, get_global_id(0));
}

TR_KERNEL void momentum(PASS_PARAMETERS, __global tr_body_particle *body_particles,
                        const __global uint *owners, __global uint *speed_bits) {
    const tr_fluid_view view = {particles, next,  states,         counts,
                                items,     shape, body_particles, owners};
    __local uint fastest;
    if (get_local_id(0) == 0)
        fastest = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_global_id(0) < model.count)
        atomic_max(&fastest, take_pass(&model, &view, TR_FLUID_MOMENTUM, dt, get_global_id(0)));
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_local_id(0) == 0)
        atomic_max(speed_bits, fastest);
}

TR_KERNEL void set_body_particles(tr_fluid_model model,
                                  const __global tr_body_particle *body_particles,
                                  __global tr_fluid_particle *particles,
                                  __global tr_fluid_state *states) {
    if (get_global_id(0) < model.count - model.fluid_count)
        tr_fluid_set_body_particle(&model, &body_particles[get_global_id(0)], particles, states);
}

TR_KERNEL void store_rows(tr_fluid_model model, const __global tr_fluid_particle *particles,
                          const __global tr_fluid_state *states, __global double *positions,
                          __global float *velocities, __global float *densities,
                          __global float *pressures) {
    const uint slot = get_global_id(0);
    if (slot < model.count)
        tr_fluid_store_row(&model, states[slot], particles[slot].velocity,
                           (tr_fluid_columns){positions, velocities, densities, pressures});
}
