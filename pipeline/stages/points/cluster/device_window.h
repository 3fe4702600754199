// A tally for each cell of a small box, on an OpenCL device. The box is a guess from one batch, and
// a poor one costs only time.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

// Unless `*is_done`, the rows that are left are those that `is_added` does not flag.
tr_status tr_device_window_tally(tr_stage *stage, tr_program *program, const tr_batch *batch,
                                 bool *is_done);
tr_status tr_device_window_close(tr_stage *stage);
