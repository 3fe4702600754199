// netCDF files from a line of text, for tests that turn on attributes.
#pragma once

#include "tests/harness/harness.h"

// Variables are separated by semicolons, and each reads `[TYPE] NAME(DIMENSIONS) ATTRIBUTES:
// VALUES`:
//
//     x(x=3) units=m: 0 1 2; short u(time=* x) units='m s-1' valid_range=0,9: 4 5 6
//
// A dimension gets its length where it first appears, and `*` is unlimited. TYPE is byte, short,
// int or float, and double if left out. One value stands for all. The name `global` takes the
// file's attributes. `mode` is that of nc_create, perhaps with NC_NOFILL.
void write_netcdf(const char *path, int mode, const char *format_text, ...) TR_PRINTF(3);

// `count` numbers as such a text wants them.
const char *spell_numbers(int count, const double *values);
