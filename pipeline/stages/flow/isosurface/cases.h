// The table of marching cubes, derived from one rule for a face.
#pragma once

#include "kernels/isosurface/isosurface_math.h"

enum { TR_CUBE_CASES = 256 };

// Triangles run anticlockwise as seen from below the level. Lines, in 2-D, have what is above the
// level on their left.
void tr_cube_cases_build(int dimensions, tr_cube_case cases[TR_CUBE_CASES]);
