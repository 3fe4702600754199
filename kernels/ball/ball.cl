// The host defines TR_REAL as the type of the positions.
#include "kernels/ball/ball_math.h"

// Few rows are candidates, so they can share one counter.
TR_MATH void judge(tr_slice slice, uint row, float square, __global tr_candidate *candidates,
                   __global tr_filter_counts *counts) {
    if (tr_slice_is_candidate(slice, square))
        candidates[atomic_inc(&counts->listed)] = (tr_candidate){square, row};
}

TR_MATH TR_REAL sum_squares(const __global TR_REAL *positions, const __global TR_REAL *center,
                            tr_slice slice, uint row, int first_axis, int step) {
    const __global TR_REAL *position = positions + (slice.first + row) * slice.dimensions;
    TR_REAL sum = 0;
    for (int axis = first_axis; axis < slice.dimensions; axis += step) {
        const TR_REAL difference = position[axis] - center[axis];
        sum += difference * difference;
    }
    return sum;
}

// A work-item to each row, for few dimensions and no filter.
TR_KERNEL void filter_narrow(const __global TR_REAL *positions, const __global TR_REAL *center,
                             tr_slice slice, __global tr_candidate *candidates,
                             __global tr_filter_counts *counts) {
    const uint row = get_global_id(0);
    if (row >= slice.rows)
        return;
    TR_REAL sum;
    if (slice.dimensions == 3) { // the commonest, with its loads in flight together
        const __global TR_REAL *position = positions + 3 * (slice.first + row);
        const TR_REAL x = position[0] - center[0], y = position[1] - center[1];
        const TR_REAL z = position[2] - center[2];
        sum = x * x + y * y + z * z;
    } else {
        sum = sum_squares(positions, center, slice, row, 0, 1);
    }
    judge(slice, row, (float)sum, candidates, counts);
}

// 2^lane_bits neighbouring work-items share a row. Their reads are coalesced, and they skip a row
// together, so a filter needs no compaction.
TR_KERNEL void filter_wide(const __global TR_REAL *positions, const __global TR_REAL *center,
                           tr_slice slice, int lane_bits, __global tr_cached_distance *cache,
                           const __global float *limits, __global tr_candidate *candidates,
                           __global tr_filter_counts *counts) {
    __local TR_REAL sums[TR_GROUP];
    __local uint skipped;
    const uint me = get_local_id(0), lanes = 1 << lane_bits, lane = me & (lanes - 1);
    const uint row = get_global_id(0) >> lane_bits;
    const bool is_measured = row < slice.rows && !tr_slice_skips(slice, cache, limits, row);
    sums[me] = is_measured ? sum_squares(positions, center, slice, row, lane, lanes) : 0;
    if (me == 0)
        skipped = 0;
    barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);

    if (lane == 0 && is_measured) {
        TR_REAL sum = 0;
        for (uint i = 0; i < lanes; i++)
            sum += sums[me + i];
        if (slice.writes_cache)
            cache[row] = (tr_cached_distance){(float)sum, slice.center_index};
        judge(slice, row, (float)sum, candidates, counts);
    } else if (lane == 0 && row < slice.rows) {
        atomic_inc(&skipped);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    if (me == 0 && skipped > 0)
        atomic_add(&counts->skipped, skipped);
}

// With cached distances taken from o, and products p . v for v = c - o:
//     |p - c|^2 = |p - o|^2 - 2 p . v + (2 o . v + |v|^2)
// An overflow must not pass for a small distance or for a row of NaN.
TR_KERNEL void filter_products(const __global TR_REAL *products,
                               const __global tr_cached_distance *cache, TR_REAL constant_term,
                               tr_slice slice, __global tr_candidate *candidates,
                               __global tr_filter_counts *counts) {
    const uint row = get_global_id(0);
    if (row >= slice.rows)
        return;
    const float square = (float)(cache[row].square + (constant_term - 2 * products[row]));
    judge(slice, row, isfinite(square) ? square : INFINITY, candidates, counts);
}
