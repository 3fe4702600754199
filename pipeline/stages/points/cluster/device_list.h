// The cells that an OpenCL device has finished adding to. While they fit its allowance they stay
// there, and the device sorts them and makes the output; see kernels/cluster/cell_list.cl.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

// Each sets `*is_taken` unless the cells must go to the host.
tr_status tr_device_list_take_window(tr_stage *stage, bool *is_taken);
tr_status tr_device_list_take_table(tr_stage *stage, bool *is_taken);

// Moves so many cells of a device's buffer to the host's table.
tr_status tr_device_cells_download(tr_stage *stage, tr_buffer *cells, int64_t count);

// Moves the list there.
tr_status tr_device_list_download(tr_stage *stage);

// Emits the list as the result. Leaves `*count` at -1 if its cells are too far apart for that.
tr_status tr_device_list_emit(tr_stage *stage, int64_t *count);
