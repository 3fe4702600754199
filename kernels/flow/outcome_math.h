// A particle's `status` and `stop_time`, as `advect` takes and gives them.
#pragma once

#include "kernels/flow/move_math.h"

typedef struct {
    double start, direction; // of the field's time
    double now;              // the elapsed time, with its slack
} tr_outcome_rules;

// A particle that had stopped before it came has no clock, and keeps the outcome that it came with.
TR_MATH void tr_inherit_status(TR_GLOBAL uint8_t *status, TR_GLOBAL double *clocks,
                               const TR_GLOBAL uint8_t *old_status, int64_t row) {
    const uint8_t old = old_status[row];
    if (old == TR_MOVING || old == TR_NOT_RELEASED)
        return;
    status[row] = old == TR_MET_MISSING ? TR_MET_MISSING : TR_LEFT_DOMAIN;
    clocks[row] = NAN;
}

// The old ones may be NULL.
TR_MATH void tr_give_outcome(tr_outcome_rules rules, const TR_GLOBAL uint8_t *status,
                             const TR_GLOBAL double *clocks, const TR_GLOBAL uint8_t *old_status,
                             const TR_GLOBAL double *old_times, TR_GLOBAL uint8_t *new_status,
                             TR_GLOBAL double *new_times, int64_t row) {
    const double clock = clocks[row];
    if (old_status && isnan(clock)) {
        new_status[row] = old_status[row];
        new_times[row] = old_times ? old_times[row] : NAN;
    } else if (status[row] == TR_MOVING) {
        new_status[row] = clock > rules.now ? TR_NOT_RELEASED : TR_MOVING;
        new_times[row] = NAN;
    } else {
        new_status[row] = status[row];
        new_times[row] = rules.start + rules.direction * clock;
    }
}
