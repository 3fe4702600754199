// `adapt` and `keep: nearest` when the cells are too many for a table of them in memory. The second
// pass then sorts the rows by cell, so that each meets what it needs in one walk through both
// (a sort-merge join). It works on the host, and gives the same bits.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

tr_status tr_external_add(tr_stage *stage, const tr_batch *batch);

// Emits this member's part of the result.
tr_status tr_external_finish(tr_stage *stage);
