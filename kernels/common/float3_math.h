// Points and directions in space, in float32.
#pragma once

#include "kernels/common/portable.h"

typedef struct {
    float x, y, z;
} tr_float3;

TR_MATH float tr_float3_dot(tr_float3 a, tr_float3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

TR_MATH tr_float3 tr_float3_cross(tr_float3 a, tr_float3 b) {
    return (tr_float3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
