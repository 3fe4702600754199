// A work-item to each particle. Most find that theirs was not deferred, and end at once.
#include "kernels/flow/face_steps_math.h"
#include "kernels/flow/move_launch.h"

WHOLE_INTERVAL tr_move_report integrate_one(const tr_field_grid *grid, tr_field_slices slices,
                                            const tr_interval *interval,
                                            const tr_particles *particles, long row) {
    return tr_integrate_on_any_grid(grid, slices, interval, particles, row);
}

TR_KERNEL void integrate(MOVE_PARAMETERS) {
    const tr_field_slices slices = {tables, earlier, later};
    const tr_particles particles = MOVE_PARTICLES;
    const long row = first + get_global_id(0);
    if (row < end && tr_needs_integrating(&interval, &particles, row))
        add_report(totals, integrate_one(&grid, slices, &interval, &particles, row));
}
