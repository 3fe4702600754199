// What the simulations share. One takes `steps` steps of `dt`, and gives a frame `every` so many.
#pragma once

#include "host/core/numbers.h"
#include "host/schedule/stage.h"

// The first and the last step are both frames. With an `every` of 0, only the last is.
static inline int64_t tr_step_of_frame(int64_t steps, int64_t every, int64_t frame) {
    return every > 0 ? TR_MIN(frame * every, steps) : steps;
}

// Makes the stage's output that series. `every` is above 0.
tr_status tr_steps_plan_frames(tr_stage *stage, int64_t steps, int64_t every, double dt);

// Without float64, the host runs the neighbour search and makes the result's float64 columns.
static inline bool tr_has_float64(const tr_context *context) {
    return !tr_on_opencl(context) || context->device->features & TR_FEATURE_FLOAT64;
}

// The inputs on one port follow each other, from tr_stage_input on.
int tr_count_inputs(const tr_stage *stage, const char *port);

// Fails if an element names a row that the mesh has not.
tr_status tr_check_elements(tr_stage *stage, const tr_input *input, const tr_table *mesh,
                            tr_element kind);
