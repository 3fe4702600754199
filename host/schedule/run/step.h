// Moving a root on.
#pragma once

#include "host/schedule/node.h"

// One call of a whole-data stage's `advance`, with its `begin` if this starts a frame.
tr_status tr_node_advance(tr_node *root, int64_t frame);

// One step towards `frame`, with a traversal of any frame that it reaches.
tr_status tr_node_step(tr_node *root, int64_t frame);
