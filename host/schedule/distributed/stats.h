// What the members of a team tell the leader after a run: their records, warnings and traces.
#pragma once

#include "host/schedule/node.h"

tr_status tr_team_merge_stats(tr_graph *graph, tr_error *error);
