#include "io/laz/coder.h"

enum { BIT_PROBABILITY_BITS = 13, MODELLED_BITS = 8, LEAST_RANGE = 1 << 24 };

tr_laz_coder tr_laz_start_decoding(uint8_t *bytes, int64_t count, char **pool) {
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    // No search leaves its table while the value is under the range, and every step keeps it so.
    return (tr_laz_coder){TR_MIN(__builtin_bswap32(word), UINT32_MAX - 1), UINT32_MAX,
                          bytes + TR_MIN(4, count + 1), bytes + count, pool};
}

tr_laz_coder tr_laz_start_encoding(uint8_t *room, char **pool) {
    return (tr_laz_coder){0, UINT32_MAX, room, NULL, pool};
}

// Settles one byte or two, and pads them to the four that a decoder reads ahead.
void tr_laz_finish_encoding(tr_laz_coder *coder) {
    const bool is_wide = coder->range > 2 * LEAST_RANGE;
    tr_laz_narrow(true, coder, is_wide ? LEAST_RANGE : LEAST_RANGE / 2,
                  is_wide ? LEAST_RANGE / 2 : LEAST_RANGE >> 9);
    memset(coder->at, 0, 3);
    coder->at += 2 + is_wide;
}

static void distribute(tr_laz_model *model) {
    const uint32_t scale = 0x80000000 / TR_MAX(model->total, 1), symbols = model->symbols;
    const uint16_t *counts = model->counts;
    for (uint32_t symbol = 0, sum = 0; symbol < symbols; sum += scale * counts[symbol++])
        model->starts[symbol] = (uint16_t)(sum >> (31 - TR_LAZ_PROBABILITY_BITS));
    for (uint32_t group = 1; group * TR_LAZ_GROUP < symbols; group++)
        model->group_starts[group - 1] = model->starts[group * TR_LAZ_GROUP];
}

tr_laz_model *tr_laz_make_model(char **pool, uint32_t symbols) {
    tr_laz_model *model = memset(*pool, 0xff, TR_LAZ_MODEL_BYTES(symbols));
    *pool += TR_LAZ_MODEL_BYTES(symbols);
    model->counts = model->starts + symbols + TR_LAZ_GROUP;
    model->symbols = model->total = symbols;
    model->period = model->until_update = (symbols + 6) / 2;
    model->usual_width = 0;
    for (uint32_t symbol = 0; symbol < symbols; symbol++)
        model->counts[symbol] = 1;
    distribute(model);
    return model;
}

void tr_laz_update_model(tr_laz_model *model, uint32_t latest) {
    model->total += model->period;
    if (model->total > 1 << TR_LAZ_PROBABILITY_BITS) {
        model->total = 0;
        for (uint32_t symbol = 0; symbol < model->symbols; symbol++) {
            model->counts[symbol] = (uint16_t)((model->counts[symbol] + 1) / 2);
            model->total += model->counts[symbol];
        }
    }
    distribute(model);
    model->period = model->until_update = TR_MIN(5 * model->period / 4, 8 * (model->symbols + 6));

    // If a symbol is usual, it is most likely the one that has just come.
    const bool is_usual =
        latest + 1 < model->symbols && model->counts[latest] > model->total / 8 * 7;
    model->usual = latest;
    model->usual_start = model->starts[latest];
    model->usual_width = is_usual ? model->starts[latest + 1] - model->usual_start : 0;
}

static void update_bit_model(tr_laz_bit_model *model) {
    model->total += model->period;
    if (model->total > 1 << BIT_PROBABILITY_BITS) {
        model->zeros = (model->zeros + 1) / 2;
        model->total = (model->total + 1) / 2;
        model->total += model->total == model->zeros;
    }
    model->zero_width = model->zeros * (0x80000000 / model->total) >> (31 - BIT_PROBABILITY_BITS);
    model->period = model->until_update = TR_MIN(5 * model->period / 4, 64);
}

TR_MATH bool code_bit(bool encodes, tr_laz_coder *coder, tr_laz_bit_model *model, bool bit) {
    if (model->total == 0)
        *model = (tr_laz_bit_model){1, 2, 1 << (BIT_PROBABILITY_BITS - 1), 4, 4};
    const uint32_t split = model->zero_width * (coder->range >> BIT_PROBABILITY_BITS);
    if (!encodes)
        bit = coder->value >= split;
    const uint32_t ones = -(uint32_t)bit;
    tr_laz_narrow(encodes, coder, split & ones, split + ((coder->range - 2 * split) & ones));
    model->zeros += !bit;
    if (--model->until_update == 0)
        update_bit_model(model);
    return bit;
}

// An error of length k lies from -(2^k - 1) to -2^(k-1), or from 2^(k-1) + 1 to 2^k, and is coded
// as its place among those. Length 0 is for 0 and 1, and length 32 for -2^31 alone.
TR_MATH uint32_t code_error(bool encodes, tr_laz_coder *coder, tr_laz_integer_model *model,
                            int bits, int context, uint32_t error) {
    const bool is_positive = (int32_t)error > 0;
    uint32_t length = (uint32_t)tr_bit_length(is_positive ? error - 1 : 0u - error);
    tr_laz_model **slot = &model->lengths[context];
    length = bits == 16 ? tr_laz_code_symbol(encodes, coder, slot, 17, length)
                        : tr_laz_code_symbol(encodes, coder, slot, 33, length);
    model->length = (int)length;
    if (length == 0)
        return code_bit(encodes, coder, &model->zero_or_one, error);
    if (length == 32)
        return 0x80000000;

    const int plain_bits = TR_MAX((int)length - MODELLED_BITS, 0);
    uint32_t place = is_positive ? error - 1 : error + (1u << length) - 1;
    slot = &model->errors[length];
    if (!*slot)
        *slot = tr_laz_make_model(coder->pool, 1u << length >> plain_bits);
    const uint32_t leading =
        tr_laz_code_by_search(encodes, coder, *slot, 1 << MODELLED_BITS, place >> plain_bits);
    place = plain_bits ? leading << plain_bits | tr_laz_code_bits(encodes, coder, plain_bits, place)
                       : leading;
    return place + 1 - ((~place >> (length - 1) & 1) << length);
}

uint32_t tr_laz_decode_integer(tr_laz_coder *coder, tr_laz_integer_model *model, int bits,
                               int context, uint32_t predicted) {
    tr_laz_coder local = *coder; // so that it stays in registers
    const uint32_t error = code_error(false, &local, model, bits, context, 0);
    coder->value = local.value;
    coder->range = local.range;
    coder->at = local.at;
    return predicted + error;
}

void tr_laz_encode_integer(tr_laz_coder *coder, tr_laz_integer_model *model, int bits, int context,
                           uint32_t predicted, uint32_t value) {
    const uint32_t error = value - predicted;
    code_error(true, coder, model, bits, context, bits == 16 ? (uint32_t)(int16_t)error : error);
}
