// The record of a group of rows, in 64-bit words: its key, its number of rows, and its
// accumulators. All are integers that start as 0, so no order of adding or merging can change them.
#pragma once

#include "kernels/cluster/sum_math.h"
#include "kernels/common/random_math.h"

#define TR_TOP_BIT ((uint64_t)1 << 63) // flipped in a key, so that keys sort as unsigned numbers

typedef enum {
    TR_REAL_SUM,    // a tr_sum
    TR_REAL_MAX,    // the greatest rank
    TR_INTEGER_MAX, // likewise
    TR_INTEGER_SUM, // 128 bits, the low word first
    TR_RARE_COUNT,  // of what is nearly always 0. These come last, and so stay out of the cache
    TR_ACCUMULATOR_KINDS,
} tr_accumulator_kind;

typedef struct {
    int32_t kind;
    int32_t word;    // where it starts in a record
    int32_t operand; // among a row's reals, or among its integers
} tr_accumulator;

TR_MATH bool tr_takes_reals(int32_t kind) {
    return kind <= TR_REAL_MAX;
}

// Ranks are in the order of the values, with NaN lowest, at 0.
TR_MATH uint64_t tr_rank_of_real(double value) {
    const uint64_t bits = tr_double_bits(value);
    return value != value ? 0 : bits ^ (TR_TOP_BIT | (0 - (bits >> 63)));
}

TR_MATH double tr_real_of_rank(uint64_t rank) {
    return tr_double_from_bits(rank & TR_TOP_BIT ? rank ^ TR_TOP_BIT : ~rank);
}

// What adding `value` to the word `low` carries into the word above.
TR_MATH uint64_t tr_carry_of(uint64_t low, int64_t value) {
    return (uint64_t)(low + (uint64_t)value < low) - (uint64_t)(value < 0);
}

// A place among 2^bits. Keys that differ only in the low bits of their last word never collide, and
// neighbours stay neighbours, which suits both labels and cells.
TR_MATH uint64_t tr_place_of_key(uint64_t leading, uint64_t last, int bits) {
    return (last + tr_random_bits(leading, last >> bits)) & (((uint64_t)1 << bits) - 1);
}
