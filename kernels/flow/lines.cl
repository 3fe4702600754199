// A work-item to each vertex that a whole line would have.
#include "kernels/flow/lines_math.h"

// A particle's vertices become the rows from starts[particle] up to the next particle's.
TR_KERNEL void assemble(tr_line_rules rules, long count, const __global long *starts,
                        __global double *ends, __global uchar *outcomes, __global double *clocks,
                        __global double *tracks, __global double *track_speeds,
                        __global int *lengths, __global double *release_times,
                        __global double *positions, __global double *times, __global double *speeds,
                        __global long *seeds, __global uchar *status, __global long *lines) {
    const tr_particles particles = {ends,         outcomes, clocks,        0, tracks,
                                    track_speeds, lengths,  release_times, 0};
    const long slot = get_global_id(0), particle = slot / rules.interval.vertices;
    const int index = slot - particle * rules.interval.vertices;
    if (particle < count && starts[particle] + index < starts[particle + 1])
        tr_make_vertex(&rules, &particles, particle, index, starts[particle],
                       starts[particle + 1] - 1,
                       (tr_line_mesh){positions, times, speeds, seeds, status, lines});
}
