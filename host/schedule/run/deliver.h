// Pushing batches down the open edges of a stream, and opening and ending a pass over it.
#pragma once

#include "host/schedule/node.h"

bool tr_node_is_open(const tr_node *node);
tr_status tr_node_begin_pass(tr_node *node, int64_t frame, bool is_first);

// To one stage. A map keeps what it emits.
tr_status tr_edge_hand_over(tr_edge *edge, tr_batch *batch);

// To every stage below, through any maps.
tr_status tr_node_deliver(tr_node *node, tr_batch *batch);

tr_status tr_node_end_pass(tr_node *node, int64_t frame);
