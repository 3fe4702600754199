// Repartitioning a team's sorted runs by ranges of keys, whose splitters come from regular samples
// of the runs (Shi and Schaeffer 1992). Each record crosses to another member at most once.
#pragma once

#include "pipeline/spill/runs.h"

typedef tr_status tr_record_sink(void *closure, const void *records, int64_t count);

// Gives `receive` the records of this member's range, in no order. Only the first `words` of a key
// decide its range. The messages of a round take about `bytes`.
tr_status tr_runs_exchange(const tr_runs *runs, int words, int64_t bytes, tr_record_sink *receive,
                           void *closure);
