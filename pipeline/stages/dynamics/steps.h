// The frames of a simulation that takes `steps` steps of `dt`, and gives a frame `every` so many.
#pragma once

#include "host/core/numbers.h"
#include "host/schedule/stage.h"

// The first and the last step are both frames. With an `every` of 0, only the last is.
static inline int64_t tr_step_of_frame(int64_t steps, int64_t every, int64_t frame) {
    return every > 0 ? TR_MIN(frame * every, steps) : steps;
}

// Makes the stage's output that series. `every` is above 0.
tr_status tr_steps_plan_frames(tr_stage *stage, int64_t steps, int64_t every, double dt);
