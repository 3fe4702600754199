#include "kernels/flow/outcome_math.h"

TR_KERNEL void widen(const __global float *from, long from_first, long count, long to_first,
                     __global double *to) {
    const long index = get_global_id(0);
    if (index < count)
        to[to_first + index] = from[from_first + index];
}

TR_KERNEL void inherit_status(long count, __global uchar *status, __global double *clocks,
                              const __global uchar *old_status) {
    if (get_global_id(0) < count)
        tr_inherit_status(status, clocks, old_status, get_global_id(0));
}

TR_KERNEL void give_outcomes(long count, tr_outcome_rules rules, const __global uchar *status,
                             const __global double *clocks, const __global uchar *old_status,
                             const __global double *old_times, __global uchar *new_status,
                             __global double *new_times) {
    if (get_global_id(0) < count)
        tr_give_outcome(rules, status, clocks, old_status, old_times, new_status, new_times,
                        get_global_id(0));
}

// counts[0] grows by those that left the domain, and counts[1] by those that met missing data.
TR_KERNEL void count_stopped(const __global uchar *status, long first, long end,
                             __global uint *counts) {
    __local uint in_group[2];
    const int item = get_local_id(0);
    const long row = first + get_global_id(0);
    if (item == 0)
        in_group[0] = in_group[1] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    if (row < end && status[row] != TR_MOVING)
        atomic_inc(&in_group[status[row] == TR_MET_MISSING]);
    barrier(CLK_LOCAL_MEM_FENCE);
    if (item == 0) {
        atomic_add(&counts[0], in_group[0]);
        atomic_add(&counts[1], in_group[1]);
    }
}
