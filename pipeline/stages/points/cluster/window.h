// The window of cells in which the CPU tallies most rows. It is a guess from a sample, and a poor
// one costs only time. A small window is dense, and a large one packed.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

tr_status tr_window_follow(tr_stage *stage, const tr_cluster_job *job);
tr_status tr_window_admit(tr_stage *stage, tr_cluster_job *job); // puts it in the job
tr_status tr_window_close(tr_stage *stage);                      // moves its tallies to the table
// Lists the window's cells together with the table's, without moving them there.
tr_status tr_window_list(tr_stage *stage, tr_cell_list *list);
// Adds to the table a tally for each place.
tr_status tr_window_merge(tr_stage *stage, const tr_window *window, const void *tallies);
