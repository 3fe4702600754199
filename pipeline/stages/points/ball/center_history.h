// The centres that one ball has had, and what the triangle inequality says about rows that were
// measured from them. Every bound here is rounded outward.
#pragma once

#include "pipeline/stages/points/ball/ball.h"
#include "pipeline/stages/points/ball/solver.h"

// A sieve's square for a true one of s is within s * relative + absolute of it.
typedef struct {
    double relative, absolute;
} tr_blur;

typedef struct {
    double *center;
    tr_blur blur;
    double shift;   // how far the newest centre is
    double path;    // the same, along the trail
    double dropped; // a square beyond all rows that were let go from here in this pass, or -1
} tr_viewpoint;

typedef struct {
    const tr_ball *ball;
    const tr_ball_solver *solver;
    int count, capacity;
    tr_viewpoint *viewpoints; // the first is the origin
    float *limits;
} tr_center_history;

// Adds the solver's centre.
tr_status tr_center_history_extend(tr_center_history *trail);

static inline tr_viewpoint *tr_center_history_newest(const tr_center_history *trail) {
    return &trail->viewpoints[trail->count - 1];
}

// Sets `limits`: a mark below its viewpoint's limit shows that the row's square is now below `cut`.
void tr_center_history_set_limits(tr_center_history *trail, double cut);

// Whether every row let go in this pass is within a square of `reach` from the newest centre.
bool tr_center_history_is_covered(const tr_center_history *trail, double reach);

// For measuring from the newest centre by way of marks from an earlier one (see sieve_products in
// ball.cl). Fills `step`, which like `constant_term` is to be rounded to the positions' type.
tr_blur tr_center_history_find_step(const tr_center_history *trail, int from, double *step,
                                    double *constant_term);

// The least that a sieve can give for a true square, and the least true square that it can mean.
float tr_blur_least_seen(tr_blur blur, double square);
double tr_blur_least_true(tr_blur blur, double seen);
