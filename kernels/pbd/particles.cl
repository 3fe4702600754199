// What happens to each particle on its own, a work-item to each.
#include "kernels/pbd/collider_math.h"

TR_KERNEL void predict(long count, tr_substep substep, const __global tr_collider *colliders,
                       int collider_count, const __global tr_motion *motions,
                       __global tr_particle *particles) {
    const long i = get_global_id(0);
    if (i < count)
        tr_particle_start_substep(particles + i, motions + i, substep, colliders, collider_count);
}

TR_KERNEL void collide(long count, const __global tr_collider *colliders, int collider_count,
                       const __global tr_motion *motions, __global tr_particle *particles) {
    const long i = get_global_id(0);
    if (i < count)
        tr_particle_collide(particles + i, motions + i, colliders, collider_count);
}

TR_KERNEL void update_velocity(long count, tr_substep substep, __global tr_motion *motions,
                               __global tr_particle *particles, __global int *failed_step) {
    const long i = get_global_id(0);
    if (i < count && !tr_particle_update_velocity(particles + i, motions + i, substep))
        atomic_min(failed_step, substep.step);
}

TR_KERNEL void update_and_predict(long count, tr_substep substep, tr_substep next,
                                  const __global tr_collider *colliders, int collider_count,
                                  __global tr_motion *motions, __global tr_particle *particles,
                                  __global int *failed_step) {
    const long i = get_global_id(0);
    if (i >= count)
        return;
    if (!tr_particle_update_velocity(particles + i, motions + i, substep))
        atomic_min(failed_step, substep.step);
    tr_particle_start_substep(particles + i, motions + i, next, colliders, collider_count);
}

// Floats that are not negative have the order of their bits.
TR_KERNEL void find_top_speed(long count, const __global tr_motion *motions,
                              __global uint *top_square) {
    __local uint top;
    const long i = min((long)get_global_id(0), count - 1);
    if (get_local_id(0) == 0)
        top = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    atomic_max(&top, as_uint(tr_float3_dot(motions[i].velocity, motions[i].velocity)));
    barrier(CLK_LOCAL_MEM_FENCE);
    if (get_local_id(0) == 0)
        atomic_max(top_square, top);
}

#ifdef TR_HAS_FLOAT64
TR_KERNEL void store_rows(long count, const __global uint *slots, const __global tr_motion *motions,
                          const __global tr_particle *particles, const __global double *starts,
                          tr_double3 origin, __global double *positions,
                          __global double *velocities) {
    const long row = get_global_id(0);
    if (row < count)
        tr_particle_store_row(particles[slots[row]], motions[slots[row]].velocity, starts + 3 * row,
                              origin, positions + 3 * row, velocities + 3 * row);
}
#endif
