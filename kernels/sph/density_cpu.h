#pragma once

#include "kernels/neighbors/query_cpu.h"
#include "kernels/sph/density_math.h"

typedef struct {
    // Returns how many results have no smoothing length.
    uint32_t (*find)(const tr_query_view *queries, tr_density_model model);
} tr_density_kernels;

TR_SIMD_DECLARE(tr_density_kernels);
