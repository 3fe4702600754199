// Decimal text to numbers: correctly rounded, the same in every locale, and quick.
//
// Text is read eight bytes at a time, so it must lie in memory from an arena, and something that is
// no part of a number must follow it.
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "host/core/numbers.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "files are read as little-endian");

// A number as it was written: digits x 10^exponent.
typedef struct {
    uint64_t digits;
    int64_t digit_count; // with leading zeros; beyond 19, `digits` may have wrapped
    int64_t exponent;
} tr_decimal;

// Appends the run of digits at `at`, and returns its end.
static inline const char *tr_decimal_take_digits(const char *at, tr_decimal *decimal) {
    static const uint32_t tens[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    const uint64_t each_byte = UINT64_MAX / 255;
    for (int count = 8; count == 8; at += count) {
        uint64_t word;
        memcpy(&word, at, sizeof word);
        word ^= '0' * each_byte;
        const uint64_t above_nine = ((word + (0x7f - 9) * each_byte) | word) & 0x80 * each_byte;
        count = above_nine ? __builtin_ctzll(above_nine) / 8 : 8;
        if (count == 0)
            break;
        // Neighbours join into numbers of two digits, then of four, then of eight.
        word <<= 64 - 8 * count;
        word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
        word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
        word = (word * 10000 + (word >> 32)) & 0xffffffff;
        decimal->digits = decimal->digits * tens[count] + word;
        decimal->digit_count += count;
    }
    return at;
}

// Whatever tr_decimal_scan leaves: exponents, many digits, NaN and infinity. The mantissa is the
// text from `start` up to `at`.
const char *tr_decimal_finish(const char *start, const char *at, tr_decimal decimal, double *value);

// Reads the number at `at`, whose decimal mark is `mark`, and returns its end; or NULL if there is
// none, or it is too large for float64. Fortran's 1D3 is a number, and so are nan and inf.
static inline const char *tr_decimal_scan(const char *at, char mark, double *value) {
    static const double tens[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    static const double signs[] = {1, -1};
    const double sign = signs[*at == '-'];
    const char *const start = at + (*at == '-' || *at == '+');
    tr_decimal decimal = {0};
    at = tr_decimal_take_digits(start, &decimal);
    if (*at == mark) {
        const char *const fraction = at + 1;
        at = tr_decimal_take_digits(fraction, &decimal);
        decimal.exponent = fraction - at;
    }
    const bool has_exponent = (*at | 0x21) == 'e'; // or E, d or D
    if (decimal.digit_count > 0 && decimal.digit_count < TR_COUNT(tens) && !has_exponent) {
        // Both operands are exact, so the one rounding is the right one (Clinger 1990).
        *value = sign * ((double)(int64_t)decimal.digits / tens[-decimal.exponent]);
        return at;
    }
    at = tr_decimal_finish(start, at, decimal, value);
    *value *= sign;
    return at;
}

// Reads digits with an optional sign, and returns their end; or NULL if there are none, or the
// magnitude passes 2^64 - 1.
const char *tr_decimal_scan_whole(const char *at, uint64_t *magnitude, bool *is_negative);

// The same for what fits an int64.
const char *tr_decimal_scan_integer(const char *at, int64_t *value);
