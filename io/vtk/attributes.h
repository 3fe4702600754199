// What a VTKHDF dataset says about itself. The caller holds the HDF5 lock.
#pragma once

#include "io/hdf5/output.h"

// The "Type" and "Version" that every dataset and collection carries.
tr_status tr_vtk_put_type(tr_output *output, hid_t group, const char *type, int64_t minor_version);

// A field's grid, as ImageData if it is evenly spaced and as a RectilinearGrid if not.
tr_status tr_vtk_put_grid(tr_output *output, hid_t group, const tr_grid *grid);
bool tr_vtk_grid_is_even(const tr_grid *grid);
