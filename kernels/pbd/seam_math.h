// Seams, after Vassilev and Spanlang (2012): a stitch draws two vertices together with a limited
// force, and holds them with any force once they have met. So a garment that is too small stays
// open, and is not stretched to fit.
#pragma once

#include "kernels/pbd/particle_math.h"

typedef struct {
    uint32_t from, to;
    float gap;        // at the start
    float multiplier; // its force, times the square of the substep
    uint32_t is_sewn;
} tr_stitch;

typedef struct {
    float closed;          // how much of each gap should have gone by the end of this substep
    float most_multiplier; // until a stitch is sewn
    float sewn_gap;        // within which it is
    int32_t is_first;      // iteration in its substep
} tr_sewing;

// Stitches that share vertices are solved in turn, by one thread or work-item.
TR_MATH void tr_stitches_project(tr_sewing sewing, TR_GLOBAL tr_stitch *stitch,
                                 const TR_GLOBAL tr_stitch *end, TR_GLOBAL tr_particle *particles) {
    for (; stitch < end; stitch++) {
        TR_GLOBAL tr_particle *from = particles + stitch->from, *to = particles + stitch->to;
        const tr_float3 edge = tr_particle_edge(*from, *to);
        const float length = tr_float3_length(edge),
                    mass = tr_real_inverse(from->weight + to->weight);
        float step = length * mass;
        stitch->is_sewn |= length <= sewing.sewn_gap;
        if (!stitch->is_sewn) {
            const float before = sewing.is_first ? 0 : stitch->multiplier;
            const float excess = length - tr_real_max(stitch->gap - sewing.closed, 0);
            stitch->multiplier = tr_real_clamp(before + excess * mass, 0, sewing.most_multiplier);
            step = stitch->multiplier - before;
        }
        const tr_float3 pull = tr_float3_times(edge, step * tr_real_inverse(length));
        from->offset = tr_float3_step(from->offset, pull, from->weight);
        to->offset = tr_float3_step(to->offset, pull, -to->weight);
    }
}
