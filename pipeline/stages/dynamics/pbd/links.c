#include "pipeline/stages/dynamics/pbd/links.h"

tr_status tr_incidence_build(tr_arena *arena, tr_links links, int64_t particle_count,
                             tr_incidence *incidence, tr_error *error) {
    // Counting two places along, and filling one place along, leaves each start where it belongs.
    uint32_t *starts;
    TR_TRY(TR_ALLOCATE(arena, starts, particle_count + 2, error));
    for (int64_t i = 0; i < links.count; i++)
        for (int k = tr_link_corners(links.items[i]); k-- > 0;)
            starts[links.items[i].corners[k] + 2]++;
    for (int64_t p = 0; p < particle_count; p++)
        starts[p + 2] += starts[p + 1];
    TR_TRY(TR_ALLOCATE(arena, incidence->links, starts[particle_count + 1], error));
    for (int64_t i = 0; i < links.count; i++)
        for (int k = tr_link_corners(links.items[i]); k-- > 0;)
            incidence->links[starts[links.items[i].corners[k] + 1]++] = (uint32_t)i;
    incidence->starts = starts;
    return TR_OK;
}
