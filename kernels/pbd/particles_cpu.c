#include "kernels/pbd/particles_cpu.h"

static void predict(const tr_particle_view *view, tr_substep substep) {
    tr_particle *particles = view->particles;
    const tr_motion *motions = view->motions;
#pragma omp parallel for num_threads(view->threads) firstprivate(substep)
    for (int64_t i = 0; i < view->count; i++) {
        particles[i].offset = tr_particle_predict(particles[i], motions[i], substep);
        particles[i].clearance = tr_clearance_at(particles[i].anchor, motions[i].reach,
                                                 view->colliders, view->collider_count);
    }
}

static void collide(const tr_particle_view *view) {
#pragma omp parallel for num_threads(view->threads)
    for (int64_t i = 0; i < view->count; i++)
        tr_particle_collide(&view->particles[i], &view->motions[i], view->colliders,
                            view->collider_count);
}

static bool update_velocity(const tr_particle_view *view, tr_substep substep) {
    bool is_sound = true;
#pragma omp parallel for num_threads(view->threads) firstprivate(substep) reduction(& : is_sound)
    for (int64_t i = 0; i < view->count; i++)
        is_sound &= tr_particle_update_velocity(&view->particles[i], &view->motions[i], substep);
    return is_sound;
}

static void store_rows(const tr_particle_view *view, const uint32_t *slots, const double *rests,
                       tr_double3 origin, double *positions, double *velocities) {
#pragma omp parallel for num_threads(view->threads)
    for (int64_t row = 0; row < view->count; row++)
        tr_particle_store_row(view->particles[slots[row]], view->motions[slots[row]].velocity,
                              rests + 3 * row, origin, positions + 3 * row, velocities + 3 * row);
}

const tr_particle_kernels TR_SIMD_NAME(tr_particle_kernels) = {predict, collide, update_velocity,
                                                               store_rows};
