// Solving the held rows of each label, on all threads.
#pragma once

#include "pipeline/stages/points/ball/group_table.h"
#include "pipeline/stages/points/ball/row_pool.h"

typedef struct {
    double *centers, *radii, *lower_radii;
    int64_t *counts, *supports;
    uint64_t *labels;
} tr_balls;

// These take a sorted pool, mark the rows to let go, and compact it.

// Brings up to date each group that has a record and more than `quota` rows, and keeps only that
// many of its farthest, and its support.
tr_status tr_groups_thin(tr_row_pool *pool, tr_group_table *groups, int64_t quota);

// Ends a pass. Fills in the ball of each group that is done; after the first pass, run i of the
// pool is ball i. The other groups keep only their support.
tr_status tr_groups_conclude(tr_row_pool *pool, tr_group_table *groups, const tr_balls *balls);
