// Side branches run on other members, and what they give to sinks goes to the leader. A member
// waits for each delivery to be taken before it sends the next, so nothing piles up.
#pragma once

#include "host/schedule/node.h"

// Stands in for a sink on the other members.
extern const tr_behaviour tr_remote_sink;

// Runs this member's side branches. The leader also writes what the others send, until all end.
tr_status tr_side_branches_run(tr_graph *graph, tr_error *error);
