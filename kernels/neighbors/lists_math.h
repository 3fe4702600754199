// Lists of neighbours, for work that goes over them many times.
#pragma once

#include "kernels/neighbors/list_shape.h"
#include "kernels/neighbors/nearest_math.h"

TR_MATH uint32_t tr_list_name(tr_list_shape shape, const tr_tree_view *tree, uint32_t slot) {
    return shape.by_row ? tree->rows[slot] : slot;
}
