// What a team keeps for each stage.
#pragma once

#include "host/schedule/node.h"

// Which batches of `frame` a member takes from a distributed source, the same in every pass. Batch
// k has the rows from k * batch_rows on.
typedef struct {
    int64_t frame, count, capacity;
    int64_t *numbers;
} tr_assigned_batches;

typedef struct tr_share {
    tr_sharing sharing;
    int owner;       // the member that runs it alone
    bool is_in_step; // of a distributed source: the members take a batch each, round by round
    bool forwards;   // of a distributed stage, in this pass: the leader wants its batches
    tr_assigned_batches assigned;
    int64_t *rows_read; // of a distributed source, by each member
} tr_share;
