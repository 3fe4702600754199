// One item of a VTKHDF file. The caller holds the HDF5 lock.
#pragma once

#include "io/hdf5/output.h"

typedef struct tr_vtk_block tr_vtk_block;

// `arena` gets the block and its handles. `has_steps` if anything in the file is a series.
tr_status tr_vtk_block_open(tr_output *output, tr_arena *arena, hid_t group,
                            const tr_layout *layout, bool has_steps, tr_vtk_block **opened);
tr_status tr_vtk_block_append(tr_vtk_block *block, const tr_table *table);
tr_status tr_vtk_block_end_frame(tr_vtk_block *block, int64_t frame);

// Step i of the file is at times[i], and shows frames[i] of the block.
tr_status tr_vtk_block_close(tr_vtk_block *block, int64_t steps, const double *times,
                             const int64_t *frames);
