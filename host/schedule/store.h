// Holding the batches of a frame: a result until every stage below has had it, and a source's rows
// for later passes. Both draw on what the plan leaves free, and a result beyond that is spilled.
#pragma once

#include "host/schedule/node.h"

// Takes bytes from what is free on a device, until the store is cleared. False if there are too
// few.
bool tr_store_charge(tr_graph *graph, tr_batch_store *store, const tr_device *device,
                     int64_t bytes);

// Adds a batch of a node's output, in memory or else in the scratch file.
tr_status tr_store_add(tr_node *node, tr_batch_store *store, tr_batch *batch);

static inline int64_t tr_store_count(const tr_batch_store *store) {
    return store->batches.count + store->spilled_count;
}

// Hands the batches of the pass's producer to `consume`, in order.
tr_status tr_store_replay(tr_pass *pass, const tr_batch_store *store, tr_batch_consumer *consume);

// Moves the batch that a node has emitted to its unfinished `result`.
tr_status tr_node_store_emitted(tr_node *node);

// Completes the result, which becomes what the node holds.
tr_status tr_node_hold_result(tr_node *node);

void tr_node_drop_result(tr_node *node);
void tr_node_drop_held(tr_node *node);
