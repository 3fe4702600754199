// A grid that exceeds the budget is made a slab at a time, each in a pass of its own. A slab is
// whole slices across the last axis, and its cells get just the sums that they would otherwise.
#pragma once

#include "pipeline/stages/points/deposit/spread.h"

typedef struct {
    int32_t thickness;  // of all but the last
    int32_t first, end; // the slices of the present one
} tr_slabs;

// States the needs of the thinnest slab, and asks for more.
void tr_slabs_plan(tr_stage *stage, const tr_spreader *spreader);

// Chooses a thickness that suits the whole team, and gives the spreader its sums.
tr_status tr_slabs_choose(tr_stage *stage, tr_spreader *spreader, tr_slabs *slabs);

// Moves on to the next slab and empties the sums, unless `*has_next` comes back false.
tr_status tr_slabs_next(tr_stage *stage, tr_spreader *spreader, tr_slabs *slabs, bool *has_next);

tr_status tr_slabs_add(tr_stage *stage, tr_spreader *spreader, const tr_slabs *slabs,
                       const tr_batch *batch);
