// Where points lie along each axis of a periodic box: a bit for each bin that has one. The bins run
// from half a box below it to half a box above.
#pragma once

#include "kernels/common/portable.h"

enum { TR_BINS_IN_A_PERIOD = 32 };

typedef struct {
    float bins_per_length[3]; // 0 on an open axis
    int32_t dimensions;
} tr_occupancy_scale;

// No bit for NaN, or for a point beyond the bins.
TR_MATH uint64_t tr_occupancy_bit(float coordinate, float bins_per_length) {
    const float bin = coordinate * bins_per_length + 0.5f * TR_BINS_IN_A_PERIOD;
    return bin >= 0 && bin < 2 * TR_BINS_IN_A_PERIOD ? (uint64_t)1 << (int)bin : 0;
}
