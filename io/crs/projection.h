// Coordinate systems, through PROJ. The library is loaded on first use, since it and its database
// would double the time that the program takes to start.
#pragma once

#include <stdbool.h>

#include "host/core/arena.h"

typedef struct {
    double semi_major, semi_minor; // of the ellipsoid, in metres
    double unit;                   // metres in a unit of x and y, or of a height; 0 for angles
    bool is_derived;               // x and y are other than plain longitude and latitude
    struct tr_projection_state *state;
} tr_projection;

// `definition` is WKT, "EPSG:N" or a PROJ string. If PROJ is not installed or makes nothing of it,
// the status is TR_INVALID, and the message is the reason alone.
tr_status tr_projection_open(tr_arena *arena, const char *definition, tr_projection *projection,
                             tr_error *error);

// Turns x and y into longitude and latitude in degrees, or into NaN where the map shows no ground.
void tr_projection_invert(const tr_projection *projection, double *x, double *y);

typedef enum { TR_AS_WKT, TR_AS_PROJ_STRING } tr_crs_form;

// `*text` is NULL if the system cannot be put in that form.
tr_status tr_projection_print(const tr_projection *projection, tr_crs_form form, tr_arena *arena,
                              const char **text, tr_error *error);
