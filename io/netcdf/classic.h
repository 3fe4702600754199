// The header of a netCDF-3 file (CDF-1, CDF-2 or CDF-5), read just far enough to check it.
#pragma once

#include <stdbool.h>

#include "io/input/file.h"

bool tr_netcdf_is_classic(const uint8_t head[4]);

// netCDF-C believes every count in a header, and reads zeros past the end of a file. This refuses
// a file that is shorter than its header says.
tr_status tr_netcdf_check_length(const tr_file *file, tr_error *error);
