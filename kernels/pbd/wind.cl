#include "kernels/pbd/wind_math.h"

TR_KERNEL void apply_wind(long count, tr_air air, tr_field_grid grid, const __global double *tables,
                          const __global uchar *earlier, const __global uchar *later,
                          const __global uint *starts, const __global tr_corner_face *corner_faces,
                          const __global tr_particle *particles, __global tr_motion *motions) {
    const long i = get_global_id(0);
    const tr_field_slices slices = {tables, earlier, later};
    if (i < count)
        motions[i].velocity = tr_wind_accelerate(air, &grid, slices, starts, corner_faces,
                                                 particles, i, motions[i].velocity);
}
