// Flags the rows that meet a condition. Compaction does the rest.
#include "kernels/select/select_math.h"

TR_KERNEL void test_condition(const __global uchar *values, long rows, tr_condition condition,
                              int is_first, __global uint *flags) {
    const long row = get_global_id(0);
    if (row < rows)
        flags[row] = (is_first || flags[row]) &&
                     tr_condition_holds(condition, (tr_type)condition.type, values, row);
}

#ifdef TR_HAS_FLOAT64
TR_KERNEL void test_region(const __global uchar *positions, long rows, tr_region region,
                           int is_first, __global uint *flags) {
    const long row = get_global_id(0);
    if (row < rows)
        flags[row] = (is_first || flags[row]) && tr_region_holds(region, positions, row);
}
#endif
