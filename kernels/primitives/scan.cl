// Prefix sums, and the compaction built on them. A work-group scans a tile, of which each work-item
// holds a run of TR_RUN values. No group ever waits for another: tile totals are scanned by a
// launch of their own, which is reduce-then-scan.
#include "kernels/primitives/group_scan.h"

#define TILE (TR_GROUP * TR_RUN)

// A gap after every 32 values keeps neighbouring runs in different banks of local memory.
#define PADDED(i) ((i) + (i) / 32)

TR_KERNEL void total_tiles(const __global uint *values, long count, __global uint *totals) {
    __local uint sums[TR_GROUP];
    const long first = get_group_id(0) * TILE;
    uint sum = 0;
    for (long i = first + get_local_id(0); i < min(first + TILE, count); i += TR_GROUP)
        sum += values[i];
    tr_group_scan(sums, sum);
    if (get_local_id(0) == 0)
        totals[get_group_id(0)] = sums[TR_GROUP - 1];
}

// The tile passes through local memory, so that its loads and stores coalesce. `starts` is null
// when there is one tile.
TR_KERNEL void scan_tiles(__global uint *values, long count, const __global uint *starts) {
    __local uint sums[TR_GROUP], tile[PADDED(TILE)];
    const uint me = get_local_id(0);
    const long first = get_group_id(0) * TILE;
    const uint size = (uint)min((long)TILE, count - first), end = min((me + 1) * TR_RUN, size);
    for (uint i = me; i < size; i += TR_GROUP)
        tile[PADDED(i)] = values[first + i];
    barrier(CLK_LOCAL_MEM_FENCE);

    uint sum = 0;
    for (uint i = me * TR_RUN; i < end; i++)
        sum += tile[PADDED(i)];
    sum = tr_group_scan(sums, sum) + (starts ? starts[get_group_id(0)] : 0);
    for (uint i = me * TR_RUN; i < end; i++) {
        const uint value = tile[PADDED(i)];
        tile[PADDED(i)] = sum;
        sum += value;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint i = me; i < size; i += TR_GROUP)
        values[first + i] = tile[PADDED(i)];
}

// `ranks` is the scan of count + 1 flags, so it rises just after each flagged row.
TR_KERNEL void list_flagged(const __global uint *ranks, long count, __global uint *rows) {
    const long row = get_global_id(0);
    if (row < count && ranks[row + 1] != ranks[row])
        rows[ranks[row]] = (uint)row;
}
