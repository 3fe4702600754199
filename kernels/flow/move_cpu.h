#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/flow/move_math.h"

typedef struct {
    tr_field_grid grid;
    tr_field_slices slices;
    tr_interval interval;
    tr_particles particles;
    bool is_adaptive;
    int64_t first, count;  // the rows to move
    const uint32_t *order; // in which to take them, counted from `first`; or NULL
} tr_move;

typedef struct {
    // False if RK45 needs another call to end the interval.
    bool (*move)(const tr_move *move, int threads);
} tr_move_kernels;

TR_SIMD_DECLARE(tr_move_kernels);
