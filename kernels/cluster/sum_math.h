// Floating-point sums that are the same in any order, by Demmel and Nguyen's (2015) binning.
//
// The number line's bits are cut into fixed bins of 22. A sum keeps the four bins from that of its
// largest term down, and adds each term's digits to them as integers. No carry passes between bins,
// so a bin that is given up takes with it just what it would never have been given. Each term keeps
// all that is within 2^-66 of the largest, and 2^41 terms cannot overflow.
#pragma once

#include "kernels/common/portable.h"

enum {
    TR_BIN_BITS = 22,
    TR_BINS = 4,
    TR_BIN_OF_INFINITY = 200, // above every number; its digits count NaN, +infinity and -infinity
};

// Zeroed, it is empty.
typedef struct {
    int32_t top;        // the bin that digits[0] belongs to
    int32_t wanted_top; // for a device, which cannot move the digits while others add to them
    int64_t digits[TR_BINS];
} tr_sum;

// These take the bits of a float64, so that a device without that type can use them. A finite value
// is its significand times 2^(scale - 1075).
TR_MATH int32_t tr_scale_of_bits(uint64_t bits) {
    const int32_t biased = (int32_t)(bits >> 52 & 0x7ff);
    return biased > 0 ? biased : 1;
}

TR_MATH int32_t tr_bin_of_bits(uint64_t bits) {
    const int32_t scale = tr_scale_of_bits(bits);
    return scale < 0x7ff ? (scale + 52) / TR_BIN_BITS : TR_BIN_OF_INFINITY;
}

// What a value adds to digit `k` of a sum whose top is at least its own bin.
TR_MATH int64_t tr_digit_of_bits(uint64_t bits, int32_t top, int k) {
    const uint64_t fraction = bits & 0xfffffffffffffUL;
    if (tr_scale_of_bits(bits) == 0x7ff)
        return k == (fraction ? 0 : bits >> 63 ? 2 : 1);
    const uint64_t significand = (bits >> 52 & 0x7ff) ? fraction | 1UL << 52 : fraction;
    const int32_t shift = (top - k) * TR_BIN_BITS - tr_scale_of_bits(bits);
    const uint64_t aligned = shift > 63 || shift < -63 ? 0
                             : shift >= 0              ? significand >> shift
                                                       : significand << -shift;
    const int64_t digit = (int64_t)(aligned & ((1UL << TR_BIN_BITS) - 1));
    return bits >> 63 ? -digit : digit;
}

#define tr_scale_of(value) tr_scale_of_bits(tr_double_bits(value))
#define tr_bin_of(value) tr_bin_of_bits(tr_double_bits(value))
#define tr_digit_of(value, top, k) tr_digit_of_bits(tr_double_bits(value), top, k)

TR_MATH void tr_sum_raise(TR_GLOBAL tr_sum *sum, int32_t top) {
    const int32_t rise = top - sum->top;
    if (rise <= 0)
        return;
    for (int k = TR_BINS - 1; k >= 0; k--)
        sum->digits[k] = k >= rise ? sum->digits[k - rise] : 0;
    sum->top = top;
}

#ifndef __OPENCL_VERSION__

TR_MATH void tr_sum_add(tr_sum *sum, double value) {
    tr_sum_raise(sum, tr_bin_of(value));
    for (int k = 0; k < TR_BINS; k++)
        sum->digits[k] += tr_digit_of(value, sum->top, k);
}

TR_MATH void tr_sum_merge(tr_sum *sum, tr_sum other) {
    tr_sum_raise(sum, other.top);
    tr_sum_raise(&other, sum->top);
    for (int k = 0; k < TR_BINS; k++)
        sum->digits[k] += other.digits[k];
}

// Dividing before scaling keeps a mean finite when its sum is not.
TR_MATH double tr_sum_divide(const tr_sum *sum, int64_t divisor) {
    const int64_t *digits = sum->digits;
    if (sum->top == TR_BIN_OF_INFINITY)
        return digits[0] || (digits[1] && digits[2]) ? NAN : digits[1] ? INFINITY : -INFINITY;
    double total = 0;
    for (int k = 0; k < TR_BINS; k++)
        total = total * (1 << TR_BIN_BITS) + (double)digits[k];
    return ldexp(total / (double)divisor, (sum->top - (TR_BINS - 1)) * TR_BIN_BITS - 1075);
}

#endif
