// A work-item to each vertex that a whole line would have.
#include "kernels/flow/lines_math.h"

// A particle's vertices become the rows from starts[particle] up to the next particle's.
TR_KERNEL void assemble(tr_line_rules rules, long particles, const __global long *starts,
                        const __global double *tracks, const __global double *track_speeds,
                        const __global uchar *outcomes, const __global double *clocks,
                        __global double *positions, __global double *times, __global double *speeds,
                        __global long *seeds, __global uchar *status, __global long *lines) {
    const long slot = get_global_id(0), particle = slot / rules.vertices;
    if (particle >= particles)
        return;
    const int vertex = slot - particle * rules.vertices;
    const long row = starts[particle] + vertex, last = starts[particle + 1] - 1;
    if (row > last)
        return;
    if (positions) {
        tr_position_store(positions, rules.width, row, tr_position_load(tracks, rules.width, slot));
        speeds[row] = track_speeds[slot];
    }
    times[row] = row == last && outcomes[particle] != TR_MOVING
                     ? tr_stop_vertex_time(&rules, clocks[particle])
                     : tr_vertex_time(&rules, vertex);
    seeds[row] = rules.first_seed + particle;
    status[row] = row == last ? outcomes[particle] : TR_MOVING;
    if (row < last)
        tr_join_vertex(lines, particle, row);
}
