// Marching tetrahedra (Doi and Koide 1991), and triangles, for a field that has become a mesh.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/common/quantity_math.h"

// The columns of an isosurface after its position.
enum { TR_ISO_NORMAL = 1, TR_ISO_LEVEL, TR_ISO_FIRST_CARRIED };

typedef struct {
    tr_quantity quantity;
    const double *levels;
    int level_count;
    const tr_quantity *carried; // by their columns in the output
} tr_contour_request;

// Emits the surface, on the host.
tr_status tr_march_simplices(tr_stage *stage, const tr_contour_request *request,
                             const tr_batch *mesh, tr_batch **surface);
