// Points and directions in space, in float64.
#pragma once

#include "kernels/common/portable.h"

#ifdef TR_HAS_FLOAT64

typedef union {
    struct {
        double x, y, z;
    };
    double at[3];
} tr_double3;

TR_MATH tr_double3 tr_double3_from(const double *values) {
    return (tr_double3){{values[0], values[1], values[2]}};
}

TR_MATH tr_double3 tr_double3_axis(int axis) {
    return (tr_double3){{axis == 0, axis == 1, axis == 2}};
}

TR_MATH tr_double3 tr_double3_times(tr_double3 a, double factor) {
    return (tr_double3){{a.x * factor, a.y * factor, a.z * factor}};
}

// a + factor × b
TR_MATH tr_double3 tr_double3_step(tr_double3 a, tr_double3 b, double factor) {
    return (tr_double3){{a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z}};
}

TR_MATH tr_double3 tr_double3_minus(tr_double3 a, tr_double3 b) {
    return (tr_double3){{a.x - b.x, a.y - b.y, a.z - b.z}};
}

TR_MATH double tr_double3_dot(tr_double3 a, tr_double3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

TR_MATH tr_double3 tr_double3_cross(tr_double3 a, tr_double3 b) {
    return (tr_double3){{a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}};
}

TR_MATH double tr_double3_length(tr_double3 a) {
    return sqrt(tr_double3_dot(a, a));
}

// Zero stays zero.
TR_MATH tr_double3 tr_double3_unit(tr_double3 a) {
    const double length = tr_double3_length(a);
    return length > 0 ? tr_double3_times(a, 1 / length) : a;
}

// NaN gives `low`.
TR_MATH double tr_clamp(double value, double low, double high) {
    return value > low ? (value < high ? value : high) : low;
}

#endif
