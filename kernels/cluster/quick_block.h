// A short cut for whole blocks, which gives the same cells and offsets as row_block.h in about half
// the instructions. After the division it works in 32-bit integers. Where they cannot be sure, it
// leaves the row to the exact steps.
#pragma once

#include "kernels/cluster/row_block.h"
#include "kernels/common/quads.h"

enum { QUICK_AXIS_CELLS = 1 << 20, CORNER = 0x43300000 }; // the high word of 2^52

// Within each register's worth, the rows are in the order that row_in_lane gives.
typedef struct {
    _Alignas(64) uint32_t cell[3][BLOCK]; // from the window's corner, plus CORNER
    uint32_t part[3][BLOCK];              // of the way across it, in units of 2^-32, rounded down
    int32_t place[BLOCK], offset[3][BLOCK];
} quick_block;

TR_INLINE int row_in_lane(int quad, int lane) {
    return 2 * quad + lane % 2 + lane / 2 * TR_DOUBLE_LANES;
}

typedef struct {
    double origin, size, reciprocal, shift;
} quick_axis;

// With such an origin and size, no float32 position can make tr_doubles_divide underflow.
static inline bool is_moderate(double value) {
    return fabs(value) > 0x1p-300 && fabs(value) < 0x1p300;
}

// False if the job does not suit quick blocks.
static inline bool prepare_quick_axes(const tr_cluster_job *job, quick_axis axes[3]) {
    const tr_voxel_grid *voxels = job->voxels;
    const tr_window *window = &job->window;
    const tr_cell_lookup *limits = job->limits;
    bool suits = window->volume > 0 && voxels->dimensions > 1 && !voxels->is_projected;
    for (int axis = 0; axis < 3; axis++) {
        const double origin = voxels->origin[axis], size = voxels->size[axis];
        axes[axis] = (quick_axis){origin, size, 1 / size, 0x1p52 - window->low[axis] * 0x1p32};
        suits &= (origin == 0 || is_moderate(origin)) && is_moderate(size) &&
                 window->count[axis] <= QUICK_AXIS_CELLS &&
                 (!limits || (limits->window.low[axis] == window->low[axis] &&
                              limits->window.count[axis] == window->count[axis]));
    }
    return suits;
}

// Rows that have yet to be added to a dense window. That is done while later ones are divided, so
// that the cache misses cost nothing.
typedef struct {
    const tr_packed_row *rows;
    char *tallies; // NULL if there is nothing to add
    int64_t tally_bytes;
} pending_rows;

// Strays go to the tally before the first, which spares the loop a branch.
TR_INLINE void add_pending(pending_rows earlier, int first, int end) {
    if (!earlier.tallies)
        return;
#pragma GCC unroll 16
    for (int i = first; i < end; i++)
        add_row(earlier.tallies + earlier.rows[i].place * earlier.tally_bytes, &earlier.rows[i]);
}

// Adding 2^52 to floor(2^32 u) leaves the cell in the high word, and the part in the low one. What
// is NaN, or before the corner, or far beyond it, gets another exponent and so a huge cell.
TR_INLINE void split_as(quick_block *restrict block, const tr_cluster_job *job,
                        const quick_axis *restrict axes, int64_t first, bool is_single,
                        int dimensions, pending_rows earlier) {
    enum { B = TR_FLOAT_LANES };
    const char *positions = job->positions;
    const int row_bytes = dimensions * (is_single ? 4 : 8);
    for (int i = 0; i < BLOCK; i += TR_FLOAT_LANES) {
        tr_doubles x[2][3];
        for (int byte = 0; byte < TR_FLOAT_LANES * row_bytes; byte += 64)
            __builtin_prefetch(positions + (first + i + 2 * BLOCK) * row_bytes + byte);
        tr_doubles_read_axes(positions, is_single, dimensions, first + i, x[0]);
        tr_doubles_read_axes(positions, is_single, dimensions, first + i + TR_DOUBLE_LANES, x[1]);
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            const quick_axis along = axes[axis];
            tr_floats words[2];
#pragma GCC unroll 2
            for (int k = 0; k < 2; k++) {
                const tr_doubles length = x[k][axis] - along.origin;
                const tr_doubles u = is_single
                                         ? tr_doubles_divide(length, along.size, along.reciprocal)
                                         : length / along.size;
                words[k] = (tr_floats)tr_doubles_fix(u, 0x1p32, along.shift);
            }
            const tr_floats parts = TR_SHUFFLE(words[0], words[1], 0, 2, B, B + 2);
            const tr_floats cells = TR_SHUFFLE(words[0], words[1], 1, 3, B + 1, B + 3);
            memcpy(&block->part[axis][i], &parts, sizeof parts);
            memcpy(&block->cell[axis][i], &cells, sizeof cells);
        }
        add_pending(earlier, i, i + TR_FLOAT_LANES);
    }
}

TR_INLINE void split(quick_block *block, const tr_cluster_job *job, const quick_axis *restrict axes,
                     int64_t first, pending_rows earlier) {
    if (job->voxels->is_single && job->voxels->dimensions == 3)
        split_as(block, job, axes, first, true, 3, earlier);
    else if (job->voxels->dimensions == 3)
        split_as(block, job, axes, first, false, 3, earlier);
    else if (job->voxels->is_single)
        split_as(block, job, axes, first, true, 2, earlier);
    else
        split_as(block, job, axes, first, false, 2, earlier);
}

// The top faces of a grid are outside the window, so they need no rule here.
TR_INLINE void number_cells(quick_block *restrict block, const tr_window *window) {
    const uint32_t nx = (uint32_t)window->count[0], ny = (uint32_t)window->count[1],
                   nz = (uint32_t)window->count[2];
    for (int i = 0; i < BLOCK; i++) {
        const uint32_t x = block->cell[0][i] - CORNER, y = block->cell[1][i] - CORNER,
                       z = block->cell[2][i] - CORNER;
        const int32_t is_inside = (x < nx) & (y < ny) & (z < nz);
        block->place[i] = (int32_t)((z * ny + y) * nx + x) | (is_inside - 1);
        for (int axis = 0; axis < 3; axis++)
            block->offset[axis][i] = (int32_t)(((block->part[axis][i] >> 1) + 1) >> 1);
    }
}

TR_INLINE void find_rough_limits(const quick_block *block, const tr_cell_lookup *entries,
                                 uint32_t rough[restrict 3][BLOCK]) {
    const tr_quad *found[BLOCK];
    for (int i = 0; i < BLOCK; i++) {
        found[i] = (const tr_quad *)&entries->rough[tr_cell_lookup_at(entries, block->place[i])];
        __builtin_prefetch(found[i]);
    }
    for (int i = 0; i < BLOCK; i += TR_FLOAT_LANES) {
        tr_square square;
#pragma GCC unroll 4
        for (int r = 0; r < 4; r++) {
            const tr_quad *quads[TR_QUADS];
#pragma GCC unroll 4
            for (int q = 0; q < TR_QUADS; q++)
                quads[q] = found[i + 4 * q + r];
            square.rows[r] = tr_quads_join(quads);
        }
        square = tr_square_transposed(square);
        for (int axis = 0; axis < 3; axis++)
            memcpy(&rough[axis][i], &square.rows[axis], sizeof(tr_floats));
    }
}

// tr_choose_move with 16 bits. A distance from the middle is from `reach` to `reach` + 1 of those
// units, so only a limit that equals it, or a rival within 1 of it, leaves any doubt.
TR_INLINE void move_roughly(quick_block *restrict block, const tr_cell_lookup *entries) {
    const int32_t nx = (int32_t)entries->window.count[0];
    const int32_t strides[3] = {1, nx, nx * (int32_t)entries->window.count[1]};
    _Alignas(64) uint32_t rough[3][BLOCK];
    find_rough_limits(block, entries, rough);
    for (int i = 0; i < BLOCK; i++) {
        int32_t reaches[3], limits[3], farthest = 0, rivals = 0, place = block->place[i];
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            const int32_t part = (int32_t)block->part[axis][i];
            limits[axis] = (int32_t)(part < 0 ? rough[axis][i] >> 16 : rough[axis][i] & 0xffff);
            const int32_t reach = (part < 0 ? part : ~part) >> 16 & 0x7fff;
            reaches[axis] = limits[axis] == TR_ROUGH_NO_NEIGHBOUR ? -2 : reach;
            farthest = reaches[axis] > farthest ? reaches[axis] : farthest;
        }
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            const bool moves = (reaches[axis] == farthest) & (farthest > limits[axis]);
            const int32_t direction = (int32_t)block->part[axis][i] < 0 ? 1 : -1;
            place += moves ? direction * strides[axis] : 0;
            block->offset[axis][i] -= moves ? direction * (int32_t)TR_OFFSET_UNIT : 0;
            rivals += (reaches[axis] >= farthest - 1) + 2 * (reaches[axis] == limits[axis]);
        }
        block->place[i] = rivals > 1 ? -1 : place;
    }
}

TR_INLINE void store_rows(const quick_block *block, tr_packed_row *rows) {
    for (int i = 0; i < BLOCK; i += TR_FLOAT_LANES) {
        tr_square square;
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++)
            memcpy(&square.rows[k], k < 3 ? &block->offset[k][i] : &block->place[i],
                   sizeof(tr_floats));
        square = tr_square_transposed(square);
#pragma GCC unroll 16
        for (int lane = 0; lane < TR_FLOAT_LANES; lane++)
            *(tr_quad *)&rows[i + row_in_lane(lane / 4, lane % 4)] =
                tr_quad_of(square.rows[lane % 4], lane / 4);
    }
}

// Adds the pending rows before it writes `rows`. False if it has left any, with a place of -1.
TR_INLINE bool pack_quickly(const tr_cluster_job *job, const quick_axis *restrict axes,
                            int64_t first, pending_rows earlier, tr_packed_row *rows) {
    quick_block block;
    int32_t signs = 0;
    split(&block, job, axes, first, earlier);
    number_cells(&block, &job->window);
    if (job->limits)
        move_roughly(&block, job->limits);
    store_rows(&block, rows);
    for (int i = 0; i < BLOCK; i++)
        signs |= block.place[i];
    return signs >= 0;
}
