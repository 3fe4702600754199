// A float64 is multiplied by the power of ten that leaves 17 digits before the point. That product,
// and the distance to the neighbouring float64 on the same scale, tell how it rounds to 15, 16 and
// 17 digits and which of those read back. As in Grisu3 (Loitsch 2010), the rare number that is too
// close to call goes to the C library.
#include "io/text/decimal_print.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "kernels/common/portable.h"

typedef unsigned __int128 uint128;

enum {
    FRACTION_BITS = 56, // which leaves room for two decimal digits in an int64
    ERROR_BOUND = 16,   // in the last of those bits; the true error is under 3
    LARGEST_EXACT_POWER = 27
};

#define TEN_TO_8 UINT64_C(100000000)
#define TEN_TO_16 (TEN_TO_8 * TEN_TO_8)
#define EIGHT_ZEROS UINT64_C(0x3030303030303030)

static uint128 normalize(uint128 value) {
    return value << __builtin_clzll((uint64_t)(value >> 64));
}

// Each step loses under 2^-124 of the value, and none up to 10^53.
void tr_powers_of_ten_fill(tr_powers_of_ten *powers) {
    uint128 *const leading = powers->leading - TR_LEAST_POWER_OF_TEN;
    leading[0] = (uint128)1 << 127;
    for (int power = 1; power <= TR_GREATEST_POWER_OF_TEN; power++)
        leading[power] = normalize(leading[power - 1] / 8 * 5);
    for (int power = -1; power >= TR_LEAST_POWER_OF_TEN; power--)
        leading[power] = normalize(leading[power + 1] / 5);
}

// floor(log2(10^power)) and floor(log10(2^power)), over the range of float64.
static int binary_exponent_of(int power) {
    return (power * 1741647) >> 19;
}

static int decimal_exponent_of(int power) {
    return (power * 78913) >> 18;
}

// A number on the scale where it has 17 digits before the point.
typedef struct {
    uint64_t whole;
    int64_t fraction;     // its last bit is set if anything was cut off
    int64_t below, above; // how far a decimal may lie from it and still read back as it
    int exponent;         // of its first digit
    bool is_exact;
} scaled_number;

static scaled_number scale(uint64_t bits, const tr_powers_of_ten *powers) {
    const uint128 *const leading = powers->leading - TR_LEAST_POWER_OF_TEN;
    const uint64_t significand = bits << 11 | UINT64_C(1) << 63;
    const int binary = (int)(bits >> 52) - 1023, guess = decimal_exponent_of(binary) + 1;
    const int exponent = guess - ((binary < binary_exponent_of(guess)) |
                                  ((uint128)significand << 64 < leading[guess]));
    const int power = 16 - exponent, shift = 62 - binary - binary_exponent_of(power);
    const uint64_t high = (uint64_t)(leading[power] >> 64), low = (uint64_t)leading[power];
    const uint128 product = (uint128)significand * high + ((uint128)significand * low >> 64);
    const uint64_t top = (uint64_t)(product >> 64), bottom = (uint64_t)product;
    const uint64_t fraction = top << (64 - shift) | bottom >> shift;
    const int64_t half_gap = (int64_t)(high >> (shift + 54 - FRACTION_BITS));
    return (scaled_number){
        .whole = top >> shift,
        .fraction = (int64_t)(fraction >> (64 - FRACTION_BITS)) | (fraction << FRACTION_BITS != 0),
        .below = half_gap >> (significand << 1 == 0),
        .above = half_gap,
        .exponent = exponent,
        .is_exact = power >= 0 && power <= LARGEST_EXACT_POWER,
    };
}

typedef struct {
    uint64_t digits; // still 17 of them
    bool reads_back, is_in_doubt;
} rounding;

static bool is_near_zero(int64_t difference) {
    return (uint64_t)(difference + ERROR_BOUND) <= 2 * ERROR_BOUND;
}

// To a multiple of `unit`, with ties to even. Digits are random, so this avoids branches.
TR_MATH rounding round_to(const scaled_number *number, uint64_t unit) {
    const uint64_t units = number->whole / unit;
    const int64_t half = (int64_t)(unit << (FRACTION_BITS - 1));
    const int64_t rest = (int64_t)(number->whole % unit << FRACTION_BITS) | number->fraction;
    const bool is_up = rest + (int64_t)(units & 1) > half;
    const int64_t down = number->below - rest, up = number->above - (2 * half - rest);
    const int64_t margin = down ^ ((down ^ up) & -(int64_t)is_up);
    return (rounding){(units + is_up) * unit, margin > 0,
                      is_near_zero(margin) || (!number->is_exact && is_near_zero(rest - half))};
}

// The digits of a number under 10^8, one to a byte, the first lowest. It is split in two, then in
// four, then in eight.
static uint64_t spread_digits(uint64_t value) {
    const uint64_t fours = value / 10000 | value % 10000 << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007f0000007f;
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (twos * 103 >> 10) & 0x000f000f000f000f;
    return tens | (twos - 10 * tens) << 8;
}

static char *put_word(char *to, uint64_t characters) {
    return mempcpy(to, &characters, sizeof characters);
}

static void put_words(char *to, uint128 characters) {
    put_word(put_word(to, (uint64_t)characters), (uint64_t)(characters >> 64));
}

static char *put_exponent(char *to, int exponent) {
    *to++ = 'e';
    *to++ = exponent < 0 ? '-' : '+';
    const int size = exponent < 0 ? -exponent : exponent;
    *to = (char)('0' + size / 100);
    to += size >= 100;
    *to++ = (char)('0' + size / 10 % 10);
    *to++ = (char)('0' + size % 10);
    return to;
}

// Lays out 17 digits as %g does at this precision.
static char *put_digits(char *to, uint64_t digits, int exponent, int precision) {
    const char first = (char)('0' + digits / TEN_TO_16);
    const uint64_t middle = spread_digits(digits / TEN_TO_8 % TEN_TO_8);
    const uint64_t last = spread_digits(digits % TEN_TO_8);
    const int more = last ? 16 - __builtin_clzll(last) / 8 : (tr_bit_length(middle) + 7) / 8;
    const uint128 rest = (uint128)(last | EIGHT_ZEROS) << 64 | (middle | EIGHT_ZEROS);
    if (exponent < 0 && exponent >= -4) {
        put_word(to, EIGHT_ZEROS);
        to[1] = '.';
        to += 1 - exponent;
        *to++ = first;
        put_words(to, rest);
        return to + more;
    }
    const bool is_scientific = exponent < 0 || exponent >= precision;
    const int before_point = is_scientific ? 0 : exponent;
    *to++ = first;
    put_words(to, rest);
    to += before_point;
    if (more > before_point) {
        *to++ = '.';
        put_words(to, rest >> 8 * before_point);
        to += more - before_point;
    }
    return is_scientific ? put_exponent(to, exponent) : to;
}

static char *print_slowly(char *to, double value) {
    return to + strlen(tr_number_print(to, value));
}

char *tr_decimal_print(char *to, double value, const tr_powers_of_ten *powers) {
    if (isnan(value))
        return mempcpy(to, "nan", 3);
    const uint64_t bits = tr_double_bits(fabs(value));
    char *const start = to + (tr_double_bits(value) >> 63);
    *to = '-';
    if (!isnormal(value))
        return value == 0     ? mempcpy(start, "0", 1)
               : isinf(value) ? mempcpy(start, "inf", 3)
                              : print_slowly(to, value);

    const scaled_number number = scale(bits, powers);
    const rounding to_15 = round_to(&number, 100), to_16 = round_to(&number, 10),
                   to_17 = round_to(&number, 1);
    if (to_15.is_in_doubt | to_16.is_in_doubt | to_17.is_in_doubt)
        return print_slowly(to, value);
    const uint64_t choices[] = {to_15.digits, to_16.digits, to_17.digits};
    const int choice = !to_15.reads_back * (1 + !to_16.reads_back);
    const bool has_carried = choices[choice] == 10 * TEN_TO_16;
    return put_digits(start, has_carried ? TEN_TO_16 : choices[choice],
                      number.exponent + has_carried, 15 + choice);
}

char *tr_decimal_print_whole(char *to, uint64_t magnitude) {
    if (magnitude >= TEN_TO_8)
        return put_word(tr_decimal_print_whole(to, magnitude / TEN_TO_8),
                        spread_digits(magnitude % TEN_TO_8) | EIGHT_ZEROS);
    const uint64_t digits = spread_digits(magnitude);
    const int zeros = __builtin_ctzll(digits | UINT64_C(1) << 56) / 8;
    return put_word(to, (digits | EIGHT_ZEROS) >> 8 * zeros) - zeros;
}

char *tr_decimal_print_integer(char *to, int64_t value) {
    *to = '-';
    return tr_decimal_print_whole(to + (value < 0), value < 0 ? -(uint64_t)value : (uint64_t)value);
}
