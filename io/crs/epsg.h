// What an EPSG code stands for.
#pragma once

#include "host/core/layout.h"

// The metres in a unit of x and y: 0 if they are angles, and NaN if PROJ cannot tell.
tr_status tr_epsg_unit(long code, double *unit, tr_error *error);

// Sets `is_geographic` if the layout's coordinate system is the code of one in degrees.
tr_status tr_epsg_note_degrees(tr_layout *layout, tr_error *error);
