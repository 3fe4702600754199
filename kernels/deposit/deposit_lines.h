// The inner loops of deposit_cpu.c. A vector of weights is for TR_LINE_LANES cells of two lines, so
// that a narrow particle wastes few lanes. All give the same bits as the formulas in
// deposit_math.h.
#pragma once

#include "kernels/common/simd.h"
#include "kernels/deposit/deposit_math.h"

enum { TR_LINE_LANES = TR_DOUBLE_LANES };

// With AVX-512, the whole profile stays in eight registers.
typedef struct {
#ifdef TR_AVX512
    tr_floats terms[4][2];
#endif
    const tr_profile_piece *pieces;
} tr_line_profile;

TR_INLINE tr_line_profile tr_line_profile_of(const tr_profile_piece *pieces) {
    tr_line_profile profile = {.pieces = pieces};
#ifdef TR_AVX512
    for (int i = 0; i < TR_PROFILE_PIECES; i++)
        for (int k = 0; k < 4; k++)
            profile.terms[k][i / 16][i % 16] = pieces[i].terms[k];
#endif
    return profile;
}

TR_INLINE tr_ints tr_line_lanes(void) {
    static const int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    tr_ints lanes;
    memcpy(&lanes, numbers, sizeof lanes);
    return lanes;
}

// tr_span_square of some cells. Those outside the span are put too far away to have any weight.
TR_INLINE tr_floats tr_line_squares_at(tr_splat_span span, tr_ints cells) {
    const tr_floats distance =
        (__builtin_convertvector(cells, tr_floats) + span.offset) * span.scale;
#ifdef TR_AVX512
    const __mmask16 is_inside = _mm512_cmple_epu32_mask((__m512i)(cells - span.from),
                                                        _mm512_set1_epi32(span.to - span.from));
    return _mm512_mask_mul_ps(_mm512_set1_ps(TR_PROFILE_END), is_inside, distance, distance);
#else
    return tr_floats_choose((cells >= span.from) & (cells <= span.to), distance * distance,
                            (tr_floats){0} + TR_PROFILE_END);
#endif
}

// For each block of cells from `first` on, its squares in both halves of a vector.
TR_INLINE void tr_line_along(tr_splat_span x, int32_t first, int32_t stride, int blocks,
                             tr_floats *along) {
    tr_ints cells = first + (tr_line_lanes() & (TR_LINE_LANES - 1)) * stride;
    for (int i = 0; i < blocks; i++, cells += TR_LINE_LANES * stride)
        along[i] = tr_line_squares_at(x, cells);
}

// tr_splat_across of the lines `line` and `line + stride`.
TR_INLINE tr_floats tr_line_across(tr_splat_span y, int32_t line, int32_t stride, float z_square) {
    return tr_line_squares_at(y, line + ((tr_line_lanes() >= TR_LINE_LANES) & stride)) +
           (z_square + 1);
}

// Gather instructions are slower than any of these ways on many processors.
TR_INLINE void tr_line_look_up(const tr_line_profile *profile, tr_ints pieces, tr_floats terms[4]) {
#if defined(TR_AVX512)
    for (int k = 0; k < 4; k++)
        terms[k] =
            _mm512_permutex2var_ps(profile->terms[k][0], (__m512i)pieces, profile->terms[k][1]);
#elif defined(TR_AVX2)
    int32_t at[TR_FLOAT_LANES];
    pieces &= TR_PROFILE_PIECES - 1;
    memcpy(at, &pieces, sizeof at);
    __asm__("" : "+m"(at)); // loads are quicker than taking the lanes out one by one
    __m256 rows[4];
    for (int i = 0; i < 4; i++)
        rows[i] =
            _mm256_loadu2_m128(profile->pieces[at[i + 4]].terms, profile->pieces[at[i]].terms);
    const __m256 low[2] = {_mm256_unpacklo_ps(rows[0], rows[1]),
                           _mm256_unpacklo_ps(rows[2], rows[3])};
    const __m256 high[2] = {_mm256_unpackhi_ps(rows[0], rows[1]),
                            _mm256_unpackhi_ps(rows[2], rows[3])};
    terms[0] = _mm256_shuffle_ps(low[0], low[1], 0x44);
    terms[1] = _mm256_shuffle_ps(low[0], low[1], 0xee);
    terms[2] = _mm256_shuffle_ps(high[0], high[1], 0x44);
    terms[3] = _mm256_shuffle_ps(high[0], high[1], 0xee);
#else
    for (int k = 0; k < 4; k++) {
        float lanes[TR_FLOAT_LANES];
        for (int i = 0; i < TR_FLOAT_LANES; i++)
            lanes[i] = profile->pieces[pieces[i] & (TR_PROFILE_PIECES - 1)].terms[k];
        terms[k] = tr_floats_load(lanes);
    }
#endif
}

TR_INLINE tr_ints tr_line_weights(const tr_line_profile *profile, tr_floats place) {
    const tr_floats end = (tr_floats){0} + TR_PROFILE_END;
#if defined(TR_AVX512)
    place = _mm512_min_ps(place, end);
#elif defined(TR_AVX2)
    place = _mm256_min_ps(place, end);
#else
    place = tr_floats_choose(place < end, place, end);
#endif
    const tr_floats within = place - (tr_floats)((tr_ints)place & -(1 << TR_PIECE_SHIFT));
    tr_floats terms[4];
    tr_line_look_up(profile, (tr_ints)place >> TR_PIECE_SHIFT, terms);
    return __builtin_convertvector(TR_PROFILE_CUBIC(terms, within), tr_ints);
}

// The weights of the first line or of the second.
TR_INLINE tr_doubles tr_line_half(tr_ints weights, int half) {
#if defined(TR_AVX512)
    return _mm512_cvtepi32_pd(half ? _mm512_extracti64x4_epi64((__m512i)weights, 1)
                                   : _mm512_castsi512_si256((__m512i)weights));
#elif defined(TR_AVX2)
    return _mm256_cvtepi32_pd(half ? _mm256_extracti128_si256((__m256i)weights, 1)
                                   : _mm256_castsi256_si128((__m256i)weights));
#else
    tr_doubles lanes = {0};
    for (int i = 0; i < TR_LINE_LANES; i++)
        lanes[i] = weights[half * TR_LINE_LANES + i];
    return lanes;
#endif
}

// Rounds `values`, adds them to `sums` and returns them. What follows a line may be another
// thread's, so only the `room` sums that are left of it are touched.
TR_INLINE tr_doubles tr_line_add(int64_t *sums, tr_doubles values, int64_t room) {
    // Adding 1.5 * 2^52 rounds to a whole number, and leaves that in the low bits.
    const tr_doubles shift = (tr_doubles){0} + 0x1.8p52, shifted = values + shift;
    tr_longs units = (tr_longs)shifted - (tr_longs)shift, before;
    if (__builtin_expect(room >= TR_LINE_LANES, 1)) {
        memcpy(&before, sums, sizeof before);
        units += before;
        memcpy(sums, &units, sizeof units);
    } else {
#ifdef TR_AVX512
        const __mmask8 mask = (__mmask8)((1 << room) - 1);
        _mm512_mask_storeu_epi64(sums, mask, _mm512_maskz_loadu_epi64(mask, sums) + (__m512i)units);
#else
        for (int i = 0; i < TR_LINE_LANES - 1 && i < room; i++)
            sums[i] += units[i];
#endif
    }
    return shifted - shift;
}
