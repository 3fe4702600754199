// A work-item to each particle. Particles are kept in the tree's order and their lists are
// interleaved, so a work-group reads its lists side by side and mostly the same neighbours.
#include "kernels/sph/fluid_math.h"

#define PASS_PARAMETERS                                                                            \
    tr_fluid_model model, __global tr_fluid_clock *clock,                                          \
        const __global tr_fluid_particle *particles, __global tr_fluid_particle *next,             \
        __global tr_fluid_state *states, const __global uint *counts, const __global uint *items,  \
        tr_list_shape shape, const __global tr_tangent_plane *planes

TR_MATH tr_fluid_particle particle_of(float4 first, float4 second) {
    return (tr_fluid_particle){
        {first.x, first.y, first.z}, first.w, {second.x, second.y, second.z}, second.w};
}

// A neighbour is loaded once for all its images; and if it is only in the skin, only half of it.
TR_MATH uint take_pass(const tr_fluid_model *model, const tr_fluid_view *view, tr_fluid_pass pass,
                       uint slot) {
    const __global float4 *halves = (const __global float4 *)view->particles;
    tr_fluid_particle own = particle_of(halves[2 * (size_t)slot], halves[2 * (size_t)slot + 1]);
    const uint count = view->counts[slot], near = tr_fluid_walls_near(model, own.place);
    tr_float3 sum = {0, 0, 0};
    for (uint i = 0; i <= count; i++) { // the last is the particle itself
        const size_t neighbor = i < count ? view->items[tr_list_index(view->shape, slot, i)] : slot;
        const float4 first = halves[2 * neighbor];
        const tr_float3 offset = tr_float3_minus(own.place, (tr_float3){first.x, first.y, first.z});
        if (tr_float3_dot(offset, offset) >= 1)
            continue;
        const tr_fluid_particle other = particle_of(first, halves[2 * neighbor + 1]);
        sum = tr_float3_plus(sum, tr_fluid_pair(model, pass, own, other));
        for (uint walls = tr_fluid_next_walls(0, near); walls;
             walls = tr_fluid_next_walls(walls, near))
            sum = tr_float3_plus(
                sum, tr_fluid_pair(
                         model, pass, own,
                         tr_fluid_reflect(model, tr_fluid_mirror_of(model, walls, pass), other)));
    }
    const uint speed_bits = tr_fluid_finish(model, view, pass, slot, &own, sum);
    __global float4 *next = (__global float4 *)(view->next + slot);
    next[0] = (float4)(own.place.x, own.place.y, own.place.z, own.pressure);
    next[1] = (float4)(own.velocity.x, own.velocity.y, own.velocity.z, own.weight);
    return speed_bits;
}

TR_KERNEL void continuity(PASS_PARAMETERS) {
    const tr_fluid_view view = {particles, next,           states,     counts, items, shape,
                                planes,    clock->last_dt, clock->age, 0,      0};
    if (get_global_id(0) < model.count && !clock->is_halted)
        take_pass(&model, &view, TR_FLUID_CONTINUITY, get_global_id(0));
}

TR_KERNEL void momentum(PASS_PARAMETERS, __global tr_body_particle *body_particles,
                        const __global uint *owners) {
    const tr_fluid_view view = {particles, next,      states,     counts,         items, shape,
                                planes,    clock->dt, clock->age, body_particles, owners};
    __local uint fastest;
    if (get_local_id(0) == 0)
        fastest = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_global_id(0) < model.count && !clock->is_halted)
        atomic_max(&fastest, take_pass(&model, &view, TR_FLUID_MOMENTUM, get_global_id(0)));
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_local_id(0) == 0)
        atomic_max(&clock->speed_bits, fastest);
}

TR_KERNEL void tick(__global tr_fluid_clock *shared) {
    if (get_global_id(0) > 0 || shared->is_halted)
        return;
    tr_fluid_clock clock = *shared;
    tr_clock_tick(&clock);
    *shared = clock;
}

TR_KERNEL void set_body_particles(long count, const __global tr_body_particle *body_particles,
                                  __global tr_fluid_particle *particles) {
    if (get_global_id(0) < count)
        tr_fluid_set_body_particle(&body_particles[get_global_id(0)], particles);
}

TR_KERNEL void find_planes(const __global tr_face_leaf *leaves, const __global tr_aabb *boxes,
                           uint leaf_count, const __global tr_particle *vertices, float horizon,
                           float reach, uint count, const __global tr_fluid_particle *particles,
                           __global tr_fluid_state *states, __global tr_tangent_plane *planes) {
    const uint slot = get_global_id(0);
    if (slot < count)
        states[slot].plane_count =
            tr_find_planes((tr_face_tree_view){leaves, boxes, leaf_count}, vertices, horizon,
                           particles[slot].place, reach, planes + slot, count);
}

#ifdef TR_HAS_FLOAT64
TR_KERNEL void store_rows(tr_fluid_model model, tr_fluid_frame frame,
                          const __global tr_fluid_particle *particles,
                          const __global tr_fluid_state *states, const __global double *starts,
                          __global double *positions, __global float *velocities,
                          __global float *densities, __global float *pressures) {
    const uint slot = get_global_id(0);
    if (slot < model.count)
        tr_fluid_store_row(&model, &frame, particles[slot], states[slot], starts,
                           (tr_fluid_columns){positions, velocities, densities, pressures});
}
#endif
