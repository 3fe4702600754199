// Results of which each member makes and holds a block. When the leader passes one on, the others
// send theirs in turn, a batch at a time, so that no member ever holds the whole.
#pragma once

#include "host/schedule/node.h"

extern const tr_node_hooks tr_partitioned_result_hooks;

// A member's answer to TR_SEND_RESULT.
tr_status tr_partition_send(tr_pass *pass);
