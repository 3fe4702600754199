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

tr_status tr_label_components(tr_links edges, int64_t particle_count, uint32_t *order,
                              uint32_t *pieces, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_incidence at;
    TR_TRY(tr_incidence_build(&scratch, edges, particle_count, &at, error));
    for (uint32_t seed = 0, piece = 0, next = 0, end = 0; seed < particle_count; seed++) {
        if (pieces[seed])
            continue;
        pieces[seed] = ++piece;
        for (order[end++] = seed; next < end; next++) {
            const uint32_t p = order[next];
            for (uint32_t i = at.starts[p]; i < at.starts[p + 1]; i++) {
                const uint32_t *corners = edges.items[at.links[i]].corners;
                const uint32_t other = corners[corners[0] == p];
                if (!pieces[other])
                    order[end++] = other;
                pieces[other] = piece;
            }
        }
    }
    return TR_OK;
}
