// Points and directions in space, in float32. A file that defines TR_WIDE_FLOAT3 first gets a SIMD
// register for each component, so that a formula without branches serves one work-item or a
// register of lanes.
#pragma once

#include "kernels/common/portable.h"

#ifdef TR_WIDE_FLOAT3

#include "kernels/common/simd.h"

typedef tr_floats tr_real;
#define TR_REAL(constant) ((tr_real){0} + (constant))
#define tr_real_choose tr_floats_choose
#define tr_real_abs(x) ((tr_real)((tr_ints)(x)&INT32_MAX))

// The compiler makes this loop one instruction.
TR_MATH tr_real tr_real_sqrt(tr_real lanes) {
    for (int i = 0; i < TR_FLOAT_LANES; i++)
        lanes[i] = sqrtf(lanes[i]);
    return lanes;
}

#else

typedef float tr_real;
#define TR_REAL(constant) (constant)
#define tr_real_choose(condition, yes, no) ((condition) ? (yes) : (no))
#ifdef __OPENCL_VERSION__
#define tr_real_sqrt sqrt
#define tr_real_abs fabs
#else
#define tr_real_sqrt sqrtf
#define tr_real_abs fabsf
#endif

#endif

typedef struct {
    tr_real x, y, z;
} tr_float3;

// 1 / x for a positive x, but 0 where geometry has collapsed and gives no direction to move in.
TR_MATH tr_real tr_real_inverse(tr_real x) {
    return tr_real_choose(x > 1e-32f, 1 / x, TR_REAL(0.0f));
}

TR_MATH tr_real tr_real_min(tr_real a, tr_real b) {
    return tr_real_choose(a < b, a, b);
}

TR_MATH tr_real tr_real_max(tr_real a, tr_real b) {
    return tr_real_choose(a > b, a, b);
}

TR_MATH tr_real tr_real_clamp(tr_real x, tr_real low, tr_real high) {
    return tr_real_min(tr_real_max(x, low), high);
}

TR_MATH tr_float3 tr_float3_plus(tr_float3 a, tr_float3 b) {
    return (tr_float3){a.x + b.x, a.y + b.y, a.z + b.z};
}

TR_MATH tr_float3 tr_float3_minus(tr_float3 a, tr_float3 b) {
    return (tr_float3){a.x - b.x, a.y - b.y, a.z - b.z};
}

TR_MATH tr_float3 tr_float3_negated(tr_float3 a) {
    return (tr_float3){-a.x, -a.y, -a.z};
}

TR_MATH tr_float3 tr_float3_times(tr_float3 a, tr_real factor) {
    return (tr_float3){a.x * factor, a.y * factor, a.z * factor};
}

// Component by component.
TR_MATH tr_float3 tr_float3_product(tr_float3 a, tr_float3 b) {
    return (tr_float3){a.x * b.x, a.y * b.y, a.z * b.z};
}

// a + factor × b
TR_MATH tr_float3 tr_float3_step(tr_float3 a, tr_float3 b, tr_real factor) {
    return tr_float3_plus(a, tr_float3_times(b, factor));
}

TR_MATH tr_real tr_float3_dot(tr_float3 a, tr_float3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

TR_MATH tr_float3 tr_float3_cross(tr_float3 a, tr_float3 b) {
    return (tr_float3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

TR_MATH tr_float3 tr_float3_min(tr_float3 a, tr_float3 b) {
    return (tr_float3){tr_real_min(a.x, b.x), tr_real_min(a.y, b.y), tr_real_min(a.z, b.z)};
}

TR_MATH tr_float3 tr_float3_max(tr_float3 a, tr_float3 b) {
    return (tr_float3){tr_real_max(a.x, b.x), tr_real_max(a.y, b.y), tr_real_max(a.z, b.z)};
}

TR_MATH tr_real tr_float3_length(tr_float3 a) {
    return tr_real_sqrt(tr_float3_dot(a, a));
}
