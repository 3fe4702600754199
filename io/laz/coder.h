// LAZ's entropy coder: adaptive arithmetic coding (Said 2004), and integers coded as the error of
// a prediction (Isenburg 2013). The format fixes every constant and every rounding.
//
// One text serves both directions. A function that takes `encodes` either writes the value that it
// is given, or ignores that and reads one; it returns the value in both cases. `encodes` is always
// a constant, so the compiler keeps only one half.
#pragma once

#include <stdbool.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "host/core/numbers.h"
#include "kernels/common/portable.h"

enum {
    TR_LAZ_PADDING = 8, // readable bytes that must follow a decoder's input
    TR_LAZ_PROBABILITY_BITS = 15,
    TR_LAZ_GROUP = 16, // symbols that are searched at once
};

// How often each symbol has come, and the cumulative distribution that was last made from that.
typedef struct {
    uint16_t *counts;
    uint32_t symbols, total, period, until_update;
    uint32_t usual, usual_start, usual_width; // a symbol that nearly always comes, or a width of 0
    uint16_t group_starts[2 * TR_LAZ_GROUP];  // starts[16], starts[32] and so on
    uint16_t starts[];                        // both end in UINT16_MAX
} tr_laz_model;

// The bytes that a model takes from its pool.
#define TR_LAZ_MODEL_BYTES(symbols)                                                                \
    (sizeof(tr_laz_model) + sizeof(uint16_t) * (2 * (((size_t)(symbols) + 3) & ~3u) + TR_LAZ_GROUP))

typedef struct {
    uint32_t zeros, total, zero_width, period, until_update;
} tr_laz_bit_model;

// A model is made when it is first used, so these structures start as zeros.
typedef struct {
    tr_laz_model *lengths[22]; // of the error in bits, for each context
    tr_laz_model *errors[32];  // its leading bits, for each length
    tr_laz_bit_model zero_or_one;
    int length; // of the latest error
} tr_laz_integer_model;

typedef struct {
    uint32_t value, range; // the encoder's `value` is the low end of its interval
    uint8_t *at;           // NULL if the stream is left out
    const uint8_t *end;    // of a decoder's input, which `at` passes by 1 if it is damaged
    char **pool;           // the next free byte for models
} tr_laz_coder;

tr_laz_coder tr_laz_start_decoding(uint8_t *bytes, int64_t count, char **pool);
tr_laz_coder tr_laz_start_encoding(uint8_t *room, char **pool);
void tr_laz_finish_encoding(tr_laz_coder *coder);

tr_laz_model *tr_laz_make_model(char **pool, uint32_t symbols);
void tr_laz_update_model(tr_laz_model *model, uint32_t latest);

uint32_t tr_laz_decode_integer(tr_laz_coder *coder, tr_laz_integer_model *model, int bits,
                               int context, uint32_t predicted);
void tr_laz_encode_integer(tr_laz_coder *coder, tr_laz_integer_model *model, int bits, int context,
                           uint32_t predicted, uint32_t value);

// Keeps `width` values of the interval, from `start` on, and shifts out the settled bytes.
TR_MATH void tr_laz_narrow(bool encodes, tr_laz_coder *coder, uint32_t start, uint32_t width) {
    const int shift = __builtin_clz(width) & 24;
    uint32_t word;
    coder->range = width << shift;
    if (encodes) {
        const uint32_t low = coder->value + start;
        for (uint8_t *carried = coder->at; low < start && ++*--carried == 0;)
            continue;
        word = __builtin_bswap32(low);
        memcpy(coder->at, &word, sizeof word);
        coder->value = low << shift;
        coder->at += shift / 8;
    } else {
        memcpy(&word, coder->at, sizeof word);
        const uint64_t window = (uint64_t)(coder->value - start) << 32 | __builtin_bswap32(word);
        coder->value = (uint32_t)(window << shift >> 32);
        coder->at += TR_MIN(shift / 8, coder->end + 1 - coder->at);
    }
}

// How many of 16 ascending numbers are at most `limit`. A bisection would mispredict its branches.
TR_MATH uint32_t tr_laz_rank(const uint16_t *sorted, uint32_t limit) {
#ifdef __SSE2__
    const __m128i limits = _mm_set1_epi16((short)limit), zero = _mm_setzero_si128();
    const __m128i low = _mm_subs_epu16(_mm_loadu_si128((const void *)sorted), limits);
    const __m128i high = _mm_subs_epu16(_mm_loadu_si128((const void *)(sorted + 8)), limits);
    const __m128i passed = _mm_packs_epi16(_mm_cmpeq_epi16(low, zero), _mm_cmpeq_epi16(high, zero));
    return (uint32_t)__builtin_ctz(~(unsigned)_mm_movemask_epi8(passed));
#else
    uint32_t rank = 0;
    for (int i = 0; i < TR_LAZ_GROUP; i++)
        rank += sorted[i] <= limit;
    return rank;
#endif
}

// `most` is a constant that the model's number of symbols does not pass.
TR_MATH uint32_t tr_laz_find_symbol(const tr_laz_model *model, uint32_t most, uint32_t point) {
    const bool is_flat = most <= 2 * TR_LAZ_GROUP + 1;
    const uint16_t *sorted = is_flat ? model->starts + 1 : model->group_starts;
    uint32_t rank = tr_laz_rank(sorted, point);
    if (is_flat ? most > TR_LAZ_GROUP + 1 : most > TR_LAZ_GROUP * TR_LAZ_GROUP)
        rank += tr_laz_rank(sorted + TR_LAZ_GROUP, point);
    const uint32_t first = rank * TR_LAZ_GROUP;
    return is_flat ? rank : first + tr_laz_rank(model->starts + first + 1, point);
}

TR_MATH uint32_t tr_laz_count_symbol(tr_laz_model *model, uint32_t symbol) {
    model->counts[symbol]++;
    if (--model->until_update == 0)
        tr_laz_update_model(model, symbol);
    return symbol;
}

TR_MATH uint32_t tr_laz_code_by_search(bool encodes, tr_laz_coder *coder, tr_laz_model *model,
                                       uint32_t most, uint32_t symbol) {
    const uint32_t unit = coder->range >> TR_LAZ_PROBABILITY_BITS;
    if (!encodes)
        symbol = tr_laz_find_symbol(model, most, coder->value / unit);
    // The last symbol also takes what rounding left of the interval.
    const uint64_t end = (uint64_t)model->starts[symbol + 1] * unit;
    const uint32_t start = model->starts[symbol] * unit;
    tr_laz_narrow(encodes, coder, start, (uint32_t)TR_MIN(end, coder->range) - start);
    return tr_laz_count_symbol(model, symbol);
}

// One of `symbols` symbols, which is a constant.
TR_MATH uint32_t tr_laz_code_symbol(bool encodes, tr_laz_coder *coder, tr_laz_model **slot,
                                    uint32_t symbols, uint32_t symbol) {
    tr_laz_model *model = *slot ? *slot : (*slot = tr_laz_make_model(coder->pool, symbols));
    const uint32_t unit = coder->range >> TR_LAZ_PROBABILITY_BITS;
    const uint32_t start = model->usual_start * unit, width = model->usual_width * unit;
    if (encodes || coder->value - start >= width)
        return tr_laz_code_by_search(encodes, coder, model, symbols, symbol);
    tr_laz_narrow(false, coder, start, width);
    return tr_laz_count_symbol(model, model->usual);
}

// The low `bits` bits of `value`, at most 19, all equally likely.
TR_MATH uint32_t tr_laz_code_few_bits(bool encodes, tr_laz_coder *coder, int bits, uint32_t value) {
    const uint32_t unit = coder->range >> bits;
    value = encodes ? value & ((1u << bits) - 1) : coder->value / unit;
    tr_laz_narrow(encodes, coder, value * unit, unit);
    return value;
}

TR_MATH uint32_t tr_laz_code_bits(bool encodes, tr_laz_coder *coder, int bits, uint32_t value) {
    if (bits <= 19)
        return tr_laz_code_few_bits(encodes, coder, bits, value);
    const uint32_t low = tr_laz_code_few_bits(encodes, coder, 16, value);
    return tr_laz_code_few_bits(encodes, coder, bits - 16, value >> 16) << 16 | low;
}

// An integer of 16 or 32 bits, which wraps.
TR_MATH uint32_t tr_laz_code_integer(bool encodes, tr_laz_coder *coder, tr_laz_integer_model *model,
                                     int bits, int context, uint32_t predicted, uint32_t value) {
    if (!encodes)
        return tr_laz_decode_integer(coder, model, bits, context, predicted);
    tr_laz_encode_integer(coder, model, bits, context, predicted, value);
    return value;
}
