// The attributes of a group that say what its numbers mean: periods, the coordinate system, the SPH
// kernel and the calendar. A result file and a VTKHDF block have the same ones.
#pragma once

#include "io/hdf5/input.h"
#include "io/hdf5/output.h"

tr_status tr_hdf5_put_metadata(tr_output *output, hid_t group, const tr_layout *layout);

// For points and meshes; a field's reader asks its catalog. Texts go in the input's arena.
tr_status tr_hdf5_get_metadata(const tr_hdf5_input *input, const char *group, bool is_series,
                               tr_layout *layout);
