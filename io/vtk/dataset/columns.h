// Which of a frame's arrays become the columns of a field.
#pragma once

#include "io/field/field.h"
#include "io/vtk/dataset/dataset.h"

// Where a column comes from: one array, or for a velocity perhaps one for each component.
typedef struct {
    tr_vtk_location location;
    int count;
    tr_column arrays[3]; // each with the column's type
} tr_vtk_column_source;

// Adds the columns to `layout`. A velocity has as many components as the file gives it.
tr_status tr_vtk_choose_columns(const tr_vtk_frame *frame, const tr_field_request *request,
                                tr_arena *arena, tr_layout *layout, tr_vtk_column_source *sources);
