// Running a graph: choosing which root to move on, until every sink has had every frame.
#pragma once

#include "host/schedule/node.h"

// The whole run, on one device.
tr_status tr_run_alone(tr_graph *graph, tr_error *error);

// Its phases, in their order, between which a team adds its own.
tr_status tr_run_prepare(tr_graph *graph, tr_error *error);
tr_status tr_run_step(tr_graph *graph, bool of_side_branches, bool *is_done);
tr_status tr_run_close(tr_graph *graph, bool sinks);
tr_status tr_run_commit(tr_graph *graph, tr_error *error);

// Fills in the graph's `usage` for this process.
void tr_run_measure(tr_graph *graph);
