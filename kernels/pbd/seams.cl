#include "kernels/pbd/seam_math.h"

TR_KERNEL void project_stitches(long count, tr_sewing sewing, const __global uint *starts,
                                __global tr_stitch *stitches, __global tr_particle *particles) {
    const long i = get_global_id(0);
    if (i < count)
        tr_stitches_project(sewing, stitches + starts[i], stitches + starts[i + 1], particles);
}
