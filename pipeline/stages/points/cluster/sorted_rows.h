// When the CPU sorts rows by cell instead of adding them to a hash table. The choice costs only
// time.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

// For a batch that no window suits, with the cells of a sample of its rows: starts to keep rows
// singly if most cells have few, or moves the box of their keys if the stream has left it.
tr_status tr_sorted_rows_follow(tr_stage *stage, const tr_cluster_job *job, tr_bounds cells);
