// The lesser and the greater of two numbers. Unlike fmin and fmax, they give `b` if either is NaN,
// and so take one instruction.
#pragma once

#include "kernels/common/portable.h"

#ifdef TR_HAS_FLOAT64

TR_MATH double tr_lesser(double a, double b) {
    return a < b ? a : b;
}

TR_MATH double tr_greater(double a, double b) {
    return a > b ? a : b;
}

#endif
