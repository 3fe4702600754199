// A traversal takes one frame through a family. It opens the edges that want the frame, and then,
// for each producer in turn, makes passes over its stream until all of them have closed. Nothing
// ever waits for a sibling, so no shape of graph can hang.
#pragma once

#include "host/schedule/node.h"

tr_status tr_node_traverse(tr_node *root, int64_t frame);

// One pass down the edges that are open.
tr_status tr_node_make_pass(tr_node *producer, int64_t frame, int number);

// Calls `work` with a pass over the producer, and blames that if it fails for no other stage.
tr_status tr_node_with_pass(tr_node *producer, int64_t frame, int number,
                            tr_status (*work)(tr_pass *pass));
