// The rows that one ball is solved on: the farthest from its centre of all that were offered, those
// that have been in its support, and samples. Samples are taken evenly from the rows outside the
// ball, for when the farthest all lie together, as on a finely sampled curve. What it holds after a
// trim does not depend on the order of the offers, nor on when it was trimmed before.
#pragma once

#include "pipeline/stages/points/ball/solver.h"

typedef struct {
    tr_ball_solver solver;
    tr_ball_points cloud;
    int64_t quota;   // how many far rows to hold
    double cut;      // no row that was let go had a larger square; -1 if none need be
    double reach;    // the largest square after the last solve; a row beyond it is outside
    int sample_bits; // one row outside in 2^sample_bits is a sample

    // Private.
    int64_t capacity, farthest;
    bool *is_pinned;
    double *ranks;
    int32_t *table; // open addressing by row: an index into the cloud plus one, or 0
    int table_bits;
} tr_core_set;

tr_status tr_core_set_create(tr_stage *stage, tr_arena *arena, int dimensions, tr_core_set *core);

// Multiples of the golden ratio fall evenly, and in step with no scan line.
static inline bool tr_core_set_may_sample(const tr_core_set *core, int64_t row) {
    return (uint64_t)row * 0x9e3779b97f4a7c15U >> (64 - core->sample_bits) == 0;
}

// Takes a row of float32 or float64 if it is beyond the cut or a sample, and not held yet. Sets
// `*is_finite`.
tr_status tr_core_set_offer(tr_core_set *core, int64_t row, const void *position, bool is_single,
                            bool *is_finite);

// A copy of the rows for another core set, which takes every one that it lacks and lets none go.
tr_status tr_core_set_pack(const tr_core_set *core, tr_arena *arena, tr_part *packed);
tr_status tr_core_set_join(tr_core_set *core, tr_part packed);

// Raises the cut to the quota's worth of rows, and lets the rest go.
void tr_core_set_trim(tr_core_set *core);

// As tr_ball_solver_enclose. A move starts a new cut.
tr_status tr_core_set_solve(tr_core_set *core, double epsilon, bool *moved);

// The value that would be number `rank` in descending order, counting from 1. Reorders the values.
double tr_select_largest(double *values, int64_t count, int64_t rank);
