// Divides each device's budget. What stages need whatever the batch size comes first. Of the rest,
// batches and their scratch space may take half, and allowances a quarter. There is a margin for
// small buffers and for blocks that are reused a size too large. On the host, stages that spill get
// two thirds of what then remains. What is left holds results, and rows for replay.
#pragma once

#include "host/schedule/node.h"

tr_status tr_graph_divide_budget(tr_graph *graph);
