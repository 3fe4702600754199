// Saving a run's progress, and going on from it. A checkpoint is a folder with two kinds of file:
//
// - a *journal* for each series that goes to a sink, and for each stage that can be saved, with
//   every frame made so far. A resumed run gives those frames to fresh sinks, so no writer needs to
//   reopen a file that a kill may have damaged;
// - the *state*, with how much of each journal is good and what each stage has saved. A new one is
//   renamed over the old, so a kill at any moment leaves a whole one.
//
// All but tr_checkpoint_plan do nothing for a graph that has no checkpoint.
#pragma once

#include "host/schedule/node.h"

// Once the stages are planned: adds the sink that writes the journals.
tr_status tr_checkpoint_plan(tr_graph *graph, tr_error *error);

// Once they are prepared: takes the folder, and goes on from what is in it.
tr_status tr_checkpoint_resume(tr_graph *graph, tr_error *error);

// Before a step of `root`: saves if it is time to, and then ends a run that has been told to stop.
tr_status tr_checkpoint_offer(tr_node *root);

// Has a stage that can be saved hold a frame from its journal, if that has the frame.
tr_status tr_checkpoint_recall(tr_node *root, int64_t frame, bool *is_recalled);

// Once the results are in place.
void tr_checkpoint_remove(tr_graph *graph);
