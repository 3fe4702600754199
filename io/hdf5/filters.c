#include "io/hdf5/filters.h"

#include <libdeflate.h>
#include <string.h>

#include "host/core/numbers.h"

enum {
    CHECKSUM_BYTES = 4,
    MODULUS = 0xffff,
    LANES = 16,
    MOST_STEPS = 256,     // so that a lane's sum of sums stays within 32 bits
    TILE_ELEMENTS = 1024, // keeps a tile of wide records in the cache
};

typedef struct {
    uint64_t words, sums;
} fletcher;

// Fletcher's checksum (1982). Each lane sums every LANES-th word. Its sum of sums counts a word
// once for each later step, which is LANES words of the whole; the first words of a step are short
// of that by their lane.
static void add_steps(fletcher *total, const uint8_t *data, int64_t steps) {
    uint32_t words[LANES] = {0}, sums[LANES] = {0};
    for (int64_t step = 0; step < steps; step++, data += 2 * LANES) {
#pragma omp simd
        for (int lane = 0; lane < LANES; lane++) {
            words[lane] += (uint32_t)(data[2 * lane] << 8 | data[2 * lane + 1]);
            sums[lane] += words[lane];
        }
    }
    total->sums += total->words * (uint64_t)steps * LANES;
    for (unsigned lane = 0; lane < LANES; lane++) {
        total->words += words[lane];
        total->sums += (uint64_t)sums[lane] * LANES - (uint64_t)words[lane] * lane;
    }
    total->words %= MODULUS;
    total->sums %= MODULUS;
}

bool tr_hdf5_verify_checksum(const uint8_t *data, int64_t *bytes) {
    if (*bytes < CHECKSUM_BYTES)
        return false;
    *bytes -= CHECKSUM_BYTES;
    const uint8_t *end = data + *bytes;
    fletcher total = {0};
    while (end - data >= 2 * LANES) {
        const int64_t steps = TR_MIN((end - data) / (2 * LANES), MOST_STEPS);
        add_steps(&total, data, steps);
        data += steps * 2 * LANES;
    }
    for (; data < end; data += 2) {
        total.words += (uint64_t)(data[0] << 8 | (data + 1 < end ? data[1] : 0));
        total.sums += total.words;
    }
    return total.words % MODULUS == (uint64_t)(end[0] | end[1] << 8) % MODULUS &&
           total.sums % MODULUS == (uint64_t)(end[2] | end[3] << 8) % MODULUS;
}

bool tr_hdf5_inflate(struct libdeflate_decompressor *inflater, const uint8_t *from, int64_t *bytes,
                     uint8_t *to, int64_t room) {
    size_t inflated = 0;
    const enum libdeflate_result result =
        libdeflate_zlib_decompress(inflater, from, (size_t)*bytes, to, (size_t)room, &inflated);
    *bytes = (int64_t)inflated;
    return result == LIBDEFLATE_SUCCESS;
}

// With a constant `size`, this compiles to vector interleaves.
static inline void interleave(const uint8_t *restrict from, int64_t count, int size,
                              uint8_t *restrict to) {
    for (int64_t i = 0; i < count; i++)
        for (int byte = 0; byte < size; byte++)
            to[i * size + byte] = from[byte * count + i];
}

static void interleave_records(const uint8_t *restrict from, int64_t count, int64_t size,
                               uint8_t *restrict to) {
    for (int64_t first = 0; first < count; first += TILE_ELEMENTS) {
        const int64_t end = TR_MIN(first + TILE_ELEMENTS, count);
        for (int64_t byte = 0; byte < size; byte++)
            for (int64_t i = first; i < end; i++)
                to[i * size + byte] = from[byte * count + i];
    }
}

void tr_hdf5_unshuffle(const uint8_t *from, int64_t bytes, int64_t element_bytes, uint8_t *to) {
    const int64_t count = bytes / element_bytes, whole = count * element_bytes;
    if (element_bytes == 2)
        interleave(from, count, 2, to);
    else if (element_bytes == 4)
        interleave(from, count, 4, to);
    else if (element_bytes == 8)
        interleave(from, count, 8, to);
    else
        interleave_records(from, count, element_bytes, to);
    memcpy(to + whole, from + whole, (size_t)(bytes - whole));
}
