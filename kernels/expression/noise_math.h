// Procedural noise on the unit lattice, as Gamito (2009) sets it out, with its first and second
// derivatives. It is made of integer hashes, + - * / and sqrt, so every device gives the same bits.
#pragma once

#include "kernels/common/double3_math.h"
#include "kernels/common/random_math.h"

typedef enum {
    TR_GRADIENT_NOISE, // Perlin 2002
    TR_SPARSE_NOISE,   // sparse convolution (Lewis 1989)
    TR_CELLULAR_NOISE, // Worley 1996
} tr_noise_kind;

enum { TR_NO_AXIS = -1, TR_NODES_IN_CELL = 2 };

#define TR_MOST_NOISE_WEIGHT 4.0

// The axes that a value is differentiated along. The second is TR_NO_AXIS if the first is.
typedef struct {
    int first, second;
} tr_partial;

// As one small number, which is 0 for the value itself.
TR_MATH int tr_partial_code(tr_partial along) {
    return along.first + 1 + 4 * (along.second + 1);
}

TR_MATH tr_partial tr_partial_of_code(int code) {
    return (tr_partial){code % 4 - 1, code / 4 - 1};
}

TR_MATH uint64_t tr_noise_hash(uint64_t seed, int64_t x, int64_t y, int64_t z) {
    return tr_random_bits(seed + (uint64_t)y * 0xc2b2ae3d27d4eb4fUL +
                              (uint64_t)z * 0x165667b19e3779f9UL,
                          (uint64_t)x);
}

// h(d) = 1 - 10 a^3 + 15 a^4 - 6 a^5 for a = |d| up to 1, or a derivative of it.
TR_MATH double tr_noise_kernel(double d, int order) {
    const double a = fabs(d), rest = 1 - a;
    return order == 0   ? 1 - a * a * a * (10 - a * (15 - 6 * a))
           : order == 1 ? -30 * d * a * rest * rest
           : order == 2 ? -60 * a * rest * (1 - 2 * a)
                        : 0;
}

// One of the 12 permutations of (+-1, +-1, 0).
TR_MATH tr_double3 tr_noise_gradient(uint64_t hash) {
    const uint64_t flat = (hash >> 32) * 3 >> 32;
    const double u = hash & 1 ? 1.0 : -1.0, v = hash & 2 ? 1.0 : -1.0;
    return (tr_double3){{flat == 0 ? 0 : u, flat == 0 ? u : flat == 1 ? 0 : v, flat == 2 ? 0 : v}};
}

// What a corner adds at the offset d from it: (g . d) h(dx) h(dy) h(dz), by the product rule.
TR_MATH double tr_corner_term(tr_double3 g, tr_double3 d, tr_partial along) {
    tr_double3 h, lower;
    TR_FOR_AXES (axis) {
        const int order = (along.first == axis) + (along.second == axis);
        h.at[axis] = tr_noise_kernel(d.at[axis], order);
        lower.at[axis] = order * g.at[axis] * tr_noise_kernel(d.at[axis], order - 1);
    }
    const double slope = g.at[0] * d.at[0] + g.at[1] * d.at[1] + g.at[2] * d.at[2];
    const double term = slope * h.at[0] * h.at[1] * h.at[2];
    if (along.first == TR_NO_AXIS)
        return term;
    return term + lower.at[0] * h.at[1] * h.at[2] + h.at[0] * lower.at[1] * h.at[2] +
           h.at[0] * h.at[1] * lower.at[2];
}

// Where a node lies in its cell.
TR_MATH tr_double3 tr_noise_node(uint64_t cell_hash, int node) {
    const uint64_t bits = tr_random_bits(cell_hash, 2 * (uint64_t)node);
    tr_double3 place;
    TR_FOR_AXES (axis)
        place.at[axis] = ((int32_t)(bits >> 21 * axis & 0x1fffff) + 0.5) * 0x1p-21;
    return place;
}

// Nearly normal: the sum of 12 uniform numbers of 5 bits, whose variance is 1023.
TR_MATH double tr_noise_weight(uint64_t cell_hash, int node) {
    const uint64_t bits = tr_random_bits(cell_hash, 2 * (uint64_t)node + 1);
    int32_t sum = -186;
    for (int i = 0; i < 12; i++)
        sum += (int32_t)(bits >> 5 * i & 31);
    return fmin(fmax(sum / sqrt(1023.0), -TR_MOST_NOISE_WEIGHT), TR_MOST_NOISE_WEIGHT);
}

TR_MATH double tr_along(tr_double3 d, int axis) {
    return axis == 0 ? d.at[0] : axis == 1 ? d.at[1] : d.at[2];
}

// Of f(r) at the offset d, given q = f'(r) / r and q'(r). They are taken as 0 at r = 0.
TR_MATH double tr_radial_partial(tr_double3 d, double r, double q, double q_slope,
                                 tr_partial along) {
    if (r == 0)
        return 0;
    if (along.second == TR_NO_AXIS)
        return q * tr_along(d, along.first);
    return (along.first == along.second ? q : 0) +
           tr_along(d, along.first) * tr_along(d, along.second) * q_slope / r;
}

typedef struct {
    int64_t x, y, z;
    tr_double3 offset;
} tr_lattice_point;

TR_MATH double tr_gradient_noise(uint64_t seed, tr_lattice_point p, tr_partial along) {
    double sum = 0;
    _Pragma("GCC unroll 8") for (int corner = 0; corner < 8; corner++) {
        const int i = corner & 1, j = corner >> 1 & 1, k = corner >> 2;
        const tr_double3 d = {{p.offset.at[0] - i, p.offset.at[1] - j, p.offset.at[2] - k}};
        sum += tr_corner_term(tr_noise_gradient(tr_noise_hash(seed, p.x + i, p.y + j, p.z + k)), d,
                              along);
    }
    return sum;
}

// The sum of the nodes' weighted kernels, or the distance to the nearest, up to 1.
TR_MATH double tr_scattered_noise(bool is_cellular, uint64_t seed, tr_lattice_point p,
                                  tr_partial along) {
    double result = is_cellular && along.first == TR_NO_AXIS, reach = 1;
    for (int cell = 0; cell < 27; cell++) {
        const int i = cell % 3 - 1, j = cell / 3 % 3 - 1, k = cell / 9 - 1;
        const uint64_t hash = tr_noise_hash(seed, p.x + i, p.y + j, p.z + k);
        for (int node = 0; node < TR_NODES_IN_CELL; node++) {
            const tr_double3 place = tr_noise_node(hash, node);
            const tr_double3 d = {{p.offset.at[0] - (i + place.at[0]),
                                   p.offset.at[1] - (j + place.at[1]),
                                   p.offset.at[2] - (k + place.at[2])}};
            const double square = d.at[0] * d.at[0] + d.at[1] * d.at[1] + d.at[2] * d.at[2];
            if (square >= reach)
                continue;
            const double r = sqrt(square), rest = 1 - r;
            if (is_cellular) {
                reach = square;
                result = along.first == TR_NO_AXIS
                             ? r
                             : tr_radial_partial(d, r, 1 / r, -1 / square, along);
                continue;
            }
            result +=
                tr_noise_weight(hash, node) *
                (along.first == TR_NO_AXIS ? tr_noise_kernel(r, 0)
                                           : tr_radial_partial(d, r, -30 * r * rest * rest,
                                                               -30 * rest * (1 - 3 * r), along));
        }
    }
    return result;
}

// NaN where the point is not finite, or too far out to have a place in its cell.
TR_MATH double tr_noise(int kind, int partial_code, uint64_t seed, double x, double y, double z) {
    const bool is_near = (fabs(x) < 0x1p52) & (fabs(y) < 0x1p52) & (fabs(z) < 0x1p52);
    const double i = floor(is_near ? x : 0), j = floor(is_near ? y : 0), k = floor(is_near ? z : 0);
    const tr_lattice_point p = {(int64_t)i, (int64_t)j, (int64_t)k, {{x - i, y - j, z - k}}};
    const tr_partial along = tr_partial_of_code(partial_code);
    const double value = kind == TR_GRADIENT_NOISE
                             ? tr_gradient_noise(seed, p, along)
                             : tr_scattered_noise(kind == TR_CELLULAR_NOISE, seed, p, along);
    return is_near ? value : (double)NAN;
}
