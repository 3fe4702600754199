// The host defines TR_RUN, the rows for each work-item: below 32.
#include "kernels/ball/ball_groups_math.h"

// Most rows may be listed, and most may be of one group, so neither costs a global atomic each.
TR_KERNEL void filter_groups(const __global uchar *positions, const __global uchar *labels,
                             tr_group_slice slice, const __global uint *table,
                             const __global double *records, __global uint *tallies,
                             __global uint *list, __global uint *list_count) {
    __local uint listed, start;
    const uint me = get_local_id(0), first = get_group_id(0) * TR_GROUP * TR_RUN + me;
    if (me == 0)
        listed = 0;
    barrier(CLK_LOCAL_MEM_FENCE);

    uint flags = 0, streak = 0;
    int streak_record = 0;
    for (uint i = 0; i < TR_RUN && first + i * TR_GROUP < slice.rows; i++) {
        const int outcome = tr_group_classify(slice, positions, labels, table, records,
                                              slice.first + first + i * TR_GROUP);
        flags |= (uint)(outcome == TR_ROW_LISTED) << i;
        if (outcome < 0)
            continue;
        if (outcome != streak_record && streak > 0)
            atomic_add(&tallies[streak_record], streak);
        streak = outcome == streak_record ? streak + 1 : 1;
        streak_record = outcome;
    }
    if (streak > 0)
        atomic_add(&tallies[streak_record], streak);

    uint place = flags ? atomic_add(&listed, popcount(flags)) : 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    if (me == 0)
        start = atomic_add(list_count, listed);
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint i = 0; flags >> i; i++)
        if (flags >> i & 1)
            list[start + place++] = (uint)slice.first + first + i * TR_GROUP;
}
