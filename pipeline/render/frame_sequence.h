// The frames of a picture: which there are, what each shows, and where it goes.
#pragma once

#include "host/schedule/stage.h"
#include "pipeline/config/value.h"

// Gives the stage its series, and claims its files. `*files` has a path for each frame, or NULL
// for one that `frames` leaves out.
tr_status tr_frame_sequence_plan(tr_stage *stage, const char *file, const tr_value *frames,
                                 const char ***files);

// The frame of an input that goes with one of the stage's: the nearest in time.
int64_t tr_frame_sequence_match(const tr_stage *stage, const tr_input *input, int64_t frame);

// The title, which may be NULL, and the time of the stage's current frame.
void tr_frame_sequence_caption(const tr_stage *stage, const char *title, char *text, size_t size);
