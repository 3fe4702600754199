// What happens to each particle on its own, a work-item to each.
#include "kernels/pbd/collider_math.h"

TR_KERNEL void predict(long count, tr_substep substep, const __global tr_collider *colliders,
                       int collider_count, const __global tr_motion *motions,
                       __global tr_particle *particles) {
    const long i = get_global_id(0);
    if (i >= count)
        return;
    particles[i].offset = tr_particle_predict(particles[i], motions[i], substep);
    particles[i].clearance =
        tr_clearance_at(particles[i].anchor, motions[i].reach, colliders, collider_count);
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

TR_KERNEL void store_rows(long count, const __global uint *slots, const __global tr_motion *motions,
                          const __global tr_particle *particles, const __global double *rests,
                          tr_double3 origin, __global double *positions,
                          __global double *velocities) {
    const long row = get_global_id(0);
    if (row < count)
        tr_particle_store_row(particles[slots[row]], motions[slots[row]].velocity, rests + 3 * row,
                              origin, positions + 3 * row, velocities + 3 * row);
}
