// Reducing a batch to records on OpenCL; see kernels/aggregate/aggregate.cl.
#pragma once

#include "pipeline/aggregate/aggregates.h"
#include "pipeline/spill/sorter.h"

tr_footprint tr_segments_footprint(const tr_aggregates *aggregates);

// Adds one or more records for each of the batch's groups to the sorter. `accumulators` holds those
// of the shape.
tr_status tr_segments_reduce(tr_context *context, tr_aggregates *aggregates,
                             tr_buffer *accumulators, const tr_batch *batch, tr_sorter *sorter);
