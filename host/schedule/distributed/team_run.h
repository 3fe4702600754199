// How a team runs a graph. Every member plans the same graph for its own device. First each runs
// its side branches, and sends their output to the leader's sinks. Then the leader runs the rest as
// if it were alone, but on reaching a shared stage it sends a command, and the others make that one
// pass or frame with it. So only the leader ever decides what comes next.
#pragma once

#include "host/schedule/node.h"

// After tr_graph_share_out: sets `graph->team` if the other members have work, and fits each node
// to this member's part. Then gives out devices and memory.
tr_status tr_team_plan(tr_graph *graph, tr_team *team);

tr_status tr_team_run(tr_graph *graph, tr_error *error);
