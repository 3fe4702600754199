// What the members of a team tell each other before a run.
#pragma once

#include "host/schedule/node.h"

// Refuses members whose pipelines, files or plans differ, and settles on one size of batch.
tr_status tr_team_agree_on_plan(tr_graph *graph, tr_error *error);
