#include "kernels/pbd/wind_cpu.h"

static void apply_wind(const tr_particle_view *view, tr_air air, const tr_field_grid *grid,
                       tr_field_slices slices, const uint32_t *starts,
                       const tr_corner_face *corner_faces) {
#pragma omp parallel for num_threads(view->threads) firstprivate(air, slices)
    for (int64_t i = 0; i < view->count; i++)
        view->motions[i].velocity = tr_wind_accelerate(
            air, grid, slices, starts, corner_faces, view->particles, i, view->motions[i].velocity);
}

const tr_wind_kernels TR_SIMD_NAME(tr_wind_kernels) = {apply_wind};
