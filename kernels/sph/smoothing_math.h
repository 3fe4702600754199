// The smoothing kernels of SPH (B-splines and Wendland functions, as in Dehnen and Aly 2012), in
// terms of the full support radius H. With q = r / H, in d = 2 or 3 dimensions,
//
//     W(r, H) = tr_sph_norm(smoothing, d) * tr_sph_shape(smoothing, q) / H^d
//     dW/dr   = tr_sph_norm(smoothing, d) * tr_sph_slope(smoothing, q) / H^(d + 1)
//
// and the gradient is dW/dr along the unit vector from the other particle. Shape and slope are 0
// from q = 1 on, and have no branches, so a loop vectorises when `smoothing` is a constant. Each
// has a float32 version whose name ends in `_single`.
#pragma once

#include "kernels/common/portable.h"

typedef enum {
    TR_CUBIC,
    TR_QUARTIC,
    TR_QUINTIC,
    TR_WENDLAND_C2,
    TR_WENDLAND_C4,
    TR_WENDLAND_C6,
    TR_SPH_KERNELS
} tr_sph_kernel;

// In the same order, as a layout's `sph_kernel` spells them.
#define TR_SPH_KERNEL_NAMES                                                                        \
    "cubic", "quartic", "quintic", "wendland_c2", "wendland_c4", "wendland_c6"

// `ramp` is (knot - q)^power before the knot, and 0 after it.
#define TR_DEFINE_SPH_KERNELS(real, ramp, shape, slope)                                            \
    TR_MATH real ramp(real q, real knot, int power) {                                              \
        const real base = knot - q > 0 ? knot - q : 0, square = base * base;                       \
        const real fourth = square * square;                                                       \
        return (power & 1 ? base : 1) * (power & 2 ? square : 1) * (power & 4 ? fourth : 1) *      \
               (power & 8 ? fourth * fourth : 1);                                                  \
    }                                                                                              \
                                                                                                   \
    TR_MATH real shape(tr_sph_kernel smoothing, real q) {                                          \
        const real middle = (real)1 / 2, third = (real)1 / 3, fifth = (real)1 / 5;                 \
        switch (smoothing) {                                                                       \
        case TR_CUBIC:                                                                             \
            return ramp(q, 1, 3) - 4 * ramp(q, middle, 3);                                         \
        case TR_QUARTIC:                                                                           \
            return ramp(q, 1, 4) - 5 * ramp(q, 3 * fifth, 4) + 10 * ramp(q, fifth, 4);             \
        case TR_QUINTIC:                                                                           \
            return ramp(q, 1, 5) - 6 * ramp(q, 2 * third, 5) + 15 * ramp(q, third, 5);             \
        case TR_WENDLAND_C2:                                                                       \
            return ramp(q, 1, 4) * (1 + 4 * q);                                                    \
        case TR_WENDLAND_C4:                                                                       \
            return ramp(q, 1, 6) * (1 + q * (6 + 35 * third * q));                                 \
        default:                                                                                   \
            return ramp(q, 1, 8) * (1 + q * (8 + q * (25 + 32 * q)));                              \
        }                                                                                          \
    }                                                                                              \
                                                                                                   \
    TR_MATH real slope(tr_sph_kernel smoothing, real q) {                                          \
        const real middle = (real)1 / 2, third = (real)1 / 3, fifth = (real)1 / 5;                 \
        switch (smoothing) {                                                                       \
        case TR_CUBIC:                                                                             \
            return -3 * (ramp(q, 1, 2) - 4 * ramp(q, middle, 2));                                  \
        case TR_QUARTIC:                                                                           \
            return -4 * (ramp(q, 1, 3) - 5 * ramp(q, 3 * fifth, 3) + 10 * ramp(q, fifth, 3));      \
        case TR_QUINTIC:                                                                           \
            return -5 * (ramp(q, 1, 4) - 6 * ramp(q, 2 * third, 4) + 15 * ramp(q, third, 4));      \
        case TR_WENDLAND_C2:                                                                       \
            return -20 * q * ramp(q, 1, 3);                                                        \
        case TR_WENDLAND_C4:                                                                       \
            return -56 * third * q * ramp(q, 1, 5) * (1 + 5 * q);                                  \
        default:                                                                                   \
            return -22 * q * ramp(q, 1, 7) * (1 + q * (7 + 16 * q));                               \
        }                                                                                          \
    }

TR_DEFINE_SPH_KERNELS(float, tr_sph_ramp_single, tr_sph_shape_single, tr_sph_slope_single)

#ifdef TR_HAS_FLOAT64
TR_DEFINE_SPH_KERNELS(double, tr_sph_ramp, tr_sph_shape, tr_sph_slope)

// The factor that makes a kernel integrate to 1.
TR_MATH double tr_sph_norm(tr_sph_kernel smoothing, int dimensions) {
    const bool is_flat = dimensions == 2;
    switch (smoothing) {
    case TR_CUBIC:
        return (is_flat ? 80.0 / 7 : 16) / M_PI;
    case TR_QUARTIC:
        return (is_flat ? 46875.0 / 2398 : 15625.0 / 512) / M_PI;
    case TR_QUINTIC:
        return (is_flat ? 15309.0 / 478 : 2187.0 / 40) / M_PI;
    case TR_WENDLAND_C2:
        return (is_flat ? 7 : 21.0 / 2) / M_PI;
    case TR_WENDLAND_C4:
        return (is_flat ? 9 : 495.0 / 32) / M_PI;
    default:
        return (is_flat ? 78.0 / 7 : 1365.0 / 64) / M_PI;
    }
}
#endif
