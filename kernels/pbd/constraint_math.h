// The constraints, and their projection in compliant form (XPBD: Macklin, Müller and Chentanez,
// 2016). A constraint sees only its `edges`, which run from its first particle to each other one.
#pragma once

#include "kernels/common/float3_math.h"

// The kinds before TR_ELASTIC (see elastic_math.h) are each one equation, C = 0.
typedef enum { TR_STRETCH, TR_BEND, TR_VOLUME, TR_ELASTIC } tr_constraint_kind;
enum { TR_SCALAR_KINDS = TR_ELASTIC };

#define TR_PI_SINGLE 3.14159265f

// C, and its gradient at each particle.
typedef struct {
    tr_real value;
    tr_float3 gradients[4];
} tr_constraint_value;

TR_MATH int tr_constraint_corners(tr_constraint_kind kind) {
    return kind == TR_STRETCH ? 2 : 4;
}

// atan2, by Abramowitz and Stegun 4.4.49, which is good to float32 and the same on every device.
TR_MATH tr_real tr_real_atan2(tr_real y, tr_real x) {
    const tr_real up = tr_real_abs(y), across = tr_real_abs(x);
    const tr_real t = tr_real_min(up, across) * tr_real_inverse(tr_real_max(up, across));
    const tr_real t2 = t * t, t4 = t2 * t2;
    const tr_real low =
        -0.3333314528f + 0.1999355085f * t2 + t4 * (-0.1420889944f + 0.1065626393f * t2);
    const tr_real high =
        -0.0752896400f + 0.0429096138f * t2 + t4 * (-0.0161657367f + 0.0028662257f * t2);
    tr_real angle = t + t * t2 * (low + t4 * t4 * high);
    angle = tr_real_choose(up > across, TR_PI_SINGLE / 2 - angle, angle);
    angle = tr_real_choose(x < 0, TR_PI_SINGLE - angle, angle);
    return tr_real_choose(y < 0, -angle, angle);
}

TR_MATH tr_constraint_value tr_constraint_value_of_four(tr_real value, tr_float3 second,
                                                        tr_float3 third, tr_float3 fourth) {
    const tr_float3 first =
        tr_float3_negated(tr_float3_plus(tr_float3_plus(second, third), fourth));
    return (tr_constraint_value){value, {first, second, third, fourth}};
}

TR_MATH tr_constraint_value tr_stretch_evaluate(tr_float3 edge, tr_real rest) {
    const tr_real length = tr_float3_length(edge);
    const tr_float3 direction = tr_float3_times(edge, tr_real_inverse(length));
    return (tr_constraint_value){length - rest, {tr_float3_negated(direction), direction}};
}

// The signed angle between two triangles on one hinge, which is 0 when they lie flat.
TR_MATH tr_constraint_value tr_bend_evaluate(tr_float3 hinge, tr_float3 left, tr_float3 right,
                                             tr_real rest) {
    const tr_float3 left_normal = tr_float3_cross(hinge, left),
                    right_normal = tr_float3_cross(right, hinge);
    const tr_real squared = tr_float3_dot(hinge, hinge), length = tr_real_sqrt(squared);
    tr_real angle = tr_real_atan2(length * tr_float3_dot(left_normal, right),
                                  tr_float3_dot(left_normal, right_normal)) -
                    rest;
    angle = tr_real_choose(angle > TR_PI_SINGLE, angle - 2 * TR_PI_SINGLE, angle);
    angle = tr_real_choose(angle < -TR_PI_SINGLE, angle + 2 * TR_PI_SINGLE, angle);

    // A tip turns its triangle by one over its height; the hinge's ends balance that as a lever.
    const tr_float3 at_left = tr_float3_times(
        left_normal, length * tr_real_inverse(tr_float3_dot(left_normal, left_normal)));
    const tr_float3 at_right = tr_float3_times(
        right_normal, length * tr_real_inverse(tr_float3_dot(right_normal, right_normal)));
    const tr_real lever = -tr_real_inverse(squared);
    const tr_float3 at_end =
        tr_float3_step(tr_float3_times(at_left, tr_float3_dot(left, hinge) * lever), at_right,
                       tr_float3_dot(right, hinge) * lever);
    return tr_constraint_value_of_four(angle, at_end, at_left, at_right);
}

TR_MATH tr_constraint_value tr_volume_evaluate(tr_float3 a, tr_float3 b, tr_float3 c,
                                               tr_real rest) {
    const tr_float3 small_a = tr_float3_times(a, TR_REAL(1.0f / 6));
    const tr_float3 small_b = tr_float3_times(b, TR_REAL(1.0f / 6));
    const tr_float3 at_c = tr_float3_cross(small_a, b);
    return tr_constraint_value_of_four(tr_float3_dot(at_c, c) - rest, tr_float3_cross(small_b, c),
                                       tr_float3_cross(c, small_a), at_c);
}

TR_MATH tr_constraint_value tr_constraint_evaluate(tr_constraint_kind kind,
                                                   const tr_float3 edges[3], tr_real rest) {
    if (kind == TR_STRETCH)
        return tr_stretch_evaluate(edges[0], rest);
    return kind == TR_BEND ? tr_bend_evaluate(edges[0], edges[1], edges[2], rest)
                           : tr_volume_evaluate(edges[0], edges[1], edges[2], rest);
}

// Δλ, after which particle i moves by gradients[i] × weights[i] × Δλ. The weights are inverse
// masses, and `alpha_tilde` is the compliance over the square of the substep.
TR_MATH tr_real tr_delta_lambda(tr_constraint_kind kind, const tr_constraint_value *violation,
                                const tr_real weights[4], float alpha_tilde, tr_real multiplier) {
    const tr_float3 *gradients = violation->gradients;
    const tr_real inverse_mass = kind == TR_STRETCH
                                     ? weights[0] + weights[1]
                                     : weights[0] * tr_float3_dot(gradients[0], gradients[0]) +
                                           weights[1] * tr_float3_dot(gradients[1], gradients[1]) +
                                           (weights[2] * tr_float3_dot(gradients[2], gradients[2]) +
                                            weights[3] * tr_float3_dot(gradients[3], gradients[3]));
    return (violation->value + alpha_tilde * multiplier) *
           -tr_real_inverse(inverse_mass + alpha_tilde);
}
