// Planning, which does no work and uses no device.
#pragma once

#include "host/schedule/node.h"

// Every stage checks its inputs, and says what it makes and needs.
tr_status tr_plan_stages(tr_graph *graph);

// Every stage gets a device and its share of the memory. `turn` is as for tr_node_place.
tr_status tr_plan_resources(tr_graph *graph, int turn);
