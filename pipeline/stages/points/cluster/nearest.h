// `keep: nearest`. The result holds the best row so far of each cell, until a better one comes.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

typedef struct {
    const tr_table *rows;  // with the input's columns
    const uint32_t *cells; // counted from `first_cell`; a number past the last cell means none
    int64_t first_cell;
    const double *distances;
} tr_candidates;

// Starts the result for these cells, in `arena`.
tr_status tr_nearest_begin(tr_stage *stage, tr_arena *arena, const tr_cell_list *cells);
tr_status tr_nearest_consider(tr_stage *stage, tr_candidates candidates);

// When every member of a team has the same cells: each gets the best rows of all.
tr_status tr_nearest_merge(tr_stage *stage);

tr_status tr_nearest_emit(tr_stage *stage);
