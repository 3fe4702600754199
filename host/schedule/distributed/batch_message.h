// Batches between members: a message for the sizes, and then one for each buffer.
#pragma once

#include "host/schedule/batch.h"
#include "host/team/team.h"

// A NULL batch ends a sequence. The context is on the host.
tr_status tr_batch_send_to_leader(tr_context *context, tr_team *team, const tr_batch *batch);
tr_status tr_batch_receive(tr_context *context, tr_team *team, int from, tr_arena *arena,
                           const tr_layout *layout, tr_batch **batch);
