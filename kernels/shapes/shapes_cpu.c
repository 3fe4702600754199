#include "kernels/shapes/shapes_cpu.h"

#include "kernels/common/simd.h"

enum { BLOCK = 256 }; // rows

// Each axis goes to an array of its own first, so that the arithmetic vectorises across rows.
TR_INLINE void make_block(const tr_shape *shape, tr_shape_kind kind, int64_t first_row, int rows,
                          int64_t to_row, void *positions) {
    double axes[3][BLOCK];
    for (int i = 0; i < rows; i++) {
        const tr_double3 point = tr_shape_point(shape, kind, first_row + i);
        for (int axis = 0; axis < 3; axis++)
            axes[axis][i] = point.at[axis];
    }
    for (int i = 0; i < rows; i++)
        for (int axis = 0; axis < 3 && axis < shape->dimensions; axis++)
            tr_shape_store(shape, positions, (to_row + i) * shape->dimensions + axis,
                           axes[axis][i]);
}

static void make_uniform(tr_shape shape, int64_t first_row, int rows, int64_t to_row,
                         void *positions) {
    for (int i = 0; i < rows; i++)
        for (int axis = 0; axis < shape.dimensions; axis++)
            tr_shape_store(
                &shape, positions, (to_row + i) * shape.dimensions + axis,
                tr_uniform_value(&shape, (first_row + i) * shape.dimensions + axis, axis));
}

static void make(const tr_shape *shape, tr_shape_kind kind, int64_t first_row, int64_t rows,
                 void *positions, int threads) {
#pragma omp parallel for num_threads(threads) if (rows > BLOCK)
    for (int64_t row = 0; row < rows; row += BLOCK) {
        const tr_shape own = *shape; // which no store can alias
        const int count = rows - row < BLOCK ? (int)(rows - row) : BLOCK;
        if (kind == TR_SHAPE_UNIFORM)
            make_uniform(own, first_row + row, count, row, positions);
        else if (kind == TR_SHAPE_TERRAIN)
            make_block(&own, TR_SHAPE_TERRAIN, first_row + row, count, row, positions);
        else if (kind == TR_SHAPE_GALAXY)
            make_block(&own, TR_SHAPE_GALAXY, first_row + row, count, row, positions);
        else
            make_block(&own, kind, first_row + row, count, row, positions);
    }
}

static void copy(tr_shape shape, tr_copies copies, const double *pattern, const void *anchors,
                 int64_t first_row, int64_t rows, void *positions, int threads) {
#pragma omp parallel for num_threads(threads) firstprivate(shape, copies) if (rows > BLOCK)
    for (int64_t start = 0; start < rows; start += BLOCK) {
        int64_t anchor = (first_row + start) / copies.pattern_rows;
        int64_t offset = (first_row + start) % copies.pattern_rows;
        for (int64_t row = start; row < start + BLOCK && row < rows; row++) {
            for (int axis = 0; axis < shape.dimensions; axis++)
                tr_shape_store(&shape, positions, row * shape.dimensions + axis,
                               tr_copy_value(&copies, pattern, anchors, anchor, offset, axis));
            if (++offset == copies.pattern_rows)
                offset = 0, anchor++;
        }
    }
}

const tr_shapes_kernels TR_SIMD_NAME(tr_shapes_kernels) = {make, copy};
