// The work is in moving the particles (move_cpu.c); a node here costs about as much as two steps.
#include "kernels/flow/ftle_cpu.h"

static void seed(tr_ftle_lattice lattice, const double *coordinates, double *positions,
                 int threads) {
#pragma omp parallel for num_threads(threads) collapse(2) firstprivate(lattice)
    for (int32_t k = 0; k < lattice.counts[2]; k++)
        for (int32_t j = 0; j < lattice.counts[1]; j++)
            for (int32_t i = 0; i < lattice.counts[0]; i++)
                tr_ftle_seed(&lattice, coordinates, positions, i, j, k);
}

static void find_exponents(tr_ftle_lattice lattice, const double *coordinates,
                           const tr_particles *particles, double *exponents, int threads) {
#pragma omp parallel for num_threads(threads) firstprivate(lattice)
    for (int64_t row = 0; row < (int64_t)lattice.nodes[1] * lattice.nodes[2]; row++)
        for (int32_t i = 0; i < lattice.nodes[0]; i++)
            exponents[row * lattice.nodes[0] + i] =
                tr_ftle_at(&lattice, coordinates, particles->positions, particles->status, i,
                           (int32_t)(row % lattice.nodes[1]), (int32_t)(row / lattice.nodes[1]));
}

const tr_ftle_kernels TR_SIMD_NAME(tr_ftle_kernels) = {seed, find_exponents};
