// How a pipeline names one number in each row.
#pragma once

#include "host/core/layout.h"
#include "kernels/common/quantity_math.h"

// The only component of a column, or else its magnitude.
tr_quantity tr_quantity_of_column(const tr_layout *layout, int column);

// Takes a column's name, `COLUMN.x` for a component, `x`, `y` or `z` for a coordinate of points,
// and `speed` for the magnitude of `velocity`. False if the layout has no such thing.
bool tr_quantity_find(const tr_layout *layout, const char *name, tr_quantity *quantity);

// The column that a field is taken to be about, when a pipeline names none.
static inline const char *tr_quantity_of_field(const tr_layout *field) {
    return tr_layout_find(field, "density") >= 0 ? "density" : field->columns[0].name;
}
