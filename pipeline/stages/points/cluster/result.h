// The output: which columns it has, what must be summed for them, and their values.
#pragma once

#include "pipeline/stages/points/cluster/spill.h"

enum { TR_CLUSTER_COUNT = 1, TR_CLUSTER_CELL, TR_CLUSTER_WEIGHT };

// The first output column, after the position, that comes from the input.
static inline int tr_cluster_first_carried(const tr_cluster_settings *settings) {
    return TR_CLUSTER_WEIGHT + (settings->weight != NULL);
}

tr_status tr_cluster_plan_result(tr_stage *stage);

// Whether a row follows from its cell's index and tally and the grid alone.
bool tr_cluster_has_plain_result(const tr_stage *stage);

// Fills `count` rows of a batch from `first_row` on, from the cells from `first` on. With `keep:
// nearest`, leaves the columns that come from the input.
tr_status tr_cluster_fill(tr_stage *stage, tr_batch *batch, int64_t first_row,
                          const tr_cell_list *cells, int64_t first, int64_t count);

tr_status tr_cluster_emit_list(tr_stage *stage, const tr_cell_list *cells);
tr_status tr_cluster_emit_stream(tr_stage *stage, tr_cell_stream *stream);
