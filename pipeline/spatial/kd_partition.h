// Dividing space into cells that hold about as many points each, by a k-d tree (Bentley 1975) on a
// sample of them. Cells are numbered in the order of the tree's leaves.
#pragma once

#include "host/core/arena.h"
#include "kernels/bounds/bounds_math.h"
#include "kernels/common/double3_math.h"

typedef struct {
    double value; // a point above this goes to the second half
    int axis;
} tr_kd_split;

typedef struct {
    uint32_t cells;      // a power of two
    tr_kd_split *splits; // node 1 is the root, and the halves of node i are 2i and 2i + 1
} tr_kd_partition;

// Reorders the sample, whose points are finite.
tr_status tr_kd_partition_build(tr_arena *arena, tr_double3 *sample, int64_t count, uint32_t cells,
                                tr_kd_partition *partition, tr_error *error);

static inline uint32_t tr_kd_partition_cell(const tr_kd_partition *partition,
                                            const double point[3]) {
    uint32_t node = 1;
    while (node < partition->cells)
        node = 2 * node + (point[partition->splits[node].axis] > partition->splits[node].value);
    return node - partition->cells;
}

static inline int tr_bounds_longest_axis(const tr_bounds *box) {
    int axis = 0;
    for (int other = 1; other < 3; other++)
        if (box->high[other] - box->low[other] > box->high[axis] - box->low[axis])
            axis = other;
    return axis;
}

// Of 1 to 64 values, which it reorders.
double tr_median_of_few(double *values, int count);
