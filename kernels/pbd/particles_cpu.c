#include "kernels/pbd/particles_cpu.h"

static void predict(const tr_particle_view *view, tr_substep substep) {
    tr_particle *particles = view->particles;
    const tr_motion *motions = view->motions;
#pragma omp parallel for num_threads(view->threads) firstprivate(substep)
    for (int64_t i = 0; i < view->count; i++)
        tr_particle_start_substep(&particles[i], &motions[i], substep, view->colliders,
                                  view->collider_count);
}

static void collide(const tr_particle_view *view) {
#pragma omp parallel for num_threads(view->threads)
    for (int64_t i = 0; i < view->count; i++)
        tr_particle_collide(&view->particles[i], &view->motions[i], view->colliders,
                            view->collider_count);
}

static bool update_velocity(const tr_particle_view *view, tr_substep substep,
                            const tr_substep *next) {
    const tr_substep following = next ? *next : substep;
    tr_particle *particles = view->particles;
    tr_motion *motions = view->motions;
    bool is_sound = true;
#pragma omp parallel for num_threads(view->threads) firstprivate(substep, following) reduction(& : is_sound)
    for (int64_t i = 0; i < view->count; i++) {
        is_sound &= tr_particle_update_velocity(&particles[i], &motions[i], substep);
        if (next)
            tr_particle_start_substep(&particles[i], &motions[i], following, view->colliders,
                                      view->collider_count);
    }
    return is_sound;
}

static float find_top_square(const tr_particle_view *view) {
    float top = 0;
#pragma omp parallel for num_threads(view->threads) reduction(max : top)
    for (int64_t i = 0; i < view->count; i++)
        top = tr_real_max(tr_float3_dot(view->motions[i].velocity, view->motions[i].velocity), top);
    return top;
}

static void store_rows(const tr_particle_view *view, const uint32_t *slots, const double *starts,
                       tr_double3 origin, double *positions, double *velocities) {
#pragma omp parallel for num_threads(view->threads)
    for (int64_t row = 0; row < view->count; row++)
        tr_particle_store_row(view->particles[slots[row]], view->motions[slots[row]].velocity,
                              starts + 3 * row, origin, positions + 3 * row, velocities + 3 * row);
}

const tr_particle_kernels TR_SIMD_NAME(tr_particle_kernels) = {predict, collide, update_velocity,
                                                               find_top_square, store_rows};
