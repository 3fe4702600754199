// A tetrahedron of the stable neo-Hookean material (Smith, de Goes and Kim 2018), without the
// logarithm, as Macklin and Müller (2021) use it. With J = det F, its energy density and stress are
//
//     Ψ = μ/2 (tr FᵀF − 3) − μ (J − 1) + (λ + μ)/2 (J − 1)²
//     P = μ (F − cof F) + (λ + μ) (J − 1) cof F
//
// Their two constraints pull against each other even at rest, which in float32 hides a small
// strain. So both are applied at once, and in terms of the displacement gradient H = F − I.
#pragma once

#include "kernels/common/float3_math.h"

// The three edges at rest as differences of anchors, and then as differences of offsets.
enum { TR_REST_EDGES = 6 };

// A 3 × 3 matrix.
typedef struct {
    tr_float3 columns[3];
} tr_float3x3;

TR_MATH tr_float3 tr_float3x3_times(tr_float3x3 m, tr_float3 v) {
    return tr_float3_step(tr_float3_step(tr_float3_times(m.columns[0], v.x), m.columns[1], v.y),
                          m.columns[2], v.z);
}

TR_MATH tr_float3x3 tr_float3x3_transposed(tr_float3x3 m) {
    return (tr_float3x3){{{m.columns[0].x, m.columns[1].x, m.columns[2].x},
                          {m.columns[0].y, m.columns[1].y, m.columns[2].y},
                          {m.columns[0].z, m.columns[1].z, m.columns[2].z}}};
}

TR_MATH tr_float3x3 tr_float3x3_product(tr_float3x3 a, tr_float3x3 b) {
    return (tr_float3x3){{tr_float3x3_times(a, b.columns[0]), tr_float3x3_times(a, b.columns[1]),
                          tr_float3x3_times(a, b.columns[2])}};
}

// a + factor × b
TR_MATH tr_float3x3 tr_float3x3_step(tr_float3x3 a, tr_float3x3 b, tr_real factor) {
    return (tr_float3x3){{tr_float3_step(a.columns[0], b.columns[0], factor),
                          tr_float3_step(a.columns[1], b.columns[1], factor),
                          tr_float3_step(a.columns[2], b.columns[2], factor)}};
}

TR_MATH tr_float3x3 tr_float3x3_scaled(tr_float3x3 m, tr_real factor) {
    return (tr_float3x3){{tr_float3_times(m.columns[0], factor),
                          tr_float3_times(m.columns[1], factor),
                          tr_float3_times(m.columns[2], factor)}};
}

TR_MATH tr_float3x3 tr_float3x3_cofactors(tr_float3x3 m) {
    return (tr_float3x3){{tr_float3_cross(m.columns[1], m.columns[2]),
                          tr_float3_cross(m.columns[2], m.columns[0]),
                          tr_float3_cross(m.columns[0], m.columns[1])}};
}

TR_MATH tr_real tr_float3x3_trace(tr_float3x3 m) {
    return m.columns[0].x + m.columns[1].y + m.columns[2].z;
}

TR_MATH tr_float3 tr_float3x3_sum(tr_float3x3 m) {
    return tr_float3_plus(tr_float3_plus(m.columns[0], m.columns[1]), m.columns[2]);
}

// Σ w |gradient|² over four corners, from the gradients of all but the first.
TR_MATH tr_real tr_inverse_mass_along(tr_float3x3 gradients, const tr_real weights[4]) {
    const tr_float3 first = tr_float3x3_sum(gradients);
    return weights[0] * tr_float3_dot(first, first) +
           weights[1] * tr_float3_dot(gradients.columns[0], gradients.columns[0]) +
           (weights[2] * tr_float3_dot(gradients.columns[1], gradients.columns[1]) +
            weights[3] * tr_float3_dot(gradients.columns[2], gradients.columns[2]));
}

typedef struct {
    tr_real volume, inverse_determinant;
    tr_float3x3 gradients; // of the shape functions of corners 1 to 3
} tr_rest_shape;

TR_MATH tr_rest_shape tr_rest_shape_of(tr_float3x3 edges) {
    const tr_real determinant =
        tr_float3_dot(edges.columns[0], tr_float3_cross(edges.columns[1], edges.columns[2]));
    const tr_real size = tr_real_abs(determinant), per_size = tr_real_inverse(size);
    const tr_real inverse = tr_real_choose(determinant < 0, -per_size, per_size);
    return (tr_rest_shape){size * (1.0f / 6), inverse,
                           tr_float3x3_scaled(tr_float3x3_cofactors(edges), inverse)};
}

// The forces on corners 1 to 3, times the square of the substep; that on corner 0 balances them.
// `changes` are what the edges have gained since they were at rest. `mu` and `lambda` are μ and
// λ + μ, also times that square.
TR_MATH tr_float3x3 tr_elastic_forces(tr_float3x3 rest, tr_float3x3 changes,
                                      const tr_real weights[4], float mu, float lambda) {
    const tr_real one = TR_REAL(1.0f);
    const tr_rest_shape shape = tr_rest_shape_of(rest);
    const tr_float3x3 h = tr_float3x3_product(changes, tr_float3x3_transposed(shape.gradients));
    const tr_float3x3 cof_h = tr_float3x3_cofactors(h);
    const tr_real trace = tr_float3x3_trace(h);
    const tr_real dilation =
        trace + tr_float3x3_trace(cof_h) + tr_float3_dot(h.columns[0], cof_h.columns[0]); // J − 1

    // F − cof F = H + Hᵀ − cof H − I tr H
    const tr_float3x3 shear =
        tr_float3x3_step(tr_float3x3_step(h, tr_float3x3_transposed(h), one), cof_h, -one);
    const tr_float3x3 at_shear =
        tr_float3x3_step(tr_float3x3_product(shear, shape.gradients), shape.gradients, -trace);
    const tr_float3x3 at_volume = tr_float3x3_scaled(
        tr_float3x3_cofactors(tr_float3x3_step(rest, changes, one)), shape.inverse_determinant);

    // z bounds (ω h)² for this tetrahedron alone. The limit changes a small z only in its square,
    // and keeps a sliver or a crushed tetrahedron from overshooting.
    const tr_real z = shape.volume * (mu * tr_inverse_mass_along(shape.gradients, weights) +
                                      lambda * tr_inverse_mass_along(at_volume, weights));
    const tr_real scale = -shape.volume / tr_real_sqrt(1 + z * z);
    return tr_float3x3_step(tr_float3x3_scaled(at_shear, scale * mu), at_volume,
                            scale * lambda * dilation);
}
