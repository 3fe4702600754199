// Deciding how a team shares each stage. Every member comes to the same answer.
#pragma once

#include "host/schedule/node.h"

// Fills each node's `share`. Without a team, says how ranks would share the stages.
tr_status tr_graph_share_out(tr_graph *graph, const tr_team *team, tr_error *error);
