#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/flow/lines_math.h"

typedef struct {
    // Particle i's vertices become the rows from starts[i] on.
    void (*assemble)(tr_line_rules rules, const tr_particles *particles, int64_t count,
                     const int64_t *starts, tr_line_mesh mesh, int threads);
} tr_lines_kernels;

TR_SIMD_DECLARE(tr_lines_kernels);
