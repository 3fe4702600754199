// A work-item to each node.
#include "kernels/flow/ftle_math.h"

TR_KERNEL void seed_lattice(tr_ftle_lattice lattice, long count, const __global double *coordinates,
                            __global double *positions) {
    if (get_global_id(0) >= count)
        return;
    const int node = get_global_id(0), row = node / lattice.counts[0];
    tr_ftle_seed(&lattice, coordinates, positions, node % lattice.counts[0],
                 row % lattice.counts[1], row / lattice.counts[1]);
}

TR_KERNEL void find_exponents(tr_ftle_lattice lattice, long count,
                              const __global double *coordinates, const __global double *positions,
                              const __global uchar *status, __global double *exponents) {
    if (get_global_id(0) >= count)
        return;
    const int node = get_global_id(0), row = node / lattice.nodes[0];
    exponents[node] = tr_ftle_at(&lattice, coordinates, positions, status, node % lattice.nodes[0],
                                 row % lattice.nodes[1], row / lattice.nodes[1]);
}
