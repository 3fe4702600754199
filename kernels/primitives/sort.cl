// One pass of a stable least-significant-digit radix sort (Satish, Harris and Garland 2009). A
// work-group takes a tile, of which each work-item holds a run of TR_RUN pairs. `histogram` is
// digit-major, so that its prefix sum says where each tile's share of each digit goes.
#include "kernels/primitives/group_scan.h"

#define DIGITS (1 << TR_DIGIT_BITS)
#define TILE (TR_GROUP * TR_RUN)

TR_MATH uint digit_of(uint key, int shift) {
    return (key >> shift) & (DIGITS - 1);
}

TR_KERNEL void count_digits(const __global uint *keys, long count, int shift,
                            __global uint *histogram) {
    __local uint counts[DIGITS];
    const uint me = get_local_id(0);
    const long tile = get_group_id(0) * TILE;
    for (uint digit = me; digit < DIGITS; digit += TR_GROUP)
        counts[digit] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    for (long i = tile + me; i < min(tile + TILE, count); i += TR_GROUP)
        atomic_inc(&counts[digit_of(keys[i], shift)]);
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint digit = me; digit < DIGITS; digit += TR_GROUP)
        histogram[digit * get_num_groups(0) + get_group_id(0)] = counts[digit];
}

// Orders the tile in local memory first, so that each digit leaves as one coalesced stretch.
TR_KERNEL void scatter_pairs(const __global uint *keys, const __global uint *values, long count,
                             int shift, const __global uint *starts, __global uint *sorted_keys,
                             __global uint *sorted_values) {
    __local ushort ranks[DIGITS * TR_GROUP]; // of a digit's first key in a work-item's run
    __local ushort order[TILE];
    __local uchar digits[TILE]; // loaded side by side, and then read a run at a time
    __local uint sums[TR_GROUP];
    const uint me = get_local_id(0);
    const long tile = get_group_id(0) * TILE;
    const uint size = (uint)min((long)TILE, count - tile);
    const uint first = me * TR_RUN, end = min(first + TR_RUN, size);

    for (uint i = me; i < size; i += TR_GROUP)
        digits[i] = (uchar)digit_of(keys[tile + i], shift);
    for (uint digit = 0; digit < DIGITS; digit++)
        ranks[digit * TR_GROUP + me] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint i = first; i < end; i++)
        ranks[digits[i] * TR_GROUP + me]++;
    barrier(CLK_LOCAL_MEM_FENCE);

    uint mine = 0;
    for (uint i = me * DIGITS; i < (me + 1) * DIGITS; i++)
        mine += ranks[i];
    uint rank = tr_group_scan(sums, mine);
    for (uint i = me * DIGITS; i < (me + 1) * DIGITS; i++) {
        const uint keys_here = ranks[i];
        ranks[i] = (ushort)rank;
        rank += keys_here;
    }
    barrier(CLK_LOCAL_MEM_FENCE);

    for (uint i = first; i < end; i++)
        order[ranks[digits[i] * TR_GROUP + me]++] = (ushort)i;
    barrier(CLK_LOCAL_MEM_FENCE);

    // Each rank has now moved past its keys, so a digit begins where the one before it ends.
    for (uint i = me; i < size; i += TR_GROUP) {
        const uint key = keys[tile + order[i]], digit = digit_of(key, shift);
        const uint digit_begins = digit > 0 ? ranks[digit * TR_GROUP - 1] : 0;
        const uint to = starts[digit * get_num_groups(0) + get_group_id(0)] + (i - digit_begins);
        sorted_keys[to] = key;
        sorted_values[to] = values[tile + order[i]];
    }
}
