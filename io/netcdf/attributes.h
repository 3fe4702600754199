// What the CF conventions say of a result's coordinates.
#pragma once

#include "io/netcdf/output.h"

typedef struct {
    enum { TR_CF_PLAIN, TR_CF_PROJECTED, TR_CF_GEOGRAPHIC, TR_CF_ROTATED } kind;
    const char *mapping; // the name of the grid mapping variable, or NULL
    const char *units;   // of a projection's x and y, or NULL
} tr_cf_system;

// Also defines the grid mapping variable, if there is one.
tr_status tr_cf_define_system(tr_netcdf_file *file, const tr_layout *layout, tr_cf_system *system);

// `axis` is one of space.
const char *tr_cf_axis_name(const tr_cf_system *system, int axis);

// `units` are the layout's, or NULL.
tr_status tr_cf_describe_axis(tr_netcdf_file *file, hid_t variable, const tr_cf_system *system,
                              int axis, const char *units);
tr_status tr_cf_describe_time(tr_netcdf_file *file, hid_t variable, const tr_series *series);

// `axis` is one of the grid's.
tr_status tr_cf_describe_velocity(tr_netcdf_file *file, hid_t variable, const tr_layout *layout,
                                  int axis);
