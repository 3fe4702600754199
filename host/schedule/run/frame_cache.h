// The last few frames of a stage's output, each gathered into one batch.
#pragma once

#include "host/schedule/node.h"

// NULL if the cache does not have it.
tr_batch *tr_cache_find(const tr_frame_cache *cache, int64_t frame);

// Before a pass: sets `is_gathering` if a stage will ask for this frame.
void tr_cache_open(tr_node *node, int64_t frame);
tr_status tr_cache_gather(tr_node *node, tr_batch *batch);
tr_status tr_cache_close(tr_node *node, int64_t frame);

void tr_cache_clear(tr_node *node);
