// One pass over the batches that a stage reads, perhaps a batch ahead of their use.
#pragma once

#include "host/schedule/node.h"

typedef struct tr_prefetch tr_prefetch;

// With `reads_ahead`, a thread reads the next batch while the caller works on this one, and sends
// it to the device of `receiver` if that is not NULL. Clearing the arena stops the thread.
tr_status tr_prefetch_open(tr_arena *arena, tr_node *source, bool reads_ahead, tr_node *receiver,
                           tr_prefetch **prefetch);

// Makes the empty `arena` the owner of the next batch. Sets `*batch` to NULL after the last.
tr_status tr_prefetch_next(tr_prefetch *prefetch, tr_arena *arena, tr_batch **batch);
