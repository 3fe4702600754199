#pragma once

#include "kernels/pbd/particles_cpu.h"
#include "kernels/pbd/wind_math.h"

typedef struct {
    // Particle i has corner_faces[starts[i]] up to corner_faces[starts[i + 1]].
    void (*apply_wind)(const tr_particle_view *view, tr_air air, const tr_field_grid *grid,
                       tr_field_slices slices, const uint32_t *starts,
                       const tr_corner_face *corner_faces);
} tr_wind_kernels;

TR_SIMD_DECLARE(tr_wind_kernels);
