// Testing values of any type against a range. Every value maps to a 64-bit rank that keeps its
// order, so the test is exact for large integers and needs no float64.
#pragma once

#include "kernels/common/column_math.h"

#define TR_RANK_OF_ZERO ((uint64_t)1 << 63)

// One component of a column must lie in [low, high]. It matches nothing when low > high.
typedef struct {
    uint64_t low, high; // ranks
    int32_t type, width, component, unused;
} tr_condition;

// Sign and magnitude to an offset from the middle: -0 equals 0, and NaN lies beyond infinity.
TR_MATH uint64_t tr_rank_of_float(uint64_t magnitude, bool is_negative) {
    return is_negative ? TR_RANK_OF_ZERO - magnitude : TR_RANK_OF_ZERO + magnitude;
}

TR_MATH uint64_t tr_rank_of(tr_type type, const TR_GLOBAL void *values, int64_t index) {
    switch (type) {
    case TR_FLOAT32: {
        const uint32_t bits = ((const TR_GLOBAL tr_bits32 *)values)[index];
        return tr_rank_of_float(bits & 0x7fffffff, bits >> 31);
    }
    case TR_FLOAT64: {
        const uint64_t bits = ((const TR_GLOBAL tr_bits64 *)values)[index];
        return tr_rank_of_float(bits & (TR_RANK_OF_ZERO - 1), bits >> 63);
    }
    case TR_UINT64:
        return ((const TR_GLOBAL uint64_t *)values)[index];
    default:
        return TR_RANK_OF_ZERO + (uint64_t)tr_type_load_integer(type, values, index);
    }
}

// `type` is the condition's own, passed apart so that a caller can make it a constant.
TR_MATH bool tr_condition_holds(tr_condition condition, tr_type type, const TR_GLOBAL void *values,
                                int64_t row) {
    const uint64_t rank = tr_rank_of(type, values, row * condition.width + condition.component);
    return (rank >= condition.low) & (rank <= condition.high);
}

#ifdef TR_HAS_FLOAT64

// A box or a sphere that may reach across the edges of a periodic box. It leaves the axes from
// `dimensions` on free.
typedef struct {
    double low[3], high[3];                  // a sphere has its centre in both
    double period[3];                        // 0 on an axis that does not wrap
    double radius;                           // negative for a box
    int32_t dimensions, width, type, unused; // the last three are of the positions
} tr_region;

TR_MATH bool tr_region_holds(tr_region region, const TR_GLOBAL void *positions, int64_t row) {
    const tr_type type = region.type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64;
    bool is_in_box = true;
    double square = 0;
    TR_FOR_AXES (axis) {
        if (axis >= region.dimensions)
            continue;
        const double low = region.low[axis], high = region.high[axis], period = region.period[axis];
        double x = tr_type_load(type, positions, row * region.width + axis);
        if (period > 0 && fabs(x - (low + high) / 2) > period / 2) // the nearest image
            x -= period * rint((x - (low + high) / 2) / period);
        is_in_box &= (x >= low) & (x <= high);
        square += (x - low) * (x - low);
    }
    return region.radius < 0 ? is_in_box : square <= region.radius * region.radius;
}

#endif
