// Distributing a source's batches among a team. Each member reads its own, and takes them through
// the distributed stages. Threads that need not keep in step take the next batch as they come free
// (self-scheduling). Otherwise the batches go round the members in turn, and each round ends with
// the leader delivering, in order, those that its other stages want.
#pragma once

#include "host/schedule/node.h"

extern const tr_node_hooks tr_distributed_source_hooks;
