// Whether points fill their periodic box, or are a clump that may lie across its edges. It is
// coarse, and serves only warnings.
#pragma once

#include "host/schedule/stage.h"

// Starts zeroed.
typedef struct {
    uint64_t bins[3];
} tr_occupancy;

// Costs nothing once the points are seen to fill the box, or if there is none.
tr_status tr_occupancy_extend(tr_context *context, const tr_batch *batch, tr_occupancy *occupancy);

// Makes it that of the whole team.
tr_status tr_occupancy_merge(tr_stage *stage, tr_occupancy *occupancy);

// The share of a periodic axis that the points span, taken across its edges where that is shorter.
double tr_occupancy_span(const tr_occupancy *occupancy, int axis);

// Whether, on some axis, the points are much closer together across the edges than as they stand.
bool tr_occupancy_straddles(const tr_occupancy *occupancy);
