// The aggregates of `columns`. The pass that settles the rows' cells also groups the rows by them,
// and the groups then come in the same order as the cells.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

// Whether `columns` has this name, which the input's column then gives up.
bool tr_cluster_defines(const tr_stage *stage, const char *name);

// The rest do nothing if there are no `columns`. This adds them to the output.
tr_status tr_cluster_plan_columns(tr_stage *stage);
void tr_cluster_plan_column_needs(tr_stage *stage);

// At the start of each phase, and for each batch that is tallied.
tr_status tr_cluster_begin_columns(tr_stage *stage);
tr_status tr_cluster_add_to_columns(tr_stage *stage, const tr_batch *batch);

// As tr_cluster_fill, which has mapped the output's `columns`. Cells must come in their order.
tr_status tr_cluster_fill_columns(tr_stage *stage, void *const *columns, int64_t first_row,
                                  const tr_cell_list *cells, int64_t first, int64_t count);
