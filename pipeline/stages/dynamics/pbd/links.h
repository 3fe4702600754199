// Lists of things that join particles, such as cells and constraints.
#pragma once

#include "host/core/arena.h"

#define TR_NO_CORNER UINT32_MAX

typedef struct {
    uint32_t corners[4]; // all different; those left over are TR_NO_CORNER
} tr_link;

typedef struct {
    int64_t count;
    tr_link *items;
} tr_links;

// The links at particle p are links[starts[p]] up to links[starts[p + 1]], in their own order.
typedef struct {
    uint32_t *starts, *links;
} tr_incidence;

static inline tr_link tr_link_edge(uint32_t from, uint32_t to) {
    return (tr_link){{from, to, TR_NO_CORNER, TR_NO_CORNER}};
}

static inline int tr_link_corners(tr_link link) {
    return link.corners[2] == TR_NO_CORNER ? 2 : link.corners[3] == TR_NO_CORNER ? 3 : 4;
}

// There must be fewer than 2^30 links.
tr_status tr_incidence_build(tr_arena *arena, tr_links links, int64_t particle_count,
                             tr_incidence *incidence, tr_error *error);

// Numbers the connected pieces from 1, in `pieces`, which starts zeroed. `order` gets the particles
// of each in turn, breadth first.
tr_status tr_label_components(tr_links edges, int64_t particle_count, uint32_t *order,
                              uint32_t *pieces, tr_error *error);
