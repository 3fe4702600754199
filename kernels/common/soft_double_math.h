// A few float64 operations in 64-bit integers, rounded as IEEE 754 rounds them, for devices that
// lack float64 or are slow at it. Values are finite, and nothing may overflow or underflow.
#pragma once

#include "kernels/common/portable.h"

#ifdef __OPENCL_VERSION__
#define tr_leading_zeros(value) ((int32_t)clz(value))
#define tr_product_high mul_hi
#else
#define tr_leading_zeros __builtin_clzll
#define tr_product_high(a, b) ((uint64_t)((unsigned __int128)(a) * (b) >> 64))
#endif

// ±significand × 2^exponent, where the significand is 0 or has 53 bits.
typedef struct {
    uint64_t significand;
    int32_t exponent, is_negative;
} tr_soft_double;

// Ties go to even. Bit 0 of a `significand` of more than 54 bits may stand for all that lay below
// it.
TR_MATH tr_soft_double tr_soft_round(uint64_t significand, int32_t exponent, int32_t is_negative) {
    const int32_t zeros = tr_leading_zeros(significand | 1);
    const uint64_t aligned = significand << zeros;
    const uint64_t rounded = (aligned >> 11) + (((aligned & 0x7ff) + (aligned >> 11 & 1)) > 0x400);
    const int32_t carry = (int32_t)(rounded >> 53);
    return (tr_soft_double){rounded >> carry, exponent - zeros + 11 + carry, is_negative};
}

TR_MATH bool tr_float_bits_are_finite(uint32_t bits) {
    return (bits >> 23 & 0xff) != 0xff;
}

TR_MATH tr_soft_double tr_soft_of_float_bits(uint32_t bits) {
    const int32_t biased = (int32_t)(bits >> 23 & 0xff);
    return tr_soft_round((bits & 0x7fffff) | (biased ? 0x800000U : 0), (biased ? biased : 1) - 150,
                         (int32_t)(bits >> 31));
}

TR_MATH tr_soft_double tr_soft_of_integer(int64_t value) {
    return tr_soft_round(value < 0 ? -(uint64_t)value : (uint64_t)value, 0, value < 0);
}

TR_MATH uint64_t tr_soft_bits(tr_soft_double a) {
    const uint64_t magnitude =
        a.significand ? ((uint64_t)(a.exponent + 1074) << 52) + a.significand : 0;
    return (uint64_t)a.is_negative << 63 | magnitude;
}

// The sign of a sum that is 0 is not kept.
TR_MATH tr_soft_double tr_soft_add(tr_soft_double a, tr_soft_double b) {
    const bool b_is_larger =
        a.significand == 0 ||
        (b.significand != 0 &&
         (b.exponent != a.exponent ? b.exponent > a.exponent : b.significand > a.significand));
    const uint64_t large = (b_is_larger ? b.significand : a.significand) << 10,
                   small = (b_is_larger ? a.significand : b.significand) << 10;
    const int32_t gap = b_is_larger ? b.exponent - a.exponent : a.exponent - b.exponent;
    const int32_t shift = gap < 0 ? 0 : gap > 63 ? 63 : gap;
    const uint64_t shifted = small >> shift | (small >> shift << shift != small);
    return tr_soft_round(a.is_negative == b.is_negative ? large + shifted : large - shifted,
                         (b_is_larger ? b.exponent : a.exponent) - 10,
                         b_is_larger ? b.is_negative : a.is_negative);
}

// `reciprocal` is (2^116 - 1) / b.significand, rounded down, with which the first guess at 55 bits
// of the quotient is right or one too small.
TR_MATH tr_soft_double tr_soft_divide(tr_soft_double a, tr_soft_double b, uint64_t reciprocal) {
    const uint64_t guess = tr_product_high(a.significand << 11, reciprocal) >> 9;
    const uint64_t left = (a.significand << 54) - guess * b.significand;
    const bool is_inexact = left != 0 && left != b.significand;
    return tr_soft_round((guess + (left >= b.significand)) << 1 | is_inexact,
                         a.exponent - b.exponent - 55, a.is_negative != b.is_negative);
}

// floor(a × 2^bits), modulo 2^64.
TR_MATH int64_t tr_soft_fix(tr_soft_double a, int32_t bits) {
    const int64_t whole = a.is_negative ? -(int64_t)a.significand : (int64_t)a.significand;
    const int32_t up = a.exponent + bits;
    return up > 63   ? 0
           : up >= 0 ? (int64_t)((uint64_t)whole << up)
                     : whole >> (up < -63 ? 63 : -up);
}

#ifndef __OPENCL_VERSION__

TR_MATH tr_soft_double tr_soft_of_double(double value) {
    int exponent;
    const double fraction = frexp(fabs(value), &exponent);
    return (tr_soft_double){(uint64_t)ldexp(fraction, 53), exponent - 53, value < 0};
}

TR_MATH uint64_t tr_soft_reciprocal(tr_soft_double b) {
    return (uint64_t)((((unsigned __int128)1 << 116) - 1) / b.significand);
}

#endif
