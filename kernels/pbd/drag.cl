// A constant wind, which unlike a field needs no float64.
#include "kernels/pbd/drag_math.h"

TR_KERNEL void apply_constant_wind(long count, tr_drag_model air, tr_float3 wind,
                                   const __global uint *starts,
                                   const __global tr_corner_face *corner_faces,
                                   const __global tr_particle *particles,
                                   __global tr_motion *motions) {
    const long i = get_global_id(0);
    if (i < count && tr_feels_air(starts, particles, i))
        motions[i].velocity =
            tr_drag_accelerate(air, wind, starts, corner_faces, particles, i, motions[i].velocity);
}
