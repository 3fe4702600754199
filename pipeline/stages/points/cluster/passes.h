// The order of the passes, and what is done between them.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

tr_status tr_cluster_begin(tr_stage *stage);
tr_status tr_cluster_accumulate(tr_stage *stage, const tr_batch *batch);
tr_status tr_cluster_finish(tr_stage *stage, bool *again);
