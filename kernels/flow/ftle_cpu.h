#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/flow/ftle_math.h"

typedef struct {
    void (*seed)(tr_ftle_lattice lattice, const double *coordinates, double *positions,
                 int threads);
    void (*find_exponents)(tr_ftle_lattice lattice, const double *coordinates,
                           const tr_particles *particles, double *exponents, int threads);
} tr_ftle_kernels;

TR_SIMD_DECLARE(tr_ftle_kernels);
