// The file driver through which HDF5 writes a temporary file.
//
// A file that HDF5 fails to close stays in its tables half freed, and crashes the process when it
// exits; and closing writes. So this driver never tells the library that a write has failed. It
// notes the failure for our own checks, and drops all later writes. It takes no locks: nobody else
// knows of a temporary file, and parallel file systems often have none.
#pragma once

#include "io/hdf5/library.h"

// Readies the property list `access` for creating one file at `path`, which exists and is empty.
// `*failure` becomes the errno of the first call to fail, the opening included. It and `arena` must
// outlive the HDF5 file.
tr_status tr_hdf5_use_driver(tr_arena *arena, hid_t access, const char *path, int *failure,
                             tr_error *error);
