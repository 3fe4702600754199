// Shape features (Westin and others 1997) and normals (Hoppe and others 1992) from the covariance
// of a neighbourhood. Its moments are summed exactly, and the rest takes only + - * / and sqrt, so
// the bits are the same on every device and in any row order.
#pragma once

#include "kernels/neighbors/query_math.h"
#include "kernels/neighbors/sums_math.h"

enum { TR_JACOBI_CYCLES = 4 };

typedef struct {
    float linearity, planarity, sphericity, normal[3];
} tr_features;

// Of the offsets from the point that asks. `second` is xx, yy, zz, xy, yz, zx.
typedef struct {
    double first_bias, second_bias;
    uint64_t first[3], second[6];
    uint32_t count;
    double farthest_square;
} tr_moments;

// For up to `count` neighbours within a squared distance.
TR_MATH tr_moments tr_moments_start(double square, uint32_t count) {
    return (tr_moments){.first_bias = tr_sum_bias(sqrt(square), count),
                        .second_bias = tr_sum_bias(square, count)};
}

// The caller keeps `count` and `farthest_square`.
TR_MATH void tr_moments_add(tr_moments *moments, const double offset[3]) {
    TR_FOR_AXES (axis) {
        const double next = offset[axis == 2 ? 0 : axis + 1];
        moments->first[axis] += tr_sum_ticks(offset[axis], moments->first_bias);
        moments->second[axis] += tr_sum_ticks(offset[axis] * offset[axis], moments->second_bias);
        moments->second[3 + axis] += tr_sum_ticks(offset[axis] * next, moments->second_bias);
    }
}

// After a first try that had room for every point: true, with the moments started afresh, if the
// points were all so near that they must be summed once more.
TR_MATH bool tr_moments_restart(tr_moments *moments, double square) {
    if (tr_sum_bias_serves(square, moments->farthest_square, 0))
        return false;
    *moments = tr_moments_start(moments->farthest_square, moments->count);
    return true;
}

// A symmetric matrix, and the axes that it is expressed in. `across[i]` joins axis i with the next.
typedef struct {
    double along[3], across[3], axes[3][3];
} tr_covariance;

// The covariance, scaled to a trace of 1; or zero if the points are all in one place.
TR_MATH tr_covariance tr_moments_covariance(const tr_moments *moments) {
    tr_covariance covariance = {.axes = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    const double share = 1.0 / moments->count;
    double sums[3];
    TR_FOR_AXES (axis)
        sums[axis] = tr_sum_value(moments->first[axis], moments->first_bias);
    TR_FOR_AXES (axis) {
        const double mean = sums[axis] * share;
        covariance.along[axis] =
            tr_sum_value(moments->second[axis], moments->second_bias) - mean * sums[axis];
        covariance.across[axis] = tr_sum_value(moments->second[3 + axis], moments->second_bias) -
                                  mean * sums[axis == 2 ? 0 : axis + 1];
    }
    const double trace = covariance.along[0] + covariance.along[1] + covariance.along[2];
    const double scale = trace > 1e-300 ? 1 / trace : 0;
    TR_FOR_AXES (axis) {
        covariance.along[axis] *= scale;
        covariance.across[axis] *= scale;
    }
    return covariance;
}

// A rotation of Jacobi's (1846) eigenvalue method that parts axes 0 and 1. The axes then move round
// by one, so that three calls make a cycle.
TR_MATH tr_covariance tr_jacobi_rotate(tr_covariance old) {
    const double joint = old.across[0], gap = (old.along[1] - old.along[0]) / 2;
    const double run = fabs(gap) + sqrt(gap * gap + joint * joint) + 1e-150;
    const double tangent = (gap < 0 ? -joint : joint) / run;
    const double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
    tr_covariance turned = {
        .along = {old.along[1] + tangent * joint, old.along[2], old.along[0] - tangent * joint},
        .across = {sine * old.across[2] + cosine * old.across[1],
                   cosine * old.across[2] - sine * old.across[1], 0}};
    TR_FOR_AXES (i) {
        turned.axes[0][i] = sine * old.axes[0][i] + cosine * old.axes[1][i];
        turned.axes[1][i] = old.axes[2][i];
        turned.axes[2][i] = cosine * old.axes[0][i] - sine * old.axes[1][i];
    }
    return turned;
}

// Once the covariance is diagonal.
TR_MATH tr_features tr_covariance_features(const tr_covariance *covariance) {
    double values[3], normal[3];
    TR_FOR_AXES (axis) // what is left of 0 by the rounding of the terms
        values[axis] = covariance->along[axis] > 1e-12 ? covariance->along[axis] : 0;
    const double lower = tr_lesser(values[0], values[1]), upper = tr_greater(values[0], values[1]);
    const double least = tr_lesser(lower, values[2]), most = tr_greater(upper, values[2]);
    const double middle = tr_greater(lower, tr_lesser(upper, values[2]));
    TR_FOR_AXES (i)
        normal[i] = values[2] == least   ? covariance->axes[2][i]
                    : values[1] == least ? covariance->axes[1][i]
                                         : covariance->axes[0][i];
    const double leading = normal[2] != 0 ? normal[2] : normal[1] != 0 ? normal[1] : normal[0];
    const double sign = most == 0 ? 0 : leading < 0 ? -1 : 1;
    tr_features features = {.linearity = (float)(most - middle),
                            .planarity = (float)(2 * (middle - least)),
                            .sphericity = (float)(3 * least)};
    TR_FOR_AXES (i)
        features.normal[i] = (float)(sign * normal[i] + 0.0);
    return features;
}

// Which way a normal should face: along three values of its row, or from its position (which is
// then those values) towards a viewpoint.
typedef struct {
    double viewpoint[3], period[3];
    tr_value_format formats[3];
    int32_t has_viewpoint;
} tr_orientation;

// `z`, and `y` too, may be null. A normal stays as it is if the direction is zero or NaN.
TR_MATH void tr_orient_normal(const tr_orientation *rule, const TR_GLOBAL void *x,
                              const TR_GLOBAL void *y, const TR_GLOBAL void *z, uint32_t row,
                              TR_GLOBAL float *normals) {
    TR_GLOBAL float *normal = normals + 3 * (int64_t)row;
    double agreement = 0;
    TR_FOR_AXES (axis) {
        const double value = tr_row_value(axis == 0   ? x
                                          : axis == 1 ? y
                                                      : z,
                                          rule->formats[axis], row, 0);
        agreement += normal[axis] *
                     (rule->has_viewpoint
                          ? tr_nearest_image(rule->viewpoint[axis] - value, rule->period[axis])
                          : value);
    }
    TR_FOR_AXES (axis)
        normal[axis] = agreement < 0 ? 0 - normal[axis] : normal[axis];
}
