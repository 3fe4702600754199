// Where lists of neighbours keep their items. It needs no float64.
#pragma once

#include "kernels/common/portable.h"

// Point p's neighbour i is at tr_list_index(shape, p, i). The CPU keeps each list together; a
// device interleaves them, so that work-items read side by side.
typedef struct {
    int64_t point_stride, item_stride;
    uint32_t most;
    int32_t by_row;
} tr_list_shape;

TR_MATH int64_t tr_list_index(tr_list_shape shape, uint32_t point, uint32_t item) {
    return point * shape.point_stride + item * shape.item_stride;
}
