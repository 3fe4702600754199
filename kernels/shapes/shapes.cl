#include "kernels/shapes/shapes_math.h"

TR_KERNEL void make_rows(tr_shape shape, int kind, long first_row, long rows,
                         __global uchar *positions) {
    const long row = get_global_id(0);
    if (row >= rows)
        return;
    const tr_double3 point = tr_shape_point(&shape, (tr_shape_kind)kind, first_row + row);
    for (int axis = 0; axis < 3; axis++)
        if (axis < shape.dimensions)
            tr_shape_store(&shape, positions, row * shape.dimensions + axis, point.at[axis]);
}

// A work-item to each value, since a row may have thousands.
TR_KERNEL void make_uniform(tr_shape shape, long first_row, long rows, __global uchar *positions) {
    const long index = get_global_id(0);
    if (index < rows * shape.dimensions)
        tr_shape_store(&shape, positions, index,
                       tr_uniform_value(&shape, first_row * shape.dimensions + index,
                                        (int)(index % shape.dimensions)));
}

// `shape` describes the output.
TR_KERNEL void make_copies(tr_shape shape, tr_copies copies, const __global double *pattern,
                           const __global uchar *anchors, long first_row, long rows,
                           __global uchar *positions) {
    const long index = get_global_id(0), row = first_row + index / shape.dimensions;
    if (index < rows * shape.dimensions)
        tr_shape_store(&shape, positions, index,
                       tr_copy_value(&copies, pattern, anchors, row / copies.pattern_rows,
                                     row % copies.pattern_rows, (int)(index % shape.dimensions)));
}
