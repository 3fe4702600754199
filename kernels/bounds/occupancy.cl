// The host defines TR_REAL as the type of the positions.
#include "kernels/bounds/occupancy_math.h"

// Each work-item strides over the rows. `halves` has the low and the high word of each axis.
TR_KERNEL void find_occupancy(const __global TR_REAL *positions, long rows,
                              tr_occupancy_scale scale, __global uint *halves) {
    TR_FOR_AXES (axis) {
        ulong bits = 0;
        for (long row = get_global_id(0); row < rows && axis < scale.dimensions;
             row += get_global_size(0))
            bits |= tr_occupancy_bit((float)positions[row * scale.dimensions + axis],
                                     scale.bins_per_length[axis]);
        if (bits) {
            atomic_or(halves + 2 * axis, (uint)bits);
            atomic_or(halves + 2 * axis + 1, (uint)(bits >> 32));
        }
    }
}
