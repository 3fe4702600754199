// Sampling a field for many particles at once, on the CPU.
#pragma once

#include "kernels/flow/cell_lanes.h"

// Along x, y, z and time.
typedef union {
    _Alignas(64) float singles[4][TR_LANES];
    double doubles[4][TR_LANES];
} tr_weights;

// The axis of the weights that a bit of a term's index stands for.
TR_INLINE int tr_variant_axis(tr_variant variant, int bit) {
    return bit == 1 ? 1 : bit == 2 && variant.is_3d ? 2 : 3;
}

TR_INLINE void tr_weigh_lanes(tr_variant variant, const tr_cell_cache *cells,
                              const tr_lanes *positions, const double *blends,
                              tr_weights *restrict weights) {
    for (int i = 0; i < TR_LANES; i += TR_DOUBLE_LANES) {
#pragma GCC unroll 4
        for (int axis = 0; axis < 4; axis++) {
            if ((axis == 2 && !variant.is_3d) || (axis == 3 && variant.is_steady))
                continue;
            const tr_doubles weight = axis == 3 ? tr_doubles_load(blends + i)
                                                : tr_weights_along(cells, positions, axis, i);
            if (variant.is_single)
                tr_doubles_narrow(weights->singles[axis] + i, weight);
            else
                memcpy(weights->doubles[axis] + i, &weight, sizeof weight);
        }
    }
}

#ifdef __FMA__
#define TR_SINGLES_FMA(a, weight, b) _mm256_fmadd_ps(a, _mm256_set1_ps(weight), b)
#define TR_DOUBLES_FMA(a, weight, b) _mm256_fmadd_pd(a, _mm256_set1_pd(weight), b)
#else
#define TR_SINGLES_FMA(a, weight, b) ((a) * (weight) + (b))
#define TR_DOUBLES_FMA TR_SINGLES_FMA
#endif

// The term without x and the term with it, once the other weights are in.
TR_INLINE tr_eight_floats tr_reduce_singles(tr_variant variant, const tr_polynomial *polynomial,
                                            const tr_weights *weights, int i) {
#ifdef TR_AVX512 // two terms to a register
    tr_floats pairs[4];
#pragma GCC unroll 4
    for (int pair = 0; pair < tr_variant_terms(variant) / 2; pair++)
        pairs[pair] = tr_floats_load((const float *)&polynomial->singles[2 * pair]);
#pragma GCC unroll 2
    for (int bit = tr_variant_terms(variant) / 4; bit > 0; bit /= 2)
#pragma GCC unroll 2
        for (int pair = 0; pair < bit; pair++)
            pairs[pair] = _mm512_fmadd_ps(
                pairs[pair + bit],
                _mm512_set1_ps(weights->singles[tr_variant_axis(variant, 2 * bit)][i]),
                pairs[pair]);
    return TR_SINGLES_FMA(_mm512_extractf32x8_ps(pairs[0], 1), weights->singles[1][i],
                          _mm512_castps512_ps256(pairs[0]));
#else
    tr_eight_floats terms[8];
#pragma GCC unroll 8
    for (int term = 0; term < tr_variant_terms(variant); term++)
        terms[term] = polynomial->singles[term];
#pragma GCC unroll 3
    for (int bit = tr_variant_terms(variant) / 2; bit > 0; bit /= 2)
#pragma GCC unroll 4
        for (int term = 0; term < bit; term++)
            terms[term] = TR_SINGLES_FMA(
                terms[term + bit], weights->singles[tr_variant_axis(variant, bit)][i], terms[term]);
    return terms[0];
#endif
}

TR_INLINE tr_four_floats tr_evaluate_singles(tr_variant variant, const tr_polynomial *polynomial,
                                             const tr_weights *weights, int i) {
    const tr_eight_floats both = tr_reduce_singles(variant, polynomial, weights, i);
    return (tr_four_floats){both[0], both[1], both[2], both[3]} +
           (tr_four_floats){both[4], both[5], both[6], both[7]} * weights->singles[0][i];
}

TR_INLINE tr_four_doubles tr_evaluate_doubles(tr_variant variant, const tr_polynomial *polynomial,
                                              const tr_weights *weights, int i) {
    tr_four_doubles terms[8];
#pragma GCC unroll 8
    for (int term = 0; term < tr_variant_terms(variant); term++)
        terms[term] = TR_DOUBLES_FMA(polynomial->doubles[term][1], weights->doubles[0][i],
                                     polynomial->doubles[term][0]);
#pragma GCC unroll 3
    for (int bit = tr_variant_terms(variant) / 2; bit > 0; bit /= 2)
#pragma GCC unroll 4
        for (int term = 0; term < bit; term++)
            terms[term] = TR_DOUBLES_FMA(
                terms[term + bit], weights->doubles[tr_variant_axis(variant, bit)][i], terms[term]);
    return terms[0];
}

#ifdef __clang__
#define TR_SHUFFLE4(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define TR_SHUFFLE4(a, b, ...)                                                                     \
    __builtin_shuffle(a, b, (int32_t __attribute__((vector_size(16)))){__VA_ARGS__})
#endif

TR_INLINE void tr_store_widened(double *to, tr_four_floats values) {
#ifdef __AVX2__
    _mm256_store_pd(to, _mm256_cvtps_pd(values));
#else
    for (int i = 0; i < 4; i++)
        to[i] = values[i];
#endif
}

TR_INLINE void tr_evaluate_lanes(tr_variant variant, const tr_cell_cache *cells,
                                 const tr_weights *weights, tr_lanes *restrict velocities) {
    const tr_polynomial *polynomials = cells->polynomials;
    if (!variant.is_single) {
        for (int i = 0; i < TR_LANES; i++) {
            const tr_four_doubles v = tr_evaluate_doubles(variant, &polynomials[i], weights, i);
            tr_lanes_set(velocities, i, (tr_double3){{v[0], v[1], v[2]}});
        }
        return;
    }
    tr_four_floats values[TR_LANES];
#pragma GCC unroll 4
    for (int i = 0; i < TR_LANES; i++)
        values[i] = tr_evaluate_singles(variant, &polynomials[i], weights, i);
    for (int i = 0; i < TR_LANES; i += 4) { // a vector for each lane becomes one for each component
        const tr_four_floats *v = values + i;
        const tr_four_floats first = TR_SHUFFLE4(v[0], v[1], 0, 4, 1, 5);
        const tr_four_floats second = TR_SHUFFLE4(v[2], v[3], 0, 4, 1, 5);
        tr_store_widened(velocities->at[0] + i, TR_SHUFFLE4(first, second, 0, 1, 4, 5));
        tr_store_widened(velocities->at[1] + i, TR_SHUFFLE4(first, second, 2, 3, 6, 7));
        if (variant.is_3d)
            tr_store_widened(velocities->at[2] + i,
                             TR_SHUFFLE4(TR_SHUFFLE4(v[0], v[1], 2, 6, 3, 7),
                                         TR_SHUFFLE4(v[2], v[3], 2, 6, 3, 7), 0, 1, 4, 5));
    }
}

TR_INLINE void tr_sample_variant(tr_variant variant, const tr_field_grid *grid,
                                 const tr_field_slices *slices, tr_cell_cache *restrict cells,
                                 const tr_lanes *positions, const double *blends,
                                 tr_lanes *restrict velocities, int64_t *restrict status) {
    tr_weights weights;
    tr_cache_misses misses;
    tr_find_cache_misses(variant, cells, positions, status, &misses);
    if (misses.bits) {
        int32_t lowers[3][TR_LANES];
        const uint32_t inside =
            tr_enter_cells(grid, slices->tables, positions, &misses, cells, lowers, status);
        tr_fit_lanes(variant, grid, *slices, inside, lowers, cells);
    }
    tr_weigh_lanes(variant, cells, positions, blends, &weights);
    tr_evaluate_lanes(variant, cells, &weights, velocities);
}

// As tr_field_sample, for the lanes whose status is TR_MOVING. The others keep their status, and
// get any velocity.
static void tr_sample_lanes(const tr_field_grid *grid, const tr_field_slices *slices,
                            tr_cell_cache *restrict cells, const tr_lanes *positions,
                            const double *blends, tr_lanes *restrict velocities,
                            int64_t *restrict status) {
    const int wanted = 4 * (grid->is_single != 0) + 2 * (grid->dimensions == 3) +
                       (slices->earlier == slices->later);
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++)
        if (i == wanted)
            tr_sample_variant((tr_variant){i & 4, i & 2, i & 1}, grid, slices, cells, positions,
                              blends, velocities, status);
    if (!tr_field_moves_z(grid))
        for (int i = 0; i < TR_LANES; i++)
            velocities->at[2][i] = 0;

    // A missing node may have no weight.
    for (uint32_t gaps = cells->has_gaps; gaps; gaps &= gaps - 1) {
        const int i = __builtin_ctz(gaps);
        tr_double3 velocity;
        if (status[i] != TR_MOVING)
            continue;
        status[i] =
            tr_field_sample(grid, *slices, tr_lanes_get(positions, i), blends[i], &velocity);
        tr_lanes_set(velocities, i, velocity);
    }
}
