#include "kernels/pbd/constraint_math.h"
#include "tests/harness/harness.h"

static tr_float3 random_vector(void) {
    return (tr_float3){(float)random_between(-1, 1), (float)random_between(-1, 1),
                       (float)random_between(-1, 1)};
}

// Four corners that make no thin triangle, and no fold near the angle's jump.
static void draw_corners(tr_float3 corners[4]) {
    static const tr_float3 kite[] = {{0, -2, 0}, {0, 2, 0}, {-3, 0, 0}, {0, 0, 0}};
    const double angle = random_between(-2, 2);
    for (int i = 0; i < 4; i++)
        corners[i] = tr_float3_step(kite[i], random_vector(), 0.5f);
    corners[3] =
        tr_float3_step(corners[3], (tr_float3){(float)cos(angle), 0, (float)sin(angle)}, 3);
}

static tr_constraint_value violation_at(tr_constraint_kind kind, const tr_float3 corners[4],
                                        float rest) {
    const tr_float3 edges[] = {tr_float3_minus(corners[1], corners[0]),
                               tr_float3_minus(corners[2], corners[0]),
                               tr_float3_minus(corners[3], corners[0])};
    return tr_constraint_evaluate(kind, edges, rest);
}

TEST(values_match_closed_forms) {
    const tr_float3 box[] = {{1, 1, 1}, {4, 1, 1}, {1, 5, 1}, {1, 1, 6}};
    REQUIRE_EQUAL(violation_at(TR_STRETCH, box, 1).value, 2);
    REQUIRE_NEAR(violation_at(TR_VOLUME, box, 1).value, 9, 1e-5);
    for (int degrees = -179; degrees < 180; degrees++) {
        const double angle = degrees * M_PI / 180;
        const tr_float3 fold[] = {
            {0, 0, 0}, {2, 0, 0}, {0.5f, 3, 0}, {1, (float)-cos(angle), (float)sin(angle)}};
        REQUIRE_NEAR(violation_at(TR_BEND, fold, 0).value, angle, 5e-7);
        REQUIRE_NEAR(violation_at(TR_BEND, fold, 3).value, remainder(angle - 3, 2 * M_PI), 1e-6);
    }
}

TEST(gradients_match_finite_differences) {
    for (int trial = 0; trial < 300; trial++) {
        const tr_constraint_kind kind = (tr_constraint_kind)(trial % TR_SCALAR_KINDS);
        tr_float3 corners[4];
        draw_corners(corners);
        const tr_constraint_value violation = violation_at(kind, corners, 0);
        for (int i = 0; i < tr_constraint_corners(kind); i++) {
            const tr_float3 at_rest = corners[i], way = random_vector();
            corners[i] = tr_float3_step(at_rest, way, 0.01f);
            const double ahead = violation_at(kind, corners, 0).value;
            corners[i] = tr_float3_step(at_rest, way, -0.01f);
            const double behind = violation_at(kind, corners, 0).value;
            corners[i] = at_rest;
            REQUIRE_NEAR(tr_float3_dot(violation.gradients[i], way), (ahead - behind) / 0.02, 3e-4);
        }
    }
}

TEST(a_projection_meets_its_constraint_and_keeps_both_momenta) {
    for (int trial = 0; trial < 300; trial++) {
        const tr_constraint_kind kind = (tr_constraint_kind)(trial % TR_SCALAR_KINDS);
        tr_float3 corners[4], linear = {0}, angular = {0};
        float weights[4], effort = 0;
        draw_corners(corners);
        for (int i = 0; i < 4; i++)
            weights[i] = (float)random_between(0.1, 10);
        const float rest = violation_at(kind, corners, 0).value - 0.01f;
        const tr_constraint_value violation = violation_at(kind, corners, rest);
        const float step = tr_delta_lambda(kind, &violation, weights, 0, 0);
        for (int i = 0; i < tr_constraint_corners(kind); i++) {
            const tr_float3 move = tr_float3_times(violation.gradients[i], weights[i] * step);
            const tr_float3 impulse = tr_float3_times(move, 1 / weights[i]);
            linear = tr_float3_plus(linear, impulse);
            angular = tr_float3_plus(angular, tr_float3_cross(corners[i], impulse));
            effort += tr_float3_length(impulse);
            corners[i] = tr_float3_plus(corners[i], move);
        }
        REQUIRE_NEAR(violation_at(kind, corners, rest).value, 0, 2e-4);
        REQUIRE_NEAR(tr_float3_length(linear) / effort, 0, 1e-6);
        REQUIRE_NEAR(tr_float3_length(angular) / effort, 0, 3e-6);
    }
}

TEST(collapsed_corners_are_left_where_they_are) {
    const tr_float3 corners[4] = {0};
    for (tr_constraint_kind kind = TR_STRETCH; kind < TR_ELASTIC; kind++) {
        const tr_constraint_value violation = violation_at(kind, corners, 1);
        const float step = tr_delta_lambda(kind, &violation, (float[]){1, 0, 1, 1}, 0, 0);
        for (int i = 0; i < tr_constraint_corners(kind); i++)
            REQUIRE_EQUAL(tr_float3_length(tr_float3_times(violation.gradients[i], step)), 0);
    }
}
