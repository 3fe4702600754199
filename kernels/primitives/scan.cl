// Prefix sums, and the compaction built on them. A work-group scans a tile, of which each work-item
// holds a run of TR_RUN values. No group ever waits for another: tile totals are scanned by a
// launch of their own, which is reduce-then-scan.
#include "kernels/primitives/group_scan.h"

TR_MATH uint sum_run(const __global uint *values, long count) {
    const long first = get_global_id(0) * TR_RUN;
    uint sum = 0;
    for (long i = first; i < min(first + TR_RUN, count); i++)
        sum += values[i];
    return sum;
}

TR_KERNEL void total_tiles(const __global uint *values, long count, __global uint *totals) {
    __local uint sums[TR_GROUP];
    tr_group_scan(sums, sum_run(values, count));
    if (get_local_id(0) == 0)
        totals[get_group_id(0)] = sums[TR_GROUP - 1];
}

// `starts` is null when there is one tile.
TR_KERNEL void scan_tiles(__global uint *values, long count, const __global uint *starts) {
    __local uint sums[TR_GROUP];
    uint sum = tr_group_scan(sums, sum_run(values, count));
    if (starts)
        sum += starts[get_group_id(0)];
    const long first = get_global_id(0) * TR_RUN;
    for (long i = first; i < min(first + TR_RUN, count); i++) {
        const uint value = values[i];
        values[i] = sum;
        sum += value;
    }
}

// `ranks` is the scan of count + 1 flags, so it rises just after each flagged row.
TR_KERNEL void list_flagged(const __global uint *ranks, long count, __global uint *rows) {
    const long row = get_global_id(0);
    if (row < count && ranks[row + 1] != ranks[row])
        rows[ranks[row]] = (uint)row;
}
