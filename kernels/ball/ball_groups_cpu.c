#include "kernels/ball/ball_groups_cpu.h"

#include <omp.h>

#include "kernels/common/simd.h"

enum { BLOCK = 1024 };

TR_INLINE uint32_t filter_rows_as(tr_group_slice slice, tr_group_arrays arrays, int64_t first,
                                  int rows, uint32_t *restrict tallies, uint32_t *restrict list) {
    uint32_t count = 0;
    for (int64_t row = first; row < first + rows; row++) {
        const int32_t outcome = tr_group_classify(slice, arrays.positions, arrays.labels,
                                                  arrays.table, arrays.records, row);
        list[count] = (uint32_t)row;
        count += outcome == TR_ROW_LISTED;
        if (outcome >= 0)
            tallies[outcome]++;
    }
    return count;
}

// The commonest input gets a loop of its own, with constants.
static uint32_t filter_rows(tr_group_slice slice, const tr_group_arrays *arrays, int64_t first,
                            int rows, uint32_t *list) {
    uint32_t *tallies = arrays->tallies + omp_get_thread_num() * arrays->tally_stride;
    if (slice.dimensions != 3 || slice.label_type != TR_INT64)
        return filter_rows_as(slice, *arrays, first, rows, tallies, list);
    slice.dimensions = 3;
    slice.label_type = TR_INT64;
    return filter_rows_as(slice, *arrays, first, rows, tallies, list);
}

static uint32_t filter(tr_group_slice slice, const tr_group_arrays *arrays, int threads) {
    uint32_t listed = 0;
#pragma omp parallel for num_threads(threads) if (slice.rows > 4 * BLOCK)
    for (int first = 0; first < slice.rows; first += BLOCK) {
        uint32_t list[BLOCK];
        const int rows = slice.rows - first < BLOCK ? slice.rows - first : BLOCK;
        const uint32_t count = filter_rows(slice, arrays, slice.first + first, rows, list);
        if (count > 0)
            memcpy(arrays->list + __atomic_fetch_add(&listed, count, __ATOMIC_RELAXED), list,
                   count * sizeof *list);
    }
    return listed;
}

const tr_ball_groups_kernels TR_SIMD_NAME(tr_ball_groups_kernels) = {filter};
