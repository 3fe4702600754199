// A prefix sum across one work-group (Hillis and Steele 1986). OpenCL C only.
#pragma once

#include "kernels/common/portable.h"

// The sum of `value` over the work-items before this one. Every work-item must call it. On return,
// sums[TR_GROUP - 1] is the group's total.
TR_MATH uint tr_group_scan(__local uint sums[TR_GROUP], uint value) {
    const uint me = get_local_id(0);
    sums[me] = value;
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint reach = 1; reach < TR_GROUP; reach *= 2) {
        const uint earlier = me >= reach ? sums[me - reach] : 0;
        barrier(CLK_LOCAL_MEM_FENCE);
        sums[me] += earlier;
        barrier(CLK_LOCAL_MEM_FENCE);
    }
    return sums[me] - value;
}
