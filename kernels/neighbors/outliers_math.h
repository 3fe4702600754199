// The mean distance from a point to its k nearest, itself included. It is summed exactly, so that
// it is the same in any order.
#pragma once

#include "kernels/neighbors/sums_math.h"

// Of the points that are nearer than the k-th; the others, which may tie, are all as far as that.
typedef struct {
    double kth_square, bias;
    uint64_t ticks, count;
} tr_distance_sum;

TR_MATH tr_distance_sum tr_distance_sum_start(double kth_square) {
    return (tr_distance_sum){kth_square, tr_sum_bias(sqrt(kth_square), 0), 0, 0};
}

TR_MATH void tr_distance_sum_add(tr_distance_sum *sum, double square) {
    const uint64_t is_nearer = square < sum->kth_square;
    sum->ticks += tr_sum_ticks(sqrt(square), sum->bias) & -is_nearer;
    sum->count += is_nearer;
}

TR_MATH double tr_distance_sum_mean(const tr_distance_sum *sum, int k) {
    return (tr_sum_value(sum->ticks, sum->bias) + (k - (int)sum->count) * sqrt(sum->kth_square)) /
           k;
}
