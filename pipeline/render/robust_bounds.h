// Where most of a cloud is. A few particles that were flung out, or a scanner's stray returns,
// would otherwise shrink the rest to a dot.
#pragma once

#include "kernels/common/random_math.h"
#include "pipeline/render/view.h"

enum { TR_ROBUST_SAMPLES = 2048 };

// A random sample that does not depend on the order of the points: each slot keeps, of those that
// hash to it, the one with the greatest hash. It starts zeroed.
typedef struct {
    uint64_t hashes[TR_ROBUST_SAMPLES];
    tr_double3 points[TR_ROBUST_SAMPLES];
} tr_robust_bounds;

static inline void tr_robust_bounds_offer(tr_robust_bounds *robust, uint64_t hash,
                                          tr_double3 point) {
    if (hash > robust->hashes[hash % TR_ROBUST_SAMPLES]) {
        robust->hashes[hash % TR_ROBUST_SAMPLES] = hash;
        robust->points[hash % TR_ROBUST_SAMPLES] = point;
    }
}

static inline void tr_robust_bounds_add(tr_robust_bounds *robust, tr_double3 point) {
    uint64_t hash = tr_random_bits(tr_double_bits(point.x), 0);
    hash = tr_random_bits(hash ^ tr_double_bits(point.y), 0);
    tr_robust_bounds_offer(robust, tr_random_bits(hash ^ tr_double_bits(point.z), 0), point);
}

void tr_robust_bounds_join(tr_robust_bounds *robust, const tr_robust_bounds *other);

// If nearly all the points lie in a small part of their extent, narrows it to those, and says so.
bool tr_robust_bounds_narrow(const tr_robust_bounds *robust, tr_view_extent *extent);
