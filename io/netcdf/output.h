// Writing netCDF-4, which is HDF5 with dimension scales. It goes through io/hdf5/output.h and not
// through netCDF-C, which cannot be given the driver that survives a full disk. The caller holds
// the lock.
#pragma once

#include "io/hdf5/output.h"

enum { TR_NETCDF_MOST_RANK = 4 };

typedef struct {
    tr_output *output;
    tr_arena *arena; // closes the variables
    hid_t id;
    int dimension_count;
} tr_netcdf_file;

typedef struct tr_netcdf_variable {
    const char *name;
    tr_type type;
    int rank;
    const struct tr_netcdf_variable *dimensions[TR_NETCDF_MOST_RANK];
    int64_t lengths[TR_NETCDF_MOST_RANK];
    int64_t chunk; // if the first dimension is unlimited, the length of a chunk along it; else 0
    hid_t id;
} tr_netcdf_variable;

tr_status tr_netcdf_create(tr_output *output, tr_netcdf_file *file);
tr_status tr_netcdf_close(tr_netcdf_file *file);

// A dimension is also the variable of its coordinates, unless it `is_bare`. Give it a name, a type,
// and its first length or its chunk.
tr_status tr_netcdf_define_dimension(tr_netcdf_file *file, tr_netcdf_variable *dimension,
                                     bool is_bare);

// Give it a name, a type, a rank and its dimensions. Floats are missing where they are NaN.
tr_status tr_netcdf_define(tr_netcdf_file *file, tr_netcdf_variable *variable);

// Does nothing if `text` is NULL or empty.
tr_status tr_netcdf_put_text(tr_netcdf_file *file, hid_t object, const char *name,
                             const char *text);
tr_status tr_netcdf_put_numbers(tr_netcdf_file *file, hid_t object, const char *name, int count,
                                const double *values);

// Makes an unlimited dimension, or a variable along one, at least this long.
tr_status tr_netcdf_extend(tr_netcdf_file *file, tr_netcdf_variable *variable, int64_t length);

// Extends the variable if need be.
tr_status tr_netcdf_put(tr_netcdf_file *file, tr_netcdf_variable *variable, const int64_t *start,
                        const int64_t *count, const void *values);
