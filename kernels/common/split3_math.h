// A point as the sum of two float32 vectors (Dekker 1971), which has 48 bits and needs no float64.
#pragma once

#include "kernels/common/double3_math.h"
#include "kernels/common/float3_math.h"

typedef struct {
    tr_float3 high, low;
} tr_split3;

// Knuth's two-sum, which loses nothing.
TR_MATH tr_split3 tr_split3_sum(tr_float3 a, tr_float3 b) {
    const tr_float3 sum = tr_float3_plus(a, b), taken = tr_float3_minus(sum, a);
    return (tr_split3){sum, tr_float3_plus(tr_float3_minus(a, tr_float3_minus(sum, taken)),
                                           tr_float3_minus(b, taken))};
}

#ifdef TR_HAS_FLOAT64

TR_MATH tr_float3 tr_float3_narrowed(tr_double3 a) {
    return (tr_float3){(float)a.x, (float)a.y, (float)a.z};
}

// The upper 24 bits, by Veltkamp's split. A cast would do, but GCC 12 drops one that is undone in
// vector code.
TR_MATH double tr_upper_part(double x) {
    const double scaled = x * (0x1p29 + 1);
    return scaled - (scaled - x);
}

TR_MATH tr_split3 tr_split3_of(tr_double3 a) {
    const tr_double3 high = {{tr_upper_part(a.x), tr_upper_part(a.y), tr_upper_part(a.z)}};
    return (tr_split3){tr_float3_narrowed(high), tr_float3_narrowed(tr_double3_minus(a, high))};
}

TR_MATH tr_double3 tr_split3_minus(tr_split3 a, tr_split3 b) {
    return (tr_double3){{(double)a.high.x - b.high.x + a.low.x - b.low.x,
                         (double)a.high.y - b.high.y + a.low.y - b.low.y,
                         (double)a.high.z - b.high.z + a.low.z - b.low.z}};
}

#endif
