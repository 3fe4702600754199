// A row belongs to the centre with the least tr_center_distance, and on a tie to the first. Two
// things spare most of those distances, and neither can change the answer:
//
// - Float32 estimates with a bound on their error, which are a matrix product. Only the centres
//   that they leave in doubt get a float64 distance.
// - Hamerly's (2010) bounds, kept as one margin by which a row's centre is nearer than any other.
//   The centres' moves use the margin up, and until then the row is skipped.
#pragma once

#include "kernels/common/column_math.h"

enum {
    TR_NO_GROUP = -1,    // the row's position is not finite
    TR_UNASSIGNED = -2,  // no sum has the row yet
    TR_CENTER_BLOCK = 8, // the estimates' centres are padded to a multiple of this
};

#define TR_FAR_NORM 1e30f     // of padding, and of centres that are too far away for float32
#define TR_LEAST_ERROR 1e-30f // covers underflow

typedef struct {
    int32_t label;
    float margin;
} tr_membership;

// Estimates are made of (x - shift) * scale, which is at most 1. Sums are made of x * unit, which
// is rounded to two limbs of fixed point, so that rows can leave them exactly as they came.
typedef struct {
    double shift, unit;
} tr_kmeans_axis;

typedef struct {
    double scale;
    double limb; // the low limb's units in one of the high limb's
    float error; // an estimate errs by at most this share of the row's norm plus the true value
    int32_t type, dimensions, centers;
    int32_t restarts; // earlier memberships are void
    int32_t has_sums; // a centre's are its count, then two limbs for each axis; the changes follow
} tr_kmeans_shape;

TR_MATH int64_t tr_center_words(int32_t dimensions) {
    return 1 + 2 * (int64_t)dimensions;
}

TR_MATH double tr_coordinate_of(int32_t type, const TR_GLOBAL void *positions, int64_t index) {
    return type == TR_FLOAT32 ? (double)((const TR_GLOBAL float *)positions)[index]
                              : ((const TR_GLOBAL double *)positions)[index];
}

// Squared.
TR_MATH double tr_center_distance(tr_kmeans_shape shape, const TR_GLOBAL void *positions,
                                  int64_t row, const TR_GLOBAL double *centers, int64_t center) {
    double sum = 0;
    for (int axis = 0; axis < shape.dimensions; axis++) {
        const double gap = tr_coordinate_of(shape.type, positions, row * shape.dimensions + axis) -
                           centers[center * shape.dimensions + axis];
        sum += gap * gap;
    }
    return sum;
}

// A score is an estimate of a squared distance, less the row's own squared norm.
TR_MATH float tr_at_least(float score, float norm, float error) {
    return (score + norm - (error * norm + TR_LEAST_ERROR)) * (1 - error);
}

TR_MATH float tr_at_most(float score, float norm, float error) {
    const float bound = (score + norm + (error * norm + TR_LEAST_ERROR)) * (1 + 1.25f * error);
    return score < TR_FAR_NORM / 2 ? bound : TR_FAR_NORM * 2;
}

// Above 0 only if the best score is surely the nearest centre's.
TR_MATH float tr_margin_of(float best, float second, float norm, float error) {
    const float lower = tr_at_least(second, norm, error), upper = tr_at_most(best, norm, error);
#ifdef __OPENCL_VERSION__
#define sqrtf sqrt
#endif
    return sqrtf(lower > 0 ? lower : 0) * (1 - 0x1p-20f) -
           sqrtf(upper > 0 ? upper : 0) * (1 + 0x1p-20f);
}

// `drift` is how far the row's centre has moved, plus the farthest that any other has.
TR_MATH float tr_margin_after(float margin, float drift) {
    return (margin - drift) * (1 - 0x1p-22f);
}

// Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits.
TR_MATH int64_t tr_limb_of(double units, double limb, int which) {
    const double rounder = 0x1.8p52, high = units + rounder;
    const double low = (units - (high - rounder)) * limb + rounder;
    return (int64_t)(tr_double_bits(which ? low : high) - tr_double_bits(rounder));
}
