#pragma once

#include "kernels/common/column_math.h"
#include "kernels/flow/move_cpu.h"

// A column of the field, to interpolate.
typedef struct {
    tr_type type;
    int width;
    bool is_velocity; // of a C-grid, whose rows hold no vectors
    const void *earlier, *later;
    double *results; // for each particle, or for each vertex that its line could have
} tr_sampled_column;

typedef struct {
    tr_move_step *integrate;

    // At the vertices that lines got in the move's interval, or with no lines at the particles, at
    // the interval's `blend`.
    void (*sample)(const tr_move *move, const tr_sampled_column *columns, int count, int threads);
} tr_integrate_kernels;

TR_SIMD_DECLARE(tr_integrate_kernels);
