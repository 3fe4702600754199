// The centres that one ball has had, and what the triangle inequality says about rows that were
// measured from them. Every bound here is rounded outward.
#pragma once

#include "pipeline/stages/points/ball/ball.h"
#include "pipeline/stages/points/ball/solver.h"

// A filter's square for a true one of s is within s * relative + absolute of it.
typedef struct {
    double relative, absolute;
} tr_error_bound;

typedef struct {
    double *center;
    tr_error_bound error_bound;
    double shift;   // how far the newest centre is
    double path;    // the same, along the path of centres
    double dropped; // a square beyond all rows that were let go from here in this pass, or -1
} tr_past_center;

typedef struct {
    const tr_ball *ball;
    const tr_ball_solver *solver;
    int count, capacity;
    tr_past_center *centers; // the first is the origin
    float *limits;
} tr_center_history;

// Adds the solver's centre.
tr_status tr_center_history_extend(tr_center_history *history);

static inline tr_past_center *tr_center_history_newest(const tr_center_history *history) {
    return &history->centers[history->count - 1];
}

// Sets `limits`: a cached square below its centre's limit shows that the row's square is now below
// `cut`.
void tr_center_history_set_limits(tr_center_history *history, double cut);

// Whether every row let go in this pass is within a square of `reach` from the newest centre.
bool tr_center_history_is_covered(const tr_center_history *history, double reach);

// For measuring from the newest centre by way of cached distances from an earlier one (see
// filter_products in ball.cl). Fills `step`, which like `constant_term` is to be rounded to the
// positions' type.
tr_error_bound tr_center_history_find_step(const tr_center_history *history, int from, double *step,
                                           double *constant_term);

// The least that a filter can give for a true square, and the least true square that it can mean.
float tr_least_computed_square(tr_error_bound error_bound, double square);
double tr_least_true_square(tr_error_bound error_bound, double seen);
