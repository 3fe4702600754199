// A thin layer over the compiler's vector types, as wide as the instruction set being compiled.
// Arithmetic and comparisons use the ordinary operators; a comparison gives lanes of 0 or -1.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#endif

// Defining TR_VECTOR_BYTES as 64 by hand runs the AVX-512 shape of every loop on any processor.
#ifndef TR_VECTOR_BYTES
#if defined(__AVX512F__)
#define TR_VECTOR_BYTES 64
#elif defined(__AVX2__)
#define TR_VECTOR_BYTES 32
#else
#define TR_VECTOR_BYTES 16
#endif
#endif

// Which intrinsics fit the vectors.
#if defined(__AVX512F__) && TR_VECTOR_BYTES == 64
#define TR_AVX512
#elif defined(__AVX2__) && TR_VECTOR_BYTES == 32
#define TR_AVX2
#endif

#define TR_INLINE static inline __attribute__((always_inline))

enum { TR_DOUBLE_LANES = TR_VECTOR_BYTES / 8, TR_FLOAT_LANES = TR_VECTOR_BYTES / 4 };

typedef double tr_doubles __attribute__((vector_size(TR_VECTOR_BYTES)));
typedef int64_t tr_longs __attribute__((vector_size(TR_VECTOR_BYTES)));
typedef uint64_t tr_words __attribute__((vector_size(TR_VECTOR_BYTES)));
typedef float tr_floats __attribute__((vector_size(TR_VECTOR_BYTES)));
typedef int32_t tr_ints __attribute__((vector_size(TR_VECTOR_BYTES)));

TR_INLINE tr_doubles tr_doubles_load(const double *from) {
    tr_doubles lanes;
    memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

TR_INLINE tr_floats tr_floats_load(const float *from) {
    tr_floats lanes;
    memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

// TR_DOUBLE_LANES float32 values, widened.
TR_INLINE tr_doubles tr_doubles_widen(const float *from) {
#if defined(TR_AVX512)
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(TR_AVX2)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    tr_doubles lanes = {0};
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        lanes[i] = from[i];
    return lanes;
#endif
}

// Stores TR_DOUBLE_LANES values as float32.
TR_INLINE void tr_doubles_narrow(float *to, tr_doubles lanes) {
#if defined(TR_AVX512)
    _mm256_storeu_ps(to, _mm512_cvtpd_ps(lanes));
#elif defined(TR_AVX2)
    _mm_storeu_ps(to, _mm256_cvtpd_ps(lanes));
#else
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        to[i] = (float)lanes[i];
#endif
}

// From element `index` on, of a float32 array if `single` and a float64 array if not.
TR_INLINE tr_doubles tr_doubles_read(const void *values, bool single, int64_t index) {
    return single ? tr_doubles_widen((const float *)values + index)
                  : tr_doubles_load((const double *)values + index);
}

// TR_DOUBLE_LANES points of two or three dimensions from `row` on, as a vector for each axis.
TR_INLINE void tr_doubles_read_axes(const void *values, bool single, int dimensions, int64_t row,
                                    tr_doubles axes[3]) {
    tr_doubles stored[3] = {0};
    for (int k = 0; k < dimensions; k++)
        stored[k] = tr_doubles_read(values, single, dimensions * row + k * TR_DOUBLE_LANES);
#if defined(TR_AVX2)
    if (dimensions == 3) {
        const tr_doubles xy = _mm256_blend_pd(stored[0], stored[1], 0xc);
        const tr_doubles zx = _mm256_permute2f128_pd(stored[0], stored[2], 0x21);
        const tr_doubles yz = _mm256_blend_pd(stored[1], stored[2], 0xc);
        axes[0] = _mm256_blend_pd(xy, zx, 0xa);
        axes[1] = _mm256_shuffle_pd(xy, yz, 0x5);
        axes[2] = _mm256_blend_pd(zx, yz, 0xa);
        return;
    }
#endif
    axes[2] = stored[2];
#pragma GCC unroll 3
    for (int axis = 0; axis < dimensions; axis++) {
        tr_longs picks, last_picks;
#pragma GCC unroll 8
        for (int i = 0; i < TR_DOUBLE_LANES; i++) {
            picks[i] = dimensions * i + axis;
            last_picks[i] = picks[i] < 2 * TR_DOUBLE_LANES ? i : picks[i] - TR_DOUBLE_LANES;
        }
#ifdef __clang__
        for (int i = 0; i < TR_DOUBLE_LANES; i++)
            axes[axis][i] = stored[picks[i] / TR_DOUBLE_LANES][picks[i] % TR_DOUBLE_LANES];
#else
        axes[axis] = __builtin_shuffle(__builtin_shuffle(stored[0], stored[1], picks), stored[2],
                                       last_picks);
#endif
    }
}

TR_INLINE tr_doubles tr_doubles_choose(tr_longs mask, tr_doubles yes, tr_doubles no) {
    return (tr_doubles)((mask & (tr_longs)yes) | (~mask & (tr_longs)no));
}

TR_INLINE tr_floats tr_floats_choose(tr_ints mask, tr_floats yes, tr_floats no) {
#if defined(TR_AVX2)
    return _mm256_blendv_ps(no, yes, (__m256)mask);
#else
    return (tr_floats)((mask & (tr_ints)yes) | (~mask & (tr_ints)no));
#endif
}

// The next two give `b` where either is NaN.
TR_INLINE tr_doubles tr_doubles_min(tr_doubles a, tr_doubles b) {
#if defined(TR_AVX512)
    return _mm512_min_pd(a, b);
#elif defined(TR_AVX2)
    return _mm256_min_pd(a, b);
#else
    return tr_doubles_choose((tr_longs)(a < b), a, b);
#endif
}

TR_INLINE tr_doubles tr_doubles_max(tr_doubles a, tr_doubles b) {
#if defined(TR_AVX512)
    return _mm512_max_pd(a, b);
#elif defined(TR_AVX2)
    return _mm256_max_pd(a, b);
#else
    return tr_doubles_choose((tr_longs)(a > b), a, b);
#endif
}

// a * b + c, rounded once.
TR_INLINE tr_doubles tr_doubles_fused(tr_doubles a, tr_doubles b, tr_doubles c) {
#if defined(TR_AVX512)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(TR_AVX2)
    return _mm256_fmadd_pd(a, b, c);
#else
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        c[i] = fma(a[i], b[i], c[i]);
    return c;
#endif
}

TR_INLINE tr_doubles tr_doubles_floor(tr_doubles lanes) {
#if defined(TR_AVX512)
    return _mm512_floor_pd(lanes);
#elif defined(TR_AVX2)
    return _mm256_floor_pd(lanes);
#else
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        lanes[i] = floor(lanes[i]);
    return lanes;
#endif
}

// floor(lanes * scale) + shift, where `scale` is a power of two, `shift` is whole, and the sum is
// from 2^52 to 2^53. Any other sum is only known to be outside that range.
TR_INLINE tr_doubles tr_doubles_fix(tr_doubles lanes, double scale, double shift) {
#if defined(TR_AVX512)
    return _mm512_fmadd_round_pd(lanes, _mm512_set1_pd(scale), _mm512_set1_pd(shift),
                                 _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
#else
    return tr_doubles_floor(lanes * scale) + shift;
#endif
}

// lanes / divisor, where `reciprocal` is 1 / divisor. With fused multiply-adds, one correction of
// the product gives the very same bits several times sooner (Brisebarre, Muller and Raina, 2004),
// unless something underflows. What overflows may give NaN.
TR_INLINE tr_doubles tr_doubles_divide(tr_doubles lanes, double divisor, double reciprocal) {
#ifdef __FMA__
    const tr_doubles guess = lanes * reciprocal, zero = {0};
    const tr_doubles remainder = tr_doubles_fused(-guess, divisor - zero, lanes);
    return tr_doubles_fused(remainder, reciprocal - zero, guess);
#else
    (void)reciprocal;
    return lanes / divisor;
#endif
}

// Stores TR_DOUBLE_LANES values, rounded towards 0. What is NaN or out of range gives INT32_MIN.
TR_INLINE void tr_doubles_truncate(tr_doubles lanes, int32_t *to) {
#if defined(TR_AVX512)
    _mm256_storeu_si256((__m256i *)to, _mm512_cvttpd_epi32(lanes));
#elif defined(TR_AVX2)
    _mm_storeu_si128((__m128i *)to, _mm256_cvttpd_epi32(lanes));
#else
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        to[i] = fabs(lanes[i]) < 0x1p31 ? (int32_t)lanes[i] : INT32_MIN;
#endif
}

// A bit for each lane of a comparison, the first lane lowest.
TR_INLINE uint32_t tr_longs_bits(tr_longs mask) {
#if defined(TR_AVX512)
    return _mm512_movepi64_mask((__m512i)mask);
#elif defined(TR_AVX2)
    return (uint32_t)_mm256_movemask_pd((__m256d)mask);
#else
    uint32_t bits = 0;
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        bits |= (uint32_t)(mask[i] & 1) << i;
    return bits;
#endif
}

// Whether any bit is set.
TR_INLINE bool tr_longs_any(tr_longs lanes) {
#if defined(TR_AVX512)
    return _mm512_test_epi64_mask((__m512i)lanes, (__m512i)lanes) != 0;
#elif defined(TR_AVX2)
    return !_mm256_testz_si256((__m256i)lanes, (__m256i)lanes);
#else
    int64_t bits = 0;
    for (int i = 0; i < TR_DOUBLE_LANES; i++)
        bits |= lanes[i];
    return bits != 0;
#endif
}
