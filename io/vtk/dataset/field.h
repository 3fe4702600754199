// Fields in VTK's XML and legacy files, behind io/field/field.h.
#pragma once

#include "io/field/field.h"

typedef struct tr_vtk_field tr_vtk_field;

// Leaves `*opened` NULL if the request's first file is in another format.
tr_status tr_vtk_field_open(const tr_field_request *request, tr_arena *arena, tr_layout *layout,
                            tr_vtk_field **opened, tr_error *error);

int64_t tr_vtk_field_working_bytes(const tr_vtk_field *field);
tr_status tr_vtk_field_read(tr_vtk_field *field, int64_t frame, void *const *columns);
