// Vectors in space, in float32. A file that defines TR_PBD_WIDE first gets a SIMD register for each
// component, so that a formula without branches serves one work-item or a register of lanes.
#pragma once

#include "kernels/common/float3_math.h"

#ifdef TR_PBD_WIDE

#include "kernels/common/simd.h"

typedef tr_floats tr_real;
typedef struct {
    tr_real x, y, z;
} tr_real3;
#define TR_REAL(constant) ((tr_real){0} + (constant))
#define tr_real_choose tr_floats_choose
#define tr_real_size(x) ((tr_real)((tr_ints)(x)&INT32_MAX))

// The compiler makes this loop one instruction.
TR_MATH tr_real tr_real_root(tr_real lanes) {
    for (int i = 0; i < TR_FLOAT_LANES; i++)
        lanes[i] = sqrtf(lanes[i]);
    return lanes;
}

#else

typedef float tr_real;
typedef tr_float3 tr_real3;
#define TR_REAL(constant) (constant)
#define tr_real_choose(condition, yes, no) ((condition) ? (yes) : (no))
#ifdef __OPENCL_VERSION__
#define tr_real_root sqrt
#define tr_real_size fabs
#else
#define tr_real_root sqrtf
#define tr_real_size fabsf
#endif

#endif

// 1 / x for a positive x, but 0 where geometry has collapsed and gives no direction to move in.
TR_MATH tr_real tr_real_inverse(tr_real x) {
    return tr_real_choose(x > 1e-32f, 1 / x, TR_REAL(0.0f));
}

TR_MATH tr_real tr_real_least(tr_real a, tr_real b) {
    return tr_real_choose(a < b, a, b);
}

TR_MATH tr_real tr_real_most(tr_real a, tr_real b) {
    return tr_real_choose(a > b, a, b);
}

TR_MATH tr_real tr_real_clamp(tr_real x, tr_real low, tr_real high) {
    return tr_real_least(tr_real_most(x, low), high);
}

TR_MATH tr_real3 tr_plus(tr_real3 a, tr_real3 b) {
    return (tr_real3){a.x + b.x, a.y + b.y, a.z + b.z};
}

TR_MATH tr_real3 tr_minus(tr_real3 a, tr_real3 b) {
    return (tr_real3){a.x - b.x, a.y - b.y, a.z - b.z};
}

TR_MATH tr_real3 tr_negated(tr_real3 a) {
    return (tr_real3){-a.x, -a.y, -a.z};
}

TR_MATH tr_real3 tr_times(tr_real3 a, tr_real factor) {
    return (tr_real3){a.x * factor, a.y * factor, a.z * factor};
}

// a + b × factor
TR_MATH tr_real3 tr_along(tr_real3 a, tr_real3 b, tr_real factor) {
    return tr_plus(a, tr_times(b, factor));
}

TR_MATH tr_real tr_dot(tr_real3 a, tr_real3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

TR_MATH tr_real3 tr_cross(tr_real3 a, tr_real3 b) {
    return (tr_real3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

TR_MATH tr_real3 tr_lowest(tr_real3 a, tr_real3 b) {
    return (tr_real3){tr_real_least(a.x, b.x), tr_real_least(a.y, b.y), tr_real_least(a.z, b.z)};
}

TR_MATH tr_real3 tr_highest(tr_real3 a, tr_real3 b) {
    return (tr_real3){tr_real_most(a.x, b.x), tr_real_most(a.y, b.y), tr_real_most(a.z, b.z)};
}

TR_MATH tr_real tr_length(tr_real3 a) {
    return tr_real_root(tr_dot(a, a));
}
