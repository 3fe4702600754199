// A window that is too large for a tally in each place. Its rows are queued, and it has tallies
// only for the places that they fall in.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

int64_t tr_packed_most_volume(const tr_stage *stage, int64_t rows);
tr_status tr_packed_open(tr_stage *stage, tr_window window);
bool tr_packed_is_outgrown(const tr_stage *stage);
tr_status tr_packed_admit(tr_stage *stage, tr_cluster_job *job); // makes room for it in the queue
tr_status tr_packed_close(tr_stage *stage);
tr_status tr_packed_list(tr_stage *stage, tr_cell_list *list);
