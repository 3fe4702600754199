// Keeping a source's batches, so that later passes need not read them again.
#pragma once

#include "host/schedule/node.h"

bool tr_replay_may_fit(const tr_node *source);

// When the batch does not fit, lets go of those before it too.
tr_status tr_replay_keep(tr_context *context, tr_node *source, tr_batch *batch, bool host_reads_it,
                         bool *fits);
