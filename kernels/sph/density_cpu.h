#pragma once

#include "kernels/neighbors/query_cpu.h"
#include "kernels/sph/density_math.h"

typedef struct {
    // Returns how many answers have no smoothing length.
    uint32_t (*find)(const tr_question_view *questions, tr_density_model model);
} tr_density_kernels;

TR_SIMD_DECLARE(tr_density_kernels);
